"""What a simulated analyzer finds at its test ports."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import SweepRequest
from vnactl_sim.physics.analyzer_errors import ErrorBoxes
from vnactl_sim.physics.draws import Draws


class Receivers(Protocol):
    """An analyzer's test ports, with whatever is connected to them at this moment."""

    @property
    def ports(self) -> int:
        """How many there are."""
        ...

    def measure(
        self, frequency_hz: NDArray[np.float64], *, corrected: bool, triggered: bool = True
    ) -> NDArray[np.complex128]:
        """Return one sweep with its errors and noise, shape (n_freq, ports, ports).

        Sweeps that nobody `triggered` depend on timing, so they leave the seeded draws alone.
        """
        ...


class FixedNetwork:
    """A passive network with no two S-parameters alike, so that any mix-up shows."""

    def __init__(self, ports: int = 2, *, noise: float = 2e-4, seed: int = 0) -> None:
        self.ports = ports
        self.gain = 1.0 + 0j  # Change it to tell a fresh sweep from a stale one.
        self._noise = noise
        self._random = np.random.default_rng(seed)
        self._raw = ErrorBoxes.raw(Draws(seed), ports)

    def truth(self, frequency_hz: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return the network itself, shape (n_freq, ports, ports)."""
        row, column = np.indices((self.ports, self.ports))
        magnitude = 0.30 - 0.02 * row - 0.05 * column
        delay_s = (0.4 + 0.23 * row + 0.61 * column) * 1e-9
        turns = frequency_hz[:, None, None] * delay_s
        return np.asarray(self.gain * magnitude * np.exp(-2j * np.pi * turns), dtype=np.complex128)

    def measure(
        self, frequency_hz: NDArray[np.float64], *, corrected: bool, triggered: bool = True
    ) -> NDArray[np.complex128]:
        """Return the network with trace noise; if not `corrected`, with raw errors too."""
        s = self.truth(frequency_hz)
        if not corrected:
            s = self._raw.embed(frequency_hz, s)
        real, imaginary = self._random.normal(0, self._noise / np.sqrt(2), (2, *s.shape))
        return np.asarray(s + real + 1j * imaginary, dtype=np.complex128)


@dataclass(frozen=True)
class AnalyzerSetup:
    """How a simulated analyzer stands when a client first finds it."""

    receivers: Receivers = field(default_factory=FixedNetwork)
    calibrated: SweepRequest = field(default_factory=lambda: SweepRequest(1e9, 2e9, 201))
    time_scale: float = 0.02  # Of a real instrument's sweep time.
    model: str | None = None  # None: the family's usual one.
