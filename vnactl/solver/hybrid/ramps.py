"""Drift within a pass: a gain that changes steadily from its first sweep to its last.

It moves the circle while the circle is drawn, which no calibration error or position error can
mimic at all frequencies. So it shows in the residuals of a sweep of many points.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.arcs import short_arc
from vnactl.solver.hybrid.joint import JointFit, fit_jointly
from vnactl.solver.hybrid.moebius import MoebiusFit
from vnactl.solver.hybrid.offsets import HARMLESS, Rows, normal_equations, pull_per_mm, soften
from vnactl.solver.hybrid.standards import Known
from vnactl.solver.types import Complexes, ErrorModel, Pass, Reals
from vnactl.solver.uncertainty import ErrorComponents, circular, separately

_LEAST_SWEEPS, _LEAST_POINTS, _MOST_POINTS = 6, 8, 201
_LIKELY_RAMP = 0.005
_LEAST_RAMP = 5e-4
_SIGMAS = 7.0
_UNSTEADY = 0.35  # The share of a correction that stays in doubt: real drift is never quite steady.
_SLIDE_ERROR = 0.006  # The share of an offset's effect that the model of the stretcher misses.
# A pass's ramp has a level and a slope along frequency, both complex. The reference's is one real
# number, since the offsets take up its phase.
_OWN, _SHARED = 4, 1


def fit_without_ramps(
    frequency_hz: Reals,
    known: Known,
    reference: Pass,
    passes: Sequence[Pass],
    errors: ErrorModel,
) -> tuple[JointFit, ErrorComponents, tuple[str, ...]]:
    """Fit jointly, and again without the ramps if they show.

    Returns:
        The fit, the moves that the correction leaves, and a notice of it.
    """
    first = fit_jointly(frequency_hz, known, reference, passes, errors)
    found = _ramps(frequency_hz, first)
    if found is None:
        return first, iter(()), ()
    steady_reference = _without(reference, found[-1])
    steady = [
        steady_reference if measured is reference else _without(measured, ramp)
        for measured, ramp in zip(passes, found[:-1], strict=True)
    ]
    second = fit_jointly(frequency_hz, known, steady_reference, steady, errors)
    levels = found.mean(axis=1)
    worst = int(np.abs(levels).argmax())
    gain_db, turn_deg = 20 / np.log(10) * levels[worst].real, np.degrees(levels[worst].imag)
    notice = (
        f"The gain drifted during the passes, most in {[*passes, reference][worst].name!r}: by "
        f"{gain_db:.3f} dB and {turn_deg:.2f}°. A steady drift was taken out, and the intervals "
        "widened. Let the analyzer warm up, and keep each pass short."
    )
    shift = np.nan_to_num(second.loads.gamma - first.loads.gamma)
    return second, separately(circular("drift", _UNSTEADY, shift)), (notice,)


def _progress(measured: Pass) -> Reals:
    """Return when each sweep was made, from -0.5 to 0.5, taking them in the order of position."""
    return np.linspace(-0.5, 0.5, len(measured.positions_mm))


def _without(measured: Pass, ramp: Complexes) -> Pass:
    return replace(measured, values=measured.values / np.exp(np.outer(_progress(measured), ramp)))


def _ramps(frequency_hz: Reals, joint: JointFit) -> Complexes | None:
    """Return each pass's change of gain and last the reference's, unless chance explains them."""
    reference, count = joint.alignment.surveyed.reference, len(joint.fits)
    usable = ~short_arc(reference.values, curved=True) & np.isfinite(joint.loads.gamma).all(axis=0)
    columns = np.flatnonzero(usable)[:: max(1, -(-int(usable.sum()) // _MOST_POINTS))]
    if len(columns) < _LEAST_POINTS:
        return None
    x = frequency_hz / frequency_hz.mean() - 1
    size = _OWN * count + _SHARED
    normal, right, freedom = np.eye(size) / _LIKELY_RAMP**2, np.zeros(size), _SHARED
    for index, paired in enumerate(joint.alignment.passes):
        if paired.measured is not reference and joint.fits[index].count >= _LEAST_SWEEPS:
            unknowns = np.r_[_OWN * index : _OWN * (index + 1), size - _SHARED : size]
            gram = _evidence(joint, index, columns, x[columns])
            normal[np.ix_(unknowns, unknowns)] += gram[:-1, :-1]
            right[unknowns] += gram[:-1, -1]
            freedom += _OWN
    found = np.linalg.solve(normal, right)
    level, slope = np.append(found, [0, 0, 0]).view(np.complex128).reshape(-1, 2).T
    shows = found @ right > freedom + _SIGMAS * np.sqrt(2 * freedom)
    if not (shows and np.abs(level).max() > _LEAST_RAMP):
        return None
    return np.asarray(level[:, None] + slope[:, None] * x)


def _evidence(joint: JointFit, index: int, columns: Rows, x: Reals) -> Reals:
    """Return the products of the ramps' patterns and the residuals, in units of the noise.

    What each frequency's own Möbius map or the sweeps' offsets can explain is taken out.
    """
    alignment = joint.alignment
    paired, screening = alignment.passes[index], alignment.screenings[index]
    rows = screening.rows
    fit = MoebiusFit(alignment.track(index)[:, columns], alignment.values(index)[:, columns])
    track, values, pole = fit.track, fit.values, joint.loads.pole[index, columns]
    slope = fit.line(pole)[1]
    own = _progress(paired.measured)[paired.rows[rows], None] * values * (1 - pole * track)
    shared = _progress(alignment.surveyed.reference)[paired.partners[rows], None]
    shared = -shared * track * (slope + pole * values)
    patterns = [own, 1j * own, own * x, 1j * own * x, shared]
    left = np.array([_unexplained(fit, one) for one in (*patterns, fit.residuals(pole))])

    pulls = pull_per_mm(track, values, slope, pole, alignment.surveyed.stretcher.at(columns))
    by_offset = (pulls.conj() * left).real.sum(axis=2)
    flat = left.reshape(len(left), -1).view(np.float64)
    if not np.isfinite(by_offset).all():
        return np.zeros((len(left), len(left)))
    offsets = np.linalg.pinv(normal_equations(fit, pole, pulls)[1], rcond=1e-9, hermitian=True)
    gram = flat @ flat.T - by_offset @ offsets @ by_offset.T

    explained = gram[-1, :-1] @ np.linalg.pinv(gram[:-1, :-1], rcond=1e-9) @ gram[:-1, -1]
    variance = (gram[-1, -1] - explained) / (2 * (len(rows) - 3) * len(columns) - len(rows))
    # That error is smooth in frequency, so a sweep of many points does not average it away.
    slid = abs2(pulls * screening.offsets_mm[:, None]).sum(axis=1).mean()
    floor = HARMLESS**2 * values.var(axis=0).mean()
    return np.asarray(gram / (max(variance, floor / 2) + _SLIDE_ERROR**2 * slid))


def _unexplained(fit: MoebiusFit, pattern: Complexes) -> Complexes:
    return soften(fit, fit.regression.fit(pattern)[1], 0.0)
