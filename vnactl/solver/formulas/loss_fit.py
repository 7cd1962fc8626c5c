"""The loss fit: learn from the capped sweeps where the antenna loses power, at any detuning.

Under a cap all the accepted power is lost, so each capped point is a sample of the loss. A circuit
model and a modal model are fitted to those samples, in windows round the antenna's resonances. At
each frequency their efficiencies are weighted by the evidence for them, and the same evidence
gives the model uncertainty.

The factors on the evidence are empirical. They were fitted to the errors on computed antennas;
docs/formulas.md says which, and what other antennas then gave.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vnactl.diagnostics import LOSSY_OBJECT, MULTIPLE_RESONANCES, NARROW_SWEEP, POOR_FIT
from vnactl.solver.formulas.cap_resonances import (
    cap_mode_share,
    cap_resonances,
    near_cap_resonance,
)
from vnactl.solver.formulas.circuit_model import CircuitFit, fit_circuits
from vnactl.solver.formulas.closed_form import MIN_CIRCLE_POINTS, by_power
from vnactl.solver.formulas.estimate import (
    MAX_U_MODEL,
    WELL_ACCEPTED,
    Estimate,
    accepted,
    rss,
    u_current_change,
)
from vnactl.solver.formulas.modal_model import ModalFit, fit_modes, shared_modes
from vnactl.solver.formulas.sweep import ScaledSweep, usable_points
from vnactl.solver.formulas.vector_fit import REACH, Resonance, resonances_by_state
from vnactl.solver.formulas.windows import OVERLAPPING, Window, plan_windows
from vnactl.solver.types import Complexes, Mask, Reals, Reflections

# A model's standard uncertainty is the root sum of squares of its evidence times these factors.
# The columns are for all the ladders, for the single resistor, and for the modes.
_FACTORS = {
    "floor": (0.0037, 0.0025, 0.0012),
    "local misfit": (0.1, 0.68, 0.25),
    "overall misfit": (0.62, 1.85, 1.8),
    "spread": (0.34, 0, 0.3),
    "other band": (0.33, 0.15, 0.33),
    "parameters": (0.86, 0.27, 0),
    "loss": (0.011, 0.0022, 0),
    "slope": (0.003, 0, 0),
    "other circuit": (0.09, 0.56, 0),
    "unmodelled mode": (0, 0, 0.053),
    "coupling change": (0, 0, 0.39),
    "distance": (0, 0, 0.057),
    "cap mode": (0, 0, 0.46),
}
CIRCUIT_FACTORS, RESISTOR_FACTORS, MODAL_FACTORS = (
    {term: row[column] for term, row in _FACTORS.items() if row[column]} for column in range(3)
)
# The fit's model uncertainty joins the models' own, their scatter, the cap's effect and a floor.
_SCATTER, _CURRENT_CHANGE, _FLOOR = 0.4, 0.055, 0.004
_CAP_DISAGREEMENT = 0.7  # Times the scatter of the results under each cap alone.

_FITTED_POINTS = 201  # In each window.
_DELAY_STEP_RAD = 0.1
_SHARP_Q = 3
_STEEPEST, _FARTHEST = 8, 0.2  # A larger slope, or gap between the circuits, says no more.
_MOST_COMPARED_CAPS = 3  # More overdetermine the circle, so their disagreement shows as misfit.

# The marks of a lossy object.
_PART_OF_BAND = 0.15
_HARDLY_LOWER = 0.85
_SOUND_COUPLING_CHANGE, _SOUND_MISFIT = 0.2, 0.004
_EXCHANGED = -0.5
_POWER_ERROR = 0.03  # Of the incident power. More than a calibration's error accounts for.


@dataclass(frozen=True, eq=False)
class ModelEstimate:
    """One model's efficiency in a window, and the terms of its standard uncertainty.

    Attributes:
        x: The frequencies at which the model was fitted, scaled as the window's.
        value: The efficiency at every point of the window.
        evidence: Each term of `factors`, at `x`.
    """

    x: Reals
    value: Reals
    evidence: Mapping[str, Reals | float]
    factors: Mapping[str, float]

    def u(self, x: Reals) -> Reals:
        """Return the standard uncertainty at `x`."""
        terms = (factor * self.evidence[name] for name, factor in self.factors.items())
        return np.interp(x, self.x, rss(*terms))


@dataclass(frozen=True, eq=False)
class WindowFit:
    """The models of one window, and what its resonances say. Masks cover the window's points."""

    window: Window
    x: Reals
    models: list[ModelEstimate]
    circuits: CircuitFit | None
    coupling_change: float  # Infinite if no cap shows the modes of free space.
    crowded: Mask  # Where several modes share the current.
    cap_resonant: Mask
    narrow: bool


