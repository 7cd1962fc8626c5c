"""Bring sweeps that were taken on different frequencies onto one grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from vnactl.errors import InputError
from vnactl.files.sparameters import Complexes, Floats, Integers, NetworkData
from vnactl.files.text import listing
from vnactl.units import format_band

_GAP_STEPS = 8  # A step this many times its neighbours is a gap between segments.
_COARSE_ERROR = 0.005
_ONE_SWEEP = "Measure them with the same sweep settings."


def common_grid(datas: Sequence[NetworkData]) -> tuple[Floats, list[Complexes], tuple[str, ...]]:
    """Return the first sweep's frequencies that all sweeps cover, each `s` on them, and notices.

    Nothing is extrapolated, and frequencies that differ only by rounding count as the same.

    Returns:
        The grid, shape (n_freq,); an array (n_freq, n_port, n_port) for each of `datas`; notices.

    Raises:
        InputError: No frequency of the first sweep is covered by all.
    """
    first = datas[0]
    others = [data for data in datas if not _same_grid(first.frequency_hz, data.frequency_hz)]
    if not others:
        return first.frequency_hz, [data.s for data in datas], ()
    covered = np.all([_covers(data.frequency_hz, first.frequency_hz) for data in others], axis=0)
    if not covered.any():
        raise _no_common_band(first, others)
    grid_hz = first.frequency_hz[covered]
    resampled = {data: _resample(data, grid_hz) for data in others}
    s = [resampled[data][0] if data in resampled else data.s[covered] for data in datas]
    errors = {data.source: error for data, (_, error) in resampled.items() if error is not None}
    return (
        grid_hz,
        s,
        (_grid_notice(first, others, grid_hz), *_interpolation_notices(first, errors)),
    )


def _tolerance_hz(grid_hz: Floats) -> Floats:
    """How far from each point a frequency is still that point."""
    return np.minimum(1e-6 * grid_hz + 1, 0.01 * _local_step_hz(grid_hz))


def _local_step_hz(grid_hz: Floats) -> Floats:
    steps_hz = np.diff(grid_hz, prepend=-np.inf, append=np.inf)
    return np.minimum(steps_hz[:-1], steps_hz[1:])


def _same_grid(one_hz: Floats, other_hz: Floats) -> bool:
    if one_hz.size != other_hz.size:
        return False
    if np.array_equal(one_hz, other_hz):
        return True
    offset_hz = other_hz - one_hz
    far = np.abs(offset_hz) > _tolerance_hz(one_hz)
    if not far.any():
        return True
    # Written with few digits, one grid has round numbers that lie on both sides of the other's.
    digit_hz = 10 ** np.ceil(np.log10(1.999 * np.abs(offset_hz[far])))
    in_digits = np.array([one_hz[far], other_hz[far]]) / digit_hz
    is_round = np.all(np.abs(in_digits - in_digits.round()) < 1e-6, axis=1).any()
    is_small = np.all(np.abs(offset_hz) <= 0.05 * _local_step_hz(one_hz))
    crossings = np.count_nonzero(np.diff(np.sign(offset_hz[far])))
    return bool(is_round and is_small and crossings > 1)


def _nearest(known_hz: Floats, wanted_hz: Floats) -> tuple[Integers, NDArray[np.bool_]]:
    """Return the known point nearest to each wanted one, and whether they count as the same."""
    nearest = np.searchsorted((known_hz[:-1] + known_hz[1:]) / 2, wanted_hz)
    return nearest, np.abs(known_hz[nearest] - wanted_hz) <= _tolerance_hz(known_hz)[nearest]


def _covers(known_hz: Floats, wanted_hz: Floats) -> NDArray[np.bool_]:
    steps_hz = np.diff(known_hz)
    is_gap = np.zeros(steps_hz.size, bool)
    is_gap[1:-1] = steps_hz[1:-1] > _GAP_STEPS * np.maximum(steps_hz[:-2], steps_hz[2:])
    is_spanned = np.concatenate([[False], ~is_gap, [False]])
    between: NDArray[np.bool_] = is_spanned[np.searchsorted(known_hz, wanted_hz)]
    return between | _nearest(known_hz, wanted_hz)[1]


def _resample(data: NetworkData, grid_hz: Floats) -> tuple[Complexes, float | None]:
    """Return `s` on the grid, and the interpolation's error if there was any to do."""
    nearest, same = _nearest(data.frequency_hz, grid_hz)
    s = data.s[nearest]
    if same.all():
        return s, None
    errors = []
    for row, column in np.ndindex(data.ports, data.ports):
        between, error = _interpolate(data.frequency_hz, data.s[:, row, column], grid_hz[~same])
        s[~same, row, column] = between if data.has_phase else np.abs(between)
        errors.append(error)
    return s, max(errors)


