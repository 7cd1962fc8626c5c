"""A few stretcher positions that are well spread at every frequency of a band."""

import numpy as np

from vnactl.errors import InputError
from vnactl.solver.types import Reals
from vnactl.units import SPEED_OF_LIGHT_MM_S

_COUNTS = range(5, 13)  # With under 5, a bad contact cannot be singled out.
_STEPS_MM = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
_MOST_CANDIDATES = 150
_GOOD_ENOUGH = 2.0  # Times the variance that a sweep leaves when the whole stroke is filled.


def choose_positions(
    start_hz: float, stop_hz: float, stroke_mm: float, count: int | None = None
) -> tuple[float, ...]:
    """Return ascending positions of an air line, from 0 to at most `stroke_mm`, in round numbers.

    A locus is a + b·w + c·w², with w = exp(-2jβx). Positions are exchanged one at a time so that
    the summed variance of a, b and c is small at every frequency (an A-optimal design).

    Args:
        count: How many. By default, the fewest from 5 to 12 that leave no frequency ill served.
    """
    if not (0 <= start_hz <= stop_hz and stop_hz > 0 and stroke_mm > 0 and (count or 3) >= 3):
        raise InputError(
            "Choosing positions takes a band, a stroke above zero, and a count of three or more.",
            remedy="Check the sweep and the stretcher's stroke, or list the positions.",
        )
    # One wavelength at the low end is two turns, and more would only be further to move.
    span_mm = min(stroke_mm, SPEED_OF_LIGHT_MM_S / max(start_hz, stop_hz / 20))
    finest_mm = min(
        SPEED_OF_LIGHT_MM_S / stop_hz / 20, span_mm / (3 * max(count or 0, _COUNTS[-1]))
    )
    step_mm = next((step for step in _STEPS_MM if step <= finest_mm), finest_mm)
    steps = np.linspace(0, int(span_mm / step_mm + 1e-9), _MOST_CANDIDATES + 3 * (count or 0))
    candidates_mm = np.unique(steps.round()) * step_mm
    turns = 2 * span_mm * (stop_hz - start_hz) / SPEED_OF_LIGHT_MM_S
    frequency_hz = np.linspace(start_hz, stop_hz, 8 + int(12 * turns))
    phases_rad = 4 * np.pi * np.outer(candidates_mm, frequency_hz) / SPEED_OF_LIGHT_MM_S
    for tried in [count] if count else _COUNTS:
        chosen, worst = _exchange(phases_rad, tried)
        if worst < _GOOD_ENOUGH:
            break
    return tuple(np.round(candidates_mm[chosen] - candidates_mm[chosen[0]], 6).tolist())


def _exchange(phases_rad: Reals, count: int) -> tuple[list[int], float]:
    """Return the best rows of `phases_rad`, and their worst variance over that of all rows."""
    powers = np.exp(1j * np.multiply.outer([1, 2], phases_rad))
    filled, rows = _variance(powers.mean(axis=1)), np.arange(len(phases_rad))
    chosen = np.linspace(0, rows[-1], count).round().astype(int).tolist()
    for _ in range(4 * count):
        others = chosen[1:]
        ratios = _variance((powers[:, others].sum(axis=1, keepdims=True) + powers) / count) / filled
        crowded = np.abs(rows[:, None] - others).min(axis=1) < len(rows) // (3 * count)
        chosen = [*others, int(np.where(crowded, np.inf, (ratios**4).sum(axis=1)).argmin())]
    return sorted(chosen), float(ratios[chosen[-1]].max())


def _variance(moments: np.ndarray) -> Reals:
    """Return the trace of the inverse Gram matrix of 1, w and w², from the means of w and w²."""
    first, second = np.abs(moments) ** 2
    diagonal = 1.001  # A little over 1, so that an arc that fixes nothing does not decide.
    crossed = 2 * (moments[0] ** 2 * moments[1].conj()).real
    determinant = diagonal**3 - diagonal * (2 * first + second) + crossed
    return np.asarray((3 * diagonal**2 - 2 * first - second) / determinant)
