"""A whole config."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from vnactl.bench import Axis
from vnactl.config import quantities as q
from vnactl.config.base import Section
from vnactl.config.instruments import (
    AnalyzerSection,
    CalibrationSection,
    PositionsSection,
    StageSection,
    SweepSection,
)
from vnactl.config.parts import AntennaSection, CapSection, HybridSection
from vnactl.config.results import ReportSection, UncertaintySection
from vnactl.config.simulation import SimulationSection
from vnactl.files.run_names import cap_name, wall_name
from vnactl.limits import MAX_CAPS, MAX_RUN_VALUES, MAX_SWEEPS
from vnactl.solver.types import ErrorModel


class SessionSection(Section):
    """How the session goes."""

    direct: bool | None = None
    """Also read the antenna directly; by default wherever the analyzer is calibrated anyway."""
    countdown_s: q.Duration = Field(default=0.0, alias="countdown")
    """Time to step away from the antenna before a free-space sweep. A bell calls you back."""
    retries: int = Field(default=3, ge=0, le=20)
    """Reconnections after an instrument's fault, before the session stops."""
    checks: bool = True
    """Check each sweep as it comes, and offer a retake if it looks wrong."""


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


class Setup(Section):
    """A bench and what to measure on it."""

    antenna: AntennaSection = AntennaSection()
    caps: Annotated[tuple[CapSection, ...], BeforeValidator(_listed)] = Field(
        default=(), alias="cap", max_length=MAX_CAPS
    )
    wall: PositionsSection | None = None
    """A waveguide's sliding wall: its positions are further shields."""
    analyzer: AnalyzerSection = AnalyzerSection()
    sweep: SweepSection = SweepSection()
    calibration: CalibrationSection = CalibrationSection()
    stretcher: PositionsSection = PositionsSection()
    """The line stretcher's positions."""
    stage: StageSection = StageSection()
    """What moves the stretcher."""
    wall_stage: StageSection = StageSection()
    """What moves the sliding wall."""
    hybrid: HybridSection | None = None
    session: SessionSection = SessionSection()
    uncertainty: UncertaintySection = UncertaintySection()
    report: ReportSection = ReportSection()
    simulation: SimulationSection = SimulationSection()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({name.casefold() for name in self.shields}) != len(self.shields):
            raise ValueError(
                "cap: two caps have the same name, or none, or one is named like a wall's "
                "position. Give each a name of its own"
            )
        for axis, (stage, positions_mm) in self.axes.items():
            low_mm, high_mm = stage.limits_mm or (positions_mm[0], positions_mm[-1])
            if positions_mm[0] < low_mm or positions_mm[-1] > high_mm:
                raise ValueError(
                    f"{axis}: its positions, {positions_mm[0]:g} to {positions_mm[-1]:g} mm, "
                    f"leave the stage's limits, {low_mm:g} to {high_mm:g} mm. Change either"
                )
        return self

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        """Count the antenna's own sweeps. The whole plan's are known once the analyzer answers."""
        positions = len(self.stretcher.positions_mm) if self.hybrid else 1
        sweeps, points = (1 + len(self.shields)) * positions, self.sweep.points or 1
        if sweeps > MAX_SWEEPS or sweeps * points > MAX_RUN_VALUES:
            size = f" of {points:,} points" if self.sweep.points else ""
            raise ValueError(
                f"the antenna alone takes {sweeps:,} sweeps{size}, but a run can hold "
                f"{MAX_SWEEPS:,} sweeps and {MAX_RUN_VALUES:,} points in all. Use fewer"
            )
        return self

    @property
    def shields(self) -> list[str]:
        """The name of each shielded state, in the order of measuring."""
        walls = [wall_name(at_mm) for at_mm in self.wall.positions_mm] if self.wall else []
        return [cap_name(cap.name) for cap in self.caps] + walls or [cap_name(None)]

    @property
    def axes(self) -> dict[Axis, tuple[StageSection, tuple[float, ...]]]:
        """Each thing that moves in this setup, with its stage and positions."""
        axes: dict[Axis, tuple[StageSection, tuple[float, ...]]] = {}
        if self.hybrid is not None:
            axes["stretcher"] = (self.stage, self.stretcher.positions_mm)
        if self.wall is not None:
            axes["wall"] = (self.wall_stage, self.wall.positions_mm)
        return axes

    @property
    def errors(self) -> ErrorModel:
        """The uncertainties, as the solver takes them."""
        return self.uncertainty.error_model(motorized=self.stage.motorized)