def _grid_notice(first: NetworkData, others: list[NetworkData], grid_hz: Floats) -> str:
    return (
        f"The frequencies differ: {_extent(first)}, but {_extent(_narrowest(others))}"
        f"{f' ({len(others)} sweeps differ from the first)' if len(others) > 1 else ''}. "
        f"The {grid_hz.size} points of the first in the common band, "
        f"{format_band(grid_hz[0], grid_hz[-1])}, are used."
    )


def _interpolation_notices(first: NetworkData, errors: dict[str, float]) -> list[str]:
    if not errors:
        return []
    notices = [f"Interpolated on to the frequencies of {first.source}: {listing(list(errors))}."]
    worst = max(errors, key=errors.__getitem__)
    if errors[worst] > _COARSE_ERROR:
        size = f"by {errors[worst]:.1g} or more" if np.isfinite(errors[worst]) else "by any amount"
        notices.append(
            f"{worst} has too few points or too much noise to be interpolated well: "
            f"its S-parameters may be off {size}. {_ONE_SWEEP}"
        )
    return notices


def _narrowest(datas: list[NetworkData]) -> NetworkData:
    return min(datas, key=lambda data: data.frequency_hz[-1] - data.frequency_hz[0])


def _no_common_band(first: NetworkData, others: list[NetworkData]) -> InputError:
    upper = max([first, *others], key=lambda data: data.frequency_hz[0])
    lower = min([first, *others], key=lambda data: data.frequency_hz[-1])
    if upper.frequency_hz[0] > lower.frequency_hz[-1]:
        cause = f"There is no common band: {_extent(lower)}, but {_extent(upper)}."
    else:
        cause = (
            f"No point of the first sweep lies in a common band: {_extent(first)}, "
            f"but {_extent(_narrowest(others))}."
        )
    return InputError(cause, remedy=f"{_ONE_SWEEP} Check each file's frequency unit too.")


def _extent(data: NetworkData) -> str:
    band = format_band(data.frequency_hz[0], data.frequency_hz[-1])
    return f"{data.source} covers {band} in {data.frequency_hz.size} points"


_FEWEST_TO_JUDGE = 5
# Halving the step makes a cubic's error 16 times smaller once the curve is well sampled.
_GAIN_OF_HALF_STEP = 4


def _interpolate(known_hz: Floats, trace: Complexes, wanted_hz: Floats) -> tuple[Complexes, float]:
    """Return a trace at `wanted_hz`, within `known_hz`, and its likely largest error.

    A cable's delay τ is taken out first: a cubic spline follows the slow S·exp(+j2πfτ).
    The error is infinite if there are too few points to tell.
    """
    band_hz = (wanted_hz[0], wanted_hz[-1])
    errors = {
        delay_s: _error(known_hz, trace * _advance(known_hz, delay_s), band_hz)
        for delay_s in (_delay_s(known_hz, trace), 0.0)
    }
    delay_s = min(errors, key=errors.__getitem__)
    slow = _spline(known_hz, trace * _advance(known_hz, delay_s), wanted_hz)
    return slow * _advance(wanted_hz, -delay_s), errors[delay_s]


def _advance(frequency_hz: Floats, delay_s: float) -> Complexes:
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
    left_over = np.angle(turns * _advance(steps_hz, rough_s))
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
