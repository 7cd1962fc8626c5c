"""Cut a table's text into labelled columns, so that no row is lost and no cell slips."""

import re
from collections.abc import Iterator

from vnactl.files.networks.checks import require_points
from vnactl.files.networks.envelope import require_numbers
from vnactl.files.networks.origin import SAVE_AGAIN, Origin, quote
from vnactl.files.networks.tables.cells import Column
from vnactl.files.networks.tables.header import SEPARATORS, Header, fieldfox_header, find_header
from vnactl.files.networks.tables.labels import read_label
from vnactl.files.networks.tables.lines import Line, blocks, filled_lines, split_cells

NAME_COLUMNS = (
    "Save it as Touchstone, or name the columns in one row above the numbers, such as "
    "'Frequency (MHz), S11 real, S11 imag' or 'Frequency (MHz), S11 (dB), S11 (deg)'."
)

# A spreadsheet's `#VALUE!`, `#N/A` or `#####` is a bad cell, not a comment.
_COMMENT = re.compile(r'[\s"]*(?:[!%]|#(?![A-Z#]))')
_SUMMARY = re.compile(r"\W*(total|sum|mean|average|min|max|count)", re.IGNORECASE)
_MOST_SUMMARIES = 10
_SPARE_ROWS = 1000


def read_blocks(text: str, origin: Origin) -> Iterator[list[Column]]:
    """Yield the columns of each BEGIN ... END block, or of the whole text if it has none."""
    require_numbers(max(map(text.count, SEPARATORS.strip(" "))), origin)
    _require_rows(text, origin)
    cells = 0
    for above, lines in blocks(filled_lines(text), origin):
        header = find_header(lines) or fieldfox_header(above)
        if header is None:
            cause = "no row of labels with a frequency stands above rows of numbers."
            raise origin.error(cause, NAME_COLUMNS, line=lines[0].number if lines else None)
        rows = _rows(lines[header.first_row :], origin)
        require_points(len(rows), origin)
        require_numbers(cells := cells + len(rows) * len(header.labels), origin)
        yield _columns(header, rows, origin)


def _require_rows(text: str, origin: Origin) -> None:
    """Refuse far too long a table at once. A row may have an empty line after it."""
    rows_per_block = text.count("\n") // 2 // max(text.count("BEGIN"), 1)
    require_points(max(rows_per_block - _SPARE_ROWS, 1), origin)


def _rows(lines: list[Line], origin: Origin) -> list[Line]:
    rows = [line for line in lines if not _COMMENT.match(line.text)]
    if len(rows) < len(lines):
        first = next(line for line in lines if _COMMENT.match(line.text))
        notice = f"comments among the rows are skipped, {len(lines) - len(rows)} in all."
        origin.note(notice, line=first.number)
    for _ in range(_MOST_SUMMARIES):
        if rows and _SUMMARY.match(rows[-1].text):
            number, text = rows.pop()
            origin.note(f"the row {quote(text)} is a summary, and is not used.", line=number)
    return rows


def _columns(header: Header, rows: list[Line], origin: Origin) -> list[Column]:
    labels, separator = header.labels, header.separator
    needed = max((n for n, label in enumerate(labels, 1) if read_label(label).part), default=0)
    table = []
    for number, text in rows:
        cells = split_cells(text, separator)
        if number == rows[-1].number and len(cells) < needed:
            cause = f"the file is cut short: this row has {len(cells)} of {len(labels)} cells."
            raise origin.error(cause, SAVE_AGAIN, line=number)
        # A decimal comma or a space within a cell would shift the cells after it.
        if any(cells[len(labels) :]) or (separator == " " and len(cells) < len(labels)):
            raise origin.error(
                f"this row has {len(cells)} cells, but the header has {len(labels)}.",
                "Give each column a label. With decimal commas, separate the cells by semicolons.",
                line=number,
            )
        table.append(cells[: len(labels)] + [""] * (len(labels) - len(cells)))
    numbers = [row.number for row in rows]
    columns = zip(labels, zip(*table, strict=True), strict=True)
    return [Column(label, list(cells), numbers) for label, cells in columns if label or any(cells)]
