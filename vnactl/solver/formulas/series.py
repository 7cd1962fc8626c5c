"""The resistance formula, exact for a loss in series at the reference plane."""

import numpy as np

from vnactl.solver.formulas.estimate import Estimate, accepted, linearise
from vnactl.solver.types import Complexes, Reals, Reflections


def resistance(gamma: Complexes) -> Reals:
    """Return the real part of the impedance, in units of the reference impedance."""
    real_part: Reals = accepted(gamma) / np.abs(1 - gamma) ** 2
    return real_part


def efficiency(gamma: Complexes) -> Reals:
    """Return 1 - R_cap / R_free for `gamma` = (free, cap)."""
    return 1 - resistance(gamma[1]) / resistance(gamma[0])


def estimate(reflections: Reflections) -> Estimate:
    """Apply the formula to the first shield."""
    return linearise(efficiency, reflections.gamma)
