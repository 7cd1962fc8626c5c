"""Read a table's cells as numbers: either decimal sign, grouped digits, units, complex values.

A bad cell becomes NaN, and its column keeps the refusal: that is raised only if the column is used.
"""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from vnactl.errors import InputError
from vnactl.files.columns import Block, Column, TextLine, read_blocks
from vnactl.files.labels import ColumnLabel, Parameter, Quantity, parse_label
from vnactl.files.numbers import check_last_number, is_number, to_float
from vnactl.files.sparameters import UNITS_HZ, Floats, Integers
from vnactl.files.text import MEND_LINE, Origin, line_at, listing, quote

_DIGITS = r"(?:[.,]?\d[\d.,' ]*?(?:[ed][+-]?\d+)?|nan|inf|infinity)"
_CELL = re.compile(rf"'?([+-]?{_DIGITS}) ?([kmgt]?hz|[kmg]|db|deg|°|rad|ohms?|ω|%)?(?: ?: ?1)?")
_CARTESIAN = re.compile(
    rf"\(?(?:([+-]?{_DIGITS}) ?(?=[+-]))?([+-]?) ?"
    rf"(?:[ij] ?\*?([+-]?{_DIGITS})|([+-]?{_DIGITS}) ?\*?[ij])\)?"
)
_POLAR = re.compile(
    rf"\(?([+-]?{_DIGITS} ?(?:db)?)(?: ?([/∠<]) ?|(?<=db), ?| (?=.*(?:deg|°|rad)))"
    rf"([+-]?{_DIGITS}) ?(deg|°|rad)?\)?"
)
_LONGEST = 100
# Signs that can only be decimal: not followed by a group of three, or not led by a group.
_DECIMAL = r"\{0}(?:\d(?!\d\d(?![\de]))|$)|(?<![\d.,' ])0?\{0}\d|\d{{4}}\{0}|\d[{1}' ]\d{{3}}\{0}"
_SURE_POINT = re.compile(_DECIMAL.format(".", ","))
_SURE_COMMA = re.compile(_DECIMAL.format(",", "."))
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([,.' ])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d*)?")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d*)(?:\.(\d*))?(?:[ed]([+-]?\d{1,3}))?")
_STATED_UNIT = re.compile(r"\W*freq\w*(?:[ _]units?)?[\s:=,;\"]+([kmg]?hz)\W*", re.IGNORECASE)
_SAMPLE_CELLS = 200
_SURELY_HZ = 1e6
_ONE_SIGN = "Use one decimal sign throughout, and no thousands separators."


@dataclass(frozen=True, eq=False)
class Series:
    """A column whose label was understood, as numbers.

    Attributes:
        values: As written, shape (n_row,); NaN for a bad cell.
        rounding: How far each may be from the value that was rounded to give it.
        error: The refusal of its first bad cell.
    """

    heading: str
    label: ColumnLabel
    values: Floats
    rounding: Floats
    lines: Integers
    error: InputError | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """The columns of one block that the caller wants, against its frequencies.

    Attributes:
        lines: The line of each row.
        other_headings: The labels of the columns that are left out.
    """

    preamble: list[TextLine]
    frequency_hz: Floats
    lines: Integers
    series: list[Series]
    other_headings: list[str]


def read_tables(
    text: str, origin: Origin, wanted: Collection[Parameter], subject: str, remedy: str
) -> list[Table]:
    """Return each table of a file that has a wanted column.

    Args:
        text: The file's contents.
        origin: Takes the notices, and words the refusals.
        wanted: The parameters to read. The cells of other columns are never looked at.
        subject: What those are, for a refusal, such as "an efficiency".
        remedy: How to label them.

    Raises:
        InputError: There is no such table, it is damaged, or its frequencies are in doubt.
    """
    blocks = read_blocks(text, origin, remedy)
    _check_ending(text, blocks[-1], origin)
    tables = [table for block in blocks if (table := _table(block, wanted, origin))]
    if not tables:
        columns = blocks[0].columns
        headings = [column.heading for column in columns]
        raise unlabelled(headings, subject, remedy, columns[0].lines[0], origin)
    return tables


def unlabelled(
    headings: list[str], subject: str, remedy: str, first_row: int, origin: Origin
) -> InputError:
    """Return the refusal of a table in which no column is known to hold `subject`."""
    labels = listing([quote(heading) for heading in headings])
    cause = f"the labels {labels} do not say which columns hold {subject}, or in what form."
    return origin.error(cause, remedy, line=max(int(first_row) - 1, 1))


def differing(one: Series, other: Series, remedy: str, origin: Origin) -> InputError:
    """Return the refusal of two columns that should say the same."""
    cause = f"{quote(one.heading)} and {quote(other.heading)} give one quantity, but differ."
    return origin.error(cause, remedy, line=max(int(other.lines[0]) - 1, 1))


def _check_ending(text: str, block: Block, origin: Origin) -> None:
    """Look for a cut within the last number, if nothing follows it."""
    filled = [column for column in block.columns if column.cells[-1]]
    if filled and parse_label(filled[-1].heading):
        cells, line = filled[-1].cells, filled[-1].lines[-1]
        is_last = text.endswith(cells[-1]) and line_at(text, len(text)) == line
        if is_last and cells[-1][-1] in "0123456789.,+-eE":
            check_last_number(cells, line, origin)


def _table(block: Block, wanted: Collection[Parameter], origin: Origin) -> Table | None:
    frequencies, others, unused = [], [], []
    for column in block.columns:
        label = _label(column)
        if label and label.parameter is Parameter.FREQUENCY:
            frequencies.append((column, label))
        elif label and label.parameter in wanted and (parts := list(_parts(column, label))):
            others += parts
        else:
            unused.append(column.heading)
    if not frequencies or not others:
        return None
    columns = [column for column, _ in frequencies + others]
    rows = _filled_rows([column for column, _ in others], origin)
    decimal = _decimal_sign(columns, len(frequencies), origin)
    series = [
        _series(replace(column, cells=column.cells[:rows]), label, decimal, origin)
        for column, label in frequencies + others
    ]
    frequency_hz = _frequencies_hz(series[: len(frequencies)], block.preamble, origin)
    return Table(block.preamble, frequency_hz, series[0].lines, series[len(frequencies) :], unused)


def _label(column: Column) -> ColumnLabel | None:
    """Parse a column's label, with the unit that its cells carry."""
    first = next(filter(None, column.cells), None)
    if first is None:
        return None
    label, (_, unit) = parse_label(column.heading), _split_unit(first) or ("", "")
    if label and label.parameter is Parameter.FREQUENCY:
        return replace(label, unit="hz") if unit else label
    return parse_label(f"{column.heading} {unit}") if unit else label


def _plain(cell: str) -> str:
    """Return a cell in lower case and in one spelling; empty if it is too long to be a value."""
    if len(cell) > _LONGEST:
        return ""
    return unicodedata.normalize("NFKC", cell.replace("º", "°")).lower()


def _split_unit(cell: str) -> tuple[str, str] | None:
    """Return a cell's number and unit as text, or None if it holds no number."""
    found = _CELL.fullmatch(_plain(cell))
    return (found[1], found[2] or "") if found else None


def _parts(column: Column, label: ColumnLabel) -> Iterator[tuple[Column, ColumnLabel]]:
    """Yield a column; or two, if its cells are such as `0.4 - 0.5i` or `0.7 / -52`."""
    sample = [_plain(cell) for cell in column.cells[:_SAMPLE_CELLS] if not _split_unit(cell)]
    split: Callable[[str], tuple[str, str]]
    if any(map(_CARTESIAN.fullmatch, sample)):
        split = _cartesian_parts
        labels = [replace(label, quantity=part) for part in (Quantity.REAL, Quantity.IMAGINARY)]
    elif first := next(filter(None, map(_POLAR.fullmatch, sample)), None):
        split = _polar_parts
        angle_unit = "rad" if first[4] == "rad" else "deg" if first[4] or first[2] == "/" else ""
        size_unit = "db" if first[1].endswith("db") else label.unit
        labels = [
            replace(label, quantity=Quantity.MAGNITUDE, unit=size_unit),
            replace(label, quantity=Quantity.PHASE, unit=angle_unit),
        ]
    else:
        # `S11 whip` may hold any part of S11, or something that was worked out from it.
        if label.quantity or not (label.has_other_words and label.ports):
            yield column, label
        return
    parts = zip(*map(split, column.cells), strict=True)
    for cells, part in zip(parts, labels, strict=True):
        yield replace(column, cells=list(cells)), part


def _cartesian_parts(cell: str) -> tuple[str, str]:
    found = _CARTESIAN.fullmatch(_plain(cell))
    if found is None:
        return cell, "0" if _split_unit(cell) else cell
    imaginary = found[2] + (found[3] or found[4])
    return found[1] or "0", imaginary.removeprefix("+").removeprefix("--")


def _polar_parts(cell: str) -> tuple[str, str]:
    found = _POLAR.fullmatch(_plain(cell))
    return (found[1].strip(), found[3]) if found else (cell, f"({cell})" if cell else "")


def _filled_rows(columns: list[Column], origin: Origin) -> int:
    """Count the rows, without those at the end that have only a frequency."""
    rows = count = len(columns[0].cells)
    while not any(column.cells[rows - 1] for column in columns):
        rows -= 1
    if rows < count:
        notice = "the rows from here on hold no values, and are left out."
        origin.note(notice, line=columns[0].lines[rows])
    return rows


def _decimal_sign(columns: list[Column], frequencies: int, origin: Origin) -> str:
    """Return the decimal sign; or both, the commoner first, if some cells have the other."""
    if not any("," in "".join(column.cells) for column in columns):
        return "."
    numbers = [
        (place, found[0], line)
        for place, column in enumerate(columns)
        for cell, line in zip(column.cells[: 10 * _SAMPLE_CELLS], column.lines, strict=False)
        if (found := _split_unit(cell))
    ]
    points, commas = (
        sum(sure.search(number) is not None for _, number, _ in numbers)
        for sure in (_SURE_POINT, _SURE_COMMA)
    )
    if points and commas:
        return ".," if points >= commas else ",."
    unsure = [entry for entry in numbers if "," in entry[1]]
    if points or commas or not unsure:
        return "," if commas else "."
    has_points = any("." in number for _, number, _ in numbers)
    if not has_points and any(place >= frequencies for place, _, _ in unsure):
        return ","  # Such as -3,125: no S-parameter runs into thousands.
    _, number, line = unsure[0]
    raise origin.error(f"the decimal sign of {quote(number)} is in doubt.", _ONE_SIGN, line=line)


def _series(column: Column, label: ColumnLabel, decimal: str, origin: Origin) -> Series:
    lines = np.array(column.lines[: len(column.cells)], np.intp)
    text = "\n".join(column.cells)
    if "_" not in text and text.isascii() and (decimal[0] == "." or "." not in text):
        with suppress(ValueError):
            words = text.replace(decimal[0], ".").split("\n")
            values = np.array([*map(float, words)])
            return Series(column.heading, label, values, _rounding(words, values), lines)
    words, scales, error = _cell_by_cell(column, label, decimal, origin)
    values = np.array([*map(to_float, words)])
    return Series(
        column.heading, label, values * scales, _rounding(words, values) * scales, lines, error
    )


def _cell_by_cell(
    column: Column, label: ColumnLabel, decimal: str, origin: Origin
) -> tuple[list[str], Floats, InputError | None]:
    """Return each cell's plain number and the size of its unit, and the first one's refusal."""
    is_frequency = label.parameter is Parameter.FREQUENCY
    found = [_split_unit(cell) for cell in column.cells]
    first_unit = next((parts[1] for parts in found if parts), "")
    words, scales, error = [], np.ones(len(found)), None
    for row, (cell, parts) in enumerate(zip(column.cells, found, strict=True)):
        number, unit = parts or ("", first_unit)
        word, fault, remedy = _ungrouped(number, decimal), "", MEND_LINE
        if is_frequency and unit and first_unit:  # Each may have its own, as in `900 MHz`, `1 GHz`.
            scales[row] = UNITS_HZ.get(unit, UNITS_HZ.get(f"{unit}hz", np.nan))
        if len(decimal) > 1 and decimal[1] in number:
            fault, remedy = f"the decimal sign of {quote(cell)} is in doubt", _ONE_SIGN
        elif not is_number(word) or (unit in ("k", "m", "g") and not is_frequency):
            fault = f"{quote(cell)} is not a number" if cell else "the cell is empty"
        elif unit != first_unit and not (is_frequency and unit and first_unit):
            fault = f"{quote(cell)} is not in the first row's unit"
        if fault and error is None:
            cause = f"under {quote(column.heading)}, {fault}."
            error = origin.error(cause, remedy, line=column.lines[row])
        words.append("nan" if fault else word)
    if decimal == "," and not error and any("." in cell for cell in column.cells):
        origin.note(f"the points under {quote(column.heading)} are taken as thousands separators.")
    return words, scales, error


def _ungrouped(number: str, decimal: str) -> str:
    sign = decimal[0]
    grouped = _GROUPED.fullmatch(number)
    if grouped and grouped[2] != sign and (grouped[3] or sign)[0] == sign:
        number = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    elif sign == "," and "." in number:
        return ""
    return number.replace(sign, ".")


def _rounding(words: list[str], values: Floats) -> Floats:
    """Return half a unit of each value's last digit, whether decimals or figures were counted."""
    decimals, figures = [], []
    for word in words[:: 1 + len(words) // _SAMPLE_CELLS]:
        if parts := _PLAIN_NUMBER.fullmatch(word.lower()):
            whole, fraction, exponent = parts.groups("")
            decimals.append(len(fraction) - int(exponent or 0))
            figures.append(len((whole + fraction).lstrip("0")))
    with np.errstate(all="ignore"):
        by_figures = np.floor(np.log10(np.abs(values))) + 1 - max(figures, default=0)
        rounding: Floats = 0.5 * 10.0 ** np.fmax(by_figures, -max(decimals, default=0))
    return rounding


def _frequencies_hz(columns: list[Series], preamble: list[TextLine], origin: Origin) -> Floats:
    """Return the most exact of the frequency columns with the clearest label. These must agree."""

    def vagueness(column: Series) -> tuple[bool, bool]:
        return column.label.has_other_words, not column.label.unit

    columns = [column for column in columns if vagueness(column) == min(map(vagueness, columns))]
    sound = [column for column in columns if not column.error]
    if error := None if sound else columns[0].error:
        raise error
    scaled = [(column, _unit_hz(column, preamble, origin)) for column in sound]
    best, unit_hz = min(scaled, key=lambda pair: float(pair[0].rounding[0] * pair[1]))
    frequency_hz = best.values * unit_hz
    for other, other_hz in scaled:
        allowed_hz = other.rounding * other_hz + best.rounding * unit_hz + 1e-9 * frequency_hz
        if other is not best and np.any(
            np.abs(other.values * other_hz - frequency_hz) > allowed_hz
        ):
            raise differing(best, other, "Keep one sweep in a file.", origin)
    return frequency_hz


def _unit_hz(column: Series, preamble: list[TextLine], origin: Origin) -> float:
    stated = (_STATED_UNIT.fullmatch(line.text[:_LONGEST]) for line in preamble)
    units = {found[1].lower() for found in stated if found}
    if unit := column.label.unit or (units.pop() if len(units) == 1 else ""):
        return UNITS_HZ[unit]
    if np.all(column.values < _SURELY_HZ):
        raise origin.error(
            f"{quote(column.heading)} has no unit, and {column.values[0]:g} could be in any.",
            "Add the unit to the label, as in 'Frequency (MHz)'.",
            line=int(column.lines[0]),
        )
    origin.note(f"{quote(column.heading)} has no unit; hertz is taken.")
    return 1.0
