"""The flags that any formula's result can earn."""

import numpy as np

from vnactl import diagnostics as flags
from vnactl.solver.cavity_modes import MAX_MODES, Cap, cap_modes
from vnactl.solver.formulas.estimate import COVERAGE, MAX_ALLOWANCE, Estimate, accepted, uncertainty
from vnactl.solver.types import Mask, Reals, Reflections

MIN_ACCEPTED_POWER = 0.05
MAX_ACCEPTED_POWER_ERROR = 0.15  # Relative. Beyond it, dividing by that power is not linear.
MAX_U95 = 0.07
MAX_BIAS = 0.03
MODE_REACH = 0.006  # Of a mode's frequency, each way.
_SAME_SWEEP = 0.002
_ROUNDING = 1e-6


def of_result(
    reflections: Reflections, estimate: Estimate, u95: Reals, allowance: Reals
) -> dict[str, Mask]:
    """Return the flags on an estimate whose interval `u95` includes `allowance`."""
    free, value = reflections.free, estimate.value
    # A wide interval that is mostly the formula's own has the formula's flag, and its remedy.
    explained = allowance > np.maximum(MAX_ALLOWANCE, u95 / COVERAGE / np.sqrt(2))
    error = uncertainty(2 * free[None], reflections)
    starved = accepted(free) < np.maximum(MIN_ACCEPTED_POWER, error / MAX_ACCEPTED_POWER_ERROR)
    return {
        flags.LOW_ACCEPTED_POWER: starved,
        flags.UNCERTAIN: ~(u95 <= MAX_U95) & np.isfinite(value) & ~starved & ~explained,
        flags.OUT_OF_RANGE: ~((value >= -_ROUNDING) & (value <= 1 + _ROUNDING)),
        flags.NO_CAP_EFFECT: np.full(len(value), _repeats_free_space(reflections)),
    }


def against_best(named: Estimate, best: Estimate) -> dict[str, Mask]:
    """Return the flags on a named formula's estimate, given the best one."""
    biased = np.abs(named.value - best.value) > MAX_BIAS
    # Where the best estimate is itself in doubt, it cannot clear another: its flags stay.
    return {**best.flags, flags.FORMULA_BIAS: biased, flags.CAP_MODE: biased & best.resonant}


def near_modes(frequency_hz: Reals, cap: Cap) -> Mask:
    """Return the points beside a mode of the empty cap, or either side of it in a coarse sweep."""
    near = np.zeros(len(frequency_hz), dtype=bool)
    reach = 5 * MODE_REACH
    band_hz = (1 - reach) * frequency_hz.min(), (1 + reach) * frequency_hz.max()
    modes = cap_modes(cap, *band_hz)
    for mode in modes:
        distance = np.abs(frequency_hz / mode.frequency_hz - 1)
        near |= distance <= np.clip(distance.min(), MODE_REACH, reach)
    if len(modes) == MAX_MODES:
        near |= frequency_hz > modes[-1].frequency_hz  # Too many to list, and no gap between.
    return near


def _repeats_free_space(reflections: Reflections) -> bool:
    """Tell whether some shield's sweep is the free-space one, within their errors."""
    for state, shielded in enumerate(reflections.shielded, start=1):
        change = np.abs(shielded - reflections.free)
        if np.isfinite(change).any():
            at = np.nanargmax(change)
            moves = reflections.components.values()
            variance = sum(np.sum(np.abs(m[:, state, at] - m[:, 0, at]) ** 2) for m in moves)
            if change[at] < _SAME_SWEEP + 3 * np.sqrt(variance):
                return True
    return False
