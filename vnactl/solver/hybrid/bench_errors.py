"""How the errors of the bench, as against those of the fit, move each pass's Γx."""

import numpy as np

from vnactl.solver.deviations import CIRCULAR, Moves, circular, drifts, separately
from vnactl.solver.hybrid.estimate import Estimate, Response, Term
from vnactl.solver.hybrid.network import Locus
from vnactl.solver.types import Complexes, ErrorModel, Reals


def drift_moves(estimate: Estimate, locus: Locus, errors: ErrorModel) -> Moves:
    """Yield the moves due to each pass's gain, for a method that does not fit it."""
    yield from separately(
        ("drift", estimate.respond(change * locus.f1, change * locus.sweep, 0))
        for change in drifts(errors)
    )


def joint_moves(gamma: Complexes, n_state: int, errors: ErrorModel) -> Moves:
    """Yield the moves due to the joint at port 4. The antenna's is made once for all states."""
    antenna = np.zeros_like(gamma)
    antenna[:n_state] = 1
    yield from circular("connector", errors.connector, antenna)
    each = circular("connector", errors.connector, np.ones_like(gamma))
    yield from separately(each, range(n_state, len(gamma)))


def measured_moves(
    estimate: Estimate, locus: Locus, s: Complexes, noise: Reals, errors: ErrorModel
) -> Moves:
    """Yield the moves due to the analyzer's readings of the 4-port and of the reference.

    Its residuals at ports 1 and 2 are in the passes too, and drop out. Those at ports 3 and 4
    stay in the S-parameters, facing the other way: match adds to a reflection, and directivity
    multiplies its square.
    """
    gamma, respond = estimate.gamma, estimate.respond
    shift, scale, bend = _reference_terms(locus)
    for source, size, terms, at_port_4 in (
        ("directivity", errors.directivity, (shift, bend), gamma**2),
        ("match", errors.match, (shift, bend), np.ones_like(gamma)),
        ("tracking", errors.tracking, (scale, scale), gamma),
        ("connector", errors.connector, (shift, shift), None),
    ):
        for term in terms:
            yield from _through(respond, source, size, term)
        if at_port_4 is not None:
            yield from circular(source, size, at_port_4)

    # T21 changes with Sij by the wave into port j times the share of port i's that reaches port 2.
    (_, _, s23, s24), (s31, _, _, s34), (s41, _, s43, s44) = s[:, 1:].transpose(1, 2, 0)
    loaded = gamma / (1 - s44 * gamma)
    r23, r31 = s23 + s24 * s43 * loaded, s31 + s34 * s41 * loaded
    into: list[tuple[Term, Term]] = [(1, 0), (0, r31), (loaded * s41, loaded * s43 * r31)]
    out_of: list[tuple[Term, Term]] = [(1, 0), (0, r23), (loaded * s24, loaded * s34 * r23)]
    for a0, a1 in into:
        for b0, b1 in out_of:
            yield from _through(respond, "noise", noise, (a0 * b0, a0 * b1 + a1 * b0, a1 * b1))


def ideal_moves(estimate: Estimate, locus: Locus, s: Complexes, errors: ErrorModel) -> Moves:
    """Yield the moves due to the analyzer when the hybrid is taken as ideal."""
    shift, scale, bend = _reference_terms(locus)
    terms = [
        ("directivity", errors.directivity, shift),
        ("tracking", errors.tracking, scale),
        ("tracking", errors.tracking, (locus.f1, locus.sweep, 0j)),
        ("match", errors.match, bend),
        ("connector", errors.connector, shift),
    ]
    for port in (0, 1):  # The wave that each of the analyzer's ports sends back in.
        a, b = estimate.gamma * s[:, port, 3] ** 2, s[:, port, 2] ** 2
        echo = (a * locus.f1, a * locus.sweep + b * locus.f1, b * locus.sweep)
        terms.append(("match", errors.match, echo))
    for source, size, term in terms:
        yield from _through(estimate.respond, source, size, term)


def _reference_terms(locus: Locus) -> list[tuple[Term, Term, Term]]:
    """Return the changes of T21 when Γr changes by 1, by Γr and by Γr²."""
    g, f3 = locus.sweep, locus.f3
    return [(g, 2 * g * f3, g * f3**2), (0, g, g * f3), (0, 0, g)]


def _through(
    respond: Response, source: str, size: float | Reals, term: tuple[Term, Term, Term]
) -> Moves:
    if np.any(size):
        for part in CIRCULAR:
            yield source, size * respond(part * term[0], part * term[1], part * term[2])
