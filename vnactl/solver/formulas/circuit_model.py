"""An antenna's loss as a lossy ladder network, found from its capped sweeps.

From the port, a ladder is a lossy line (with a mismatched connector, if it is long), up to three
lossy reactances (shunt and series in turn, or the dual), perhaps a second line, and the antenna's
own series resistance and shunt conductance.
With V = 1 + Γ and I = 1 - Γ at the port, the power that leaves the far end is P = Re(V·conj(I)).
Under a cap P = 0, which is what is fitted. In free space η = P / (1 - |Γ|²).

Many ladders fit one sweep, so thousands are tried and the survivors are averaged. They are held as
rows of one array, in single precision while they are evaluated, which halves the time.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from vnactl.solver.circle_fit import abs2
from vnactl.solver.formulas.estimate import accepted
from vnactl.solver.formulas.sweep import ScaledSweep
from vnactl.solver.types import Complexes, Indices, Mask, Reals, spread_evenly

_Singles: TypeAlias = NDArray[Any]  # Of float32 or complex64.

# A ladder's parameters, at x = 1 and in units of the reference impedance. A line's delay and loss
# are radians and nepers of round trip. R and G vary as exp(p·ln x + q·ln² x).
_DELAY, _LOSS, _LOSS_POWER, _INNER_DELAY, _INNER_LOSS, _R, _G, _R_P, _G_P, _R_Q, _G_Q = range(11)
_REACTANCES = (11, 12, 13)  # Positive if the immittance rises with frequency, as jωC or jωL does.
_DISSIPATIONS = (14, 15, 16)  # 1 / Q.
_CONNECTOR = (17, 18)  # The real and imaginary parts of its reflection, which rises with frequency.
_MEAN, _SIGMA, _LOWEST, _HIGHEST = np.array(
    [
        # The normal prior's mean and standard deviation, and the bounds.
        (0, 1e3, -np.inf, np.inf),
        (0, 0.3, -0.02, 2),  # A small gain stands for the analyzer's drift.
        (0.5, 0.3, 0, 1),
        (0, 3, 0, 8),
        (0.005, 0.03, 0, 0.2),
        *[(0, 2, 0, 50)] * 2,
        *[(0.5, 1.2, -4, 4)] * 2,
        *[(0, 0.3, -6, 6)] * 2,
        *[(0, 2.5, -30, 30)] * 3,
        *[(0.015, 0.02, 0, 0.1)] * 3,
        *[(0, 0.008, -0.08, 0.08)] * 2,
    ]
).T
# Each topology's reactances, inner lines, shunt conductances, and share of the search. The first
# is the textbook antenna: one resistor behind a line.
_TOPOLOGIES = np.array(
    [
        (0, 0, 0, 3),
        (0, 0, 1, 1),
        (1, 0, 1, 3),
        (2, 0, 1, 5),
        (3, 0, 1, 6),
        (1, 1, 1, 2),
        (2, 1, 1, 5),
        (3, 1, 1, 2),
    ]
)
_SEARCH_SHARES = _TOPOLOGIES[:, 3] / _TOPOLOGIES[:, 3].sum()

# How closely a ladder should fit: a share of the incident power, and one of the lost power.
_ABSOLUTE_TOLERANCE, _RELATIVE_TOLERANCE = 0.004, 0.012
_FEED_SHARE = 0.7  # Of the least loss. It is taken for a line's, which is modelled exactly.
_PASSIVITY_TOLERANCE = 0.01
_CABLE_RAD = 10  # A longer line is a cable. On a shorter one the reactances can be its connector.
# A ladder's cost is like -ln(probability).
_INDEPENDENT_POINTS = 16  # Its residuals are smooth, so more points are no more evidence.
_MISFIT_FLOOR = 0.02  # A closer fit than this is no better.
_PART_COST = 1.5  # Of each reactance and inner line.
_EXCESS_LOSS_COST = 20.0
# Weights go as exp(-cost / T), since no ladder is the true one. T rises with the root of the best
# misfit: what no ladder fits is the calibration's ripple, and to follow more of it is no merit.
_TEMPERATURE, _TEMPERATURE_RISE = 4.0, 30.0

_STARTS, _START_POINTS, _FREE_POINTS = 4000, 24, 8
_ROUNDS = ((192, 32, 5), (80, 48, 8), (40, 80, 12))  # Ladders kept, points, and steps.
_LOWEST_X = 0.02  # A sweep may start at 0 Hz, where a ladder has poles.


@dataclass(frozen=True, eq=False)
class RadiatedPower:
    """Radiated over incident power, P(Γ) = constant + 2 Re(linear·Γ) + square·|Γ|², by frequency.

    P is zero on the circle that all lossless caps would trace, so this is the circle formula.
    `linear` turns with the feed's delay, and is kept without that turn, to be interpolated.
    """

    x: Reals
    constant: Reals
    linear: Complexes
    square: Reals
    delay_rad: float

    def at(self, x: Reals, gamma: Complexes) -> tuple[Reals, Complexes]:
        """Return P and its gradient for reflections of shape (..., n_freq) at `x`."""
        constant, square = (np.interp(x, self.x, term) for term in (self.constant, self.square))
        linear = np.interp(x, self.x, self.linear) * np.exp(1j * self.delay_rad * x)
        power = constant + 2 * (linear * gamma).real + square * abs2(gamma)
        return power, 2 * (linear.conj() + square * gamma)


@dataclass(frozen=True, eq=False)
class CircuitFit:
    """The ladders that fit.

    Attributes:
        values: Each ladder's efficiency, shape (n_ladder, n_freq).
        u_parameters: What each one's uncertain parameters give that efficiency; the same shape.
        weights: Each one's probability, shape (n_ladder,).
        radiated: Their weighted mean.
    """

    values: Reals
    u_parameters: Reals
    weights: Reals
    radiated: RadiatedPower


@dataclass(frozen=True, eq=False)
class _Ladders:
    """One ladder a row."""

    parameters: Reals  # Shape (n_ladder, 19).
    dual: _Singles  # +1, or -1 for the dual.
    topology: Indices  # A row of `_TOPOLOGIES`.
    cabled: Mask  # Whether it starts with a connector.

    def __getitem__(self, rows: Indices) -> Self:
        return type(self)(
            self.parameters[rows], self.dual[rows], self.topology[rows], self.cabled[rows]
        )

    def moved_to(self, parameters: Reals) -> Self:
        return type(self)(parameters, self.dual, self.topology, self.cabled)

    def parts(self) -> Indices:
        """Return how many reactances and inner lines each has."""
        count: Indices = _TOPOLOGIES[self.topology, :2].sum(axis=1)
        return count

    def present(self) -> Mask:
        """Return which parameters each one's topology has."""
        reactances, lines, conductances, _ = _TOPOLOGIES[self.topology].T[..., None]
        present = np.ones(self.parameters.shape, dtype=bool)
        present[:, _REACTANCES] = present[:, _DISSIPATIONS] = np.arange(3) < reactances
        present[:, [_INNER_DELAY, _INNER_LOSS]] = lines > 0
        present[:, [_G, _G_P, _G_Q]] = conductances > 0
        present[:, _CONNECTOR] = self.cabled[:, None]
        return present


