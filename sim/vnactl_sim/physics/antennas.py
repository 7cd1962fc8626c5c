"""The virtual antennas, in free space, under a cap, and in a waveguide with a sliding wall.

They are circuit models. A cap or a guide replaces the radiation resistance with a reactance, and
leaves the loss as it was. Of a cap's modes, only the lowest is modelled.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vnactl.errors import InputError
from vnactl_sim.physics.circuits import LIGHT_MM_S, Complexes, Reals
from vnactl_sim.physics.draws import Draws

_PAPER_CENTRE_HZ = 1.5e9
_MODE_Q = 12_000
_J0_ROOT = 2.4048
_GUIDE_WIDTH_MM = 180.0  # These three are for the paper's band.
_FIXED_WALL_MM = 60.0
_GUIDE_NEPERS_MM = 2e-6

# The paper's monopole, shaped to follow full-wave results from 1 to 2 GHz.
_RESONANCE_HZ = 1.747e9
_WIRE_OHM = 223.0  # The wire as an open transmission line.
_RADIATION_OHM = 35.5  # At resonance.
_COPPER_OHM = 0.04  # At 1 GHz.
_MODE_OHM = 18.0  # How strongly it couples to the mode of the 150 x 150 x 75 mm cap.
_MODE_VOLUME_MM3 = 150 * 150 * 75

# A tuned antenna.
_MATCHED_OHM = 44.0  # A good match, but no perfect one: -24 dB.
_TRACK_TURNS = 0.07  # Of the track to its feed point, there and back, in the highest band.
_MOST_DETUNING = 0.05  # A cap that would pull the resonance further down touches the antenna.
_MODE_COUPLING = 0.165  # The monopole's, over its radiation resistance and λ³/V at the mode.
_MOST_MODE_COUPLING = 2.0
_CLEAR_OF_MODES_HZ = 0.7e9  # Half the lowest mode of the paper's cap.

# Samples of a lot, as relative standard deviations.
_SAMPLE_FREQUENCY = 0.004
_SAMPLE_LOSS = 0.08
_DEFECT_CHANCE = 0.03  # Each of a wrong matching part and a bad solder joint.
_MISTUNED_BY = 0.03
_BAD_SOLDER_LOSS = 2.5


@dataclass(frozen=True)
class Seating:
    """How a cap sits on the ground plane."""

    leak: float = 0.0  # The share of the radiation resistance that remains.
    detuning: float = 1.0  # Relative to that of a centred cap.


SEALED = Seating()


class Antenna(ABC):
    """What the bench asks of an antenna. Each method returns shape (n_freq,)."""

    @property
    @abstractmethod
    def centre_hz(self) -> float:
        """The middle of the range in which it is measured."""

    @property
    def bench_scale(self) -> float:
        """The size of a hybrid, stretcher or guide for its band, relative to the paper's."""
        return _PAPER_CENTRE_HZ / self.centre_hz

    @property
    @abstractmethod
    def cap_scale(self) -> float:
        """The size of a cap that suits it, relative to the paper's."""

    @abstractmethod
    def efficiency(self, frequency_hz: Reals) -> Reals:
        """Return the true radiation efficiency."""

    def free(self, frequency_hz: Reals) -> Complexes:
        """Return the reflection in free space."""
        return self._reflection(frequency_hz, self._radiation_ohm(frequency_hz))

    def capped(
        self, frequency_hz: Reals, size_mm: tuple[float, ...], seating: Seating = SEALED
    ) -> Complexes:
        """Return the reflection in a box (length, width, height) or cylinder (diameter, height)."""
        if len(size_mm) == 3:
            mode_hz = LIGHT_MM_S / 2 * math.hypot(1 / size_mm[0], 1 / size_mm[1])
            volume_mm3 = math.prod(size_mm)
        else:
            mode_hz = _J0_ROOT * LIGHT_MM_S / (math.pi * size_mm[0])
            volume_mm3 = math.pi * size_mm[0] ** 2 / 4 * size_mm[1]
        cap_ohm = seating.detuning * self._cap_ohm(frequency_hz, mode_hz, volume_mm3)
        leak_ohm = seating.leak * self._radiation_ohm(frequency_hz)
        return self._reflection(frequency_hz, cap_ohm + leak_ohm)

    def in_guide(self, frequency_hz: Reals, wall_mm: float) -> Complexes:
        """Return the reflection between a fixed wall and one that is `wall_mm` away."""
        scale, wavenumber = self.bench_scale, 2 * np.pi * frequency_hz / LIGHT_MM_S
        along = np.sqrt((np.pi / (_GUIDE_WIDTH_MM * scale)) ** 2 - wavenumber**2 + 0j)
        along += _GUIDE_NEPERS_MM / scale
        guide_ohm = 2j * self._radiation_ohm(frequency_hz) * wavenumber / along
        fixed, sliding = np.tanh(along * _FIXED_WALL_MM * scale), np.tanh(along * wall_mm)
        return self._reflection(frequency_hz, guide_ohm * fixed * sliding / (fixed + sliding))

    def sample(self, draws: Draws, name: str) -> Self:
        """Return one of a lot. All scatter in tuning and loss, and a few have a defect."""
        random = draws.generator("sample", name)
        frequency, loss = np.exp(random.normal(0, (_SAMPLE_FREQUENCY, _SAMPLE_LOSS)))
        mistuned, bad_solder = random.random(2) < _DEFECT_CHANCE
        if mistuned:
            frequency *= 1 + random.choice((-_MISTUNED_BY, _MISTUNED_BY))
        if bad_solder:
            loss *= _BAD_SOLDER_LOSS
        return self._scaled(float(frequency), float(loss))

    @abstractmethod
    def _scaled(self, frequency: float, loss: float) -> Self:
        """Return the same design with its resonances and its loss multiplied."""

    @abstractmethod
    def _radiation_ohm(self, frequency_hz: Reals) -> Reals: ...

    @abstractmethod
    def _cap_ohm(self, frequency_hz: Reals, mode_hz: float, volume_mm3: float) -> Complexes: ...

    @abstractmethod
    def _reflection(self, frequency_hz: Reals, outside_ohm: Reals | Complexes) -> Complexes: ...


