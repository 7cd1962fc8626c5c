"""What a GRBL, grblHAL or FluidNC board has reported: its state, its settings and its range."""

import re
from dataclasses import dataclass, field

from vnactl_drivers.stages.controller import Status
from vnactl_drivers.stages.travel import TravelRange

AXES = "XYZABC"
SWITCH_PRESSED = "its limit switch is pressed"

_NUMBERS = r"(-?\d+\.?\d*(?:,-?\d+\.?\d*)*)"
_REPORT = re.compile(rf"<([\w:]+)(?:\|[^<>|]*)*?\|([MW])Pos:{_NUMBERS}(?:\|[^<>]*)?>")
_BEFORE_1_1 = re.compile(r"Grbl (?:0\.\d|1\.0)[a-z]? (?!.*FluidNC).*|<[A-Z][a-z]+(?:,[^<>|]*)?>")
_ALARMS = {  # Above 9, grblHAL and FluidNC differ.
    "1": "a limit switch tripped",
    "3": "it was reset in motion",
    "6": "it was reset while homing",
    "8": "the switch did not clear on pulling off",
    "9": "no switch was found, and a stock build homes Z first",
}
_INCHES, _SOFT_LIMITS, _HARD_LIMITS, _HOMING, _HOMING_DIRECTION = 13, 20, 21, 22, 23
_REPORT_MASK, _PULL_OFF, _MAX_TRAVEL = 10, 27, 130


def is_banner(line: str) -> bool:
    """Say whether `line` is the greeting that follows every reset."""
    return line.startswith("Grbl")


def is_report(line: str) -> bool:
    """Say whether `line` is a whole status report."""
    return _REPORT.fullmatch(line) is not None


def is_before_1_1(line: str) -> bool:
    """Say whether `line` is the banner or the status report of an older GRBL."""
    return _BEFORE_1_1.fullmatch(line) is not None


