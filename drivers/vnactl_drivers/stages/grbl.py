"""GRBL 1.1, grblHAL and FluidNC. Nothing is written to the board's settings or offsets."""

import time
from collections.abc import Callable

from vnactl.bench import StageSettings
from vnactl.errors import InputError, InstrumentError, LinkError, VnactlError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.controller import (
    LONGEST_MOTION_S,
    TRACE_HINT,
    Controller,
    Status,
    move_timeout,
    switch_pressed,
)
from vnactl_drivers.stages.grbl_board import (
    AXES,
    SWITCH_PRESSED,
    Board,
    is_banner,
    is_before_1_1,
    is_report,
)
from vnactl_drivers.stages.motor import MotorStage
from vnactl_drivers.stages.travel import TravelRange, config_section, span_text, zeroed_travel_mm

_BOOT_S = 3.0
_POLL_S = 0.2  # GRBL asks for no more than five reports a second.
_RESET_S = 0.7  # A reset that comes within 0.5 s of a limit alarm is lost.
_READY = "[MSG:Reset to continue]"
_REPORTS_PER_OFFSET = 31
_ERRORS = {  # Those that a bench can cause, with their remedies. Above 38 they are grblHAL's.
    "error:9": ("it is locked by an alarm", "Clear what caused it, then home or zero it again."),
    "error:13": ("its door input is active", "Close the door switch, or check its wiring."),
    "error:45": ("a limit switch is pressed", "Turn the screw until the switch is released."),
    "error:50": ("its emergency stop is active", "Release it, or check its polarity ($14)."),
    "error:79": (
        "a limit or an emergency stop has locked it",
        "Release the switch, and reset the board. With $10=511 vnactl can see the switches, and "
        "resets it for you.",
    ),
}


