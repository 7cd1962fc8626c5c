"""A board with GRBL 1.1h whose one motor drives the carriage."""

import re
import time
from collections import deque
from collections.abc import Iterator, Mapping
from typing import TypeAlias

from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.stages.gcode import AXES, Block, Modes, Refusal, parse
from vnactl_sim.stages.twin import Twin

_LINE_CHARACTERS = 80
_SETTINGS: dict[int, float] = {
    **{0: 10, 1: 25, 2: 0, 3: 0, 4: 0, 5: 0, 6: 0, 10: 1, 11: 0.01, 12: 0.002, 13: 0, 20: 0},
    **{21: 0, 22: 1, 23: 0, 24: 25.0, 25: 500.0, 26: 250, 27: 1.0, 30: 1000, 31: 0, 32: 0},
    **{n + k: v for n, v in ((100, 250.0), (120, 10.0), (130, 200.0)) for k in range(3)},
}

Work: TypeAlias = Iterator[None]
"""A line being carried out. It yields whenever it has to wait, and the next line waits with it."""


class Grbl(Twin):
    """GRBL as an Arduino or a network board runs it.

    Args:
        settings: Values for `$$`, by number.
        locks: Powers up in Alarm if homing is on, as the stock build does.
        resets_on_connect: Each new client resets it, as DTR does to an Arduino.
        home_is_zero: Built with `HOMING_FORCE_SET_ORIGIN`.
    """

    _banner = "Grbl 1.1h ['$' for help]"

    def __init__(
        self,
        carriage: Carriage,
        *,
        settings: Mapping[int, float] | None = None,
        locks: bool = False,
        resets_on_connect: bool = False,
        home_is_zero: bool = False,
    ) -> None:
        super().__init__(carriage)
        top_feed = max(500.0, 60.0 * carriage.settings.speed_mm_s)
        self.settings = _SETTINGS | dict.fromkeys((110, 111, 112), top_feed) | dict(settings or {})
        self._axis = (carriage.settings.axis or "X").upper()
        self._locks = locks
        self._home_is_zero = home_is_zero
        self._resets_on_connect = resets_on_connect
        self._had_client = False
        self._work_offset_mm = 0.0
        self._queue: deque[tuple[float, float]] = deque()  # Targets and speeds; the first is live.
        self._power_up()

    def _connected(self) -> None:
        if self._resets_on_connect or not self._had_client:
            self.carriage.halt(count_mm=0.0)
            self._power_up()
        self._had_client = True

    def _power_up(self) -> None:
        self._restart("Alarm" if self._locks and self.settings[22] else "Idle")

    def _restart(self, state: str, *messages: str) -> None:
        self._abort(state)
        self._modes = Modes()
        self._reports = 0
        unlock = ["[MSG:'$H'|'$X' to unlock]"] if state == "Alarm" else []
        self._reply(*messages, "", self._banner, *unlock)

    def _abort(self, state: str) -> None:
        self.carriage.halt()
        self._state = state
        self._work: Work | None = None
        self._wake_time = 0.0
        self._bound_for_switch = False
        self._queue.clear()
        self._unread.clear()

    def _alarm(self, number: int = 1) -> None:
        self._abort("Critical")  # Until a reset.
        self._reply(f"ALARM:{number}")
        self._work = self._ask_for_reset()

    def _ask_for_reset(self) -> Work:
        yield from self._pause(0.5)
        self._reply("[MSG:Reset to continue]")

    def _stall(self) -> None:
        """GRBL counts the steps that it sends. It notices only a home switch that never comes."""
        if self._state == "Home":
            self._restart("Alarm", "ALARM:9", "ok")

    def _receive(self, received: bytes) -> None:
        # Single-byte commands overtake the lines that arrive with them.
        for byte in received:
            if byte == 0x18:
                self._soft_reset()
            elif self._state == "Critical":
                self._receive_in_critical_alarm(byte)
            elif byte not in b"?!~":
                self._unread.append(byte)
            elif self._state != "Home":
                self._act_at_once(chr(byte))
        self._tick()

    def _receive_in_critical_alarm(self, byte: int) -> None:
        """Do nothing: after a hard or soft limit, GRBL hears only a reset."""

    def _soft_reset(self) -> None:
        if self._state == "Critical" and self._work is not None:
            return  # Too early: it is lost.
        messages = {"Run": ["ALARM:3"], "Home": ["ALARM:6"], "Critical": ["ok"], "Alarm": []}
        if self._state in messages:
            self._restart("Alarm", *messages[self._state])
        else:
            self._restart("Idle")

    def _act_at_once(self, command: str) -> None:
        if command == "?":
            self._reply(self._status())
        elif command == "!" and self._state in ("Idle", "Run"):
            self.carriage.halt()
            self._state, self._bound_for_switch = "Hold:0", False
        elif command == "~" and self._state == "Hold:0":
            self._state = "Idle"

    def _status(self) -> str:
        state = "Alarm" if self._state == "Critical" else self._state
        return f"<{state}|{'|'.join(self._report_fields())}>"

    def _coordinates(self, value_mm: float) -> str:
        scale, digits = (25.4, 4) if self.settings[13] else (1.0, 3)
        return ",".join(f"{value_mm / scale * (a == self._axis) + 0:.{digits}f}" for a in AXES)

    def _report_fields(self) -> list[str]:
        triple = self._coordinates
        mask, machine_mm = int(self.settings[10]), self._whole_steps(self.carriage.count_mm())
        work_mm = machine_mm - self._work_offset_mm
        fields = [f"MPos:{triple(machine_mm)}" if mask & 1 else f"WPos:{triple(work_mm)}"]
        fields += ["Bf:15,128"] if mask & 2 else []
        fields += [f"FS:{60 * self._queue[0][1] if self._state == 'Run' else 0:.0f},0"]
        # Inverted inputs read as pressed wherever no switch is wired.
        pins = AXES if self.settings[5] else self._axis if self._pressed_switch() else ""
        fields += [f"Pn:{pins}"] if pins else []
        rare = {0: [f"WCO:{triple(self._work_offset_mm)}"], 1: ["Ov:100,100,100"]}
        fields += rare.get(self._reports % 10, [])
        self._reports += 1
        return fields

    def _next_event_s(self) -> float:
        return super()._next_event_s() or max(0.0, self._wake_time - time.perf_counter())

    def _tick(self) -> None:
        while True:
            self._run_queue()
            if (work := self._work) is not None:
                if next(work, "done") != "done":
                    return
                if self._work is work:
                    self._work = None
            elif (line := self._take_line()) is not None:
                self._work = self._execute(re.sub(r"\s|\(.*?\)|;.*", "", line).upper())
            else:
                return

    def _run_queue(self) -> None:
        while self._queue and self._state in ("Idle", "Run") and not self._moving():
            if self._bound_for_switch:
                self._alarm()
                return
            if self._state == "Run":
                self._queue.popleft()
            self._state = "Run" if self._queue else "Idle"
            if self._queue:
                self._start_block(*self._queue[0])

    def _start_block(self, target_mm: float, speed_mm_s: float) -> None:
        """Hard limits act on a pin's change, so a switch that is already pressed stops nothing."""
        if self.settings[21] and not self._pressed_switch():
            shift_mm = self.carriage.count_mm() - self.carriage.coordinate_mm()
            low_mm, high_mm = (switch_mm + shift_mm for switch_mm in self.switches_mm)
            self._bound_for_switch = not low_mm < target_mm < high_mm
            target_mm = min(max(target_mm, low_mm), high_mm)
        self._drive(target_mm, speed_mm_s)

    def _execute(self, line: str) -> Work:
        said: list[str] = []
        try:
            if len(line) >= _LINE_CHARACTERS:
                raise Refusal(11)
            if line == "$H":
                yield from self._home()
            elif line.startswith("$"):
                said = self._system(line[1:])
            elif line and self._state == "Alarm":
                raise Refusal(9)
            else:
                yield from self._run(parse(line))
        except Refusal as refusal:
            self._reply(f"error:{refusal}")
        else:
            if self._state != "Critical":
                self._reply(*said, "ok")

    def _system(self, command: str) -> list[str]:
        if command == "G":
            return [self._modes.report()]
        self._require_idle()
        if command == "$":
            return [
                f"${number}={value:.{0 if isinstance(_SETTINGS.get(number), int) else 3}f}"
                for number, value in sorted(self.settings.items())
            ]
        if command == "I":
            return self._build_info()
        if command == "#":
            offsets = {"G54": self._work_offset_mm, "G55": 0.0, "G28": 0.0, "G92": 0.0}
            lines = [f"[{name}:{self._coordinates(mm)}]" for name, mm in offsets.items()]
            return [*lines, "[TLO:0.000]", f"[PRB:{self._coordinates(0.0)}:0]"]
        if command == "X":
            was, self._state = self._state, "Idle"
            return ["[MSG:Caution: Unlocked]"] if was == "Alarm" else []
        setting = re.fullmatch(r"(\d+)=(\d+\.?\d*)", command)
        if not setting or int(setting[1]) not in self.settings:
            raise Refusal(3)
        number, value = int(setting[1]), float(setting[2])
        if number == 20 and value and not self.settings[22]:
            raise Refusal(10)
        self.settings[number] = value
        self._reports = 0
        return []

    def _build_info(self) -> list[str]:
        return ["[VER:1.1h.20190830:]", f"[OPT:V{'Z' * self._home_is_zero},15,128]"]

    def _homes_downwards(self) -> bool:
        return bool(int(self.settings[23]) >> AXES.find(self._axis) % 3 & 1)

    def _home_mm(self) -> float:
        if self._home_is_zero:
            return 0.0
        pull_off_mm = self.settings[27]
        return pull_off_mm - self.settings[130] if self._homes_downwards() else -pull_off_mm

    def _breaks_soft_limits(self, target_mm: float) -> bool:
        low_mm = 0.0 if self._home_is_zero and self._homes_downwards() else -self.settings[130]
        return bool(self.settings[20]) and not low_mm <= target_mm <= low_mm + self.settings[130]

    def _require_idle(self) -> None:
        if self._state not in ("Idle", "Alarm"):
            raise Refusal(8)

    def _home(self) -> Work:
        self._require_idle()
        if not self.settings[22]:
            raise Refusal(5)
        self._state = "Home"
        away = 1 if self._homes_downwards() else -1
        # Both switches share a pin: it takes the far one for home, and pulls off into the stop.
        if on_far_switch := self._pressed_switch() == away:
            self.carriage.drive(self.carriage.count_mm() + away * self.settings[27])
        else:
            self.carriage.drive_home(self._home_mm())
        while self._moving():
            yield
        if on_far_switch:
            self._restart("Alarm", "ALARM:8")
        else:
            self.carriage.halt(count_mm=self._home_mm())
            self._state = "Idle"

    def _run(self, block: Block) -> Work:
        self._modes.update(block)
        if 4 in block.codes:  # A dwell runs before a move on the same line.
            if "P" not in block.words:
                raise Refusal(28)
            while self._state != "Idle":
                yield
            yield from self._pause(block.words["P"])
        if not block.words.keys() & set(AXES):
            return
        if 10 not in block.codes and not (self._modes.rapid or self._modes.feed_mm_min > 0):
            raise Refusal(22)
        if self._axis in block.words:
            self._use_coordinate(block, self._modes.to_mm(block.words[self._axis]))

    def _use_coordinate(self, block: Block, value_mm: float) -> None:
        planned_mm = self._queue[-1][0] if self._queue else self.carriage.count_mm()
        if 10 in block.codes:
            self._work_offset_mm = planned_mm - value_mm if block.words.get("L") == 20 else value_mm
            self._reports = 0
            return
        if 53 not in block.codes:
            value_mm += planned_mm if self._modes.relative else self._work_offset_mm
        if self._breaks_soft_limits(value_mm):
            self._alarm(2)
            return
        top = self.settings[110]
        feed_mm_min = top if self._modes.rapid else min(self._modes.feed_mm_min, top)
        self._queue.append((self._whole_steps(value_mm), feed_mm_min / 60))

    def _pause(self, real_s: float) -> Work:
        self._wake_time = time.perf_counter() + real_s * self.carriage.time_scale
        while time.perf_counter() < self._wake_time:
            yield

    def _whole_steps(self, value_mm: float) -> float:
        steps_per_mm = self.settings[100] or 1.0
        return round(value_mm * steps_per_mm) / steps_per_mm
