"""Rim standards: the circle through low-loss reflections is mapped back on to |Γ| = 1."""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from vnactl.solver.circles import power
from vnactl.solver.deviations import Moves, separately
from vnactl.solver.types import Complexes, Mask, Reals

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
    """

    centre: Complexes
    radius: Reals
    standards: Complexes
    of_centre: Complexes
    of_radius: Reals
    residuals: Reals

    @property
    def bunched(self) -> Mask:
        """Where the phases leave part of the circle poorly fixed."""
        return ~(np.sqrt(power(self.of_centre).sum(axis=0)) < _BUNCHED) | self._damped

    @property
    def _damped(self) -> Mask:
        normals = self.standards / np.abs(self.standards)
        followed = (self.of_centre * normals.conj()).real.sum(axis=0)
        return ~(followed > 1.9)  # Two when both of the centre's coordinates come from the data.

    def correct(self, gamma: Complexes) -> Complexes:
        """Return reflections, shape (n_state, n_freq), as they are on the true chart."""
        return (gamma - self.centre) / self.radius

    def outward(self, move: Complexes) -> Reals:
        """Return the radial part of a move of the standards."""
        return (move * self.standards.conj()).real / np.abs(self.standards)

    def carry(self, corrected: Complexes, move: Complexes) -> Complexes:
        """Return what is left in the corrected states of a move of the states and standards."""
        outward = self.outward(move[len(corrected) :])
        centre, radius = ((x * outward).sum(axis=0) for x in (self.of_centre, self.of_radius))
        return np.asarray((move[: len(corrected)] - centre - radius * corrected) / self.radius)


def fit_rim(measured: Complexes, magnitudes: Reals) -> Rim:
    """Fit |measured - centre| = radius·magnitude; shapes are (n_rim, n_freq) and (n_rim,)."""
    size = magnitudes[:, None]
    share = size / (magnitudes**2).sum()
    centre = np.zeros(measured.shape[1], dtype=np.complex128)
    for _ in range(_STEPS):
        distance = np.abs(measured - centre)
        normals = (measured - centre) / distance
        leaning = (share * normals).sum(axis=0)
        levers = normals - size * leaning
        total = power(levers).sum(axis=0) + 2 * _DAMPING
        oriented = (levers * levers).sum(axis=0)
        of_centre = 2 * (total * levers - oriented * levers.conj()) / (total**2 - power(oriented))
        # The distances as they would be from the origin, to first order about this centre.
        centre = (of_centre * (distance + (normals.conj() * centre).real)).sum(axis=0)
    radius = (share * np.abs(measured - centre)).sum(axis=0)
    standards = (measured - centre) / radius
    of_radius = share - (leaning.conj() * of_centre).real
    return Rim(centre, radius, standards, of_centre, of_radius, np.abs(standards) - size)


def loss_moves(gamma: Complexes, lossless: Mask, loss: float) -> Moves:
    """Yield the moves due to unstated loss in the passes marked `lossless`.

    Loss has one sign, so part of it is common to the standards: the mean of a half-normal draw.
    """
    if loss and lossless.any():
        inward = -loss * gamma * lossless
        yield "rim_loss", sqrt(2 / pi) * inward
        own = iter([("rim_loss", sqrt(1 - 2 / pi) * inward)])
        yield from separately(own, np.flatnonzero(lossless.any(axis=1)).tolist())
