"""Whether the stretcher's positions draw enough of a circle."""

import numpy as np

from vnactl.solver.circle_fit import abs2
from vnactl.solver.hybrid.moebius import Regression
from vnactl.solver.types import Complexes, Mask, Reals

# Both measures are 1 for a full circle.
_LEAST_SPREAD = 0.05  # That of an arc of 45°.
_LEAST_BEND = 0.025  # That of an arc of 85°.


def short_arc(points: Complexes, radius: Reals | None = None, *, curved: bool) -> Mask:
    """Say at which frequencies `points`, shape (n_position, n_freq), lie too close together.

    Args:
        radius: Of their circle. By default it is taken to be centred near the origin.
        curved: The arc's curvature is needed, which takes three distinct points and not two.
    """
    size = np.sqrt(abs2(points).mean(axis=0)) if radius is None else radius
    line = Regression(points / size)
    enough = line.spread > _LEAST_SPREAD * line.count
    if curved:
        _, bend = line.fit(line.centred**2)
        enough &= abs2(bend).mean(axis=0) > _LEAST_BEND
    return ~enough
