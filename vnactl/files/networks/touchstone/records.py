"""Group a Touchstone file's numbers by frequency, so that none can slip into another column."""

import re
from math import isqrt

import numpy as np

from vnactl.files.networks.checks import require_points
from vnactl.files.networks.cuts import EVIDENCE_ROWS, check_last_number
from vnactl.files.networks.data import Floats, Integers
from vnactl.files.networks.numbers import Rows, is_number, read_rows
from vnactl.files.networks.origin import MEND_LINE, SAVE_AGAIN, Origin
from vnactl.files.networks.touchstone.sections import Section

_NOISE_COLUMNS = 5
_TAIL_LENGTH = 2**14


def read_numbers(section: Section, origin: Origin) -> Rows:
    """Read a section's numbers, with decimal points or decimal commas."""
    rows = read_rows(_with_points(section, origin), section.line, origin)
    require_points(min(rows.counts.size, 1), origin)
    return rows


def check_ending(section: Section, rows: Rows, origin: Origin) -> None:
    """Look for a cut within the last number, if nothing follows it."""
    if section.text[-1].isspace():
        return
    tail = section.text[-_TAIL_LENGTH:]
    separators = r"[\s;,]+" if "." in tail else r"[\s;]+"
    *_, last = lines = [re.split(separators, line.strip()) for line in tail.split("\n")]
    column = [words[-1] for words in lines[-4 * EVIDENCE_ROWS :] if len(words) == len(last)]
    if last[-1]:
        check_last_number([word for word in column if word], int(rows.lines[-1]), origin)


def without_noise(rows: Rows, origin: Origin) -> Rows:
    """Leave out a version 1 noise block: rows of five that start again at a lower frequency."""
    others = np.flatnonzero(rows.counts != _NOISE_COLUMNS)
    if not others.size or others[-1] == rows.counts.size - 1:
        return rows
    end = others[-1] + 1
    size = int(rows.counts[:end].sum())
    frequency = rows.values[:size:9]
    if size % 9 or not (frequency[0] <= frequency[-1] >= rows.values[size]):
        return rows
    note_noise(int(rows.lines[end]), origin)
    return Rows(rows.values[:size], rows.counts[:end], rows.lines[:end])


def note_noise(line: int, origin: Origin) -> None:
    """Say that the rows from `line` on are left out."""
    origin.note("the noise parameters from here on are not used.", line=line)


def first_width(rows: Rows) -> int:
    """Count the first frequency's numbers. Lines that carry on from another hold whole pairs."""
    if rows.counts[0] % 2 == 0:
        return int(rows.counts[0])
    starts = np.flatnonzero(rows.counts % 2)
    return int(rows.counts[: starts[1] if starts.size > 1 else None].sum())


def ports_of_width(width: int) -> int | None:
    """Return the number of ports whose frequency and full matrix are `width` numbers."""
    ports = isqrt(width // 2)
    return ports if ports and width == 1 + 2 * ports**2 else None


def group(rows: Rows, width: int, origin: Origin) -> tuple[Floats, Integers]:
    """Return a row of `width` numbers per frequency, and the line on which each starts."""
    ends = np.cumsum(rows.counts)
    starts = ends - rows.counts
    is_first = starts % width == 0
    faults = starts // width != (ends - 1) // width
    if width % 2 == 0:
        faults |= rows.counts != width
    elif rows.counts[0] == width or first_width(rows) == width:  # The file keeps pairs together.
        faults |= (rows.counts % 2 == 1) != is_first
    last = rows.counts.size - 1
    row = int(np.argmax(faults)) if faults.any() else last
    held = int(ends[row] - starts[row] // width * width)
    if row == last and held < width:
        cause = f"the file is cut short: its last frequency has {held} of {width} numbers."
        raise origin.error(cause, SAVE_AGAIN, line=int(rows.lines[row]))
    if faults.any():
        raise origin.error(
            f"a line of {rows.counts[row]} numbers does not fit here: each frequency takes "
            f"{width}, so something is missing or extra.",
            MEND_LINE,
            line=int(rows.lines[row]),
        )
    require_points(rows.values.size // width, origin)
    return rows.values.reshape(-1, width), rows.lines[is_first]


def _with_points(section: Section, origin: Origin) -> str:
    text = section.text.replace(";", " ") if ";" in section.text else section.text
    comma = text.find(",")
    if comma < 0:
        return text
    if "." not in text:
        return text.replace(",", ".")
    first_row = text.lstrip().partition("\n")[0].rstrip(", \t").split(",")
    separates = len(first_row) > 1 and all(is_number(cell.strip()) for cell in first_row)
    if separates or not re.search(r"\d,\d", text):
        return text.replace(",", " ")
    raise origin.error(
        "the numbers hold both commas and points, so the decimal sign is in doubt.",
        "Use one decimal sign throughout, and no thousands separators.",
        line=section.line_at(max(comma, text.find("."))),
    )
