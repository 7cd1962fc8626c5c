"""Interpolate S-parameters whose phase may turn quickly, and estimate the error of doing so."""

import numpy as np

from vnactl.files.networks.data import Complexes, Floats

_FEWEST_TO_JUDGE = 5
# Halving the step makes a cubic's error 16 times smaller once the curve is well sampled.
_GAIN_OF_HALF_STEP = 4


def interpolate(known_hz: Floats, trace: Complexes, wanted_hz: Floats) -> tuple[Complexes, float]:
    """Return a trace at `wanted_hz`, within `known_hz`, and its likely largest error.

    A cable's delay is taken out first, so that a cubic spline has only the slow part to follow.
    The error is infinite if there are too few points to tell.
    """
    band_hz = (wanted_hz[0], wanted_hz[-1])
    errors = {
        delay_s: _error(known_hz, trace * _turn(known_hz, delay_s), band_hz)
        for delay_s in (_delay_s(known_hz, trace), 0.0)
    }
    delay_s = min(errors, key=errors.__getitem__)
    slow = _spline(known_hz, trace * _turn(known_hz, delay_s), wanted_hz)
    return slow * _turn(wanted_hz, -delay_s), errors[delay_s]


def _turn(frequency_hz: Floats, delay_s: float) -> Complexes:
    return np.asarray(np.exp(2j * np.pi * delay_s * frequency_hz), np.complex128)


def _delay_s(frequency_hz: Floats, trace: Complexes) -> float:
    """Estimate the delay from the turn between neighbours: first on the usual step, then on all."""
    steps_hz = np.diff(frequency_hz)
    turns = trace[1:] * trace[:-1].conj()
    weights = np.abs(turns) * steps_hz
    if not weights.any():
        return 0.0
    usual_hz = np.sort(steps_hz)[(steps_hz.size - 1) // 2]
    angle = float(np.angle(turns[np.abs(steps_hz / usual_hz - 1) < 0.05].sum()))
    if angle > np.pi / 2:  # A cable only lags, so this is a lag of more than half a turn.
        angle -= 2 * np.pi
    rough_s = -angle / (2 * np.pi * usual_hz)
    left_over = np.angle(turns * _turn(steps_hz, rough_s))
    return float(rough_s - weights @ left_over / (2 * np.pi * weights @ steps_hz))


def _error(frequency_hz: Floats, trace: Complexes, band_hz: tuple[float, float]) -> float:
    """Predict every second point from the others, near the band."""
    if frequency_hz.size < _FEWEST_TO_JUDGE:
        return np.inf
    points = np.arange(frequency_hz.size)
    misses = np.zeros(points.size)
    for parity in (0, 1):
        left_out = (points % 2 == parity) & (points > 0) & (points < points[-1])
        guess = _spline(frequency_hz[~left_out], trace[~left_out], frequency_hz[left_out])
        misses[left_out] = np.abs(guess - trace[left_out])
    first, last = np.searchsorted(frequency_hz, band_hz)
    return float(misses[max(first - 1, 0) : last + 2].max()) / _GAIN_OF_HALF_STEP


def _spline(known_hz: Floats, values: Complexes, wanted_hz: Floats) -> Complexes:
    from scipy.interpolate import CubicSpline

    return np.asarray(CubicSpline(known_hz, values)(wanted_hz), np.complex128)
