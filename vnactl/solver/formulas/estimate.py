"""What every formula returns, and the quantities that they share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from vnactl.solver.types import Complexes, Mask, Reals

_STEP = 1e-7


@dataclass(frozen=True, eq=False)
class Estimate:
    """One formula's answer, before the measurement's errors are put through it.

    Attributes:
        value: The efficiency, shape (n_freq,).
        gradient: Shape (n_state, n_freq). A small change d in a state's reflection changes the
            efficiency by Re(conj(gradient) d).
        allowance: The standard uncertainty of the formula itself, where it can tell.
        flags: For each flag word, where the formula raises it.
    """

    value: Reals
    gradient: Complexes
    allowance: Reals | None = None
    flags: Mapping[str, Mask] = field(default_factory=dict)


def accepted(gamma: Complexes) -> Reals:
    """Return the share of the incident power that is not reflected."""
    return 1 - (gamma.real**2 + gamma.imag**2)


def linearise(formula: Callable[[Complexes], Reals], gamma: Complexes, states: int = 2) -> Estimate:
    """Evaluate a formula that takes each frequency alone and reads the first `states` states."""
    used = gamma[:states]
    gradient = np.zeros_like(gamma)
    for state, unit in enumerate(np.eye(states)[:, :, None]):
        for direction in (1, 1j):
            step = _STEP * direction * unit
            gradient[state] += direction * (formula(used + step) - formula(used - step))
    return Estimate(formula(used), gradient / (2 * _STEP))
