"""What a GRBL board has said about itself. Any of its lines may come at any point."""

import re
from dataclasses import dataclass, field

from vnactl_drivers.stages.controller import Status

_NUMBERS = r"(-?\d+\.?\d*(?:,-?\d+\.?\d*)*)"
_REPORT = re.compile(rf"<([\w:]+)(?:\|[^<>|]*)*?\|([MW])Pos:{_NUMBERS}(?:\|[^<>]*)?>")
_ALARMS = {
    "1": "a limit switch tripped",
    "3": "it was reset in motion",
    "6": "it was reset while homing",
    "8": "the switch did not clear on pulling off",
    "9": "no switch was found, and a stock build homes Z first",
}


def is_banner(line: str) -> bool:
    """Say whether `line` is the greeting that follows every reset."""
    return line.startswith("Grbl")


def is_report(line: str) -> bool:
    """Say whether `line` is a whole status report."""
    return _REPORT.fullmatch(line) is not None


@dataclass
class Board:
    """The sum of the lines heard on one connection."""

    state: str = ""
    coordinates: list[float] = field(default_factory=list)
    stored: dict[str, str] = field(default_factory=dict)  # What `$$` lists.
    fault: str = ""
    alarmed: bool = False  # It may be deaf until it is reset.
    _in_work_frame: bool = False
    _offsets: list[float] = field(default_factory=list)  # Only some reports give them.

    def hear(self, line: str) -> None:
        """Take in one line. One that is not known is passed over."""
        if is_banner(line):
            # A failed homing ends in a reset, and its alarm says more.
            self.fault = self.fault or "the controller has restarted"
            self.state, self.alarmed = "", False
        elif line.startswith("ALARM:"):
            meaning = _ALARMS.get(line.removeprefix("ALARM:"))
            self.fault, self.alarmed = f"{line}, {meaning}" if meaning else line, True
        elif report := _REPORT.fullmatch(line):
            self.state, self.coordinates = report[1], _floats(report[3])
            self._in_work_frame = report[2] == "W"
            if offsets := re.search(rf"\|WCO:{_NUMBERS}[|>]", line):
                self._offsets = _floats(offsets[1])
        elif setting := re.match(r"\$(\d+)=(\S+)", line):
            self.stored[setting[1]] = setting[2]

    def status(self, axis: int) -> Status | None:
        """Return the last report in machine millimetres, or None while it lacks its offset."""
        count = self.coordinates[axis]
        if self._in_work_frame:
            if len(self._offsets) <= axis:
                return None
            count += self._offsets[axis]
        count_mm = count * 25.4 if self.stored.get("13") == "1" else count
        if self.state == "Alarm":
            return Status(count_mm, fault=self.fault or "GRBL is locked in its alarm state")
        return Status(count_mm, moving=self.state != "Idle", fault=self.fault)


def _floats(numbers: str) -> list[float]:
    return [float(number) for number in numbers.split(",")]
