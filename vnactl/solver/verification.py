"""What `vnactl verify` should read: a copper wire, bare and behind an attenuator."""

import math
from dataclasses import dataclass

from vnactl.units import SPEED_OF_LIGHT_MM_S

_COPPER_S_M = 5.8e7
_MU_0_H_M = 4e-7 * math.pi
_QUARTER_WAVE_OHM = 36.5  # The radiation resistance over an infinite ground plane.


@dataclass(frozen=True)
class ReferenceWire:
    """A resonant quarter-wave monopole of bare copper on a ground plane.

    Attributes:
        bend_mm: The height at which it is bent over into an inverted L, to fit a low cap.
    """

    frequency_hz: float
    diameter_mm: float = 1.0
    bend_mm: float | None = None

    @property
    def wavelength_mm(self) -> float:
        """The wavelength in free space."""
        return SPEED_OF_LIGHT_MM_S / self.frequency_hz

    @property
    def length_mm(self) -> float:
        """The resonant length, about 0.24 λ less the radius."""
        return 0.24 * self.wavelength_mm - self.diameter_mm / 2

    @property
    def radiation_ohm(self) -> float:
        """The radiation resistance. If it is bent at h, its upright part gives sin²(kh) of it."""
        if self.bend_mm is None:
            return _QUARTER_WAVE_OHM
        return _QUARTER_WAVE_OHM * math.sin(2 * math.pi * self.bend_mm / self.wavelength_mm) ** 2

    @property
    def loss_ohm(self) -> float:
        """The loss resistance, Rs·l / (2πd) with Rs = √(πfμ/σ). The current is a quarter sine."""
        surface_ohm = math.sqrt(math.pi * self.frequency_hz * _MU_0_H_M / _COPPER_S_M)
        return surface_ohm * self.length_mm / (2 * math.pi * self.diameter_mm)

    @property
    def efficiency(self) -> float:
        """The radiation efficiency, as a fraction."""
        return self.radiation_ohm / (self.radiation_ohm + self.loss_ohm)

    def __str__(self) -> str:
        bend = f", bent over at a height of {self.bend_mm:g} mm" if self.bend_mm else ""
        length = f"{self.length_mm:.{int(self.length_mm < 30)}f}"
        return f"bare copper wire, {length} mm long and {self.diameter_mm:g} mm thick{bend}"


def attenuator_efficiency(loss_db: float, gamma: complex) -> float:
    """Return the share of the power that a matched attenuator accepts and its load takes.

    With a = 10^(−loss/10) and the load's reflection Γ, it is a (1 − |Γ|²) / (1 − a²|Γ|²).
    """
    a, reflected = math.pow(10, -loss_db / 10), abs(gamma) ** 2
    return a * (1 - reflected) / (1 - a**2 * reflected)
