"""How much noise a measurement carries: by its roughness, its residuals and the config."""

from math import comb, log, sqrt

import numpy as np

from vnactl.solver.types import Complexes, Mask, Reals

TYPICAL_NOISE = 2e-4
_HIGHEST_ORDER = 10
_LEAST_DIFFERENCES = 8
_STILL_FALLING = 0.7
_POOLED_FREEDOM = 300  # Enough to know a standard deviation to 3 %.
_LOCAL_BURST = 12.0
_CLEARLY_MORE = 2.5


def trace_noise(traces: Complexes) -> float:
    """Estimate the rms noise on `traces`, shape (n_trace, n_freq).

    Repeated differences along frequency wipe out a smooth trace and leave white noise at a known
    level. Where they have not levelled off, the sweep is too coarse to show its noise, and the
    answer is at most a typical analyzer's.
    """
    n_freq = traces.shape[1]
    # A cable's delay turns the trace from point to point without making it rough.
    turn = np.angle((traces[:, 1:] * traces[:, :-1].conj()).sum(axis=1, keepdims=True))
    rough = traces * np.exp(-1j * turn * np.arange(n_freq))
    levels = []
    for order in range(2, min(_HIGHEST_ORDER, n_freq - 1) + 1, 2):
        rough = np.diff(rough, 2)
        levels.append(float(np.median(np.abs(rough))) / sqrt(comb(2 * order, order) * log(2)))
        if rough.shape[1] < _LEAST_DIFFERENCES + 2:
            break
    if len(levels) >= 3 and levels[-1] > _STILL_FALLING * levels[-2]:
        return levels[-1]
    return min([TYPICAL_NOISE, *levels])


def residual_noise(squares: Reals, freedom: float) -> Reals:
    """Estimate the noise along a sweep from sums of squared residuals, shape (n_freq,).

    Each sum has `freedom` complex degrees of freedom. Neighbouring frequencies are pooled,
    except that a burst keeps its own level.
    """
    variance = np.nan_to_num(squares / freedom, posinf=0.0)
    reach = int(_POOLED_FREEDOM / freedom / 2) + 1
    window = np.ones(2 * reach + 1)
    total, count = (
        np.convolve(x, window)[reach:-reach] for x in (variance, np.ones_like(variance))
    )
    pooled = total / count
    return np.sqrt(np.where(variance > _LOCAL_BURST * pooled, variance, pooled))


def believed(stated: float | None, observed: Reals | float) -> Reals:
    """Return the stated uncertainty, or the observed one if that is missing or clearly too small.

    A stated zero stays zero: it asks for a budget without that source.
    """
    if stated is None:
        return np.asarray(observed)
    return np.where(understated(stated, observed) & (stated > 0), observed, stated)


def understated(stated: float, observed: Reals | float) -> Mask:
    """Say where the data scatter by more than chance and the stated uncertainty allow."""
    return np.asarray(observed) > _CLEARLY_MORE * stated