def estimate(reflections: Reflections) -> Estimate:
    """Fit all the caps together. A point that some state lacks gets no value."""
    points = usable_points(reflections)
    size = len(reflections.frequency_hz)

    def on_grid(fitted: np.ndarray, missing: float) -> np.ndarray:
        whole = np.full((*fitted.shape[:-1], size), missing, dtype=fitted.dtype)
        whole[..., points] = fitted
        return whole

    if not len(points):
        return Estimate(np.full(size, np.nan), np.zeros_like(reflections.gamma), np.nan)
    fit = _estimate(reflections.frequency_hz[points], reflections.gamma[:, points])
    return Estimate(
        on_grid(fit.value, np.nan),
        on_grid(fit.gradient, 0),
        on_grid(np.asarray(fit.u_model), np.nan),
        {word: on_grid(mask, False) for word, mask in fit.flags.items()},
        on_grid(np.asarray(fit.cap_resonant), False),
    )


def _estimate(frequency_hz: Reals, gamma: Complexes) -> Estimate:
    windows = plan_windows(frequency_hz, gamma)
    fits = [fit_window(frequency_hz, gamma, window) for window in windows]
    value, u_fit = combine(fits, len(frequency_hz))
    wide = [fit for fit in fits if fit.window.wide]

    crowded, cap_resonant, narrow = np.zeros((3, len(value)), dtype=bool)
    for fit in wide:
        points, main = fit.window.points, fit.window.taper >= 0.25
        crowded[points] |= fit.crowded & main
        narrow[points] |= fit.narrow & main
        cap_resonant[points] |= fit.cap_resonant
    # Without a view of the loss, the fit's departure from the classic formula is a guess.
    u_guess = np.where(narrow, value - by_power(gamma), 0) / 2
    u_caps = np.where(narrow, 0, _cap_disagreement(frequency_hz, gamma, windows, value))
    u_model = rss(u_fit, u_guess, u_caps)

    lossy = np.zeros(len(value), dtype=bool)
    for fit in wide:
        points = fit.window.points
        if _shows_lossy_object(fit, gamma[:, points], value[points], u_caps[points]):
            lossy[points] |= fit.window.taper >= 0.5
    unsettled = ~(u_model <= MAX_U_MODEL) & ~lossy
    flags = {
        LOSSY_OBJECT: lossy,
        NARROW_SWEEP: unsettled & narrow,
        MULTIPLE_RESONANCES: unsettled & ~narrow & crowded,
        POOR_FIT: unsettled & ~narrow & ~crowded,
    }
    return Estimate(value, _gradient(wide, gamma, value), u_model, flags, cap_resonant)


