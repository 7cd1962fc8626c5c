"""GRBL 1.1, grblHAL and FluidNC. Nothing is written to the board's settings or offsets."""

import re
import time
from collections.abc import Callable
from dataclasses import replace

from vnactl.bench import StageSettings
from vnactl.errors import InputError, InstrumentError, LinkError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.controller import LONGEST_MOTION_S, Controller, Status, unfinished
from vnactl_drivers.stages.motor import MotorStage
from vnactl_drivers.stages.travel import section

_AXES = list("XYZABC")
_BOOT_S = 3.0
_POLL_S = 0.2  # GRBL asks for no more than five reports a second.
_RESET_S = 0.7  # A reset that comes within 0.5 s of a limit alarm is lost.
_REPORTS_PER_OFFSET = 31
_NUMBERS = r"(-?\d+\.?\d*(?:,-?\d+\.?\d*)*)"
_REPORT = re.compile(rf"<([\w:]+)(?:\|[^<>|]*)*?\|([MW])Pos:{_NUMBERS}(?:\|[^<>]*)?>")
_RESTARTED = "the controller has restarted"
_ALARMS = {
    "1": "a limit switch tripped",
    "2": "the move lies outside GRBL's soft limits, so check origin and direction",
    "3": "it was reset in motion",
    "6": "it was reset while homing",
    "8": "the switch did not clear on pulling off",
    "9": "no switch was found, and a stock build homes Z first",
}
_REMEDIES = {"5": "Homing is off ($22=0). Turn it on, or use `reference: zero`."}


