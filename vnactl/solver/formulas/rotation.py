"""The resistance formula behind a lossless line (McKinzie, 1997).

The line, and whether the loss is in series or in shunt, are chosen so that the shielded
resistance is nearest to a power of the frequency.
"""

import numpy as np

from vnactl.errors import InputError
from vnactl.solver.formulas import series
from vnactl.solver.formulas.estimate import Estimate, accepted, linearise
from vnactl.solver.formulas.sweep import Sweep, trial_turns, usable_points
from vnactl.solver.types import Reals, Reflections

MIN_POINTS = 5
_STEP = 0.05


def estimate(reflections: Reflections) -> Estimate:
    """Apply the formula to the first shield."""
    pair = Reflections(reflections.frequency_hz, reflections.gamma[:2])
    points = usable_points(pair)
    if len(points) < MIN_POINTS:
        raise InputError(
            f"The rotation formula finds the feed line from {MIN_POINTS} or more frequencies, "
            f"but the sweeps have {len(points)} that it can use.",
            remedy="Sweep more points, or use the auto formula.",
        )
    sweep = Sweep.of(pair, points)
    thin, turns = sweep.thinned(201), trial_turns(sweep, _STEP)
    _, form, turn = min(_best_turn(thin, form, turns) for form in (1, -1))
    middle_hz = pair.frequency_hz[points[0]] / sweep.x[0]
    rotation = form * np.exp(1j * turn * pair.frequency_hz / middle_hz)
    return linearise(lambda gamma: series.efficiency(gamma * rotation), pair.gamma)


def _best_turn(sweep: Sweep, form: int, turns: Reals) -> tuple[float, int, float]:
    """Return the least roughness, `form` (+1 for series, -1 for shunt) and the turn giving it."""
    for step in (_STEP, _STEP / 10):
        turns = turns[_roughness(sweep, form, turns).argmin()] + np.linspace(-step, step, 21)
    roughness = _roughness(sweep, form, turns)
    return float(roughness.min()), form, float(turns[roughness.argmin()])


def _roughness(sweep: Sweep, form: int, turns: Reals) -> Reals:
    """Return how far each turn leaves the log of the resistance from a line in log frequency."""
    shielded = sweep.gamma[1]
    current = np.abs(1 - form * shielded * np.exp(1j * turns[:, None] * sweep.x)) ** 2
    log_r = np.log(np.maximum(accepted(shielded), 1e-6) / np.maximum(current, 1e-12))
    log_x, half = np.log(sweep.x), len(sweep.x) // 2
    # Medians, since a cap mode spoils a part of the sweep.
    slopes = (log_r[:, half:] - log_r[:, :-half]) / (log_x[half:] - log_x[:-half])
    level = log_r - np.clip(np.median(slopes, axis=1), -3, 3)[:, None] * log_x
    roughness: Reals = np.log1p(np.abs(level - np.median(level, axis=1)[:, None]) / 0.1).mean(
        axis=1
    )
    return roughness
