"""A bench known only by passes with standards at port 4.

One standard's pass stands in for Γr, of which it is a Möbius map. So nothing is assumed about the
stretcher: its loss, mismatch and scale are in every pass alike.
"""

from collections.abc import Sequence

import numpy as np

from vnactl.solver.circles import power
from vnactl.solver.deviations import Moves, circular, separately
from vnactl.solver.hybrid.moebius import TINY, MoebiusFit, Regression
from vnactl.solver.hybrid.network import Network
from vnactl.solver.hybrid.nulls import Loads
from vnactl.solver.types import Complexes, Reals

_LEAST_COUPLING = 0.002  # Of the pole to the load, on a unit circle: 24 dB from port 3 to port 4.
_DRIFT = 0.02


class Poles:
    """The poles F3 of all passes, shape (n_pass, n_freq), estimated together.

    One pass fixes its own pole poorly. But F3 is a straight line in F1, and a nearly level one
    unless port 3 couples to port 4. Each part is fitted as far as the noise lets it show.
    """

    def __init__(self, fits: Sequence[MoebiusFit], noise: Reals) -> None:
        own = np.array([fit.best_pole for fit in fits])
        information = np.array([fit.information for fit in fits])
        unsure = (noise**2 + TINY) / information
        f1 = np.array([fit.straight[0] for fit in fits])
        pole = np.broadcast_to(_mean(own, information), own.shape)
        size = power(fits[0].track).mean(axis=0)
        for _ in range(3):
            f1 = np.array([fit.line(p)[0] for fit, p in zip(fits, pole, strict=True)])
            lever = f1 - _mean(f1, information)
            lever /= np.sqrt(power(lever).mean(axis=0) * size) + TINY
            evidence = (power(lever) / unsure).sum(axis=0) + TINY
            slope = (lever.conj() * own / unsure).sum(axis=0) / evidence
            prior = _LEAST_COUPLING**2 + _excess(slope, 1 / evidence)
            common = _mean(own, information) + lever * slope * evidence / (evidence + 1 / prior)
            # Drift scales each pass's F1, which takes its pole off the line a little.
            freedom = _DRIFT**2 * prior / size
            pole = common + (own - common) * freedom / (freedom + unsure)
        self.value: Complexes = pole
        self._common = np.broadcast_to(np.sqrt(1 / (1 / unsure).sum(axis=0)), own.shape)
        self._sloping = lever / np.sqrt(evidence + 1 / prior)
        self._own = np.sqrt(freedom * unsure / (freedom + unsure))

    def moves(self, of_pole: Complexes) -> Moves:
        """Yield the moves of Γx, whose derivative by its pole is given."""
        yield from circular("noise", 1.0, of_pole * self._common)
        yield from circular("noise", 1.0, of_pole * self._sloping)
        yield from separately(circular("noise", 1.0, of_pole * self._own))


def loads_among(known: Complexes, fits: Sequence[MoebiusFit], pole: Complexes) -> Loads:
    """Map each pass's null to its Γx. The last passes are the standards, of reflection `known`."""
    offset, slope = np.stack([f.line(p) for f, p in zip(fits, pole, strict=True)], axis=1)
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


def _mean(values: Complexes, weights: Reals) -> Complexes:
    return np.asarray((weights * values).sum(axis=0) / weights.sum(axis=0))


def _excess(values: Complexes, variance: Reals) -> Reals:
    """Return the mean square of `values` beyond their noise; more where one stands out."""
    beyond = np.nan_to_num(power(values) - variance)
    weights = np.nan_to_num(1 / (variance + _LEAST_COUPLING**2) ** 2)
    overall = max(float((weights * beyond).sum() / (weights.sum() + TINY)), 0.0)
    return np.fmax(overall, power(values) - 9 * variance)
