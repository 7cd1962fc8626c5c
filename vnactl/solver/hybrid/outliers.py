"""Gross faults: finding them before the joint fit starts, and naming them when it has ended.

A linearized fit cannot leave a bad start, so sweeps that are far out are first found by their
positions alone. Single bad points are found last, at every frequency.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vnactl.solver.bilinear_fit import TINY, BilinearFit, Regression, at_points
from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.model import StretcherFit
from vnactl.solver.hybrid.sweep_terms import CONTACT, GAIN, POSITION, normal_equations, spikes
from vnactl.solver.types import Complexes, Indices, Mask, Outlier, Pass, Reals

HARMLESS = 2e-4  # No scatter counts as less than this share of the circle's radius.
OFF_CIRCLE = 25.0  # Times the variance of the other sweeps.

_ROUGH_FIT = 0.01  # The share of the radius that a fit of positions alone may leave.
_LARGEST_JUMP = 0.1  # Of the gain, when a cable is nudged.
_POLE_WEIGHT = 0.03  # A wrong pole must not pass for slips, so it counts for little.
_MOST_STEPS = 16
_LONGEST_STEP_RAD = 1.0
_SETTLED_RAD = 0.03
_DAMPING = 1e-4
_EXPLAINED = 0.05  # The share of a sweep's squared misfit that its slip may leave.
_LIKELY_SLIP_MM, _SURE_SLIP_MM = 2.0, 3.5
_LEAST_SLIP_MM = 0.25  # Less is ordinary play, which the fit corrects without a word.
_LEAST_LOSS = 0.015  # So too for a contact, in nepers.
_SIGMAS = 6.0
_GREATEST_SCALE = 5.0  # A trombone filled with PTFE has 2.9.
_GLITCH = 40.0  # Times the variance of the other points at its frequency, and of the whole pass.
_GLITCH_SWEEPS = 5.5  # With fewer, one point cannot be singled out.


def weigh_sweeps(
    fit: Regression, squares: Reals, present: Mask, floor: Reals | float
) -> tuple[Reals, Reals]:
    """Return each sweep's residual variance over the median of its pass, and its weight.

    A weight is 1 as far as chance can take that ratio, and then falls fast.

    Args:
        squares: Of the residuals, shape (n_pass, n_position, n_freq).
        floor: The least variance to allow a pass.
    """
    variances = (squares / np.maximum(1 - fit.leverage(), 1e-6)).mean(axis=2)
    ranked = np.sort(np.where(present, variances, np.inf), axis=1)
    median = ranked[np.arange(len(ranked)), (present.sum(axis=1) - 1) // 2]
    misfits = present * np.nan_to_num(variances / np.fmax(median, floor)[:, None])
    by_chance = 1.5 + 6 / np.sqrt(squares.shape[2])
    return misfits, present * (by_chance / np.maximum(misfits, by_chance)) ** 2


def find_slips(
    stretcher: StretcherFit, start: BilinearFit, pole: Complexes, stroke_mm: float
) -> tuple[Reals, Mask]:
    """Find roughly how far out each sweep stood from its Γr, and which fit nowhere.

    Args:
        start: The passes against one Γr, with a weight of 0 where there is no sweep.
        pole: As expected, shape (n_pass, n_freq).
    """
    gamma_ref, values, weights = start.x[0], start.y, start.weights[..., 0]
    present, slips_mm = weights > 0, np.zeros(weights.shape)
    per_mm = stretcher.rate_per_mm
    longest_mm = _LONGEST_STEP_RAD / np.abs(per_mm).max()
    for count in range(_MOST_STEPS):
        moved = stretcher.slide(gamma_ref, stretcher.phasors(slips_mm))
        fit = BilinearFit(moved, values, weights[..., None])
        offset, slope = (at_points(part) for part in fit.maps.line(pole))
        floor = _ROUGH_FIT**2 * (abs2(slope[:, 0]) * fit.spread / fit.count).mean(axis=1)
        before = weights
        misfits, weights = weigh_sweeps(fit, abs2(fit.residuals_at(pole)), present, floor)
        if not count:  # One bad sweep among few spreads its misfit over all, so try without it.
            worst = (misfits > 1) & (misfits == misfits.max(axis=1, keepdims=True))
            weights[worst & (present.sum(axis=1, keepdims=True) > 3)] *= 1e-4
        if np.abs(weights - before).max() > 0.3:
            continue  # A bad sweep must lose its weight before it can drag the others along.
        pulls = (slope + at_points(pole) * values) * stretcher.velocity(moved) * per_mm
        matrix, right, _ = normal_equations(fit, pulls[:, None], pole, _POLE_WEIGHT)
        damping = _DAMPING * before * abs2(pulls).sum(axis=2) + TINY
        matrix += damping[:, None] * np.eye(len(gamma_ref))
        step = np.nan_to_num(np.linalg.solve(matrix, right[..., None])[..., 0])
        slips_mm += np.clip(step, -longest_mm, longest_mm)
        if np.abs(step).max() < _SETTLED_RAD * longest_mm:
            break
    # A jump in the gain is for the joint fit to find.
    unmoved = (offset + slope * gamma_ref) / (1 - at_points(pole) * gamma_ref)
    change = np.abs(((values - unmoved) * unmoved.conj()).sum(axis=2)) / abs2(unmoved).sum(axis=2)
    explained = change**2 * abs2(unmoved).sum(axis=2) / abs2(values - unmoved).sum(axis=2)
    jumped = (misfits > OFF_CIRCLE) & (change < _LARGEST_JUMP) & (explained > 0.8)
    slips_mm[jumped], lost = 0.0, (misfits > OFF_CIRCLE) & ~jumped
    wanted = (values - offset) / (slope + at_points(pole) * values)
    for index in zip(*np.nonzero(lost), strict=True):
        slip_mm = _search_slip(stretcher, gamma_ref[index[1]], wanted[index], stroke_mm)
        lost[index], slips_mm[index] = slip_mm is None, slip_mm or 0.0
    return slips_mm, lost


def _search_slip(
    stretcher: StretcherFit, gamma_ref: Complexes, wanted: Complexes, stroke_mm: float
) -> float | None:
    """Return the slip that would carry one sweep's `gamma_ref` to `wanted`, if there is one."""
    step_mm = max(0.1 / np.abs(stretcher.rate_per_mm).max(), stroke_mm / 1000)
    trials_mm = np.arange(-stroke_mm - 2 * step_mm, stroke_mm + 2 * step_mm, step_mm)
    misfit = abs2(stretcher.slide(gamma_ref, stretcher.phasors(trials_mm)) - wanted).mean(axis=1)
    misfit /= abs2(gamma_ref - wanted).mean()
    # In a narrow band whole turns fit as well, so the least slip is preferred.
    best = np.argmin(misfit + np.abs(trials_mm) / stroke_mm / 20)
    return float(trials_mm[best]) if misfit[best] < _EXPLAINED else None


