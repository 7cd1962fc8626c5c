"""Uncertainty components of reflections, their propagation, and estimates of noise.

A component, in the GUM's sense, is how far every reflection moves, shape (n_state, n_freq), when
one real, independent input moves by its standard uncertainty. Components are yielded one at a time,
so that a long sweep needs little memory.
"""

from collections.abc import Iterator
from math import comb, log, radians, sqrt
from typing import TypeAlias

import numpy as np

from vnactl.errors import InputError
from vnactl.solver.circle_fit import abs2
from vnactl.solver.types import Complexes, ErrorModel, Mask, Reals, Reflections

ErrorComponents: TypeAlias = Iterator[tuple[str, Complexes]]

# More components than this from one source are merged, where few states make that cheap.
_MOST_COMPONENTS = 12
_FEW_STATES = 4

# The real and imaginary parts of a circular error of unit rms magnitude.
CIRCULAR = (sqrt(0.5), 1j * sqrt(0.5))


def circular(source: str, size: float | Reals, slope: Complexes) -> ErrorComponents:
    """Yield the two components of a complex error of rms `size` that acts through `slope`."""
    if np.any(size):
        for part in CIRCULAR:
            yield source, size * part * slope


def drifts(errors: ErrorModel) -> list[complex]:
    """Return the relative changes of gain that stand for its drift in size and in phase."""
    changes = (errors.drift_gain_db * log(10) / 20, 1j * radians(errors.drift_phase_deg))
    return [change for change in changes if change]


def principal_axes(components: Complexes) -> Complexes:
    """Reduce the components of one reflection, along axis 0, to two of the same covariance."""
    total, oriented = abs2(components).sum(axis=0), (components * components).sum(axis=0)
    major = np.exp(0.5j * np.angle(oriented))
    return np.stack(
        [
            major * np.sqrt((total + np.abs(oriented)) / 2),
            1j * major * np.sqrt(np.maximum(total - np.abs(oriented), 0) / 2),
        ]
    )


def collect(components: ErrorComponents) -> dict[str, Complexes]:
    """Stack components by source. A source of size zero has none and is left out.

    Merged components keep the covariance at each frequency, but are not smooth along the sweep.
    """
    by_source: dict[str, list[Complexes]] = {}
    for source, component in components:
        gathered = by_source.setdefault(source, [])
        gathered.append(component)
        if len(gathered) > _MOST_COMPONENTS + 2 * len(component) and len(component) <= _FEW_STATES:
            gathered[:] = _fewest(gathered)
    return {source: np.stack(by_source.pop(source)) for source in list(by_source)}


def _fewest(components: list[Complexes]) -> list[Complexes]:
    """Return two components a state, with the covariance of `components` at each frequency.

    This is Gram-Schmidt on the real and imaginary parts of the states, along the components.
    """
    parts = np.concatenate([[m.real for m in components], [m.imag for m in components]], axis=1)
    n_state = len(components[0])
    fewest = np.zeros((2 * n_state, *parts.shape[1:]))
    for index in range(2 * n_state):
        size = np.sqrt(np.einsum("cf,cf->f", parts[:, index], parts[:, index]))
        unit = parts[:, index] / np.where(size > 0, size, 1)
        fewest[index, index:] = np.einsum("cf,csf->sf", unit, parts[:, index:])
        parts[:, index + 1 :] -= unit[:, None] * fewest[index, index + 1 :]
    return list(fewest[:, :n_state] + 1j * fewest[:, n_state:])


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


def effective_uncertainty(stated: float | None, observed: Reals | float) -> Reals:
    """Return the stated uncertainty, or the observed one if that is missing or clearly too small.

    A stated zero stays zero: it asks for a budget without that source.
    """
    if stated is None:
        return np.asarray(observed)
    return np.where(understated(stated, observed) & (stated > 0), observed, stated)


def understated(stated: float, observed: Reals | float) -> Mask:
    """Say where the data scatter by more than chance and the stated uncertainty allow."""
    return np.asarray(observed) > _CLEARLY_MORE * stated


def direct_reflections(frequency_hz: Reals, gamma: Complexes, errors: ErrorModel) -> Reflections:
    """Attach the errors of a calibrated 1-port reading to `gamma`, shape (n_state, n_freq).

    The calibration's residuals and the connection are common to all states. Noise and drift
    are each reading's own. Without a stated noise, it is estimated from the traces.
    """
    gamma = np.asarray(gamma, dtype=np.complex128)
    if gamma.ndim != 2 or gamma.shape[1] != len(frequency_hz) or not np.isfinite(gamma).all():
        raise InputError(
            "The direct readings do not hold one finite value at each frequency.",
            remedy="Measure every state over the same sweep.",
        )
    common, own = one_port_components(gamma, errors), reading_components(gamma, errors)
    return Reflections(frequency_hz, gamma, collect(common), independent=collect(own))


def one_port_components(gamma: Complexes, errors: ErrorModel) -> ErrorComponents:
    """Yield the components that calibrated reflections, shape (n_state, n_freq), have in common.

    To first order the residual error model is ΔΓ = δ + τ·Γ + μ·Γ², with directivity δ, tracking τ
    and source match μ. The antenna's connection adds to δ.
    """
    one = np.ones_like(gamma)
    yield from circular("directivity", errors.directivity, one)
    yield from circular("match", errors.match, gamma**2)
    yield from circular("tracking", errors.tracking, gamma)
    yield from circular("connector", errors.connector, one)


def reading_components(gamma: Complexes, errors: ErrorModel) -> ErrorComponents:
    """Yield the components that are each reading's own: its noise, and the gain's drift."""
    noise = trace_noise(gamma) if errors.noise is None else errors.noise
    yield from circular("noise", noise, np.ones_like(gamma))
    yield from (("drift", change * gamma) for change in drifts(errors))


def propagate(gradient: Complexes, reflections: Reflections) -> dict[str, Reals]:
    """Return the standard uncertainty, shape (n_freq,), that each source gives a real quantity.

    Args:
        gradient: A row for each state that the quantity depends on, from free space on. A small
            change d in a state's reflection changes the quantity by Re(conj(gradient)·d).
        reflections: Common components are summed over the states before squaring, which keeps
            their correlation. Independent ones are squared first.
    """
    conjugate, states = gradient.conj(), len(gradient)
    variances = {
        source: np.square(np.einsum("sf,csf->cf", conjugate, each[:, :states]).real).sum(axis=0)
        for source, each in reflections.components.items()
    }
    for source, each in reflections.independent.items():
        variance = np.square((conjugate * each[:, :states]).real).sum(axis=(0, 1))
        variances[source] = variances.get(source, 0.0) + variance
    return {source: np.sqrt(variance) for source, variance in variances.items()}
