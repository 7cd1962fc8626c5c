"""Cut a table's text into labelled columns, so that no row is lost and no cell slips."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import NamedTuple

from vnactl.files.labels import Parameter, parse_label
from vnactl.files.text import CHECK_FILE, MEND_LINE, SAVE_AGAIN, Origin, quote, require_numbers
from vnactl.files.validation import require_points

# A cell that holds a number: with a unit, or complex, or not. `cells` decides what it is worth.
_UNIT = r"(?:[kmgt]?hz|[kmg]|db|deg|°|º|rad|ohms?|ω|%|:1)"
_DIGITS = r"(?:[.,]?\d[\d.,']*+(?: \d{3}(?!\d)[\d.,']*+)*(?:[ed][+-]?\d{1,4})?|nan|inf(?:inity)?)"
_VALUE = re.compile(
    rf"['(]?[+-]?(?:{_DIGITS} ?{_UNIT}?"
    rf"|(?:{_DIGITS} ?[+-]{{1,2}} ?)?(?:[ij] ?\*?-?{_DIGITS}|{_DIGITS} ?\*?[ij])"
    rf"|{_DIGITS} ?(?:db ?[,/∠<]|[/∠<]|(?=.*(?:deg|°))) ?[+-]?{_DIGITS} ?{_UNIT}?)\)?",
    re.IGNORECASE,
)
# What belongs to the number before it, where spaces separate the cells.
_CONTINUES_CELL = re.compile(
    rf"(?<=\d) +(?={_UNIT}(?!\S))|(?<=\S) +(?=[-+/∠] )|(?<= [-+/∠]) +", re.I
)
_ONLY_NUMBERS = re.compile(r"[-+.,0-9eE \t]*+")

_SEPARATORS = "\t;,| "
_NO_CONTENT = ' \t,;|"'
_RULE = re.compile(r"[#%!]?[\s|:+,;]*+[-=]{3}[-=\s|:+,;]*+")
_BEGIN = re.compile(r"BEGIN\b", re.IGNORECASE)
_END = re.compile(r'END( CH\w+)?(["\t,;]|$)', re.IGNORECASE)
_OPENS_CELL = re.compile(r'(?:^|[,;\t])"[^"]*$')
_STARTS_WITH_NUMBER = re.compile(r'[\s"]*+[-+.]?\d[-+.\de]*+[",;\t ]', re.IGNORECASE)
# A spreadsheet's `#VALUE!`, `#N/A` or `#####` is a bad cell, not a comment.
_COMMENT = re.compile(r'[\s"]*+(?:[!%]|//|#(?![A-Z#]))')
_COMMENT_MARK = re.compile(r"^\s*+(?:[#!%]+|//)")
_SUMMARY = re.compile(r"\W*+(total|sum|mean|average|min|max|count)", re.IGNORECASE)
_FIELDFOX = re.compile(r"! *(DATA UNIT|FREQ UNIT|DATA) +(.*)")
_COMMA_IN_LABEL = re.compile(r"(?<=[(\[])[\w:. ]{1,40},[\w:. ]{1,40}(?=[)\]])|\b[SZY]\d,\d\b", re.I)
_LABEL_GAPS = (r"\s*\t\s*", r'"\s+"', r"\s{2,}", r"\s++(?![(\[/])(?<!/ )", r"\s+")

_HEAD_LINES = 1000
_HEAD_LENGTH = 2**17
_MOST_LABEL_ROWS = 3
_MOST_BLOCKS = 32
_MOST_COLUMNS = 2_500  # The largest network has 2,049.
_MOST_HEADERS = 200  # A printed table repeats its labels on each page.
_MOST_FOOTER_LINES = 20
_LONGEST_JOINED = 4096
_LONGEST_VALUE = 100
_SPARE_ROWS = 1000


class TextLine(NamedTuple):
    """A line's number in the file, and its text."""

    number: int
    text: str


@dataclass(frozen=True)
class Column:
    """A label as it is written, the cells below it as text, and the line of each."""

    heading: str
    cells: list[str]
    lines: list[int]


@dataclass(frozen=True)
class Block:
    """One table of a file, and the lines above its labels."""

    preamble: list[TextLine]
    columns: list[Column]


@dataclass(frozen=True)
class _Header:
    """The labels, what separates the cells, and the indices of its own top and of the first row."""

    labels: list[str]
    separator: str
    top: int
    first_row: int


def has_header(text: str) -> bool:
    """Whether a row of labels that is no Touchstone comment stands above numbers."""
    lines = _filled_lines(text[:_HEAD_LENGTH])
    return _find_header([line for line in lines if not line.text.startswith("!")]) is not None


