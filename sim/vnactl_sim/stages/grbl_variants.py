"""Where grblHAL, FluidNC and GRBL 0.9 differ from GRBL 1.1h."""

from vnactl_sim.stages.gcode import Refusal
from vnactl_sim.stages.grbl import Grbl

_REPORT_MASK_BITS = {"FS": 8, "Pn": 16, "WCO": 32, "Ov": 64}
_HOMING_REQUIRED = 0b101  # Of $22: enabled, and required at start-up.


class _Port32Bit(Grbl):
    """After a hard or soft limit it still reports, and answers lines, but stays locked."""

    def _receive_in_critical_alarm(self, byte: int) -> None:
        if byte == ord("?"):
            self._reply(self._status())
        elif byte not in b"!~":
            self._unread.append(byte)

    def _require_idle(self) -> None:
        if self._state != "Critical":
            super()._require_idle()

    def _tick(self) -> None:
        while self._state == "Critical" and (line := self._take_line()) is not None:
            if line in ("$I", "$$", "$G", "$#") or line.startswith("$/"):
                self._reply(*self._system(line[1:].upper()), "ok")
            else:
                self._reply(self._answer_in_critical_alarm(line))
        super()._tick()

    def _answer_in_critical_alarm(self, line: str) -> str:
        return "error:79"


class GrblHal(_Port32Bit):
    """grblHAL. `$10` selects each field of a report, and `$22` is a set of flags."""

    _banner = "GrblHAL 1.1f ['$' or '$HELP' for help]"
    _homed = False

    def _build_info(self) -> list[str]:
        return ["[VER:1.1f.20250101:]", super()._build_info()[1], "[FIRMWARE:grblHAL]"]

    def _report_fields(self) -> list[str]:
        mask = int(self.settings[10])
        hidden = tuple(name for name, bit in _REPORT_MASK_BITS.items() if not mask & bit)
        return [field for field in super()._report_fields() if not field.startswith(hidden)]

    def _power_up(self) -> None:
        self._homed = False
        self._restart("Alarm" if self._must_home() else "Idle")

    def _must_home(self) -> bool:
        return int(self.settings[22]) & _HOMING_REQUIRED == _HOMING_REQUIRED and not self._homed

    def _tick(self) -> None:
        was_homing = self._state == "Home"
        super()._tick()
        self._homed |= was_homing and self._state == "Idle"

    def _system(self, command: str) -> list[str]:
        if command == "X" and self._must_home():
            raise Refusal(46)
        return super()._system(command)

    def _breaks_soft_limits(self, target_mm: float) -> bool:
        return self._homed and super()._breaks_soft_limits(target_mm)


class FluidNc(_Port32Bit):
    """FluidNC. Its config file says what coordinate home has, and what the banner is."""

    home_mpos_mm = 0.0
    _banner = "Grbl 3.9 [FluidNC v3.9.1 (wifi) '$' for help]"

    def _build_info(self) -> list[str]:
        return ["[VER:3.9 FluidNC v3.9.1:]", "[OPT:PHS]"]

    def _home_mm(self) -> float:
        return self.home_mpos_mm

    def _answer_in_critical_alarm(self, line: str) -> str:
        return "ok" if line == "$X" else "error:9"  # It acknowledges `$X` and does not unlock.

    def _system(self, command: str) -> list[str]:
        if command == f"/AXES/{self._axis}/HOMING/MPOS_MM":
            return [f"${command.lower()}={self.home_mpos_mm:.3f}"]
        return super()._system(command)


class Grbl09(Grbl):
    """GRBL 0.9j, whose reports and version have an older form."""

    _banner = "Grbl 0.9j ['$' for help]"

    def _build_info(self) -> list[str]:
        return ["[0.9j.20160726:]"]

    def _status(self) -> str:
        position = self._coordinates(self.carriage.count_mm())
        return f"<{self._state},MPos:{position},WPos:{position}>"