def fit_window(frequency_hz: Reals, gamma: Complexes, window: Window) -> WindowFit:
    """Fit the models in one window of a sweep whose points are all usable."""
    sweep = ScaledSweep.of(frequency_hz[window.points], gamma[:, window.points])
    thin, phase_slope = sweep.thinned(_FITTED_POINTS), sweep.phase_slope()
    found = resonances_by_state(thin, phase_slope)
    modes = shared_modes(found, thin.x)
    cavity = cap_resonances(found, modes)
    thin = replace(thin, cap_mode_share=cap_mode_share(thin, cavity))
    models, circuits, coupling_change = [], None, np.inf
    if window.wide:
        circuits, resistor = fit_circuits(thin, sweep.trial_delays(_DELAY_STEP_RAD))
        models += [
            _of_circuits(circuits, resistor, sweep, thin, window.overlap, CIRCUIT_FACTORS),
            _of_circuits(resistor, circuits, sweep, thin, window.overlap, RESISTOR_FACTORS),
        ]
    if modes and len(modes[0]) >= window.bands:
        modal = fit_modes(thin, modes, phase_slope)
        unmodelled = _crowded(thin.x, found[0]) & (len(modes[0]) == 1)
        models.append(_of_modes(modal, modes[0], sweep, thin, window.overlap, unmodelled))
        coupling_change = modal.coupling_change
    return WindowFit(
        window,
        sweep.x,
        models,
        circuits,
        coupling_change,
        _crowded(sweep.x, found[0]) | (window.overlap >= OVERLAPPING),
        near_cap_resonance(sweep.x, cavity),
        _is_narrow(sweep, found[0]),
    )


def _of_circuits(
    fit: CircuitFit,
    other: CircuitFit,
    sweep: ScaledSweep,
    thin: ScaledSweep,
    overlap: float,
    factors: Mapping[str, float],
) -> ModelEstimate:
    value = fit.weights @ fit.values
    residuals = fit.radiated.at(thin.x, thin.gamma[1:])[0]
    slope = thin.x * np.gradient(value, thin.x) if len(value) > 1 else 0.0
    evidence = _evidence(fit, residuals, thin, overlap) | {
        "parameters": fit.weights @ fit.u_parameters,
        # Off the match, a cap can move the current with little change of Γ.
        "loss": np.clip(1 - value, 0.02, 1) / np.maximum(accepted(thin.gamma[0]), WELL_ACCEPTED),
        # A cap detunes a dip of the efficiency, as it does the resonances.
        "slope": np.clip(slope, -_STEEPEST, _STEEPEST),
        "other circuit": np.clip(value - other.weights @ other.values, -_FARTHEST, _FARTHEST),
    }
    everywhere = fit.radiated.at(sweep.x, sweep.gamma[0])[0] / accepted(sweep.gamma[0])
    return ModelEstimate(thin.x, np.minimum(everywhere, 1), evidence, factors)


def _of_modes(
    fit: ModalFit,
    modes: list[Resonance],
    sweep: ScaledSweep,
    thin: ScaledSweep,
    overlap: float,
    unmodelled: Mask,
) -> ModelEstimate:
    value, power = fit.weights @ fit.values, np.abs(accepted(thin.gamma[0]))
    loss = np.clip(1 - value, 0.1, 1)
    evidence = _evidence(fit, fit.residuals, thin, overlap) | {
        "unmodelled mode": unmodelled * loss,
        "coupling change": fit.coupling_change * loss,
        # A mode's amplitude is right to first order in the distance from it.
        "distance": np.abs([thin.x - mode.centre for mode in modes]).min(axis=0),
        # The chain leaves the cap's resonances out, though they draw on the antenna's modes.
        "cap mode": np.average(thin.cap_mode_share.mean(axis=0), weights=power + 1e-9) * loss,
    }
    return ModelEstimate(thin.x, np.interp(sweep.x, thin.x, value), evidence, MODAL_FACTORS)


