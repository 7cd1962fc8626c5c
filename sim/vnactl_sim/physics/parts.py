"""The hybrid, the stretcher and the small parts of the virtual bench."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from vnactl_sim.physics.circuits import (
    LIGHT_MM_S,
    Complexes,
    Reals,
    Response,
    behind,
    connect,
    line,
)
from vnactl_sim.physics.draws import Draws

_IDEAL_HYBRID = np.array([[0, 0, 1, 1], [0, 0, 1, -1], [1, 1, 0, 0], [1, -1, 0, 0]]) / np.sqrt(2)
_HYBRID_THROUGH = 0.91
_HYBRID_FLAW = 0.022  # Leakage, mismatch and imbalance, rms.
_PAD_DB = 3.0
_LINE_DB_MM = 4e-4  # At 1 GHz.
_SHORTEST_LINE_MM = 90.0
_STRETCHER_MISMATCH = 0.01
_LOAD_MISMATCH = 0.02
_ATTENUATOR_MISMATCH = 0.01
_PIGTAIL_MISMATCH = 0.02  # At each end.
_QUARTER_TURN_S = 1 / 6e9  # There and back, at 1.5 GHz.
_RIM_QUARTER_TURNS = {"open": 0.0, "offset-open": 1.0, "short": 0.0, "offset-short": 1.0}


def ideal_hybrid(delays_s: Sequence[float]) -> Response:
    """Return a perfect 180° hybrid behind lossless lines."""
    return lambda frequency_hz: _with_cables(frequency_hz, _IDEAL_HYBRID + 0j, delays_s)


def real_hybrid(draws: Draws, scale: float = 1.0) -> Response:
    """Return a lossy, leaky, mismatched and unbalanced 180° hybrid with its cables.

    It is `scale` times as large as one for the paper's band.
    """
    delays_s = draws.generator("cables").uniform(0.2e-9, 0.7e-9, 4).tolist()
    flaws = {(i, j): draws.ripple("hybrid", i, j) for i in range(4) for j in range(i + 1)}

    def response(frequency_hz: Reals) -> Complexes:
        frequency_hz = frequency_hz * scale
        s = np.tile(_HYBRID_THROUGH * _IDEAL_HYBRID + 0j, (len(frequency_hz), 1, 1))
        for (i, j), flaw in flaws.items():
            s[:, i, j] = s[:, j, i] = s[:, i, j] + _HYBRID_FLAW * flaw.at(frequency_hz)
        return _with_cables(frequency_hz, s, delays_s)

    return response


def _with_cables(frequency_hz: Reals, s: Complexes, delays_s: Sequence[float]) -> Complexes:
    cables = np.exp(-2j * np.pi * np.outer(frequency_hz, delays_s))
    return np.asarray(s * cables[:, :, None] * cables[:, None, :], dtype=np.complex128)


def stretcher(
    draws: Draws,
    frequency_hz: Reals,
    position_mm: float,
    step: Complexes | None = None,
    scale: float = 1.0,
) -> Complexes:
    """Return the reflection of the line stretcher, its pad and its short.

    `step` is a discontinuity at the trombone's bend, halfway along, shape (n_freq, 2, 2).
    `scale` is its size when closed, relative to the paper's; a position is a true length.
    """
    length_mm = _SHORTEST_LINE_MM * scale + position_mm
    gamma = np.full(len(frequency_hz), -(10 ** (-2 * _PAD_DB / 20)) + 0j)
    if step is not None:
        length_mm /= 2
        gamma = behind(step, behind(_air_line(frequency_hz, length_mm), gamma))
    air_line = _air_line(frequency_hz, length_mm)
    air_line[:, 0, 0] = _STRETCHER_MISMATCH * draws.ripple("stretcher").at(frequency_hz * scale)
    return behind(air_line, gamma)


def _air_line(frequency_hz: Reals, length_mm: float) -> Complexes:
    return line(_LINE_DB_MM * length_mm, length_mm / LIGHT_MM_S, 1e9)(frequency_hz)


def measured_stretcher(
    known: Mapping[float, Response], frequency_hz: Reals, position_mm: float
) -> Complexes:
    """Return the reflection at the nearest known position, behind the rest of the air line."""
    nearest_mm = min(known, key=lambda known_mm: abs(known_mm - position_mm))
    rest = line(0.0, (position_mm - nearest_mm) / LIGHT_MM_S)(frequency_hz)
    return behind(rest, known[nearest_mm](frequency_hz)[:, 0, 0])


def load(draws: Draws, frequency_hz: Reals, name: str) -> Complexes:
    """Return the reflection of an ordinary 50 Ω termination."""
    return _LOAD_MISMATCH * draws.ripple("load", name).at(frequency_hz)


def rim_standard(frequency_hz: Reals, name: str, index: int) -> Complexes:
    """Return a lossless short or open. One with an unusual name gets an offset of its own."""
    sign = 1 if "open" in name.casefold() else -1
    quarter_turns = _RIM_QUARTER_TURNS.get(name.casefold(), 0.9 * index + 0.4)
    turns = frequency_hz * quarter_turns * _QUARTER_TURN_S
    return np.asarray(sign * np.exp(-2j * np.pi * turns), dtype=np.complex128)


@dataclass(frozen=True)
class Pigtail:
    """A thin cable to the antenna, of which the user knows nothing. What is `None` is drawn."""

    loss_db: float | None = None  # One way, in the antenna's band; usually 0.2 to 0.6.
    delay_s: float | None = None  # One way; usually 0.5 to 1.2 ns.

    def response(self, draws: Draws, band_hz: float) -> Response:
        """Return the cable, with a slightly mismatched connection at each end."""
        usual_db, usual_s = draws.generator("pigtail").uniform((0.2, 0.5e-9), (0.6, 1.2e-9))
        loss_db = usual_db if self.loss_db is None else self.loss_db
        cable = line(loss_db, usual_s if self.delay_s is None else self.delay_s, band_hz)
        ends = _PIGTAIL_MISMATCH * draws.circular((2,), "pigtail ends")
        return _between_joints(cable, *ends)


def attenuator(draws: Draws, loss_db: float) -> Response:
    """Return a fixed attenuator of exactly its stated loss, with a slight mismatch."""
    ends = _ATTENUATOR_MISMATCH * draws.circular((2,), "attenuator")
    return _between_joints(line(loss_db, 0.1e-9), *ends)


def _between_joints(two_port: Response, near: complex, far: complex) -> Response:
    def response(frequency_hz: Reals) -> Complexes:
        joints: dict[tuple[Hashable, Hashable], Complexes]
        joints = {("in", 1): joint(near), (2, "out"): joint(far)}
        return connect(len(frequency_hz), ("in", "out"), [((1, 2), two_port(frequency_hz))], joints)

    return response


def joint(reflection: complex, series_ohm: float = 0.0) -> Complexes:
    """Return a pair of mated connectors, with any contact resistance."""
    contact = series_ohm / (series_ohm + 100)
    through = (1 - contact) * np.sqrt(1 - abs(reflection) ** 2)
    return np.array([[contact + reflection, through], [through, contact - np.conj(reflection)]])
