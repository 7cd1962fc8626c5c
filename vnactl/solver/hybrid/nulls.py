"""From the line that a pass fits to its Γx, on a bench of known S-parameters.

T21·(1 - F3·Γr) = g·F1 + g·F2·Γr is a straight line in Γr. Where it crosses zero does not depend
on the gain g, so that null is all that is used.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vnactl.solver.circles import power
from vnactl.solver.hybrid.moebius import Summary
from vnactl.solver.hybrid.network import Network
from vnactl.solver.types import Complexes

_PLAUSIBLE = 1.3  # A reflection larger than this is the quadratic's other root.


@dataclass(frozen=True, eq=False)
class Loads:
    """Γx of every pass. Arrays are (n_pass, n_freq).

    Attributes:
        pole: The F3 that goes with it.
        of_offset, of_slope: The derivatives of Γx by the line's two coefficients.
    """

    gamma: Complexes
    pole: Complexes
    of_offset: Complexes
    of_slope: Complexes
    network: Network


def loads_on(network: Network, fits: Sequence[Summary], echo: Complexes | float = 0.0) -> Loads:
    """Solve F2·offset = F1·slope. The line depends on Γx through F3, so this is a quadratic.

    Args:
        echo: What the analyzer's ports add to each pass's F3. An echo leaves the null in place.
    """
    per_pole = np.stack([fit.per_pole for fit in fits], axis=1)
    straight = np.stack([fit.straight for fit in fits], axis=1) - echo * per_pole
    (a1, a2, a3), (b1, b2, b3) = network.constant, network.linear
    offset0, slope0 = straight - a3 * per_pole
    offset1, slope1 = -network.match * straight - b3 * per_pole
    c0 = a2 * offset0 - a1 * slope0
    c1 = a2 * offset1 + b2 * offset0 - a1 * slope1 - b1 * slope0
    c2 = b2 * offset1 - b1 * slope1

    root = np.sqrt(c1 * c1 - 4 * c0 * c2)
    half = -(c1 + np.where((c1.conj() * root).real < 0, -root, root)) / 2
    gamma, other = c0 / half, half / c2
    if (doubt := np.abs(other) < _PLAUSIBLE).any():
        # Far from a hybrid both roots can be passive; the locus's bend tells them apart.
        seen = np.array([fit.best_pole for fit in fits]) - echo
        first, second = (power(network.locus(x).f3 - seen) for x in (gamma, other))
        gamma = np.where(doubt & (second < first), other, gamma)

    f1, f2, f3 = network.numerators(gamma)
    loading = 1 - network.match * gamma
    scale = loading / (c1 + 2 * c2 * gamma)
    return Loads(gamma, f3 / loading + echo, -f2 * scale, f1 * scale, network)
