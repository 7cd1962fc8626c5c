"""The short table of a result, as the terminal and the report both show it."""

from dataclasses import dataclass

from vnactl.analysis.outcome import Outcome
from vnactl.report import wording
from vnactl.report.agreement import separate_direct
from vnactl.report.points import Point, Value, resonance_index, table_points
from vnactl.units import frequency_unit

LEGEND = "* Best match. ± is a 95 % interval. (Brackets): flagged, so do not rely on it."


@dataclass(frozen=True)
class Row:
    """One frequency: the cells under the headings, then its flags."""

    cells: tuple[str, ...]
    flags: tuple[str, ...]
    at_resonance: bool


def short_table(outcome: Outcome, rows: int) -> tuple[tuple[str, ...], list[Row]]:
    """Return the headings, and about `rows` rows spread over the sweep."""
    grid_hz = outcome.main.reflections.frequency_hz
    unit_hz, unit = frequency_unit(grid_hz[-1])
    points = table_points(outcome, rows)
    decimals = _decimals([point.frequency_hz / unit_hz for point in points])
    with_direct = separate_direct(outcome) is not None
    headings = (unit, "efficiency %", "dB", "eq. 5 %", *["direct %"] * with_direct, "S11 dB")
    resonance_hz = float(grid_hz[resonance_index(outcome)])
    return headings, [
        Row(
            (f"{point.frequency_hz / unit_hz:.{decimals}f}", *_cells(point, with_direct)),
            point.efficiency.flags,
            point.frequency_hz == resonance_hz,
        )
        for point in points
    ]


def efficiency_cells(efficiency: Value, power: float) -> list[str]:
    """Write the efficiency with its interval, the same in decibels, and eq. 5."""
    return [
        _bracketed(wording.with_interval(efficiency.value, efficiency.u95), efficiency),
        _bracketed(wording.decibels(efficiency.value), efficiency),
        _bracketed(wording.percent(power), efficiency),
    ]


def _bracketed(text: str, value: Value) -> str:
    return f"({text})" if value.flags and text != wording.NO_VALUE else text


def _cells(point: Point, with_direct: bool) -> list[str]:
    direct = point.direct
    return [
        *efficiency_cells(point.efficiency, point.power),
        *([_bracketed(wording.percent(direct.value), direct)] if direct and with_direct else []),
        wording.decibels(1 - point.accepted_power, 1),
    ]


def _decimals(frequencies: list[float]) -> int:
    """Return the fewest decimals, from three, that tell the rows apart."""
    for decimals in range(3, 9):
        if len({round(frequency, decimals) for frequency in frequencies}) == len(frequencies):
            return decimals
    return 9
