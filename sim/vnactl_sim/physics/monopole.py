"""The 40 mm monopole, in free space, under a cap, and in a waveguide with a sliding wall.

It is a circuit model, shaped to follow full-wave results from 1 to 2 GHz.
"""

import math
from dataclasses import dataclass

import numpy as np

from vnactl_sim.physics.circuits import LIGHT_MM_S, Complexes, Reals

_RESONANCE_HZ = 1.747e9
_WIRE_OHM = 223.0  # The wire as an open transmission line.
_RADIATION_OHM = 35.5  # At resonance.
_COPPER_OHM = 0.04  # At 1 GHz.
_MODE_OHM = 18.0  # How strongly it couples to the mode of the 150 x 150 x 75 mm cap.
_MODE_VOLUME_MM3 = 150 * 150 * 75
_MODE_Q = 12_000
_GUIDE_WIDTH_MM = 180.0
_FIXED_WALL_MM = 60.0
_GUIDE_NEPERS_MM = 2e-6
_J0_ROOT = 2.4048


@dataclass(frozen=True)
class Monopole:
    """The antenna with a resistor in series. Each method returns shape (n_freq,)."""

    loss_ohm: float

    def efficiency(self, frequency_hz: Reals) -> Reals:
        """Return the true radiation efficiency."""
        radiation_ohm = _radiation_ohm(frequency_hz)
        return radiation_ohm / (radiation_ohm + self._unradiating_ohm(frequency_hz).real)

    def free(self, frequency_hz: Reals) -> Complexes:
        """Return the reflection in free space."""
        return self._reflection(frequency_hz, _radiation_ohm(frequency_hz))

    def capped(self, frequency_hz: Reals, size_mm: tuple[float, ...]) -> Complexes:
        """Return the reflection in a box (length, width, height) or cylinder (diameter, height)."""
        if len(size_mm) == 3:
            mode_hz = LIGHT_MM_S / 2 * math.hypot(1 / size_mm[0], 1 / size_mm[1])
            volume_mm3 = math.prod(size_mm)
        else:
            mode_hz = _J0_ROOT * LIGHT_MM_S / (math.pi * size_mm[0])
            volume_mm3 = math.pi * size_mm[0] ** 2 / 4 * size_mm[1]
        ratio = frequency_hz / mode_hz
        coupling_ohm = _MODE_OHM * math.sqrt(_MODE_VOLUME_MM3 / volume_mm3)
        mode_ohm = 1j * coupling_ohm * ratio**3 / (1 - ratio**2 + 1j * ratio / _MODE_Q)
        return self._reflection(frequency_hz, mode_ohm)

    def in_guide(self, frequency_hz: Reals, wall_mm: float) -> Complexes:
        """Return the reflection between a fixed wall and one that is `wall_mm` away."""
        wavenumber = 2 * np.pi * frequency_hz / LIGHT_MM_S
        along = np.sqrt((np.pi / _GUIDE_WIDTH_MM) ** 2 - wavenumber**2 + 0j) + _GUIDE_NEPERS_MM
        guide_ohm = 2j * _radiation_ohm(frequency_hz) * wavenumber / along
        fixed, sliding = np.tanh(along * _FIXED_WALL_MM), np.tanh(along * wall_mm)
        return self._reflection(frequency_hz, guide_ohm * fixed * sliding / (fixed + sliding))

    def _unradiating_ohm(self, frequency_hz: Reals) -> Complexes:
        resistance_ohm = self.loss_ohm + _COPPER_OHM * np.sqrt(frequency_hz / 1e9)
        reactance_ohm = -_WIRE_OHM / np.tan(_length_rad(frequency_hz))
        return np.asarray(resistance_ohm + 1j * reactance_ohm, dtype=np.complex128)

    def _reflection(self, frequency_hz: Reals, outside_ohm: Reals | Complexes) -> Complexes:
        impedance_ohm = self._unradiating_ohm(frequency_hz) + outside_ohm
        return (impedance_ohm - 50) / (impedance_ohm + 50)


def _length_rad(frequency_hz: Reals) -> Reals:
    return np.pi / 2 * frequency_hz / _RESONANCE_HZ


def _radiation_ohm(frequency_hz: Reals) -> Reals:
    growth: Reals = np.tan(_length_rad(frequency_hz) / 2) ** 2
    return _RADIATION_OHM * growth
