"""What every formula returns, and the quantities that they share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from vnactl.solver.types import Complexes, Mask, Reals, Reflections

COVERAGE = 1.96  # From a standard uncertainty to a 95 % interval.
MAX_ALLOWANCE = 0.05 / COVERAGE  # A formula flags the points where it allows itself more.
SHIELD_DOUBT = 0.05

_STEP = 1e-7


@dataclass(frozen=True, eq=False)
class Estimate:
    """One formula's answer, before the measurement's errors are put through it.

    Attributes:
        value: The efficiency, shape (n_freq,).
        gradient: A row for each state that the formula reads, from free space on. A small change
            d in a state's reflection changes the efficiency by Re(conj(gradient) d).
        allowance: The standard uncertainty of the formula itself, where it can tell.
        flags: For each flag word, where the formula raises it.
        resonant: Where a shield is seen to resonate, if the formula looks for that.
    """

    value: Reals
    gradient: Complexes
    allowance: Reals | float = 0.0
    flags: Mapping[str, Mask] = field(default_factory=dict)
    resonant: Mask | bool = False


def accepted(gamma: Complexes) -> Reals:
    """Return the share of the incident power that is not reflected."""
    return 1 - (gamma.real**2 + gamma.imag**2)


def rss(*terms: Reals | float) -> Reals:
    """Return the root of the sum of the squares."""
    total: Reals = np.sqrt(sum(np.square(term) for term in terms))
    return total


def shield_doubt(value: Reals) -> Reals:
    """Allow for a shield's moving the current on the antenna, which no reflection shows.

    That changes the ratio of lost to radiated power by a few per cent.
    """
    share = np.clip(value, 0, 1)
    return SHIELD_DOUBT * share * (1 - share)


def propagate(gradient: Complexes, reflections: Reflections) -> dict[str, Reals]:
    """Return the standard uncertainty that each source gives a quantity of this gradient.

    The states are summed before squaring, which keeps their correlation.
    """
    conjugate = gradient.conj()
    return {
        source: np.linalg.norm(
            np.einsum("sf,csf->cf", conjugate, moves[:, : len(gradient)]).real, axis=0
        )
        for source, moves in reflections.components.items()
    }


def uncertainty(gradient: Complexes, reflections: Reflections) -> Reals:
    """Return the standard uncertainty from all the sources together."""
    return rss(np.zeros(gradient.shape[1]), *propagate(gradient, reflections).values())


def linearise(formula: Callable[[Complexes], Reals], gamma: Complexes) -> Estimate:
    """Evaluate a formula that takes each frequency alone and reads the first shield only."""
    used = gamma[:2]
    gradient = np.zeros_like(used)
    for state, unit in enumerate(np.eye(2)[:, :, None]):
        for direction in (1, 1j):
            step = _STEP * direction * unit
            gradient[state] += direction * (formula(used + step) - formula(used - step))
    return Estimate(formula(used), gradient / (2 * _STEP))
