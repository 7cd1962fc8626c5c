"""Least-squares Möbius maps, one per frequency.

values = (offset + slope·track) / (1 - pole·track) is linear in all three unknowns once it is
multiplied out. So one regression gives the best offset and slope for every pole at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.types import Complexes, Reals

TINY = 1e-60  # Keeps a ratio of two vanishing sums finite.


class Regression:
    """Straight lines against `track`, shape (n_point, n_freq)."""

    def __init__(self, track: Complexes) -> None:
        self.count = len(track)
        self._average = np.full(self.count, 1 / self.count, dtype=np.complex128)
        self.mean: Complexes = self._average @ track
        self.centred: Complexes = track - self.mean
        self.spread: Reals = abs2(self.centred).sum(axis=0) + TINY
        self._dual = self.centred.conj() * (1 / self.spread)

    def fit(self, values: Complexes) -> tuple[Complexes, Complexes]:
        """Return offset and slope, shape (2, n_freq), and the residuals."""
        mean = self._average @ values
        varying = values - mean
        slope = self._average @ (self._dual * varying) * self.count
        return np.array([mean - slope * self.mean, slope]), varying - slope * self.centred

    def influence(self, of_offset: Complexes, of_slope: Complexes) -> Complexes:
        """Return each point's weight in of_offset·offset + of_slope·slope."""
        by_slope: Complexes = (of_slope - of_offset * self.mean) * self._dual
        return of_offset / self.count + by_slope


@dataclass(frozen=True, eq=False)
class Summary:
    """What a `MoebiusFit` says, without its points. Arrays end in an axis of n_freq.

    Attributes:
        mean, spread: Of the track: its mean, and its sum of squares about that.
        squares: The sum of squared residuals at the best pole.
    """

    count: int
    mean: Complexes
    spread: Reals
    straight: Complexes
    per_pole: Complexes
    best_pole: Complexes
    information: Reals
    squares: Reals

    def line(self, pole: Complexes) -> Complexes:
        """Return offset and slope for the given pole, shape (2, n_freq)."""
        return self.straight - pole * self.per_pole

    def squares_at(self, pole: Complexes) -> Reals:
        """Return the sum of squared residuals for the given pole."""
        return self.squares + self.information * abs2(pole - self.best_pole)


class MoebiusFit:
    """The maps from `track` to `values`, both of shape (n_point, n_freq).

    Attributes:
        straight: Offset and slope for a pole of zero, shape (2, n_freq).
        per_pole: How much a unit pole takes from them.
        bend: How much a unit pole takes from the residuals.
    """

    def __init__(self, track: Complexes, values: Complexes) -> None:
        self.track, self.values = track, values
        self.regression = Regression(track)
        self.straight, self._residuals = self.regression.fit(values)
        self.per_pole, self.bend = self.regression.fit(values * track)

    @cached_property
    def information(self) -> Reals:
        """The variance of the noise, over that of the best pole."""
        information: Reals = abs2(self.bend).sum(axis=0) + TINY
        return information

    @cached_property
    def best_pole(self) -> Complexes:
        """The pole that leaves the least residuals."""
        pole: Complexes = (self.bend.conj() * self._residuals).sum(axis=0) / self.information
        return pole

    def line(self, pole: Complexes) -> Complexes:
        """Return offset and slope for the given pole, shape (2, n_freq)."""
        return self.straight - pole * self.per_pole

    def residuals(self, pole: Complexes) -> Complexes:
        """Return values·(1 - pole·track) less the line."""
        return self._residuals - pole * self.bend

    def summary(self) -> Summary:
        """Return the results alone, which take far less memory on a long sweep."""
        line, squares = self.regression, abs2(self.residuals(self.best_pole)).sum(axis=0)
        of_track = (line.count, line.mean, line.spread)
        return Summary(
            *of_track, self.straight, self.per_pole, self.best_pole, self.information, squares
        )

    def leverage(self) -> Reals:
        """Return how far each point pulls a fit with a free pole to itself, from 0 to 1."""
        line = self.regression
        return 1 / line.count + abs2(line.centred) / line.spread + self.bend_share()

    def bend_share(self) -> Reals:
        """Return each point's share of the information on the pole."""
        return abs2(self.bend) / self.information


def lines(fits: Sequence[Summary], poles: Complexes) -> Complexes:
    """Return offset and slope of each fit for its pole, shape (2, n_fit, n_freq)."""
    return np.array([fit.line(pole) for fit, pole in zip(fits, poles, strict=True)]).swapaxes(0, 1)


def interpolation_weights(nodes: Complexes, points: Complexes) -> Complexes:
    """Return how a fitted Möbius map moves at `points` when its target moves at each node.

    Shapes are (n_node, n_freq) and (n_point, n_freq); the result is (n_node, n_point, n_freq).
    """
    fit = MoebiusFit(nodes, nodes)
    curvature = points * points - fit.per_pole[0] - fit.per_pole[1] * points
    by_line = [fit.regression.influence(np.ones_like(point), point) for point in points]
    by_bend: Complexes = (fit.bend.conj() / fit.information)[:, None] * curvature
    return np.stack(by_line, axis=1) + by_bend