def _mode_ohm(frequency_hz: Reals, mode_hz: float, coupling_ohm: float | Reals) -> Complexes:
    ratio = frequency_hz / mode_hz
    mode_ohm = 1j * coupling_ohm * ratio**3 / (1 - ratio**2 + 1j * ratio / _MODE_Q)
    return np.asarray(mode_ohm, dtype=np.complex128)


@dataclass(frozen=True)
class Monopole(Antenna):
    """A quarter-wave wire of 1 mm copper with a resistor in series; by default the paper's 40 mm.

    With no resistor it is the reference antenna that anyone can make.
    """

    loss_ohm: float = 0.0
    resonance_hz: float = _RESONANCE_HZ

    @property
    def centre_hz(self) -> float:
        return _PAPER_CENTRE_HZ / self.cap_scale

    @property
    def cap_scale(self) -> float:
        return _RESONANCE_HZ / self.resonance_hz

    def efficiency(self, frequency_hz: Reals) -> Reals:
        radiation_ohm = self._radiation_ohm(frequency_hz)
        return radiation_ohm / (radiation_ohm + self._unradiating_ohm(frequency_hz).real)

    def _scaled(self, frequency: float, loss: float) -> Self:
        return replace(
            self, loss_ohm=self.loss_ohm * loss, resonance_hz=self.resonance_hz * frequency
        )

    def _length_rad(self, frequency_hz: Reals) -> Reals:
        return np.pi / 2 * frequency_hz / self.resonance_hz

    def _radiation_ohm(self, frequency_hz: Reals) -> Reals:
        growth: Reals = np.tan(self._length_rad(frequency_hz) / 2) ** 2
        return _RADIATION_OHM * growth

    def _unradiating_ohm(self, frequency_hz: Reals) -> Complexes:
        copper_ohm = _COPPER_OHM * self.bench_scale * np.sqrt(frequency_hz / 1e9)
        reactance_ohm = -_WIRE_OHM / np.tan(self._length_rad(frequency_hz))
        return np.asarray(self.loss_ohm + copper_ohm + 1j * reactance_ohm, dtype=np.complex128)

    def _cap_ohm(self, frequency_hz: Reals, mode_hz: float, volume_mm3: float) -> Complexes:
        crowding = _MODE_VOLUME_MM3 * self.cap_scale**3 / volume_mm3
        return _mode_ohm(frequency_hz, mode_hz, _MODE_OHM * math.sqrt(crowding))

    def _reflection(self, frequency_hz: Reals, outside_ohm: Reals | Complexes) -> Complexes:
        impedance_ohm = self._unradiating_ohm(frequency_hz) + outside_ohm
        return (impedance_ohm - 50) / (impedance_ohm + 50)


