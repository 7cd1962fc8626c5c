"""The sections of a config, and `Setup`, which holds them all."""

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    PlainSerializer,
    PlainValidator,
    StringConstraints,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from vnactl.bench import (
    AnalyzerSettings,
    Axis,
    Operator,
    StageSettings,
    SweepRequest,
    Trace,
    default_visa_library,
)
from vnactl.config import quantities as q
from vnactl.files.run_layout import cap_name, wall_name
from vnactl.limits import MAX_CAPS, MAX_POINTS, MAX_POSITIONS, MAX_RUN_VALUES, MAX_SWEEPS
from vnactl.solver.cavity_modes import Box, Cap, Cylinder
from vnactl.solver.types import ErrorModel
from vnactl.solver.verification import ReferenceWire


class Section(BaseModel):
    """A mapping of a config. Attributes carry units in their names; keys do not."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, use_attribute_docstrings=True, coerce_numbers_to_str=True
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_means_default(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        known = {field.alias or name: field for name, field in cls.model_fields.items()}
        given = {key: _folded(value, known.get(key)) for key, value in given.items()}
        return {key: value for key, value in given.items() if value is not None or key not in known}


def _folded(value: Any, field: FieldInfo | None) -> Any:
    """Take one of a fixed set of words in any case."""
    is_word = field is not None and get_origin(field.annotation) is Literal
    return value.lower() if is_word and isinstance(value, str) else value


@dataclass(frozen=True)
class Shorthand:
    """As an annotation, lets a lone value stand for a section with that value under `key`."""

    key: str

    def __get_pydantic_core_schema__(
        self, source: type, handler: GetCoreSchemaHandler
    ) -> core_schema.CoreSchema:
        return core_schema.no_info_before_validator_function(self._expand, handler(source))

    def __get_pydantic_json_schema__(
        self, schema: core_schema.CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {"anyOf": [handler(schema), {"type": ["string", "number"]}]}

    def _expand(self, value: object) -> object:
        return {self.key: value} if isinstance(value, str | float | int | Path) else value


def _as_path(value: object) -> object:
    # Older pydantic refuses text that holds a folder name which is not UTF-8.
    return Path(value) if isinstance(value, str) else value


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    folder: Path = (info.context or {}).get("folder", Path.cwd())
    if re.search("[\0-\x1f\ud800-\udc7f\udd00-\udfff]", str(path)):
        raise ValueError("it holds a control character. Put a path with \\ in 'single quotes'")
    if path.is_absolute():
        return path
    # Backslashes are taken as Windows separators, so that one config serves on any machine.
    text = str(path).replace("\\", "/")
    return (folder / (Path.home() / text[2:] if text.startswith("~/") else text)).absolute()


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _one_line(text: str) -> str:
    if any(ord(character) < 32 or 127 <= ord(character) < 160 for character in text.strip()):
        raise ValueError("it holds a line break or another control character. Keep it to one line")
    return text.strip()


FilePath = Annotated[Path, BeforeValidator(_as_path), AfterValidator(_beside_config)]
Text = Annotated[str, StringConstraints(max_length=500), AfterValidator(_one_line)]
DriverName = Annotated[Text, AfterValidator(str.lower)]
FolderName = Annotated[
    str, Field(pattern=r"^[^\W_]([\w.+-]{0,38}\w)?$")
]  # It becomes a folder's name.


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
    visa_library: Text = Field(default_factory=default_visa_library)
    """`@py` for pyvisa-py, `@ivi` for the vendor's VISA, or a path; `PYVISA_LIBRARY` if set."""
    one_path: bool = False
    """The analyzer drives port 1 only, as a base ZND does."""
    options: dict[Text, Text] = Field(default_factory=dict)
    """Passed as text to a lab's own driver."""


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

    source: Literal["auto", "analyzer", "host", "run", "file"] = "auto"
    """`host` adds standards to the plan, as `auto` does for a NanoVNA; the rest keep an old one."""
    run: FilePath | None = None
    """For `run`: an earlier run's folder, whose calibration is reused."""
    file: FilePath | None = None
    """For `file`: a `.cal` file of NanoVNA-Saver."""
    check: bool = True
    """For `run`, `file` and a lot: a sweep of the short shows that the calibration still holds."""
    check_every: int = Field(default=10, ge=1)
    """A lot reads the short after so many samples, and also after an hour or a break."""
    kit: KitSection = KitSection()
    """The standards of a calibration on the host."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for key in ("run", "file"):
            if self.source == key and getattr(self, key) is None:
                raise ValueError(f"source is {key}, but {key} is missing. Add {key}")
            if self.source == "auto" and getattr(self, key) is not None:
                raise ValueError(f"it names a {key}, but source is not {key}. Add `source: {key}`")
        return self

    @property
    def is_kept(self) -> bool:
        """Whether the standards' sweeps come from an earlier run or a file."""
        return self.source in ("run", "file")

    @property
    def on_host(self) -> bool:
        """Whether the host corrects each sweep, whatever the analyzer."""
        return self.source == "host" or self.is_kept


