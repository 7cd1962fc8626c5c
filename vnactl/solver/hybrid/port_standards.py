"""Standards at port 4: known ones that stand in for the 4-port, and rim standards that refine it.

Each kind fixes a bilinear map of every pass's Γx. The standards are the last passes, and a
correction uses them up: their errors become common to all that remain.
"""

from collections.abc import Callable, Sequence
from itertools import chain
from math import pi, sqrt

import numpy as np

from vnactl.diagnostics import BENCH_MISFIT, RIM_BUNCHED, SHORT_ARC
from vnactl.solver.bilinear_fit import BilinearFit
from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.budget import Component, Components, merged
from vnactl.solver.hybrid.model import RimStandard
from vnactl.solver.hybrid.validation import FlagSet
from vnactl.solver.types import Complexes, ErrorModel, Mask, Reals

_LOW_LOSS = 0.9
_WORST_INTERPOLATION = 30.0
_STANDARDS_DISAGREE = 0.02
_LARGEST_RIM_ERROR = 0.15
_RIM_SCATTER = 3.5  # Times the expected rms residual.
_LEAST_RIM_RESIDUAL = 3e-4
_BUNCHED = 4.0  # How many times a standard's own error may reach the far side of the circle.
# The square of a standard's error over that of an uncorrected centre. Where the phases bunch, this
# keeps the centre near the origin; elsewhere it does nothing.
_DAMPING = 3e-4


def correct_by_standards(
    gamma: Complexes, components: Components, known: Complexes, errors: ErrorModel, flags: FlagSet
) -> tuple[Complexes, Components]:
    """Map the reflections so that the standards' are `known`, shape (n_standard, n_freq)."""
    count = len(known)
    fit = BilinearFit(gamma[-count:], known)
    corrected, _ = fit.maps.image(gamma[:-count])
    # How each corrected reflection follows each standard: a quadratic through the standards.
    identity = BilinearFit(known, known)
    maps = identity.maps
    curvature = corrected**2 - maps.offset_per_pole - maps.slope_per_pole * corrected
    weights = identity.influence(np.ones_like(corrected), corrected)
    weights += identity.pole_influence() * curvature[:, None]
    flags.add(
        BENCH_MISFIT,
        ~(abs2(weights).sum(axis=1).max(axis=0) < _WORST_INTERPOLATION**2)
        | ~(np.abs(fit.residuals).max(axis=0) < _STANDARDS_DISAGREE),
        "The standards at port 4 are too much alike, or contradict one another,",
    )

    def carry(change: Complexes) -> Complexes:
        return np.asarray(change[:-count] - np.einsum("psf,sf->pf", weights, change[-count:]))

    losses = _loss_components(gamma, np.abs(known) > _LOW_LOSS, errors.rim_loss)
    return corrected, _carried(chain(components, losses), count, carry, 1.0)


def _carried(
    components: Components,
    count: int,
    carry: Callable[[Complexes], Complexes],
    scale: Reals | float,
) -> Components:
    """Yield what is left of the components after a correction by the last `count` passes."""
    for source, change, is_own in merged(components):
        if not is_own:
            yield Component(source, carry(change), False)
            continue
        yield Component(source, change[:-count] * scale, True)
        for row in (row for row in range(-count, 0) if change[row].any()):
            alone = np.zeros_like(change)
            alone[row] = change[row]
            yield Component(source, carry(alone), False)


def _loss_components(gamma: Complexes, lossless: Mask, loss: float) -> Components:
    """Yield the components due to unstated loss in the last passes, where they are `lossless`.

    Loss has one sign, so part of it is common to the standards: the mean of a half-normal draw.
    """
    if loss and lossless.any():
        inward = np.zeros_like(gamma)
        inward[-len(lossless) :] = -loss * gamma[-len(lossless) :] * lossless
        yield Component("rim_loss", sqrt(2 / pi) * inward, False)
        yield Component("rim_loss", sqrt(1 - 2 / pi) * inward, True)