@dataclass(frozen=True)
class Band:
    """What a data sheet says of an antenna in one band."""

    frequency_hz: float
    efficiency: float = 0.7  # Radiation efficiency there, 0 to 1.
    bandwidth: float = 0.04  # Where S11 is under -10 dB, over `frequency_hz`.

    def __post_init__(self) -> None:
        if not (
            0 < self.frequency_hz < math.inf and 0 < self.efficiency <= 1 and 0 < self.bandwidth < 1
        ):
            raise InputError(
                f"No antenna has an efficiency of {self.efficiency:.3g} and a bandwidth of "
                f"{self.bandwidth:.3g} times its frequency at {self.frequency_hz / 1e6:.6g} MHz.",
                remedy="Give the simulated antenna an efficiency above 0 and up to 100 %, and a "
                "bandwidth above 0 and below its frequency.",
            )


def _merged(bands: Sequence[Band]) -> list[Band]:
    """Return the bands in order, with one that covers both wherever two would overlap."""
    merged: list[Band] = []
    for band in sorted(bands, key=lambda band: band.frequency_hz):
        while merged:
            low, apart = merged[-1], math.log(band.frequency_hz / merged[-1].frequency_hz)
            if apart > low.bandwidth + band.bandwidth:
                break
            band = Band(
                math.sqrt(low.frequency_hz * band.frequency_hz),
                (low.efficiency + band.efficiency) / 2,
                apart + (low.bandwidth + band.bandwidth) / 2,
            )
            merged.pop()
        merged.append(band)
    return merged