def read_blocks(text: str, origin: Origin, remedy: str) -> list[Block]:
    """Return a file's tables: between BEGIN and END, one below another, or laid out in rows.

    Args:
        text: The file's contents.
        origin: Takes the notices, and words the refusals.
        remedy: What to advise if no labels are found.

    Raises:
        InputError: No labels name a frequency, a row does not fit them, or the file is cut short.
    """
    require_numbers(max(map(text.count, _SEPARATORS.strip(" "))), origin)
    # Far too long a table is refused at once. A row may have an empty line after it.
    rows_per_block = text.count("\n") // 2 // max(text.count("BEGIN"), 1)
    require_points(max(rows_per_block - _SPARE_ROWS, 1), origin)
    blocks: list[Block] = []
    cells = 0
    for above, lines in _fenced(_filled_lines(text), origin):
        header = _find_header(lines) or _fieldfox_header(above)
        if header is None:
            if across := _blocks_in_rows(lines):
                return across
            cause = "no row of labels with a frequency stands above rows of numbers."
            raise origin.error(cause, remedy, line=lines[0].number if lines else None)
        for preamble, own_header, rows in _stacked(lines, header, origin):
            require_points(len(rows), origin)
            require_numbers(cells := cells + len(rows) * len(own_header.labels), origin)
            blocks.append(Block(above + preamble, _columns(own_header, rows, origin)))
            _require_blocks(len(blocks), origin)
    return blocks


def _require_blocks(count: int, origin: Origin) -> None:
    if count > _MOST_BLOCKS:
        raise origin.error(f"it has more blocks than the limit of {_MOST_BLOCKS}.", CHECK_FILE)


def _filled_lines(text: str) -> list[TextLine]:
    """Leave out empty rows and rules, and join the lines of a quoted cell."""
    lines: list[TextLine] = []
    is_open = False
    for number, line in enumerate(text.split("\n"), 1):
        if is_open and not _STARTS_WITH_NUMBER.match(line):
            lines[-1] = TextLine(lines[-1].number, line := f"{lines[-1].text} {line}")
        elif line.strip(_NO_CONTENT) and not _RULE.fullmatch(line):
            lines.append(TextLine(number, line))
        else:
            line = ""
        is_open = (
            line.count('"') % 2 == 1
            and len(line) < _LONGEST_JOINED
            and _OPENS_CELL.search(line) is not None
        )
    return lines


def _fenced(
    lines: list[TextLine], origin: Origin
) -> Iterator[tuple[list[TextLine], list[TextLine]]]:
    """Yield the lines above each BEGIN ... END block and those in it; or all, if there is none."""
    bare = [line.text.strip(_NO_CONTENT)[:80] for line in lines]
    begins = [index for index, text in enumerate(bare) if _BEGIN.match(text)]
    _require_blocks(len(begins), origin)
    # The first BEGIN is often deleted in a spreadsheet, with the lines above it.
    first_end = next((index for index, text in enumerate(bare) if _END.match(text)), len(bare))
    if first_end < min(begins, default=len(bare)):
        begins.insert(0, -1)
    if not begins:
        yield [], lines
        return
    start = 0
    for begin, stop in zip(begins, [*begins[1:], len(lines)], strict=True):
        end = next((index for index in range(begin + 1, stop) if _END.match(bare[index])), None)
        if end is None:
            cause = "the file is cut short: this BEGIN has no END."
            raise origin.error(cause, SAVE_AGAIN, line=lines[begin].number)
        for index in (*range(start, begin), *range(end + 1, stop)):
            if _STARTS_WITH_NUMBER.match(bare[index]) and _count_values(bare[index]) > 1:
                cause = "these numbers are outside any block."
                raise origin.error(cause, MEND_LINE, line=lines[index].number)
        yield lines[start : max(begin, 0)], lines[begin + 1 : end]
        start = end + 1


def _count_values(text: str) -> int:
    return max(_count_numbers(_split_cells(text, separator)) for separator in _SEPARATORS)


def _split_cells(text: str, separator: str) -> list[str]:
    """Split a line at `separator`, or at any white space if that is a space."""
    if separator == " ":
        if _ONLY_NUMBERS.fullmatch(text):
            return text.split()
        return [cell.strip('"') for cell in _CONTINUES_CELL.sub("", text).split()]
    if '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator)
    return [cell.strip() for cell in cells]


def _is_number(cell: str) -> bool:
    return len(cell) < _LONGEST_VALUE and _VALUE.fullmatch(cell) is not None


def _count_numbers(cells: list[str]) -> int:
    return sum(map(_is_number, cells))


def _is_frequency(heading: str) -> bool:
    label = parse_label(heading)
    return label is not None and label.parameter is Parameter.FREQUENCY


def _is_quantity(heading: str) -> bool:
    return parse_label(heading) is not None and not _is_frequency(heading)