class RimCircle:
    """The circle that the bench takes for |Γ| = 1: |measured - centre| = radius·magnitude.

    Attributes:
        normals: The standards' directions from the centre, shape (n_rim, n_freq).
        of_centre, of_radius: How the circle follows each standard's outward move.
        residuals: Each standard's corrected magnitude less its stated one.
    """

    def __init__(self, measured: Complexes, magnitudes: Reals) -> None:
        self._size = size = magnitudes[:, None]
        share = size / (magnitudes**2).sum()
        self.centre: Complexes = np.zeros_like(measured[0])
        for _ in range(4):
            self.normals = (measured - self.centre) / np.abs(measured - self.centre)
            leaning = (share * self.normals).sum(axis=0)
            levers = self.normals - size * leaning
            total, oriented = abs2(levers).sum(axis=0) + 2 * _DAMPING, (levers**2).sum(axis=0)
            self.of_centre = total * levers - oriented * levers.conj()
            self.of_centre *= 2 / (total**2 - abs2(oriented))
            self.centre = (self.of_centre * (self.normals.conj() * measured).real).sum(axis=0)
        self.radius: Reals = (share * np.abs(measured - self.centre)).sum(axis=0)
        self.of_radius: Reals = share - (leaning.conj() * self.of_centre).real
        self.residuals: Reals = np.abs(measured - self.centre) / self.radius - size

    @property
    def bunched(self) -> Mask:
        """Where the phases leave part of the circle poorly fixed."""
        # This is 2 when both of the centre's coordinates come from the data, not the damping.
        followed = (self.of_centre * self.normals.conj()).real.sum(axis=0)
        return np.asarray(~((abs2(self.of_centre).sum(axis=0) < _BUNCHED**2) & (followed > 1.9)))

    def follow(self, change: Complexes) -> tuple[Complexes, Reals, Reals]:
        """Return how the centre, the radius and the residuals move when the standards do."""
        outward = (change * self.normals.conj()).real
        centre, radius = ((x * outward).sum(axis=0) for x in (self.of_centre, self.of_radius))
        return centre, radius, outward - (centre * self.normals.conj()).real - radius * self._size


def correct_by_rim(
    gamma: Complexes,
    components: Components,
    standards: Sequence[RimStandard],
    errors: ErrorModel,
    flags: FlagSet,
    *,
    one_sweep: bool,
) -> tuple[Complexes, Components]:
    """Map the reflections so that the rim standards have their stated magnitudes."""
    count = len(standards)
    rim = RimCircle(gamma[-count:], np.array([standard.magnitude for standard in standards]))
    # An error a + c·Γ² moves the circle by a + c*, so the standards cannot tell the two apart. This
    # is the share of c in `four_port_components`, at typical sizes.
    share = 0.1 if one_sweep else 0.45
    shifted = (gamma[:-count] - rim.centre) / rim.radius
    corrected = (shifted + share * rim.centre) / (1 + share * rim.centre.conj() * shifted)
    flags.add(RIM_BUNCHED, rim.bunched, "The offset shorts and opens lie close together in phase")
    flags.add(
        BENCH_MISFIT,
        ~(np.abs(rim.centre) + np.abs(rim.radius - 1) < _LARGEST_RIM_ERROR)
        | (np.abs(rim.residuals).max(axis=0) > _STANDARDS_DISAGREE),
        "The offset shorts and opens do not lie near a circle of their stated size",
    )
    expected = np.zeros_like(rim.radius)  # The sum of squared residuals.

    def carry(change: Complexes) -> Complexes:
        centre, radius, residuals = rim.follow(change[-count:])
        expected[:] += (residuals**2).sum(axis=0)
        inside = share * (centre - centre.conj() * corrected**2)
        return np.asarray((change[:-count] - centre + inside - radius * corrected) / rim.radius)

    def carried() -> Components:
        lossless = np.ones((count, 1), dtype=bool)
        losses = _loss_components(gamma, lossless, errors.rim_loss)
        yield from _carried(chain(components, losses), count, carry, 1 / rim.radius)
        loss = _unstated_loss(rim.residuals, expected, flags) * bool(errors.rim_loss)
        yield from _carried(_loss_components(gamma, lossless, loss), count, carry, 1.0)

    return corrected, carried()


def _unstated_loss(residuals: Reals, expected: Reals, flags: FlagSet) -> float:
    """Return the loss that would explain the standards' residuals, if the stated errors do not."""
    spare = len(residuals) - 3
    usable = np.isfinite(expected) & ~flags.raised(SHORT_ARC)
    if not (spare and usable.any()):
        return 0.0
    squares = (residuals**2).sum(axis=0)[usable].mean()
    if not squares > _RIM_SCATTER**2 * expected[usable].mean() + spare * _LEAST_RIM_RESIDUAL**2:
        return 0.0
    loss = float(np.sqrt(squares / spare / (1 - 2 / pi)))
    flags.notices.append(
        f"The offset shorts and opens miss a common circle as if their losses were off by "
        f"{20 * np.log10(1 + loss):.2g} dB. State each one's loss, or clean and measure them again."
    )
    return loss
