"""The reflection method (Johnston and McRory, 1998).

If the antenna is a two-port and each shield a lossless load on it, the shielded reflections lie
on a circle, and the place of the free-space reflection in it gives the efficiency.
"""

import numpy as np

from vnactl import diagnostics as flags
from vnactl.errors import InputError
from vnactl.solver.formulas.estimate import MAX_ALLOWANCE, Estimate, accepted, rss, shield_doubt
from vnactl.solver.types import Complexes, Reals, Reflections

MIN_SHIELDS = 3
# How far a shielded point may lie off the circle unseen: a constant, and a share of its loss.
_OFF_CIRCLE = 2e-4
_OFF_CIRCLE_PER_LOSS = 0.01


def estimate(reflections: Reflections) -> Estimate:
    """Fit a circle to the shields at each frequency (Kasa, 1976), and apply the formula."""
    free, shielded = reflections.free, reflections.shielded
    if len(shielded) < MIN_SHIELDS:
        raise InputError(
            f"The circle formula needs {MIN_SHIELDS} or more shields, but there "
            f"{'is 1' if len(shielded) == 1 else f'are {len(shielded)}'}.",
            remedy="Measure more caps or wall positions, or use the auto formula.",
        )
    centroid = shielded.mean(axis=0)
    z = shielded - centroid
    pull = _pull(z)
    offset = np.sum(pull * np.abs(z) ** 2, axis=0)
    spokes, to_free = z - offset, free - centroid - offset
    radius = np.sqrt(np.mean(np.abs(spokes) ** 2, axis=0))
    power = accepted(free)
    value = (radius**2 - np.abs(to_free) ** 2) / (radius * power)

    # Moving a point changes its squared distance from the centre; the circle follows linearly.
    of_radius = (1 / len(z) + 2 * (offset.conj() * pull).real) / (2 * radius)
    of_centre = 2 * (to_free.conj() * pull).real / radius
    of_shields = 2 * spokes * ((1 + np.abs(to_free / radius) ** 2) * of_radius + of_centre)
    gradient = np.vstack([2 * (value * free - to_free / radius), of_shields]) / power

    leverage = np.linalg.norm(gradient[1:], axis=0)
    unseen = _OFF_CIRCLE + _OFF_CIRCLE_PER_LOSS * np.abs(accepted(shielded)).mean(axis=0)
    alike = ~(leverage * unseen <= MAX_ALLOWANCE)
    scatter = leverage * _scatter(spokes, radius)
    allowance = rss(leverage * unseen, scatter, shield_doubt(value))
    raised = {
        flags.SHIELDS_ALIKE: alike & np.isfinite(reflections.gamma).all(axis=0),
        flags.POOR_FIT: ~alike & (allowance > MAX_ALLOWANCE),
    }
    return Estimate(value, gradient, allowance, raised)


def _pull(z: Complexes) -> Complexes:
    """Return the weights that turn the |z|² of centred points into their circle's centre."""
    spread, elongation = np.mean(np.abs(z) ** 2, axis=0), np.mean(z**2, axis=0)
    determinant = spread**2 - np.abs(elongation) ** 2
    pull: Complexes = (spread * z - elongation * z.conj()) / (len(z) * determinant)
    return pull


def _scatter(spokes: Complexes, radius: Reals) -> Reals:
    """Return the points' standard deviation from the circle; three points show none."""
    freedom = max(len(spokes) - MIN_SHIELDS, 1)
    scatter: Reals = np.linalg.norm(np.abs(spokes) - radius, axis=0) / np.sqrt(freedom)
    # Few points can fall on a circle by chance at one frequency, but not at most of them.
    finite = scatter[np.isfinite(scatter)]
    return np.maximum(scatter, float(np.median(finite)) if finite.size else 0.0)
