"""F3 of every pass, from the way its points bunch along the circle."""

from collections.abc import Sequence

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.moebius import TINY, Summary, lines
from vnactl.solver.types import Complexes, Reals
from vnactl.solver.uncertainty import ErrorComponents, circular, separately

_DRIFT = 0.02


class Poles:
    """How far the passes' poles lie from the expected ones, estimated together.

    One pass fixes its own pole poorly. But F3 is a straight line in F1, and a nearly level one
    unless port 3 couples to port 4. Each part is fitted as far as the noise lets it show.

    Attributes:
        common: The mean over the passes, shape (n_freq,).
        common_variance: That which the passes' own noise gives it.
        varying: The rest, shape (n_pass, n_freq).
    """

    def __init__(
        self,
        fits: Sequence[Summary],
        noise: Reals,
        expected: Complexes | float,
        coupling: Reals | float,
    ) -> None:
        """`coupling` is the least rms to allow for the varying part, times the radius of Γr."""
        own = np.array([fit.best_pole for fit in fits]) - expected
        information = np.array([fit.information for fit in fits])
        share = information / information.sum(axis=0)
        unsure = (noise**2 + TINY) / information
        size = abs2(fits[0].mean) + fits[0].spread / fits[0].count
        self.common: Complexes = (share * own).sum(axis=0)
        self.common_variance: Reals = 1 / (1 / unsure).sum(axis=0)
        self.varying: Complexes = np.zeros_like(own)
        for _ in range(2):
            f1, _ = lines(fits, expected + self.common + self.varying)
            lever = f1 - (share * f1).sum(axis=0)
            lever /= np.sqrt(abs2(lever).mean(axis=0) * size) + TINY
            evidence = (abs2(lever) / unsure).sum(axis=0) + TINY
            slope = (lever.conj() * (own - self.common) / unsure).sum(axis=0) / evidence
            prior = np.fmax(coupling**2, excess(slope, 1 / evidence)) + TINY
            on_line = lever * (slope * evidence / (evidence + 1 / prior))
            # Drift scales each pass's F1, which takes its pole off the line a little.
            freedom = _DRIFT**2 * prior / size
            self.varying = on_line + (own - self.common - on_line) * (freedom / (freedom + unsure))
        self._sloping = lever / np.sqrt(evidence + 1 / prior)
        self._own = np.sqrt(freedom * unsure / (freedom + unsure))

    def varying_moves(self, of_pole: Complexes) -> ErrorComponents:
        """Yield the moves of Γx that the varying part leaves, given its derivative by the pole."""
        yield from circular("noise", 1.0, of_pole * self._sloping)
        yield from separately(circular("noise", 1.0, of_pole * self._own))


def excess(values: Complexes, variance: Reals) -> Reals:
    """Return the mean square of `values` beyond their noise; more where one stands out."""
    usable = np.isfinite(values) & np.isfinite(variance)
    if not usable.any():
        return np.zeros_like(variance)
    weights = (1 + variance[usable] / (np.median(variance[usable]) + TINY)) ** -2
    overall = np.average((abs2(values) - variance)[usable], weights=weights)
    return np.fmax(max(float(overall), 0.0), abs2(values) - 9 * variance)