@dataclass
class Board:
    """The sum of the lines received on one connection, for one axis. They come in any order."""

    axis: int = 0
    firmware: str = "GRBL"
    state: str = ""
    coordinates: list[float] = field(default_factory=list)
    settings: dict[int, float] = field(default_factory=dict)  # What `$$` lists.
    fault: str = ""
    alarmed: bool = False  # It may answer nothing until it is reset.
    _in_work_frame: bool = False
    _reports_feed: bool = False
    _pins: str = ""
    _build_options: str = ""
    _home_mm: float | None = None  # FluidNC's `mpos_mm`.
    _work_offset: list[float] = field(default_factory=list)  # Only some reports give it.
    _coordinate_system: str = ""
    _parameters: dict[str, list[float]] = field(default_factory=dict)  # What `$#` lists.

    def parse(self, line: str) -> None:
        """Take in one line. One that is not known is passed over."""
        if name := re.match(r"(?:\[VER:|\[FIRMWARE:|Grbl).*?(FluidNC|HAL)", line):
            self.firmware = "grblHAL" if name[1] == "HAL" else name[1]
        if is_banner(line):
            # A failed homing ends in a reset, and its alarm says more.
            self.fault = self.fault or "the controller has restarted"
            self.state, self.alarmed = "", False
            self._work_offset, self._parameters = [], {}
        elif line.startswith("ALARM:"):
            meaning = _ALARMS.get(line.removeprefix("ALARM:"))
            self.fault, self.alarmed = f"{line}, {meaning}" if meaning else line, True
        elif report := _REPORT.fullmatch(line):
            self._parse_report(report)
        elif setting := re.match(r"\$(\d+)=(-?\d+\.?\d*)", line):
            self.settings[int(setting[1])] = float(setting[2])
        elif home := re.match(r"\$/axes/./homing/mpos_mm=(-?\d+\.?\d*)", line, re.IGNORECASE):
            self._home_mm = float(home[1])
        elif options := re.match(r"\[OPT:([^,\]]*)", line):
            self._build_options = options[1]
        elif system := re.match(r"\[GC:.*\b(G5[4-9](?:\.\d)?)\b", line):
            self._coordinate_system = system[1]
        elif parameter := re.match(rf"\[(G[\d.]+|TLO):{_NUMBERS}", line):
            self._parameters[parameter[1]] = _floats(parameter[2])

    def status(self) -> Status | None:
        """Return the last report in machine millimetres, or None while it lacks its offset."""
        offset = self._offset() if self._in_work_frame else 0.0
        if offset is None:
            return None
        count_mm = (self.coordinates[self.axis] + offset) * (25.4 if self._flags(_INCHES) else 1)
        fault = self.fault or (SWITCH_PRESSED if self.switch_pressed else "")
        if self.state == "Alarm":
            return Status(count_mm, fault=fault or "GRBL is locked in its alarm state")
        return Status(count_mm, moving=self.state != "Idle", fault=fault)

    @property
    def homing_on(self) -> bool:
        """Whether `$H` is enabled."""
        return bool(self._flags(_HOMING) & 1)

    @property
    def must_home(self) -> bool:
        """Whether grblHAL refuses `$X` until it is homed: bit 2 of `$22`, unless bit 6 lifts it."""
        return self._flags(_HOMING) & 0b1000101 == 0b101

    @property
    def hard_limits(self) -> bool:
        """Whether the board stops by itself when a switch trips."""
        return bool(self._flags(_HARD_LIMITS) & 1)

    @property
    def switches_unwired(self) -> bool:
        """Whether the limit inputs are unused, and all read as pressed, as open ones may."""
        return not self.hard_limits and set("XYZ") <= set(self._pins)

    @property
    def switch_pressed(self) -> bool:
        """Whether the last report shows a switch of this axis. It does not tell which end."""
        return AXES[self.axis] in self._pins and not self.switches_unwired

    @property
    def hides_switches(self) -> bool:
        """Whether grblHAL has hard limits, and leaves `Pn:` out of its reports."""
        mask = self._flags(_REPORT_MASK)
        # A compatibility build shows only two bits of the mask, and sends the other fields anyway.
        legacy_mask = mask <= 0b11 and self._reports_feed
        return self.firmware == "grblHAL" and self.hard_limits and not (mask & 16 or legacy_mask)

    def homed_range(self, homed_mm: float | None = None) -> TravelRange | None:
        """Return where the homed axis may go, or None if the board has not told.

        All travel lies on one side of the home switch. `homed_mm` is the count after homing,
        which stands in for FluidNC's `mpos_mm`, and outranks what GRBL's settings imply.
        """
        length_mm = abs(self.settings.get(_MAX_TRAVEL + self.axis, 0.0))
        if not length_mm:
            return None
        source = f"${_MAX_TRAVEL + self.axis}, $23 and "
        downwards = self._flags(_HOMING_DIRECTION) >> self.axis & 1
        if self.firmware == "FluidNC":
            home_mm = homed_mm if self._home_mm is None else self._home_mm
            if home_mm is None:
                return None
            low_mm = home_mm if downwards else home_mm - length_mm
            return TravelRange(low_mm, low_mm + length_mm, source + "mpos_mm")
        pull_off_mm = self.settings.get(_PULL_OFF, 0.0)
        # grblHAL's own soft limits leave the pull-off out.
        strict = self.firmware == "grblHAL" and self.hard_limits and self._flags(_SOFT_LIMITS)
        inset_mm = pull_off_mm if strict else 0.0
        # Homed downwards, a stock build counts from -$130. Near 0, it is not a stock build.
        homed_at_zero = downwards and homed_mm is not None and homed_mm > -length_mm / 2
        if self._home_is_zero() or homed_at_zero:
            ends_mm = (0.0, length_mm - inset_mm) if downwards else (inset_mm - length_mm, 0.0)
            return TravelRange(*ends_mm, source + "its origin at home")
        # The switch trips at the very end, so that end is kept half a pull-off away.
        near_mm = max(inset_mm, pull_off_mm / 2)
        below_mm, above_mm = (near_mm, inset_mm) if downwards else (inset_mm, near_mm)
        return TravelRange(below_mm - length_mm, 0.0 - above_mm, source + "$27")

    def soft_limits(self) -> TravelRange | None:
        """Return the counts that GRBL keeps to, homed or not. Its ports differ in this."""
        length_mm = self.settings.get(_MAX_TRAVEL + self.axis)
        if self.firmware != "GRBL" or not (length_mm and self._flags(_SOFT_LIMITS)):
            return None
        positive = self._home_is_zero() and self._flags(_HOMING_DIRECTION) >> self.axis & 1
        low_mm = 0.0 if positive else -length_mm
        return TravelRange(low_mm, low_mm + length_mm, "its soft limits")

    def _parse_report(self, report: re.Match[str]) -> None:
        # grblHAL may add the alarm's number.
        self.state = "Alarm" if report[1].startswith("Alarm") else report[1]
        self.coordinates, self._in_work_frame = _floats(report[3]), report[2] == "W"
        fields = dict(re.findall(r"\|(\w+):([^|>]*)", report[0]))
        self._pins, self._reports_feed = fields.get("Pn", ""), bool({"F", "FS"} & set(fields))
        if re.fullmatch(_NUMBERS, fields.get("WCO", "")):
            self._work_offset = _floats(fields["WCO"])

    def _offset(self) -> float | None:
        """Return MPos - WPos: as reported, or else the coordinate system + G92 + tool length."""
        if len(self._work_offset) > self.axis:
            return self._work_offset[self.axis]
        parts = [self._parameters.get(name, []) for name in (self._coordinate_system, "G92", "TLO")]
        if len(parts[2]) == 1:  # A single tool length applies to Z.
            parts[2] = [parts[2][0] * (letter == "Z") for letter in AXES]
        if any(len(part) <= self.axis for part in parts):
            return None
        return sum(part[self.axis] for part in parts)

    def _home_is_zero(self) -> bool:
        return "Z" in self._build_options or bool(self._flags(_HOMING) & 8)

    def _flags(self, number: int) -> int:
        return int(self.settings.get(number, 0))


def _floats(numbers: str) -> list[float]:
    return [float(number) for number in numbers.split(",")]
