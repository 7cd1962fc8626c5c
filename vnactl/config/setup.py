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
    return [value] if isinstance(value, dict) else value


class Setup(Section):
    """A bench and what to measure on it."""

    antenna: AntennaSection = AntennaSection()
    caps: Annotated[tuple[CapSection, ...], BeforeValidator(_listed)] = Field(
        default=(), alias="cap"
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
        names = {(cap.name or "").casefold() for cap in self.caps}
        if len(names) != len(self.caps):
            raise ValueError("cap: two caps have the same name, or none. Name each one")
        for axis, (stage, positions_mm) in self.axes.items():
            low_mm, high_mm = stage.limits_mm or (positions_mm[0], positions_mm[-1])
            if positions_mm[0] < low_mm or positions_mm[-1] > high_mm:
                raise ValueError(
                    f"{axis}: its positions, {positions_mm[0]:g} to {positions_mm[-1]:g} mm, "
                    f"leave the stage's limits, {low_mm:g} to {high_mm:g} mm. Change either"
                )
        return self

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
