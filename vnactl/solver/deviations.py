"""Building blocks for the deviations of `Reflections`.

A *move* is how far every reflection goes, shape (n_state, n_freq), when one real input goes by its
standard uncertainty. Moves are made one at a time, so that a long sweep needs little memory.
"""

from collections.abc import Iterable, Iterator
from math import log, radians, sqrt
from typing import TypeAlias

import numpy as np

from vnactl.solver.circles import power
from vnactl.solver.types import Complexes, ErrorModel, Reals

Moves: TypeAlias = Iterator[tuple[str, Complexes]]

# More moves than this from one source are merged, where few states make that cheap.
_CROWD = 12
_FEW_STATES = 4

# The real and imaginary parts of a circular error of unit rms magnitude.
CIRCULAR = (sqrt(0.5), 1j * sqrt(0.5))


def circular(source: str, size: float | Reals, slope: Complexes) -> Moves:
    """Yield the two moves of a complex error of rms `size` that acts through `slope`."""
    if np.any(size):
        for part in CIRCULAR:
            yield source, size * part * slope


def separately(moves: Moves, rows: Iterable[int] | None = None) -> Moves:
    """Turn moves of all states at once into an independent move for each state in `rows`."""
    chosen = None if rows is None else list(rows)
    for source, move in moves:
        for row in range(len(move)) if chosen is None else chosen:
            alone = np.zeros_like(move)
            alone[row] = move[row]
            yield source, alone


def drifts(errors: ErrorModel) -> list[complex]:
    """Return the relative changes of gain that stand for its drift in size and in phase."""
    changes = (errors.drift_gain_db * log(10) / 20, 1j * radians(errors.drift_phase_deg))
    return [change for change in changes if change]


def principal_axes(moves: Complexes) -> Complexes:
    """Reduce any number of moves of one reflection, along axis 0, to two of the same covariance."""
    total, oriented = power(moves).sum(axis=0), (moves * moves).sum(axis=0)
    major = np.exp(0.5j * np.angle(oriented))
    return np.stack(
        [
            major * np.sqrt((total + np.abs(oriented)) / 2),
            1j * major * np.sqrt(np.maximum(total - np.abs(oriented), 0) / 2),
        ]
    )


def collect(moves: Moves) -> dict[str, Complexes]:
    """Stack moves by source. A source of size zero has none and is left out.

    Merged moves keep the covariance at each frequency, but are not smooth along the sweep.
    """
    by_source: dict[str, list[Complexes]] = {}
    for source, move in moves:
        gathered = by_source.setdefault(source, [])
        gathered.append(move)
        if len(gathered) > _CROWD + 2 * len(move) and len(move) <= _FEW_STATES:
            gathered[:] = _fewest(gathered)
    return {source: np.stack(by_source.pop(source)) for source in list(by_source)}


def _fewest(moves: list[Complexes]) -> list[Complexes]:
    """Return two moves a state that have the same covariance at each frequency as `moves`.

    This is Gram-Schmidt on the real and imaginary parts of the states, along the moves.
    """
    parts = np.concatenate([[m.real for m in moves], [m.imag for m in moves]], axis=1)
    n_state = len(moves[0])
    fewest = np.zeros((2 * n_state, *parts.shape[1:]))
    for index in range(2 * n_state):
        size = np.sqrt(np.einsum("cf,cf->f", parts[:, index], parts[:, index]))
        unit = parts[:, index] / np.where(size > 0, size, 1)
        fewest[index, index:] = np.einsum("cf,csf->sf", unit, parts[:, index:])
        parts[:, index + 1 :] -= unit[:, None] * fewest[index, index + 1 :]
    return list(fewest[:, :n_state] + 1j * fewest[:, n_state:])
