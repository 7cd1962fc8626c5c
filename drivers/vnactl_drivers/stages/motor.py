"""The core of every motorized stage: limits, mapping, approach, read-back, settling, Ctrl-C."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import ClassVar

from vnactl.bench import StageInfo, StageSettings
from vnactl.errors import InputError, InstrumentError, LinkError, PositionLostError, VnactlError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.controller import Controller, Status
from vnactl_drivers.stages.reference import Reference
from vnactl_drivers.stages.travel import homed_count_mm, require_within_limits, route, section


class MotorStage:
    """A `Stage` on a serial link. A family supplies its `Controller` and nothing else."""

    controller_type: ClassVar[type[Controller]]

    def __init__(self, settings: StageSettings) -> None:
        self._settings = settings
        self._link: SerialLink | None = None
        self._controller: Controller | None = None
        self._in_step = False  # No reply is outstanding.
        self._may_be_moving = False
        self._reference: Reference | None = None
        self._loss = ""  # Why there is no reference, if there has been one.
        self._reached_mm: float | None = None  # Where the last `move_to` ended, if it did.
        self._displaced: dict[str, int] = {}  # Shared by each connection's controller.

    def open(self) -> StageInfo:
        """Connect and identify, moving nothing. A reference is kept only if it still holds."""
        settings = self._settings
        self.controller_type.check(settings)
        if not settings.resource.strip():
            raise InputError(
                f"{section(settings)}.resource is empty.",
                remedy="Give the controller's port, such as COM3 or /dev/ttyUSB0.",
            )
        self._connect()
        try:
            with self._talking() as controller:
                return self._meet(controller)
        except BaseException:
            self._disconnect()
            raise

    def home(self) -> None:
        """Run the controller's homing cycle, which knows nothing of the limits."""
        with self._talking() as controller:
            self._lose("its homing did not finish")
            self._may_be_moving = True
            status = controller.home()
            self._may_be_moving = status.moving
            if status.fault:
                raise InstrumentError(
                    f"Homing failed: {status.fault}.",
                    remedy="Check the home switch and that the carriage is free, then try again.",
                )
            self._reference = Reference(self._settings, status)

    def set_position(self, position_mm: float) -> None:
        """Take the place where the stage stands as `position_mm`, moving nothing."""
        require_within_limits(self._settings, position_mm)
        with self._talking() as controller:
            self._lose("setting its zero did not finish")
            controller.unlock(homed_count_mm(self._settings, position_mm))
            status = controller.status()
            if status.fault or status.moving:
                raise InstrumentError(
                    f"The stage cannot be zeroed: {status.fault or 'it is moving'}.",
                    remedy="Bring it to rest clear of its limit switches, or home it.",
                )
            self._reference = Reference(self._settings, status, position_mm)

    def move_to(self, position_mm: float) -> None:
        """Approach `position_mm` from below, confirm the arrival, and let it settle."""
        require_within_limits(self._settings, position_mm)
        with self._talking() as controller:
            reference, stops_mm = self._plan(controller, position_mm)
            if not stops_mm:
                return
            self._reached_mm = None
            for stop_mm in stops_mm:
                self._travel(controller, reference, stop_mm)
        time.sleep(max(0.0, self._settings.settle_s - controller.rest_s))
        self._reached_mm = position_mm

    def close(self) -> None:
        """Stop any motion, put changed settings back and disconnect, or say what is left."""
        try:
            for afresh in (False, True):  # The link may have dropped.
                if self._may_be_moving or self._displaced:
                    with suppress(VnactlError):
                        self._leave(afresh=afresh)
            left = ["it may still be moving"] if self._may_be_moving else []
            left += [f"its {name} was not put back" for name in self._displaced]
        finally:
            self._may_be_moving = False
            self._displaced.clear()
            self._disconnect()
        if left:
            raise LinkError(
                f"The stage at {self._settings.resource} does not answer: {' and '.join(left)}.",
                remedy="Switch its controller off and on.",
            )

    def _connect(self) -> None:
        settings, family = self._settings, self.controller_type
        self._disconnect()
        self._link = SerialLink(
            settings.resource,
            baud=settings.baud or family.baud,
            trace=settings.trace,
            xonxoff=family.xonxoff,
        )
        self._controller, self._in_step = family(self._link, settings), True
        self._controller.displaced = self._displaced

    def _leave(self, *, afresh: bool) -> None:
        if afresh:
            self._connect()
        if self._may_be_moving:
            self._stop()
        if self._displaced:
            with self._talking() as controller:
                controller.hand_back()
            self._displaced.clear()

    def _meet(self, controller: Controller) -> StageInfo:
        try:
            identity = controller.identify()
        except LinkError as error:
            keys = section(self._settings)
            error.remedy = f"Check its power and cable, and {keys}.driver, baud and address."
            raise
        status = controller.watch(0.0)  # A move may have outlived the last link.
        self._may_be_moving = status.moving
        if self._reference is not None:
            with suppress(PositionLostError):
                self._confirm(status)
        elif not (self._loss or status.fault) and controller.seems_homed(status):
            self._reference = Reference(self._settings, status)
        reference = self._reference
        return StageInfo(
            identity,
            referenced=reference is not None and reference.by_homing,
            position_mm=None if reference is None else reference.position_mm,
            warnings=tuple(controller.warnings),
        )

    def _plan(self, controller: Controller, target_mm: float) -> tuple[Reference, list[float]]:
        reference = self._confirm(controller.watch(0.0))
        now_mm, reached_mm = reference.position_mm, self._reached_mm
        if reached_mm is not None and abs(now_mm - reached_mm) <= self._settings.tolerance_mm:
            return reference, route(self._settings, reached_mm, target_mm, approached=True)
        return reference, route(self._settings, now_mm, target_mm, approached=False)

    def _travel(self, controller: Controller, reference: Reference, stop_mm: float) -> None:
        settings = self._settings
        travel_mm = abs(stop_mm - reference.position_mm) / settings.line_per_travel
        self._may_be_moving = True
        status = controller.move(reference.set_off(stop_mm), travel_mm / settings.speed_mm_s)
        self._may_be_moving = status.moving
        self._confirm(status, finished=True)
        if abs(reference.position_mm - stop_mm) > settings.tolerance_mm:
            raise InstrumentError(
                f"The stage stopped at {reference.position_mm:.3f} mm, not at {stop_mm:g} mm.",
                remedy="Check that nothing blocks it. If its steps are as coarse as that, "
                f"raise {section(settings)}.tolerance.",
            )

    def _confirm(self, status: Status, *, finished: bool = False) -> Reference:
        """Return the reference, brought up to date with `status`, unless that puts it in doubt."""
        reference = self._reference
        if reference is not None:
            if not (doubt := reference.doubt(status, finished=finished)):
                reference.note(status)
                return reference
            self._lose(doubt)
        raise PositionLostError(
            f"The stage does not know where it is: {self._loss or 'it has not been homed'}.",
            remedy="Check that it is free to move, then home it or set its zero.",
        )

    def _lose(self, why: str) -> None:
        self._reference, self._loss, self._reached_mm = None, why, None

    @contextmanager
    def _talking(self) -> Iterator[Controller]:
        if self._controller is None or not self._in_step:
            raise LinkError("The stage is not connected.", remedy="Open it again.")
        try:
            yield self._controller
        except LinkError:
            # A move under way ends within the limits, and then shows that the count has held.
            self._in_step = False
            raise
        except BaseException as error:
            if self._may_be_moving:
                self._stop()
            elif not isinstance(error, VnactlError):
                self._in_step = False
            raise

    def _stop(self) -> None:
        self._in_step = False
        if self._controller is not None:
            with suppress(InstrumentError):  # What led here says more than a second failure.
                self._controller.stop()
                self._in_step, self._may_be_moving = True, False

    def _disconnect(self) -> None:
        if self._link is not None:
            self._link.close()
        self._link = self._controller = None
