"""What an analyzer can do to its data after error correction, for a channel and for a trace."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.analyzers.scpi.values import Number, Words, switch

FIXTURE_TRANSMISSION = 0.9j  # Of the network that is de-embedded at every port.

_SMOOTHED_POINTS = 5


@dataclass
class Port:
    """One port's extension."""

    delay_s: float = 0.0
    loss_db: float = 0.0  # One way.


@dataclass
class ChannelProcessing:
    """What moves a channel's reference plane, or changes its impedance."""

    extension: bool = False
    ports: dict[int, Port] = field(default_factory=lambda: {n: Port() for n in range(1, 5)})
    fixture: bool = False
    de_embedding: bool = True  # Acts only while the fixture simulator is on.
    impedance_conversion: bool = False
    impedance_ohm: float = 50.0

    def factor(
        self, ports: tuple[int, int], frequency_hz: NDArray[np.float64], *, extension: bool = True
    ) -> NDArray[np.complex128]:
        """Return what the S-parameter between `ports` is multiplied by, shape (n_freq,)."""
        factor = np.ones(len(frequency_hz), dtype=np.complex128)
        for port in (self.ports[number] for number in ports):
            if extension and self.extension:
                factor *= 10 ** (port.loss_db / 20)
                factor *= np.exp(2j * np.pi * frequency_hz * port.delay_s)
            if self.fixture and self.de_embedding:
                factor /= FIXTURE_TRANSMISSION
        return factor


@dataclass
class TraceProcessing:
    """What an operator can do to one trace. Each spoils the data in a way that only has to show."""

    math: str = "NORM"
    delay_s: float = 0.0
    phase_deg: float = 0.0
    gating: bool = False
    smoothing: bool = False
    conversion: bool = False

    def applied_to(
        self, data: NDArray[np.complex128], frequency_hz: NDArray[np.float64]
    ) -> NDArray[np.complex128]:
        """Return the trace as it goes to the screen, shape (n_freq,)."""
        phase_rad = 2 * np.pi * frequency_hz * self.delay_s + np.radians(self.phase_deg)
        data = data * np.exp(1j * phase_rad)
        if self.math != "NORM":
            data = data / 2  # By a memory trace of 2.
        if self.gating:
            data = data * np.hamming(len(data))
        if self.smoothing:
            data = np.convolve(data, np.ones(_SMOOTHED_POINTS) / _SMOOTHED_POINTS, "same")
        return 50 * (1 + data) / (1 - data) if self.conversion else data


TRACE_COMMANDS: dict[str, tuple[str, Callable[[str], object]]] = {
    "MATH:FUNCtion": ("math", Words("NORMal", "ADD", "SUBTract", "MULTiply", "DIVide")),
    "CORRection:EDELay:TIME": ("delay_s", Number(-10, 10)),
    "CORRection:OFFSet:PHASe": ("phase_deg", Number(-360, 360)),
    "FILTer[:GATE]:TIME:STATe": ("gating", switch),
    "SMOothing[:STATe]": ("smoothing", switch),
    "CONVersion[:STATe]": ("conversion", switch),
}
"""The attribute of `TraceProcessing` and the kind of argument, by the usual command."""
