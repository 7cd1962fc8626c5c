"""The published formulas, each exact for one kind of antenna.

All but `circle` read the first cap only. None knows its own bias, so `select` compares them with
the best estimate.
"""

from collections.abc import Callable

import numpy as np

from vnactl.diagnostics import POOR_FIT, SHIELDS_ALIKE
from vnactl.errors import InputError
from vnactl.solver.circle_fit import abs2
from vnactl.solver.formulas.estimate import MAX_U_MODEL, Estimate, accepted, rss, u_current_change
from vnactl.solver.formulas.modal_model import shared_modes
from vnactl.solver.formulas.sweep import ScaledSweep, usable_points
from vnactl.solver.formulas.vector_fit import resonances_by_state
from vnactl.solver.types import Complexes, Reals, Reflections

MIN_CIRCLE_POINTS = 3
# How far a capped point may lie off the circle unseen: a constant, and a share of its loss.
_OFF_CIRCLE, _OFF_CIRCLE_PER_LOSS = 2e-4, 0.01
_MIN_FREQUENCIES, _FITTED_FREQUENCIES = 5, 201
_DELAY_STEP_RAD = 0.05
_DIFFERENCE_STEP = 1e-7


def power(reflections: Reflections) -> Estimate:
    """Return the classic Wheeler formula, 1 - (1 - |Γ_cap|²) / (1 - |Γ_free|²).

    This is eq. 5 of Kobayashi and Ishii. It takes the antenna to lose the same share of the
    incident power in both states, which fails as soon as the cap detunes it. It needs no phase.
    """
    return _linearise(by_power, reflections.gamma)


def series(reflections: Reflections) -> Estimate:
    """Return 1 - R_cap / R_free, exact for a loss in series at the reference plane."""
    return _linearise(_by_resistance, reflections.gamma)


def parallel(reflections: Reflections) -> Estimate:
    """Return 1 - G_cap / G_free, exact for a loss in shunt. Negating Γ turns Z into Y."""
    return _linearise(lambda gamma: _by_resistance(-gamma), reflections.gamma)


def by_power(gamma: Complexes) -> Reals:
    """Return the value of `power` for `gamma` = (free, cap, ...)."""
    return 1 - accepted(gamma[1]) / accepted(gamma[0])


def _by_resistance(gamma: Complexes) -> Reals:
    free, capped = accepted(gamma) / abs2(1 - gamma)
    value: Reals = 1 - capped / free
    return value


def _linearise(formula: Callable[[Complexes], Reals], gamma: Complexes) -> Estimate:
    """Evaluate a formula that takes each frequency alone, and its gradient by differences."""
    used = gamma[:2]
    gradient = np.zeros_like(used)
    for state, unit in enumerate(np.eye(2)[:, :, None]):
        for direction in (1, 1j):
            step = _DIFFERENCE_STEP * direction * unit
            gradient[state] += direction * (formula(used + step) - formula(used - step))
    return Estimate(formula(used), gradient / (2 * _DIFFERENCE_STEP))


def rotation(reflections: Reflections) -> Estimate:
    """Return `series` or `parallel` behind a lossless line (McKinzie, 1997).

    The line, and whether the loss is in series or in shunt, are chosen so that the capped
    resistance is nearest to a power of the frequency.
    """
    sweep, x = _first_cap(reflections, "The rotation formula finds the feed line")
    thin, delays_rad = sweep.thinned(_FITTED_FREQUENCIES), sweep.trial_delays(_DELAY_STEP_RAD)
    _, form, delay_rad = min(_best_delay(thin, form, delays_rad) for form in (1, -1))
    turn = form * np.exp(1j * delay_rad * x)
    return _linearise(lambda gamma: _by_resistance(gamma * turn), reflections.gamma)


def _first_cap(reflections: Reflections, purpose: str) -> tuple[ScaledSweep, Reals]:
    """Return the usable points of free space and the first cap, and every frequency as its x."""
    pair = Reflections(reflections.frequency_hz, reflections.gamma[:2])
    points = usable_points(pair)
    if len(points) < _MIN_FREQUENCIES:
        raise InputError(
            f"{purpose} from {_MIN_FREQUENCIES} or more frequencies, "
            f"but the sweeps have {len(points)} that it can use.",
            remedy="Sweep more points, or use the auto formula.",
        )
    sweep = ScaledSweep.of(pair.frequency_hz[points], pair.gamma[:, points])
    return sweep, pair.frequency_hz * sweep.x[-1] / pair.frequency_hz[points[-1]]


def _best_delay(sweep: ScaledSweep, form: int, delays_rad: Reals) -> tuple[float, int, float]:
    """Return the least roughness, `form` (+1 for series, -1 for shunt) and the delay giving it."""
    for step in (_DELAY_STEP_RAD, _DELAY_STEP_RAD / 10):
        best = delays_rad[_roughness(sweep, form, delays_rad).argmin()]
        delays_rad = best + np.linspace(-step, step, 21)
    roughness = _roughness(sweep, form, delays_rad)
    return float(roughness.min()), form, float(delays_rad[roughness.argmin()])


