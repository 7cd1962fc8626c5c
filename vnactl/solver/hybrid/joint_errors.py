"""How sure the joint fit is: its sensitivities, its scatter and its residuals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from vnactl.solver.circle_fit import Circles, abs2
from vnactl.solver.hybrid.arcs import short_arc
from vnactl.solver.hybrid.circle import fit_pass, locus_circle
from vnactl.solver.hybrid.estimate import Estimate, Response, Term
from vnactl.solver.hybrid.joint import JointFit
from vnactl.solver.hybrid.moebius import Regression, lines
from vnactl.solver.hybrid.network import Locus
from vnactl.solver.hybrid.offsets import pull_per_mm
from vnactl.solver.hybrid.poles import Poles
from vnactl.solver.hybrid.screening import scatter_mm
from vnactl.solver.hybrid.survey import Survey
from vnactl.solver.types import Complexes, ErrorModel, Mask, PassFit, Reals
from vnactl.solver.uncertainty import (
    ErrorComponents,
    circular,
    effective_uncertainty,
    principal_axes,
    separately,
)

_SHIFT_SIGMAS = (3.0, 5.0)  # From a turn that drift may well give to one that it cannot.


@dataclass(frozen=True, eq=False)
class _Details:
    """What needs every point of one pass.

    Attributes:
        per_zero: How Γx moves per millimetre of the pass's mean position error.
        by_offsets: Its two moves due to what is left of the other position errors.
    """

    fit: PassFit
    short_arc: Mask
    per_zero: Complexes
    by_offsets: Complexes


def appraise(joint: JointFit, errors: ErrorModel) -> Estimate:
    """Return the joint fit's reflections with all that is needed to judge them."""
    fits, loads, by_standards = joint.fits, joint.loads, joint.known.by_standards
    surveyed, screenings = joint.alignment.surveyed, joint.alignment.screenings
    offset, slope = lines(fits, loads.pole)
    seen = Locus(offset, slope + offset * loads.pole, loads.pole)
    expected = loads.network.locus(loads.gamma)
    gain = seen.sweep / expected.sweep
    spread = np.array([fit.spread for fit in fits])
    poles = loads.pole if by_standards else loads.expected_pole
    squares = [fit.squares_at(pole) for fit, pole in zip(fits, poles, strict=True)]
    # Where the steps alias, position errors alone can spread the points; that is no arc.
    planned = surveyed.stretcher.phasors(surveyed.reference.positions_mm)
    reference = _reference_fit(surveyed)
    circles = locus_circle(seen, Circles(reference.centre, reference.radius))
    details = [_examine(joint, seen, circles, row) for row in range(len(fits))]
    too_short = np.array([each.short_arc for each in details])
    counts = np.array([[found.anchors.sum()] for found in screenings])
    turn = errors.position_mm * np.abs(surveyed.stretcher.rate_per_mm) * np.sqrt(2 / counts)
    gain_error = turn + 2 * joint.noise / np.sqrt(spread * abs2(expected.sweep))
    shifts_mm = _suspected_shifts_mm(gain, gain_error, surveyed.stretcher.rate_per_mm, errors)
    return Estimate(
        gamma=loads.gamma,
        respond=_response(joint, seen, gain),
        scatter=partial(_scatter, joint, seen, details, shifts_mm, errors),
        noise=joint.noise,
        position_mm=scatter_mm(screenings),
        gain=gain,
        gain_error=gain_error,
        misfit=np.sqrt(squares / (spread * abs2(seen.sweep))),
        short_arc=too_short | short_arc(planned, curved=False),
        fits=(reference,) * (not by_standards) + tuple(each.fit for each in details),
        outliers=joint.outliers,
    )


def _suspected_shifts_mm(
    gain: Complexes, gain_error: Reals, rate_per_mm: Complexes, errors: ErrorModel
) -> Reals:
    """Return how far each pass may be set off as a whole, if one turns too far for drift."""
    turn = np.angle(gain)
    chance = np.sqrt(gain_error**2 + np.radians(errors.drift_phase_deg) ** 2 + errors.tracking**2)
    sigmas = np.abs(np.median(np.nan_to_num(turn / chance), axis=1)).max()
    beyond = np.interp(sigmas, _SHIFT_SIGMAS, (0, 1))
    return np.asarray(beyond * np.median(np.nan_to_num(turn / rate_per_mm.imag), axis=1))


def _by_pole(joint: JointFit, seen: Locus) -> tuple[Complexes, Complexes, Complexes]:
    """Return the derivatives of Γx by an error of F3: a distortion, an echo, and their blend."""
    offset, slope = np.stack([fit.per_pole for fit in joint.fits], axis=1)
    of_echo = joint.loads.of_offset * offset + joint.loads.of_slope * slope
    of_distortion = of_echo - joint.loads.of_slope * seen.f1
    share = joint.known.echo_share
    return (
        of_distortion,
        of_echo,
        joint.loads.trust * (share * of_echo + (1 - share) * of_distortion),
    )


