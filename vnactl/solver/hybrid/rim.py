"""Rim standards: the circle through low-loss reflections is mapped back on to |Γ| = 1."""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.types import Complexes, Mask, Reals
from vnactl.solver.uncertainty import ErrorComponents, separately

# The square of a standard's error over that of an uncorrected centre. Where the phases bunch, this
# keeps the centre near the origin; elsewhere it does nothing.
_DAMPING = 3e-4
_STEPS = 4
_BUNCHED = 4.0  # How many times a standard's own error may reach the far side of the circle.


@dataclass(frozen=True, eq=False)
class Rim:
    """The circle that the bench takes for |Γ| = 1.

    Attributes:
        standards: Their corrected reflections, shape (n_rim, n_freq).
        of_centre, of_radius: How the circle follows each standard's outward move.
        residuals: Each standard's corrected magnitude less its stated one.
        square_share: An error a + c·Γ² moves the circle by a + c*, so the standards cannot tell
            the two apart, though they differ inside the chart. This share is put down to c.
    """

    centre: Complexes
    radius: Reals
    standards: Complexes
    of_centre: Complexes
    of_radius: Reals
    residuals: Reals
    square_share: float

    @property
    def bunched(self) -> Mask:
        """Where the phases leave part of the circle poorly fixed."""
        normals = self.standards / np.abs(self.standards)
        # This is 2 when both of the centre's coordinates come from the data, not the damping.
        followed = (self.of_centre * normals.conj()).real.sum(axis=0)
        return np.asarray(~((abs2(self.of_centre).sum(axis=0) < _BUNCHED**2) & (followed > 1.9)))

    def correct(self, gamma: Complexes) -> Complexes:
        """Return reflections, shape (n_state, n_freq), as they are on the true chart."""
        shifted, square = (gamma - self.centre) / self.radius, self.square_share * self.centre
        return (shifted + square) / (1 + square.conj() * shifted)

    def outward(self, move: Complexes) -> Reals:
        """Return the radial part of a move of the standards."""
        return (move * self.standards.conj()).real / np.abs(self.standards)

    def carry(self, corrected: Complexes, move: Complexes) -> Complexes:
        """Return what is left in the corrected states of a move of the states and standards."""
        outward = self.outward(move[len(corrected) :])
        centre, radius = ((x * outward).sum(axis=0) for x in (self.of_centre, self.of_radius))
        inside = self.square_share * (centre - centre.conj() * corrected**2)
        return np.asarray(
            (move[: len(corrected)] - centre + inside - radius * corrected) / self.radius
        )

    def unexplained(self, move: Complexes) -> Reals:
        """Return the sum of squares that a move leaves in the standards' residuals."""
        own = move[-len(self.standards) :]
        return np.asarray(
            (self.outward(self.carry(self.standards, np.tile(own, (2, 1)))) ** 2).sum(axis=0)
        )


def fit_rim(measured: Complexes, magnitudes: Reals, square_share: float) -> Rim:
    """Fit |measured - centre| = radius·magnitude; shapes are (n_rim, n_freq) and (n_rim,)."""
    size = magnitudes[:, None]
    share = size / (magnitudes**2).sum()
    centre = np.zeros(measured.shape[1], dtype=np.complex128)
    for _ in range(_STEPS):
        distance = np.abs(measured - centre)
        normals = (measured - centre) / distance
        leaning = (share * normals).sum(axis=0)
        levers = normals - size * leaning
        total = abs2(levers).sum(axis=0) + 2 * _DAMPING
        oriented = (levers * levers).sum(axis=0)
        of_centre = 2 * (total * levers - oriented * levers.conj()) / (total**2 - abs2(oriented))
        # The distances as they would be from the origin, to first order about this centre.
        centre = (of_centre * (distance + (normals.conj() * centre).real)).sum(axis=0)
    radius = (share * np.abs(measured - centre)).sum(axis=0)
    standards = (measured - centre) / radius
    of_radius = share - (leaning.conj() * of_centre).real
    return Rim(
        centre, radius, standards, of_centre, of_radius, np.abs(standards) - size, square_share
    )


def loss_moves(gamma: Complexes, lossless: Mask, loss: float) -> ErrorComponents:
    """Yield the moves due to unstated loss in the passes marked `lossless`.

    Loss has one sign, so part of it is common to the standards: the mean of a half-normal draw.
    """
    if loss and lossless.any():
        inward = -loss * gamma * lossless
        yield "rim_loss", sqrt(2 / pi) * inward
        own = iter([("rim_loss", sqrt(1 - 2 / pi) * inward)])
        yield from separately(own, np.flatnonzero(lossless.any(axis=1)).tolist())
