"""GRBL 1.1, grblHAL and FluidNC. Nothing is written to the board's settings or offsets."""

import time
from collections.abc import Callable

from vnactl.bench import StageSettings
from vnactl.errors import InputError, InstrumentError, LinkError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.controller import LONGEST_MOTION_S, Controller, Status, unfinished
from vnactl_drivers.stages.grbl_board import Board, is_banner, is_report
from vnactl_drivers.stages.motor import MotorStage
from vnactl_drivers.stages.travel import section

_AXES = list("XYZABC")
_BOOT_S = 3.0
_POLL_S = 0.2  # GRBL asks for no more than five reports a second.
_RESET_S = 0.7  # A reset that comes within 0.5 s of a limit alarm is lost.
_READY = "[MSG:Reset to continue]"
_REPORTS_PER_OFFSET = 31


class Grbl(Controller):
    """One line is outstanding at a time; alarms, banners and reports may come at any point."""

    rest_s = 0.01  # The dwell that marks the arrival.

    def __init__(self, link: SerialLink, settings: StageSettings) -> None:
        super().__init__(link, settings)
        self._index = _AXES.index((settings.axis or "X").upper())
        self._board = Board()
        self._homing = False

    @classmethod
    def check(cls, settings: StageSettings) -> None:
        """Refuse an axis that is not a G-code letter."""
        if (settings.axis or "X").upper() not in _AXES:
            raise _no_axis(settings)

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
        if self._board.stored.get("22", "0") == "0" or status.count_mm == 0:
            return False
        self.warnings.append(
            "GRBL cannot tell homed from merely unlocked. Keep its reference only if you homed it."
        )
        return True

    def status(self) -> Status:
        """Ask for a report. A board that has raised an alarm may not answer, and is not asked."""
        self._hears(lambda line: False, 0.0)  # Whatever has come unasked.
        for _ in range(_REPORTS_PER_OFFSET):
            if not self._board.alarmed:
                self._link.write(b"?")
                self._await(lambda line: is_report(line) or self._board.alarmed)
            if self._board.alarmed:
                return Status(0.0, fault=self._board.fault)
            if self._index >= len(self._board.coordinates):
                raise _no_axis(self._settings)
            if status := self._board.status(self._index):
                return status
            time.sleep(_POLL_S)
        raise self._garbled("work coordinates without their offset")

    def move(self, count_mm: float, expected_s: float) -> Status:
        """Queue the move. Its `ok` means no more than that; the dwell's `ok` means arrival."""
        feed = f"{self._settings.speed_mm_s * 60:.3f}".rstrip("0").rstrip(".")
        target = f"{_AXES[self._index]}{round(count_mm, 4) + 0.0:.4f}"
        self._command(f"G21 G90 G94 G53 G1 {target} F{feed}")
        if self._board.fault == "ALARM:2":
            raise InputError(
                f"GRBL refused {target} with ALARM:2: it lies outside the board's soft limits.",
                remedy=f"Check {section(self._settings)}.origin and direction: a homed board "
                "counts from -$130 to 0. With `reference: zero`, set $20=0.",
            )
        if not self._board.fault:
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
        if self._board.state == "Alarm":
            self._command("$X")

    def stop(self) -> None:
        """Hold, then reset, which empties the queue and keeps the count. Homing ignores a hold."""
        if not (self._homing or self._board.alarmed):
            self._link.write(b"!")
            self._link.drain(0.02, self._settings.timeout_s)
            self._await_report(("Hold:0", "Idle", "Alarm"))
        self._reset()
        self._homing = False

    def _pause(self, pause_s: float) -> None:
        time.sleep(_POLL_S)

    def _wake(self) -> None:
        # Opening the port resets an Arduino, and its boot loader must be left in peace.
        if self._link.has_modem_lines() and self._hears(is_banner, _BOOT_S):
            return
        for wait_s in (max(_BOOT_S, self._settings.timeout_s), self._settings.timeout_s):
            self._link.write(b"?")
            if self._hears(lambda line: is_report(line) or is_banner(line), wait_s):
                return
        self._board.fault = "the controller was silent and had to be reset"
        self._reset()

    def _await_rest(self) -> None:
        if self._board.state not in ("Idle", "Alarm"):
            self._await_report(("Idle", "Alarm", "Hold:0", "Door:0", "Sleep", "Check"))
        if self._board.state not in ("Idle", "Alarm"):
            self._reset()  # In these states it refuses `$$`, and may hold a move that is stale.

    def _await_report(self, states: tuple[str, ...]) -> None:
        started = changed = time.monotonic()
        while True:
            before = self._board.coordinates
            self._link.write(b"?")
            self._await(lambda line: is_report(line) or is_banner(line))  # A reset drops the `?`.
            if self._board.state in states:
                return
            now = time.monotonic()
            changed = now if self._board.coordinates != before else changed
            if now > min(changed + self._settings.timeout_s, started + LONGEST_MOTION_S):
                raise unfinished(now - started)
            time.sleep(_POLL_S)

    def _recover(self) -> None:
        self.status()
        if self._board.alarmed:
            self._reset()
        self._await_rest()
        self._board.fault = ""

    def _reset(self) -> None:
        fault, deadline = self._board.fault, time.monotonic() + self._settings.timeout_s + _RESET_S
        while time.monotonic() < deadline:
            self._link.write(b"\x18")
            if is_banner(self._hears(lambda line: is_banner(line) or line == _READY, _RESET_S)):
                # Our own reset costs nothing, unless it ends in the alarm state, which will show.
                self._board.fault = fault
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
        if answer == "error:5":
            raise InputError(
                f"GRBL refused `{line}` with {answer}: homing is off ($22=0).",
                remedy="Turn it on, or use `reference: zero`.",
            )
        if answer.startswith("error:"):
            raise InstrumentError(
                f"GRBL refused `{line}` with {answer}.",
                remedy="Look the number up in GRBL's list of errors.",
            )

    def _ends_command(self, line: str) -> bool:
        return line == "ok" or line.startswith("error:") or bool(self._board.fault)

    def _await_motion(self, busy_s: float) -> str:
        """Wait for as long as reports show progress. While homing, GRBL gives no reports."""
        started, timeout_s = time.monotonic(), self._settings.timeout_s
        deadline, seen = started + busy_s + timeout_s, self._board.coordinates
        self._board.state = "Home" if self._homing else "Run"
        while not (answer := self._hears(self._ends_command, _POLL_S)):
            now = time.monotonic()
            if self._board.state == "Home" or self._board.coordinates != seen:
                deadline, seen = max(deadline, now + timeout_s), self._board.coordinates
            elif self._board.state == "Idle":
                deadline = min(deadline, now + timeout_s)
            if now > min(deadline, started + busy_s + LONGEST_MOTION_S):
                if self._board.state == "Idle":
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

    def _next_line(self, deadline: float) -> str:
        line = self._read_line(deadline)
        self._board.hear(line)
        return line


def _no_axis(settings: StageSettings) -> InputError:
    return InputError(
        f"This GRBL board has no axis {settings.axis!r}.",
        remedy=f"Set {section(settings)}.axis to the letter that the motor is wired to, such as X.",
    )


class GrblStage(MotorStage):
    """A stepper on a GRBL board. It counts steps sent, so it cannot notice a stall."""

    controller_type = Grbl
