"""Wheeler's power formula: eq. 5 of Kobayashi and Ishii.

It takes the antenna to lose the same share of the incident power in both states, which fails
as soon as the cap detunes a lossy antenna. It needs no phase.
"""

from vnactl.solver.formulas.estimate import Estimate, accepted, linearise
from vnactl.solver.types import Complexes, Reals, Reflections


def efficiency(gamma: Complexes) -> Reals:
    """Return 1 - (1 - |Γ_cap|²) / (1 - |Γ_free|²) for `gamma` = (free, cap)."""
    return 1 - accepted(gamma[1]) / accepted(gamma[0])


def estimate(reflections: Reflections) -> Estimate:
    """Apply the formula to the first shield."""
    return linearise(efficiency, reflections.gamma)
