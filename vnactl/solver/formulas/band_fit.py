"""The loss fit in one band: two models of the loss, each weighted by what it can vouch for.

The doubts here are standard uncertainties of the efficiency. Their factors are empirical: they
were set on computed antennas, and halving or doubling one moves the mean error little.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vnactl import diagnostics as flags
from vnactl.solver.formulas import circle, power
from vnactl.solver.formulas.circuit_loss import CircuitFit, fit_circuits
from vnactl.solver.formulas.estimate import MAX_ALLOWANCE, Estimate, accepted, rss, shield_doubt
from vnactl.solver.formulas.mode_loss import ModeFit, fit_modes, shared_modes
from vnactl.solver.formulas.resonances import REACH, Resonance, find_resonances
from vnactl.solver.formulas.sweep import Sweep, spread_evenly
from vnactl.solver.types import Complexes, Mask, Reals

FLOOR = 0.005
AMBIGUITY = 0.6  # Times the farthest rival circuit.
CIRCUIT_MISFIT = 2.0  # Times the share of the loss that the model misses overall.
MODE_MISFIT = 0.5  # Less, since the modes are not meant to fit far from their resonances.
COUPLING_CHANGE = 2.0  # Times the shield's relative change of the modes' coupling to the port.
SECOND_MODE = 0.12  # Of a one-mode model, where there are more.
MOSTLY_LOST = 0.009  # Times (1 - η)²: a low efficiency is a small difference of two large powers.
CROWDED = 0.012  # Of any model, where there are several modes.

_THIN_POINTS = 201
_MAX_SEARCHED_SHIELDS = 4
_SHARP_Q, _CAP_MODE_Q = 3, 20


@dataclass(frozen=True, eq=False)
class _Opinion:
    """One model's efficiency, and its standard uncertainty."""

    value: Reals
    doubt: Reals


def fit_band(sweep: Sweep) -> Estimate:
    """Estimate the efficiency over a band of about an octave or less."""
    thin = sweep.thinned(_THIN_POINTS)
    found = _resonances(thin, sweep.turn_rate())
    modes = shared_modes(found, sweep.x)
    crowded = _crowded(sweep.x, found[0])
    circuits = fit_circuits(sweep, thin)
    opinions = [_of_circuits(circuits, sweep, thin, crowded)]
    if modes:
        unmodelled = crowded & (len(modes[0]) == 1)
        opinions.append(_of_modes(fit_modes(sweep, thin, modes), sweep, thin, unmodelled))
    joint = _combine(opinions)
    narrow = _is_narrow(sweep, found[0])
    # Without a view of the loss, the fit's departure from the power formula is a guess.
    guess = narrow * (joint.value - power.efficiency(sweep.gamma)) / 2
    lost = MOSTLY_LOST * np.clip(1 - joint.value, 0, 1) ** 2
    shared = np.where(crowded, CROWDED, 0)
    allowance = rss(joint.doubt, shield_doubt(joint.value), lost, shared, guess)
    doubtful = ~(allowance <= MAX_ALLOWANCE)
    raised = {
        flags.MULTIPLE_RESONANCES: crowded,
        flags.NARROW_SWEEP: doubtful & narrow,
        flags.POOR_FIT: doubtful & ~crowded & (not narrow),
    }
    gradient = _gradient(circuits, sweep, joint.value)
    return Estimate(joint.value, gradient, allowance, raised, _resonant(sweep.x, found, modes))


def _resonances(thin: Sweep, turn_rate: float) -> dict[int, list[Resonance]]:
    """Return the resonances of free space and of a few shields, by state."""
    states = [0, *(1 + spread_evenly(len(thin.gamma) - 1, _MAX_SEARCHED_SHIELDS)).tolist()]
    unwound = thin.gamma * np.exp(1j * turn_rate * thin.x)
    error = float(np.median(thin.error))
    # Only those of free space raise a flag; a shield's faint ones may be their counterparts.
    return {
        state: find_resonances(thin.x, unwound[state], error, 0.0 if state else thin.ripple)
        for state in states
    }


def _crowded(x: Reals, resonances: list[Resonance]) -> Mask:
    """Return where modes share the current: everywhere if two are sharp, else near a second."""
    sharp = [r for r in resonances if r.inside(x) and r.quality > _SHARP_Q]
    crowded = np.full(len(x), len(sharp) > 1)
    main = max(resonances, key=lambda r: (r in sharp, -abs(r.centre - 1)), default=None)
    for resonance in resonances:
        if resonance is not main:
            crowded |= np.abs(x - resonance.centre) < REACH * resonance.half_width
    return crowded


