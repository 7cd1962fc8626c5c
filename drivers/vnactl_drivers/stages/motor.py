"""The core of every motorized stage: limits, mapping, approach, read-back, settling, Ctrl-C."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import ClassVar

from vnactl.bench import StageInfo, StageSettings
from vnactl.errors import InputError, InstrumentError, LinkError, PositionLostError, VnactlError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.controller import TRACE_HINT, Controller, Status, switch_pressed
from vnactl_drivers.stages.travel import (
    TravelRange,
    config_section,
    count_at,
    planned_travel_mm,
    require_long_enough,
    require_within_limits,
    require_within_range,
    route,
    span_text,
    zeroed_travel_mm,
)


class Reference:
    """The tie between a controller's count and the position, and the test that it still holds.

    Args:
        status: As read when the reference was made.
        allowed: The range that holds for that count, if it is known.
        position_mm: Where the operator has set the stage. None if it was homed.
    """

    def __init__(
        self,
        settings: StageSettings,
        status: Status,
        allowed: TravelRange | None,
        position_mm: float | None = None,
    ) -> None:
        self.by_homing = position_mm is None
        self.range = allowed
        self.zero_mm = settings.origin_mm  # The count at position 0.
        if position_mm is not None:
            self.zero_mm = count_at(settings, status.count_mm, -position_mm)
        self._settings = settings
        self._tolerance_mm = settings.tolerance_mm / settings.line_per_travel
        self._reports_homed = status.homed
        self.update(status)

    @property
    def position_mm(self) -> float:
        """Where the stage was last seen at rest."""
        settings = self._settings
        return (self.count_mm - self.zero_mm) * settings.direction * settings.line_per_travel

    def update(self, status: Status) -> None:
        """Record that the stage rests at `status`."""
        self.count_mm = status.count_mm
        self.target_mm: float | None = None  # The count that a move under way was sent to.

    def loss_cause(self, status: Status, *, finished: bool) -> str:
        """Say why the count in `status` cannot be trusted, or nothing if it can.

        `finished` says that the controller itself reported the end of the last move.
        """
        if status.fault:
            return status.fault
        if self._reports_homed:
            return "" if status.homed else "the controller has lost its reference, as in a reset"
        # The count is all there is to go by: it must lie where our own commands can have left it.
        target_mm = self.count_mm if self.target_mm is None else self.target_mm
        low_mm, high_mm = sorted((self.count_mm, target_mm))
        # A move may end a coarse step past its target, which is for the read-back to judge.
        if not finished and not (
            low_mm - self._tolerance_mm <= status.count_mm <= high_mm + self._tolerance_mm
        ):
            return f"its count jumped from {self.count_mm:.3f} to {status.count_mm:.3f} mm"
        arrived = finished and abs(status.count_mm - target_mm) <= self._tolerance_mm
        at_zero = abs(status.count_mm) <= self._tolerance_mm
        if self.target_mm is not None and at_zero and not arrived:
            return "a move broke off and its count is zero, as after a reset"
        return ""


class MotorStage:
    """A `Stage` on a serial link. A family supplies its `Controller` and nothing else."""

    controller_type: ClassVar[type[Controller]]

    def __init__(self, settings: StageSettings) -> None:
        self._settings = settings
        self._link: SerialLink | None = None
        self._controller: Controller | None = None
        self._synchronized = False  # No reply is outstanding.
        self._may_be_moving = False
        self._reference: Reference | None = None
        self._loss_cause = ""  # Why there is no reference, if there has been one.
        self._reached_mm: float | None = None  # Where the last `move_to` ended, if it did.
        self._saved_settings: dict[str, int] = {}  # Shared by each connection's controller.

    def open(self) -> StageInfo:
        """Connect and identify, moving nothing. A reference is kept only if it still holds.

        Given the settings' `reference`, it raises `InputError` for a run that could not be
        referenced in that way, or that would leave the controller's range.
        """
        settings = self._settings
        self.controller_type.check(settings)
        if not settings.resource.strip():
            raise InputError(
                f"{config_section(settings)}.resource is empty.",
                remedy="Give the controller's port, such as COM3 or /dev/ttyUSB0.",
            )
        self._connect()
        try:
            with self._exchange() as controller:
                return self._identify(controller)
        except BaseException:
            self._disconnect()
            raise

    def home(self) -> None:
        """Run the controller's homing cycle, which knows nothing of the limits."""
        with self._exchange() as controller:
            self._invalidate("its homing did not finish")
            controller.clear_faults()
            self._may_be_moving = True
            status = controller.home()
            self._may_be_moving = status.moving
            if status.fault:
                raise InstrumentError(
                    f"Homing failed: {status.fault}.",
                    remedy="Check the home switch and that the carriage is free, then try again.",
                )
            self._reference = Reference(self._settings, status, controller.range)

    def set_position(self, position_mm: float) -> None:
        """Take the place where the stage stands as `position_mm`, moving nothing."""
        settings = self._settings
        require_within_limits(settings, position_mm)
        with self._exchange() as controller:
            self._invalidate("setting its zero did not finish")
            controller.clear_faults()
            controller.unlock(count_at(settings, settings.origin_mm, position_mm))
            status = controller.status()
            if status.fault or status.moving:
                raise InstrumentError(
                    f"The stage cannot be zeroed: {status.fault or 'it is moving'}.",
                    remedy="Bring it to rest clear of its limit switches, or home it.",
                )
            allowed = controller.range_when_zeroed(status)
            reference = Reference(settings, status, allowed, position_mm)
            if settings.reference is not None:
                travel_mm = planned_travel_mm(settings, reference.zero_mm)
                require_within_range(settings, travel_mm, allowed, homed=False)
            self._reference = reference

    def move_to(self, position_mm: float) -> None:
        """Approach `position_mm` from below, confirm the arrival, and let it settle."""
        require_within_limits(self._settings, position_mm)
        with self._exchange() as controller:
            reference, stops_mm = self._plan(controller, position_mm)
            if not stops_mm:
                return
            counts_mm = [count_at(self._settings, reference.zero_mm, mm) for mm in stops_mm]
            travel_mm = min(counts_mm), max(counts_mm)
            require_within_range(
                self._settings, travel_mm, reference.range, homed=reference.by_homing
            )
            self._reached_mm = None
            for stop_mm in stops_mm:
                self._travel(controller, reference, stop_mm)
        time.sleep(max(0.0, self._settings.settle_s - controller.rest_s))
        self._reached_mm = position_mm

    def close(self) -> None:
        """Stop any motion, put changed settings back and disconnect, or say what is left."""
        try:
            for reconnect in (False, True):  # The link may have dropped.
                if self._may_be_moving or self._saved_settings:
                    with suppress(VnactlError):
                        self._shut_down(reconnect=reconnect)
            left = ["it may still be moving"] if self._may_be_moving else []
            left += [f"its {name} was not put back" for name in self._saved_settings]
        finally:
            self._may_be_moving = False
            self._saved_settings.clear()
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
        self._controller, self._synchronized = family(self._link, settings), True
        self._controller.saved_settings = self._saved_settings

    def _shut_down(self, *, reconnect: bool) -> None:
        if reconnect:
            self._connect()
        if self._may_be_moving:
            self._stop()
        if self._saved_settings:
            with self._exchange() as controller:
                controller.restore_settings()
            self._saved_settings.clear()

    def _identify(self, controller: Controller) -> StageInfo:
        settings = self._settings
        try:
            identity = controller.identify()
        except LinkError as error:
            error.remedy = (
                f"Check its power and cable, and {config_section(settings)}.driver, baud and "
                f"address. This driver speaks to {controller.models}. {TRACE_HINT}"
            )
            raise
        status = controller.watch(0.0)  # A move may have outlived the last link.
        self._may_be_moving = status.moving
        travel_mm, allowed = self._planned_travel(controller, status)
        if self._reference is not None:
            with suppress(PositionLostError):
                self._confirm(status)
        elif not self._loss_cause:
            self._check_plan(controller, status)
            if not status.fault and controller.is_homed(status):
                self._reference = Reference(settings, status, controller.range)
        if not status.homed and controller.pressed_switches():
            controller.warnings.append(f"The {settings.moves}'s limit switch is pressed.")
        reference = self._reference
        return StageInfo(
            identity,
            referenced=reference is not None and reference.by_homing,
            position_mm=None if reference is None else reference.position_mm,
            warnings=tuple(controller.warnings),
            travel_mm=travel_mm,
            range_mm=None if allowed is None else (allowed.low_mm, allowed.high_mm),
        )

    def _planned_travel(
        self, controller: Controller, status: Status
    ) -> tuple[tuple[float, float], TravelRange | None]:
        """Return the counts that the run will span, and the range that holds for them."""
        settings = self._settings
        if settings.reference != "zero":
            return planned_travel_mm(settings, settings.origin_mm), controller.range
        reference = self._reference
        if reference is None or reference.by_homing:  # As if zeroed where it stands.
            return zeroed_travel_mm(settings, status.count_mm), controller.range_when_zeroed(status)
        return planned_travel_mm(settings, reference.zero_mm), reference.range

    def _check_plan(self, controller: Controller, status: Status) -> None:
        """Refuse a run that cannot work, before it has moved or measured anything."""
        settings = self._settings
        if settings.reference is None:
            return
        controller.check_reference(status)
        travel_mm, allowed = self._planned_travel(controller, status)
        if settings.reference != "zero":
            require_within_range(settings, travel_mm, allowed, homed=True)
            if allowed is None or math.isinf(allowed.high_mm - allowed.low_mm):
                controller.warnings.append(
                    f"The {settings.moves}'s controller does not give its range"
                    f"{' at both ends' if allowed else ''}. Make sure that "
                    f"it can travel {span_text(travel_mm)} once homed."
                )
            return
        require_long_enough(settings, travel_mm, controller.range)
        if allowed is None or allowed.contains(travel_mm):
            return
        cause = (
            f"Zeroed where it stands, the {settings.moves} would travel {span_text(travel_mm)} "
            f"in its controller's coordinates, but the range is {allowed} ({allowed.source})."
        )
        if controller.zero_remedy:
            raise InputError(cause, remedy=controller.zero_remedy)
        controller.warnings.append(f"{cause} Jog it to where it has room.")

    def _plan(self, controller: Controller, target_mm: float) -> tuple[Reference, list[float]]:
        reference = self._confirm(controller.watch(0.0))
        now_mm, reached_mm = reference.position_mm, self._reached_mm
        if reached_mm is not None and abs(now_mm - reached_mm) <= self._settings.tolerance_mm:
            return reference, route(self._settings, reached_mm, target_mm, approached=True)
        return reference, route(self._settings, now_mm, target_mm, approached=False)

    def _travel(self, controller: Controller, reference: Reference, stop_mm: float) -> None:
        settings = self._settings
        target_mm = count_at(settings, reference.zero_mm, stop_mm)
        stroke_mm = target_mm - reference.count_mm
        least_mm = settings.tolerance_mm / settings.line_per_travel
        if any(side * stroke_mm > least_mm for side in controller.pressed_switches()):
            raise switch_pressed()
        self._may_be_moving, reference.target_mm = True, target_mm
        status = controller.move(target_mm, abs(stroke_mm) / settings.speed_mm_s)
        self._may_be_moving = status.moving
        self._confirm(status, finished=True)
        if abs(reference.position_mm - stop_mm) > settings.tolerance_mm:
            raise InstrumentError(
                f"The stage stopped at {reference.position_mm:.3f} mm, not at {stop_mm:g} mm.",
                remedy="Check that nothing blocks it. If its steps are as coarse as that, "
                f"raise {config_section(settings)}.tolerance.",
            )

    def _confirm(self, status: Status, *, finished: bool = False) -> Reference:
        """Return the reference, brought up to date with `status`, unless that shows it lost."""
        reference = self._reference
        if reference is not None:
            if not (cause := reference.loss_cause(status, finished=finished)):
                reference.update(status)
                return reference
            self._invalidate(cause)
        raise PositionLostError(
            f"The stage does not know where it is: {self._loss_cause or 'it has not been homed'}.",
            remedy="Check that it is free to move, then home it or set its zero.",
        )

    def _invalidate(self, why: str) -> None:
        self._reference, self._loss_cause, self._reached_mm = None, why, None

    @contextmanager
    def _exchange(self) -> Iterator[Controller]:
        if self._controller is None or not self._synchronized:
            raise LinkError("The stage is not connected.", remedy="Open it again.")
        try:
            yield self._controller
        except LinkError:
            # A move under way ends within the limits, and then shows that the count has held.
            self._synchronized = False
            raise
        except BaseException as error:
            if self._may_be_moving:
                self._stop()
            elif not isinstance(error, VnactlError):
                self._synchronized = False
            raise

    def _stop(self) -> None:
        self._synchronized = False
        if self._controller is not None:
            with suppress(InstrumentError):  # What led here says more than a second failure.
                self._controller.stop()
                self._synchronized, self._may_be_moving = True, False

    def _disconnect(self) -> None:
        if self._link is not None:
            self._link.close()
        self._link = self._controller = None
