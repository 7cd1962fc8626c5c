"""A table's text as numbered lines, blocks of lines, and cells."""

import csv
import re
from collections.abc import Iterator
from typing import NamedTuple

from vnactl.files.networks.origin import CHECK_FILE, MEND_LINE, SAVE_AGAIN, Origin

_MOST_BLOCKS = 32
_NO_CONTENT = ' \t,;|"'
_RULE = re.compile(r"[\s|:+,;]*[-=]{3}[-=\s|:+,;]*")
_BEGIN = re.compile(r"BEGIN\b", re.IGNORECASE)
_END = re.compile(r'END( CH\w+)?(["\t,;]|$)', re.IGNORECASE)
_OPENS_CELL = re.compile(r'(?:^|[,;\t])"[^"]*$')
_STARTS_WITH_NUMBER = re.compile(r'[\s"]*[-+.]?\d[-+.\de]*[",;\t]', re.IGNORECASE)
_LONGEST_JOINED = 4096


class Line(NamedTuple):
    """A line's number in the file, and its text."""

    number: int
    text: str


def filled_lines(text: str) -> list[Line]:
    """Leave out empty rows and rules, and join the lines of a quoted cell."""
    lines: list[Line] = []
    is_open = False
    for number, line in enumerate(text.split("\n"), 1):
        if is_open and not _STARTS_WITH_NUMBER.match(line):
            lines[-1] = Line(lines[-1].number, line := f"{lines[-1].text} {line}")
        elif line.strip(_NO_CONTENT) and not _RULE.fullmatch(line):
            lines.append(Line(number, line))
        else:
            line = ""
        is_open = (
            line.count('"') % 2 == 1
            and len(line) < _LONGEST_JOINED
            and _OPENS_CELL.search(line) is not None
        )
    return lines


def blocks(lines: list[Line], origin: Origin) -> Iterator[tuple[list[Line], list[Line]]]:
    """Yield the lines above each BEGIN ... END block and those in it; or all, if there is none."""
    bare = [line.text.strip(_NO_CONTENT)[:80] for line in lines]
    begins = [index for index, text in enumerate(bare) if _BEGIN.match(text)]
    if len(begins) > _MOST_BLOCKS:
        raise origin.error(f"it has more blocks than the limit of {_MOST_BLOCKS}.", CHECK_FILE)
    if not begins:
        yield [], lines
        return
    start = 0
    for begin, stop in zip(begins, [*begins[1:], len(lines)], strict=True):
        end = next((index for index in range(begin, stop) if _END.match(bare[index])), None)
        if end is None:
            cause = "the file is cut short: this BEGIN has no END."
            raise origin.error(cause, SAVE_AGAIN, line=lines[begin].number)
        for index in (*range(start, begin), *range(end + 1, stop)):
            if _STARTS_WITH_NUMBER.match(bare[index]):
                cause = "these numbers are outside any block."
                raise origin.error(cause, MEND_LINE, line=lines[index].number)
        yield lines[start:begin], lines[begin + 1 : end]
        start = end + 1


def split_cells(text: str, separator: str) -> list[str]:
    """Split a line at `separator`, or at any white space if that is a space."""
    if separator == " ":
        return text.split()
    if '"' in text:
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator)
    return [cell.strip() for cell in cells]