def _names_ports(heading: str) -> bool:
    label = parse_label(heading)
    return label is not None and label.ports is not None


def _find_header(lines: list[TextLine]) -> _Header | None:
    """Return the first labels that name a frequency and have numbers below them."""
    head = "\n".join(line.text for line in lines[:_HEAD_LINES])[:_HEAD_LENGTH].split("\n")
    best = None
    # RigExpert's AntScope separates its labels in one way and its cells in another.
    for is_mixed in (False, True):
        for separator in _SEPARATORS:
            above_best = head[: best.first_row] if best else head
            best = _with_separator(above_best, separator, is_mixed=is_mixed) or best
    return best


def _with_separator(head: list[str], separator: str, *, is_mixed: bool) -> _Header | None:
    numbers_above = 1
    for index, text in enumerate(head):
        cells = [] if _COMMENT.match(text) else _split_cells(text, separator)
        numbers = _count_numbers(cells)
        if numbers and not numbers_above:
            above = head[max(index - _MOST_LABEL_ROWS, 0) : index]
            for between in _SEPARATORS if is_mixed else separator:
                labels, rows = _labels(above, between, len(cells))
                if is_mixed and not numbers == len(cells) == len(labels):
                    continue
                # Rows with one number may be settings, such as "Frequency,Hz" over "Points,201".
                if labels and (numbers > 1 or any(map(_is_quantity, labels))):
                    return _Header(labels, separator, index - rows, index)
        numbers_above = numbers
    return None


def _fieldfox_header(above: list[TextLine]) -> _Header | None:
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
    return _Header([f"{frequency} {settings.get('FREQ UNIT', '')}", *labels], ",", 0, 0)


def _labels(above: list[str], separator: str, width: int) -> tuple[list[str], int]:
    """Merge the rows from the one that names the frequency down to the numbers, and count them."""
    rows = [_split_labels(text, separator, width) for text in above]
    named = [n for n, row in enumerate(rows) if len(row) > 1 and any(map(_is_frequency, row))]
    if not named or any(map(_count_numbers, rows[named[-1] + 1 :])):
        return [], 0
    top = named[-1]
    if 2 * _count_numbers(rows[top]) >= len(rows[top]):
        return [], 0
    if top and _is_upper_row(rows[top - 1], rows[top]):
        top -= 1
    if top < len(rows) - 1:  # A trace's name may stand over several columns.
        upper = rows[top] + [""] * (max(map(len, rows[top:])) - len(rows[top]))
        for index in range(1, len(upper)):
            if not upper[index] and _names_ports(upper[index - 1]):
                upper[index] = upper[index - 1]
        rows[top] = upper
    stacks = zip_longest(*rows[top:], fillvalue="")
    return [" ".join(filter(None, cells)) for cells in stacks], len(rows) - top


def _is_upper_row(upper: list[str], lower: list[str]) -> bool:
    """Whether `upper` names the traces or quantities whose parts or units `lower` gives."""
    if _count_numbers(upper) or any(map(_names_ports, lower)):
        return False
    is_setting = bool(upper) and upper[0].endswith(":")  # Such as `!PARAMETER:, S21`.
    return not is_setting and any(parse_label(cell) for cell in upper[1:])


def _split_labels(text: str, separator: str, width: int) -> list[str]:
    text = _COMMENT_MARK.sub("", text)
    if separator != " ":  # The comma of an unquoted `S(1,1)` separates nothing.
        guarded = _COMMA_IN_LABEL.sub(lambda found: found[0].replace(",", "\x01"), text)
        return [label.replace("\x01", ",") for label in _split_cells(guarded, separator)]
    words = text.strip()
    if len(words) < _LONGEST_JOINED:
        for gap in _LABEL_GAPS:
            if len(labels := re.split(gap, words)) == width:
                return [label.strip('"') for label in labels]
    return []


def _stacked(
    lines: list[TextLine], header: _Header, origin: Origin
) -> Iterator[tuple[list[TextLine], _Header, list[TextLine]]]:
    """Yield the preamble, header and rows of each table. One with the same labels carries on."""
    preamble, rows = lines[: header.top], []
    between: list[TextLine] = []  # The lines since the last row that began with a number.
    searches = 0
    for line in lines[header.first_row :]:
        if not _STARTS_WITH_NUMBER.match(line.text) and not _has_number(line, header.separator):
            between.append(line)
            continue
        following = None
        if between and searches < _MOST_HEADERS:
            searches += 1
            following = _find_header([*between[-_MOST_LABEL_ROWS:], line])
        if following is None:
            rows += between
        elif following.labels != header.labels:
            yield preamble, header, _data_rows(rows, header, origin)
            preamble, header, rows = between[: following.top - following.first_row], following, []
        between = []
        rows.append(line)
    yield preamble, header, _data_rows(rows + between, header, origin)


