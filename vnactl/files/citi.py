"""CITI files, from analyzers (frequencies as segments) and simulators (as a list)."""

import re
from dataclasses import dataclass, field

import numpy as np

from vnactl.files.numbers import NumberRows, read_rows
from vnactl.files.sparameters import (
    REFERENCE_OHM,
    UNNAMED,
    Floats,
    Integers,
    ParsedTrace,
    Ports,
    TraceSet,
    to_complex,
)
from vnactl.files.text import MEND_LINE, SAVE_AGAIN, Origin, listing, quote, require_numbers
from vnactl.files.validation import require_points

_START = re.compile(r"^[ \t]*CITIFILE\b", re.IGNORECASE | re.MULTILINE)
_ENDS = {"BEGIN": "END", "VAR_LIST_BEGIN": "VAR_LIST_END", "SEG_LIST_BEGIN": "SEG_LIST_END"}
_FORMS = {"RI": "ri", "MAGANGLE": "ma", "MA": "ma", "DBANGLE": "db", "MAG": "ma", "DB": "db"}
_S_NAME = re.compile(r"S(?:\[?([1-9]),?([1-9])\]?|\[1\])?")
_PORT_IMPEDANCE = re.compile(r"PORTZ\[([1-9])\]")
_SYSTEM_IMPEDANCE = re.compile(r"^(?:#NA|CONSTANT) +(?:Z0|SYSTEM_Z0) +(\d+\.?\d*)\s*$", re.I | re.M)
_HEAD_LENGTH = 2**16
_MOST_BLOCKS = 1_000
_EXPORT = "Export one sweep over frequency, as Touchstone if you can."


@dataclass
class _Package:
    """Declarations as (words after the keyword, line), and blocks as (keyword, numbers, line)."""

    variables: list[tuple[list[str], int]] = field(default_factory=list)
    arrays: list[tuple[list[str], int]] = field(default_factory=list)
    blocks: list[tuple[str, NumberRows, int]] = field(default_factory=list)


def is_citi(text: str) -> bool:
    """Whether the text declares itself a CITI file."""
    head = text[:_HEAD_LENGTH]
    return "CITIFILE" in head.upper() and _START.search(head) is not None


def read_citi(text: str, origin: Origin) -> TraceSet:
    """Read the S-parameters of the file's first package, each in its port's own impedance.

    Raises:
        InputError: The file is damaged, or is not one sweep over frequency.
    """
    require_numbers(2 * text.count(","), origin)
    package = _scan(text.upper().split("\n"), origin)
    frequency_hz = _frequencies(package, origin)
    traces, impedances, lines = _arrays(package, frequency_hz.size, origin)
    system = _SYSTEM_IMPEDANCE.search(text, 0, _HEAD_LENGTH)
    default = np.full(frequency_hz.size, float(system[1]) if system else REFERENCE_OHM, complex)
    ports = {port for key in traces for port in key}
    z0_ohm = {port: impedances.get(port or 1, ParsedTrace(default)).values for port in ports}
    return TraceSet(frequency_hz, traces, z0_ohm, lines)


def _scan(lines: list[str], origin: Origin) -> _Package:
    package = _Package()
    stripped = [line.strip() for line in lines]
    index = 0
    while index < len(lines):
        if len(package.blocks) > _MOST_BLOCKS:
            raise origin.error(f"it has more blocks than the limit of {_MOST_BLOCKS:,}.", _EXPORT)
        keyword, *words = stripped[index].split(maxsplit=8) or [""]
        index += 1
        if keyword == "CITIFILE" and package.blocks:
            origin.note("only the first package is read; another starts here.", line=index)
            break
        if keyword in ("VAR", "DATA"):
            (package.variables if keyword == "VAR" else package.arrays).append((words, index))
        elif keyword in _ENDS:
            try:
                end = stripped.index(_ENDS[keyword], index)
            except ValueError:
                cause = f"the file is cut short: this {keyword} has no {_ENDS[keyword]}."
                raise origin.error(cause, SAVE_AGAIN, line=index) from None
            body = "\n".join(stripped[index:end]).replace(",", " ").replace("SEG", " ")
            package.blocks.append((keyword, read_rows(body, index + 1, origin), index))
            index = end + 1
        elif keyword and keyword[0] in "0123456789+-.":
            raise origin.error("these numbers are outside any block.", MEND_LINE, line=index)
    return package


