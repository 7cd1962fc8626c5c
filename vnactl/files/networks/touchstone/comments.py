"""Comments that change what a Touchstone file's numbers mean."""

import re

import numpy as np

from vnactl.files.networks.data import Complexes
from vnactl.files.networks.envelope import line_at
from vnactl.files.networks.numbers import read_rows
from vnactl.files.networks.origin import EXPORT_AT_50, Origin

# The numbers may run on over further comment lines.
_PORT_IMPEDANCE = re.compile(
    r"![ \t]*port impedance[ \t]*(?=\S+[ \t]+\S)"
    r"([-+.\d][-+.\de \t]*+(?:\n![ \t]*[-+.\d][-+.\de \t]*+$)*+)$",
    re.IGNORECASE | re.MULTILINE,
)
_WAVES = re.compile(r"S-parameter uses the (power|pseudo|traveling) definition")
_TRACE = re.compile(
    r"^![ \t]*(?:s1p file: *)?(?:measurements?: *|freq\S*[ \t]+)(S(?:[dcs]{2})?[1-9]{2})\b",
    re.IGNORECASE | re.MULTILINE,
)
_HEAD_LENGTH = 2**13


def named_trace(text: str, origin: Origin) -> str:
    """Return the first trace that the analyzer says it saved. An .s1p file may hold S21."""
    found = _TRACE.search(text, 0, min(_HEAD_LENGTH, text.rfind("!") + 80))
    if found is None:
        return "S11"
    if len(found[1]) > 3:
        notice = f"it holds mixed-mode data ({found[1]}), which are taken as they stand."
        origin.note(notice, line=line_at(text, found.start()))
    return f"S{found[1][-2:]}"


def port_impedances(text: str, points: int, ports: int, origin: Origin) -> Complexes | None:
    """Return the reference impedances that HFSS writes after each frequency, if there are any."""
    end = text.find("\n", text.rfind("!") + 1)
    blocks = _PORT_IMPEDANCE.findall(text, 0, len(text) if end < 0 else end)
    if not blocks:
        return None
    line = line_at(text, next(_PORT_IMPEDANCE.finditer(text)).start())
    values = read_rows("\n".join(blocks).replace("!", " "), line, origin).values
    if len(blocks) not in (1, points) or values.size / len(blocks) not in (2 * ports, 2 * ports**2):
        raise origin.error(
            f"its {len(blocks)} 'Port Impedance' comments do not fit {points} frequencies "
            f"of a {ports}-port.",
            EXPORT_AT_50,
            line=line,
        )
    z0_ohm = values.view(np.complex128).reshape(len(blocks), -1)
    diagonal = z0_ohm if z0_ohm.shape[1] == ports else z0_ohm[:, :: ports + 1]
    return np.broadcast_to(diagonal, (points, ports))


def wave_definition(text: str) -> str:
    """Return the definition that goes with `port_impedances`: HFSS's, unless another is named."""
    named = _WAVES.search(text, 0, _HEAD_LENGTH)
    return named[1] if named else "traveling"
