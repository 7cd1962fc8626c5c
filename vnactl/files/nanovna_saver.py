"""NanoVNA-Saver's `.cal` files, which hold the readings of the calibration standards.

The format has no calibration kit and no date: the program keeps the kit among its own settings.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from vnactl.files.numbers import check_last_number, read_rows
from vnactl.files.sparameters import REFERENCE_OHM, Floats, NetworkData, ParsedNetwork
from vnactl.files.text import MEND_LINE, SAVE_AGAIN, Origin, quote, read_contents
from vnactl.files.validation import require_points, validated
from vnactl.units import format_frequency

# Each reading's name here, by its name in the header.
_NAMES = {
    "short": "short",
    "open": "open",
    "load": "load",
    "through": "thru",
    "thrurefl": "thru_reflection",
    "isolation": "isolation",
}
_ONE_PORT = ("short", "open", "load")
_TRANSMISSIONS = ("thru", "isolation")
_MARK = re.compile(
    r"^[ \t]*+#[ \t]*+(calibration data for nanovna-saver|hz[ \t]++shortr\b)", re.I | re.MULTILINE
)
_HEADER = re.compile(r"^[ \t]*+#[ \t]*+hz\b(.*)", re.IGNORECASE | re.MULTILINE)
_REMARK = re.compile(r"^[ \t]*+[#!].*", re.MULTILINE)
_HEAD_LENGTH = 2**16
_SAVE = "In NanoVNA-Saver, calibrate, apply, and use 'Save calibration'."


@dataclass(frozen=True, eq=False)
class SaverCalibration:
    """What a `.cal` file holds.

    Attributes:
        frequency_hz: Rising, shape (n_freq,).
        readings: Each standard as the device read it, with shape (n_freq, 1, 1). There are always
            `short`, `open` and `load`; and `thru` (its S21), `thru_reflection` (its S11) and
            `isolation` (S21) if the file has them.
        notes: What the user typed into the program's notes.
        source: The file, as messages name it.
        notices: What the user should hear about how it was read.
    """

    frequency_hz: Floats
    readings: Mapping[str, NetworkData]
    notes: str
    source: str
    notices: tuple[str, ...]


def is_calibration(text: str) -> bool:
    """Whether the text opens as a NanoVNA-Saver calibration."""
    return _MARK.search(text, 0, _HEAD_LENGTH) is not None


def read_calibration(path: str | PathLike[str]) -> SaverCalibration:
    """Read a `.cal` file of any version of NanoVNA-Saver.

    Raises:
        InputError: It is another kind of file, is damaged, or lacks a short, an open or a load.
    """
    origin = Origin(str(path))
    text = read_contents(Path(path), origin)
    if not is_calibration(text):
        raise origin.error("it is not a NanoVNA-Saver calibration.", _SAVE)
    body = _REMARK.sub("", text)
    rows = read_rows(body if "." in body else body.replace(",", "."), 1, origin)
    require_points(rows.counts.size, origin)
    width = int(np.bincount(rows.counts[:-1] if rows.counts.size > 1 else rows.counts).argmax())
    if np.any(odd := rows.counts != width):
        raise origin.error(
            f"this row has {rows.counts[odd][0]} numbers, and the others have {width}.",
            SAVE_AGAIN if odd[-1] else MEND_LINE,
            line=int(rows.lines[odd][0]),
        )
    if not body[-1].isspace():
        last_numbers = [
            line.split()[-1] for line in body[-_HEAD_LENGTH:].split("\n") if line.strip()
        ]
        check_last_number(last_numbers, int(rows.lines[-1]), origin)
    names = _columns(text, width, int(rows.lines[0]), origin)
    table = rows.values.reshape(-1, width)
    values = dict(zip(names, np.ascontiguousarray(table[:, 1:]).view(np.complex128).T, strict=True))
    # The program keeps a standard that it has not read at some frequency as zero.
    is_whole = np.all([values[name] != 0 for name in ("short", "open")], axis=0)
    if not is_whole.all():
        row = int(np.argmin(is_whole))
        cause = f"the short or the open was not read at {format_frequency(table[row, 0])}."
        raise origin.error(cause, _SAVE, line=int(rows.lines[row]))
    if "thru" in values and not values["thru"].all():
        origin.note("its through was not read at every frequency, so it serves one port only.")
        values = {name: values[name] for name in _ONE_PORT}
    # As one diagonal matrix, all readings keep the same rows. It is named so as not to be judged
    # as a reflection: a raw reading may be of any size.
    s = np.zeros((len(table), len(values), len(values)), np.complex128)
    diagonal = np.arange(len(values))
    s[:, diagonal, diagonal] = np.column_stack(list(values.values()))
    z0_ohm = np.full(s.shape[:2], REFERENCE_OHM, np.complex128)
    parsed = validated(ParsedNetwork(table[:, 0], s, z0_ohm, rows.lines, trace="S21"), origin)
    readings = {
        name: NetworkData(
            parsed.frequency_hz,
            parsed.s[:, index, index].reshape(-1, 1, 1).copy(),
            origin.name,
            trace="S21" if name in _TRANSMISSIONS else "S11",
        )
        for index, name in enumerate(values)
    }
    notes = origin.comments
    return SaverCalibration(
        parsed.frequency_hz, readings, notes, origin.name, tuple(origin.notices)
    )


def _columns(text: str, width: int, line: int, origin: Origin) -> list[str]:
    """Name each pair of columns. A 1-port calibration may stand under a 2-port's header."""
    header = _HEADER.search(text)
    words = header[1].lower().split() if header else []
    written = [word.removesuffix("r") for word in words[::2]]
    if words != [name + part for name in written for part in "ri"] or not {*written} <= {*_NAMES}:
        raise origin.error(f"the columns {quote(' '.join(words))} are not known.", _SAVE)
    pairs, is_paired = divmod(width, 2)
    names = [_NAMES[name] for name in written]
    if len(names) != pairs:
        # The program goes by the count: before it read the through's reflection, it wrote five.
        names = [name for name in _NAMES.values() if pairs != 5 or name != "thru_reflection"][
            :pairs
        ]
    if not is_paired or len(set(names)) != pairs or not {*_ONE_PORT} <= {*names}:
        cause = f"a row of {width} numbers does not hold a frequency, a short, an open and a load."
        raise origin.error(cause, _SAVE, line=line)
    return names
