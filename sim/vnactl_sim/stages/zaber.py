"""A one-axis Zaber device with an encoder, speaking the ASCII protocol."""

import re

from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.stages.twin import Twin

_COUNTS_PER_MM = 1 / 0.047625e-3
_DEVICE_ID = 50105
_BY_SEVERITY = ("FS", "FE", "WR", "WH", "NI")
_COMMAND = re.compile(r"/(?:(\d+)\b ?)?(?:(\d)\b ?)?(?:(\d+)\b ?)?(.*?)(?::([0-9A-Fa-f]{2}))?")


class _Rejection(Exception):
    """The device answers `RJ` with this reason."""


class Zaber(Twin):
    """It powers up with no reference, and refuses absolute moves until it has one."""

    def __init__(self, carriage: Carriage) -> None:
        super().__init__(carriage)
        self._device = carriage.settings.address or 1
        self._axis = carriage.settings.axis or "1"
        self._counts_per_mm = carriage.settings.counts_per_mm or _COUNTS_PER_MM
        self._top = round(self._travel_mm() * self._counts_per_mm)
        self._power_up()

    def _power_up(self) -> None:
        self._flags = {"WR"}
        self._homing = False

    def _alarm(self) -> None:
        self._fail("FE")

    def _stall(self) -> None:
        self._fail("FS")

    def _fail(self, flag: str) -> None:
        self.carriage.halt()
        self._homing = False
        self._flags.add(flag)

    def _tick(self) -> None:
        if self._homing and not self._moving():
            self.carriage.halt(count_mm=0.0)
            self._homing = False
            self._flags -= {"WR", "WH"}

    def _receive(self, received: bytes) -> None:
        self._unread += received
        while (line := self._take_line()) is not None:
            command = _COMMAND.fullmatch(line.strip())
            if not command or int(command[1] or 0) not in (0, self._device):
                continue
            if command[5] and (sum(command[0][1:-3].encode()) + int(command[5], 16)) % 256:
                continue
            self._answer(command[2] or "0", command[3], command[4].split())

    def _answer(self, axis: str, message_id: str | None, words: list[str]) -> None:
        self._tick()
        busy = self._homing or self._moving()  # Before the position, which is then final if idle.
        try:
            if axis not in ("0", self._axis):
                raise _Rejection("BADAXIS")
            verdict, data = "OK", self._execute(words)
            busy = busy or words[:1] in (["home"], ["move"])
        except _Rejection as rejection:
            verdict, data = "RJ", str(rejection)
        worst = next(iter(self._raised()), "--")
        fields = [f"@{self._device:02d}", axis, message_id, verdict, "BUSY" if busy else "IDLE"]
        self._reply(" ".join(filter(None, [*fields, worst, data])))

    def _execute(self, words: list[str]) -> str:
        match words:
            case ["get", name]:
                return str(self._setting(name))
            case ["warnings", *rest] if rest in ([], ["clear"]):
                listed = " ".join([f"{len(self._flags):02d}", *self._raised()])
                self._flags -= {"FS", "FE"} if rest else set()
                return listed
            case ["home"]:
                self.carriage.drive_home(0.0)
                self._homing = True
            case ["move", "abs" | "rel" as kind, number]:
                self._move(number, self._setting("pos") if kind == "rel" else 0)
            case ["set", "pos", number]:
                self.carriage.halt(count_mm=self._within_travel(number) / self._counts_per_mm)
                if "WR" in self._flags:
                    self._flags = self._flags - {"WR"} | {"WH"}
            case ["stop"]:
                self._flags |= {"NI"} if self._moving() else set()
                self.carriage.halt()
                self._homing = False
            case [_, *_]:
                raise _Rejection("BADCOMMAND")
        return "0"

    def _move(self, number: str, base: int) -> None:
        if "WR" in self._flags:
            raise _Rejection("BADDATA")
        self._flags.discard("NI")
        self._drive(self._within_travel(number, base) / self._counts_per_mm)

    def _within_travel(self, number: str, base: int = 0) -> int:
        if not re.fullmatch(r"-?\d{1,10}", number) or not 0 <= base + int(number) <= self._top:
            raise _Rejection("BADDATA")
        return base + int(number)

    def _setting(self, name: str) -> int:
        settings = {
            "pos": round(self.carriage.count_mm() * self._counts_per_mm),
            "deviceid": _DEVICE_ID,
            "resolution": 64,
            "maxspeed": round(1.6384 * self.carriage.settings.speed_mm_s * self._counts_per_mm),
            "limit.min": 0,
            "limit.max": self._top,
            "limit.home.state": int(self._pressed_switch() < 0),
            "limit.away.state": int(self._pressed_switch() > 0),
        }
        if name not in settings:
            raise _Rejection("BADCOMMAND")
        return settings[name]

    def _raised(self) -> list[str]:
        return [flag for flag in _BY_SEVERITY if flag in self._flags]