@dataclass(frozen=True, eq=False)
class TunedAntenna(Antenna):
    """A matched small antenna: one series resonator for each band, all in parallel.

    Each has Z = R_rad·x² + R_loss·√x + j(X_L·x − X_C/x), with x the frequency over the band's.
    The fields have shape (n_band, 1).
    """

    bands_hz: Reals
    radiation_ohm: Reals
    loss_ohm: Reals
    inductive_ohm: Reals
    capacitive_ohm: Reals

    @classmethod
    def of(cls, bands: Sequence[Band]) -> Self:
        """Return the antenna that is matched in each band, with the efficiency asked for.

        Bands that lie close together share one resonance. Neighbours widen each other a little.
        """
        bands = _merged(bands)
        bands_hz, efficiency, bandwidth = np.array(
            [[[band.frequency_hz], [band.efficiency], [band.bandwidth]] for band in bands]
        ).transpose(1, 0, 2)
        # |Γ|² = 0.1 at the band's edges, where the reactance is ±X_L·bandwidth.
        edge_ohm = math.sqrt((0.1 * (_MATCHED_OHM + 50) ** 2 - (_MATCHED_OHM - 50) ** 2) / 0.9)
        slope_ohm, others = edge_ohm / bandwidth, 1 - np.eye(len(bands))
        wanted_ohm = np.full(bands_hz.shape, _MATCHED_OHM + 0j)
        radiation_ohm = efficiency * _MATCHED_OHM
        # Each resonator loads the others' bands a little, so all are trimmed until they settle.
        for _ in range(60):
            loss_ohm = np.maximum(wanted_ohm.real - radiation_ohm, 0)
            antenna = cls(bands_hz, radiation_ohm, loss_ohm, slope_ohm, slope_ohm - wanted_ohm.imag)
            current, radiated = antenna._per_volt(bands_hz[:, 0])
            wanted_ohm = 1 / (1 / _MATCHED_OHM - (others * current).sum(axis=0)[:, None])
            to_radiate = efficiency / _MATCHED_OHM - (others * radiated).sum(axis=0)[:, None]
            radiation_ohm = np.clip(to_radiate * np.abs(wanted_ohm) ** 2, 0, abs(wanted_ohm.real))
        missed = np.abs(antenna.efficiency(bands_hz[:, 0]) - efficiency[:, 0]).max()
        unmatched = np.abs(current.sum(axis=0) * _MATCHED_OHM - 1).max()
        if not (missed < 0.005 and unmatched < 0.05 and antenna.capacitive_ohm.min() > 0):
            raise InputError(
                "The simulated antenna's bands overlap too much to have the figures asked for.",
                remedy="Give them smaller bandwidths, or give one band that covers both.",
            )
        return antenna

    @property
    def centre_hz(self) -> float:
        return math.sqrt(self.bands_hz.min() * self.bands_hz.max())

    @property
    def cap_scale(self) -> float:
        return _CLEAR_OF_MODES_HZ / float(self.bands_hz.max())

    def efficiency(self, frequency_hz: Reals) -> Reals:
        current, radiated = self._per_volt(frequency_hz)
        return np.asarray(radiated.sum(axis=0) / current.real.sum(axis=0), dtype=np.float64)

    def _scaled(self, frequency: float, loss: float) -> Self:
        return replace(self, bands_hz=self.bands_hz * frequency, loss_ohm=self.loss_ohm * loss)

    def _per_volt(self, frequency_hz: Reals) -> tuple[Complexes, Reals]:
        """Return each resonator's current and radiated power in free space, (n_band, n_freq)."""
        radiation_ohm = self._radiation_ohm(frequency_hz)
        current = 1 / (self._unradiating_ohm(frequency_hz) + radiation_ohm)
        return current, np.abs(current) ** 2 * radiation_ohm

    def _radiation_ohm(self, frequency_hz: Reals) -> Reals:
        return self.radiation_ohm * (frequency_hz / self.bands_hz) ** 2

    def _unradiating_ohm(self, frequency_hz: Reals) -> Complexes:
        x = frequency_hz / self.bands_hz
        reactance_ohm = self.inductive_ohm * x - self.capacitive_ohm / x
        return np.asarray(self.loss_ohm * np.sqrt(x) + 1j * reactance_ohm, dtype=np.complex128)

    def _cap_ohm(self, frequency_hz: Reals, mode_hz: float, volume_mm3: float) -> Complexes:
        """The walls add capacitance, which lowers the resonance, and so does a mode above it.

        A short dipole in a sphere of radius a gains the reactance 1.5·R_rad/(ka)³. A cap on a
        ground plane is half of that sphere.
        """
        ka_cubed = (2 * np.pi * self.bands_hz / LIGHT_MM_S) ** 3 * 3 * volume_mm3 / (2 * np.pi)
        walls_ohm = 1.5 * self.radiation_ohm / ka_cubed
        walls_ohm /= 1 + walls_ohm / (2 * _MOST_DETUNING * self.capacitive_ohm)
        coupling = _MODE_COUPLING * (LIGHT_MM_S / mode_hz) ** 3 / volume_mm3
        coupling_ohm = min(coupling, _MOST_MODE_COUPLING) * self._radiation_ohm(np.array([mode_hz]))
        mode_ohm = _mode_ohm(frequency_hz, mode_hz, coupling_ohm)
        return mode_ohm + 1j * walls_ohm * self.bands_hz / frequency_hz

    def _reflection(self, frequency_hz: Reals, outside_ohm: Reals | Complexes) -> Complexes:
        admittance = (50 / (self._unradiating_ohm(frequency_hz) + outside_ohm)).sum(axis=0)
        track = np.exp(-2j * np.pi * _TRACK_TURNS * frequency_hz / self.bands_hz.max())
        return np.asarray(track * (1 - admittance) / (1 + admittance), dtype=np.complex128)