class Grbl(Controller):
    """One line is outstanding at a time; alarms, banners and reports may come at any point."""

    models = "GRBL 1.1, grblHAL and FluidNC"
    zero_remedy = "Set $20=0: soft limits mean nothing before homing. Or use `reference: home`."
    rest_s = 0.01  # The dwell that marks the arrival.

    def __init__(self, link: SerialLink, settings: StageSettings) -> None:
        super().__init__(link, settings)
        self._board = Board(AXES.index((settings.axis or "X").upper()))
        self._homing = False

    @classmethod
    def check(cls, settings: StageSettings) -> None:
        """Refuse an axis that is not a G-code letter."""
        if (settings.axis or "X").upper() not in list(AXES):
            raise _no_axis(settings)

    def identify(self) -> str:
        """Wake the board, let any move end, and read its version and settings."""
        self._wake()
        self._await_rest()
        version = self._read_version()
        self._query("$$")
        if self._board.firmware == "FluidNC":
            self._query(f"$/axes/{AXES[self._board.axis].lower()}/homing/mpos_mm")
        if self._settings.reference != "zero":  # Only homing gives `$130` a meaning.
            self.range = self._board.homed_range()
        if self._board.switches_unwired:
            self.warnings.append(
                "All of GRBL's limit inputs read as pressed, so they are taken as unwired and "
                "will not stop a move. If it has switches, check $5."
            )
        if self._board.hides_switches:
            self.warnings.append("grblHAL does not report its limit switches. Set $10=511.")
        return f"GRBL {version}"

    def check_reference(self, status: Status) -> None:
        """Refuse homing that is switched off, and a zero that the board cannot take."""
        board, reference = self._board, self._settings.reference
        if reference == "home" and 22 in board.settings and not board.homing_on:
            raise self._refusal("$H", "error:5")
        just_powered_up = board.state == "Alarm" and abs(status.count_mm) < 0.005
        if reference == "zero" and board.must_home and just_powered_up:
            raise self._refusal("$X", "error:46")
        if reference == "zero" and self._may_be_homed(status):
            self._require_room(status.count_mm)

    def pressed_switches(self) -> set[int]:
        """Bar both directions: the switches at both ends share one pin."""
        return {-1, 1} if self._board.switch_pressed else set()

    def range_when_zeroed(self, status: Status) -> TravelRange | None:
        """Return the soft limits, if they are on. A screw turned by hand voids the homed range."""
        return self._board.soft_limits()

    def is_homed(self, status: Status) -> bool:
        """Guess: with homing on, a board is locked until it is homed, or unlocked by `$X`."""
        if not self._may_be_homed(status):
            return False
        self.warnings.append(
            "GRBL cannot tell homed from merely unlocked. Keep its reference only if you homed it."
        )
        return True

    def status(self) -> Status:
        """Ask for a report. A board that has raised an alarm may not answer, and is not asked."""
        self._listen(lambda line: False, 0.0)  # Whatever has come unasked.
        offsets_read = False
        for _ in range(_REPORTS_PER_OFFSET):
            if not self._board.alarmed:
                self._link.write(b"?")
                self._await(lambda line: is_report(line) or self._board.alarmed)
            if self._board.alarmed:
                return Status(0.0, fault=self._board.fault)
            if self._board.axis >= len(self._board.coordinates):
                raise _no_axis(self._settings)
            if status := self._board.status():
                return status
            if offsets_read or self._board.state not in ("Idle", "Alarm"):
                time.sleep(_POLL_S)
            else:  # grblHAL may be set never to report the offset.
                self._query("$G")
                self._query("$#")
                offsets_read = True
        raise InputError(
            "GRBL reports work coordinates, and does not give their offset.",
            remedy="Set $10=1 (on grblHAL, $10=511), so that it reports machine coordinates.",
        )

    def move(self, count_mm: float, expected_s: float) -> Status:
        """Queue the move. Its `ok` means no more than that; the dwell's `ok` means arrival."""
        feed = f"{self._settings.speed_mm_s * 60:.3f}".rstrip("0").rstrip(".")
        target = f"{AXES[self._board.axis]}{round(count_mm, 4) + 0.0:.4f}"
        self._command(f"G21 G90 G94 G53 G1 {target} F{feed}")
        if self._board.fault == "ALARM:2":
            raise InputError(
                f"GRBL refused {target} with ALARM:2: it lies outside the board's soft limits.",
                remedy=f"Check {self._section}.origin and direction: a homed board "
                "counts from -$130 to 0. With `reference: zero`, set $20=0.",
            )
        if not self._board.fault:
            self._command(f"G4 P{self.rest_s}", busy_s=1.5 * expected_s)
        return self.watch(0.0)

    def home(self) -> Status:
        """Send `$H`, which is acknowledged even when it fails."""
        self._homing = True
        self._command("$H", busy_s=0.0)
        self._homing = False
        status = self.watch(0.0)
        self.range = self._board.homed_range(status.count_mm)
        return status

    def clear_faults(self) -> None:
        """Reset a board in alarm, and refuse to go on while a switch is pressed.

        Once unlocked, a board raises no second alarm for that switch. Homing is no way out
        either: it takes either switch for home, and pulls off from the far one into the stop.
        """
        self.status()
        board = self._board
        if board.hides_switches:  # Then its own lock is the only guard, and is left standing.
            if board.alarmed:
                raise self._refusal("$X", "error:79")
        elif board.alarmed or board.state == "Alarm":
            self._reset()  # grblHAL and FluidNC report a critical alarm like any other.
        self._await_rest()
        if board.switch_pressed:
            raise switch_pressed()
        board.fault = ""

    def unlock(self, count_mm: float) -> None:
        """Leave the alarm state, if the board is in it. The zero is kept on the host."""
        if self._board.state == "Alarm":
            self._command("$X")

    def stop(self) -> None:
        """Hold, then reset, which empties the queue and keeps the count. Homing ignores a hold."""
        if not (self._homing or self._board.alarmed):
            self._link.write(b"!")
            self._link.drain(0.02, self._settings.timeout_s)
            self._await_report(("Hold:0", "Idle", "Alarm"))
            if self._board.state == "Alarm":  # Nothing moves, and the alarm is left standing.
                return
        self._reset()
        self._homing = False

    def _may_be_homed(self, status: Status) -> bool:
        return self._board.homing_on and not status.fault and status.count_mm != 0

    def _require_room(self, count_mm: float) -> None:
        """Refuse a zero at `count_mm` from which the run would leave the homed range."""
        allowed, travel_mm = self._board.homed_range(), zeroed_travel_mm(self._settings, count_mm)
        # A board that counts outside that range was only unlocked.
        if allowed and allowed.contains((count_mm, count_mm)) and not allowed.contains(travel_mm):
            raise InputError(
                f"The board seems to be homed. Zeroed where it stands, the {self._settings.moves} "
                f"would travel {span_text(travel_mm)}, but its range is {allowed} "
                f"({allowed.source}). Nothing was moved.",
                remedy=f"Jog it to where it has room, and check {self._section}.direction. If you "
                "turn the screw by hand, switch the board off and on first: that clears its count.",
            )

    def _pause(self, pause_s: float) -> None:
        time.sleep(_POLL_S)

    def _wake(self) -> None:
        # Opening the port resets an Arduino, and its boot loader must be left in peace.
        if self._link.has_modem_lines() and self._listen(is_banner, _BOOT_S):
            return
        for wait_s in (max(_BOOT_S, self._settings.timeout_s), self._settings.timeout_s):
            self._link.write(b"?")
            if self._listen(lambda line: is_report(line) or is_banner(line), wait_s):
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
                raise move_timeout(now - started)
            time.sleep(_POLL_S)

    def _read_version(self) -> str:
        def is_version(line: str) -> bool:
            return line.startswith("[VER:")  # What came before it is stale.

        self._link.write(b"$I\n")
        version = self._listen(is_version, self._settings.timeout_s)
        if not version and self._board.state == "Alarm":  # A critical one may bar even this.
            self._reset()
            self._link.write(b"$I\n")
            version = self._listen(is_version, self._settings.timeout_s)
        if not version:
            raise self._bad_reply("a status report, but no version in answer to `$I`")
        self._await(lambda line: line == "ok")
        return version[5:].strip(":]")

    def _reset(self) -> None:
        fault, deadline = self._board.fault, time.monotonic() + self._settings.timeout_s + _RESET_S
        while time.monotonic() < deadline:
            self._link.write(b"\x18")
            if is_banner(self._listen(lambda line: is_banner(line) or line == _READY, _RESET_S)):
                # Our own reset costs nothing, unless it ends in the alarm state, which will show.
                self._board.fault = fault
                self._await_report(("Idle", "Alarm"))
                return
        self._link.write(b"?")  # FluidNC's banner may have been set to any text.
        if self._board.firmware == "FluidNC" and self._listen(is_report, _RESET_S):
            self._board.alarmed = False
            return
        raise LinkError(
            f"Nothing at {self._settings.resource} answers as GRBL does.",
            remedy=f"Check the board's power, and {self._section}.resource and baud.",
        )

    def _command(self, line: str, *, busy_s: float | None = None) -> None:
        """Send `line` and wait for its acknowledgement, or for a fault, after which none comes."""
        self._link.write(f"{line}\n".encode())
        answer = self._await(self._ends_command) if busy_s is None else self._await_motion(busy_s)
        if answer.startswith("error:"):
            self._homing = False
            raise self._refusal(line, answer)

    def _query(self, line: str) -> None:
        """Send `line`, whose answer goes to the `Board`. It need not be understood."""
        self._link.write(f"{line}\n".encode())
        self._await(lambda answer: answer == "ok" or answer.startswith("error:"))

    def _refusal(self, line: str, answer: str) -> VnactlError:
        refuses = f"{self._board.firmware} refuses `{line}` with {answer}"
        if answer == "error:5":
            return InputError(
                f"{refuses}: homing is off ($22=0).", remedy="Turn it on, or use `reference: zero`."
            )
        if answer == "error:46":
            return InputError(
                f"{refuses}: $22 is set to require homing, so a zero is not enough.",
                remedy=f"Set {self._section}.reference to home, or take 4 off $22.",
            )
        if answer in _ERRORS:
            return InstrumentError(f"{refuses}: {_ERRORS[answer][0]}.", remedy=_ERRORS[answer][1])
        return InstrumentError(
            f"{refuses}.", remedy=f"Look the number up in its list of errors. {TRACE_HINT}"
        )

    def _ends_command(self, line: str) -> bool:
        return line == "ok" or line.startswith("error:") or bool(self._board.fault)

    def _await_motion(self, busy_s: float) -> str:
        """Wait for as long as reports show progress. While homing, GRBL gives no reports."""
        started, timeout_s = time.monotonic(), self._settings.timeout_s
        deadline, seen = started + busy_s + timeout_s, self._board.coordinates
        self._board.state = "Home" if self._homing else "Run"
        while not (answer := self._listen(self._ends_command, _POLL_S)):
            if self._board.switch_pressed and not (self._homing or self._board.hard_limits):
                self.stop()  # The board will not.
                self._board.fault = SWITCH_PRESSED
                break
            now = time.monotonic()
            if self._board.state == "Home" or self._board.coordinates != seen:
                deadline, seen = max(deadline, now + timeout_s), self._board.coordinates
            elif self._board.state == "Idle":
                deadline = min(deadline, now + timeout_s)
            if now > min(deadline, started + busy_s + LONGEST_MOTION_S):
                if self._board.state == "Idle":
                    raise self._bad_reply("no acknowledgement of a move that has ended")
                raise move_timeout(now - started)
            self._link.write(b"?")
        return answer

    def _await(self, wanted: Callable[[str], bool]) -> str:
        deadline = time.monotonic() + self._settings.timeout_s
        while not (line := self._next_line(deadline)) or not wanted(line):
            pass
        return line

    def _listen(self, wanted: Callable[[str], bool], within_s: float) -> str:
        """Return the first `wanted` line that comes in time, or nothing."""
        deadline = time.monotonic() + within_s
        while self._link.has_line(deadline - time.monotonic()):
            if (line := self._next_line(deadline)) and wanted(line):
                return line
        return ""

    def _next_line(self, deadline: float) -> str:
        line = self._read_line(deadline)
        if is_before_1_1(line):
            raise InputError(
                f"The board at {self._settings.resource} sent {line!r}: its firmware is older "
                "than GRBL 1.1, and speaks another protocol.",
                remedy="Note its `$$` settings, and flash GRBL 1.1h, which fits the same boards.",
            )
        self._board.parse(line)
        return line


def _no_axis(settings: StageSettings) -> InputError:
    return InputError(
        f"This GRBL board has no axis {settings.axis!r}.",
        remedy=f"Set {config_section(settings)}.axis to the letter that the motor is wired to, "
        "such as X.",
    )


class GrblStage(MotorStage):
    """A stepper on a GRBL board. It counts steps sent, so it cannot notice a stall."""

    controller_type = Grbl
