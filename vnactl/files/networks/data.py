"""A sweep as a file states it, and as the rest of vnactl takes it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.intp]

REFERENCE_OHM = 50.0
UNITS_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}


@dataclass(frozen=True, eq=False)
class Stated:
    """S-parameters in a file's own order and reference impedance, not yet checked.

    Attributes:
        z0_ohm: Shape (n_freq, n_port).
        lines: Where each point starts in the file; None if there is no file.
        waves: scikit-rf's name for the wave definition, which matters if `z0_ohm` is complex.
    """

    frequency_hz: Floats
    s: Complexes
    z0_ohm: Complexes
    lines: Integers | None
    has_phase: bool = True
    trace: str = "S11"
    waves: str = "power"

    def line(self, point: int | np.intp) -> int | None:
        """Return the number of the line that holds a point."""
        return None if self.lines is None else int(self.lines[point])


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
