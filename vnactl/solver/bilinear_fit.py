"""Weighted least-squares bilinear (Möbius) maps, one for each frequency.

y = (offset + slope·x) / (1 - pole·x) is linear in all three unknowns once it is multiplied out:

    y = offset + slope·x + pole·x·y

So one regression on x gives the best offset and slope for every pole at once. Points have shape
(..., n_point, n_freq), and what is fitted to them (..., n_freq).
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.types import Complexes, Reals

TINY = 1e-60  # Keeps a ratio of two vanishing sums finite.


def at_points(values: np.ndarray) -> np.ndarray:
    """Return `values`, shape (..., n_freq), with an axis for the points."""
    return values[..., None, :]


class Regression:
    """Straight lines against `x`."""

    def __init__(self, x: Complexes, weights: Reals | float = 1.0) -> None:
        self.weights: Reals = np.broadcast_to(weights, x.shape)
        self.count: Reals = self.weights.sum(axis=-2) + TINY
        self.mean = self.total(x) / self.count
        self.centred: Complexes = x - at_points(self.mean)
        self.spread: Reals = self.total(abs2(self.centred)) + TINY

    def total(self, values: np.ndarray) -> np.ndarray:
        """Return the weighted sum over the points."""
        return np.asarray((self.weights * values).sum(axis=-2))

    def fit(self, y: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        """Return the offset, the slope and the residuals."""
        mean = self.total(y) / self.count
        varying = y - at_points(mean)
        slope = self.total(self.centred.conj() * varying) / self.spread
        return mean - slope * self.mean, slope, varying - at_points(slope) * self.centred

    def influence(self, of_offset: Complexes, of_slope: Complexes) -> Complexes:
        """Return the derivative of of_offset·offset + of_slope·slope by each point's y."""
        by_slope = at_points((of_slope - of_offset * self.mean) / self.spread) * self.centred.conj()
        return np.asarray(self.weights * (at_points(of_offset / self.count) + by_slope))

    def leverage(self) -> Reals:
        """Return how far each point pulls the line to itself, from 0 to 1."""
        share = at_points(1 / self.count) + abs2(self.centred) / at_points(self.spread)
        return np.asarray(self.weights * share)


@dataclass(frozen=True, eq=False)
class BilinearMaps:
    """Fitted maps without their points, which take far more memory.

    Attributes:
        count, mean, spread: Of x: the sum of its weights, its mean, its sum of squares about that.
        offset, slope: For a pole of zero. A unit pole takes `*_per_pole` from them.
        pole: The one that leaves the least sum of squared residuals, `squares`.
        information: The variance of the noise, over that of `pole`.
    """

    count: Reals
    mean: Complexes
    spread: Reals
    offset: Complexes
    slope: Complexes
    offset_per_pole: Complexes
    slope_per_pole: Complexes
    pole: Complexes
    information: Reals
    squares: Reals

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join maps along their first axis."""
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def line(self, pole: Complexes) -> tuple[Complexes, Complexes]:
        """Return the offset and the slope that go with the given pole."""
        return self.offset - pole * self.offset_per_pole, self.slope - pole * self.slope_per_pole

    def image(self, x: Complexes) -> tuple[Complexes, Complexes]:
        """Return y for the given x, and its derivative."""
        (offset, slope), scale = self.line(self.pole), 1 / (1 - self.pole * x)
        return (offset + slope * x) * scale, (slope + offset * self.pole) * scale**2

    def squares_at(self, pole: Complexes) -> Reals:
        """Return the sum of squared residuals for the given pole."""
        return self.squares + self.information * abs2(pole - self.pole)


class BilinearFit(Regression):
    """The maps from `x` to `y`.

    Attributes:
        residuals: y·(1 - pole·x) less the line, for the best pole.
        curvature: What a unit pole takes from the residuals.
    """

    def __init__(self, x: Complexes, y: Complexes, weights: Reals | float = 1.0) -> None:
        super().__init__(x, weights)
        self.x, self.y = x, y
        offset, slope, straight = self.fit(y)
        offset_per_pole, slope_per_pole, self.curvature = self.fit(x * y)
        line = (offset, slope, offset_per_pole, slope_per_pole)
        information = self.total(abs2(self.curvature)) + TINY
        pole = self.total(self.curvature.conj() * straight) / information
        self.residuals: Complexes = straight - at_points(pole) * self.curvature
        squares = self.total(abs2(self.residuals))
        self.maps = BilinearMaps(
            self.count, self.mean, self.spread, *line, pole, information, squares
        )

    def adjusted(self) -> Self:
        """Return the fit linearized at the likeliest true points, for x as noisy as y.

        This is the Gauss-Helmert form. Derivatives at the points as read share their noise with the
        residuals, and that drives any unknown that the points hardly fix.
        """
        slope = at_points(self.maps.line(self.maps.pole)[1])
        share = self.residuals / (1 + abs2(slope))
        fit = type(self)(self.x + slope.conj() * share, self.y - share, self.weights)
        left = fit.fit(self.residuals)[2]
        shift = (fit.pole_influence() * left).sum(axis=-2)
        fit.residuals = left - at_points(shift) * fit.curvature
        fit.maps = replace(fit.maps, pole=self.maps.pole + shift)
        return fit

    def residuals_at(self, pole: Complexes) -> Complexes:
        """Return the residuals for the given pole."""
        return np.asarray(self.residuals + at_points(self.maps.pole - pole) * self.curvature)

    def pole_influence(self) -> Complexes:
        """Return the derivative of the best pole by each point's residual."""
        return np.asarray(self.weights * self.curvature.conj() / at_points(self.maps.information))
