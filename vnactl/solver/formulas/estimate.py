"""What every formula returns, and the quantities that they share."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.types import Complexes, Mask, Reals, Reflections
from vnactl.solver.uncertainty import propagate

COVERAGE = 1.96  # From a standard uncertainty to a 95 % interval.
MAX_U_MODEL = 0.05 / COVERAGE  # A formula flags the points where its own uncertainty is larger.
WELL_ACCEPTED = 0.2  # From this accepted power on, an efficiency is of use.


@dataclass(frozen=True, eq=False)
class Estimate:
    """One formula's answer, before the measurement's errors are put through it.

    It depends on the reflections alone, and not on their stated errors. So stating larger errors
    can only widen the interval.

    Attributes:
        value: The efficiency, shape (n_freq,).
        gradient: A row for each state that the formula reads, from free space on. A small change
            d in a state's reflection changes the efficiency by Re(conj(gradient)·d).
        u_model: The standard uncertainty of the formula itself, where it can tell.
        flags: For each flag word, where the formula raises it.
        cap_resonant: Where a cap is seen to resonate, if the formula looks for that.
    """

    value: Reals
    gradient: Complexes
    u_model: Reals | float = 0.0
    flags: Mapping[str, Mask] = field(default_factory=dict)
    cap_resonant: Mask | bool = False


def accepted(gamma: Complexes) -> Reals:
    """Return 1 - |Γ|², the share of the incident power that is not reflected."""
    return 1 - abs2(gamma)


def rss(*terms: Reals | float) -> Reals:
    """Return the root of the sum of the squares."""
    total: Reals = np.sqrt(sum(np.square(term) for term in terms))
    return total


def u_measurement(gradient: Complexes, reflections: Reflections) -> Reals:
    """Return the standard uncertainty that all sources give a quantity of this gradient."""
    return rss(np.zeros(gradient.shape[1]), *propagate(gradient, reflections).values())


def u_current_change(value: Reals, share: float = 0.05) -> Reals:
    """Return the uncertainty from a cap's moving the antenna's current, which no sweep shows.

    That changes the ratio of lost to radiated power by `share`, and so η by share·η·(1 - η).
    """
    efficiency = np.clip(value, 0, 1)
    return share * efficiency * (1 - efficiency)
