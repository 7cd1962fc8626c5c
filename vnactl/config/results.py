"""The sections that say how results are worked out and judged."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from vnactl.config import quantities as q
from vnactl.config.base import Section, Shorthand, Text
from vnactl.solver.types import ErrorModel

_TYPICAL = ErrorModel()
_MOTOR_POSITION_MM = 0.01


class UncertaintySection(Section):
    """The bench's standard uncertainties (k = 1). A complex term's value is its rms magnitude."""

    noise: q.Fraction | None = None
    """Added to each S value; by default estimated from the sweeps."""
    directivity: q.Fraction = _TYPICAL.directivity
    """Left after the analyzer's calibration."""
    match: q.Fraction = _TYPICAL.match
    """Source and load match, left after the calibration."""
    tracking: q.Fraction = _TYPICAL.tracking
    """Relative, left after the calibration."""
    drift_gain_db: q.Decibels = Field(default=_TYPICAL.drift_gain_db, alias="drift_gain")
    """Of the analyzer's gain, from pass to pass."""
    drift_phase_deg: q.Angle = Field(default=_TYPICAL.drift_phase_deg, alias="drift_phase")
    """Of the analyzer's phase, from pass to pass."""
    position_mm: q.Length | None = Field(default=None, alias="position")
    """Of the stretcher's length; by default 0.2 mm by hand and 0.01 mm by motor."""
    connector: q.Fraction = _TYPICAL.connector
    """The reflection of a remade joint."""
    rim_loss: q.Fraction = _TYPICAL.rim_loss
    """How far a rim standard's magnitude falls below its stated one."""

    def error_model(self, *, motorized: bool) -> ErrorModel:
        """Return the solver's model, with the position's default filled in."""
        values = dict(self)
        if self.position_mm is None:
            values["position_mm"] = _MOTOR_POSITION_MM if motorized else _TYPICAL.position_mm
        return ErrorModel(**values)


class TargetSection(Section):
    """A frequency or band to report on. A frequency alone will do."""

    name: Text = ""
    """Such as `GPS L1`."""
    frequency_hz: q.Frequency | None = Field(default=None, alias="frequency")
    """One frequency."""
    start_hz: q.Frequency | None = Field(default=None, alias="start")
    """A band's lowest frequency."""
    stop_hz: q.Frequency | None = Field(default=None, alias="stop")
    """A band's highest frequency."""
    minimum_percent: q.Percentage | None = Field(default=None, alias="minimum")
    """The least radiation efficiency that passes."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        band = self.start_hz and self.stop_hz and self.start_hz < self.stop_hz
        if not ((not self.start_hz and not self.stop_hz) if self.frequency_hz else band):
            raise ValueError("it needs either a frequency, or a start below a stop. Give one form")
        return self

    @property
    def band_hz(self) -> tuple[float, float]:
        """The lowest and highest frequency, which are the same for a single one."""
        single_hz = self.frequency_hz or 0.0
        return self.start_hz or single_hz, self.stop_hz or single_hz


class ReportSection(Section):
    """What the results lead with."""

    method: Literal["joint", "circle"] = "joint"
    """How reflections are found from the passes; `--method` overrides it."""
    formula: Literal["auto", "power", "series", "parallel", "rotation", "circle", "loss-fit"] = (
        "auto"
    )
    """How efficiency is found from the reflections; `--formula` overrides it."""
    minimum_percent: q.Percentage | None = Field(default=None, alias="minimum")
    """The least radiation efficiency that passes, at resonance and at targets with none."""
    targets: tuple[Annotated[TargetSection, Shorthand("frequency")], ...] = ()
    """Frequencies and bands to report beside the resonance."""
