"""Zaber's ASCII protocol. Every command carries an id, so a late reply is never mistaken."""

import math
import re
import time
from typing import NamedTuple

from vnactl.bench import StageSettings
from vnactl.errors import InputError, InstrumentError, VnactlError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.controller import Controller, Status, axis_number, counts_per_mm
from vnactl_drivers.stages.motor import MotorStage
from vnactl_drivers.stages.travel import TravelRange, config_section, planned_travel_mm

_IDS = 100
_HOMING_S = 60.0
_STEP_MM = 0.01  # More than a count, which is the most that rounding can add.
_COUNTS = r"-?\d{1,12}"
_SENSORS = {-1: "limit.home.state", 1: "limit.away.state"}
_REPLY = re.compile(r"@(\d+) (\d) (\d+) (OK|RJ) (BUSY|IDLE) (\S\S) (.+?)(?::([0-9A-Fa-f]{2}))?")
_FAULTS = {
    "FD": "its driver is disabled",
    "FE": "it ran into a limit",
    "FH": "its emergency stop is on",
    "FQ": "its encoder has failed",
    "FS": "it has stalled",
    "WL": "a limit switch tripped",
    "WM": "it was pushed while at rest",
    "WR": "it has no reference, as after a reset",
}


class _Reply(NamedTuple):
    accepted: bool
    busy: bool
    flag: str  # Only the most severe one.
    data: str


class Zaber(Controller):
    """One axis of one device on a chain."""

    models = "Zaber devices that are set to the ASCII protocol"

    def __init__(self, link: SerialLink, settings: StageSettings) -> None:
        super().__init__(link, settings)
        self._device = settings.address or 1
        self._axis = axis_number(settings)
        self._counts_per_mm = counts_per_mm(settings)
        self._id = 0
        self._homed = False

    @classmethod
    def check(cls, settings: StageSettings) -> None:
        """Require the scale and a numbered axis."""
        counts_per_mm(settings)
        axis_number(settings)

    def identify(self) -> str:
        """Read the device's id and its range."""
        # No other command goes to axis 0, so replies to an earlier connection end here.
        device_id = self._ask("get deviceid", axis=0)
        self._read_range()
        return f"Zaber device {self._device}" + f" (id {device_id.data})" * device_id.accepted

    def status(self) -> Status:
        """Read the position, whose reply also gives the state and the worst flag."""
        reply = self._require("get pos")
        if not re.fullmatch(_COUNTS, reply.data):
            raise self._bad_reply(f"{reply.data!r} as its position")
        flags = [reply.flag]
        if reply.flag.startswith("W") and reply.flag not in _FAULTS:
            flags += self._require("warnings").data.split()[1:]  # It may hide one that matters.
        # A warning may last until the motion that mends it, such as homing, has ended.
        faults = [flag for flag in flags if flag[0] == "F" or (flag in _FAULTS and not reply.busy)]
        self._homed = not {"WR", "WH"} & set(flags)
        return Status(
            int(reply.data) / self._counts_per_mm,
            moving=reply.busy,
            homed=self._homed,
            fault=", ".join(f"{_FAULTS.get(flag, 'it has a fault')} ({flag})" for flag in faults),
        )

    def move(self, count_mm: float, expected_s: float) -> Status:
        """Start the move and poll. It runs at the device's own speed."""
        command = f"move abs {round(count_mm * self._counts_per_mm)}"
        reply = self._ask(command)
        status = self.watch(expected_s, count_mm)
        if not (reply.accepted or status.fault):
            raise self._refusal(command, reply)
        return status

    def pressed_switches(self) -> set[int]:
        """Read the sensors of a device that is not homed. One that is keeps to its range."""
        if self._homed:
            return set()
        return {side for side, name in _SENSORS.items() if self._ask(f"get {name}").data == "1"}

    def clear_faults(self) -> None:
        """Clear the flags that stay raised."""
        self._require("warnings clear")

    def home(self) -> Status:
        """Home, and poll until that has ended."""
        self._require("home")
        return self.watch(_HOMING_S)

    def unlock(self, count_mm: float) -> None:
        """Give a reference to a device that has none: until then it refuses moves."""
        if "WR" not in self._require("warnings").data.split():
            return
        # It takes no target outside its range, and a zero set by hand owes nothing to the origin.
        low_mm, high_mm = planned_travel_mm(self._settings, self._settings.origin_mm)
        allowed = self.range or TravelRange(0.0, math.inf, "")
        count_mm += max(allowed.low_mm - low_mm, min(0.0, allowed.high_mm - high_mm - _STEP_MM))
        if not self._ask(f"set pos {math.ceil(count_mm * self._counts_per_mm)}").accepted:
            raise InputError(
                "The Zaber device has no reference, and refuses to be given one.",
                remedy=f"Set {self._section}.reference to home, or correct its origin.",
            )

    def stop(self) -> None:
        """Stop with the device's own deceleration."""
        self._require("stop")
        self.watch(0.0)

    def _read_range(self) -> None:
        low, high = self._ask("get limit.min"), self._ask("get limit.max")
        if not (high.accepted and re.fullmatch(_COUNTS, high.data)):
            return
        # The default lower limit is the home sensor.
        low_counts = int(low.data) if low.accepted and re.fullmatch(_COUNTS, low.data) else 0
        low_mm, high_mm = low_counts / self._counts_per_mm, int(high.data) / self._counts_per_mm
        source = f"limit.min and limit.max, at {self._counts_per_mm:.10g} counts per mm"
        self.range = TravelRange(low_mm, high_mm, source)
        settings = self._settings
        needed_mm = (settings.limits_mm[1] - settings.limits_mm[0]) / settings.line_per_travel
        if high_mm - low_mm < needed_mm:
            self.warnings.append(
                f"At {self._counts_per_mm:g} counts per mm the device travels "
                f"{high_mm - low_mm:.4g} mm, but the limits need {needed_mm:.4g} mm. "
                f"Check {config_section(settings)}.counts_per_mm."
            )

    def _require(self, command: str) -> _Reply:
        if not (reply := self._ask(command)).accepted:
            raise self._refusal(command, reply)
        return reply

    def _ask(self, command: str, *, axis: int | None = None) -> _Reply:
        self._id = (self._id + 1) % _IDS
        sender = (self._device, self._axis if axis is None else axis, self._id)
        body = "{} {} {} {}".format(*sender, command)
        self._link.write(f"/{body}:{_checksum(body):02X}\n".encode())
        deadline = time.monotonic() + self._settings.timeout_s
        while True:
            line = self._read_line(deadline)
            found = _REPLY.fullmatch(line[line.rfind("@") :])  # A cut line may come before it.
            if found and tuple(map(int, found.group(1, 2, 3))) == sender:
                break
        if found[8] and int(found[8], 16) != _checksum(found[0][1:-3]):
            raise self._bad_reply(f"{line!r} with a wrong checksum")
        return _Reply(found[4] == "OK", found[5] == "BUSY", found[6], found[7])

    def _refusal(self, command: str, reply: _Reply) -> VnactlError:
        cause = f"The Zaber device refused `{command}`: {reply.data}."
        if reply.data == "BADDATA":
            return InputError(
                cause,
                remedy=f"The target is beyond its travel. Check {self._section}.origin, "
                "direction and counts_per_mm.",
            )
        return InstrumentError(
            cause,
            remedy=f"Check {self._section}.address and axis, and that the device is not parked "
            "or disabled.",
        )


def _checksum(body: str) -> int:
    return -sum(body.encode()) % 256


class ZaberStage(MotorStage):
    """A Zaber stage, in microsteps."""

    controller_type = Zaber
