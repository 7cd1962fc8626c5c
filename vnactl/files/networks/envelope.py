"""Open a network file within the limits, and take off what its transport left on it."""

import re
from pathlib import Path

from vnactl.files.networks.origin import CHECK_FILE, SAVE_AGAIN, Origin
from vnactl.files.text import read_text
from vnactl.limits import MAX_FILE_BYTES, MAX_POINTS

MAX_LINES = 10 * MAX_POINTS
MAX_NUMBERS = 50 * MAX_POINTS
MAX_LINE_LENGTH = 100_000

# What word processors and web pages put in the place of spaces and minus signs.
_LOOKALIKES = {
    **dict.fromkeys("\x0b\x0c\xa0\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"),
    "\u200b": "",
}
_BLOCK_HEADER = re.compile(r"(?:\s{0,80}BEGIN[ \t]*\n)?\s{0,80}(#(\d)(\d{0,9}))")
_OPENING_FENCE = re.compile(r"\s{0,80}```\w*")


def read_contents(path: Path, origin: Origin) -> str:
    """Return the file's text without wrappers. Every line keeps its number."""
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    _require_limits(text, origin)
    for lookalike, plain in _LOOKALIKES.items():
        if lookalike in text:
            text = text.replace(lookalike, plain)
    text = _without_block_header(_without_fence(text), origin)
    if not text or text.isspace():
        raise origin.error("the file is empty.", SAVE_AGAIN)
    return text


def line_at(text: str, offset: int) -> int:
    """Return the number of the line that holds `offset`."""
    return text.count("\n", 0, offset) + 1


def require_numbers(count: int, origin: Origin) -> None:
    """Refuse a file with more numbers or cells than the limit."""
    if count > MAX_NUMBERS:
        raise origin.error(f"it has more numbers than the limit of {MAX_NUMBERS:,}.", CHECK_FILE)


def _require_limits(text: str, origin: Origin) -> None:
    if len(text) > MAX_LINES and text.count("\n") > MAX_LINES:
        raise origin.error(f"it has more lines than the limit of {MAX_LINES:,}.", CHECK_FILE)
    start = 0
    while len(text) - start > MAX_LINE_LENGTH:
        end = text.rfind("\n", start, start + MAX_LINE_LENGTH + 1)
        if end < 0:
            cause = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters."
            raise origin.error(cause, CHECK_FILE, line=line_at(text, start))
        start = end + 1


def _without_fence(text: str) -> str:
    fence = _OPENING_FENCE.match(text)
    if fence is None:
        return text
    return "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")


def _without_block_header(text: str, origin: Origin) -> str:
    """Drop the `#48066` that starts a file fetched over SCPI, and check the length it gives."""
    header = _BLOCK_HEADER.match(text)
    if header is None or len(header[3]) < int(header[2]):
        return text
    digits = header[3][: int(header[2])]
    contents = text[header.start(3) + len(digits) :]
    line = line_at(text, header.start(1))
    # The count may be of two-byte line ends, and the last of those may be missing.
    if len(contents.encode()) + contents.count("\n") + 2 < int(digits or 0):
        cause = f"the SCPI block header announces {int(digits):,} bytes, but the file is cut short."
        raise origin.error(cause, "Fetch the file from the analyzer again.", line=line)
    origin.note("a SCPI block header was left in the file, and is skipped.", line=line)
    if "BEGIN" in header[0]:
        contents = contents.rstrip(" \t\n").removesuffix("END") + "\n"
    return "\n" * (line - 1) + contents
