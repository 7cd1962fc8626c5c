"""A Newport SMC100CC. It answers queries, and keeps its refusals until asked with `TE`."""

import re

from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.stages.twin import Twin

_AFTER_RESET, _HOMING_BROKEN_OFF, _MOVE_FAILED = 0x0A, 0x0B, 0x0F
_HOMING, _MOVING = 0x1E, 0x28
_HOMED, _MOVED, _ENABLED, _DISABLED = 0x32, 0x33, 0x34, 0x3C
_READY = (_HOMED, _MOVED, _ENABLED)
_ERRORS = {
    "@": "No error",
    "A": "Unknown command",
    "C": "Bad parameter",
    "G": "Target beyond the limits",
    "H": "Not referenced",
    "J": "Disabled",
    "K": "Not allowed when ready",
    "L": "Homing",
    "M": "Moving",
}


class NewportSmc(Twin):
    """It moves only once homed, and homes only while it has no reference."""

    def __init__(
        self, carriage: Carriage, *, version: str = "SMC_CC - Controller-driver version 3.1.2"
    ) -> None:
        super().__init__(carriage)
        self._version = version
        self._address = carriage.settings.address or 1
        self._power_up()

    def _power_up(self) -> None:
        self._state, self._fault_bits, self._error = _AFTER_RESET, 0, "@"
        self._replies.append(b"\0")

    def _alarm(self) -> None:
        self._fail(0x2)

    def _stall(self) -> None:
        self._fail(0x20)

    def _fail(self, bit: int) -> None:
        self.carriage.halt()
        self._state = _MOVE_FAILED
        self._fault_bits |= bit

    def _tick(self) -> None:
        if self._state == _HOMING and not self._moving():
            self.carriage.halt(count_mm=0.0)
            self._state = _HOMED
        elif self._state == _MOVING and not self._moving():
            self._state = _MOVED

    def _receive(self, received: bytes) -> None:
        self._unread += received
        while (line := self._take_line()) is not None:
            command = re.fullmatch(r"(\d\d?)([A-Z]{2})(.*)", line.replace(" ", "").upper())
            if not command or int(command[1]) != self._address:
                continue
            self._tick()
            letters, value = command[2], command[3]
            if (answer := self._query(letters, value.rstrip("?"))) is not None:
                self._reply(f"{self._address}{letters}{answer}")
            else:
                self._error = self._act(letters, value) or self._error

    def _query(self, letters: str, value: str) -> str | None:
        if letters == "TS":
            end_of_run = {-1: 0x1, 0: 0, 1: 0x2}[self._pressed_switch()]
            bits, self._fault_bits = self._fault_bits | end_of_run, 0
            return f"{bits:04X}{self._state:02X}"
        if letters == "TE":
            error, self._error = self._error, "@"
            return error
        letter = value or self._error
        return {
            "TP": f"{self.carriage.count_mm():.5f}",
            "TB": f"{letter} {_ERRORS.get(letter, 'Unknown error')}",
            "VE": f" {self._version}",
            "SL": "0",
            "SR": f"{self._travel_mm():.5f}",
        }.get(letters)

    def _act(self, letters: str, value: str) -> str:
        """Carry out an action, or return the letter of its refusal."""
        if letters == "ST":
            self.carriage.halt()
            self._state = _HOMING_BROKEN_OFF if self._state == _HOMING else self._state
        elif letters == "OR" and self._state <= _MOVE_FAILED:
            self.carriage.drive_home(0.0)
            self._state = _HOMING
        elif letters == "MM" and self._state in (*_READY, _DISABLED):
            self._state = _ENABLED if value == "1" else _DISABLED
        elif letters == "PA" and self._state in _READY:
            return self._move(value)
        elif letters in ("OR", "MM", "PA"):
            busy = {_HOMING: "L", _MOVING: "M", _DISABLED: "J"}
            return busy.get(self._state, "K" if self._state in _READY else "H")
        else:
            return "A"
        return ""

    def _move(self, value: str) -> str:
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)", value):
            return "C"
        if not 0 <= float(value) <= self._travel_mm():
            return "G"
        self._state = _MOVING
        self._drive(float(value))
        return ""
