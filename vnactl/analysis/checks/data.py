"""What the checks look at."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from vnactl.files import run_layout as names
from vnactl.solver.multiport import IdleLoads, Pair, Pairs
from vnactl.solver.types import Complexes, ErrorModel, Pass, Reals
from vnactl.solver.uncertainty import trace_noise
from vnactl.units import SPEED_OF_LIGHT_MM_S

_MOST_NOISE = 0.02  # Of the signal. A rougher trace is one that turns fast between its points.


@dataclass(frozen=True, eq=False)
class RawStandards:
    """The sweeps of a calibration on the host, as far as it has got.

    Attributes:
        sweeps: By "short", "open", "load" and "thru"; shape (n_freq, 1, 1) or (n_freq, 2, 2).
        files: By the same names.
    """

    frequency_hz: Reals
    sweeps: Mapping[str, Complexes]
    files: Mapping[str, str]


@dataclass(frozen=True, eq=False)
class HybridSweeps:
    """The sweeps that a 4-port is assembled from, as far as they have got.

    Attributes:
        sweeps: By file, each corrected connection or idle load; shape (n_freq, n_port, n_port).
        pairs: The six 2-ports, once all are there. So too `idle`, the loads on the other ports.
        files: The one or two files of each pair.
    """

    sweeps: Mapping[str, Complexes] = field(default_factory=dict)
    pairs: Pairs = field(default_factory=dict)
    idle: IdleLoads | None = None
    files: Mapping[Pair, tuple[str, ...]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class CheckData:
    """All that has been measured so far, in the order of measuring.

    Attributes:
        hybrid: The 4-port in the paper's port order, shape (n_freq, 4, 4).
        direct: Each state's direct reading, shape (n_freq,).
        files: For `hybrid.s4p`, each pass, each `direct/<state>` and each direct standard, the
            files that hold it. A pass's are in the order of its positions.
        direct_standards: The low-loss reflections that were read in the antenna's place.
        calibration_check: The short as an old calibration corrects it, over what it really is.
        finished: No more sweeps will come.
    """

    frequency_hz: Reals
    errors: ErrorModel
    hybrid: Complexes | None = None
    passes: Mapping[str, Pass] = field(default_factory=dict)
    direct: Mapping[str, Complexes] = field(default_factory=dict)
    files: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    calibration: RawStandards | None = None
    connections: HybridSweeps = field(default_factory=HybridSweeps)
    direct_standards: Mapping[str, Complexes] = field(default_factory=dict)
    calibration_check: Complexes | None = None
    has_phase: bool = True
    finished: bool = False

    def files_of(self, part: str, position_mm: float | None = None) -> tuple[str, ...]:
        """Return the files of a part, or the one file of a pass's position."""
        files = self.files.get(part, (part,))
        if position_mm is None:
            return files
        index = self.passes[part].positions_mm.tolist().index(position_mm)
        return files[index : index + 1]

    def noise(self, values: Complexes) -> float:
        """Return the rms noise to allow for in `values`, shape (n_sweep, n_freq)."""
        seen = min(trace_noise(values[:2]), _MOST_NOISE * rms(values[:2]))
        return max(self.errors.noise or 0.0, seen)


def in_words(name: str) -> str:
    """Return a pass or state as the operator knows it, such as "the cap"."""
    folder, _, standard = name.partition("/")
    if standard:
        return f"the {standard}" if folder == names.STANDARDS else f"the standard “{standard}”"
    usual = {names.FREE: "free space", names.CAP: "the cap", names.REFERENCE: "the reference"}
    return usual.get(name, name)


def turn_rate_rad_mm(frequency_hz: Reals) -> Reals:
    """Return 2β: how far a reflection turns for each millimetre of air line."""
    return 4 * np.pi * frequency_hz / SPEED_OF_LIGHT_MM_S


def rms(values: Complexes | Reals) -> float:
    """Return the root mean square of the magnitudes."""
    return float(np.linalg.norm(values) / np.sqrt(values.size))


def median_magnitude(values: Complexes | Reals) -> float:
    """Return the median of the magnitudes."""
    return float(np.median(np.abs(values)))
