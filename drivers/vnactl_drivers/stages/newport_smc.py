"""Newport's SMC100. An action gets no reply, even when refused, so each is followed by `TE`."""

import re
import time

from vnactl.bench import StageSettings
from vnactl.errors import InputError, InstrumentError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.controller import Controller, Status, unknown_model
from vnactl_drivers.stages.motor import MotorStage
from vnactl_drivers.stages.travel import TravelRange

_HOMING_S = 60.0
_NOT_REFERENCED, _HOMING, _MOVING = range(0x0A, 0x12), (0x1E, 0x1F), (0x28, 0x46, 0x47)
_READY, _DISABLED = range(0x32, 0x36), range(0x3C, 0x3F)
_JUST_HOMED, _END_OF_RUN_BITS = 0x32, 0x3
_BEYOND_LIMITS = "G"
_FAULTS = (  # By bit, from the lowest.
    "negative end of run",
    "positive end of run",
    "peak current limit",
    "rms current limit",
    "short circuit",
    "following error",
    "homing timeout",
    "wrong stage",
    "low voltage",
    "output power exceeded",
)
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,2})?"


class NewportSmc(Controller):
    """One controller on a chain. It works in millimetres, and moves only once homed."""

    models = "the SMC100CC and SMC100PP"
    baud = 57600
    xonxoff = True

    def __init__(self, link: SerialLink, settings: StageSettings) -> None:
        super().__init__(link, settings)
        self._address = settings.address or 1
        self._state = self._bits = 0

    def identify(self) -> str:
        """Read the software limits, if it gives them, and the version."""
        self._send("SL?")
        self._send("SR?")
        earlier: list[str] = []
        version = self._ask("VE", ".*", skipped=earlier)
        replies = (re.fullmatch(rf"0?{self._address}S([LR])\s*({_NUMBER})", x) for x in earlier)
        ends_mm = {reply[1]: float(reply[2]) for reply in replies if reply}
        if len(ends_mm) == 2:
            self.range = TravelRange(ends_mm["L"], ends_mm["R"], "its software limits SL and SR")
        if "SMC" not in version.upper():
            self.warnings.append(unknown_model(version, self.models))
        return f"Newport {version}"

    def status(self) -> Status:
        """Read the state and then the position, so that a position at rest is the final one."""
        word = self._ask("TS", "[0-9A-Fa-f]{6}")
        bits, self._state = int(word[:4], 16), int(word[4:], 16)
        self._bits = bits
        if self._state in (*_HOMING, _JUST_HOMED):
            bits &= ~_END_OF_RUN_BITS  # Some stages home on such a switch.
        return Status(
            float(self._ask("TP", _NUMBER)),
            moving=self._state in (*_HOMING, *_MOVING),
            homed=self._state in (*_MOVING, *_READY, *_DISABLED),
            fault=", ".join(name for bit, name in enumerate(_FAULTS) if bits >> bit & 1),
        )

    def move(self, count_mm: float, expected_s: float) -> Status:
        """Start the move and poll. It runs at the controller's own speed."""
        if self._state in _DISABLED:
            self._act("MM1")
        self._act(f"PA{round(count_mm, 5) + 0.0:.5f}")
        return self.watch(expected_s, count_mm)

    def home(self) -> Status:
        """Home, unless it still has its reference: then it refuses to."""
        if self._state not in _READY:
            self._act("OR")
        status = self.watch(_HOMING_S)
        if status.fault or status.homed:
            return status
        return Status(status.count_mm, fault=f"it ended in state {self._state:02X}")

    def unlock(self, count_mm: float) -> None:
        """Require that it has been homed. The zero is then kept on the host."""
        self._require_homed()

    def check_reference(self, status: Status) -> None:
        """Refuse a zero set by hand, unless it has been homed."""
        if self._settings.reference == "zero":
            self._require_homed()

    def pressed_switches(self) -> set[int]:
        """Read the end-of-run bits of the last status."""
        return {side for bit, side in ((0x1, -1), (0x2, 1)) if self._bits & bit}

    def stop(self) -> None:
        """Stop with the controller's own deceleration."""
        self._send("ST")
        self._ask("VE", ".*")  # No poll asks for this, so any late reply is passed over.
        self.watch(0.0)

    def clear_faults(self) -> None:
        """Read the fault bits, which clears them, and enable the motor."""
        self.status()
        if self._state in _DISABLED:
            self._act("MM1")
            self.status()

    def _require_homed(self) -> None:
        if self._state in _NOT_REFERENCED:
            raise InputError(
                "An SMC100 does not move until it has been homed, so a zero is not enough.",
                remedy=f"Set {self._section}.reference to home.",
            )

    def _act(self, command: str) -> None:
        self._ask("TE", ".")  # An older error must not be blamed on this command.
        self._send(command)
        if (letter := self._ask("TE", ".")) != "@":
            text = self._ask("TB", ".*", letter).removeprefix(letter).strip()
            refusal = InputError if letter == _BEYOND_LIMITS else InstrumentError
            raise refusal(
                f"The SMC100 refused `{command}` with error {letter}: {text.rstrip('.')}.",
                remedy=f"Check {self._section}.origin, direction and limits against "
                "the stage's travel, and that it is homed.",
            )

    def _send(self, command: str) -> None:
        self._link.write(f"{self._address}{command}\r\n".encode())

    def _ask(
        self, letters: str, form: str, value: str = "", skipped: list[str] | None = None
    ) -> str:
        self._send(letters + value)
        deadline = time.monotonic() + self._settings.timeout_s
        echo = re.compile(rf"0?{self._address}{letters}\s*(.*)")
        while not (reply := echo.search(line := self._read_line(deadline))):
            if skipped is not None:
                skipped.append(line)
        if not re.fullmatch(form, reply[1]):
            raise self._bad_reply(repr(reply[0]))
        return reply[1]


class NewportSmcStage(MotorStage):
    """A Newport stage on an SMC100CC or SMC100PP."""

    controller_type = NewportSmc
