"""Reflections read directly by the analyzer, with their uncertainty."""

import numpy as np

from vnactl.errors import InputError
from vnactl.solver.deviations import Moves, circular, collect, drifts, separately
from vnactl.solver.noise import trace_noise
from vnactl.solver.types import Complexes, ErrorModel, Reals, Reflections


def direct_reflections(frequency_hz: Reals, gamma: Complexes, errors: ErrorModel) -> Reflections:
    """Attach the errors of a calibrated 1-port reading to `gamma`, shape (n_state, n_freq).

    The calibration's residuals and the antenna's joint are common to all states. Noise and drift
    are each reading's own. Without a stated noise, it is estimated from the traces.
    """
    gamma = np.asarray(gamma, dtype=np.complex128)
    if gamma.ndim != 2 or gamma.shape[1] != len(frequency_hz) or not np.isfinite(gamma).all():
        raise InputError(
            "The direct readings do not hold one finite value at each frequency.",
            remedy="Measure every state over the same sweep.",
        )
    return Reflections(frequency_hz, gamma, collect(_moves(gamma, errors)))


def _moves(gamma: Complexes, errors: ErrorModel) -> Moves:
    noise = trace_noise(gamma) if errors.noise is None else errors.noise
    one = np.ones_like(gamma)
    yield from separately(circular("noise", noise, one))
    yield from circular("directivity", errors.directivity, one)
    yield from circular("match", errors.match, gamma**2)
    yield from circular("tracking", errors.tracking, gamma)
    yield from separately(("drift", change * gamma) for change in drifts(errors))
    yield from circular("connector", errors.connector, one)
