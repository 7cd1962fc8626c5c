"""The loss of an antenna as a quadratic form in the amplitudes of its modes.

Two modes can give one Γ with different shares of the current, so the loss is no function of Γ.
But a sweep's poles and zeros fix a chain of coupled modes: the port drives the first, which
drives the second. Each state has its own chain. The form is fitted under the shields, and
applied to the amplitudes in free space.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from vnactl.solver.formulas.estimate import accepted
from vnactl.solver.formulas.nonnegative import fit_robustly
from vnactl.solver.formulas.resonances import Resonance
from vnactl.solver.formulas.sweep import Sweep
from vnactl.solver.types import Complexes, Reals

MAX_MODES = 4
MAX_COUPLING_CHANGE = 1.5  # A shield that changes the port's coupling more has other modes.
MAX_DETUNING = 0.2
_POWERS = (-2, 0, 2)


@dataclass(frozen=True, eq=False)
class ModeFit:
    """The efficiency, and the power that the model misses under the shields that it used."""

    value: Reals
    misses: Reals  # On the thinned sweep, shape (n_shield_used, n_thin).
    coupling_change: float


def shared_modes(found: dict[int, list[Resonance]], x: Reals) -> dict[int, list[Resonance]]:
    """Return the antenna's modes in state 0, free space, and in each shield that shows them too.

    The faintest are left out, one by one, until some shield does. With none the result is empty.
    """
    seen = [mode for mode in found[0] if mode.inside(x, margin=-1)]
    strongest = sorted(seen, key=lambda mode: -abs(mode.pole - mode.zero))
    for count in range(min(len(strongest), MAX_MODES), 0, -1):
        free = [mode for mode in seen if mode in strongest[:count]]
        matched = {state: own for state in found if (own := _counterparts(free, found[state]))}
        if len(matched) > 1:
            return matched
    return {}


def _counterparts(free: Sequence[Resonance], shielded: Sequence[Resonance]) -> list[Resonance]:
    """Return the antenna's own among the shielded resonances, or none if they cannot be told."""

    def distance(chosen: Sequence[Resonance]) -> float:
        return sum(
            abs(np.log(new.centre / old.centre)) / 0.1
            + abs(np.log(new.half_width / old.half_width))
            for old, new in zip(free, chosen, strict=True)
        )

    if len(shielded) < len(free):
        return []
    chosen = min(combinations(shielded, len(free)), key=distance)
    detuning = max(abs(new.centre / old.centre - 1) for old, new in zip(free, chosen, strict=True))
    change = abs(np.log(abs(_coupling(chosen) / _coupling(free))))
    return list(chosen) if change < np.log(MAX_COUPLING_CHANGE) and detuning < MAX_DETUNING else []


def fit_modes(sweep: Sweep, thin: Sweep, modes: dict[int, list[Resonance]]) -> ModeFit:
    """Fit the form on `thin` and evaluate it on `sweep`. `modes` holds each state's, 0 included."""
    shields = [state for state in modes if state]
    lost = accepted(thin.gamma[shields])
    # Far from the resonances other modes take the power, and the efficiency is not wanted.
    wanted = np.minimum(accepted(thin.gamma[0]) / accepted(thin.gamma[0]).max() / 0.2, 1) ** 2
    weight = (wanted / (np.hypot(0.005, thin.error) + 0.03 * np.abs(lost))).ravel()
    columns = np.hstack([_columns(modes[state], thin.x) for state in shields])
    form = fit_robustly((columns * weight)[None], lost.ravel() * weight, rounds=4)[0][0]
    free = form @ _columns(modes[0], sweep.x)
    # A lossy line takes its share on the way in only, but the constant column holds both ways.
    transmission = np.sqrt(np.maximum(1 - form[0] * np.sqrt(sweep.x), 1e-4))
    value = (1 - free / accepted(sweep.gamma[0])) / transmission
    change = np.mean([abs(np.log(abs(_coupling(modes[s]) / _coupling(modes[0])))) for s in shields])
    return ModeFit(value, lost - (form @ columns).reshape(lost.shape), float(change))


def _coupling(modes: Sequence[Resonance]) -> complex:
    """Return j times the rate at which the first mode leaks into the port."""
    return sum(mode.pole - mode.zero for mode in modes) / 2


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


def _columns(modes: Sequence[Resonance], x: Reals) -> Reals:
    """Return a line's loss, then squares whose sums with positive weights are passive forms."""
    amplitudes = _amplitudes(modes, x)
    mixed = [a + sign * b for a, b in combinations(amplitudes, 2) for sign in (1, -1)]
    squares = [np.abs(amplitude) ** 2 for amplitude in amplitudes + mixed]
    slopes = [x**power for power in _POWERS]
    return np.array([np.sqrt(x), *(square * slope for square in squares for slope in slopes)])
