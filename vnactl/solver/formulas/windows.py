"""The parts of a sweep in which the loss is fitted.

No simple model holds over many octaves. The windows are centred on the antenna's resonances, and
not laid out from the sweep's ends, so that an answer hardly depends on where the sweep stops.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from vnactl.solver.formulas.estimate import accepted
from vnactl.solver.formulas.sweep import best_matches
from vnactl.solver.types import Complexes, Reals

# As logarithms of frequency ratios. A reach is from a window's centre to its edge.
_WIDEST_SWEEP = np.log(2.6)  # With one band in it, this is still one window.
_WIDE_REACH, _CLOSE_REACH = np.log(1.55), np.log(1.22)
_LEAST_SEPARATION = np.log(1.35)  # Nearer bands share a window.
_MOST_BANDS = 3  # That get windows of their own. This and the next bound the time.
_MOST_REACHES = 6  # In a sweep. A wider one gets wider windows.
_LEAST_POINTS = 20
_TAPER = 1 / 3  # Of the reach.
_COVERED = 0.3
OVERLAPPING = 0.025  # From this `Window.overlap` on, two bands share the current.


@dataclass(frozen=True, eq=False)
class Window:
    """A run of points.

    Attributes:
        taper: Each point's weight. It falls towards an edge that is not the sweep's.
        wide: Both models are fitted, and such windows cover the sweep. The others lie close
            round a resonance, where the modal model is at its best, and have that alone.
        bands: How many it is made for. Two that overlap also get a window together.
        overlap: A_free·(A_free - A_cap), of the least powers accepted between two bands: how much
            one band's branch radiates in the other. Zero if the window is made for both.
    """

    points: slice
    taper: Reals
    wide: bool
    bands: int = 1
    overlap: float = 0.0


def plan_windows(frequency_hz: Reals, gamma: Complexes) -> list[Window]:
    """Return the windows for `gamma`, shape (n_state, n_freq), at positive, rising frequencies."""
    position = np.log(frequency_hz)
    centres: list[float] = []
    for match in best_matches(gamma[0]):
        if all(abs(position[match] - centre) > _LEAST_SEPARATION for centre in centres):
            centres.append(position[match])
    centres = centres[:_MOST_BANDS]
    span = np.ptp(position)
    if len(position) < 2 * _LEAST_POINTS or (span < _WIDEST_SWEEP and len(centres) < 2):
        windows = [Window(slice(0, len(position)), np.ones(len(position)), wide=True)]
    else:
        windows = _covering(position, centres)
    close = [_window(position, centre, _CLOSE_REACH, wide=False) for centre in centres]
    windows += [window for window in close if np.ptp(position[window.points]) < 0.75 * span]
    for low, high in pairwise(sorted(centres)):
        between = (position >= low) & (position <= high)
        free, *capped = accepted(gamma[:, between]).min(axis=1)
        overlap = float(free * (free - min(capped)))
        windows = [
            replace(window, overlap=max(overlap, window.overlap))
            if window.bands == 1 and between[window.points].any()
            else window
            for window in windows
        ]
        if overlap >= OVERLAPPING:
            both = _window(position, (low + high) / 2, (high - low) / 2 + _CLOSE_REACH, wide=False)
            windows.append(replace(both, bands=2))
    return windows


def _covering(position: Reals, centres: list[float]) -> list[Window]:
    """Return a wide window at each centre, and more in the gaps that those leave."""
    # The first points of a linear sweep from near 0 Hz span many octaves, but fill one window.
    reach = max(_WIDE_REACH, np.ptp(position[_LEAST_POINTS:]) / _MOST_REACHES)
    windows = [_window(position, centre, reach, wide=True) for centre in centres]
    while True:
        covered = np.zeros(len(position) + 1)
        covered[-1] = np.inf
        for window in windows:
            covered[window.points] += window.taper
        if covered.min() >= _COVERED:
            return windows
        first = int(np.argmax(covered < _COVERED))
        last = first + int(np.argmax(covered[first:] >= _COVERED)) - 1
        centre = min((position[first] + position[last]) / 2, position[first] + 0.7 * reach)
        centre = min(max(centre, position[0] + reach), position[-1] - reach)
        windows.append(_window(position, centre, reach, wide=True, holding=first))


def _window(
    position: Reals, centre: float, reach: float, *, wide: bool, holding: int | None = None
) -> Window:
    """Return the window round `centre`, grown to enough points, with `holding` well inside."""
    size = len(position)
    start, middle, stop = np.searchsorted(position, centre + np.array([-1, 0, 1]) * reach * 1.001)
    if holding is not None:
        start, stop = min(start, holding), max(stop, holding + 1)
    if stop - start < _LEAST_POINTS:
        middle = middle if holding is None else holding
        start = max(min(start, middle - _LEAST_POINTS // 2, size - _LEAST_POINTS), 0)
        stop = min(max(stop, start + _LEAST_POINTS), size)
    below = position[start - 1] if start else -np.inf
    above = position[stop] if stop < size else np.inf
    inside = position[start:stop]
    taper = np.minimum(np.minimum(inside - below, above - inside) / (_TAPER * reach), 1)
    if holding is not None:
        taper[holding - start] = max(taper[holding - start], _COVERED)
    return Window(slice(int(start), int(stop)), taper, wide)
