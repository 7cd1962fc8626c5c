"""A bench known only by passes with standards at port 4.

One standard's pass stands in for Γr, of which it is a Möbius map. So nothing is assumed about the
stretcher: its loss, mismatch and scale are in every pass alike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

from vnactl.solver.hybrid.moebius import MoebiusFit, Regression, Summary, lines
from vnactl.solver.hybrid.network import Network
from vnactl.solver.hybrid.nulls import KnownNetwork, Loads
from vnactl.solver.hybrid.poles import Poles
from vnactl.solver.types import Complexes, Reals


@dataclass(frozen=True, eq=False)
class KnownStandards:
    """The reflections of the last passes, shape (n_standard, n_freq). See `KnownNetwork`."""

    by_standards: ClassVar[bool] = True
    echo_share: ClassVar[float] = 1.0
    coupling: ClassVar[float] = 0.002  # 24 dB from port 3 to port 4.
    pole_errors: ClassVar[tuple[float, float]] = (1.0, 1.0)  # Nothing but the passes gives them.

    gamma: Complexes

    def rough_poles(self, fits: Sequence[Summary], noise: Reals) -> Complexes:
        """Return F3 of each pass, as the passes together show it."""
        poles = Poles(fits, noise, 0.0, self.coupling)
        return poles.common + poles.varying

    def loads(self, fits: Sequence[Summary], noise: Reals) -> Loads:
        """Map each pass's null to its Γx, by the map that is right for the standards."""
        pole = self.rough_poles(fits, noise)
        offset, slope = lines(fits, pole)
        null, count = -offset / slope, len(self.gamma)
        calibration = MoebiusFit(null[-count:], self.gamma)
        bend = calibration.best_pole
        a, b = calibration.line(bend)
        gamma = (a + b * null) / (1 - bend * null)
        of_offset = -(b + a * bend) / (1 - bend * null) ** 2 / slope
        network = _network(self.gamma, offset[-count:], slope[-count:], pole[-count:])
        return Loads(network, gamma, of_offset, of_offset * null, pole, pole, 0 * pole, 1.0)


Known: TypeAlias = KnownNetwork | KnownStandards


def _network(known: Complexes, f1: Complexes, f2: Complexes, f3: Complexes) -> Network:
    """Fit the bench to the standards' loci, as if the gain had not drifted between them."""
    match = MoebiusFit(known, f1).best_pole
    line = Regression(known)
    (a1, b1), (a2, b2), (a3, b3) = (line.fit(f * (1 - match * known))[0] for f in (f1, f2, f3))
    return Network((a1, a2, a3), (b1, b2, b3), match)
