"""Moving a reflection's reference plane through a cable or adapter."""

import numpy as np

from vnactl.errors import InputError
from vnactl.solver.types import Complexes, Reals, Reflections

_LEAST_TRANSMISSION = 1e-6  # There and back: 60 dB each way.


def line_network(
    frequency_hz: Reals, loss_db: float, delay_s: float, loss_at_hz: float | None = None
) -> Complexes:
    """Return the S-parameters of a matched line, shape (n_freq, 2, 2).

    Loss and delay are one way. The loss grows as the root of frequency from its value at
    `loss_at_hz`; without that it is flat.
    """
    growth = 1.0 if loss_at_hz is None else np.sqrt(frequency_hz / loss_at_hz)
    through = 10 ** (-loss_db * growth / 20) * np.exp(-2j * np.pi * frequency_hz * delay_s)
    s = np.zeros((len(frequency_hz), 2, 2), dtype=np.complex128)
    s[:, 0, 1] = s[:, 1, 0] = through
    return s


def deembed(s2: Complexes, gamma: Complexes) -> Complexes:
    """Return the load on port 2 of `s2` that reads as `gamma`, shape (..., n_freq), at port 1."""
    beyond = gamma - s2[:, 0, 0]
    load: Complexes = beyond / (_round_trip(s2) + s2[:, 1, 1] * beyond)
    return load


def deembed_reflections(s2: Complexes, reflections: Reflections) -> Reflections:
    """Move reflections and their uncertainty to port 2 of `s2`, which is taken as exact."""
    gamma = deembed(s2, reflections.gamma)
    return reflections.mapped(gamma, (1 - s2[:, 1, 1] * gamma) ** 2 / _round_trip(s2))


def _round_trip(s2: Complexes) -> Complexes:
    round_trip: Complexes = s2[:, 0, 1] * s2[:, 1, 0]
    blocked = ~(np.abs(round_trip) > _LEAST_TRANSMISSION)
    if blocked.any():
        raise InputError(
            f"The cable or adapter to de-embed passes nothing at {blocked.sum()} of "
            f"{len(blocked)} frequencies: its S21 or S12 is zero or nearly so.",
            remedy="Give a 2-port measured in both directions, or its loss and delay.",
        )
    return round_trip
