"""The sections that describe the antenna, its shields and the hybrid."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

from vnactl.config import quantities as q
from vnactl.config.base import FilePath, Label, Section, Shorthand, Text
from vnactl.config.instruments import KitSection
from vnactl.solver.cap import Box, Cap, Cylinder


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


Line = Annotated[LineSection, Shorthand("file")]


class AntennaSection(Section):
    """The antenna under test."""

    name: Text = "antenna"
    """Shown in prompts, plots and the report."""
    feed: Line | None = None
    """What lies between port 4 and the antenna. Its loss is left out of the efficiency."""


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

    name: Label | None = None
    """Tells several caps apart; its sweeps go in `cap-<name>/`."""
    size: Size | None = None
    """Inside: `length x width x height`, or `diameter D x height`. It marks the cap's modes."""
    reseat: bool = False
    """Lift and reseat the cap for one more pass, whose difference enters the uncertainty."""


_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


class RimSection(Section):
    """A low-loss reflection for the antenna's port. Its name alone will do."""

    name: Label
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
    adapter: Line | None = None
    """What joins the stretcher to the analyzer in the reference pass only."""
    rim: tuple[Annotated[RimSection, Shorthand("name")], ...] = ()
    """Three or more rim standards, such as `[short, open, offset-short, offset-open]`."""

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
