"""The part of a measurement that a fit across frequency works on."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vnactl.solver.formulas.estimate import accepted
from vnactl.solver.types import Complexes, Reals, Reflections

MAX_REFLECTION = 1.5  # Beyond any calibration error: such a point is no reading of an antenna.
_SLOPES = 40
_LOSSY = 0.5  # The size of a shielded reflection.


@dataclass(frozen=True, eq=False)
class Sweep:
    """Finite reflections at rising frequencies.

    Attributes:
        x: Frequency over the band's middle, shape (n_freq,).
        gamma: Shape (n_state, n_freq). State 0 is free space.
        error: Standard uncertainty of the shields' accepted power, shape (n_freq,).
        ripple: The rms size of those errors of the free-space reflection that can draw loops.
    """

    x: Reals
    gamma: Complexes
    error: Reals
    ripple: float

    @classmethod
    def of(cls, reflections: Reflections, points: NDArray[np.intp]) -> Self:
        """Take `points` from `reflections`."""
        frequency_hz, gamma = reflections.frequency_hz[points], reflections.gamma[:, points]
        few = spread_evenly(len(points), 200)
        variance, ripple = np.zeros((2, len(few)))
        for source, moves in reflections.components.items():
            radial = 2 * (gamma[1:, few].conj() * moves[:, 1:, points[few]]).real
            variance += np.nan_to_num(radial**2, posinf=1).sum(axis=0).mean(axis=0)
            if source != "drift":
                ripple += np.sum(np.abs(moves[:, 0, points[few]]) ** 2, axis=0)
        error = np.interp(frequency_hz, frequency_hz[few], np.sqrt(variance))
        x = 2 * frequency_hz / (frequency_hz[0] + frequency_hz[-1])
        return cls(x, gamma, error, float(np.sqrt(np.median(np.nan_to_num(ripple, posinf=1)))))

    def thinned(self, count: int) -> Self:
        """Keep about `count` points, half of them where the antenna's match changes."""
        if len(self.x) <= count:
            return self
        coarse = spread_evenly(len(self.x), 4 * count)
        change = np.abs(np.diff(accepted(self.gamma[0, coarse]), prepend=np.nan))
        path = np.nancumsum(change) / max(np.nansum(change), 1) + np.linspace(0, 1, len(coarse))
        kept = np.interp(np.linspace(0, path[-1], count), path, coarse)
        points = np.unique(kept.round().astype(int))
        return type(self)(self.x[points], self.gamma[:, points], self.error[points], self.ripple)

    def turn_rate(self) -> float:
        """Return how fast the shielded phase falls where it is slow, in radians per unit of `x`.

        A low-loss antenna only adds to its feed's delay, so this bounds the feed's from above.
        """
        if len(self.x) < 2:
            return 0.0
        phase = np.unwrap(np.angle(self.gamma[1:]))
        marks = spread_evenly(len(self.x), _SLOPES + 1)
        return float(np.percentile(-np.diff(phase[:, marks]) / np.diff(self.x[marks]), 25))


def usable_points(reflections: Reflections) -> NDArray[np.intp]:
    """Return the indices of the points that can be fitted, one per frequency, lowest first."""
    usable = np.abs(reflections.gamma).max(axis=0) < MAX_REFLECTION
    points = np.flatnonzero(usable & (reflections.frequency_hz > 0))
    return points[np.unique(reflections.frequency_hz[points], return_index=True)[1]]


def spread_evenly(size: int, count: int) -> NDArray[np.intp]:
    """Return up to `count` indices spread evenly over `range(size)`."""
    return np.linspace(0, size - 1, min(size, count)).round().astype(np.intp)


def trial_turns(sweep: Sweep, step: float) -> Reals:
    """Return the feed delays worth trying, as radians of round trip at the band's middle."""
    rate = sweep.turn_rate()
    turns = _turns_below(rate + 1, step)
    if np.percentile(np.abs(sweep.gamma[1:]), 25) > _LOSSY:
        return turns
    # A lossy antenna's loop can miss the chart's centre, and then takes from the feed's delay.
    return np.concatenate([turns, max(rate + 1, 1) + np.arange(0, 2 * np.pi, step)])


def _turns_below(longest: float, step: float) -> Reals:
    short = np.arange(-1, min(max(longest, 1), 5) / step) * step
    if 0 <= longest <= 5:
        return short
    first = longest - 9 if longest < 0 else max(longest - 9, 5)
    # In a narrow sweep the resonance itself sets the rate, and the feed's may be anything less.
    between = np.linspace(5, first, 16, endpoint=False) if first > 8 else np.arange(5, first, step)
    return np.concatenate([short, between, np.arange(first, longest, step)])
