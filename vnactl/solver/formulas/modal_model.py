"""An antenna's loss as a quadratic form in the amplitudes of its modes.

Two modes can give one Γ with different shares of the current, so the loss is no function of Γ.
But a sweep's poles and zeros fix a chain of coupled modes: the port drives the first, which
drives the second. Each state has its own chain. The feed's loss is a function of Γ, and is added
as resistors at trial places along a line. The sum is fitted to the power accepted under the caps,
and applied in free space.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.formulas.estimate import WELL_ACCEPTED, accepted
from vnactl.solver.formulas.nnls import MISFIT_FLOOR, fit_positive
from vnactl.solver.formulas.sweep import ScaledSweep
from vnactl.solver.formulas.vector_fit import Resonance
from vnactl.solver.types import Complexes, Reals

MAX_MODES = 4
MAX_COUPLING_CHANGE = 1.5  # A cap that changes the port's coupling more has other modes.
MAX_DETUNING = 0.2
_POWERS = (-2, 0, 2)  # Of frequency, in a mode's loss.
_DELAYS, _PHASES = 5, 12  # Of the feed's resistors.
# How closely the model should fit: a share of the incident power, and one of the lost power.
_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE = 0.005, 0.03
_PRIOR = 4.5  # For each kind of loss: the modes' own, their mixtures', and the feed's.
_SHARPNESS = 6  # A delay's weight is its misfit to the minus this.


@dataclass(frozen=True, eq=False)
class ModalFit:
    """The model, fitted for each trial delay of the feed.

    Attributes:
        values: Each delay's efficiency, shape (n_delay, n_freq).
        weights: Each one's probability, shape (n_delay,).
        residuals: Accepted less modelled power, shape (n_cap_used, n_freq).
        coupling_change: By what share the caps change the modes' coupling to the port.
    """

    values: Reals
    weights: Reals
    residuals: Reals
    coupling_change: float


def shared_modes(found: dict[int, list[Resonance]], x: Reals) -> dict[int, list[Resonance]]:
    """Return the antenna's modes in state 0, free space, and in each cap that shows them too.

    The faintest are left out, one by one, until some cap does. With none the result is empty.
    """
    seen = [mode for mode in found[0] if mode.inside(x, margin=-1)]
    strongest = sorted(seen, key=lambda mode: -abs(mode.coupling))
    for count in range(min(len(strongest), MAX_MODES), 0, -1):
        free = [mode for mode in seen if mode in strongest[:count]]
        matched = {state: own for state in found if (own := _counterparts(free, found[state]))}
        if len(matched) > 1:
            return matched
    return {}


def _counterparts(free: Sequence[Resonance], capped: Sequence[Resonance]) -> list[Resonance]:
    """Return the antenna's own among the capped resonances, or none if they cannot be told."""

    def distance(chosen: Sequence[Resonance]) -> float:
        return sum(
            abs(np.log(new.centre / old.centre)) / 0.1
            + abs(np.log(new.half_width / old.half_width))
            for old, new in zip(free, chosen, strict=True)
        )

    if len(capped) < len(free):
        return []
    chosen = min(combinations(capped, len(free)), key=distance)
    detuning = max(abs(new.centre / old.centre - 1) for old, new in zip(free, chosen, strict=True))
    change = _coupling_change(free, chosen)
    return list(chosen) if change < np.log(MAX_COUPLING_CHANGE) and detuning < MAX_DETUNING else []


def fit_modes(
    sweep: ScaledSweep, modes: dict[int, list[Resonance]], phase_slope: float
) -> ModalFit:
    """Fit the loss on a sweep of a few hundred points at most.

    Args:
        modes: Each state's modes, as `shared_modes` returns them.
        phase_slope: The longest delay of the feed, in radians per unit of `sweep.x`.
    """
    x, caps = sweep.x, [state for state in modes if state]
    power, lost = accepted(sweep.gamma[0]), accepted(sweep.gamma[caps])
    lost = lost - min(np.percentile(lost, 5), 0)  # No antenna has gain, but an analyzer drifts.
    # Far from the resonances other modes take the power, and the efficiency is not wanted.
    wanted = np.clip(power / np.abs(power).max() / WELL_ACCEPTED, 0.01, 1) ** 2
    share = _RELATIVE_TOLERANCE + sweep.cap_mode_share[np.subtract(caps, 1)]
    weight = (wanted / (_ABSOLUTE_TOLERANCE + share * np.abs(lost))).ravel()

    phases = 2 * np.pi * np.arange(_PHASES)[:, None] / _PHASES
    turns = np.exp(1j * (phases + np.linspace(0, phase_slope, _DELAYS)[:, None, None] * (x - 1)))
    free, *capped = (_columns(modes[s], x, sweep.gamma[s], turns) for s in (0, *caps))
    columns = np.concatenate(capped, axis=2)
    fit = fit_positive(columns * weight, lost.ravel() * weight, _prior(len(modes[0])))

    losses = fit.weights[:, None]
    values = (1 - (losses @ free)[:, 0] / power) / _transmission(fit.weights, x, turns)
    weights = (fit.misfit + MISFIT_FLOOR) ** -_SHARPNESS
    weights /= weights.sum()
    residuals = lost - (weights @ (losses @ columns)[:, 0]).reshape(lost.shape)
    change = np.mean([_coupling_change(modes[0], modes[state]) for state in caps])
    return ModalFit(np.minimum(values, 1), weights, residuals, float(change))


