"""A dialect's words for the sweep's settings."""

from dataclasses import dataclass

from vnactl.bench import AnalyzerState


@dataclass(frozen=True)
class Headers:
    """The commands for the sweep's settings. Each is also a query."""

    start: str = "SENS{ch}:FREQ:STAR"
    stop: str = "SENS{ch}:FREQ:STOP"
    points: str = "SENS{ch}:SWE:POIN"
    bandwidth: str = "SENS{ch}:BWID"
    power: str = "SOUR{ch}:POW"

    def span(self, old: AnalyzerState, new: AnalyzerState) -> list[str]:
        """Return the commands that lead from one span to another."""
        start, stop = f"{self.start} {new.start_hz:.15g}", f"{self.stop} {new.stop_hz:.15g}"
        # A start above the stop would push the stop away, perhaps beyond the calibration.
        return [stop, start] if new.start_hz >= old.stop_hz else [start, stop]
