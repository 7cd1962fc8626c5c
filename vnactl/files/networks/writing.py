"""Sweeps on their way out: Touchstone text and scikit-rf networks."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from pydantic_core import to_json

from vnactl.files.networks.data import REFERENCE_OHM, Complexes, Floats

if TYPE_CHECKING:
    import skrf

_PAIRS_PER_LINE = 4
# Readers act on comments that start with these words, such as HFSS's "! Port Impedance 75 0".
_READ_AS_KEYWORD = re.compile(
    r"\W*(port|gamma|terminal|modal|measurement|freq|s\d+p)|\s*[#\[!]", re.I
)
# scikit-rf looks for these phrases anywhere in the comments.
_READ_ANYWHERE = re.compile(r"(s-parameter|exported|created) (?=uses|from|with)", re.I)


def touchstone_text(frequency_hz: ArrayLike, s: ArrayLike, comments: Sequence[str] = ()) -> str:
    """Write 50 Ω S-parameters as Touchstone 1, with every number exact.

    Args:
        frequency_hz: Shape (n_freq,).
        s: Shape (n_freq, n_port, n_port), or (n_freq,) for one port.
        comments: Any text. It is written in ASCII, with escapes for other characters.
    """
    matrices = _as_matrices(s)
    points, ports, _ = matrices.shape
    if ports == 2:  # The format's one exception: S11 S21 S12 S22.
        matrices = matrices.transpose(0, 2, 1)
    values = np.ascontiguousarray(matrices).reshape(points, ports**2).view(np.float64)
    table = np.column_stack([np.asarray(frequency_hz, dtype=np.float64), values])
    head = "".join(f"! {line}\n" for comment in comments for line in _comment_lines(comment))
    return f"{head}# Hz S RI R {REFERENCE_OHM:g}\n{_rows(table, ports)}"


def to_network(
    frequency_hz: ArrayLike,
    s: ArrayLike,
    name: str = "",
    *,
    z0_ohm: ArrayLike = REFERENCE_OHM,
    waves: str = "power",
) -> "skrf.Network":
    """Return a scikit-rf network that holds copies of the arrays."""
    import skrf

    frequency = skrf.Frequency.from_f(np.array(frequency_hz, dtype=np.float64), unit="Hz")
    matrices = _as_matrices(s).copy()
    return skrf.Network(
        frequency=frequency, s=matrices, z0=np.array(z0_ohm), name=name, s_def=waves
    )


def _as_matrices(s: ArrayLike) -> Complexes:
    values = np.asarray(s, dtype=np.complex128)
    return values.reshape(-1, 1, 1) if values.ndim == 1 else values


def _rows(table: Floats, ports: int) -> str:
    if not table.size:
        return ""
    # pydantic's JSON writer gives the shortest exact digits many times faster than `repr`.
    codes = np.frombuffer(to_json(table.ravel().tolist())[1:-1] + b",", np.uint8).copy()
    codes[codes == ord(",")] = np.frombuffer(_separators(ports) * len(table), np.uint8)
    return codes.tobytes().decode()


def _separators(ports: int) -> bytes:
    """Return the byte that follows each number of one frequency."""
    if ports <= 2:
        pairs = [ports**2]
    else:
        starts = range(0, ports, _PAIRS_PER_LINE)
        pairs = [min(_PAIRS_PER_LINE, ports - start) for start in starts] * ports
    return b" " + b"".join(b" " * (2 * count - 1) + b"\n" for count in pairs)


def _comment_lines(comment: str) -> Iterator[str]:
    for line in comment.splitlines() or [""]:
        text = re.sub(r"[^ -~]", lambda found: ascii(found[0])[1:-1], line)
        text = _READ_ANYWHERE.sub(r"\1_", text)
        yield f"Note: {text}" if _READ_AS_KEYWORD.match(text) else text