def _columns(modes: Sequence[Resonance], x: Reals, gamma: Complexes, turns: Complexes) -> Reals:
    """Return the power that each loss takes, shape (n_delay, n_column, n_freq).

    The feed's resistors come first, then its line in two forms, the modes, and their mixtures.
    All are squares, so that any sum with positive weights is passive.
    """
    amplitudes = _amplitudes(modes, x)
    mixed = [a + sign * b for a, b in combinations(amplitudes, 2) for sign in (1, -1)]
    of_modes = [abs2(wave) * x**power for wave in amplitudes + mixed for power in _POWERS]
    common = np.array([np.sqrt(x) * (1 + abs2(gamma)), np.sqrt(x), *of_modes])
    resistors = abs2(1 + gamma * turns)
    return np.concatenate([resistors, resistors * x, np.tile(common, (len(turns), 1, 1))], axis=1)


def _prior(n_modes: int) -> Reals:
    """Share the prior equally among the columns of each kind of loss."""
    counts = 2 * _PHASES + 1, 1 + len(_POWERS) * n_modes, len(_POWERS) * n_modes * (n_modes - 1)
    return np.concatenate([np.full(count, _PRIOR / count) for count in counts if count])


def _transmission(losses: Reals, x: Reals, turns: Complexes) -> Reals:
    """Return the factor by which 1 - lost / accepted falls short of the efficiency.

    What a cap sends back passes the feed's loss a second time. With the accepted less the lost
    power written as a + 2 Re(b·Γ) - c·|Γ|², the circle formula divides by √(a·c + |b|²).
    """
    flat, rising, line, constant, _ = np.split(
        losses[..., None], np.cumsum([_PHASES, _PHASES, 1, 1]), axis=1
    )
    resistors = flat + rising * x
    level = resistors.sum(axis=1) + line[:, 0] * np.sqrt(x)
    square = (1 - level - constant[:, 0] * np.sqrt(x)) * (1 + level)
    transmission: Reals = np.sqrt(np.maximum(square + abs2((resistors * turns).sum(axis=1)), 0.01))
    return transmission


def _coupling_change(free: Sequence[Resonance], capped: Sequence[Resonance]) -> float:
    return float(abs(np.log(abs(_coupling(capped) / _coupling(free)))))


def _coupling(modes: Sequence[Resonance]) -> complex:
    """Return j times the rate at which the first mode leaks into the port."""
    return sum(mode.coupling for mode in modes)


def _amplitudes(modes: Sequence[Resonance], x: Reals) -> list[Complexes]:
    """Return the chain's amplitudes, scaled so that the first is the wave it sends to the port.

    (1 + Γ) / (1 - Γ) is expanded as a continued fraction, each term of which is one mode.
    """
    poles = np.poly([mode.pole for mode in modes]).astype(complex)
    zeros = np.poly([mode.zero for mode in modes]).astype(complex)
    outer, inner = (zeros + poles) / 2, (zeros - poles)[1:] / (2 * _coupling(modes))
    scale = 2 * abs(_coupling(modes)) / np.polyval(poles, x)
    amplitudes: list[Complexes] = [scale * np.polyval(inner, x).astype(complex)]
    while len(inner) > 1:
        rest = np.convolve([1, outer[1] - inner[1]], inner)[2:] - outer[2:]
        outer, inner, scale = inner, rest / rest[0], scale * np.sqrt(rest[0])
        amplitudes.append(scale * np.polyval(inner, x))
    return amplitudes