def from_majority(slips_mm: Reals, sound: Mask) -> Reals:
    """Return one pass's slips from its largest group of like ones, or else from the first.

    After a skipped step there are two groups, and a pass as a whole can be set anywhere.
    """
    near = (np.abs(slips_mm[:, None] - slips_mm) < _LIKELY_SLIP_MM) & sound
    group = near[np.argmax(near.sum(axis=1))]
    return np.where(sound, slips_mm - np.median(slips_mm[group] if group.any() else 0), 0.0)


def fit_stretcher(
    frequency_hz: Reals, reference: Pass, columns: Indices
) -> tuple[StretcherFit, Reals, Mask]:
    """Learn the stretcher's scale and mismatch from the reference pass, screened at `columns`.

    Returns:
        The stretcher, how much further out than its name each sweep stood, and which fit nowhere.
    """
    named_mm, values = reference.positions_mm, reference.values[None, :, columns]
    scale = _find_scale(frequency_hz[columns], named_mm, values[0])
    line = StretcherFit.ideal(frequency_hz[columns], scale)
    start = BilinearFit(line.phasors(named_mm)[None], values)
    (slips_mm,), (lost,) = find_slips(line, start, line.pole[None], float(np.ptp(named_mm)))
    # What the search missed of the scale is a trend in the slips, which a skipped step is not.
    steps_mm, gains_mm = np.diff(named_mm[~lost]), np.diff(slips_mm[~lost])
    usual = np.abs(gains_mm - np.median(gains_mm / steps_mm) * steps_mm) < _LIKELY_SLIP_MM
    trend = float(np.clip(gains_mm[usual].sum() / (steps_mm[usual].sum() + TINY), -0.5, 0.5))
    slips_mm = from_majority((slips_mm - trend * named_mm) / (1 + trend), ~lost)

    line = StretcherFit.ideal(frequency_hz, scale * (1 + trend))
    phasors = line.phasors(named_mm + slips_mm)
    maps = BilinearFit(phasors, reference.values, 1.0 - lost[:, None]).maps
    # A short arc hardly shows the pole, and a wild one would distort the path.
    pole = maps.pole * maps.information / (maps.information + 1e-3 * maps.count * abs2(maps.slope))
    offset, slope = maps.line(pole)
    return replace(line, offset=offset, slope=slope, pole=pole), slips_mm, lost


