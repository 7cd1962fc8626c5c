"""An analyzer's systematic errors: one error box at each port."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.physics.draws import Draws, Ripple


@dataclass(frozen=True)
class ErrorBoxes:
    """Directivity, match and tracking, each smooth in frequency. Sizes are rms magnitudes."""

    ripples: tuple[tuple[Ripple, ...], ...]  # By term, then by port.
    directivity: float
    match: float
    tracking: float
    loss: float = 1.0  # One way, between a port and its receiver.
    delay_s: float = 0.0

    @classmethod
    def residual(
        cls, draws: Draws, ports: int, *, directivity: float, match: float, tracking: float
    ) -> Self:
        """Draw what is left after a calibration."""
        return cls(_ripples(draws, "residual", ports), directivity, match, tracking)

    @classmethod
    def raw(cls, draws: Draws, ports: int) -> Self:
        """Draw the errors of an analyzer with no correction at all."""
        return cls(_ripples(draws, "raw", ports), 0.1, 0.1, 0.2, loss=0.8, delay_s=0.9e-9)

    def embed(
        self, frequency_hz: NDArray[np.float64], s: NDArray[np.complex128]
    ) -> NDArray[np.complex128]:
        """Return what the analyzer reads for the network `s`, shape (n_freq, n_port, n_port)."""
        directivity, match, outgoing, incoming = (
            np.stack([ripple.at(frequency_hz) for ripple in term], axis=1) for term in self.ripples
        )
        path = self.loss * np.exp(-2j * np.pi * frequency_hz * self.delay_s)[:, None]
        outgoing, incoming = (
            path * (1 + self.tracking / np.sqrt(2) * term) for term in (outgoing, incoming)
        )
        identity = np.eye(s.shape[-1])
        loaded = np.linalg.solve(identity - s * self.match * match[:, None, :], s)
        read = incoming[:, :, None] * loaded * outgoing[:, None, :]
        leak = self.directivity * directivity[:, :, None] * identity
        return np.asarray(read + leak, dtype=np.complex128)


def _ripples(draws: Draws, kind: str, ports: int) -> tuple[tuple[Ripple, ...], ...]:
    terms = ("directivity", "match", "outgoing", "incoming")
    return tuple(tuple(draws.ripple(kind, term, port) for port in range(ports)) for term in terms)