def _auto_as_empty(value: object) -> object:
    if isinstance(value, list | tuple) and not value:
        raise ValueError("it is empty. List three or more positions, or write auto")
    return () if isinstance(value, str) and value.casefold() == "auto" else value


Positions = Annotated[
    tuple[q.Length, ...],
    BeforeValidator(_auto_as_empty),
    WithJsonSchema(
        {"anyOf": [{"type": "array", "items": {"type": ["string", "number"]}}, {"const": "auto"}]}
    ),
]


class PositionsSection(Section):
    """Positions, evenly spaced or listed. They are visited in rising order."""

    start_mm: q.Length = Field(default=0.0, alias="start")
    """The first position."""
    stop_mm: q.Length = Field(default=75.0, alias="stop")
    """No position lies beyond this."""
    step_mm: q.PositiveLength = Field(default=5.0, alias="step")
    """The distance between positions."""
    listed_mm: Positions | None = Field(default=None, alias="positions")
    """Three or more, in place of start, stop and step; `auto` picks a few from start to stop."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.is_auto and ("step_mm" in self.model_fields_set or self.stop_mm <= self.start_mm):
            raise ValueError("positions is auto, which takes a start below a stop, and no step")
        if self.listed_mm and self.model_fields_set != {"listed_mm"}:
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
    def is_auto(self) -> bool:
        """Whether the positions are still to be picked, once the band is known."""
        return self.listed_mm == ()

    @property
    def positions_mm(self) -> tuple[float, ...]:
        """All positions, rising, to the micrometre. Until `auto` picks, three span the stroke."""
        if self.is_auto:
            return self.start_mm, round((self.start_mm + self.stop_mm) / 2, 3), self.stop_mm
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
    tolerance_mm: q.PositiveLength = Field(default=0.02, alias="tolerance")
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
        values = {name: value for name, value in self if name != "driver"}
        values["limits_mm"] = self.limits_mm or (positions_mm[0], positions_mm[-1])
        return StageSettings(
            **values, moves=moves, positions_mm=positions_mm, operator=operator, trace=trace
        )


class LineSection(Section):
    """A cable or adapter to de-embed: a 2-port file's path alone, or its loss and delay."""

    file: FilePath | None = None
    """A 2-port whose port 1 faces the analyzer."""
    loss_db: q.Decibels | None = Field(default=None, alias="loss")
    """The loss one way."""
    delay_s: q.Delay | None = Field(default=None, alias="delay")
    """The delay one way."""
    loss_at_hz: q.Frequency | None = Field(default=None, alias="at")
    """Where the loss was taken. It then grows as the root of frequency; otherwise it is flat."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if (self.file is None) == (self.loss_db is None and self.delay_s is None):
            raise ValueError("it needs either a file, or a loss and a delay. Give one form")
        return self


FileOrLine = Annotated[LineSection, Shorthand("file")]


class AntennaSection(Section):
    """The antenna under test."""

    name: Text = "antenna"
    """Shown in prompts, plots and the report."""
    feed: FileOrLine | None = None
    """A known cable before the antenna. Its loss is left out of the efficiency."""
    standards: Annotated[tuple[FolderName, ...], BeforeValidator(_listed)] = ()
    """Opens or shorts to read in the antenna's place, such as `[open]`. They remove a pigtail."""
    lossy_objects: bool = False
    """A battery, a lossy housing or a hand is under the cap too. The interval allows for it."""

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({name.casefold() for name in self.standards}) != len(self.standards):
            raise ValueError("standards names one twice. Give each its own name")
        return self


