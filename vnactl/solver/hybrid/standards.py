"""A bench known only by passes with standards at port 4.

One standard's pass stands in for Γr, of which it is a Möbius map. So nothing is assumed about the
stretcher: its loss, mismatch and scale are in every pass alike.
"""

from collections.abc import Sequence

from vnactl.solver.hybrid.moebius import MoebiusFit, Regression, Summary, lines
from vnactl.solver.hybrid.network import Network
from vnactl.solver.hybrid.nulls import Loads
from vnactl.solver.types import Complexes

COUPLING = 0.002  # What `Poles` should allow for: 24 dB from port 3 to port 4.


def loads_among(known: Complexes, fits: Sequence[Summary], pole: Complexes) -> Loads:
    """Map each pass's null to its Γx. The last passes are the standards, of reflection `known`."""
    offset, slope = lines(fits, pole)
    null, count = -offset / slope, len(known)
    calibration = MoebiusFit(null[-count:], known)
    bend = calibration.best_pole
    a, b = calibration.line(bend)
    of_offset = -(b + a * bend) / (1 - bend * null) ** 2 / slope
    network = _network(known, offset[-count:], slope[-count:], pole[-count:])
    return Loads((a + b * null) / (1 - bend * null), pole, of_offset, of_offset * null, network)


def _network(known: Complexes, f1: Complexes, f2: Complexes, f3: Complexes) -> Network:
    """Fit the bench to the standards' loci, as if the gain had not drifted between them."""
    match = MoebiusFit(known, f1).best_pole
    line = Regression(known)
    (a1, b1), (a2, b2), (a3, b3) = (line.fit(f * (1 - match * known))[0] for f in (f1, f2, f3))
    return Network((a1, a2, a3), (b1, b2, b3), match)
