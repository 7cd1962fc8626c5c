"""The part of a measurement that a fit across frequency works on, and the antenna's bands."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vnactl.solver.formulas.estimate import WELL_ACCEPTED, accepted
from vnactl.solver.types import Complexes, Indices, Reals, Reflections, spread_evenly

MAX_REFLECTION = 1.5  # Beyond any calibration error: such a point is no reading of an antenna.
_SLOPES = 40
_LOSSY = 0.5  # The size of a capped reflection.

_VALLEY = 0.75  # Two bands are apart if the accepted power between them falls to this share.
_LEAST_MATCH = 0.1  # The accepted power of the best band.
_LEAST_SHARE = 0.4  # That of another band, over the best one's.
_RIPPLE = 0.03  # |Γ| must rise by more than this on both sides of a resonance.


@dataclass(frozen=True, eq=False)
class ScaledSweep:
    """Finite reflections at rising frequencies.

    Attributes:
        x: Frequency over the middle one, shape (n_freq,).
        gamma: Shape (n_state, n_freq). State 0 is free space.
        cap_mode_share: How much of each capped reading's loss may be a cavity mode's, and so say
            nothing of the antenna's. Shape (n_state - 1, n_freq).
    """

    x: Reals
    gamma: Complexes
    cap_mode_share: Reals

    @classmethod
    def of(cls, frequency_hz: Reals, gamma: Complexes) -> Self:
        """Scale the frequencies of a sweep."""
        x = 2 * frequency_hz / (frequency_hz[0] + frequency_hz[-1])
        return cls(x, gamma, np.zeros(gamma[1:].shape))

    def thinned(self, count: int) -> Self:
        """Keep about `count` points, half of them where the antenna's match changes."""
        if len(self.x) <= count:
            return self
        coarse = spread_evenly(len(self.x), max(4 * count, 800))
        power = accepted(self.gamma[0, coarse])
        change = np.abs(np.diff(power, prepend=power[0]))
        path = np.cumsum(change) / max(change.sum(), 1) + np.linspace(0, 1, len(coarse))
        kept = np.interp(np.linspace(0, path[-1], count), path, coarse)
        points = np.unique(kept.round().astype(int))
        return type(self)(self.x[points], self.gamma[:, points], self.cap_mode_share[:, points])

    def phase_slope(self) -> float:
        """Return how fast the capped phase falls where it is slow, in radians per unit of `x`.

        A low-loss antenna only adds to its feed's delay, so this bounds the feed's from above.
        """
        if len(self.x) < 2:
            return 0.0
        phase_rad = np.unwrap(np.angle(self.gamma[1:]))
        marks = spread_evenly(len(self.x), _SLOPES + 1)
        return float(np.percentile(-np.diff(phase_rad[:, marks]) / np.diff(self.x[marks]), 25))

    def trial_delays(self, step_rad: float) -> Reals:
        """Return the feed delays worth trying, as radians of round trip at `x` = 1."""
        longest = self.phase_slope() + 1
        delays = _delays_below(longest, step_rad)
        if np.percentile(np.abs(self.gamma[1:]), 25) > _LOSSY:
            return delays
        # A lossy antenna's loop can miss the chart's centre, and then takes from the feed's delay.
        return np.concatenate([delays, max(longest, 1) + np.arange(0, 2 * np.pi, step_rad)])


def _delays_below(longest: float, step: float) -> Reals:
    short = np.arange(-1, min(max(longest, 1), 5) / step) * step
    if 0 <= longest <= 5:
        return short
    first = longest - 9 if longest < 0 else max(longest - 9, 5)
    # In a narrow sweep the resonance itself sets the slope, and the feed's may be anything less.
    between = np.linspace(5, first, 16, endpoint=False) if first > 8 else np.arange(5, first, step)
    return np.concatenate([short, between, np.arange(first, longest, step)])


def usable_points(reflections: Reflections) -> Indices:
    """Return the indices of the points that can be fitted, one per frequency, lowest first."""
    usable = np.abs(reflections.gamma).max(axis=0) < MAX_REFLECTION
    points = np.flatnonzero(usable & (reflections.frequency_hz > 0))
    return points[np.unique(reflections.frequency_hz[points], return_index=True)[1]]


def best_matches(free: Complexes) -> list[int]:
    """Return the index of the best match in each of the antenna's bands, the best band first.

    Args:
        free: The finite free-space reflection at rising frequencies. A band is a dip of |Γ|
            inside the sweep. Ripple, and a second dip with no real rise before it, are none.
    """
    power, size = accepted(free), np.abs(free)
    unclaimed, least = power.copy(), _LEAST_MATCH
    found: list[int] = []
    while unclaimed.size and unclaimed.max() >= least:
        peak = int(unclaimed.argmax())
        valleys = np.flatnonzero(power < _VALLEY * power[peak])
        start = valleys[valleys < peak].max(initial=-1) + 1
        stop = valleys[valleys > peak].min(initial=len(power))
        rise = min(size[: peak + 1].max(), size[peak:].max()) - size[peak]
        if np.isfinite(unclaimed[start:stop]).all() and rise > _RIPPLE:
            found.append(peak)
        unclaimed[start:stop] = -np.inf
        least = max(WELL_ACCEPTED, _LEAST_SHARE * power.max())
    return found