_CYLINDER = re.compile(r"cylinder|diameter|dia\b\.?|[Øø⌀]", re.IGNORECASE)
_SIZE_FORMS = "Write a box like 150 x 150 x 75 mm, or a cylinder like diameter 120 x 60 mm"


def _parse_size(value: object) -> Cap:
    if isinstance(value, Box | Cylinder):
        return value
    if not isinstance(value, str):
        raise ValueError(f"it is not a size. {_SIZE_FORMS}")
    parts = [part.strip() for part in re.split(r"[xX×*]", _CYLINDER.sub("", value))]
    unit = re.sub(r"^[-+\d.,\s]*", "", parts[-1])
    sides_mm = [q.LENGTH.parse(part + unit if part[-1:].isdigit() else part) for part in parts]
    cylinder = bool(_CYLINDER.search(value))
    if len(sides_mm) != (2 if cylinder else 3) or not all(0 < side < 1e5 for side in sides_mm):
        raise ValueError(f"{value!r} is not a size. {_SIZE_FORMS}")
    return Cylinder(*sides_mm) if cylinder else Box(*sides_mm)


def _write_size(cap: Cap) -> str:
    if isinstance(cap, Cylinder):
        return f"diameter {cap.diameter_mm:.10g} x {cap.height_mm:.10g} mm"
    return f"{cap.length_mm:.10g} x {cap.width_mm:.10g} x {cap.height_mm:.10g} mm"


Size = Annotated[
    Cap,
    PlainValidator(_parse_size),
    PlainSerializer(_write_size),
    WithJsonSchema({"type": "string", "examples": ["150 x 150 x 75 mm", "diameter 120 x 60 mm"]}),
]


class CapSection(Section):
    """A Wheeler cap. For several, give a list of these, each with a name."""

    name: FolderName | None = None
    """Tells several caps apart; its sweeps go in `cap-<name>/`."""
    size: Size | None = None
    """Inside: `length x width x height`, or `diameter D x height`. It marks the cap's modes."""
    reseat: bool = False
    """Lift and reseat the cap for one more pass, whose difference enters the uncertainty."""


_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


class RimSection(Section):
    """A low-loss reflection for the antenna's port. Its name alone will do."""

    name: FolderName
    """Its sweeps go in `rim/<name>/`."""
    loss_db: q.Decibels = Field(default=0.0, alias="loss")
    """Its return loss, there and back."""

    @model_validator(mode="after")
    def _names_a_folder(self) -> Self:
        if _WINDOWS_DEVICE.fullmatch(self.name):
            raise ValueError(f"Windows allows no folder named {self.name}. Choose another name")
        return self


