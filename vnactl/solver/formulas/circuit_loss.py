"""Where a one-resonance antenna loses its power, found from its shielded sweeps.

Under a shield all the accepted power is lost, so each shielded point samples the loss as a
function of Γ. A trial circuit is a line, then perhaps one matching reactance, with resistors in
series and in shunt. Every circuit that fits is applied to the free-space reflection.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vnactl.solver.formulas.estimate import accepted
from vnactl.solver.formulas.nonnegative import fit_robustly
from vnactl.solver.formulas.sweep import Sweep, spread_evenly, trial_turns
from vnactl.solver.types import Complexes, Reals

# How closely a circuit should fit: a share of the incident power, and one of the lost power.
ABSOLUTE_TOLERANCE = 0.002
RELATIVE_TOLERANCE = 0.03
ERROR_SHARE = 0.3  # Of the measurement's error. The rest is smooth, and fits as a line's loss.
FEED_SHARE = 0.7  # Of the least loss. It is taken for a line's, which is modelled exactly.
INDEPENDENT_POINTS = 48  # A circuit's misses are smooth, so more points are no more evidence.
SECTION_COST = 4.0  # What a matching reactance must gain to be believed.
PLAUSIBLE_COST = 6.0  # Circuits within this of the best are rivals.

_COARSE_POINTS, _FINE_POINTS, _FREE_POINTS = 48, 201, 7
_PASSIVITY_TOLERANCE = 0.03
_TURN_STEP = 0.2
_SECTIONS = np.radians(np.arange(-72, 73, 8))
_MAX_SECTION = np.radians(82)
_SERIES_POWERS = (0, 1)
_SHUNT_POWERS = (-1, 0, 1)
# A circuit is a row: +1 or -1 for its dual, the line's turn, and arctan of the section's
# susceptance. The last two moves keep the phase of least loss still, along the cost's valley.
_MOVES = np.array([[0, 1, 0], [0, -1, 0], [0, -2, 1], [0, 2, -1]])


@dataclass(frozen=True, eq=False)
class Loss:
    """Lost over incident power, level (1 + |Γ|²) + 2 Re(lean Γ). Frequency is the last axis."""

    level: Reals
    lean: Complexes

    def at(self, gamma: Complexes) -> Reals:
        """Return the power lost when the antenna reflects `gamma`."""
        lost: Reals = self.level * (2 - accepted(gamma)) + 2 * (self.lean * gamma).real
        return lost

    def slope(self, gamma: Complexes) -> Complexes:
        """Return the gradient of `at`."""
        slope: Complexes = 2 * (self.level * gamma + self.lean.conj())
        return slope

    def transmission(self) -> Reals:
        """Return the share of the power that a matched line with this loss would pass."""
        both_ways: Reals = np.maximum(1 - self.level**2 + np.abs(self.lean) ** 2, 1e-4)
        return np.sqrt(both_ways)

    def efficiency(self, free: Complexes) -> Reals:
        """Apply the circle formula to the circle on which all accepted power is lost."""
        value: Reals = (1 - self.at(free) / accepted(free)) / self.transmission()
        return value


@dataclass(frozen=True, eq=False)
class CircuitFit:
    """The mean of the circuits that fit, and how far the rivals among them depart from it."""

    value: Reals
    ambiguity: Reals
    loss: Loss
    misses: Reals  # Accepted less modelled power on the thinned sweep, shape (n_shield, n_thin).


@dataclass(frozen=True, eq=False)
class _Samples:
    """Points of all the shielded sweeps in one row, and a few of the free-space sweep."""

    x: Reals
    gamma: Complexes
    tolerance: Reals
    free_x: Reals
    free: Complexes

    def fit(self, circuits: Reals) -> tuple[Reals, Reals]:
        """Return each circuit's resistors and its cost, which is -2 ln(probability)."""
        columns = _columns(circuits, self.x, self.gamma) / self.tolerance
        resistors, misfit = fit_robustly(columns, accepted(self.gamma) / self.tolerance)
        cost = min(INDEPENDENT_POINTS, len(self.x)) * misfit + SECTION_COST * (circuits[:, 2] != 0)
        # In free space no circuit can lose more than the antenna accepts.
        lost = (resistors[:, None] @ _columns(circuits, self.free_x, self.free))[:, 0]
        excess = np.maximum(lost - accepted(self.free), 0) / _PASSIVITY_TOLERANCE
        return resistors, cost + PLAUSIBLE_COST * np.log1p(excess**2).mean(axis=1)


