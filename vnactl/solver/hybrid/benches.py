"""The three ways to know a bench, and the rim standards that refine any of them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from vnactl.solver.types import Complexes, Pass, Reals


@dataclass(frozen=True, eq=False)
class MeasuredHybrid:
    """A measured 4-port (1 source, 2 receiver, 3 stretcher, 4 antenna) and a reference pass.

    Attributes:
        one_sweep: It was measured on a 4-port analyzer and not pair by pair. The analyzer's
            residuals then reach the result by other paths.
    """

    s: Complexes  # Shape (n_freq, 4, 4).
    reference: Pass
    one_sweep: bool = False


@dataclass(frozen=True, eq=False)
class IdealHybrid:
    """A lossless 180° hybrid with a delay at each port (the paper's eq. 1)."""

    delays_s: Sequence[float]  # One way, for ports 1 to 4.
    reference: Pass


@dataclass(frozen=True, eq=False)
class PortStandards:
    """Passes with three or more known reflections at port 4, such as short, open and load."""

    passes: Sequence[Pass]
    gamma: Complexes  # Shape (n_standard, n_freq).


@dataclass(frozen=True, eq=False)
class RimStandard:
    """A pass with a low-loss reflection of any phase at port 4."""

    measured: Pass
    magnitude: float = 1.0


Bench: TypeAlias = MeasuredHybrid | IdealHybrid | PortStandards


def ideal_four_port(frequency_hz: Reals, delays_s: Sequence[float]) -> Complexes:
    """Return the S-parameters for which T21 follows eq. 1, shape (n_freq, 4, 4)."""
    core = np.array([[0, 0, 1, 1], [0, 0, 1, -1], [1, 1, 0, 0], [1, -1, 0, 0]]) / np.sqrt(2)
    lines = np.exp(-2j * np.pi * np.outer(frequency_hz, delays_s))
    s: Complexes = core * lines[:, :, None] * lines[:, None, :]
    return s
