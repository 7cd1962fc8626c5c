"""How sure the joint fit is: its sensitivities, its scatter and its residuals."""

from functools import partial

import numpy as np

from vnactl.solver.circles import Circles, power
from vnactl.solver.deviations import Moves, circular, principal_axes, separately
from vnactl.solver.hybrid.arcs import short_arc
from vnactl.solver.hybrid.circle import fit_pass, locus_circle
from vnactl.solver.hybrid.estimate import Estimate, Response, Term
from vnactl.solver.hybrid.joint import JointFit
from vnactl.solver.hybrid.moebius import Regression, lines
from vnactl.solver.hybrid.network import Locus
from vnactl.solver.hybrid.offsets import pull_per_mm
from vnactl.solver.hybrid.poles import Poles
from vnactl.solver.hybrid.screening import scatter_mm
from vnactl.solver.noise import believed
from vnactl.solver.types import Complexes, ErrorModel, PassFit, Reals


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
    too_short = np.array([short_arc(track, curved=by_standards) for track in joint.tracks])
    counts = np.array([[found.anchors.sum()] for found in screenings])
    turn = errors.position_mm * np.abs(surveyed.stretcher.rate_per_mm) * np.sqrt(2 / counts)
    return Estimate(
        gamma=loads.gamma,
        respond=_response(joint, seen, gain),
        scatter=partial(_scatter, joint, seen, errors),
        noise=joint.noise,
        position_mm=scatter_mm(screenings),
        gain=gain,
        gain_error=turn + 2 * joint.noise / np.sqrt(spread * power(expected.sweep)),
        misfit=np.sqrt(squares / (spread * power(seen.sweep))),
        short_arc=too_short | short_arc(planned, curved=False),
        fits=_pass_fits(joint, seen),
        suspects=joint.suspects,
    )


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


def _scatter(joint: JointFit, seen: Locus, errors: ErrorModel) -> Moves:
    noise = believed(errors.noise, joint.noise)
    if noise.any():
        yield from _noise_moves(joint, seen, noise)
    if errors.position_mm:
        yield from _position_moves(joint)


def _noise_moves(joint: JointFit, seen: Locus, noise: Reals) -> Moves:
    loads, known = joint.loads, joint.known
    mean = np.array([fit.mean for fit in joint.fits])
    # The noise reaches Γx through the points' mean and through their slope, independently.
    by_mean = loads.of_offset / np.sqrt([[fit.count] for fit in joint.fits])
    by_slope = (loads.of_slope - loads.of_offset * mean) / np.sqrt(
        [fit.spread for fit in joint.fits]
    )
    loading = 1 - seen.f3 * mean
    own = np.sqrt(power(by_mean) + power(by_slope)) * loading
    yield from separately(circular("noise", noise, own))

    _, of_echo, of_common = _by_pole(joint, seen)
    poles = Poles(joint.fits, noise, loads.expected_pole, known.coupling)
    yield from poles.varying_moves(of_echo)
    variance = poles.common_variance
    if not known.by_standards:  # The reference's noise is in every pass.
        yield from circular("noise", noise, by_mean * seen.sweep / loading)
        yield from circular("noise", noise, by_slope * seen.sweep / loading)
        variance = variance + noise**2 * power(seen.sweep[0]) / joint.fits[0].information
    yield from circular("noise", np.sqrt(variance), of_common)


def _position_moves(joint: JointFit) -> Moves:
    loads, alignment = joint.loads, joint.alignment
    # Among standards the poles are fitted, and take up a share of what looks like a pole.
    share = min(1.0, 4 / len(joint.fits)) if joint.known.by_standards else 0.0
    by_mean, by_rest = [], []
    for row, (track, found) in enumerate(zip(joint.tracks, alignment.screenings, strict=True)):
        slope, pole = joint.fits[row].line(loads.pole[row])[1], loads.pole[row]
        per_mm = pull_per_mm(
            track, alignment.values(row), slope, pole, alignment.surveyed.stretcher
        )
        per_mm *= Regression(track).influence(loads.of_offset[row], loads.of_slope[row])
        by_mean.append(found.unseen @ per_mm)
        covariance = found.covariance + share * found.like_a_pole
        by_rest.append(principal_axes(_independent(covariance) @ per_mm))
    yield from separately(("position", move) for move in np.stack(by_rest, axis=1))
    for zeros_mm in _independent(alignment.zeros.covariance):
        yield "position", zeros_mm[:, None] * np.array(by_mean)


def _independent(covariance: Reals) -> Reals:
    """Return rows of independent errors that together have the given covariance."""
    variances, modes = np.linalg.eigh(np.nan_to_num(covariance, posinf=0.0, neginf=0.0))
    return np.asarray((modes * np.sqrt(np.abs(variances))).T)


def _pass_fits(joint: JointFit, seen: Locus) -> tuple[PassFit, ...]:
    """Return the circles and residuals. A sweep that was set aside shows its whole misfit."""
    alignment = joint.alignment
    reference = alignment.surveyed.reference
    trusted = np.isfinite(alignment.surveyed.slips_mm)
    track = fit_pass(reference, trusted if trusted.sum() >= 3 else slice(None))
    centre, radius = locus_circle(seen, Circles(track.centre, track.radius))
    fits = [] if joint.known.by_standards else [track]
    for row, (paired, found) in enumerate(zip(alignment.passes, alignment.screenings, strict=True)):
        values = paired.measured.values
        residuals = np.empty_like(values)
        lone = np.setdiff1d(np.arange(len(values)), paired.rows)
        spokes = values[lone] - centre[row]
        residuals[lone] = spokes * (1 - radius[row] / np.abs(spokes))
        partners = reference.values[paired.partners]
        partners[found.rows] = joint.tracks[row]
        residuals[paired.rows] = values[paired.rows] - seen.of(row).t21(partners)
        fits.append(PassFit(paired.measured, centre[row], radius[row], residuals))
    return tuple(fits)
