"""What a NanoVNA model can sweep, and how a sweep is cut into segments."""

from dataclasses import dataclass
from typing import TypeVar

from vnactl.bench import SweepRequest
from vnactl.errors import InputError

_T = TypeVar("_T")


@dataclass(frozen=True)
class Grid:
    """Evenly spaced frequencies."""

    start_hz: int
    stop_hz: int
    points: int


DEFAULT_GRID = Grid(1_000_000_000, 2_000_000_000, 201)


@dataclass(frozen=True)
class Model:
    """What one model can sweep."""

    name: str
    lowest_hz: int
    highest_hz: int
    most_points: int  # In one segment.
    fewest_points: int = 2
    weak_above: tuple[tuple[float, str], ...] = ()  # From the highest frequency down.

    def grid(self, requested: SweepRequest, own: Grid = DEFAULT_GRID) -> Grid:
        """Complete `requested` from `own`, or refuse it."""
        start_hz = round(_first(requested.start_hz, max(own.start_hz, self.lowest_hz)))
        stop_hz = round(_first(requested.stop_hz, min(own.stop_hz, self.highest_hz)))
        points = _first(requested.points, own.points)
        if start_hz < self.lowest_hz or max(start_hz, stop_hz) > self.highest_hz:
            raise InputError(
                f"The sweep covers {band(start_hz, stop_hz)}, but the {self.name} reaches only "
                f"{band(self.lowest_hz, self.highest_hz)}.",
                remedy="Narrow sweep.start and sweep.stop.",
            )
        if not 2 <= points <= stop_hz - start_hz + 1:
            raise InputError(
                f"The {self.name} cannot sweep {band(start_hz, stop_hz)} in {points} point(s).",
                remedy="Give sweep.start, a higher sweep.stop, and two or more sweep.points.",
            )
        return Grid(start_hz, stop_hz, points)

    def warnings(self, requested: SweepRequest, grid: Grid, *, sets_bandwidth: bool) -> list[str]:
        """Say where this model is poor, and which settings it cannot take."""
        warnings = [
            f"Above {hertz(limit_hz)} the {self.name} {weakness}."
            for limit_hz, weakness in self.weak_above
            if grid.stop_hz > limit_hz
        ][:1]
        if requested.power_dbm is not None:
            warnings.append(f"The {self.name} has no level in dBm, so sweep.power is ignored.")
        if requested.if_bandwidth_hz is not None and not sets_bandwidth:
            warnings.append(
                f"The {self.name} keeps its own IF bandwidth, so sweep.if_bandwidth is ignored. "
                "Use sweep.averages against noise."
            )
        return warnings


def hertz(frequency_hz: float) -> str:
    """Write a frequency such as `1.5 GHz`."""
    for unit_hz, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if frequency_hz >= unit_hz:
            return f"{frequency_hz / unit_hz:.10g} {unit}"
    return f"{frequency_hz:.10g} Hz"


def band(start_hz: float, stop_hz: float) -> str:
    """Write a band such as `1 GHz to 2 GHz`."""
    return f"{hertz(start_hz)} to {hertz(stop_hz)}"


def segments(points: int, most_points: int) -> list[range]:
    """Split the points evenly, so that no segment falls below a model's fewest."""
    count = -(-points // most_points)
    return [range(k * points // count, (k + 1) * points // count) for k in range(count)]


def _first(value: _T | None, otherwise: _T) -> _T:
    return otherwise if value is None else value