def _frequencies(package: _Package, origin: Origin) -> Floats:
    swept = [(words, line) for words, line in package.variables if words[-1:] != ["1"]]
    words, line = (swept or package.variables or [([], 1)])[-1]
    if len(swept) > 1 or len(words) != 3 or not words[0].startswith("FREQ"):
        raise origin.error("it is not one sweep over frequency.", _EXPORT, line=line)
    lists = [block for block in package.blocks if block[0] != "BEGIN"]
    if len(lists) != len(package.variables):
        raise origin.error("it does not list its frequencies.", _EXPORT, line=line)
    keyword, rows, start = lists[package.variables.index((words, line))]
    frequency_hz = rows.values if keyword == "VAR_LIST_BEGIN" else _segments(rows, start, origin)
    require_points(frequency_hz.size, origin)
    if words[2] != str(frequency_hz.size):
        cause = f"it announces {quote(words[2])} frequencies, but lists {frequency_hz.size}."
        raise origin.error(cause, SAVE_AGAIN, line=line)
    return frequency_hz


def _segments(rows: NumberRows, line: int, origin: Origin) -> Floats:
    counts = rows.values[2::3]
    if np.any(rows.counts != 3) or not np.all((counts >= 1) & (counts % 1 == 0)):
        raise origin.error("a segment needs a start, a stop and a count.", MEND_LINE, line=line)
    require_points(int(np.minimum(counts, 2**31).sum()), origin)
    segments = rows.values.reshape(-1, 3)
    return np.concatenate([np.linspace(start, stop, int(count)) for start, stop, count in segments])


def _arrays(
    package: _Package, points: int, origin: Origin
) -> tuple[dict[Ports, ParsedTrace], dict[int, ParsedTrace], Integers]:
    """Return the S-parameters, the ports' impedances, and the first trace's lines."""
    blocks = [(rows, line) for keyword, rows, line in package.blocks if keyword == "BEGIN"]
    if len(blocks) != len(package.arrays):
        cause = f"it announces {len(package.arrays)} data blocks, but holds {len(blocks)}."
        raise origin.error(cause, SAVE_AGAIN)
    traces: dict[Ports, ParsedTrace] = {}
    impedances: dict[int, ParsedTrace] = {}
    unused, lines = [], []
    for (words, line), (rows, start) in zip(package.arrays, blocks, strict=True):
        name, form = "".join(words[:-1]), "".join(words[-1:])
        if port := _PORT_IMPEDANCE.fullmatch(name):
            impedances[int(port[1])] = _trace(rows, form, points, start, origin)
        elif element := _S_NAME.fullmatch(name):
            key = (int(element[1]), int(element[2])) if element[1] else UNNAMED
            if key in traces:
                raise origin.error(f"{quote(name)} is repeated.", _EXPORT, line=line)
            traces[key] = _trace(rows, form, points, start, origin)
            lines.append(rows.lines)
        else:
            unused.append(quote(name))
    if not traces:
        raise origin.error("it holds no S-parameters.", _EXPORT)
    if unused:
        origin.note(f"these data are not used: {listing(unused)}.")
    return traces, impedances, lines[0]


def _trace(rows: NumberRows, form: str, points: int, line: int, origin: Origin) -> ParsedTrace:
    if form not in _FORMS:
        raise origin.error(f"this block's format, {quote(form)}, is unknown.", _EXPORT, line=line)
    width = 1 if form in ("MAG", "DB") else 2
    if np.any(odd := rows.counts != width):
        cause = f"a row of {form} data takes {width} numbers, not {rows.counts[odd][0]}."
        raise origin.error(cause, MEND_LINE, line=int(rows.lines[odd][0]))
    if rows.counts.size != points:
        cause = f"this block has {rows.counts.size} rows for {points} frequencies."
        raise origin.error(cause, SAVE_AGAIN, line=line)
    table = rows.values.reshape(points, width)
    second = table[:, 1] if width == 2 else np.zeros(points)
    return ParsedTrace(
        to_complex(table[:, 0], second, _FORMS[form], rows.lines, origin), width == 2
    )