def _evidence(
    fit: CircuitFit | ModalFit, residuals: Reals, thin: ScaledSweep, overlap: float
) -> dict[str, Reals | float]:
    """Return the terms that both models have, from their variants and their capped residuals."""
    value, power = fit.weights @ fit.values, np.abs(accepted(thin.gamma[0]))
    # A running median passes over noise and narrow cap modes.
    reach = len(thin.x) // 20
    padded = np.pad(residuals, ((0, 0), (reach, reach)), mode="reflect")
    smooth = np.median(sliding_window_view(padded, 2 * reach + 1, axis=1), axis=2)
    misfit = np.sqrt(np.median(smooth**2, axis=0))
    lost = np.abs(accepted(thin.gamma[1:])).mean(axis=0)
    return {
        "floor": 1.0,
        "local misfit": misfit / power,
        "overall misfit": np.abs(1 - value) * (misfit @ power) / (lost @ power + 1e-9),
        # The other band's branch radiates here too, and so takes current from this one's loss.
        # That matters less to a single resistor, which fits best if it lies ahead of both.
        "other band": overlap * (1 - value) / power,
        # Flatter weights let the less likely variants count too.
        "spread": np.sqrt(np.average((fit.values - value) ** 2, axis=0, weights=fit.weights**0.25)),
    }


def combine(fits: list[WindowFit], size: int) -> tuple[Reals, Reals]:
    """Return the models' weighted mean and its standard uncertainty, each of shape (size,).

    The models share their data, so their agreement narrows nothing. The mean is weighted by u⁻³,
    and the scatter by u⁻², so that a model can widen the interval before it moves the value.
    """
    rows = [
        (fit.window.points, _taper(fit, model, fits, size), model.value, model.u(fit.x))
        for fit in fits
        for model in fit.models
    ]

    def mean(terms: Iterator[Reals], power: int) -> Reals:
        total, weights = np.zeros((2, size))
        for (points, taper, _, u), term in zip(rows, terms, strict=True):
            total[points] += taper / u**power * term
            weights[points] += taper / u**power
        weighted: Reals = total / weights
        return weighted

    value = mean((own for _, _, own, _ in rows), 3)
    variance = mean((u**2 for *_, u in rows), 3)
    scatter = mean(((own - value[points]) ** 2 for points, _, own, _ in rows), 2)
    u_models = np.sqrt(variance + _SCATTER**2 * scatter)
    return value, rss(u_models, u_current_change(value, _CURRENT_CHANGE), _FLOOR)


def _taper(fit: WindowFit, model: ModelEstimate, fits: list[WindowFit], size: int) -> Reals:
    """Return a model's weight at each point of its window.

    A wide window that is cut from a longer sweep may end on the flank of another band, whose mode
    it cannot fix. So its modal model gives way to those of the close windows.
    """
    window = fit.window
    if not (window.wide and model.factors is MODAL_FACTORS and len(window.taper) < size):
        return window.taper
    remaining = np.ones(size)
    for other in fits:
        if other.models and not other.window.wide:
            remaining[other.window.points] *= 1 - other.window.taper
    return window.taper * remaining[window.points]


def _cap_disagreement(
    frequency_hz: Reals, gamma: Complexes, windows: list[Window], value: Reals
) -> Reals:
    """Return the standard uncertainty from how far each cap alone departs from the joint result."""
    caps = range(1, len(gamma))
    if not 1 < len(caps) <= _MOST_COMPARED_CAPS:
        return np.zeros_like(value)
    wide = [window for window in windows if window.wide]
    alone = [
        combine([fit_window(frequency_hz, gamma[[0, cap]], window) for window in wide], len(value))
        for cap in caps
    ]
    values, u = np.swapaxes(alone, 0, 1)
    scatter: Reals = np.sqrt(np.sum(((values - value) / u) ** 2, axis=0) / np.sum(u**-2, axis=0))
    return _CAP_DISAGREEMENT * scatter