def _resonant(
    x: Reals, found: dict[int, list[Resonance]], modes: dict[int, list[Resonance]]
) -> Mask:
    """Return where a shield has a sharp resonance that is not the antenna's."""
    resonant = np.zeros(len(x), dtype=bool)
    for state in found.keys() - {0}:
        for resonance in found[state]:
            if resonance.quality > _CAP_MODE_Q and resonance not in modes.get(state, ()):
                resonant |= np.abs(x - resonance.centre) < 0.01 + 3 * resonance.half_width
    return resonant


def _is_narrow(sweep: Sweep, resonances: list[Resonance]) -> bool:
    """Tell whether the shielded points are too few or too alike to show where the loss sits."""
    if len(sweep.gamma) - 1 >= circle.MIN_SHIELDS:
        return False
    if any(resonance.inside(sweep.x, margin=0.5) for resonance in resonances):
        return False
    # One flank of a sharp resonance may hide a second behind it.
    flank = any(resonance.quality > _SHARP_Q for resonance in resonances)
    return len(sweep.x) < 8 or bool(np.ptp(sweep.x) < (0.25 if flank else 0.1))


def _of_circuits(fit: CircuitFit, sweep: Sweep, thin: Sweep, crowded: Mask) -> _Opinion:
    local, overall = _misfits(fit.misses, fit.value, sweep, thin)
    rivals = AMBIGUITY * fit.ambiguity
    doubt = rss(FLOOR, rivals, local, CIRCUIT_MISFIT * overall, np.where(crowded, SECOND_MODE, 0))
    return _Opinion(fit.value, doubt)


def _of_modes(fit: ModeFit, sweep: Sweep, thin: Sweep, unmodelled: Mask) -> _Opinion:
    local, overall = _misfits(fit.misses, fit.value, sweep, thin)
    change = COUPLING_CHANGE * fit.coupling_change * np.maximum(1 - fit.value, 0.1)
    doubt = rss(FLOOR, change, local, MODE_MISFIT * overall, np.where(unmodelled, SECOND_MODE, 0))
    return _Opinion(fit.value, doubt)


def _misfits(misses: Reals, value: Reals, sweep: Sweep, thin: Sweep) -> tuple[Reals, Reals]:
    """Return what a model's misses mean for the efficiency: nearby ones, and all together."""
    reach = len(thin.x) // 20
    padded = np.pad(misses, ((0, 0), (reach, reach)), mode="reflect")
    smooth = np.median(sliding_window_view(padded, 2 * reach + 1, axis=1), axis=2)
    # What the measurement's errors explain is in the budget already.
    excess = np.sqrt(np.maximum(np.median(smooth**2, axis=0) - thin.error**2, 0))
    local = np.interp(sweep.x, thin.x, excess) / np.abs(accepted(sweep.gamma[0]))
    overall = excess.mean() / (np.abs(accepted(thin.gamma[1:])).mean() + 1e-9)
    return local, overall * np.abs(1 - value)


def _combine(opinions: list[_Opinion]) -> _Opinion:
    """Weight by inverse variance. The models share their data, so agreement narrows nothing."""
    values = np.array([opinion.value for opinion in opinions])
    variances = np.array([opinion.doubt**2 for opinion in opinions])
    shares = 1 / variances / np.sum(1 / variances, axis=0)
    value = np.sum(shares * values, axis=0)
    scatter = np.sum(shares * (values - value) ** 2, axis=0)
    return _Opinion(value, np.sqrt(variances.min(axis=0) + scatter))


def _gradient(fit: CircuitFit, sweep: Sweep, value: Reals) -> Complexes:
    """Take the fit to follow an error that is smooth across frequency, as it nearly does."""
    free, shielded, loss = sweep.gamma[0], sweep.gamma[1:], fit.loss
    transmission = loss.transmission()
    follows = np.clip(loss.at(free) / (loss.at(shielded).mean(axis=0) + 1e-9), 0.5, 1.5)
    of_free = -(loss.slope(free) + 2 * (1 - value * transmission) * free)
    of_shields = follows * (2 * shielded + loss.slope(shielded)) / len(shielded)
    gradient: Complexes = np.vstack([of_free, of_shields]) / (accepted(free) * transmission)
    return gradient