def _number(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.isdecimal() else value


PortNumber = Annotated[Literal[1, 2, 3, 4], BeforeValidator(_number)]


class HybridSection(Section):
    """The hybrid with its cables. A config without this section measures directly."""

    source: Literal["measure", "file", "standards", "run", "ideal"] = "measure"
    """Its 4-port is measured, read, replaced by standards at port 4, reused, or taken as ideal."""
    file: FilePath | None = None
    """For `file`: the 4-port, measured with the cables that stay on it."""
    run: FilePath | None = None
    """For `run`: an earlier run's folder, whose hybrid, reference and standards are reused."""
    delays_s: tuple[q.Delay, q.Delay, q.Delay, q.Delay] | None = Field(default=None, alias="delays")
    """For `ideal`: the one-way delay of ports 1 to 4."""
    kit: KitSection = KitSection()
    """For `standards`: the short, open and load."""
    connections: Annotated[Literal["auto", 1, 6, 12], BeforeValidator(_number)] = "auto"
    """For `measure`: one 4-port sweep, six 2-port or twelve one-path; `auto` takes the fewest."""
    ports: dict[PortNumber, Text] = Field(default_factory=dict)
    """The label printed at each port: 1 source, 2 receiver, 3 stretcher, 4 antenna."""
    file_ports: tuple[PortNumber, PortNumber, PortNumber, PortNumber] | None = None
    """The file's port for each of ports 1 to 4; by default `ports`, if those are 1 to 4."""
    adapter: FileOrLine | None = None
    """What joins the stretcher to the analyzer in the reference pass only."""
    rim: tuple[Annotated[RimSection, Shorthand("name")], ...] = ()
    """Three or more offset shorts and opens, such as `[short, open, offset-short, offset-open]`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needed = {"file": "file", "run": "run", "ideal": "delays"}.get(self.source)
        if needed and getattr(self, needed.replace("delays", "delays_s")) is None:
            raise ValueError(f"source is {self.source}, but {needed} is missing. Add {needed}")
        if self.ports and len(set(self.ports.values())) != 4:
            raise ValueError("ports must give four different labels, for 1, 2, 3 and 4")
        if self.file_ports and len(set(self.file_ports)) != 4:
            raise ValueError("file_ports names a port twice. Give each of 1 to 4 once")
        if len({standard.name.casefold() for standard in self.rim}) != len(self.rim):
            raise ValueError("rim names a standard twice. Give each its own name")
        return self

    @property
    def file_order(self) -> tuple[int, ...]:
        """The 4-port file's port for each of the paper's ports 1 to 4."""
        labels = [label for _, label in sorted(self.ports.items())]
        if self.file_ports is None and sorted(labels) == ["1", "2", "3", "4"]:
            return tuple(int(label) for label in labels)
        return self.file_ports or (1, 2, 3, 4)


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
    """The reflection of a remade connection."""
    rim_loss: q.Fraction = _TYPICAL.rim_loss
    """How far an offset short's or open's magnitude falls below its stated one."""

    def error_model(self, *, motorized: bool) -> ErrorModel:
        """Return the solver's model, with the position's default filled in."""
        values = dict(self)
        if self.position_mm is None:
            values["position_mm"] = _MOTOR_POSITION_MM if motorized else _TYPICAL.position_mm
        return ErrorModel(**values)


class LimitsSection(Section):
    """The limits of a specification."""

    minimum_percent: q.Percentage | None = Field(default=None, alias="minimum")
    """The least radiation efficiency that passes."""
    minimum_total_percent: q.Percentage | None = Field(default=None, alias="minimum_total")
    """The least total efficiency that passes, which counts the mismatch too."""
    maximum_s11_db: q.Level | None = Field(default=None, alias="maximum_s11")
    """The highest S11 in free space that passes, such as `-10 dB`."""


class TargetSection(LimitsSection):
    """A frequency or band to report on. A frequency alone will do."""

    name: Text = ""
    """Such as `GPS L1`."""
    frequency_hz: q.Frequency | None = Field(default=None, alias="frequency")
    """One frequency."""
    start_hz: q.Frequency | None = Field(default=None, alias="start")
    """A band's lowest frequency."""
    stop_hz: q.Frequency | None = Field(default=None, alias="stop")
    """A band's highest frequency."""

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


class ReportSection(LimitsSection):
    """What the results lead with. Its limits hold at resonance, and at targets that lack them."""

    method: Literal["joint", "circle"] = "joint"
    """How reflections are found from the passes; `--method` overrides it."""
    formula: Literal[
        "auto", "power", "series", "parallel", "rotation", "circle", "q", "loss-fit"
    ] = "auto"
    """How efficiency is found from the reflections; `--formula` overrides it."""
    targets: tuple[Annotated[TargetSection, Shorthand("frequency")], ...] = ()
    """Frequencies and bands to report beside the resonance."""


class VerificationSection(Section):
    """The reference wire of `vnactl verify`, which adds this section to the config that it runs."""

    frequency_hz: q.Frequency = Field(alias="frequency")
    """Where the wire resonates."""
    diameter_mm: q.PositiveLength = Field(default=1.0, alias="diameter", ge=0.2, le=5)
    """The wire's thickness."""
    bend_mm: q.PositiveLength | None = Field(default=None, alias="bend")
    """The height at which it is bent over, to fit a low cap."""
    attenuator_db: q.Decibels | None = Field(default=None, alias="attenuator", ge=1, le=10)
    """The loss of an attenuator, behind which the wire is measured again."""
    attenuator_tolerance_db: q.Decibels = Field(default=0.3, alias="attenuator_tolerance")
    """How far its true loss may be from that."""

    @property
    def wire(self) -> ReferenceWire:
        """The wire, with its length and its efficiency."""
        return ReferenceWire(self.frequency_hz, self.diameter_mm, self.bend_mm)


class FaultSection(Section):
    """A fault that strikes once. A resumed simulation is spared it."""

    kind: Literal[
        "timeout",
        "drop",
        "late-reply",
        "cut-reply",
        "unplug",
        "instrument-error",
        "correction-off",
        "stage-alarm",
        "controller-reset",
        "stall",
        "not-moved",
        "wrong-position",
        "bad-contact",
        "cap-off",
        "ports-swapped",
        "cable-open",
        "cap-leak",
    ]
    """A fault of the link or an instrument, or an operator's slip at the next fitting prompt."""
    step: int = Field(ge=1)
    """The step of the plan at whose start it is set up, counted from 1."""
    link: Literal["analyzer", "stage"] = "analyzer"
    """Whose link fails."""
    after_replies: int = Field(default=0, ge=0, le=1000)
    """How many replies on that link are still sound."""


class BandSection(Section):
    """One resonance of the simulated antenna."""

    frequency_hz: q.Frequency = Field(alias="frequency")
    """Where it resonates."""
    efficiency: q.Share = 0.7
    """Its radiation efficiency there."""
    bandwidth: q.Share = 0.04
    """Where its S11 is below -10 dB: a percentage of the frequency, or a width."""

    @model_validator(mode="before")
    @classmethod
    def _width_as_share(cls, given: Any) -> Any:
        if isinstance(given, dict) and str(given.get("bandwidth")).casefold().endswith("hz"):
            width_hz, centre_hz = (
                q.FREQUENCY.parse(given.get(k)) for k in ("bandwidth", "frequency")
            )
            return given | {"bandwidth": width_hz / centre_hz if centre_hz else None}
        return given


class PigtailSection(Section):
    """A cable that `antenna.feed` does not know of. The seed picks what is left out."""

    loss_db: q.Decibels | None = Field(default=None, alias="loss")
    """The loss one way, at the antenna's band."""
    delay_s: q.Delay | None = Field(default=None, alias="delay")
    """The delay one way."""


RoughFault = Literal["wander", "jump", "contact", "step", "flex", "compression", "leakage"]


def _all_or_none(value: object) -> object:
    word = str(value).casefold()
    return (
        get_args(RoughFault)
        if word in ("true", "all")
        else ()
        if word == "false"
        else _listed(value)
    )


class HandsSection(Section):
    """How the simulated operator moves, with `--hands-free`."""

    slowness: float = Field(default=1.0, gt=0, le=100)
    """At 1, a movement or a pause takes 0.8 to 1.6 s."""
    pause_chance: q.Fraction = 0.5
    """Of stopping on the way, with the hand still near."""
    twice_chance: q.Fraction = 0.3
    """Of setting the cap down askew, and then again."""
    rest_s: q.Duration = Field(default=0.0, alias="rest")
    """How long a cap that is askew, or the last sample with its cap off, is left quite alone."""
    sweep_s: q.Timeout = Field(default=0.4, alias="sweep_time")
    """How much of the operator's time one sweep takes."""


class SimulationSection(Section):
    """Used by `--simulate` and `--practice` alone."""

    seed: int = Field(default=1, ge=0)
    """Picks the bench's errors. The same seed gives the same bench."""
    bench_seed: int | None = Field(default=None, ge=0)
    """Picks the hybrid and the analyzer alone; by default `seed`, or that of a reused run."""
    errors: UncertaintySection | None = None
    """The sizes of the errors put in; by default those of `uncertainty`."""
    antenna: Annotated[tuple[BandSection, ...], BeforeValidator(_listed)] = Field(
        default=(), max_length=8
    )
    """Your own antenna's resonance, or a list of them; by default the paper's 40 mm monopole."""
    pigtail: PigtailSection | None = None
    """A cable before the antenna. With `antenna.standards` there is one by default."""
    rough: Annotated[
        tuple[RoughFault, ...],
        BeforeValidator(_all_or_none),
        WithJsonSchema(
            {
                "anyOf": [
                    {"type": "array", "items": {"enum": list(get_args(RoughFault))}},
                    {"type": ["boolean", "string"]},
                ]
            }
        ),
    ] = ()
    """`true`, or some of: wander, jump, contact, step, flex, compression, leakage."""
    scatter: bool = False
    """The antenna is a sample of a lot: its name picks its tuning and loss. `lot` sets this."""
    hands: HandsSection = HandsSection()
    """How the operator moves, with `--hands-free`."""
    antenna_loss_ohm: q.Resistance = Field(default=5.0, alias="antenna_loss")
    """The loss in series with the 40 mm monopole."""
    ports: int = Field(default=2, ge=2, le=4)
    """How many ports the analyzer has."""
    model: Text | None = None
    """Which model of the driver's family it is."""
    time_scale: q.Number = 0.01
    """How long sweeps and moves take; 1 is real time."""
    link_delay_s: q.Duration = Field(default=0.0, alias="link_delay")
    """Added to each reply."""
    faults: tuple[FaultSection, ...] = ()
    """Faults to inject."""

    @property
    def seed_of_bench(self) -> int:
        """`bench_seed`, with its default filled in."""
        return self.seed if self.bench_seed is None else self.bench_seed


class SessionSection(Section):
    """How the session goes."""

    direct: bool | None = None
    """Also read the antenna directly; by default wherever the analyzer is calibrated anyway."""
    countdown_s: q.Duration = Field(default=0.0, alias="countdown")
    """Time to step away from the antenna before a free-space sweep. A bell calls you back."""
    steady_time_s: q.Duration = Field(default=3.0, alias="steady_time")
    """For `--hands-free`: how long the trace must stay put. Make it outlast any hesitation."""
    steady_within: q.Fraction = 0.0004
    """For `--hands-free`: how far Γ may move in that time, beyond the trace's noise."""
    retries: int = Field(default=3, ge=0, le=20)
    """Reconnections after an instrument's fault, before the session stops."""
    checks: bool = True
    """Check each sweep as it comes, and offer a retake if it looks wrong."""


class Setup(Section):
    """A bench and what to measure on it."""

    antenna: AntennaSection = AntennaSection()
    caps: Annotated[tuple[CapSection, ...], BeforeValidator(_listed)] = Field(
        default=(), alias="cap", max_length=MAX_CAPS
    )
    wall: PositionsSection | None = None
    """A waveguide's sliding wall: each of its positions acts as a further cap."""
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
    verification: VerificationSection | None = None
    simulation: SimulationSection = SimulationSection()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if len({name.casefold() for name in self.shields}) != len(self.shields):
            raise ValueError(
                "cap: two caps have the same name, or none, or one is named like a wall's "
                "position. Give each a name of its own"
            )
        if self.wall is not None and self.wall.is_auto:
            raise ValueError("wall: only the stretcher's positions can be auto. List the wall's")
        if self.antenna.standards and self.hybrid is not None:
            raise ValueError(
                "antenna.standards is for direct readings. With a hybrid, name them in hybrid.rim"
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

    def analyzer_settings(self, trace: Trace | None = None) -> AnalyzerSettings:
        """Return what the analyzer's driver is given."""
        values = {name: value for name, value in self.analyzer if name != "driver"}
        stored = self.calibration.source == "analyzer"
        return AnalyzerSettings(**values, trace=trace, stored_calibration=stored)

    @property
    def errors(self) -> ErrorModel:
        """The uncertainties, as the solver takes them."""
        return self.uncertainty.error_model(motorized=self.stage.motorized)
