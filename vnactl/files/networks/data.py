"""A sweep as the rest of vnactl takes it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]

REFERENCE_OHM = 50.0


@dataclass(frozen=True, eq=False)
class NetworkData:
    """Finite S-parameters, referred to 50 Ω, on a rising grid.

    Attributes:
        frequency_hz: Shape (n_freq,).
        s: Shape (n_freq, n_port, n_port).
        source: The file or network, as messages name it.
        notices: What the user should hear about how it was read. Each names the source.
        has_phase: False if `s` holds magnitudes alone.
        trace: What a lone trace is, such as `S11` or `S21`; empty if the file does not say.
    """

    frequency_hz: Floats
    s: Complexes
    source: str
    notices: tuple[str, ...] = ()
    has_phase: bool = True
    trace: str = "S11"

    @property
    def ports(self) -> int:
        """The number of ports."""
        return int(self.s.shape[1])
