"""What the checks look at, and what they say."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from vnactl.files import run_layout as names
from vnactl.solver.types import Complexes, ErrorModel, Pass, Reals
from vnactl.solver.uncertainty import trace_noise
from vnactl.units import SPEED_OF_LIGHT_MM_S

Kind: TypeAlias = Literal[
    "still",
    "distance",
    "scale",
    "off-circle",
    "same-state",
    "swapped",
    "open",
    "active",
    "ports",
    "standard",
    "correction",
    "shifted",
    "zero",
]

_MOST_NOISE = 0.02  # Of the signal. A rougher trace is one that turns fast between its points.


@dataclass(frozen=True)
class Finding:
    """Something that looks wrong, in whole sentences.

    Attributes:
        position_mm: The one sweep of a pass that it concerns; `None` for all that was checked.
        rival: An earlier pass or reading that could just as well be the wrong one.
    """

    kind: Kind
    cause: str
    remedy: str
    position_mm: float | None = None
    rival: str = ""


@dataclass(frozen=True, eq=False)
class CheckData:
    """All that has been measured so far, on one grid, and in the order of measuring."""

    frequency_hz: Reals
    errors: ErrorModel
    hybrid: Complexes | None = None
    passes: Mapping[str, Pass] = field(default_factory=dict)
    direct: Mapping[str, Complexes] = field(default_factory=dict)

    def noise(self, values: Complexes) -> float:
        """Return the noise to allow for in `values`, shape (n_sweep, n_freq)."""
        seen = min(trace_noise(values[:2]), _MOST_NOISE * rms(values[:2]))
        return max(self.errors.noise or 0.0, seen)


def in_words(name: str) -> str:
    """Return a pass or state as the operator knows it, such as "the cap"."""
    folder, _, standard = name.partition("/")
    if standard:
        return f"the {standard}" if folder == names.STANDARDS else f"the rim standard {standard}"
    usual = {names.FREE: "free space", names.CAP: "the cap", names.REFERENCE: "the reference"}
    return usual.get(name, name)


def turn_rate_rad_mm(frequency_hz: Reals) -> Reals:
    """Return how far a reflection turns for each millimetre of air line."""
    return 4 * np.pi * frequency_hz / SPEED_OF_LIGHT_MM_S


def rms(values: Complexes | Reals) -> float:
    """Return the root mean square of the magnitudes."""
    return float(np.linalg.norm(values) / np.sqrt(values.size))


def typical(values: Complexes | Reals) -> float:
    """Return the median magnitude."""
    return float(np.median(np.abs(values)))
