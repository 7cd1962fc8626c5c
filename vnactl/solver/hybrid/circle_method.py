"""The paper's solver: Γx from the centres of two fitted circles (eqs. 2 and 4)."""

from collections.abc import Sequence

import numpy as np

from vnactl.solver.bilinear_fit import TINY, Regression
from vnactl.solver.circle_fit import Circles, abs2, fit_circles
from vnactl.solver.hybrid.budget import (
    Components,
    PassEstimate,
    Response,
    Term,
    common,
    independent,
)
from vnactl.solver.hybrid.model import BenchModel, Locus, pair, short_arc
from vnactl.solver.types import Complexes, ErrorModel, Mask, Pass, PassFit, Reals
from vnactl.solver.uncertainty import (
    drifts,
    effective_uncertainty,
    principal_axes,
    residual_noise,
    trace_noise,
)

_MOST_STEPS = 20
_SETTLED = 1e-10
_OUT_OF_STEP = 0.1


def solve_by_circles(
    model: BenchModel, reference: Pass, passes: Sequence[Pass], errors: ErrorModel
) -> PassEstimate:
    """Find the Γx of each pass for which eq. 4 gives its fitted centre."""
    of_reference, *fits = (fit_pass(measured) for measured in (reference, *passes))
    circle = Circles(of_reference.centre, of_reference.radius)
    centre, radius = np.array([f.centre for f in fits]), np.array([f.radius for f in fits])

    # Eq. 4 is not analytic in Γx, but an ideal hybrid maps centre to centre, which is.
    gamma = model.invert(circle.centre, centre)
    for _ in range(_MOST_STEPS):
        locus = model.locus(gamma)
        path = _image(circle, locus.f3)
        respond = _response(locus, path, model.slopes(gamma))
        step = respond(centre - locus.f1 - locus.sweep * path.centre, 0, 0)
        gamma = gamma + step
        if not (np.abs(step) > _SETTLED).any():
            break
    expected = np.abs(locus.sweep) * path.radius

    noise = _noise(fits)
    shifts = np.stack([_centre_noise(fit) for fit in fits], axis=1)
    too_short = [
        short_arc(measured.values, size, curved=True)
        for measured, size in zip(passes, np.fmax(expected, radius / 2), strict=True)
    ]
    misfit = np.sqrt([abs2(fit.residuals).mean(axis=0) for fit in fits]) / radius
    return PassEstimate(
        gamma=gamma,
        respond=respond,
        components=_components(respond, locus, shifts, _centre_noise(of_reference), noise, errors),
        noise=noise,
        position_mm=0.0,
        gain=radius / expected * np.exp(1j * _phases_rad(locus, of_reference, fits)),
        u_gain=2 * noise * np.abs(shifts[0]) / expected,
        misfit=np.where(np.abs(step) < 1e-6, misfit, np.inf),
        short_arc=np.array(too_short) | short_arc(reference.values, curved=True),
        fits=(of_reference, *fits),
    )


def fit_pass(measured: Pass, rows: Mask | slice = slice(None)) -> PassFit:
    """Fit a circle to some rows of a pass, and give every row's distance from it."""
    centre, radius = fit_circles(measured.values[rows])
    spokes = measured.values - centre
    return PassFit(measured, centre, radius, spokes * (1 - radius / np.abs(spokes)))


def _phases_rad(locus: Locus, of_reference: PassFit, fits: Sequence[PassFit]) -> Reals:
    """Return how far each circle is turned from the expected one; 0 if the positions do not say.

    The method needs no positions, but the centre and radius alone do not show swapped ports.
    """
    phases_rad = np.zeros(locus.f1.shape)
    for row, fit in enumerate(fits):
        rows, partners = pair(fit.measured, of_reference.measured)
        if len(rows) >= 3:
            expected = Regression(locus.of(row).t21(of_reference.measured.values[partners]))
            _, gain, left = expected.fit(fit.measured.values[rows])
            in_step = abs2(left).sum(axis=0) < _OUT_OF_STEP * abs2(gain) * expected.spread
            phases_rad[row] = np.where(in_step, np.angle(gain), 0)
    return phases_rad


