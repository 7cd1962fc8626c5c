"""Find a table in a text: its blocks, its separator, its header and its rows."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest

from vnactl.files.networks.checks import require_points
from vnactl.files.networks.envelope import MAX_NUMBERS
from vnactl.files.networks.origin import CHECK_FILE, MEND_LINE, SAVE_AGAIN, Origin, quote
from vnactl.files.networks.tables.cells import Column, split_unit
from vnactl.files.networks.tables.labels import read_label

NAME_COLUMNS = (
    "Save it as Touchstone, or name the columns in one row above the numbers, such as "
    "'Frequency (MHz), S11 real, S11 imag' or 'Frequency (MHz), S11 (dB), S11 (deg)'."
)

_Line = tuple[int, str]
_SEPARATORS = "\t;,| "
_HEAD_LINES = 300
_MOST_COLUMNS = 500
_MOST_BLOCKS = 100
_BEGIN = re.compile(r"BEGIN\b[^,;\t]*[,;\t]*", re.IGNORECASE)
_END = re.compile(r"END\b[^,;\t]*[,;\t]*", re.IGNORECASE)
_NO_CONTENT = ' \t,;|"-=:'
_SUMMARY = re.compile(r"\W*(total|sum|mean|average|min|max|count)", re.IGNORECASE)
_FIELDFOX = re.compile(r"! *(DATA UNIT|FREQ UNIT|DATA) +(.*)")


@dataclass(frozen=True)
class _Header:
    labels: list[str]
    separator: str
    first_row: int  # An index into the block's lines.


def has_header(text: str) -> bool:
    """Whether a row of labels, one of them frequency, stands above numbers."""
    head = [line for line in _filled_lines(text[: 2**16]) if not line[1].startswith("!")]
    return _find_header(head) is not None


def read_blocks(text: str, origin: Origin) -> Iterator[list[Column]]:
    """Yield the columns of each BEGIN ... END block, or of the whole text if it has none."""
    if sum(map(text.count, _SEPARATORS[:-1])) > MAX_NUMBERS:
        raise origin.error(f"it has more cells than the limit of {MAX_NUMBERS:,}.", CHECK_FILE)
    for above, lines in _blocks(list(_filled_lines(text)), origin):
        header = _find_header(lines) or _fieldfox_header(above)
        if header is None:
            cause = "no row of labels with a frequency stands above rows of numbers."
            raise origin.error(cause, NAME_COLUMNS, line=lines[0][0] if lines else None)
        yield _columns(header, lines[header.first_row :], origin)


def _filled_lines(text: str) -> Iterator[_Line]:
    return ((n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(_NO_CONTENT))


def _blocks(lines: list[_Line], origin: Origin) -> Iterator[tuple[list[_Line], list[_Line]]]:
    """Yield the lines above each block, and those in it."""
    begins = [index for index, (_, line) in enumerate(lines) if _BEGIN.fullmatch(line)]
    if len(begins) > _MOST_BLOCKS:
        raise origin.error(f"it has more blocks than the limit of {_MOST_BLOCKS}.", CHECK_FILE)
    if not begins:
        yield [], lines
        return
    start = 0
    for begin, stop in zip(begins, [*begins[1:], len(lines)], strict=True):
        end = next((i for i in range(begin, stop) if _END.fullmatch(lines[i][1])), None)
        if end is None:
            cause = "the file is cut short: this BEGIN has no END."
            raise origin.error(cause, SAVE_AGAIN, line=lines[begin][0])
        for number, line in lines[end + 1 : stop]:
            if line.lstrip()[:1].isdigit():
                raise origin.error("these numbers are outside any block.", MEND_LINE, line=number)
        yield lines[start:begin], lines[begin + 1 : end]
        start = end + 1


def _find_header(lines: list[_Line]) -> _Header | None:
    head = [line[: 2**14] for _, line in lines[:_HEAD_LINES]]
    for separator in _SEPARATORS:
        rows = [_split(line, separator)[:_MOST_COLUMNS] for line in head]
        for first, row in enumerate(rows):
            if first and _count_numbers(row) > 1 and not _count_numbers(rows[first - 1]):
                labels = _labels(head[max(first - 3, 0) : first], separator, len(row))
                if labels:
                    return _Header(labels, separator, first)
    return None


def _count_numbers(cells: list[str]) -> int:
    return sum(split_unit(cell) is not None for cell in cells)


def _labels(above: list[str], separator: str, width: int) -> list[str]:
    """Merge the rows from the one that names the frequency down to the numbers."""
    rows = [_split_labels(line, separator, width) for line in above]
    named = [
        index
        for index, row in enumerate(rows)
        if len(row) > 1 and any(read_label(cell).part == "frequency" for cell in row)
    ]
    if not named or any(map(_count_numbers, rows[named[-1] :])):
        return []
    top = named[-1]
    if top and not _count_numbers(rows[top - 1]) and _is_upper_header(rows[top - 1], rows[top]):
        top -= 1
    if top < len(rows) - 1:  # A trace's name may stand over several columns.
        for index in range(1, max(map(len, rows[top:]))):
            rows[top] += [""] * (index + 1 - len(rows[top]))
            left = read_label(rows[top][index - 1])
            rows[top][index] = rows[top][index] or (rows[top][index - 1] if left.trace else "")
    return [" ".join(filter(None, cells)) for cells in zip_longest(*rows[top:], fillvalue="")]


def _is_upper_header(upper: list[str], lower: list[str]) -> bool:
    """Whether `upper` names the traces or quantities whose parts or units `lower` gives."""
    has_traces = any(read_label(cell).trace for cell in lower)
    return not has_traces and any(read_label(cell).part for cell in upper[1:])


def _split_labels(line: str, separator: str, width: int) -> list[str]:
    line = line.lstrip("#!%")
    if separator != " ":
        # The comma of an unquoted `S(1,1)` separates nothing.
        return _split(re.sub(r"(?<=[SZY][(\[]\d),(?=\d[)\]])", "_", line), separator)[
            :_MOST_COLUMNS
        ]
    for gap in (r"\s{2,}", r"\s+(?![(\[/])(?<!/ )", r"\s+"):
        if len(labels := re.split(gap, line.strip())) == width:
            return labels
    return []


def _fieldfox_header(above: list[_Line]) -> _Header | None:
    """A FieldFox names its columns and units in comments above BEGIN."""
    found = (_FIELDFOX.match(line) for _, line in above[-_HEAD_LINES:])
    settings = {match[1]: match[2].strip() for match in found if match}
    if "DATA" not in settings:
        return None
    frequency, *traces = settings["DATA"].split(",")
    units = settings.get("DATA UNIT", "").split(",")
    if len(units) != len(traces):
        units = units[:1] * len(traces)
    labels = [f"{trace} {unit}" for trace, unit in zip(traces, units, strict=True)]
    return _Header([f"{frequency} {settings.get('FREQ UNIT', '')}", *labels], ",", 0)


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def _columns(header: _Header, lines: list[_Line], origin: Origin) -> list[Column]:
    lines = [line for line in lines if line[1].lstrip()[0] not in "!#%" or "#N" in line[1][:2]]
    while lines and _SUMMARY.match(lines[-1][1]):
        number, line = lines.pop()
        origin.note(f"the row {quote(line)} is a summary, and is not used.", line=number)
    require_points(len(lines), origin)
    labels, rows = header.labels, []
    named = max((index + 1 for index, label in enumerate(labels) if label), default=0)
    if named * len(lines) > MAX_NUMBERS:
        raise origin.error(f"it has more cells than the limit of {MAX_NUMBERS:,}.", CHECK_FILE)
    for number, line in lines:
        cells = _split(line, header.separator)
        # A decimal comma or a space within a cell would shift the cells after it.
        shifted = header.separator in ", " and any(islice(cells, len(labels), None))
        if shifted or (len(cells) < named and (header.separator == " " or number == lines[-1][0])):
            short = not shifted and number == lines[-1][0]
            raise origin.error(
                f"{'the file is cut short: ' if short else ''}this row has {len(cells)} cells, "
                f"but the header names {named}.",
                SAVE_AGAIN if short else "Give each column a label, and each row a cell for it.",
                line=number,
            )
        rows.append(cells[:named] + [""] * (named - len(cells)))
    numbers = [number for number, _ in lines]
    return [
        Column(label, list(cells), numbers)
        for label, cells in zip(labels, zip(*rows, strict=True), strict=False)
        if any(cells) or label
    ]