@dataclass(frozen=True, eq=False)
class _Samples:
    """`n_capped` points of all the capped sweeps in one row, and then a few of free space."""

    x: _Singles
    gamma: _Singles
    tolerance: _Singles
    n_capped: int

    @classmethod
    def of(cls, sweep: ScaledSweep, count: int, n_free: int = _FREE_POINTS) -> Self:
        thin = sweep.thinned(count)
        capped = thin.gamma[1:].ravel()
        chosen = spread_evenly(len(capped), count * min(len(thin.gamma), 4) // 2)
        free = spread_evenly(len(sweep.x), n_free)
        lost = np.abs(accepted(capped[chosen]))
        tolerance = _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * (lost - _FEED_SHARE * lost.min())
        tolerance += lost * thin.cap_mode_share.ravel()[chosen]
        return cls(
            _single_x(np.r_[thin.x[chosen % len(thin.x)], sweep.x[free]]),
            np.r_[capped[chosen], sweep.gamma[0, free]].astype(np.complex64),
            np.r_[tolerance, np.full(len(free), _PASSIVITY_TOLERANCE)].astype(np.float32),
            len(chosen),
        )


class _Objective(NamedTuple):
    """Each ladder's cost and misfit, the cost's gradient, and the data's part of its Hessian."""

    cost: Reals
    misfit: Reals
    gradient: Reals
    hessian: Reals


def fit_circuits(sweep: ScaledSweep, delays_rad: Reals) -> tuple[CircuitFit, CircuitFit]:
    """Search the ladders on a sweep of a few hundred points at most.

    Args:
        delays_rad: The delays of the first line from which to start.

    Returns:
        The fit by all the ladders, and that by a single resistor behind a line.
    """
    ladders, objective = _search(sweep, delays_rad)
    x, power = _single_x(sweep.x), accepted(sweep.gamma[0])
    radiated, jacobian = _transmit(ladders, x, sweep.gamma[0].astype(np.complex64))
    values = np.minimum(radiated / power, 1)  # The first line's gain is no part of the antenna.
    inside = ladders.present() & (ladders.parameters > _LOWEST) & (ladders.parameters < _HIGHEST)
    slopes = jacobian * inside[..., None]
    covariance = np.linalg.inv(_restrict(objective.hessian, inside) + np.diag(_SIGMA**-2))
    u_parameters = np.sqrt(np.abs(np.sum(slopes * (covariance @ slopes), axis=1)) / power**2)

    # Radiation damps the current, so over a band an antenna loses less in the open than capped.
    capped_loss = np.sum(np.abs(accepted(sweep.gamma[1:])).mean(axis=0) + _ABSOLUTE_TOLERANCE)
    excess = np.log(np.maximum(np.sum(power - radiated, axis=1) / capped_loss, 1))
    cost = objective.cost + _EXCESS_LOSS_COST * excess**2
    temperature = _TEMPERATURE + _TEMPERATURE_RISE * np.sqrt(objective.misfit.min())

    def among(rows: Indices) -> CircuitFit:
        weights = np.exp((cost[rows].min() - cost[rows]) / temperature)
        weights /= weights.sum()
        mean = _mean_power(ladders[rows], weights, sweep.x)
        return CircuitFit(values[rows], u_parameters[rows], weights, mean)

    return among(np.arange(len(cost))), among(np.flatnonzero(ladders.topology == 0))


def _search(sweep: ScaledSweep, delays_rad: Reals) -> tuple[_Ladders, _Objective]:
    """Refine ever fewer ladders on ever more points."""
    ladders, cost = _starts(_Samples.of(sweep, _START_POINTS, 0), delays_rad)
    for count, points, steps in _ROUNDS:
        ladders = ladders[_survivors(ladders.topology, cost, count)]
        ladders, objective = _refine(ladders, _Samples.of(sweep, points), steps)
        cost = objective.cost
    return ladders, objective


def _starts(samples: _Samples, delays_rad: Reals) -> tuple[_Ladders, Reals]:
    """Return ladders spread evenly over the possible ones, and each one's misfit.

    To first order the lost power is linear in the losses, so those are fitted at once.
    """
    # A Kronecker sequence fills the space more evenly than random draws do.
    draws = np.arange(_STARTS) * np.sqrt([2, 3, 5, 7, 11, 13, 17])[:, None] % 1
    topology = np.searchsorted(np.cumsum(_SEARCH_SHARES), draws[0])
    parameters = np.tile(_MEAN, (_STARTS, 1))
    parameters[:, _DELAY] = np.interp(draws[1], np.linspace(0, 1, len(delays_rad)), delays_rad)
    parameters[:, _INNER_DELAY] = 2 * np.pi * draws[2]
    parameters[:, _REACTANCES] = np.tan(2.7 * (draws[3:6].T - 0.5))
    dual = np.where(draws[6] < 0.5, 1, -1).astype(np.float32)
    ladders = _Ladders(parameters, dual, topology, parameters[:, _DELAY] > _CABLE_RAD)
    present = ladders.present()
    parameters *= present

    columns = (_first_order_losses(ladders, samples) / samples.tolerance).astype(float)
    columns[:, 1] *= present[:, _G, None]
    target = accepted(samples.gamma) / samples.tolerance
    gram, moments = columns @ columns.transpose(0, 2, 1), columns @ target
    losses = np.zeros_like(moments)
    fitted = [_R, _G, _DISSIPATIONS[0], _LOSS]
    for column in [*range(len(fitted))] * 12:  # Coordinate descent: a rough answer will do.
        rest = moments[:, column] - np.einsum("mk,mk->m", gram[:, column], losses)
        moved = losses[:, column] + rest / (gram[:, column, column] + 1e-9)
        losses[:, column] = moved.clip(_LOWEST[fitted[column]], _HIGHEST[fitted[column]])
    parameters[:, fitted] = losses
    parameters[:, _DISSIPATIONS] = losses[:, 2:3] * present[:, _DISSIPATIONS]
    residuals = (losses[:, None] @ columns)[:, 0] - target
    return ladders, np.log1p(residuals**2 / 4).mean(axis=1)


def _first_order_losses(ladders: _Ladders, samples: _Samples) -> _Singles:
    """Return the power lost per unit of R, G, 1 / Q and line loss, shape (n_ladder, 4, n_point)."""
    p, x = ladders.parameters.astype(np.float32).T[..., None], samples.x
    gamma = _phasor(p[_DELAY] * x) * samples.gamma * ladders.dual[:, None]
    across, through = 1 + gamma, 1 - gamma
    reactive = np.zeros_like(gamma.real)
    for index in _REACTANCES:
        immittance = p[index] * np.where(p[index] > 0, x, 1 / x)
        reactive += np.abs(immittance) * abs2(across)
        across, through = through - 1j * immittance * across, across
    forward, backward = across + through, (through - across) * _phasor(p[_INNER_DELAY] * x)
    series, shunt = abs2(forward - backward) / 4, abs2(forward + backward) / 4
    line = np.broadcast_to(1 + abs2(samples.gamma), series.shape)
    root = np.sqrt(x)
    return np.stack([series * root, shunt * root, reactive, line * root], axis=1)


def _survivors(topology: Indices, cost: Reals, count: int) -> Indices:
    """Return the best `count` ladders, with the best few of every topology among them."""
    order = np.argsort(cost, kind="stable")
    rank = np.arange(len(order), dtype=float)
    for index, share in enumerate(_SEARCH_SHARES):
        own = topology[order] == index
        rank[own] = np.minimum(rank[own], np.arange(own.sum()) / (share + 0.05))
    return order[np.argsort(rank, kind="stable")[:count]]


def _refine(ladders: _Ladders, samples: _Samples, steps: int) -> tuple[_Ladders, _Objective]:
    """Take Levenberg-Marquardt steps within the bounds, for all the ladders at once."""
    parameters, present = ladders.parameters.copy(), ladders.present()
    best = _objective(ladders, samples)
    damping = np.full((len(parameters), 1), 3e-3)
    diagonal = np.arange(len(_MEAN))
    for _ in range(steps):
        blocked = np.where(best.gradient > 0, parameters <= _LOWEST, parameters >= _HIGHEST)
        moving = present & ~blocked
        system = _restrict(best.hessian, moving)
        system[:, diagonal, diagonal] *= 1 + damping
        system[:, diagonal, diagonal] += (1 + 30 * damping) / _SIGMA**2
        step = np.linalg.solve(system, (best.gradient * moving)[..., None])[..., 0]
        moved = np.clip(parameters - step, _LOWEST, _HIGHEST)
        trial = _objective(ladders.moved_to(moved), samples)
        better = trial.cost < best.cost
        for kept, tried in zip((parameters, *best), (moved, *trial), strict=True):
            kept[better] = tried[better]
        damping *= np.where(better, 1 / 5, 8)[:, None]
    return ladders.moved_to(parameters), best


def _objective(ladders: _Ladders, samples: _Samples) -> _Objective:
    """Evaluate cost = N ln(c + c₀) + the priors, with the Cauchy misfit c = mean ln(1 + e²/4).

    The logarithm of c stands for residuals whose size is not known beforehand.
    """
    power, jacobian = _transmit(ladders, samples.x, samples.gamma)
    # In free space a ladder may pass any power, but it cannot lose more than it accepts.
    counted = (power < 0) | (np.arange(len(samples.x)) < samples.n_capped)
    residuals = counted * power / samples.tolerance
    spread = 1 + residuals**2 / 4
    misfit = np.log(spread).sum(axis=1, dtype=float) / samples.n_capped
    departure = (ladders.parameters - _MEAN) / _SIGMA * ladders.present()
    cost = _INDEPENDENT_POINTS * np.log(misfit + _MISFIT_FLOOR)
    cost += np.sum(departure**2, axis=1) / 2 + _PART_COST * ladders.parts()

    evidence = _INDEPENDENT_POINTS / (misfit + _MISFIT_FLOOR) / (2 * samples.n_capped)
    weight = np.sqrt(counted / spread * evidence[:, None])
    slopes = jacobian * (weight / samples.tolerance)[:, None]
    gradient = (slopes @ (residuals * weight)[..., None])[..., 0] + departure / _SIGMA
    return _Objective(cost, misfit, gradient, slopes @ slopes.transpose(0, 2, 1))


def _restrict(hessian: Reals, used: Mask) -> Reals:
    return hessian * (used[:, :, None] & used[:, None])


def _transmit(ladders: _Ladders, x: _Singles, gamma: _Singles) -> tuple[_Singles, _Singles]:
    """Return P, shape (n_ladder, n_point), and its Jacobian, shape (n_ladder, 19, n_point).

    V and I are carried to the far end. Then `of_v` and `of_i`, for which dP = Re(of_v·dV +
    of_i·dI), are carried back, and give each part's derivative on the way.
    """
    p, log_x = ladders.parameters.astype(np.float32).T[..., None], np.log(x)
    loss_law = np.exp(p[_LOSS_POWER] * log_x)
    outer = _phasor(p[_DELAY] * x / 2) * np.exp(p[_LOSS] * loss_law / 2)
    # To first order, a lossless step of reflection ε passes on the waves 1 - conj(ε)·Γ and Γ - ε.
    step = (p[_CONNECTOR[0]] + 1j * p[_CONNECTOR[1]]) * x
    entering, leaving = 1 / outer, outer * ladders.dual[:, None]
    forward, backward = entering * (1 - step.conj() * gamma), leaving * (gamma - step)
    v_port, i_port = forward + backward, forward - backward

    # A series part is a shunt one with V and I exchanged, so each step exchanges them.
    across, through, parts = v_port, i_port, []
    for index, dissipation in zip(_REACTANCES, _DISSIPATIONS, strict=True):
        law = np.where(p[index] > 0, x, 1 / x)
        per_unit = law * (np.where(p[index] > 0, p[dissipation], -p[dissipation]) + 1j)
        parts.append((index, dissipation, law, per_unit, across))
        across, through = through - p[index] * per_unit * across, across

    inner = _phasor(p[_INNER_DELAY] * x / 2) * np.exp(p[_INNER_LOSS] * x / 2)
    inward, outward = 0.5 / inner, 0.5 * inner
    forward, backward = (through + across) * inward, (through - across) * outward
    v_antenna, i_antenna = forward + backward, forward - backward
    r_law = np.exp(log_x * (p[_R_P] + p[_R_Q] * log_x))
    g_law = np.exp(log_x * (p[_G_P] + p[_G_Q] * log_x))
    resistance, conductance = p[_R] * r_law, p[_G] * g_law
    v_end = v_antenna - resistance * i_antenna
    i_end = i_antenna - conductance * v_end
    power = v_end.real * i_end.real + v_end.imag * i_end.imag

    slope = np.empty((len(_MEAN), *power.shape), dtype=np.float32)
    of_v = (i_end - conductance * v_end).conj()
    of_i = v_end.conj() - resistance * of_v
    slope[_R], slope[_G] = -(of_v * i_antenna).real * r_law, -abs2(v_end) * g_law
    for size, first, second in ((_R, _R_P, _R_Q), (_G, _G_P, _G_Q)):
        slope[first] = slope[size] * p[size] * log_x
        slope[second] = slope[first] * log_x
    of_line = (of_v * i_antenna + of_i * v_antenna) * (-x / 2)
    slope[_INNER_LOSS], slope[_INNER_DELAY] = of_line.real, -of_line.imag
    of_forward, of_backward = (of_v + of_i) * inward, (of_v - of_i) * outward
    of_across, of_through = of_forward - of_backward, of_forward + of_backward
    for index, dissipation, law, per_unit, across in reversed(parts):
        of_part = -of_across * across
        slope[index] = (of_part * per_unit).real
        slope[dissipation] = of_part.real * law * np.abs(p[index])
        of_across, of_through = of_through - p[index] * per_unit * of_across, of_across
    of_line = (of_across * i_port + of_through * v_port) * -0.5
    slope[_LOSS], slope[_DELAY] = of_line.real * loss_law, -of_line.imag * x
    slope[_LOSS_POWER] = slope[_LOSS] * p[_LOSS] * log_x
    of_step = (of_through - of_across) * leaving
    of_step -= ((of_through + of_across) * entering * gamma).conj()
    slope[_CONNECTOR[0]], slope[_CONNECTOR[1]] = of_step.real * x, -of_step.imag * x
    return power, slope.transpose(1, 0, 2)


def _mean_power(ladders: _Ladders, weights: Reals, x: Reals) -> RadiatedPower:
    """Read the ladders' mean P(Γ) off four reflections."""
    centre, right, left, below = (
        weights @ _transmit(ladders, _single_x(x), np.full(len(x), gamma, np.complex64))[0]
        for gamma in (0, 1, -1, -1j)
    )
    rim = (right + left) / 2
    linear = (right - rim + 1j * (below - rim)) / 2
    delay_rad = float(weights @ ladders.parameters[:, _DELAY])
    return RadiatedPower(x, centre, linear * np.exp(-1j * delay_rad * x), rim - centre, delay_rad)


def _single_x(x: Reals) -> _Singles:
    return np.maximum(x, _LOWEST_X).astype(np.float32)


def _phasor(phase_rad: _Singles) -> _Singles:
    """Return exp(j·phase), several times faster than the complex exponential does."""
    phasor = np.empty(phase_rad.shape, dtype=np.complex64)
    phasor.real, phasor.imag = np.cos(phase_rad), np.sin(phase_rad)
    return phasor