def _image(circle: Circles, pole: Complexes) -> Circles:
    """Return the circle that u = Γr / (1 - pole·Γr) draws."""
    near = 1 - pole * circle.centre
    scale = abs2(near) - circle.radius**2 * abs2(pole)
    centre = (circle.centre * near.conj() + circle.radius**2 * pole.conj()) / scale
    return Circles(centre, circle.radius / np.abs(scale))


def locus_circle(locus: Locus, reference: Circles) -> Circles:
    """Return the circle of T21 for the given one of Γr (eq. 4)."""
    path = _image(reference, locus.f3)
    return Circles(locus.f1 + locus.sweep * path.centre, np.abs(locus.sweep) * path.radius)


def _response(locus: Locus, path: Circles, slopes: tuple[Complexes, ...]) -> Response:
    mirrored = path.radius**2 * locus.sweep / locus.sweep.conj()

    def centre_shift(a: Term, b: Term, c: Term) -> Complexes:
        return np.asarray(a + (b + c * path.centre) * path.centre + np.conj(c) * mirrored)

    crossed = slopes[2].conj() * mirrored
    straight = centre_shift(*slopes) - crossed
    scale = abs2(straight) - abs2(crossed)

    def respond(a: Term, b: Term, c: Term) -> Complexes:
        shift = centre_shift(a, b, c)
        return (straight.conj() * shift - crossed * shift.conj()) / scale

    return respond


def _normals(fit: PassFit) -> tuple[Complexes, Complexes]:
    """Return the outward normals less their mean, and how the centre follows a move along each."""
    normals = (fit.measured.values - fit.centre) / fit.radius
    normals -= normals.mean(axis=0)
    total, oriented = abs2(normals).sum(axis=0), (normals * normals).sum(axis=0)
    weights = 2 * (total * normals - oriented * normals.conj())
    return normals, weights / (total**2 - abs2(oriented) + TINY)


def _centre_noise(fit: PassFit) -> Complexes:
    """Return the two components of a circle's centre per unit of noise, shape (2, n_freq)."""
    return principal_axes(_normals(fit)[1] / np.sqrt(2))


def _noise(fits: Sequence[PassFit]) -> Reals:
    """Estimate the noise from the residuals, less the spiral that the line's loss draws."""
    roomy = [fit for fit in fits if len(fit.residuals) > 4]
    if not roomy:
        values = np.concatenate([fit.measured.values for fit in fits])
        return np.full(values.shape[1], trace_noise(values))
    squares = np.zeros_like(fits[0].radius)
    for fit in roomy:
        normals, weights = _normals(fit)
        travel = (fit.measured.positions_mm - fit.measured.positions_mm.mean())[:, None]
        spiral = travel - (normals.conj() * (weights * travel).sum(axis=0)).real
        outward = np.abs(fit.measured.values - fit.centre) - fit.radius
        explained = (outward * spiral).sum(axis=0) ** 2 / (spiral**2).sum(axis=0)
        squares += np.maximum((outward**2).sum(axis=0) - explained, 0)
    # Only the radial half of the noise shows.
    return residual_noise(squares, sum(len(fit.residuals) - 4 for fit in roomy) / 2)


def _components(
    respond: Response,
    locus: Locus,
    shifts: Complexes,
    reference_shifts: Complexes,
    noise: Reals,
    errors: ErrorModel,
) -> Components:
    """Yield the components due to the centres' noise, and to the gain, which is not fitted."""
    noise = effective_uncertainty(errors.noise, noise)
    if noise.any():
        yield from independent(("noise", respond(noise * shift, 0, 0)) for shift in shifts)
        yield from common(
            ("noise", respond(noise * shift * locus.sweep, 0, 0)) for shift in reference_shifts
        )
    yield from independent(
        ("drift", respond(change * locus.f1, change * locus.sweep, 0)) for change in drifts(errors)
    )
