"""Antennas as circuits, whose efficiency follows from their currents."""

import numpy as np

from benchmarks.antennas import Antenna

BAND_HZ = np.linspace(1e9, 2e9, 201)


def from_impedance(frequency_hz, impedance_ohm, truth):
    gamma = (np.asarray(impedance_ohm) - 50) / (np.asarray(impedance_ohm) + 50)
    return Antenna("circuit", frequency_hz, gamma, truth * np.ones(len(frequency_hz)))


def wire(frequency_hz=BAND_HZ, shields_ohm=(25,), loss_ohm=8.0, resonance_hz=1.5e9):
    """A series resonator. Each shield replaces its radiation by a reactance."""
    x = frequency_hz / resonance_hz
    radiation = 25 * x**2
    own = loss_ohm + 120j * (x - 1 / x)
    states = [own + radiation, *(own + 1j * shield * x for shield in shields_ohm)]
    return from_impedance(frequency_hz, states, radiation / (radiation + loss_ohm))


def patch(frequency_hz=BAND_HZ, resonance_hz=1.5e9, quality=20, efficiency=0.6):
    """A parallel resonator behind a probe's inductance; the cap raises it by 1 %."""
    x = frequency_hz / resonance_hz
    free = 1 + 1j * quality * (x - 1 / x)
    capped = 1 - efficiency + 1j * quality * (x / 1.01 - 1.01 / x)
    return from_impedance(frequency_hz, 50 / np.array([free, capped]) + 15j * x, efficiency)


def coupled_pair(frequency_hz=BAND_HZ, coupling_ohm=30.0, second_hz=1.55e9):
    """A fed resonator that radiates, and a parasitic one that mostly does not."""
    x, y = frequency_hz / 1.5e9, frequency_hz / second_hz
    loss, radiation = np.array([12.0, 10.0]), np.array([35.0, 3.0])
    reactance = 400 * np.array([x - 1 / x, y - 1 / y])
    free = (loss + radiation)[:, None] + 1j * reactance
    capped = loss[:, None] + 1j * (reactance + np.array([[12], [4]]))
    mutual = 1j * coupling_ohm * x
    currents = np.array([np.ones_like(x), np.abs(mutual / free[1]) ** 2])
    states = [fed - mutual**2 / parasite for fed, parasite in (free, capped)]
    return from_impedance(
        frequency_hz, states, radiation @ currents / ((loss + radiation) @ currents)
    )


def two_branch(frequency_hz, quality=(12, 14), loss_ohm=(12, 8), detuning=1.02):
    """Two series resonators side by side, for 900 and 1800 MHz. The cap raises both."""
    x = frequency_hz / np.array([[0.9e9], [1.8e9]])
    radiation, loss = 38 * x**2, np.array(loss_ohm)[:, None] * np.sqrt(x)
    reactance = 50 * np.array(quality)[:, None]
    free = radiation + loss + 1j * reactance * (x - 1 / x)
    capped = loss + 1j * reactance * (x / detuning - detuning / x)
    radiated = np.sum(radiation / np.abs(free) ** 2, axis=0)
    admittance = np.sum(1 / np.array([free, capped]), axis=1)
    return from_impedance(frequency_hz, 1 / admittance, radiated / admittance[0].real)


def flagged(result):
    """Return where a result has any flag."""
    return np.any([np.zeros(len(result.value), dtype=bool), *result.flags.values()], axis=0)


def errors(antenna, result):
    """Return the absolute errors where the antenna accepts enough power."""
    return np.abs(result.value - antenna.truth)[antenna.scored]
