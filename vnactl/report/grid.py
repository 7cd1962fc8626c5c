"""Reading arrays between, and in stretches of, a sweep's points."""

import numpy as np
from numpy.typing import ArrayLike

from vnactl.solver.types import Mask, Reals

SAME_FREQUENCY = 1e-9  # Relative. Analyzers round their frequencies.


class Between:
    """Where wanted frequencies lie among a sweep's. Those beyond it take the nearest end."""

    def __init__(self, grid_hz: Reals, wanted_hz: ArrayLike) -> None:
        wanted = np.clip(np.atleast_1d(wanted_hz), grid_hz[0], grid_hz[-1])
        self._above = np.searchsorted(grid_hz, wanted)
        self._below = np.searchsorted(grid_hz, wanted, side="right") - 1
        step = grid_hz[self._above] - grid_hz[self._below]
        past, short = wanted - grid_hz[self._below], grid_hz[self._above] - wanted
        on_below = (past <= SAME_FREQUENCY * wanted) & (past <= short)
        on_above = (short <= SAME_FREQUENCY * wanted) & ~on_below
        self._above = np.where(on_below, self._below, self._above)
        self._below = np.where(on_above, self._above, self._below)
        self._weight = past / np.where(step > 0, step, 1.0)

    def values(self, values: Reals) -> Reals:
        """Interpolate linearly. A sweep's own point never depends on its neighbours."""
        below, above = values[self._below], values[self._above]
        with np.errstate(all="ignore"):
            mixed = below + self._weight * (above - below)
        found: Reals = np.where(self._below == self._above, below, mixed)
        return found

    def interval(self, values: Reals, u95: Reals) -> Reals:
        """Interpolate `u95`, widened so that midway it reaches both neighbours' values."""
        with np.errstate(all="ignore"):
            step = np.where(
                self._below == self._above, 0, values[self._above] - values[self._below]
            )
            widened: Reals = np.hypot(
                self.values(u95), 2 * self._weight * (1 - self._weight) * step
            )
        return widened

    def either(self, mask: Mask) -> Mask:
        """Return whether `mask` holds at either neighbour."""
        either: Mask = mask[self._below] | mask[self._above]
        return either


def within(grid_hz: Reals, frequency_hz: Reals) -> Mask:
    """Return which frequencies the sweep reaches."""
    slack_hz = SAME_FREQUENCY * frequency_hz
    reached: Mask = (grid_hz[0] - slack_hz <= frequency_hz) & (
        frequency_hz <= grid_hz[-1] + slack_hz
    )
    return reached


def stretches(grid_hz: Reals, mask: Mask) -> list[tuple[float, float]]:
    """Return the first and last frequency of each unbroken run of `mask`."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(grid_hz[edges[::2]].tolist(), grid_hz[edges[1::2] - 1].tolist(), strict=True))
