"""The mechanics of a stage: what the controller counts, and where the line really is."""

import threading
import time

from vnactl.bench import StageSettings

_START_FRACTION = 0.23  # Of the stroke: no round number, so that a missing reference shows.


class Carriage:
    """A motor, a screw with play and the line that they set. Safe to use from any thread.

    The controller's *count* is in its own millimetres. It starts at zero wherever the carriage
    stands, and matches the settings' mapping only after homing. Driven upwards the line follows
    the screw exactly; driven downwards it stays `play_mm` too long. Every move takes
    `time_scale` times its real duration.
    """

    def __init__(
        self,
        settings: StageSettings,
        *,
        time_scale: float = 0.02,
        play_mm: float = 0.1,
        start_mm: float | None = None,
    ) -> None:
        low_mm, high_mm = settings.limits_mm
        if start_mm is None:
            start_mm = low_mm + _START_FRACTION * (high_mm - low_mm)
        self.settings = settings
        self.time_scale = time_scale
        self._play_mm = play_mm
        self._line_per_count = settings.direction * settings.line_per_travel
        self._lock = threading.RLock()
        self._screw_mm = self._line_mm = start_mm
        self._count_mm = self._target_mm = 0.0
        self._count_time = self._arrival_time = 0.0
        self._slipping = False

    def position_mm(self) -> float:
        """Return the true length of the line now."""
        with self._lock:
            self._advance()
            return self._line_mm

    def coordinate_mm(self) -> float:
        """Return where the carriage truly is, in a homed controller's coordinates."""
        with self._lock:
            self._advance()
            return self.settings.origin_mm + self._screw_mm / self._line_per_count

    def place(self, position_mm: float) -> None:
        """Turn the screw up to `position_mm` by hand. The controller's count does not change."""
        with self._lock:
            self._advance()
            self._screw_mm = self._line_mm = position_mm

    def count_mm(self) -> float:
        """Return where the controller believes the carriage to be."""
        with self._lock:
            self._advance()
            return self._count_mm

    def time_left_s(self) -> float:
        """Return how long the present move still takes; zero at rest."""
        with self._lock:
            self._advance()
            return max(0.0, self._arrival_time - self._count_time)

    def drive(
        self, count_mm: float, speed_mm_s: float | None = None, *, slipping: bool = False
    ) -> None:
        """Set off for `count_mm`. While `slipping`, the count runs and the screw stands."""
        with self._lock:
            self._advance()
            real_s = abs(count_mm - self._count_mm) / (speed_mm_s or self.settings.speed_mm_s)
            self._target_mm = count_mm
            self._arrival_time = self._count_time + real_s * self.time_scale
            self._slipping = slipping

    def drive_home(self, switch_mm: float) -> None:
        """Set off for the switch that lies at `switch_mm` of a homed controller's scale."""
        with self._lock:
            true_mm = self.coordinate_mm()
            self.drive(self._count_mm + switch_mm - true_mm)

    def slip(self) -> None:
        """Lose every step that is left of the present move."""
        with self._lock:
            self._advance()
            self._slipping = True

    def halt(self, *, count_mm: float | None = None) -> None:
        """Stop at once, and count on from `count_mm` if it is given."""
        with self._lock:
            self._advance()
            if count_mm is not None:
                self._count_mm = count_mm
            self._target_mm, self._arrival_time = self._count_mm, self._count_time

    def _advance(self) -> None:
        now = time.perf_counter()
        step_mm = self._target_mm - self._count_mm
        if now < self._arrival_time:
            step_mm *= (now - self._count_time) / (self._arrival_time - self._count_time)
            self._count_mm += step_mm
        else:
            self._count_mm = self._target_mm
        self._count_time = now
        if not self._slipping:
            self._screw_mm += step_mm * self._line_per_count
            slack_mm = min(max(self._line_mm - self._screw_mm, 0.0), self._play_mm)
            self._line_mm = self._screw_mm + slack_mm
