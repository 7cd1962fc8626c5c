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
    """Stack moves by source. A source of size zero has none and is left out."""
    by_source: dict[str, list[Complexes]] = {}
    for source, move in moves:
        by_source.setdefault(source, []).append(move)
    return {source: np.stack(by_source.pop(source)) for source in list(by_source)}
