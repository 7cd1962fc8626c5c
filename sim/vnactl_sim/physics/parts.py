"""The hybrid, the stretcher and the small parts of the virtual bench."""

from collections.abc import Mapping, Sequence

import numpy as np

from vnactl_sim.physics.circuits import LIGHT_MM_S, Complexes, Reals, Response, behind, line
from vnactl_sim.physics.draws import Draws

_IDEAL_HYBRID = np.array([[0, 0, 1, 1], [0, 0, 1, -1], [1, 1, 0, 0], [1, -1, 0, 0]]) / np.sqrt(2)
_HYBRID_THROUGH = 0.91
_HYBRID_FLAW = 0.022  # Leakage, mismatch and imbalance, rms.
_PAD_DB = 3.0
_LINE_DB_MM = 4e-4  # At 1 GHz.
_SHORTEST_LINE_MM = 90.0
_STRETCHER_MISMATCH = 0.01
_LOAD_MISMATCH = 0.02
_QUARTER_TURN_S = 1 / 6e9  # There and back, at 1.5 GHz.
_RIM_QUARTER_TURNS = {"open": 0.0, "offset-open": 1.0, "short": 0.0, "offset-short": 1.0}


def ideal_hybrid(delays_s: Sequence[float]) -> Response:
    """Return a perfect 180° hybrid behind lossless lines."""
    return lambda frequency_hz: _with_cables(frequency_hz, _IDEAL_HYBRID + 0j, delays_s)


def real_hybrid(draws: Draws) -> Response:
    """Return a lossy, leaky, mismatched and unbalanced 180° hybrid with its cables."""
    delays_s = draws.generator("cables").uniform(0.2e-9, 0.7e-9, 4).tolist()
    flaws = {(i, j): draws.ripple("hybrid", i, j) for i in range(4) for j in range(i + 1)}

    def response(frequency_hz: Reals) -> Complexes:
        s = np.tile(_HYBRID_THROUGH * _IDEAL_HYBRID + 0j, (len(frequency_hz), 1, 1))
        for (i, j), flaw in flaws.items():
            s[:, i, j] = s[:, j, i] = s[:, i, j] + _HYBRID_FLAW * flaw.at(frequency_hz)
        return _with_cables(frequency_hz, s, delays_s)

    return response


def _with_cables(frequency_hz: Reals, s: Complexes, delays_s: Sequence[float]) -> Complexes:
    cables = np.exp(-2j * np.pi * np.outer(frequency_hz, delays_s))
    return np.asarray(s * cables[:, :, None] * cables[:, None, :], dtype=np.complex128)


def stretcher(
    draws: Draws, frequency_hz: Reals, position_mm: float, step: Complexes | None = None
) -> Complexes:
    """Return the reflection of the line stretcher, its pad and its short.

    `step` is a discontinuity at the trombone's bend, halfway along, shape (n_freq, 2, 2).
    """
    length_mm = _SHORTEST_LINE_MM + position_mm
    gamma = np.full(len(frequency_hz), -(10 ** (-2 * _PAD_DB / 20)) + 0j)
    if step is not None:
        length_mm /= 2
        gamma = behind(step, behind(_air_line(frequency_hz, length_mm), gamma))
    air_line = _air_line(frequency_hz, length_mm)
    air_line[:, 0, 0] = _STRETCHER_MISMATCH * draws.ripple("stretcher").at(frequency_hz)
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


def joint(reflection: complex, series_ohm: float = 0.0) -> Complexes:
    """Return a pair of mated connectors, with any contact resistance."""
    contact = series_ohm / (series_ohm + 100)
    through = (1 - contact) * np.sqrt(1 - abs(reflection) ** 2)
    return np.array([[contact + reflection, through], [through, contact - np.conj(reflection)]])
