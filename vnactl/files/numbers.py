"""Read the numbers in a text, quickly, and tell whether the last one was cut short."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple

import numpy as np
from pydantic_core import from_json

from vnactl.files.sparameters import Floats, Integers
from vnactl.files.text import MEND_LINE, SAVE_AGAIN, Origin, quote, require_numbers

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"

_WORD = re.compile(rf"{NUMBER}|[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_PLAIN_BYTES = b"0123456789+-.eE \t\n"
_CHUNK = 2**17  # Characters. It stays in the processor's cache, and bounds the memory.


@dataclass(frozen=True, eq=False)
class NumberRows:
    """All numbers in order, with the count and line number of each line that has any."""

    values: Floats
    counts: Integers
    lines: Integers


def read_rows(text: str, first_line: int, origin: Origin) -> NumberRows:
    """Read numbers that are set apart by white space. NaN and infinity pass; other words do not.

    Args:
        text: Lines of numbers, with decimal points.
        first_line: The number in the file of the text's first line.
        origin: Words the refusal.
    """
    values, counts = [np.empty(0)], [np.empty(0, np.intp)]
    line, total = first_line, 0
    for chunk in _chunks(text):
        numbers, per_line = _read_chunk(chunk, line, origin)
        values.append(numbers)
        counts.append(per_line)
        line, total = line + per_line.size, total + numbers.size
        require_numbers(total, origin)
    every_count = np.concatenate(counts)
    filled = np.flatnonzero(every_count)
    return NumberRows(np.concatenate(values), every_count[filled], filled + first_line)


def is_number(word: str) -> bool:
    """Whether `to_float` takes a word."""
    return _WORD.fullmatch(word) is not None


def to_float(word: str) -> float:
    """Read a number, also with Fortran's `D` for its exponent."""
    return float(word.lower().replace("d", "e"))


def _chunks(text: str) -> Iterator[bytes]:
    """Yield whole lines, each with its line end."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _CHUNK) + 1 or len(text)
        chunk = text[start:end].encode()
        yield chunk if chunk.endswith(b"\n") else chunk + b"\n"
        start = end


def _read_chunk(chunk: bytes, first_line: int, origin: Origin) -> tuple[Floats, Integers]:
    codes = np.frombuffer(chunk, np.uint8)
    blank = codes <= ord(" ")
    ends = np.flatnonzero(blank[1:] > blank[:-1]) + 1
    before_line_end = np.searchsorted(ends, np.flatnonzero(codes == ord("\n")), side="right")
    counts = np.diff(before_line_end, prepend=0)
    if ends.size and not chunk.translate(None, _PLAIN_BYTES):
        with suppress(ValueError, OverflowError, struct.error):  # JSON has no `.5`, `5.` or `05`.
            return _as_json(chunk, ends), counts
    return _word_by_word(chunk, first_line, origin), counts


def _as_json(chunk: bytes, ends: Integers) -> Floats:
    """Read the words as a JSON array: pydantic's parser is exact, and far quicker than NumPy's."""
    array = bytearray(b"[" + chunk)
    codes = np.frombuffer(array, np.uint8)
    if b"+" in chunk:  # JSON allows a plus sign only in an exponent.
        plus = np.flatnonzero(codes == ord("+"))
        leading = (codes[plus - 1] <= ord(" ")) | (plus == 1)
        codes[plus[leading & (codes[plus + 1] >= ord("0"))]] = ord(" ")
    codes[ends + 1] = ord(",")
    codes[ends[-1] + 1] = ord("]")
    return np.frombuffer(struct.Struct(f"{ends.size}d").pack(*from_json(bytes(array))))


def _word_by_word(chunk: bytes, first_line: int, origin: Origin) -> Floats:
    if b"_" not in chunk:  # Python alone would take `1_0` for a number.
        with suppress(ValueError):
            return np.array([*map(float, chunk.lower().replace(b"d", b"e").split())])
    line, word = next(
        (line, word.decode())
        for line, text in enumerate(chunk.split(b"\n"), first_line)
        for word in text.split()
        if not is_number(word.decode())
    )
    raise origin.error(f"{quote(word)} is not a number.", MEND_LINE, line=line)


EVIDENCE_ROWS = 50
_ENOUGH_ROWS = 8
_PARTS = re.compile(r"[+-]?(\d*)[.,]?(\d*)(?:[ed][+-]?(\d*))?", re.IGNORECASE)


class _Shape(NamedTuple):
    """How many digits a number has of each kind."""

    decimals: int
    exponent: int
    significant: int
    whole: int


def check_last_number(column: list[str], line: int, origin: Origin) -> None:
    """Judge the last of a column's numbers, as written, by those above it.

    It is refused if it is plainly shorter, and passes in silence only if it is plainly whole.

    Args:
        column: The last number of each row, in a file that stops with no line end.
        line: The number of the last line.
        origin: Takes the notice, or words the refusal.
    """
    *above, last = column[-EVIDENCE_ROWS:]
    shapes, shape = [_shape(word) for word in above], _shape(last)
    layouts = {other[:2] for other in shapes}
    if len(above) > 1 and set(above) == {last}:
        return
    if len(above) > 1 and layouts == {shape[:2]} and shape.decimals and shape.exponent != 1:
        return
    if len(above) > 1 and (_is_short(shape, shapes) or _lost_exponent(last, above)):
        raise origin.error(
            f"the file is cut short: it stops at {quote(last)}, "
            f"where the row above has {quote(above[-1])}.",
            f"{SAVE_AGAIN} If that number is whole, add a line end after it.",
            line=line,
        )
    origin.note(
        f"the file stops at {quote(last)} with no line end. Check that it was not cut short.",
        line=line,
    )


def _shape(word: str) -> _Shape:
    parts = _PARTS.match(word)
    whole, decimals, exponent = parts.groups("") if parts else ("", "", "")
    significant = len((whole + decimals).lstrip("0"))
    return _Shape(len(decimals), len(exponent), significant, len(whole.lstrip("0")))


def _lost_exponent(last: str, above: list[str]) -> bool:
    """Whether a number such as `1.2345e-05` became `1.2345` or `1.2345e-0`, among small ones."""
    words = [word.replace(",", ".") for word in (*above[-_ENOUGH_ROWS:], last)]
    if not all(map(is_number, words)) or _shape(last).decimals < 3:
        return False
    *before, size = (abs(to_float(word)) for word in words)
    return 1 <= size < 10 and size > 10 * max(before)


def _is_short(last: _Shape, above: list[_Shape]) -> bool:
    if last.exponent < min(shape.exponent for shape in above) and (last.whole or not last.decimals):
        return True
    usual = median_low(shape.significant for shape in above)
    if len(above) < _ENOUGH_ROWS and usual < 5:  # It may have been typed by hand.
        return False
    if len({shape[:2] for shape in above}) == 1 and not above[0].exponent:
        return last.decimals < above[0].decimals
    # Writers that drop trailing zeros seldom drop three.
    return last.significant <= min(usual - 3, min(shape.significant for shape in above) - 1)