class Grbl(Controller):
    """One line is outstanding at a time; alarms, banners and reports may come at any point."""

    rest_s = 0.01  # The dwell that marks the arrival.

    def __init__(self, link: SerialLink, settings: StageSettings) -> None:
        super().__init__(link, settings)
        self._axis = (settings.axis or "X").upper()
        self._stored: dict[str, str] = {}  # What `$$` lists.
        self._state = ""
        self._frame = "M"
        self._coordinates: list[float] = []
        self._offsets: list[float] = []
        self._fault = ""
        self._homing = False

    @classmethod
    def check(cls, settings: StageSettings) -> None:
        """Refuse an axis that is not a G-code letter."""
        if (settings.axis or "X").upper() not in _AXES:
            raise InputError(
                f"GRBL has no axis {settings.axis!r}.",
                remedy=f"Set {section(settings)}.axis to one of {', '.join(_AXES)}.",
            )

    def identify(self) -> str:
        """Wake the board, let any move end, and read its version and settings."""
        self._wake()
        self._await_rest()
        self._link.write(b"$I\n")
        version = self._await(lambda line: line.startswith("[VER:"))  # What came before is stale.
        self._await(lambda line: line == "ok")
        self._link.write(b"$$\n")
        self._await(lambda line: line == "ok")
        return f"GRBL {version[5:].strip(':]')}"

    def seems_homed(self, status: Status) -> bool:
        """Guess: with homing on, a board is locked until it is homed, or unlocked by `$X`."""
        if self._stored.get("22", "0") == "0" or status.count_mm == 0:
            return False
        self.warnings.append(
            "GRBL cannot tell homed from merely unlocked. Keep its reference only if you homed it."
        )
        return True

    def status(self) -> Status:
        """Ask for a report. A board that has raised an alarm may not answer, and is not asked."""
        self._catch_up()
        if self._fault.startswith("ALARM"):
            return Status(0.0, fault=self._fault)
        for _ in range(_REPORTS_PER_OFFSET):
            self._link.write(b"?")
            if self._await(lambda line: _is_report(line) or _is_alarm(line)).startswith("ALARM"):
                return Status(0.0, fault=self._fault)
            if self._frame == "M" or self._offsets:
                return self._status()
            time.sleep(_POLL_S)
        raise self._garbled("work coordinates without their offset")

    def move(self, count_mm: float, expected_s: float) -> Status:
        """Queue the move. Its `ok` means no more than that; the dwell's `ok` means arrival."""
        feed = f"{self._settings.speed_mm_s * 60:.3f}".rstrip("0").rstrip(".")
        self._command(f"G21 G90 G94 G53 G1 {self._axis}{round(count_mm, 4) + 0.0:.4f} F{feed}")
        if not self._fault:
            self._command(f"G4 P{self.rest_s}", busy_s=1.5 * expected_s)
        return self.watch(0.0)

    def home(self) -> Status:
        """Send `$H`, which is acknowledged even when it fails."""
        self._recover()
        self._homing = True
        self._command("$H", busy_s=0.0)
        self._homing = False
        return self.watch(0.0)

    def unlock(self, count_mm: float) -> None:
        """Leave the alarm state, if the board is in it. The zero is kept on the host."""
        self._recover()
        if self._state == "Alarm":
            self._command("$X")

    def stop(self) -> None:
        """Hold, then reset, which empties the queue and keeps the count. Homing ignores a hold."""
        if not self._homing:
            self._link.write(b"!")
            self._link.drain(0.02, self._settings.timeout_s)
            self._await_report(("Hold:0", "Idle", "Alarm"))
        self._reset()
        self._homing = False

    def _wake(self) -> None:
        # Opening the port resets an Arduino, and its boot loader must be left in peace.
        if self._link.has_modem_lines() and self._hears(_is_banner, _BOOT_S):
            return
        for wait_s in (max(_BOOT_S, self._settings.timeout_s), self._settings.timeout_s):
            self._link.write(b"?")
            if self._hears(lambda line: _is_report(line) or _is_banner(line), wait_s):
                return
        self._fault = "the controller was silent and had to be reset"
        self._reset()

    def _await_rest(self) -> None:
        if self._state not in ("Idle", "Alarm"):
            self._await_report(("Idle", "Alarm", "Hold:0", "Door:0", "Sleep", "Check"))
        if self._state not in ("Idle", "Alarm"):
            self._reset()  # In these states it refuses `$$`, and may hold a move that is stale.

    def _await_report(self, states: tuple[str, ...]) -> None:
        started = changed = time.monotonic()
        while True:
            before = self._coordinates
            self._link.write(b"?")
            self._await(_is_report)
            if self._state in states:
                return
            now = time.monotonic()
            changed = now if self._coordinates != before else changed
            if now > min(changed + self._settings.timeout_s, started + LONGEST_MOTION_S):
                raise unfinished(now - started)
            time.sleep(_POLL_S)

    def _recover(self) -> None:
        if self.status().fault.startswith("ALARM"):
            self._reset()
        self._await_rest()
        self._fault = ""

    def _reset(self) -> None:
        fault, deadline = self._fault, time.monotonic() + self._settings.timeout_s + _RESET_S
        while time.monotonic() < deadline:
            self._link.write(b"\x18")
            if self._hears(_is_banner, _RESET_S):
                # Our own reset costs nothing, unless it ends in the alarm state, which will show.
                self._fault = fault.removeprefix("ALARM") and f"it had a fault ({fault})"
                self._await_report(("Idle", "Alarm"))
                return
        raise LinkError(
            f"Nothing at {self._settings.resource} answers as GRBL does.",
            remedy=f"Check the board's power, and {section(self._settings)}.resource and baud.",
        )

    def _command(self, line: str, *, busy_s: float | None = None) -> None:
        """Send `line` and wait for its acknowledgement, or for a fault, after which none comes."""
        self._link.write(f"{line}\n".encode())
        answer = self._await(self._ends_command) if busy_s is None else self._await_motion(busy_s)
        if answer.startswith("error:"):
            raise InstrumentError(
                f"GRBL refused `{line}` with {answer}.",
                remedy=_REMEDIES.get(answer[6:], "Look the number up in GRBL's list of errors."),
            )

    def _ends_command(self, line: str) -> bool:
        return line == "ok" or line.startswith("error:") or bool(self._fault)

    def _await_motion(self, busy_s: float) -> str:
        """Wait for as long as reports show progress. While homing, GRBL gives no reports."""
        started, timeout_s = time.monotonic(), self._settings.timeout_s
        deadline, seen = started + busy_s + timeout_s, self._coordinates
        self._state = "Home" if self._homing else "Run"
        while not (answer := self._hears(self._ends_command, _POLL_S)):
            now = time.monotonic()
            if self._state == "Home" or self._coordinates != seen:
                deadline, seen = max(deadline, now + timeout_s), self._coordinates
            elif self._state == "Idle":
                deadline = min(deadline, now + timeout_s)
            if now > min(deadline, started + busy_s + LONGEST_MOTION_S):
                if self._state == "Idle":
                    raise self._garbled("no acknowledgement of a move that has ended")
                raise unfinished(now - started)
            self._link.write(b"?")
        return answer

    def _await(self, wanted: Callable[[str], bool]) -> str:
        deadline = time.monotonic() + self._settings.timeout_s
        while not (line := self._next_line(deadline)) or not wanted(line):
            pass
        return line

    def _hears(self, wanted: Callable[[str], bool], within_s: float) -> str:
        """Return the first `wanted` line that comes in time, or nothing."""
        deadline = time.monotonic() + within_s
        while self._link.has_line(deadline - time.monotonic()):
            if (line := self._next_line(deadline)) and wanted(line):
                return line
        return ""

    def _catch_up(self) -> None:
        self._hears(lambda line: False, 0.0)

    def _next_line(self, deadline: float) -> str:
        line = self._read_line(deadline)
        if _is_banner(line):
            self._fault, self._state = _RESTARTED, ""
        elif _is_alarm(line):
            number = line.partition(":")[2]
            self._fault = f"{line}, {_ALARMS[number]}" if number in _ALARMS else line
        elif report := _REPORT.fullmatch(line):
            self._state, self._frame, self._coordinates = report[1], report[2], _floats(report[3])
            if offsets := re.search(rf"\|WCO:{_NUMBERS}[|>]", line):
                self._offsets = _floats(offsets[1])
        elif setting := re.match(r"\$(\d+)=(\S+)", line):
            self._stored[setting[1]] = setting[2]
        return line

    def _status(self) -> Status:
        index = _AXES.index(self._axis)
        try:
            count = self._coordinates[index] + (self._offsets[index] if self._frame == "W" else 0)
        except IndexError:
            raise InputError(
                f"This board reports no axis {self._axis}.",
                remedy=f"Correct {section(self._settings)}.axis.",
            ) from None
        status = Status(count * (25.4 if self._stored.get("13") == "1" else 1), fault=self._fault)
        if self._state.startswith("Alarm"):
            return replace(status, fault=self._fault or "GRBL is locked in its alarm state")
        return replace(status, moving=self._state != "Idle")


def _is_banner(line: str) -> bool:
    return line.startswith("Grbl")


def _is_alarm(line: str) -> bool:
    return line.startswith("ALARM:")


def _is_report(line: str) -> bool:
    return _REPORT.fullmatch(line) is not None


def _floats(numbers: str) -> list[float]:
    return [float(number) for number in numbers.split(",")]


class GrblStage(MotorStage):
    """A stepper on a GRBL board. It counts steps sent, so it cannot notice a stall."""

    controller_type = Grbl
