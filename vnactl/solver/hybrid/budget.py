"""What either method finds of the passes, and how the bench's errors move each pass's Γx.

Components are yielded one at a time, so that a long sweep needs little memory.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple, TypeAlias

import numpy as np

from vnactl.solver.hybrid.model import Locus, MeasuredHybrid
from vnactl.solver.types import Complexes, ErrorModel, Mask, Outlier, PassFit, Reals
from vnactl.solver.uncertainty import (
    CIRCULAR,
    ErrorComponents,
    circular,
    collect,
    principal_axes,
)


class Component(NamedTuple):
    """How far each pass's Γx moves, shape (n_pass, n_freq), for one standard uncertainty."""

    source: str
    change: Complexes
    independent: bool  # Each pass has an input of its own.


Components: TypeAlias = Iterator[Component]
Term: TypeAlias = Complexes | complex
# How Γx moves when T21 changes by a + b·u + c·u², with u as in `Locus`.
Response: TypeAlias = Callable[[Term, Term, Term], Complexes]


@dataclass(frozen=True, eq=False)
class PassEstimate:
    """The load on port 4 in every pass. Arrays are (n_pass, n_freq), unless said otherwise.

    Attributes:
        components: Those that are due to the passes themselves.
        noise: As the residuals show it, shape (n_freq,).
        position_mm: The scatter of one setting, as the passes show it.
        gain: The size of each circle over that which the bench should give, and its turn.
        u_gain: Its standard uncertainty due to noise and positions.
        misfit: The rms residual over the circle's radius.
    """

    gamma: Complexes
    respond: Response
    components: Components
    noise: Reals
    position_mm: float
    gain: Complexes
    u_gain: Reals
    misfit: Reals
    short_arc: Mask
    fits: tuple[PassFit, ...]
    outliers: tuple[Outlier, ...] = ()
    notices: tuple[str, ...] = ()


def common(components: Iterable[tuple[str, Complexes]]) -> Components:
    """Mark components as acting on all passes at once."""
    return (Component(source, change, False) for source, change in components)


def independent(components: Iterable[tuple[str, Complexes]]) -> Components:
    """Mark components as each pass's own."""
    return (Component(source, change, True) for source, change in components)


def merged(components: Components) -> Components:
    """Yield the same covariance with only two independent components of each source, last."""
    axes: dict[str, list[Complexes]] = {}
    for component in components:
        if not component.independent:
            yield component
        elif component.change.any():
            both = [*axes.get(component.source, ()), component.change]
            axes[component.source] = list(principal_axes(np.array(both))) if both[2:] else both
    yield from independent((source, axis) for source, both in axes.items() for axis in both)


def by_source(components: Components) -> tuple[dict[str, Complexes], dict[str, Complexes]]:
    """Stack the common components and the independent ones, as `Reflections` holds them."""
    own = []

    def shared() -> ErrorComponents:
        for source, change, is_own in merged(components):
            if is_own:
                own.append((source, change))
            else:
                yield source, change

    return collect(shared()), collect(iter(own))


def connector_components(gamma: Complexes, n_state: int, errors: ErrorModel) -> Components:
    """Yield those due to the connection at port 4. The antenna's is made once for all states."""
    antenna = np.zeros_like(gamma)
    antenna[:n_state] = 1
    yield from common(circular("connector", errors.connector, antenna))
    yield from independent(circular("connector", errors.connector, 1 - antenna))


def four_port_components(
    estimate: PassEstimate, locus: Locus, bench: MeasuredHybrid, noise: Reals, errors: ErrorModel
) -> ErrorComponents:
    """Yield the components due to the analyzer's readings of the 4-port and of the reference.

    Residuals at ports 3 and 4 stay in the S-parameters, facing the other way: what ended the
    port adds to a reflection there, and directivity multiplies its square. On a 4-port analyzer
    that end is its match, and ports 1 and 2 drop out, since the passes have them too. Pair by
    pair it is a load, known as well as the directivity allows; ports 1 and 2 do not drop out, but
    the tracking does, being the same by way of port 3 and of port 4.
    """
    gamma, respond, s = estimate.gamma, estimate.respond, bench.s
    shift, scale, square = _reference_terms(locus)
    one = np.ones_like(gamma)
    terms = [("directivity", errors.directivity, square, gamma**2)]
    if bench.one_sweep:
        terms += [("match", errors.match, shift, one), ("tracking", errors.tracking, scale, gamma)]
    else:
        terms += [("directivity", errors.directivity, shift, one)]
    yield from _reference_components(estimate, locus, errors)
    for source, size, at_port_3, at_port_4 in terms:
        yield from _through(respond, source, size, at_port_3)
        yield from circular(source, size, at_port_4)
    if not bench.one_sweep:  # Ports 1 and 2 are mismatched in the passes and in the 4-port.
        yield from _mismatch_components(estimate, locus, s, sqrt(2) * errors.match)

    # T21 changes with Sij by the wave into port j times the share of port i's that reaches port 2.
    (_, _, s23, s24), (s31, _, _, s34), (s41, _, s43, s44) = s[:, 1:].transpose(1, 2, 0)
    loaded = gamma / (1 - s44 * gamma)
    r23, r31 = s23 + s24 * s43 * loaded, s31 + s34 * s41 * loaded
    into: list[tuple[Term, Term]] = [(1, 0), (0, r31), (loaded * s41, loaded * s43 * r31)]
    out_of: list[tuple[Term, Term]] = [(1, 0), (0, r23), (loaded * s24, loaded * s34 * r23)]
    for a0, a1 in into:
        for b0, b1 in out_of:
            yield from _through(respond, "noise", noise, (a0 * b0, a0 * b1 + a1 * b0, a1 * b1))


def ideal_components(
    estimate: PassEstimate, locus: Locus, s: Complexes, errors: ErrorModel
) -> ErrorComponents:
    """Yield the components due to the analyzer when the hybrid is taken as ideal."""
    yield from _reference_components(estimate, locus, errors)
    yield from _through(estimate.respond, "tracking", errors.tracking, (locus.f1, locus.sweep, 0))
    yield from _mismatch_components(estimate, locus, s, errors.match)


def _reference_components(
    estimate: PassEstimate, locus: Locus, errors: ErrorModel
) -> ErrorComponents:
    shift, scale, square = _reference_terms(locus)
    yield from _through(estimate.respond, "directivity", errors.directivity, shift)
    yield from _through(estimate.respond, "tracking", errors.tracking, scale)
    yield from _through(estimate.respond, "match", errors.match, square)
    # The stretcher is joined twice: to the analyzer, and to port 3.
    yield from _through(estimate.respond, "connector", sqrt(2) * errors.connector, shift)


def _mismatch_components(
    estimate: PassEstimate, locus: Locus, s: Complexes, match: float
) -> ErrorComponents:
    """Yield the components due to the waves that the analyzer sends back into ports 1 and 2."""
    for port in (0, 1):
        a, b = estimate.gamma * s[:, port, 3] * s[:, 3, port], s[:, port, 2] * s[:, 2, port]
        mismatch_term = (a * locus.f1, a * locus.sweep + b * locus.f1, b * locus.sweep)
        yield from _through(estimate.respond, "match", match, mismatch_term)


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