def _shows_lossy_object(fit: WindowFit, gamma: Complexes, value: Reals, u_caps: Reals) -> bool:
    """Tell whether a wide window's sweeps bear one of the marks of a lossy object under the cap."""
    power, lost = accepted(gamma[0]), accepted(gamma[1:]).max(axis=0)
    used = (power >= WELL_ACCEPTED) & (fit.window.taper >= 0.5)
    if fit.narrow or not used.any():
        return False
    ladders, resistor = fit.models[:2]

    def typical(model: ModelEstimate, term: str) -> float:
        return float(np.median(np.interp(fit.x[used], model.x, np.abs(model.evidence[term]))))

    def in_part(mask: Mask) -> bool:
        return bool(mask[used].mean() > _PART_OF_BAND)

    # Each mark needs a cap that hardly lowers the accepted power, where no cap mode explains that.
    absorbing = lost > _HARDLY_LOWER * power
    if not in_part(absorbing & ~fit.cap_resonant) or np.median(value[used]) < _EXCHANGED:
        return False
    more_lost_than_accepted = np.mean((value * power)[used] < -_POWER_ERROR) > _PART_OF_BAND / 3
    caps_disagree = np.median(u_caps[used]) > MAX_U_MODEL / 2
    # An absorber fills the cap, and takes the power at the cap's resonances and away from them.
    filled = absorbing[used].all() and in_part(fit.cap_resonant)
    # No mode and no single resistor explains the cap's effect, and the ladders that do disagree.
    unexplained = (
        fit.coupling_change > _SOUND_COUPLING_CHANGE
        and fit.crowded[used].mean() < 0.5
        and typical(resistor, "overall misfit") > _SOUND_MISFIT
        and typical(ladders, "spread") > MAX_U_MODEL
    )
    return bool(more_lost_than_accepted or caps_disagree or filled or unexplained)


def _crowded(x: Reals, resonances: list[Resonance]) -> Mask:
    """Return where modes share the current: everywhere if two are sharp, else near a second."""
    sharp = [r for r in resonances if r.inside(x) and r.quality > _SHARP_Q]
    crowded = np.full(len(x), len(sharp) > 1)
    main = max(resonances, key=lambda r: (r in sharp, -abs(r.centre - 1)), default=None)
    for resonance in resonances:
        if resonance is not main:
            crowded |= np.abs(x - resonance.centre) < REACH * resonance.half_width
    return crowded


def _is_narrow(sweep: ScaledSweep, resonances: list[Resonance]) -> bool:
    """Tell whether the capped points are too few or too alike to show where the loss sits."""
    if len(sweep.gamma) - 1 >= MIN_CIRCLE_POINTS:
        return False
    if any(resonance.inside(sweep.x, margin=0.5) for resonance in resonances):
        return False
    # One flank of a sharp resonance may hide a second behind it.
    flank = any(resonance.quality > _SHARP_Q for resonance in resonances)
    return len(sweep.x) < 8 or bool(np.ptp(sweep.x) < (0.25 if flank else 0.1))


def _gradient(fits: list[WindowFit], gamma: Complexes, value: Reals) -> Complexes:
    """Return the efficiency's gradient, taking the fit to follow a smooth error, as it nearly does.

    An error d in a capped Γ moves P(Γ) off zero by Re(conj(∇P)·d). The fit takes that back, and
    changes the free-space P by as much, times the ratio of the two states' losses.
    """
    slope, total = np.zeros_like(gamma), np.zeros_like(value)
    for fit in fits:
        if fit.circuits:
            points, taper = fit.window.points, fit.window.taper
            slope[:, points] += taper * fit.circuits.radiated.at(fit.x, gamma[:, points])[1]
            total[points] += taper
    slope /= total
    power, lost = accepted(gamma[0]), np.abs(accepted(gamma[1:])).mean(axis=0)
    follows = np.clip((1 - value) * power / (lost + 1e-9), 0.5, 1.5)
    of_free, of_caps = slope[0] + 2 * value * gamma[0], -follows * slope[1:] / (len(gamma) - 1)
    gradient: Complexes = np.vstack([of_free, of_caps]) / power
    return gradient