def _roughness(sweep: ScaledSweep, form: int, delays_rad: Reals) -> Reals:
    """Return how far each delay leaves the log of the resistance from a line in log frequency."""
    capped = sweep.gamma[1]
    current = abs2(1 - form * capped * np.exp(1j * delays_rad[:, None] * sweep.x))
    log_r = np.log(np.maximum(accepted(capped), 1e-6) / np.maximum(current, 1e-12))
    log_x, half = np.log(sweep.x), len(sweep.x) // 2
    # Medians, since a cap mode spoils a part of the sweep.
    slopes = (log_r[:, half:] - log_r[:, :-half]) / (log_x[half:] - log_x[:-half])
    level = log_r - np.clip(np.median(slopes, axis=1), -3, 3)[:, None] * log_x
    departure = np.abs(level - np.median(level, axis=1)[:, None])
    roughness: Reals = np.log1p(departure / 0.1).mean(axis=1)
    return roughness


def q_ratio(reflections: Reflections) -> Estimate:
    """Return 1 - Q_free / Q_cap, exact if the cap leaves the stored energy as it was.

    Q is the unloaded Q of each resonance, from its pole and zero, so a feed's delay does not
    matter. The ratio is interpolated between resonances and held beyond them. Where no resonance
    is sharp enough for that, Q = ω·|dZ/dω| / 2R = ω·|dΓ/dω| / (1 - |Γ|²) at each frequency.
    """
    sweep, x = _first_cap(reflections, "The q formula finds each Q")
    thin = sweep.thinned(_FITTED_FREQUENCIES)
    if modes := shared_modes(resonances_by_state(thin, sweep.phase_slope()), thin.x):
        free, capped = (np.array([mode.unloaded_quality for mode in modes[s]]) for s in (0, 1))
        ratio = np.interp(x, [mode.centre for mode in modes[0]], free / capped)
    else:
        free, capped = np.abs(np.gradient(thin.gamma, thin.x, axis=1))
        ratio = np.interp(x, thin.x, free / capped) * (1 - by_power(reflections.gamma))
    # Either way each Q goes inversely as that state's accepted power, which holds its error.
    gamma = reflections.gamma[:2]
    gradient = 2 * ratio * np.array([[-1], [1]]) * gamma / accepted(gamma)
    return Estimate(np.where(np.isfinite(gamma).all(axis=0), 1 - ratio, np.nan), gradient)


def circle(reflections: Reflections) -> Estimate:
    """Return (r² - |Γ_free - c|²) / (r·(1 - |Γ_free|²)), for the circle through the capped Γ.

    Lossless caps on a two-port antenna trace a circle of centre c and radius r (Johnston and
    McRory, 1998). It is fitted at each frequency by algebraic least squares (Kasa, 1976).
    """
    free, shielded = reflections.free, reflections.shielded
    if len(shielded) < MIN_CIRCLE_POINTS:
        raise InputError(
            f"The circle formula needs {MIN_CIRCLE_POINTS} or more caps or wall positions, "
            f"but there {'is 1' if len(shielded) == 1 else f'are {len(shielded)}'}.",
            remedy="Measure more caps or wall positions, or use the auto formula.",
        )
    centroid = shielded.mean(axis=0)
    z = shielded - centroid
    weights = _centre_weights(z)
    offset = np.sum(weights * np.abs(z) ** 2, axis=0)
    spokes, to_free = z - offset, free - centroid - offset
    radius = np.sqrt(np.mean(np.abs(spokes) ** 2, axis=0))
    taken = accepted(free)
    value = (radius**2 - np.abs(to_free) ** 2) / (radius * taken)

    # Moving a point changes its squared distance from the centre; the circle follows linearly.
    of_radius = (1 / len(z) + 2 * (offset.conj() * weights).real) / (2 * radius)
    of_centre = 2 * (to_free.conj() * weights).real / radius
    of_shields = 2 * spokes * ((1 + np.abs(to_free / radius) ** 2) * of_radius + of_centre)
    gradient = np.vstack([2 * (value * free - to_free / radius), of_shields]) / taken

    leverage = np.linalg.norm(gradient[1:], axis=0)
    unseen = _OFF_CIRCLE + _OFF_CIRCLE_PER_LOSS * np.abs(accepted(shielded)).mean(axis=0)
    alike = ~(leverage * unseen <= MAX_U_MODEL)
    scatter = leverage * _scatter(spokes, radius)
    u_model = rss(leverage * unseen, scatter, u_current_change(value))
    raised = {
        SHIELDS_ALIKE: alike & np.isfinite(reflections.gamma).all(axis=0),
        POOR_FIT: ~alike & (u_model > MAX_U_MODEL),
    }
    return Estimate(value, gradient, u_model, raised)


def _centre_weights(z: Complexes) -> Complexes:
    """Return the weights that turn the |z|² of centred points into their circle's centre."""
    spread, elongation = np.mean(np.abs(z) ** 2, axis=0), np.mean(z**2, axis=0)
    determinant = spread**2 - np.abs(elongation) ** 2
    weights: Complexes = (spread * z - elongation * z.conj()) / (len(z) * determinant)
    return weights


def _scatter(spokes: Complexes, radius: Reals) -> Reals:
    """Return the points' standard deviation from the circle; three points show none."""
    freedom = max(len(spokes) - MIN_CIRCLE_POINTS, 1)
    scatter: Reals = np.linalg.norm(np.abs(spokes) - radius, axis=0) / np.sqrt(freedom)
    # Few points can fall on a circle by chance at one frequency, but not at most of them.
    finite = scatter[np.isfinite(scatter)]
    return np.maximum(scatter, float(np.median(finite)) if finite.size else 0.0)