def _find_scale(frequency_hz: Reals, positions_mm: Reals, reference: Complexes) -> float:
    """Find roughly the line's electrical length per millimetre of position, of either sign.

    Even steps cannot tell a scale from its aliases; the one nearest 1 is taken.
    """
    stride = -(-len(frequency_hz) // 8)
    rate = StretcherFit.ideal(frequency_hz[::stride]).rate_per_mm.imag
    angles = np.outer(positions_mm - positions_mm.mean(), rate).astype(np.float32)
    values = reference[:, ::stride].astype(np.complex64)

    step = min(0.25, 0.5 / (float(np.ptp(angles)) + TINY))  # Half a radian over the stroke.
    reach = min(int((_GREATEST_SCALE + 1) / step), 1500)
    scales = 1 + step * np.arange(-reach, reach + 1)
    scales = scales[(np.abs(scales) > 0.1) & (np.abs(scales) <= _GREATEST_SCALE)]
    turns = scales.astype(np.float32)[:, None, None] * angles
    trials = np.cos(turns) + 1j * np.sin(turns)

    def covariance(first: np.ndarray, second: np.ndarray) -> Complexes:
        """Return sums over the positions, without each in turn if one can be spared."""
        spare = len(angles) > 4
        product, one, other = (
            x.sum(axis=-2, keepdims=True) - spare * x
            for x in (first * second.conj(), first, second)
        )
        return np.asarray(product - one * other.conj() / (len(angles) - spare))

    spreads = np.maximum(covariance(trials, trials).real, 1e-3) * covariance(values, values).real
    scores = np.nan_to_num(abs2(covariance(trials, values)) / spreads).mean(axis=2).max(axis=1)
    return float(scales[np.argmax(scores - 0.01 * np.abs(scales - 1))])


def find_glitches(fit: BilinearFit) -> Mask:
    """Find single points that spoil a good sweep: interference, or a contact that resonates."""
    glitches, maps = np.zeros(fit.y.shape, dtype=bool), fit.maps
    usual = np.fmax(
        np.median(np.nan_to_num(maps.squares), axis=1, keepdims=True) / (maps.count - 3),
        HARMLESS**2 * abs2(maps.slope) * maps.spread / maps.count,
    )
    rows, columns = np.nonzero((maps.squares > _GLITCH * usual) & (maps.count > _GLITCH_SWEEPS))
    if rows.size:
        where = (rows, slice(None), columns)
        x, y, weights = fit.x[where].T, fit.y[where].T, fit.weights[where].T
        part = BilinearFit(x, y, weights)
        leverage = part.leverage() + (part.pole_influence() * part.curvature).real
        worst = np.argmax(weights * abs2(part.residuals) / (1 - leverage), axis=0)
        rest = BilinearFit(x, y, weights * (np.arange(len(x))[:, None] != worst)).maps
        spare = rest.count - 3
        variance = np.fmax(rest.squares / spare * (1 + 100 / spare**2), usual[rows, columns])
        glitches[rows, worst, columns] = part.maps.squares - rest.squares > _GLITCH * variance
    return glitches


def attribute_outliers(
    passes: Sequence[Pass],
    terms: Reals,
    u_terms: Reals,
    scatter: Reals,
    off_circle: Mask,
    glitched: Mask,
    stated_mm: float,
) -> tuple[tuple[Outlier, ...], Mask]:
    """Name each faulty sweep and its cause, and say where they are in the arrays.

    Args:
        passes: The reference first. So too in the arrays.
        terms, u_terms: As fitted, and their uncertainties, shape (n_pass, 6, n_position).
        scatter: The standard deviations of the ordinary terms, shape (6,).
        off_circle, glitched: What the residuals show, shape (n_pass, n_position).
    """
    slips_mm, scatter_mm = terms[:, POSITION], scatter[POSITION]
    # The scatter of a few settings is often small by chance, so only a gross slip counts then.
    by_chance = min((8 + 150 / (slips_mm.shape[1] - 2) ** 2) * scatter_mm, _LIKELY_SLIP_MM)
    least_mm = max(_LEAST_SLIP_MM, by_chance, min(_SIGMAS * scatter_mm, _SURE_SLIP_MM))
    misplaced = np.abs(slips_mm) > np.maximum(
        least_mm, _SIGMAS * np.hypot(np.sqrt(2) * stated_mm, u_terms[:, POSITION])
    )
    dips, losses = spikes(terms[:, GAIN]), terms[:, CONTACT].copy()
    losses[0] = dips[0] = losses[0] - dips[0]  # In the reference the two look alike.
    usual = np.hypot(scatter[GAIN], np.hypot(scatter[CONTACT], u_terms[:, CONTACT]))
    poor_contact = np.fmax(np.abs(dips), np.abs(losses)) > np.fmax(_LEAST_LOSS, _SIGMAS * usual)
    # Residuals that half of the passes show, or the reference itself, are the reference's.
    seen = off_circle | glitched
    witnesses = seen[1:].sum(axis=0)
    seen[0] = witnesses >= np.where(seen[0], 1, max(2, (len(seen) - 1) / 2))
    seen[1:] &= ~seen[0]

    faulty = misplaced | poor_contact | seen
    causes: dict[tuple[str, float], str] = {}
    for row, index in np.argwhere(faulty.T):
        if misplaced[index, row] and not off_circle[index, row]:
            slip_mm = slips_mm[index, row]
            side = "out" if slip_mm > 0 else "in"
            cause = f"the stretcher stood {abs(slip_mm):.1f} mm further {side} than its name says"
        elif poor_contact[index, row] or not glitched[index or slice(None), row].any():
            cause = "it lies off the circle of the other sweeps, as after a bad contact"
        else:
            cause = "a few of its points lie off the circle, as from interference or a bad contact"
        # Among standards the reference is here twice.
        causes.setdefault((passes[index].name, float(passes[0].positions_mm[row])), cause)
    return tuple(Outlier(*sweep, cause) for sweep, cause in causes.items()), faulty
