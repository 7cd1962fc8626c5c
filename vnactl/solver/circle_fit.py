"""Least-squares circles, one per frequency."""

from typing import NamedTuple

import numpy as np

from vnactl.errors import InputError
from vnactl.solver.types import Complexes, Reals

_IN_LINE = 1e-13  # The flatness below which rounding decides the circle.
_NEWTON_STEPS = 8


class Circles(NamedTuple):
    """Centres and radii, each of shape (n_freq,). NaN where the points fix no circle."""

    centre: Complexes
    radius: Reals


def fit_circles(points: Complexes) -> Circles:
    """Fit one circle per frequency to `points`, shape (n_position, n_freq).

    This is the "hyper" fit of Al-Sharadqah and Chernov (2009). The plain algebraic fit shrinks
    a noisy arc; this one has no bias to second order in the noise.
    """
    if len(points) < 3:
        raise InputError(
            f"A circle needs three or more points, but there are {len(points)}.",
            remedy="Measure at three or more stretcher positions.",
        )
    with np.errstate(all="ignore"):
        centroid = points.mean(axis=0)
        z = points - centroid
        scale = np.sqrt(abs2(z).mean(axis=0))
        z = z / scale
        z_abs2 = abs2(z)
        elongation, skew, kurtosis = (m.mean(axis=0) for m in (z * z, z * z_abs2, z_abs2**2))
        root = _smallest_root(elongation, skew, kurtosis - 1)
        spread = 1 - 2 * root
        offset = (spread * skew - elongation * skew.conj()) / (spread**2 - abs2(elongation))
        radius = scale * np.sqrt(abs2(offset) + spread)
        fixed = (1 - abs2(elongation) > _IN_LINE) & (scale > _IN_LINE * np.abs(centroid))
        fixed &= np.isfinite(radius)
        return Circles(
            np.where(fixed, centroid + scale * offset, np.nan), np.where(fixed, radius, np.nan)
        )


def abs2(z: Complexes) -> Reals:
    """Return |z|², without the cost of a square root."""
    return z.real**2 + z.imag**2


def _smallest_root(elongation: Complexes, skew: Complexes, variance: Reals) -> Reals:
    """Solve the fit's characteristic quartic, for moments of points with unit spread."""
    flatness = (1 - abs2(elongation)) / 4
    c0 = (abs2(skew) - (elongation * skew.conj() ** 2).real) / 2 - variance * flatness
    c1 = variance + 4 * flatness - abs2(skew)
    c2 = 4 * flatness - 4 - variance
    root = np.zeros_like(c0)
    for _ in range(_NEWTON_STEPS):
        value = c0 + root * (c1 + root * (c2 + 4 * root**2))
        root = root - value / (c1 + root * (2 * c2 + 16 * root**2))
    return root
