"""How the result compares with eq. 5, with the direct reading and with a simulation's truth."""

import math
from dataclasses import dataclass

import numpy as np

from vnactl.analysis.outcome import Outcome, Reading
from vnactl.report import wording
from vnactl.report.columns import trusted_points
from vnactl.report.grid import stretches
from vnactl.solver.types import Mask, Reals
from vnactl.units import format_frequency

# Eq. 5 parts from a result by two points, or by a tenth of a low efficiency.
_PARTING_SHARE = 0.1
_PARTING_LIMITS = (0.002, 0.02)


@dataclass(frozen=True)
class Difference:
    """A mean absolute difference over all points, and over those that no reading flags."""

    all_points: float
    unflagged: float


@dataclass(frozen=True)
class Agreement:
    """The hybrid against the direct reading, as in the paper's section 3.3."""

    gamma_free: Difference  # Of the magnitudes.
    gamma_cap: Difference
    efficiency_power: Difference
    efficiency: Difference
    unflagged_points: int


@dataclass(frozen=True)
class TruthCheck:
    """A simulated result against the simulated antenna, over the unflagged points."""

    mean_error: float
    mean_error_power: float
    share_within_u95: float


def separate_direct(outcome: Outcome) -> Reading | None:
    """Return the direct reading, unless it is the result itself."""
    return None if outcome.direct is outcome.main else outcome.direct


def agreement(outcome: Outcome) -> Agreement | None:
    """Return the agreement figures, if the antenna was read both ways."""
    main, direct = outcome.main, separate_direct(outcome)
    if direct is None:
        return None
    trusted = trusted_points(main.estimate) & trusted_points(direct.estimate)

    def difference(first: Reals, second: Reals) -> Difference:
        return Difference(_mean_gap(first, second), _mean_gap(first[trusted], second[trusted]))

    free, cap = np.abs(main.reflections.gamma[:2])
    direct_free, direct_cap = np.abs(direct.reflections.gamma[:2])
    return Agreement(
        difference(free, direct_free),
        difference(cap, direct_cap),
        difference(main.power.value, direct.power.value),
        difference(main.estimate.value, direct.estimate.value),
        int(trusted.sum()),
    )


def truth_check(outcome: Outcome) -> TruthCheck | None:
    """Return how far a simulated result lies from the truth."""
    estimate = outcome.main.estimate
    trusted = trusted_points(estimate)
    if outcome.true_efficiency is None or not trusted.any():
        return None
    truth, value = outcome.true_efficiency[trusted], estimate.value[trusted]
    return TruthCheck(
        _mean_gap(value, truth),
        _mean_gap(outcome.main.power.value[trusted], truth),
        float(np.mean(np.abs(value - truth) <= estimate.u95[trusted])),
    )


def truth_sentence(outcome: Outcome) -> str:
    """Say how far a simulated result lies from the truth; empty for a measured one."""
    check = truth_check(outcome)
    if check is None:
        return ""
    return (
        f"Where it is unflagged, the result is {wording.percent(check.mean_error, 2)} percentage "
        f"points from the simulated truth on average "
        f"(eq. 5: {wording.percent(check.mean_error_power, 2)}), and "
        f"{100 * check.share_within_u95:.0f} % of the intervals hold the truth."
    )


def parting(outcome: Outcome) -> Mask:
    """Return the unflagged points at which eq. 5 parts from the result."""
    value = outcome.main.estimate.value
    with np.errstate(all="ignore"):
        gap = np.abs(outcome.main.power.value - value)
        apart: Mask = gap > np.clip(_PARTING_SHARE * value, *_PARTING_LIMITS)
    return apart & trusted_points(outcome.main.estimate)


def parting_sentence(outcome: Outcome) -> str:
    """Say where eq. 5 parts from the result; empty if it nowhere does."""
    apart = parting(outcome)
    if not apart.any():
        return ""
    main = outcome.main
    grid_hz = main.reflections.frequency_hz
    gap = main.power.value[apart] - main.estimate.value[apart]
    worst = int(np.argmax(np.abs(gap)))
    return (
        "The classic formula (eq. 5) assumes that the cap leaves the antenna's current unchanged. "
        f"It differs at {wording.bands(stretches(grid_hz, apart))}, most at "
        f"{format_frequency(grid_hz[apart][worst])}: {wording.percent(abs(gap[worst]))} "
        f"percentage points {'higher' if gap[worst] > 0 else 'lower'}."
    )


def _mean_gap(first: Reals, second: Reals) -> float:
    known = np.isfinite(first) & np.isfinite(second)
    return float(np.abs(first[known] - second[known]).mean()) if known.any() else math.nan
