"""The sections that describe the analyzer, its sweep and the stages."""

import math
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from vnactl.bench import AnalyzerSettings, Axis, Operator, StageSettings, SweepRequest, Trace
from vnactl.config import quantities as q
from vnactl.config.base import DriverName, FilePath, Section, Text
from vnactl.limits import MAX_POINTS, MAX_POSITIONS


class AnalyzerSection(Section):
    """The network analyzer."""

    driver: DriverName = "auto"
    """A driver's name; `auto` asks the instrument."""
    resource: Text = ""
    """A VISA resource string, or a NanoVNA's serial port."""
    channel: int | None = Field(default=None, ge=1, le=500)
    """The calibrated channel to attach to; by default the active one."""
    timeout_s: q.Timeout = Field(default=5.0, alias="timeout")
    """How long to wait for a reply, on top of the sweep's own time."""
    visa_library: Text = "@py"
    """`@py` for pyvisa-py, `@ivi` for the vendor's VISA, or a library's path."""
    one_path: bool = False
    """The analyzer drives port 1 only, as a base ZND does."""
    options: dict[Text, Text] = Field(default_factory=dict)
    """Passed as text to a lab's own driver."""

    def settings(self, trace: Trace | None = None) -> AnalyzerSettings:
        """Return what the driver is given."""
        values = {name: value for name, value in self if name != "driver"}
        return AnalyzerSettings(**values, trace=trace)


class SweepSection(Section):
    """The sweep. A key left out keeps what the analyzer has."""

    start_hz: q.Frequency | None = Field(default=None, alias="start")
    """The lowest frequency."""
    stop_hz: q.Frequency | None = Field(default=None, alias="stop")
    """The highest frequency."""
    points: int | None = Field(default=None, ge=1, le=MAX_POINTS)
    """How many frequencies."""
    if_bandwidth_hz: q.Bandwidth | None = Field(default=None, alias="if_bandwidth")
    """Narrower is quieter and slower."""
    power_dbm: q.Power | None = Field(default=None, alias="power")
    """The source's power."""
    averages: int | None = Field(default=None, ge=1, le=65_536)
    """Sweeps averaged for each reading."""

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.start_hz and self.stop_hz and self.start_hz >= self.stop_hz:
            raise ValueError("start is not below stop. Swap or correct them")
        return self

    def request(self) -> SweepRequest:
        """Return what the driver is asked for."""
        return SweepRequest(**dict(self))


class KitSection(Section):
    """Files that hold the standards' true responses. One left out is taken as ideal."""

    short: FilePath | None = None
    """The short's reflection."""
    open: FilePath | None = None
    """The open's reflection."""
    load: FilePath | None = None
    """The load's reflection."""
    thru: FilePath | None = None
    """The thru's 2-port, for a calibration on the host."""


class CalibrationSection(Section):
    """Where the analyzer's errors are corrected."""

    source: Literal["auto", "analyzer", "host"] = "auto"
    """`host` adds short, open, load and thru to the plan; `auto` does so for raw analyzers."""
    kit: KitSection = KitSection()
    """The standards of a calibration on the host."""


class PositionsSection(Section):
    """Positions, evenly spaced or listed. They are visited in rising order."""

    start_mm: q.Length = Field(default=0.0, alias="start")
    """The first position."""
    stop_mm: q.Length = Field(default=75.0, alias="stop")
    """No position lies beyond this."""
    step_mm: q.Step = Field(default=5.0, alias="step")
    """The distance between positions."""
    listed_mm: tuple[q.Length, ...] | None = Field(default=None, alias="positions")
    """Any three or more positions, in place of start, stop and step."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.listed_mm is not None and self.model_fields_set != {"listed_mm"}:
            raise ValueError("it has both positions and start, stop or step. Keep one form")
        steps = len(self.listed_mm or ()) or (self.stop_mm - self.start_mm) / self.step_mm
        if steps > MAX_POSITIONS or len(self.positions_mm) > MAX_POSITIONS:
            raise ValueError(f"it gives over {MAX_POSITIONS} positions. Use a larger step")
        if len(self.positions_mm) < 3:
            raise ValueError("it gives fewer than the 3 positions that a circle needs. Add more")
        if len(set(self.positions_mm)) < len(self.positions_mm):
            raise ValueError("it gives one position twice, to within 0.001 mm. Remove one")
        return self

    @property
    def positions_mm(self) -> tuple[float, ...]:
        """All positions, rising, to the micrometre."""
        if self.listed_mm is not None:
            return tuple(sorted(round(position, 3) for position in self.listed_mm))
        steps = math.floor(max(-1, (self.stop_mm - self.start_mm) / self.step_mm + 1e-9))
        return tuple(round(self.start_mm + k * self.step_mm, 3) for k in range(steps + 1))


def _sign(value: object) -> object:
    return {"1": 1, "+1": 1, "-1": -1}.get(str(value), value)


class StageSection(Section):
    """What moves the stretcher, or a sliding wall."""

    driver: DriverName = "manual"
    """A driver's name; `manual` prompts the operator."""
    resource: Text = ""
    """A serial port such as `COM3`, or `socket://host:port`."""
    reference: Literal["zero", "home", "keep"] = "zero"
    """`zero`: you set the first position by hand; `home`: it homes; `keep`: it is homed already."""
    limits_mm: tuple[q.Coordinate, q.Coordinate] | None = Field(default=None, alias="limits")
    """The least and greatest position it may visit; by default the plan's first and last."""
    origin_mm: q.Coordinate = Field(default=0.0, alias="origin")
    """The controller's own coordinate at position 0, after homing."""
    direction: Annotated[Literal[1, -1], BeforeValidator(_sign)] = 1
    """-1 if the controller counts down as the line grows."""
    line_per_travel: q.Ratio = 1.0
    """Millimetres of line for one of travel: 2 for a trombone."""
    speed_mm_s: q.Speed = Field(default=5.0, alias="speed")
    """The carriage's speed."""
    backoff_mm: q.Length = Field(default=1.0, alias="backoff")
    """How far below a position it turns round; more than the play."""
    tolerance_mm: q.Step = Field(default=0.02, alias="tolerance")
    """How far the position read back may be from the target."""
    settle_s: q.Duration = Field(default=0.3, alias="settle")
    """The wait between arriving and sweeping."""
    counts_per_mm: q.Ratio | None = None
    """Microsteps or encoder counts for a millimetre of travel (Zaber, Thorlabs)."""
    address: int | None = Field(default=None, ge=0, le=255)
    """The controller's address on its link, in decimal."""
    axis: Text | None = None
    """The controller's axis or channel."""
    baud: int | None = Field(default=None, gt=0, le=10_000_000)
    """The link's speed, if not the family's usual one."""
    timeout_s: q.Timeout = Field(default=3.0, alias="timeout")
    """How long to wait for a reply, on top of the move's own time."""
    options: dict[Text, Text] = Field(default_factory=dict)
    """Passed as text to a lab's own driver."""

    @property
    def motorized(self) -> bool:
        """Whether a motor sets the positions."""
        return self.driver != "manual"

    def settings(
        self,
        moves: Axis,
        positions_mm: tuple[float, ...],
        operator: Operator | None = None,
        trace: Trace | None = None,
    ) -> StageSettings:
        """Return what the driver is given, for a plan that visits `positions_mm`."""
        values = {name: value for name, value in self if name not in ("driver", "reference")}
        values["limits_mm"] = self.limits_mm or (positions_mm[0], positions_mm[-1])
        return StageSettings(**values, moves=moves, operator=operator, trace=trace)