def _response(joint: JointFit, seen: Locus, gain: Complexes) -> Response:
    loads = joint.loads
    of_a = gain * (loads.of_offset - seen.f3 * loads.of_slope)
    of_b = gain * loads.of_slope
    of_distortion, _, of_common = _by_pole(joint, seen)
    pole_per_c = gain / seen.sweep
    share = np.array([fit.information for fit in joint.fits])
    share /= share.sum(axis=0)

    def respond(a: Term, b: Term, c: Term) -> Complexes:
        pole = c * pole_per_c
        mended = (share * pole).sum(axis=0) * of_common
        return np.asarray(a * of_a + b * of_b + pole * of_distortion - mended)

    return respond


def _scatter(
    joint: JointFit, seen: Locus, details: Sequence[_Details], shifts_mm: Reals, errors: ErrorModel
) -> ErrorComponents:
    noise = effective_uncertainty(errors.noise, joint.noise)
    if noise.any():
        yield from _noise_moves(joint, seen, noise)
    if errors.position_mm:
        yield from _position_moves(joint, details, shifts_mm)


def _noise_moves(joint: JointFit, seen: Locus, noise: Reals) -> ErrorComponents:
    loads, known = joint.loads, joint.known
    mean = np.array([fit.mean for fit in joint.fits])
    # The noise reaches Γx through the points' mean and through their slope, independently.
    by_mean = loads.of_offset / np.sqrt([[fit.count] for fit in joint.fits])
    by_slope = (loads.of_slope - loads.of_offset * mean) / np.sqrt(
        [fit.spread for fit in joint.fits]
    )
    loading = 1 - seen.f3 * mean
    own = np.sqrt(abs2(by_mean) + abs2(by_slope)) * loading
    yield from separately(circular("noise", noise, own))

    _, of_echo, of_common = _by_pole(joint, seen)
    poles = Poles(joint.fits, noise, loads.expected_pole, known.coupling)
    yield from poles.varying_moves(of_echo)
    variance = poles.common_variance
    if not known.by_standards:  # The reference's noise is in every pass.
        yield from circular("noise", noise, by_mean * seen.sweep / loading)
        yield from circular("noise", noise, by_slope * seen.sweep / loading)
        variance = variance + noise**2 * abs2(seen.sweep[0]) / joint.fits[0].information
    yield from circular("noise", np.sqrt(variance), of_common)


def _position_moves(
    joint: JointFit, details: Sequence[_Details], shifts_mm: Reals
) -> ErrorComponents:
    by_offsets = np.stack([each.by_offsets for each in details], axis=1)
    yield from separately(("position", move) for move in by_offsets)
    per_zero = np.array([each.per_zero for each in details])
    for zeros_mm in _independent(joint.alignment.zeros.covariance):
        yield "position", zeros_mm[:, None] * per_zero
    if shifts_mm.any():
        yield "position", shifts_mm[:, None] * per_zero


def _independent(covariance: Reals) -> Reals:
    """Return rows of independent errors that together have the given covariance."""
    variances, modes = np.linalg.eigh(np.nan_to_num(covariance, posinf=0.0, neginf=0.0))
    return np.asarray((modes * np.sqrt(np.abs(variances))).T)


def _reference_fit(surveyed: Survey) -> PassFit:
    trusted = np.isfinite(surveyed.slips_mm)
    return fit_pass(surveyed.reference, trusted if trusted.sum() >= 3 else slice(None))


def _examine(joint: JointFit, seen: Locus, circles: Circles, row: int) -> _Details:
    loads, alignment = joint.loads, joint.alignment
    paired, found, track = alignment.passes[row], alignment.screenings[row], alignment.track(row)
    pole, stretcher = loads.pole[row], alignment.surveyed.stretcher
    per_mm = pull_per_mm(
        track, alignment.values(row), joint.fits[row].line(pole)[1], pole, stretcher
    )
    per_mm *= Regression(track).influence(loads.of_offset[row], loads.of_slope[row])
    # Among standards the poles are fitted, and take up much of what looks like a pole. This share
    # makes the intervals hold on narrow sweeps by hand, where it matters.
    share = min(1.0, 4 / len(joint.fits)) if joint.known.by_standards else 0.0
    offsets = _independent(found.covariance + share * found.like_a_pole)

    # A sweep that was set aside shows its whole misfit; one with no partner, only its radial one.
    values, centre, radius = paired.measured.values, circles.centre[row], circles.radius[row]
    residuals = values - centre
    lone = np.setdiff1d(np.arange(len(values)), paired.rows)
    residuals[lone] *= 1 - radius / np.abs(residuals[lone])
    partners = alignment.surveyed.reference.values[paired.partners]
    partners[found.rows] = track
    residuals[paired.rows] = values[paired.rows] - seen.of(row).t21(partners)
    return _Details(
        PassFit(paired.measured, centre, radius, residuals),
        short_arc(track, curved=joint.known.by_standards),
        found.unseen @ per_mm,
        principal_axes(offsets @ per_mm),
    )
