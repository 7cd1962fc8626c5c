"""Everything that was worked out from one measurement."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from vnactl.config.models import Setup
from vnactl.diagnostics import Finding, Severity
from vnactl.solver.cavity_modes import Mode
from vnactl.solver.types import Efficiency, Reals, Reflections, Solution

CALIBRATION_PLANE = "the analyzer's calibration plane"


@dataclass(frozen=True, eq=False)
class Reading:
    """The antenna as one route saw it: through the hybrid, or directly."""

    reflections: Reflections
    estimate: Efficiency  # By the chosen formula.
    power: Efficiency  # By the classic formula, with the first cap.


@dataclass(frozen=True, eq=False)
class Outcome:
    """A measurement's results, before they are written or shown.

    Attributes:
        main: Through the hybrid if there was one, else the direct reading.
        direct: The direct reading, on the same frequencies. Without a hybrid it is `main`.
        solution: How the passes fitted; `None` without a hybrid.
        shields: The name of each shielded state, such as "cap" or "cap-small".
        route: How the reflections were measured, as a phrase.
        plane: The plane that the efficiency refers to, as a phrase.
        modes: The first cap's resonances in band, if the config gives its size.
        findings: What looks wrong with the measurement.
        notices: Sentences on what was done to the data, such as interpolating.
        record: What it takes to repeat the measurement: instruments, settings, versions, files.
        true_efficiency: Of the simulated antenna, if it was simulated.
        has_phase: False if the files held magnitudes alone, so the reflections have no phase.
        includes_cable: Neither `antenna.standards` nor `antenna.feed` took a cable's loss out.
    """

    setup: Setup
    main: Reading
    direct: Reading | None
    solution: Solution | None
    shields: tuple[str, ...]
    route: str
    plane: str
    simulated: bool = False
    modes: tuple[Mode, ...] = ()
    findings: tuple[Finding, ...] = ()
    notices: tuple[str, ...] = ()
    record: Mapping[str, Any] = field(default_factory=dict)
    true_efficiency: Reals | None = None
    has_phase: bool = True
    includes_cable: bool = False

    @property
    def warnings(self) -> tuple[str, ...]:
        """The findings that may harm the result, in words, each with its sweeps and remedy."""
        weighty = (each for each in self.findings if each.severity > Severity.NOTICE)
        return tuple(dict.fromkeys(map(str, weighty)))