def _has_number(line: TextLine, separator: str) -> bool:
    return not _COMMENT.match(line.text) and any(
        map(_is_number, _split_cells(line.text, separator))
    )


def _data_rows(lines: list[TextLine], header: _Header, origin: Origin) -> list[TextLine]:
    """Leave out comments, and a summary or remarks below the last row."""
    rows = [line for line in lines if not _COMMENT.match(line.text)]
    if len(rows) < len(lines):
        first = next(line for line in lines if _COMMENT.match(line.text))
        notice = f"comments among the rows are skipped, {len(lines) - len(rows)} in all."
        origin.note(notice, line=first.number)
    place = next((n for n, label in enumerate(header.labels) if _is_frequency(label)), 0)
    for _ in range(min(_MOST_FOOTER_LINES, len(rows) - 1)):
        number, text = rows[-1]
        has_frequency = any(map(_is_number, _split_cells(text, header.separator)[place:][:1]))
        is_remark = text.lstrip(_NO_CONTENT)[:1].isalpha() and (
            not place or not _has_number(rows[-1], header.separator)
        )
        if has_frequency or not (is_remark or _SUMMARY.match(text)):
            break
        origin.note(
            f"the row {quote(text)} is a summary or a remark, and is not used.", line=number
        )
        rows.pop()
    return rows


def _columns(header: _Header, rows: list[TextLine], origin: Origin) -> list[Column]:
    labels, separator = header.labels, header.separator
    if len(labels) > _MOST_COLUMNS:
        raise origin.error(f"it has more columns than the limit of {_MOST_COLUMNS:,}.", CHECK_FILE)
    table = [_split_cells(text, separator) for _, text in rows]
    needed = max((n for n, label in enumerate(labels, 1) if parse_label(label)), default=0)
    if len(table[-1]) < min([needed, *map(len, table[-2:-1])]):
        cause = f"the file is cut short: this row has {len(table[-1])} of {len(labels)} cells."
        raise origin.error(cause, SAVE_AGAIN, line=rows[-1].number)
    labelled = max((n for n, label in enumerate(labels, 1) if label), default=0)
    for cells, row in zip(table, rows, strict=True):
        # A decimal comma or a space within a cell would shift the cells after it.
        is_short = separator == " " and len(cells) < len(labels)
        if is_short or (len(cells) > len(labels) and not _are_spare(cells, labelled, table[0])):
            raise origin.error(
                f"this row has {len(cells)} cells, but the header has {len(labels)}.",
                "Give each column a label. With decimal commas, separate the cells by semicolons.",
                line=row.number,
            )
    numbers = [row.number for row in rows]
    padded = (cells[: len(labels)] + [""] * (len(labels) - len(cells)) for cells in table)
    columns = zip(labels, zip(*padded, strict=True), strict=True)
    return [Column(label, list(cells), numbers) for label, cells in columns if label or any(cells)]


def _are_spare(cells: list[str], labelled: int, first_row: list[str]) -> bool:
    """Whether the cells with no label are empty, remarks, or a whole column of zeros."""
    return all(
        not re.match(r"[-+.]?\d", cell)
        or (len(cells) == len(first_row) and re.fullmatch(r"[-+]?[0.,]+(e[-+]?0+)?", cell, re.I))
        for cell in cells[labelled:]
    )


def _blocks_in_rows(lines: list[TextLine]) -> list[Block]:
    """Read tables whose frequencies run along a row, as chambers' software writes them."""
    for separator in _SEPARATORS.strip(" "):
        found: list[tuple[str, Block]] = []
        place = None
        for number, text in lines[:_HEAD_LINES]:
            cells = _split_cells(text, separator)
            first = next((n for n, cell in enumerate(cells) if _is_number(cell)), 0)
            if first and _is_frequency(cells[first - 1]) and _count_numbers(cells[first:]) > 1:
                place, width = first, max(n for n, cell in enumerate(cells, 1) if cell)
                found.append((cells[0].casefold(), Block([], [])))
            if place and len(cells) > place and cells[place - 1]:
                values = (cells + [""] * width)[place:width]
                found[-1][1].columns.append(
                    Column(cells[place - 1], values, [number] * len(values))
                )
        # Where each polarisation has a table, only their total is the antenna's.
        blocks = [block for title, block in found if title == "total"] or [b for _, b in found]
        if blocks := [block for block in blocks if len(block.columns) > 1][:_MOST_BLOCKS]:
            top = blocks[0].columns[0].lines[0]
            return [replace(blocks[0], preamble=[n for n in lines if n.number < top]), *blocks[1:]]
    return []
