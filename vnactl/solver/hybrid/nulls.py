"""From the line that a pass fits to its Γx, on a bench of known S-parameters.

T21·(1 - F3·Γr) = g·F1 + g·F2·Γr is a straight line in Γr. Where it crosses zero does not depend
on the gain g, so that null is all that is used.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import hypot
from typing import ClassVar

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.moebius import TINY, Summary
from vnactl.solver.hybrid.network import Network
from vnactl.solver.hybrid.poles import Poles, excess
from vnactl.solver.types import Complexes, Reals

_PLAUSIBLE = 1.3  # A reflection larger than this is the quadratic's other root.


@dataclass(frozen=True, eq=False)
class Loads:
    """Γx of every pass. Arrays are (n_pass, n_freq).

    Attributes:
        of_offset, of_slope: The derivatives of Γx by the line's two coefficients.
        pole: The F3 that goes with it.
        usual_pole: That F3, without what only this pass shows of it.
        expected_pole: The F3 from which `Poles` started.
        trust: How far the poles' common part was taken from the passes, from 0 to 1.
    """

    network: Network
    gamma: Complexes
    of_offset: Complexes
    of_slope: Complexes
    pole: Complexes
    usual_pole: Complexes
    expected_pole: Complexes
    trust: Reals | float


@dataclass(frozen=True, eq=False)
class KnownNetwork:
    """A bench of known S-parameters, and how its F3 may be wrong.

    Attributes:
        echo: The rms error of F3 from reflections at ports 1 and 2, which leave the null in place.
        distortion: That from readings at port 3 and of the reference, which carry the null along.
        coupling: As `Poles` takes it.
    """

    by_standards: ClassVar[bool] = False

    network: Network
    echo: float
    distortion: float
    coupling: Reals

    @property
    def echo_share(self) -> float:
        """How much of an error of F3 is best put down to echoes."""
        return self.echo**2 / (self.echo**2 + self.distortion**2 + TINY)

    @property
    def pole_errors(self) -> tuple[float, float]:
        """The rms errors of the rough poles: their common part, and their coupling."""
        return hypot(self.echo, self.distortion), float(np.sqrt(np.mean(self.coupling**2)))

    def rough_poles(self, fits: Sequence[Summary], noise: Reals) -> Complexes:
        """Return F3 of each pass, as the 4-port has it."""
        return self.network.locus(_solve(self.network, fits)[0]).f3

    def loads(self, fits: Sequence[Summary], noise: Reals) -> Loads:
        """Mend the 4-port's F3 by what the passes show, and then find the loads."""
        expected = self.rough_poles(fits, noise)
        poles = Poles(fits, noise, expected, self.coupling)
        variance = 2 * poles.common_variance  # The reference's noise is in it too.
        prior = np.fmax(self.pole_errors[0] ** 2, excess(poles.common, variance))
        trust = prior / (prior + variance)
        common = np.nan_to_num(trust * poles.common)
        network = self.network.with_f3_plus((1 - self.echo_share) * common)
        echo = self.echo_share * common + poles.varying
        gamma, of_offset, of_slope = _solve(network, fits, echo)
        pole, usual = network.locus(gamma).f3 + echo, expected + poles.common
        return Loads(network, gamma, of_offset, of_slope, pole, usual, expected, trust)


def _solve(
    network: Network, fits: Sequence[Summary], echo: Complexes | float = 0.0
) -> tuple[Complexes, Complexes, Complexes]:
    """Solve F2·offset = F1·slope. The line depends on Γx through F3, so this is a quadratic.

    Returns Γx and its derivatives by offset and slope. `echo` adds to F3 but leaves the null.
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
        first, second = (abs2(network.locus(x).f3 - seen) for x in (gamma, other))
        gamma = np.where(doubt & (second < first), other, gamma)

    f1, f2, _ = network.numerators(gamma)
    scale = (1 - network.match * gamma) / (c1 + 2 * c2 * gamma)
    return gamma, -f2 * scale, f1 * scale
