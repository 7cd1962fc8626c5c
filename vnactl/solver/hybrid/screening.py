"""Finding the sweeps of one pass that were set wrongly or had a bad contact."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.moebius import TINY
from vnactl.solver.hybrid.offsets import Offsets, Pairing, Rows, constrained_inverse, fit_offsets
from vnactl.solver.types import ErrorModel, Mask, Reals

_OFF_CIRCLE = 25.0  # Times the variance of the other sweeps.
_EVEN_SCORES = 2.0
_FEW_SWEEPS = 8  # Up to here, one bad sweep can spread its residual evenly over the rest.
_SPARE_SWEEPS = 6  # With this many good ones, a misplaced sweep is left out, not corrected.
_MISPLACED_SIGMAS = 6.0
_LEAST_SLIP_MM = 0.25  # Less is ordinary play, which the fit corrects without a word.
_LIKELY_SLIP_MM = 2.0
_SURE_SLIP_MM = 3.5
_MAD_TO_SIGMA = 1.4826
_EXPLAINED = 0.05  # The share of a sweep's squared misfit that its offset may leave.


@dataclass(frozen=True, eq=False)
class Screening:
    """The sweeps of a pass that are fit to use, and where they stood.

    Attributes:
        rows: Those kept. The next five describe them.
        anchors: Those that stood where they should, so that their mean offset is taken as zero.
        covariance: Of the offsets about that mean, in mm².
        like_a_pole: The covariance that they would have if nothing were known of the pole.
        unseen: The shape of an error of that mean, once the offsets have taken up what they can.
        variance: Of the noise on one point.
        scatter_mm: The standard deviation of one setting, as far as the data prove it.
        faults: By row, how far out a misplaced sweep stood, or None for any other fault.
    """

    rows: Rows
    offsets_mm: Reals
    anchors: Mask
    covariance: Reals
    like_a_pole: Reals
    unseen: Reals
    variance: float
    scatter_mm: float
    faults: dict[int, float | None]

    @classmethod
    def blind(cls, count: int, errors: ErrorModel) -> Self:
        """Return the screening of a pass that shows nothing of its positions."""
        covariance = 2 * errors.position_mm**2 * (np.eye(count) - 1 / count)
        rows, anchors = np.arange(count), np.ones(count, dtype=bool)
        zeros, ones = np.zeros(count), np.ones(count)
        return cls(rows, zeros, anchors, covariance, 0 * covariance, ones, 0.0, 0.0, {})


def screen(pairing: Pairing, stroke_mm: float, errors: ErrorModel) -> Screening:
    """Estimate a pass's offsets, and set aside the sweeps that do not belong."""
    every_row = np.arange(len(pairing.values))
    found = _without_outliers(pairing, fit_offsets(pairing, every_row))
    misplaced = _misplaced(found, errors)
    faults: dict[int, float | None] = {}
    if misplaced.any():
        found = fit_offsets(pairing, found.rows, found.mm, ~misplaced)
        faults = dict(
            zip(found.rows[misplaced].tolist(), found.mm[misplaced].tolist(), strict=True)
        )
        if (~misplaced).sum() >= _SPARE_SWEEPS and misplaced.mean() < 0.25:
            found = fit_offsets(pairing, found.rows[~misplaced], found.mm[~misplaced])
            misplaced = misplaced[~misplaced]
    for row in set(every_row.tolist()) - set(found.rows.tolist()) - set(faults):
        faults[row] = _explaining_offset(pairing, found, row, stroke_mm)
    return _weigh(found, ~misplaced, errors, faults)


def scatter_mm(screenings: Sequence[Screening]) -> float:
    """Return the standard deviation of one setting, as far as all the passes prove it."""
    return float(np.sqrt(np.mean([found.scatter_mm**2 for found in screenings])))


