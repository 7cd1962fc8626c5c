"""The tie between a controller's count and the position, and the evidence that it still holds."""

from vnactl.bench import StageSettings
from vnactl_drivers.stages.controller import Status


class Reference:
    """Made by homing, or by being told the `position_mm` at which `status` was read."""

    def __init__(
        self, settings: StageSettings, status: Status, position_mm: float | None = None
    ) -> None:
        self.by_homing = position_mm is None
        self._line_per_count = settings.direction * settings.line_per_travel
        self._tolerance_mm = settings.tolerance_mm / settings.line_per_travel
        self._zero_mm = settings.origin_mm
        if position_mm is not None:
            self._zero_mm = status.count_mm - position_mm / self._line_per_count
        self._vouched = status.homed
        self.note(status)

    @property
    def position_mm(self) -> float:
        """Where the stage was last seen at rest."""
        return (self._count_mm - self._zero_mm) * self._line_per_count

    def note(self, status: Status) -> None:
        """Record that the stage rests at `status`."""
        self._count_mm = status.count_mm
        self._bound_for_mm: float | None = None

    def set_off(self, position_mm: float) -> float:
        """Record that a move to `position_mm` begins, and return the count to send."""
        self._bound_for_mm = self._zero_mm + position_mm / self._line_per_count
        return self._bound_for_mm

    def doubt(self, status: Status, *, finished: bool) -> str:
        """Say why the count in `status` cannot be trusted, or nothing if it can.

        `finished` says that the controller itself reported the end of the last move.
        """
        if status.fault:
            return status.fault
        if self._vouched:
            return "" if status.homed else "the controller has lost its reference, as in a reset"
        # The count is all there is to go by: it must lie where our own commands can have left it.
        bound_for_mm = self._count_mm if self._bound_for_mm is None else self._bound_for_mm
        low_mm, high_mm = sorted((self._count_mm, bound_for_mm))
        # A move may end a coarse step past its target, which is for the read-back to judge.
        if not finished and not (
            low_mm - self._tolerance_mm <= status.count_mm <= high_mm + self._tolerance_mm
        ):
            return f"its count jumped from {self._count_mm:.3f} to {status.count_mm:.3f} mm"
        arrived = finished and abs(status.count_mm - bound_for_mm) <= self._tolerance_mm
        if self._bound_for_mm is not None and not arrived and self._is_zero(status):
            return "a move broke off and its count is zero, as after a reset"
        return ""

    def _is_zero(self, status: Status) -> bool:
        return abs(status.count_mm) <= self._tolerance_mm
