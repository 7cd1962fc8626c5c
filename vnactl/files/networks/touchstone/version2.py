"""Touchstone 2, whose keywords say how the data are laid out."""

import re

import numpy as np

from vnactl.files.networks.checks import require_points, require_ports
from vnactl.files.networks.data import Complexes, Floats, Integers
from vnactl.files.networks.origin import MEND_LINE, SAVE_AGAIN, Origin, quote
from vnactl.files.networks.touchstone import records
from vnactl.files.networks.touchstone.sections import Section, Sections

_COUNT = r"[0-9]{1,12}"
_MODE = re.compile(r"s([0-9]{1,2})|([dc])([0-9]{1,2}),([0-9]{1,2})")


def read_table(sections: Sections, origin: Origin) -> tuple[Floats, Integers]:
    """Return a row per frequency (the frequency, then a full matrix of pairs) and its line."""
    keywords = sections.keywords
    _setting(keywords, "version", r"[12]([.,][01])?", origin)
    ports = int(_setting(keywords, "number of ports", _COUNT, origin) or -1)
    if ports < 0:
        raise origin.error("it lacks [Number of Ports].", "Add that line above [Network Data].")
    require_ports(ports, origin)
    declared = _setting(keywords, "number of frequencies", _COUNT, origin)
    if declared:
        require_points(int(declared), origin)
    places = _places(keywords, ports, origin)
    rows = records.read_numbers(sections.data, origin)
    table, lines = records.group(rows, 3 + 2 * int(places.max()), origin)
    if declared and len(table) != int(declared):
        raise origin.error(
            f"it announces {declared} frequencies, but holds {len(table)}.",
            f"{SAVE_AGAIN} If you changed the rows on purpose, mend this line.",
            line=keywords["number of frequencies"].line,
        )
    if "noise data" in keywords:
        records.note_noise(keywords["noise data"].line, origin)
    if "end" not in keywords:
        records.check_ending(sections.data, rows, origin)
        origin.note("it lacks [End]. Check that it was not cut short.")
    pairs = 1 + 2 * places.reshape(-1, 1) + np.arange(2)
    return table[:, np.append(0, pairs)], lines


def single_ended(s: Complexes, z0_ohm: Complexes, order: Section, origin: Origin) -> Complexes:
    """Turn mixed-mode S-parameters, in the keyword's order, into those of the ports."""
    ports = s.shape[1]
    words = re.sub(r",\s+", ",", order.text[:1000].lower()).split()
    modes = np.zeros((len(words), 100))
    for row, word in zip(modes, words, strict=True):
        mode = _MODE.fullmatch(word)
        if mode and mode[1]:
            row[int(mode[1])] = 1
        elif mode:
            row[[int(mode[3]), int(mode[4])]] = np.array([1, -1 if mode[2] == "d" else 1]) / 2**0.5
    modes = modes[:, 1 : ports + 1]
    whole = len(words) == ports and np.allclose(modes @ modes.T, np.eye(ports))
    if not whole or any(np.unique(z0_ohm[0, row != 0]).size > 1 for row in modes):
        raise origin.error(
            "[Mixed-Mode Order] must cover each port once, and pair ports of equal impedance.",
            "Export single-ended S-parameters.",
            line=order.line,
        )
    origin.note("its mixed-mode data are converted to single-ended ports.", line=order.line)
    converted: Complexes = modes.T @ s @ modes
    return converted


def _setting(keywords: dict[str, Section], name: str, pattern: str, origin: Origin) -> str:
    """Return a keyword's value in lower case, or nothing if the file lacks the keyword."""
    if name not in keywords:
        return ""
    value = keywords[name].text.strip().lower()
    if not re.fullmatch(pattern, value):
        cause = f"{quote(value)} is not a value for [{name}]."
        raise origin.error(cause, MEND_LINE, line=keywords[name].line)
    return value


def _places(keywords: dict[str, Section], ports: int, origin: Origin) -> Integers:
    """Return, for each element of the matrix, which of a frequency's pairs holds it."""
    layout = _setting(keywords, "matrix format", "full|upper|lower", origin)
    if layout in ("upper", "lower"):
        rows, columns = np.triu_indices(ports) if layout == "upper" else np.tril_indices(ports)
        places = np.zeros((ports, ports), np.intp)
        places[rows, columns] = places[columns, rows] = np.arange(rows.size)
        return places
    places = np.arange(ports**2).reshape(ports, ports)
    if ports != 2:
        return places
    order = _setting(keywords, "two port data order", "12_21|21_12", origin)
    if not order:
        origin.note("it lacks [Two-Port Data Order]; S21 is taken to come before S12.")
    return places if order == "12_21" else places.T