def _without_outliers(pairing: Pairing, found: Offsets) -> Offsets:
    """Remove the worst sweep again and again, and keep the last removal that mattered.

    Going on past a removal that did not matter finds bad sweeps that hide one another.
    """
    n_row, n_freq = pairing.values.shape
    floor = pairing.harmless**2 * pairing.values.var(axis=0).mean()

    def matters(with_it: Offsets, without: Offsets) -> bool:
        limit = _OFF_CIRCLE * (1 + 10 / without.freedom**2) * max(without.variance, floor)
        return not (with_it.squares - without.squares) / n_freq <= limit

    kept = found
    for _ in range(n_row // 3 if n_row > 3 else 0):
        few = len(found.rows) <= _FEW_SWEEPS
        quiet = not found.scores.max() > _OFF_CIRCLE * floor
        if quiet or (not few and found.scores.max() < _EVEN_SCORES * np.median(found.scores)):
            break
        # A bad sweep can also hide behind a wild offset.
        worst = {*np.argsort(-found.scores)[: 4 if few else 1], np.abs(found.mm).argmax()}
        trials = [fit_offsets(pairing, np.delete(found.rows, row)) for row in sorted(worst)]
        rest = min(trials, key=lambda trial: trial.squares)
        if rest.freedom < 1:
            break
        if matters(found, rest):
            kept = rest
        found = rest

    removed = np.delete(np.arange(n_row), kept.rows)
    for row in removed if len(removed) > 1 else ():  # Some may have been bystanders.
        trial = fit_offsets(pairing, np.union1d(kept.rows, row))
        kept = kept if matters(trial, kept) else trial
    return kept


def _misplaced(found: Offsets, errors: ErrorModel) -> Mask:
    """Say which offsets are beyond the stated scatter, the observed one and the noise."""
    count = len(found.mm)
    if np.ptp(found.mm) < max(_MISPLACED_SIGMAS * np.sqrt(2) * errors.position_mm, _LEAST_SLIP_MM):
        return np.zeros(count, dtype=bool)
    # After a skipped step there are two groups. The larger is taken as right, or else the first.
    near = np.abs(found.mm[:, None] - found.mm) < _LIKELY_SLIP_MM
    departure = np.abs(found.mm - np.median(found.mm[near[np.argmax(near.sum(axis=1))]]))
    scatter = _MAD_TO_SIGMA * float(np.median(departure))
    # The scatter of a few settings is often small by chance, so only a gross slip counts then.
    by_chance = (8 + 150 / (count - 2) ** 2) * scatter if count > 4 else np.inf
    observed = max(min(by_chance, _LIKELY_SLIP_MM), min(_MISPLACED_SIGMAS * scatter, _SURE_SLIP_MM))
    noise = max(found.variance, (errors.noise or 0.0) ** 2) / 2
    stated = _MISPLACED_SIGMAS * np.sqrt(2 * errors.position_mm**2 + noise * found.unsure)
    return np.asarray(departure > np.maximum(stated, max(observed, _LEAST_SLIP_MM)))


def _explaining_offset(pairing: Pairing, good: Offsets, row: int, stroke_mm: float) -> float | None:
    """Return the offset that would put a rejected sweep on its locus, if there is one."""
    offset, slope = pairing.fit(good.rows, good.mm).line(pairing.pole)
    values = pairing.values[row]
    wanted = (values - offset) / (slope + pairing.pole * values)
    partner = pairing.reference[row]

    def misfit(trials_mm: Reals) -> Reals:
        return np.asarray(abs2(pairing.stretcher.slide(partner, trials_mm) - wanted).mean(axis=1))

    step_mm = max(0.1 / np.abs(pairing.stretcher.rate_per_mm).max(), stroke_mm / 1000)
    trials_mm: Reals = np.arange(-stroke_mm - 2 * step_mm, stroke_mm + 2 * step_mm, step_mm)
    unmoved = float(abs2(partner - wanted).mean())
    # In a narrow band whole turns fit as well, so the least offset is preferred.
    near_mm = trials_mm[np.argmin(misfit(trials_mm) / unmoved + np.abs(trials_mm) / stroke_mm / 20)]
    trials_mm = near_mm + step_mm * np.linspace(-1, 1, 101)
    left = misfit(trials_mm)
    return float(trials_mm[np.argmin(left)]) if left.min() < _EXPLAINED * unmoved else None


def _weigh(
    found: Offsets, anchors: Mask, errors: ErrorModel, faults: dict[int, float | None]
) -> Screening:
    """Draw the offsets toward zero as far as their noise and their scatter warrant."""
    noise = max(found.variance, (errors.noise or 0.0) ** 2, TINY) / 2
    anchor = anchors.astype(float)
    excess = (found.mm**2 - 3 * noise * found.unsure)[anchors].sum() / max(anchors.sum() - 1, 1)
    proven_mm = float(np.sqrt(max(excess, 0.0) / 2))
    prior = 2 * max(errors.position_mm, proven_mm, 1e-9) ** 2
    # A misplaced sweep's offset is free: any weight would drag it back toward its name.
    weights = np.where(anchors, np.minimum(noise / prior, 1e6 * np.trace(found.normal)), 0.0)
    inverse = constrained_inverse(found.normal + np.diag(weights), anchor)
    offsets_mm = found.mm - inverse @ (weights * found.mm)
    free = noise * constrained_inverse(found.pole_free + np.diag(weights), anchor)
    unseen = 1 - inverse @ found.normal.sum(axis=1)
    return Screening(
        found.rows,
        offsets_mm,
        anchors,
        noise * inverse,
        free,
        unseen,
        2 * noise,
        proven_mm,
        faults,
    )
