"""Numbers as spreadsheets write them: either decimal sign, grouped digits, a unit in the cell."""

import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from vnactl.files.networks.data import Floats
from vnactl.files.networks.numbers import is_number, to_float
from vnactl.files.networks.origin import MEND_LINE, Origin, quote

_CELL = re.compile(
    r"'?([+-]?(?:[.,]?\d[\d.,' ]*?(?:e[+-]?\d+)?|nan|inf|infinity))"
    r" ?([kmgt]?hz|db|deg|°|rad|ohms?|ω)?"
)
_LONGEST = 60
# Signs that can only be decimal: not followed by a group of three, or not led by a group.
_DECIMAL = r"\{0}(?!\d{{3}}(?![\de]))|(?<![\d.,' ])0?\{0}|\d{{4}}\{0}|\d[{1}' ]\d{{3}}\{0}"
_SURE_POINT = re.compile(_DECIMAL.format(".", ","))
_SURE_COMMA = re.compile(_DECIMAL.format(",", "."))
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([,.' ])\d{3}(?:\2\d{3})*)(?!\2)([.,]\d*)?")


@dataclass(frozen=True)
class Column:
    """A label, the cells below it as text, and the line of each."""

    label: str
    cells: list[str]
    lines: list[int]

    @property
    def unit(self) -> str:
        """The unit that is written in the first cell, if any."""
        parts = split_unit(self.cells[0])
        return parts[1] if parts else ""


def split_unit(cell: str) -> tuple[str, str] | None:
    """Return a cell's number and unit as text, or None if it holds no number."""
    if len(cell) > _LONGEST:
        return None
    found = _CELL.fullmatch(unicodedata.normalize("NFKC", cell).lower())
    return (found[1], found[2] or "") if found else None


def decimal_sign(columns: list[Column], origin: Origin) -> str:
    """Return the one decimal sign of the columns."""
    text = "\n".join("\n".join(column.cells) for column in columns).lower()
    if "," not in text:
        return "."
    point, comma = _SURE_POINT.search(text), _SURE_COMMA.search(text)
    if bool(point) != bool(comma):
        return "." if point else ","
    if not point and "." not in text and any("," in cell for c in columns[1:] for cell in c.cells):
        return ","  # Such as -3,125: no S-parameter runs into thousands.
    offset = max(point.start(), comma.start()) if point and comma else text.find(",")
    column, row = divmod(text.count("\n", 0, offset), len(columns[0].cells))
    raise origin.error(
        f"the decimal sign of {quote(columns[column].cells[row])} is in doubt.",
        "Use one decimal sign throughout, and no thousands separators.",
        line=columns[column].lines[row],
    )


def read_cells(column: Column, decimal: str, origin: Origin) -> Floats:
    """Return a column's numbers. Every cell must hold one, in the unit of the first."""
    text = "\n".join(column.cells)
    if "_" not in text and (decimal == "." or "." not in text):
        with suppress(ValueError):
            return np.array([*map(float, text.replace(decimal, ".").split("\n"))])
    values, unit = [], column.unit
    for cell, line in zip(column.cells, column.lines, strict=True):
        number, cell_unit = split_unit(cell) or ("", unit)
        plain = _ungrouped(number, decimal)
        if not is_number(plain) or cell_unit != unit:
            fault = "is not a number" if cell_unit == unit else "is not in the first row's unit"
            what = f"{quote(cell)} {fault}" if cell else "the cell is empty"
            raise origin.error(f"under {quote(column.label)}, {what}.", MEND_LINE, line=line)
        values.append(to_float(plain))
    if decimal == "," and "." in text:
        origin.note(f"the points under {quote(column.label)} are taken as thousands separators.")
    return np.array(values)


def _ungrouped(number: str, decimal: str) -> str:
    grouped = _GROUPED.fullmatch(number)
    if grouped and grouped[2] != decimal and (grouped[3] or decimal)[0] == decimal:
        number = grouped[1].replace(grouped[2], "") + (grouped[3] or "")
    elif decimal == "," and "." in number:
        return ""
    return number.replace(decimal, ".")
