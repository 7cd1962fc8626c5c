"""A motorized stage with no wire: the `simulated` driver."""

import time

from vnactl.bench import StageInfo, StageSettings
from vnactl.errors import InputError, InstrumentError, LinkError, PositionLostError
from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.stages.twin import require_stage_fault
from vnactl_sim.wire import LINK_FAULTS

_POLL_S = 0.02
_ROUNDING_MM = 1e-6


class SimulatedStage:
    """Drives a `Carriage` directly. It has an encoder, so it notices a stall."""

    def __init__(self, settings: StageSettings, carriage: Carriage | None = None) -> None:
        self.carriage = carriage or Carriage(settings)
        self._settings = settings
        self._line_per_count = settings.direction * settings.line_per_travel
        self._zero_mm: float | None = None  # The count at position 0.
        self._homed = self._failed = False
        self._reached_mm: float | None = None
        self._connected = False
        self._link_faults = 0

    def open(self) -> StageInfo:
        """Connect, moving nothing."""
        self._connected = True
        position_mm = None if self._zero_mm is None else self._position_mm()
        return StageInfo("Simulated stage", referenced=self._homed, position_mm=position_mm)

    def home(self) -> None:
        """Drive to the switch at the controller's zero."""
        self._require_link()
        self._forget()
        self._failed = False
        self.carriage.drive_home(0.0)
        self._wait()
        if self._failed:
            raise InstrumentError("Homing failed: the stage had a fault.", remedy="Try again.")
        self.carriage.halt(count_mm=0.0)
        self._zero_mm, self._homed = self._settings.origin_mm, True

    def set_position(self, position_mm: float) -> None:
        """Take the place where the carriage stands as `position_mm`."""
        self._require_link()
        self._require_within_limits(position_mm)
        self._forget()
        self._zero_mm = self.carriage.count_mm() - position_mm / self._line_per_count

    def move_to(self, position_mm: float) -> None:
        """Approach `position_mm` from below, as far as the limits leave room."""
        self._require_within_limits(position_mm)
        self._require_link()
        stops_mm = self._stops_mm(position_mm)
        self._reached_mm = None
        for stop_mm in stops_mm:
            self.carriage.drive(self._known_zero_mm() + stop_mm / self._line_per_count)
            self._wait()
        self._known_zero_mm()
        self._reached_mm = position_mm
        if stops_mm:
            time.sleep(self._settings.settle_s * self.carriage.time_scale)

    def close(self) -> None:
        """Stop and disconnect."""
        self.carriage.halt()
        self._connected = False

    def suffer(self, fault: str) -> None:
        """Lose the position to a stage's fault, or the link to one of `LINK_FAULTS`."""
        if fault in LINK_FAULTS:
            self._link_faults += 1
            return
        require_stage_fault(fault)
        self._failed = True
        self._forget()
        self.carriage.halt(count_mm=0.0 if fault == "controller-reset" else None)

    def _stops_mm(self, position_mm: float) -> list[float]:
        now_mm, (low_mm, high_mm) = self._position_mm(), self._settings.limits_mm
        turn_mm = position_mm - self._settings.backoff_mm
        if position_mm == self._reached_mm:
            return []
        if now_mm <= turn_mm or (self._reached_mm is not None and now_mm < position_mm):
            return [position_mm]
        if turn_mm >= low_mm:
            return [turn_mm, position_mm]
        run_up_mm = min(max(now_mm, low_mm + self._settings.backoff_mm), high_mm)
        return [run_up_mm, low_mm, position_mm]

    def _wait(self) -> None:
        try:
            while left_s := self.carriage.time_left_s():
                time.sleep(min(left_s, _POLL_S))
        finally:
            self.carriage.halt()

    def _position_mm(self) -> float:
        return (self.carriage.count_mm() - self._known_zero_mm()) * self._line_per_count

    def _known_zero_mm(self) -> float:
        if self._zero_mm is None:
            raise PositionLostError(
                "The simulated stage does not know where it is.", remedy="Home it or set its zero."
            )
        return self._zero_mm

    def _forget(self) -> None:
        self._zero_mm, self._homed, self._reached_mm = None, False, None

    def _require_link(self) -> None:
        if self._link_faults:
            self._link_faults -= 1
            self._connected = False
        if not self._connected:
            raise LinkError("The simulated stage is not connected.", remedy="Open it again.")

    def _require_within_limits(self, position_mm: float) -> None:
        low_mm, high_mm = self._settings.limits_mm
        if not low_mm - _ROUNDING_MM <= position_mm <= high_mm + _ROUNDING_MM:
            raise InputError(
                f"{position_mm:g} mm is outside the limits, {low_mm:g} to {high_mm:g} mm.",
                remedy="Change the positions, or widen the stage's limits.",
            )
