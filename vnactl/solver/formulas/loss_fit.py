"""The loss fit: learn from the shielded sweeps where the antenna loses power, at any detuning.

No simple circuit holds over many octaves, so a wide sweep is fitted in overlapping bands.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from vnactl.solver.formulas.band_fit import fit_band
from vnactl.solver.formulas.estimate import Estimate
from vnactl.solver.formulas.sweep import Sweep, usable_points
from vnactl.solver.types import Mask, Reals, Reflections

_WIDEST_BAND = 2.6  # Highest over lowest frequency.
_BAND_STEP = 1.55
_MAX_STEPS = 10
_POINTS_PER_STEP = 12


def estimate(reflections: Reflections) -> Estimate:
    """Fit all the shields together. A point that some state lacks gets no value."""
    points = usable_points(reflections)
    size = len(reflections.frequency_hz)
    value, allowance, total = np.zeros((3, size))
    gradient = np.zeros_like(reflections.gamma)
    resonant = np.zeros(size, dtype=bool)
    raised: dict[str, Mask] = defaultdict(lambda: np.zeros(size, dtype=bool))
    for part, share in _bands(reflections.frequency_hz[points]):
        inside = points[part]
        band = fit_band(Sweep.of(reflections, inside))
        total[inside] += share
        value[inside] += share * band.value
        allowance[inside] += share * band.allowance
        gradient[:, inside] += share * band.gradient
        for word, mask in band.flags.items():
            raised[word][inside] |= mask & (share > 0.1)
        resonant[inside] |= band.resonant
    return Estimate(value / total, gradient / total, allowance / total, dict(raised), resonant)


def _bands(frequency_hz: Reals) -> Iterator[tuple[slice, Reals]]:
    """Yield each band and its share of its points. Neighbouring bands overlap by half."""
    size = len(frequency_hz)
    if not size:
        return
    position = np.log(frequency_hz)
    span = position[-1] - position[0]
    edges = [0]
    if span > np.log(_WIDEST_BAND):
        steps = min(int(np.ceil(span / np.log(_BAND_STEP))), _MAX_STEPS)
        for edge in np.searchsorted(position, np.linspace(position[0], position[-1], steps + 1)):
            if edges[-1] + _POINTS_PER_STEP <= edge < size - _POINTS_PER_STEP:
                edges.append(int(edge))
    if len(edges) == 1:
        yield slice(None), np.ones(size)
        return
    for first, last, peak in zip(edges, [*edges[2:], size], np.eye(len(edges) - 1), strict=False):
        yield slice(first, last), np.interp(position[first:last], position[edges[1:]], peak)
