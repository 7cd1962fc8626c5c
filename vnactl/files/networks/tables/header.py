"""Find a table's separator and the labels of its columns."""

import re
from dataclasses import dataclass
from itertools import zip_longest

from vnactl.files.networks.tables.cells import split_unit
from vnactl.files.networks.tables.labels import read_label
from vnactl.files.networks.tables.lines import Line, filled_lines, split_cells

SEPARATORS = "\t;,| "
_HEAD_LINES = 300
_HEAD_LENGTH = 2**16
_MOST_ROWS = 3
_FIELDFOX = re.compile(r"! *(DATA UNIT|FREQ UNIT|DATA) +(.*)")
_INDEX_COMMA = re.compile(r"(?<=[SZY][(\[]\d),(?=\d[)\]])")


@dataclass(frozen=True)
class Header:
    """The labels, what separates the cells, and the index of the first line of numbers."""

    labels: list[str]
    separator: str
    first_row: int


def has_header(text: str) -> bool:
    """Whether a row of labels that is no Touchstone comment stands above numbers."""
    lines = filled_lines(text[:_HEAD_LENGTH])
    return find_header([line for line in lines if not line.text.startswith("!")]) is not None


def find_header(lines: list[Line]) -> Header | None:
    """Return the first labels that name a frequency and have numbers below them."""
    head = "\n".join(line.text for line in lines[:_HEAD_LINES])[:_HEAD_LENGTH].split("\n")
    found = (_with_separator(head, separator) for separator in SEPARATORS)
    return min(filter(None, found), key=lambda header: header.first_row, default=None)


def fieldfox_header(above: list[Line]) -> Header | None:
    """Return the labels that a FieldFox gives in comments above BEGIN."""
    found = (_FIELDFOX.match(line.text.strip('" ,')) for line in above[-_HEAD_LINES:])
    settings = {match[1]: match[2].strip() for match in found if match}
    if "DATA" not in settings:
        return None
    frequency, *traces = settings["DATA"].split(",")
    units = settings.get("DATA UNIT", "").split(",")
    if len(units) != len(traces):
        units = units[:1] * len(traces)
    labels = [f"{trace} {unit}" for trace, unit in zip(traces, units, strict=True)]
    return Header([f"{frequency} {settings.get('FREQ UNIT', '')}", *labels], ",", 0)


def _with_separator(head: list[str], separator: str) -> Header | None:
    numbers_above = 1
    for index, text in enumerate(head):
        cells = split_cells(text, separator)
        numbers = _count_numbers(cells)
        if numbers and not numbers_above:
            labels = _labels(head[max(index - _MOST_ROWS, 0) : index], separator, len(cells))
            # Rows with one number may be settings, such as "Frequency,Hz" over "Points,201".
            if labels and (numbers > 1 or any(map(_is_quantity, labels))):
                return Header(labels, separator, index)
        numbers_above = numbers
    return None


def _count_numbers(cells: list[str]) -> int:
    return sum(split_unit(cell) is not None for cell in cells)


def _is_quantity(label: str) -> bool:
    return read_label(label).part not in ("", "frequency")


def _names_frequency(cells: list[str]) -> bool:
    return len(cells) > 1 and any(read_label(cell).part == "frequency" for cell in cells)


def _labels(above: list[str], separator: str, width: int) -> list[str]:
    """Merge the rows from the one that names the frequency down to the numbers."""
    rows = [_split_labels(text, separator, width) for text in above]
    named = [index for index, row in enumerate(rows) if _names_frequency(row)]
    if not named or any(map(_count_numbers, rows[named[-1] :])):
        return []
    top = named[-1]
    if top and _is_upper_row(rows[top - 1], rows[top]):
        top -= 1
    if top < len(rows) - 1:  # A trace's name may stand over several columns.
        upper = rows[top] + [""] * (max(map(len, rows[top:])) - len(rows[top]))
        for index in range(1, len(upper)):
            if not upper[index] and read_label(upper[index - 1]).trace:
                upper[index] = upper[index - 1]
        rows[top] = upper
    return [" ".join(filter(None, cells)) for cells in zip_longest(*rows[top:], fillvalue="")]


def _is_upper_row(upper: list[str], lower: list[str]) -> bool:
    """Whether `upper` names the traces or quantities whose parts or units `lower` gives."""
    if _count_numbers(upper) or any(read_label(cell).trace for cell in lower):
        return False
    return any(read_label(cell).part for cell in upper[1:])


def _split_labels(text: str, separator: str, width: int) -> list[str]:
    text = text.lstrip("#!%")
    if separator != " ":  # The comma of an unquoted `S(1,1)` separates nothing.
        return split_cells(_INDEX_COMMA.sub("_", text), separator)
    for gap in (r"\s{2,}", r"\s++(?![(\[/])(?<!/ )", r"\s+"):
        if len(labels := re.split(gap, text.strip())) == width:
            return labels
    return []
