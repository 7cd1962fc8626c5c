"""Efficiency against frequency, as simulators and the software of chambers export it."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from vnactl.files.cells import Series, Table, differing, read_tables
from vnactl.files.labels import Parameter
from vnactl.files.sparameters import ZERO_LEVEL, Floats
from vnactl.files.text import Origin, listing, quote, read_contents
from vnactl.files.validation import check_band
from vnactl.units import format_frequency

Kind = Literal["radiation", "total", "unstated"]

_KINDS: dict[Parameter, Kind] = {
    Parameter.RADIATION_EFFICIENCY: "radiation",
    Parameter.TOTAL_EFFICIENCY: "total",
    Parameter.EFFICIENCY: "unstated",
}
_NAME_COLUMNS = (
    "Name the columns in one row above the numbers, such as "
    "'Frequency (MHz), Radiation efficiency (%), Total efficiency (dB)'."
)
_ADD_UNIT = "Put '(%)', '(dB)' or '(linear)' in the label, as the numbers are."
_ONE_CURVE = "Keep one design or sample in a file."
_HIGHEST = 1.25  # A coarse mesh or a chamber's error gives over 100 %, but not by much.
_LOWEST_PER_CENT = 2.0  # With no unit, a curve that stays below this may be a faulty fraction.
_SMALL = 0.1  # With no unit, a curve that stays below this may be decibels just above zero.
_SAME = 1e-3


@dataclass(frozen=True, eq=False)
class EfficiencyCurve:
    """An efficiency from elsewhere.

    Attributes:
        frequency_hz: Strictly rising, shape (n_freq,). One point is enough.
        efficiency: As a fraction, shape (n_freq,).
        kind: `total` counts the mismatch and `radiation` does not; `unstated` may be either.
        label: The column's label, as it is written.
        source: The file, as messages name it.
        notices: What the user should hear about how the file was read.
    """

    frequency_hz: Floats
    efficiency: Floats
    kind: Kind
    label: str
    source: str
    notices: tuple[str, ...]


def read_efficiency(path: str | PathLike[str]) -> tuple[EfficiencyCurve, ...]:
    """Read a table's radiation efficiency, its total efficiency, or both, in that order.

    Values may be fractions, per cent or decibels (10·log₁₀). Empty or zero rows are left out.

    Raises:
        InputError: No column is an efficiency; its scale is in doubt; or the file holds several
            curves of one kind.
    """
    origin = Origin(str(path))
    text = read_contents(Path(path), origin)
    found = {}
    with np.errstate(all="ignore"):  # What overflows is refused as too large.
        tables = read_tables(text, origin, _KINDS, "an efficiency", _NAME_COLUMNS)
        for parameter, kind in _KINDS.items():
            columns = [(t, c) for t in tables for c in t.series if c.label.parameter is parameter]
            if columns and not (kind == "unstated" and "radiation" in found):
                found[kind] = _curve(columns, origin)
    if "unstated" in found:
        origin.note(
            f"{quote(found['unstated'][2])} does not say whether it is the radiation or the total "
            "efficiency. A chamber measures the total. Add that word to the label."
        )
    return tuple(
        EfficiencyCurve(frequency_hz, values, kind, label, origin.name, tuple(origin.notices))
        for kind, (frequency_hz, values, label) in found.items()
    )


def _curve(columns: list[tuple[Table, Series]], origin: Origin) -> tuple[Floats, Floats, str]:
    """Return the most exact of the columns of one kind. Those as plainly labelled must agree."""
    plain = [pair for pair in columns if not pair[1].label.has_other_words] or columns
    if others := [quote(pair[1].heading) for pair in columns if pair not in plain]:
        origin.note(f"these columns are not used: {listing(others)}.")
    plain = [pair for pair in plain if pair[1].label.unit] or plain
    scaled = [(table, column, *_fractions(column, origin)) for table, column in plain]
    table, best, values, rounding = min(
        scaled, key=lambda each: (np.isnan(each[2]).sum(), np.nanmax(each[3]))
    )
    for other_table, other, other_values, other_rounding in scaled:
        is_same_grid = np.array_equal(other_table.frequency_hz, table.frequency_hz, equal_nan=True)
        if not is_same_grid or np.any(
            np.abs(other_values - values) > rounding + other_rounding + _SAME
        ):
            raise differing(best, other, _ONE_CURVE, origin)
    known = (values > ZERO_LEVEL) & np.isfinite(table.frequency_hz)
    if not known.any():
        raise origin.error("no row holds both a frequency and an efficiency.", _NAME_COLUMNS)
    if not known.all():
        origin.note(
            f"{np.sum(~known)} of the rows under {quote(best.heading)} hold no value, and are "
            "left out.",
            line=int(best.lines[np.argmin(known)]),
        )
    check_band(table.frequency_hz[known], best.lines[known], origin)
    # A sweep of the far field's angles repeats each frequency, with the same efficiency.
    frequency_hz, first, inverse = np.unique(
        table.frequency_hz[known], return_index=True, return_inverse=True
    )
    values = values[known]
    if np.any(apart := np.abs(values - values[first][inverse]) > _SAME):
        row = int(np.argmax(apart))
        cause = f"{format_frequency(frequency_hz[inverse[row]])} is repeated with another value."
        raise origin.error(cause, _ONE_CURVE, line=int(best.lines[known][row]))
    return frequency_hz, values[first], best.heading


def _fractions(column: Series, origin: Origin) -> tuple[Floats, Floats]:
    """Return a column's values and their rounding as fractions."""
    known = column.values[np.isfinite(column.values)]
    if not known.size:
        cause = f"{quote(column.heading)} holds no number."
        raise column.error or origin.error(cause, _NAME_COLUMNS, line=int(column.lines[0]))
    unit = column.label.unit or _inferred_unit(column, known, origin)
    both = np.array([column.values, column.values + column.rounding])
    if unit in ("db", "db10", "db20"):
        both = 10 ** (both / (20 if unit == "db20" else 10))
    elif unit == "%":
        both /= 100
    if np.any(odd := (both[0] < 0) | (both[0] > _HIGHEST)):
        row = int(np.argmax(odd))
        raise origin.error(
            f"under {quote(column.heading)}, {column.values[row]:g} would be an efficiency of "
            f"{100 * both[0, row]:.4g} %.",
            _ADD_UNIT,
            line=int(column.lines[row]),
        )
    if unit == "%" and known.max() <= 1:
        origin.note(f"{quote(column.heading)} stays below 1 %. If it holds fractions: {_ADD_UNIT}")
    return both[0], both[1] - both[0]


def _inferred_unit(column: Series, known: Floats, origin: Origin) -> str:
    heading, low, high = quote(column.heading), known.min(), known.max()
    if low < 0 and np.median(known) <= 0 and 10 ** (high / 10) <= _HIGHEST:
        origin.note(f"{heading} has no unit; it is negative, so decibels are taken.")
        return "db"
    # HFSS writes `[]` for a plain number.
    if low >= 0 and high <= _HIGHEST and (high > _SMALL or "[]" in column.heading):
        return "linear"
    if low >= 0 and high > _LOWEST_PER_CENT:
        origin.note(f"{heading} has no unit; it reaches {high:g}, so per cent is taken.")
        return "%"
    cause = f"{heading} has no unit, and {low:g} to {high:g} could be fractions, per cent or dB."
    raise origin.error(cause, _ADD_UNIT, line=int(column.lines[0]))
