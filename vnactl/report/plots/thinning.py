"""Dense sweeps cut down to what a page can show, with no peak or dip lost."""

import numpy as np
from numpy.typing import NDArray

from vnactl.solver.types import Reals

BUCKETS = 500


def bucket_starts(points: int, buckets: int = BUCKETS) -> NDArray[np.intp]:
    """Return the first index of each bucket. A short sweep has a bucket for each point."""
    return np.arange(0, points, -(-points // buckets))


def extremes(values: Reals, buckets: int = BUCKETS) -> NDArray[np.intp]:
    """Return, in order, the indices of both ends and of each bucket's least and greatest value."""
    starts = bucket_starts(values.size, buckets)
    width = -(-values.size // buckets)
    rows = np.pad(values, (0, starts.size * width - values.size), constant_values=np.nan)
    rows = rows.reshape(-1, width)
    least = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    greatest = np.where(np.isnan(rows), -np.inf, rows).argmax(axis=1)
    return np.unique(np.concatenate([[0, values.size - 1], starts + least, starts + greatest]))


def envelope(x: Reals, low: Reals, high: Reals) -> tuple[Reals, Reals, Reals]:
    """Return the middle of each bucket, with its lowest `low` and highest `high`."""
    starts = bucket_starts(x.size)
    middle = (x[starts] + np.maximum.reduceat(x, starts)) / 2
    return middle, np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