def fit_circuits(sweep: Sweep, thin: Sweep) -> CircuitFit:
    """Search the circuits on `thin`, and evaluate the plausible ones at every point of `sweep`."""
    circuits = _starts(_samples(thin, _COARSE_POINTS), trial_turns(sweep, _TURN_STEP))
    circuits, resistors, cost = _refine(_samples(thin, _FINE_POINTS), circuits)
    rivals = cost <= cost.min() + PLAUSIBLE_COST
    shares = np.exp((cost.min() - cost[rivals]) / 2)
    shares /= shares.sum()
    level, lean, values = np.zeros_like(sweep.x), np.zeros_like(sweep.gamma[0]), []
    for share, circuit, resistor in zip(shares, circuits[rivals], resistors[rivals], strict=True):
        loss = _loss(circuit, resistor, sweep.x, thin.x)
        level += share * loss.level
        lean += share * loss.lean
        values.append(loss.efficiency(sweep.gamma[0]))
    value = shares @ values
    kept = np.searchsorted(sweep.x, thin.x)
    misses = accepted(thin.gamma[1:]) - Loss(level[kept], lean[kept]).at(thin.gamma[1:])
    return CircuitFit(value, np.abs(values - value).max(axis=0), Loss(level, lean), misses)


def _samples(sweep: Sweep, count: int) -> _Samples:
    gamma = sweep.gamma[1:].ravel()
    chosen = spread_evenly(len(gamma), count)
    points = chosen % len(sweep.x)
    tolerance = np.hypot(ABSOLUTE_TOLERANCE, ERROR_SHARE * sweep.error[points])
    lost = np.abs(accepted(gamma[chosen]))
    tolerance += RELATIVE_TOLERANCE * (lost - FEED_SHARE * lost.min())
    few = spread_evenly(len(sweep.x), _FREE_POINTS)
    return _Samples(sweep.x[points], gamma[chosen], tolerance, sweep.x[few], sweep.gamma[0, few])


def _starts(samples: _Samples, turns: Reals) -> Reals:
    """Return the best circuits of a grid, the best simple ones, and a spread of runners-up."""
    axes = np.meshgrid([1.0, -1.0], turns, _SECTIONS)
    grid = np.stack([axis.ravel() for axis in axes], axis=1)
    cost = samples.fit(grid)[1]
    order = np.argsort(cost)
    rivals = order[: max(200, np.count_nonzero(cost < cost.min() + PLAUSIBLE_COST))]
    simple = order[grid[order, 2] == 0]
    chosen: NDArray[np.intp] = np.r_[order[:8], simple[:4], rivals[spread_evenly(len(rivals), 16)]]
    return grid[np.unique(chosen)]


def _refine(samples: _Samples, circuits: Reals) -> tuple[Reals, Reals, Reals]:
    """Walk each circuit downhill in shrinking steps; return circuits, resistors and costs."""
    rows = np.arange(len(circuits))
    resistors, cost = samples.fit(circuits)
    for step in (0.1, 0.1, 0.05, 0.025, 0.012):
        trials = circuits[:, None] + step * _MOVES
        limit = np.where(circuits[:, 2:] == 0, 0, _MAX_SECTION)
        trials[..., 2] = np.clip(trials[..., 2], -limit, limit)
        trials = trials.reshape(-1, 3)
        trial_resistors, trial_cost = samples.fit(trials)
        best = rows * len(_MOVES) + trial_cost.reshape(len(rows), -1).argmin(axis=1)
        better = trial_cost[best] < cost
        circuits = np.where(better[:, None], trials[best], circuits)
        resistors = np.where(better[:, None], trial_resistors[best], resistors)
        cost = np.minimum(trial_cost[best], cost)
    return circuits, resistors, cost


def _columns(circuits: Reals, x: Reals, gamma: Complexes) -> Reals:
    """Return the power that each resistor takes, shape (n_circuit, n_resistor, n_point)."""
    dual, turn, section = circuits.T[:, :, None]
    inner = dual * gamma * np.exp(1j * turn * x)
    susceptance = np.tan(section) * np.where(section > 0, x, 1 / x)
    waves = 2 - accepted(gamma)
    voltage = waves + 2 * inner.real  # |1 + g|², and next |1 - g - jB (1 + g)|².
    current = waves - 2 * inner.real + susceptance * (susceptance * voltage + 4 * inner.imag)
    line = np.broadcast_to(np.sqrt(x) * waves, voltage.shape)
    series = [current * x**power for power in _SERIES_POWERS]
    shunt = [voltage * x**power for power in _SHUNT_POWERS]
    return np.stack([line, *series, *shunt], axis=1)


def _loss(circuit: Reals, resistors: Reals, x: Reals, knots: Reals) -> Loss:
    """Read a circuit's loss off three reflections. Without its line it is smooth in frequency."""
    if len(x) > len(knots):
        knots = np.geomspace(x[0], x[-1], _FINE_POINTS)
    bare = circuit[None] * [1, 0, 1]
    matched, real, imaginary = (
        resistors @ _columns(bare, knots, np.full(len(knots), gamma, dtype=complex))[0]
        for gamma in (0, 1, -1j)
    )
    lean = (real + 1j * imaginary) / 2 - (1 + 1j) * matched
    return Loss(
        np.interp(x, knots, matched), np.interp(x, knots, lean) * np.exp(1j * circuit[1] * x)
    )
