"""How the errors of the bench, as against those of the fit, move each pass's Γx."""

from math import hypot, sqrt

import numpy as np

from vnactl.solver.hybrid.benches import MeasuredHybrid
from vnactl.solver.hybrid.estimate import Estimate, Response, Term
from vnactl.solver.hybrid.network import Locus, Network
from vnactl.solver.hybrid.nulls import KnownNetwork
from vnactl.solver.types import Complexes, ErrorModel, Reals
from vnactl.solver.uncertainty import CIRCULAR, ErrorComponents, circular, drifts, separately

_THROUGH_POWER = 0.42  # A hybrid's 3 dB, with its own loss and its cables'.
_ECHOES = sqrt(2)  # Pair by pair, ports 1 and 2 are mismatched in the passes and in the 4-port.


def drift_moves(estimate: Estimate, locus: Locus, errors: ErrorModel) -> ErrorComponents:
    """Yield the moves due to each pass's gain, for a method that does not fit it."""
    yield from separately(
        ("drift", estimate.respond(change * locus.f1, change * locus.sweep, 0))
        for change in drifts(errors)
    )


def joint_moves(gamma: Complexes, n_state: int, errors: ErrorModel) -> ErrorComponents:
    """Yield the moves due to the joint at port 4. The antenna's is made once for all states."""
    antenna = np.zeros_like(gamma)
    antenna[:n_state] = 1
    yield from circular("connector", errors.connector, antenna)
    each = circular("connector", errors.connector, np.ones_like(gamma))
    yield from separately(each, range(n_state, len(gamma)))


def known_network(s: Complexes, errors: ErrorModel, *, echoes: bool) -> KnownNetwork:
    """Return the bench with the errors of F3 that `measured_moves` gives it.

    Args:
        echoes: The analyzer's match at ports 1 and 2 is not part of `s`.
    """
    echo = echoes * _ECHOES * errors.match * sqrt(2) * _THROUGH_POWER
    # An echo couples port 3 to port 4 as much. It beats with their own coupling, on |Γr| = 1/2.
    coupling = echo * np.abs(s[:, 2, 3])
    distortion = hypot(errors.directivity, errors.match)
    return KnownNetwork(Network.from_four_port(s), echo, distortion, coupling)


def measured_moves(
    estimate: Estimate, locus: Locus, bench: MeasuredHybrid, noise: Reals, errors: ErrorModel
) -> ErrorComponents:
    """Yield the moves due to the analyzer's readings of the 4-port and of the reference.

    Residuals at ports 3 and 4 stay in the S-parameters, facing the other way: what ended the
    port adds to a reflection there, and directivity multiplies its square. On a 4-port analyzer
    that end is its match, and ports 1 and 2 drop out, since the passes have them too. Pair by
    pair it is a load, known as well as the directivity allows; ports 1 and 2 do not drop out, but
    the tracking does, being the same by way of port 3 and of port 4.
    """
    gamma, respond, s = estimate.gamma, estimate.respond, bench.s
    shift, scale, bend = _reference_terms(locus)
    one = np.ones_like(gamma)
    terms = [("directivity", errors.directivity, bend, gamma**2)]
    if bench.one_sweep:
        terms += [("match", errors.match, shift, one), ("tracking", errors.tracking, scale, gamma)]
    else:
        terms += [("directivity", errors.directivity, shift, one)]
    yield from _reference_moves(estimate, locus, errors)
    for source, size, at_port_3, at_port_4 in terms:
        yield from _through(respond, source, size, at_port_3)
        yield from circular(source, size, at_port_4)
    if not bench.one_sweep:
        yield from _echo_moves(estimate, locus, s, _ECHOES * errors.match)

    # T21 changes with Sij by the wave into port j times the share of port i's that reaches port 2.
    (_, _, s23, s24), (s31, _, _, s34), (s41, _, s43, s44) = s[:, 1:].transpose(1, 2, 0)
    loaded = gamma / (1 - s44 * gamma)
    r23, r31 = s23 + s24 * s43 * loaded, s31 + s34 * s41 * loaded
    into: list[tuple[Term, Term]] = [(1, 0), (0, r31), (loaded * s41, loaded * s43 * r31)]
    out_of: list[tuple[Term, Term]] = [(1, 0), (0, r23), (loaded * s24, loaded * s34 * r23)]
    for a0, a1 in into:
        for b0, b1 in out_of:
            yield from _through(respond, "noise", noise, (a0 * b0, a0 * b1 + a1 * b0, a1 * b1))


def ideal_moves(
    estimate: Estimate, locus: Locus, s: Complexes, errors: ErrorModel
) -> ErrorComponents:
    """Yield the moves due to the analyzer when the hybrid is taken as ideal."""
    yield from _reference_moves(estimate, locus, errors)
    yield from _through(estimate.respond, "tracking", errors.tracking, (locus.f1, locus.sweep, 0))
    yield from _echo_moves(estimate, locus, s, errors.match)


def _reference_moves(estimate: Estimate, locus: Locus, errors: ErrorModel) -> ErrorComponents:
    shift, scale, bend = _reference_terms(locus)
    yield from _through(estimate.respond, "directivity", errors.directivity, shift)
    yield from _through(estimate.respond, "tracking", errors.tracking, scale)
    yield from _through(estimate.respond, "match", errors.match, bend)
    # The stretcher is joined twice: to the analyzer, and to port 3.
    yield from _through(estimate.respond, "connector", sqrt(2) * errors.connector, shift)


def _echo_moves(estimate: Estimate, locus: Locus, s: Complexes, match: float) -> ErrorComponents:
    """Yield the moves due to the waves that the analyzer sends back into ports 1 and 2."""
    for port in (0, 1):
        a, b = estimate.gamma * s[:, port, 3] * s[:, 3, port], s[:, port, 2] * s[:, 2, port]
        echo = (a * locus.f1, a * locus.sweep + b * locus.f1, b * locus.sweep)
        yield from _through(estimate.respond, "match", match, echo)


def _reference_terms(locus: Locus) -> list[tuple[Term, Term, Term]]:
    """Return the changes of T21 when Γr changes by 1, by Γr and by Γr²."""
    g, f3 = locus.sweep, locus.f3
    return [(g, 2 * g * f3, g * f3**2), (0, g, g * f3), (0, 0, g)]


def _through(
    respond: Response, source: str, size: float | Reals, term: tuple[Term, Term, Term]
) -> ErrorComponents:
    if np.any(size):
        for part in CIRCULAR:
            yield source, size * respond(part * term[0], part * term[1], part * term[2])
