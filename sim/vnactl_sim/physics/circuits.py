"""Joining networks, port to port."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Reals: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Response: TypeAlias = Callable[[Reals], Complexes]
"""A part's S-parameters at any frequencies, shape (n_freq, n_port, n_port)."""

LIGHT_MM_S = 299_792_458e3


def line(loss_db: float, delay_s: float, loss_at_hz: float | None = None) -> Response:
    """Return a matched line. Its loss grows as the root of frequency if `loss_at_hz` is given."""

    def response(frequency_hz: Reals) -> Complexes:
        growth = np.sqrt(frequency_hz / loss_at_hz) if loss_at_hz else 1.0
        through = 10 ** (-loss_db * growth / 20) * np.exp(-2j * np.pi * frequency_hz * delay_s)
        return np.asarray(through[:, None, None] * (1 - np.eye(2)), dtype=np.complex128)

    return response


def tabulated(known_hz: Reals, s: Complexes) -> Response:
    """Return a part that follows a table, straight in magnitude and phase between its rows."""
    magnitudes, phases = np.abs(s), np.unwrap(np.angle(s), axis=0)

    def response(frequency_hz: Reals) -> Complexes:
        magnitude, phase = (
            np.apply_along_axis(lambda known: np.interp(frequency_hz, known_hz, known), 0, table)
            for table in (magnitudes, phases)
        )
        return np.asarray(magnitude * np.exp(1j * phase), dtype=np.complex128)

    return response


def behind(two_port: Complexes, gamma: Complexes) -> Complexes:
    """Return the reflection at port 1 when port 2 ends in `gamma`, shape (n_freq,)."""
    (s11, s12), (s21, s22) = two_port.transpose(1, 2, 0)
    return np.asarray(s11 + s12 * s21 * gamma / (1 - s22 * gamma), dtype=np.complex128)


def connect(
    n_freq: int,
    outer: Sequence[Hashable],
    parts: Sequence[tuple[Sequence[Hashable], Complexes]],
    joints: Mapping[tuple[Hashable, Hashable], Complexes],
) -> Complexes:
    """Return the network seen from the `outer` ports. A port with no joint is left open.

    Args:
        n_freq: The number of frequencies.
        outer: The names of the ports to look in from.
        parts: Each part's port names and its S-parameters, shape (n_freq, n_port, n_port).
        joints: For each two ports that meet, the joint's own 2 x 2 S-parameters.
    """
    names = [*outer, *(name for ports, _ in parts for name in ports)]
    links = np.eye(len(names), dtype=np.complex128)
    for ends, joint in joints.items():
        indices = [names.index(end) for end in ends]
        links[np.ix_(indices, indices)] = joint

    edge = len(outer)
    inner = np.zeros((n_freq, len(names) - edge, len(names) - edge), dtype=np.complex128)
    for ports, s in parts:
        start = names.index(ports[0]) - edge
        inner[:, start : start + len(ports), start : start + len(ports)] = s
    echoes = np.eye(inner.shape[-1]) - inner @ links[edge:, edge:]
    leaving = np.linalg.solve(echoes, inner @ links[edge:, :edge])
    return np.asarray(links[:edge, :edge] + links[:edge, edge:] @ leaving, dtype=np.complex128)
