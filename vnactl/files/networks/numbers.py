"""Turn lines of numbers into arrays, quickly."""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from pydantic_core import from_json

from vnactl.files.networks.data import Floats, Integers
from vnactl.files.networks.envelope import require_numbers
from vnactl.files.networks.origin import MEND_LINE, Origin, quote

NUMBER = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"

_WORD = re.compile(rf"{NUMBER}|[+-]?(?:nan|inf|infinity)", re.IGNORECASE | re.ASCII)
_PLAIN_BYTES = b"0123456789+-.eE \t\n"
_CHUNK = 2**17  # Characters. It stays in the processor's cache, and bounds the memory.


@dataclass(frozen=True, eq=False)
class Rows:
    """All numbers in order, with the count and line number of each line that has any."""

    values: Floats
    counts: Integers
    lines: Integers


def read_rows(text: str, first_line: int, origin: Origin) -> Rows:
    """Read numbers that are set apart by white space. NaN and infinity pass; other words do not."""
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
    return Rows(np.concatenate(values), every_count[filled], filled + first_line)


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
