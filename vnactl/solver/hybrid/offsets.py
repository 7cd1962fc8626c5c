"""How far each sweep of a pass stood from its partner in the reference pass.

A position error is one length at all frequencies, so a sweep of many points fixes it closely. Only
the mean error of a pass is left open here: it looks like a turn of the gain and of Γx.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.moebius import TINY, MoebiusFit
from vnactl.solver.hybrid.stretcher import Stretcher
from vnactl.solver.types import Complexes, Mask, Reals

Rows = NDArray[np.intp]

# Calibration errors bend the locus as a wrong pole does, by far more than the noise. So that part
# of the residuals counts for little, and decides only what nothing else can.
_POLE_WEIGHT = 0.03
HARMLESS = 2e-4  # No scatter counts as less than this share of the circle's radius.
_MOST_STEPS = 12
_LONGEST_STEP_RAD = 1.0
_SETTLED_RAD = 2e-3
_RIDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Pairing:
    """A pass beside its reference, at frequencies where the arc is long enough."""

    stretcher: Stretcher
    reference: Complexes  # Shape (n_position, n_freq).
    values: Complexes
    pole: Complexes  # As expected, shape (n_freq,).
    harmless: float = HARMLESS

    def fit(self, rows: Rows, offsets_mm: Reals) -> MoebiusFit:
        """Fit some of the sweeps, taking them to stand `offsets_mm` beyond their partners."""
        track = self.reference[rows]
        moved = self.stretcher.slide(track, offsets_mm) if offsets_mm.any() else track
        return MoebiusFit(moved, self.values[rows])


@dataclass(frozen=True, eq=False)
class Offsets:
    """The least-squares offsets of some rows of a pairing.

    Attributes:
        normal: The matrix of their normal equations.
        pole_free: The same, were nothing known of the pole.
        unsure: The variance of each offset, over that of the noise's real part.
        scores: Each sweep's mean squared residual, allowing for its pull on the fit.
        squares: The sum of squared residuals.
        freedom: Its complex degrees of freedom.
    """

    rows: Rows
    mm: Reals
    normal: Reals
    pole_free: Reals
    unsure: Reals
    scores: Reals
    squares: float
    freedom: float

    @property
    def variance(self) -> float:
        """That of the noise on one point; zero if the fit has no freedom to show it."""
        return self.squares / self.freedom if self.freedom > 0.5 else 0.0


def fit_offsets(
    pairing: Pairing, rows: Rows, start_mm: Reals | None = None, anchors: Mask | None = None
) -> Offsets:
    """Find the offsets by Gauss-Newton steps, holding the mean of the `anchors` at zero."""
    anchor = np.ones(len(rows)) if anchors is None else anchors.astype(float)
    mm = np.zeros(len(rows)) if start_mm is None else start_mm - start_mm[anchor > 0].mean()
    fastest = np.abs(pairing.stretcher.rate_per_mm).max()
    for _ in range(_MOST_STEPS):
        fit = pairing.fit(rows, mm)
        pulls = pull_per_mm(
            fit.track, fit.values, fit.line(pairing.pole)[1], pairing.pole, pairing.stretcher
        )
        normal, pole_free, right = normal_equations(fit, pairing.pole, pulls)
        inverse = constrained_inverse(normal, anchor)
        step = inverse @ np.where(np.isfinite(right), right, 0)
        turn = np.abs(step).max() * fastest
        step *= min(1.0, _LONGEST_STEP_RAD / (turn + TINY))
        mm = mm + step
        if not turn > _SETTLED_RAD:
            break
    _, left = fit.regression.fit(fit.residuals(pairing.pole) - pulls * step[:, None])
    squares = abs2(soften(fit, left, np.sqrt(_POLE_WEIGHT)))
    own_share = 1 - fit.leverage() + _POLE_WEIGHT * fit.bend_share()
    freedom = (len(rows) - 3 + _POLE_WEIGHT) * len(pairing.pole) - (len(rows) - 1) / 2
    scores = squares.sum(axis=1) / (own_share.sum(axis=1) + TINY)
    return Offsets(
        rows,
        mm,
        normal,
        pole_free,
        np.abs(inverse.diagonal()),
        scores,
        float(squares.sum()),
        freedom,
    )


def pull_per_mm(
    track: Complexes, values: Complexes, slope: Complexes, pole: Complexes, stretcher: Stretcher
) -> Complexes:
    """Return how a position error of each sweep shows in values·(1 - pole·track)."""
    per_track: Complexes = slope + pole * values
    return per_track * stretcher.velocity_per_mm(track)


def constrained_inverse(normal: Reals, anchor: Reals) -> Reals:
    """Invert `normal` among the offsets whose sum over the anchors is zero."""
    size = normal.trace() / len(normal)
    if not (np.isfinite(normal.sum()) and size > TINY):
        return np.zeros_like(normal)
    lifted = normal / size + anchor[:, None] * anchor
    lifted.flat[:: len(anchor) + 1] += _RIDGE
    inverse = np.linalg.inv(lifted)
    along = inverse @ anchor
    return np.asarray((inverse - along[:, None] * (along / (anchor @ along))) / size)


def normal_equations(
    fit: MoebiusFit, pole: Complexes, pulls: Complexes
) -> tuple[Reals, Reals, Reals]:
    """Return the equations for the offsets, with each frequency's own unknowns eliminated."""
    line, against = fit.regression, pulls.conj()

    def absorbed(direction: Complexes | float) -> Reals:
        parts = np.ascontiguousarray(against * direction).view(np.float64)
        return parts @ parts.T

    by_pole = absorbed(fit.bend * np.sqrt(1 / fit.information))
    by_line = absorbed(line.count**-0.5) + absorbed(line.centred * np.sqrt(1 / line.spread))
    pole_free = np.diag(abs2(pulls).sum(axis=1)) - by_line - by_pole
    right = np.einsum("kf,kf->k", against, soften(fit, fit.residuals(pole), _POLE_WEIGHT)).real
    return pole_free + _POLE_WEIGHT * by_pole, pole_free, right


def soften(fit: MoebiusFit, residuals: Complexes, weight: float) -> Complexes:
    """Scale by `weight` the part of `residuals` that another pole would explain."""
    explained = np.einsum("kf,kf->f", fit.bend.conj(), residuals) / fit.information
    return np.asarray(residuals - (1 - weight) * explained * fit.bend)
