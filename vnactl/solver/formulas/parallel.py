"""The conductance formula, exact for a loss in shunt at the reference plane."""

from vnactl.solver.formulas import series
from vnactl.solver.formulas.estimate import Estimate, linearise
from vnactl.solver.types import Complexes, Reals, Reflections


def efficiency(gamma: Complexes) -> Reals:
    """Return 1 - G_cap / G_free for `gamma` = (free, cap). Negating Γ turns Z into Y."""
    return series.efficiency(-gamma)


def estimate(reflections: Reflections) -> Estimate:
    """Apply the formula to the first shield."""
    return linearise(efficiency, reflections.gamma)
