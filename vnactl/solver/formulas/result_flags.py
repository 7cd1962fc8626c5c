"""The flags that any formula's result can earn."""

from collections.abc import Iterable, Mapping

import numpy as np

from vnactl.diagnostics import (
    CAP_MODE,
    FORMULA_BIAS,
    LOSSY_OBJECT,
    LOW_ACCEPTED_POWER,
    NO_CAP_EFFECT,
    OUT_OF_RANGE,
    POOR_FIT,
    UNCERTAIN,
)
from vnactl.solver.cavity_modes import MAX_MODES, Cap, cap_modes
from vnactl.solver.formulas.estimate import COVERAGE, Estimate, accepted, rss, u_measurement
from vnactl.solver.types import Mask, Reals, Reflections

MIN_ACCEPTED_POWER = 0.05
MAX_ACCEPTED_POWER_ERROR = 0.15  # Relative. Beyond it, dividing by that power is not linear.
MAX_U95 = 0.07
MAX_BIAS = 0.03
MODE_REACH = 0.006  # Of a mode's frequency, each way.
_SAME_SWEEP = 0.002
_ROUNDING = 1e-6


def of_result(
    reflections: Reflections,
    estimate: Estimate,
    u95: Reals,
    u_model: Reals,
    u_objects: Reals,
    u_accepted: Reals,
) -> dict[str, Mask]:
    """Return the flags on an estimate. A wide interval gets the flag of its largest part.

    Args:
        u95: The interval, which includes the next two.
        u_model: The standard uncertainty of the formula itself.
        u_objects: That from declared lossy objects.
        u_accepted: That of the power accepted in free space.
    """
    value = estimate.value
    least_power = np.maximum(MIN_ACCEPTED_POWER, u_accepted / MAX_ACCEPTED_POWER_ERROR)
    starved = accepted(reflections.free) < least_power
    wide = ~(u95 <= MAX_U95) & np.isfinite(value) & ~starved
    half_variance = (u95 / COVERAGE) ** 2 / 2
    own_flag = np.any([np.zeros_like(wide), *estimate.flags.values()], axis=0)
    by_objects = (u_objects > u_model) & (u_objects**2 + u_model**2 > half_variance)
    by_model = own_flag & (u_objects**2 + u_model**2 > half_variance)
    return {
        LOW_ACCEPTED_POWER: starved,
        LOSSY_OBJECT: wide & by_objects,
        UNCERTAIN: wide & ~by_objects & ~by_model,
        OUT_OF_RANGE: ~((value >= -_ROUNDING) & (value <= 1 + _ROUNDING)),
        NO_CAP_EFFECT: np.full(len(value), _repeats_free_space(reflections)),
        CAP_MODE: estimate.flags.get(POOR_FIT, np.zeros_like(wide)) & estimate.cap_resonant,
    }


def against_best(named: Estimate, best: Estimate) -> dict[str, Mask]:
    """Return the flags on a named formula's estimate, given the best one."""
    biased = np.abs(named.value - best.value) > MAX_BIAS
    # Where the best estimate is itself in doubt, it cannot clear another: its flags stay.
    return {**best.flags, FORMULA_BIAS: biased, CAP_MODE: biased & best.cap_resonant}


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


def merge(found: Iterable[Mapping[str, Mask]]) -> dict[str, Mask]:
    """Join the masks word by word, and leave out the words that are raised nowhere."""
    merged: dict[str, Mask] = {}
    for raised in found:
        for word, mask in raised.items():
            if mask.any():
                merged[word] = mask | merged.get(word, False)
    return merged


def _repeats_free_space(reflections: Reflections) -> bool:
    """Tell whether the capped sweep nearest the free-space one equals it, within their errors."""
    changes = np.abs(reflections.shielded - reflections.free)
    largest = np.where(np.isfinite(changes), changes, -np.inf).max(axis=1)
    nearest = int(np.abs(largest).argmin())
    if largest[nearest] < 0:
        return False
    at = np.argmax(changes[nearest] == largest[nearest])
    difference = np.zeros_like(reflections.gamma[: nearest + 2])
    difference[0], difference[-1] = -1, 1
    u = rss(*(u_measurement(part * difference, reflections)[at] for part in (1, 1j)))
    return bool(largest[nearest] < _SAME_SWEEP + 3 * u)
