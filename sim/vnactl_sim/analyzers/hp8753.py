"""An HP 8753, 8720 or 8722, which speak mnemonics and not SCPI."""

import re
import struct
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import ClassVar

from vnactl_sim.analyzers.scpi.analyzer import AnalyzerTwin, Model
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.instrument import SYSTEM_ERROR
from vnactl_sim.analyzers.scpi.values import Number, pairs, switch
from vnactl_sim.receivers import AnalyzerSetup
from vnactl_sim.wire import Instrument, Wire

_CHANNEL = Call({}, ())
_POINTS = (3, 11, 21, 26, 51, 101, 201, 401, 801, 1601)
_PARAMETERS = ("S11", "S21", "S12", "S22")
_ERRORS = {
    SYSTEM_ERROR: '7,"PHASE LOCK LOST"',
    -221: '30,"REQUESTED DATA NOT CURRENTLY AVAILABLE"',
    -420: '31,"ADDRESSED TO TALK WITH NOTHING TO SAY"',
}
_SYNTAX_ERROR = '33,"SYNTAX ERROR"'
_8753E = Model(
    "HEWLETT PACKARD,8753E,SIMULATED,7.74",
    band_hz=(3e4, 6e9),
    most_points=1601,
    bandwidths_hz=(10, 30, 100, 300, 1000, 3000, 3700, 6000),
    power_dbm=(-85, 10),
)


def _like_8753e(name: str, band_hz: tuple[float, float], *, old: bool = False) -> Model:
    identity = f"HEWLETT PACKARD,{name},SIMULATED,{'2.01' if old else '7.74'}"
    return replace(_8753E, identity=identity, band_hz=band_hz, old_firmware=old)


class Hp8753Twin(AnalyzerTwin):
    """Measures the active parameter, and holds one reply. Old models do not know `*IDN?`."""

    models: ClassVar = {
        "8753E": _8753E,
        "8753C": _like_8753e("8753C", (3e5, 6e9), old=True),
        "8753ET": replace(_like_8753e("8753ET", (3e5, 6e9)), one_path=True),
        "8720B": _like_8753e("8720B", (1.3e8, 2e10), old=True),
        "8722D": _like_8753e("8722D", (5e7, 4e10)),
    }
    extrapolates = False

    _active_function = "STAR"
    _completion_asked = False
    _form = "4"

    def _add_commands(self) -> None:
        identity = self.commands.handlers.pop("*IDN?")
        self.commands.handlers.clear()  # It has none of IEEE 488.2's common commands.
        self._add_settings()
        self._add_sweep()
        self._add_correction()
        commands = self.commands
        for query in "OUTPIDEN", "IDN?", *(() if self.model.old_firmware else ("*IDN?",)):
            commands[query] = identity
        commands["PRES"] = self._preset
        commands["OUTPERRO"] = self._next_error
        commands["OUTPACTI"] = lambda call: commands.handlers[f"{self._active_function}?"](call)
        commands["OUTPDATA"] = self._output_data
        commands["ESR?"] = self._read_events
        commands["NOOP"] = commands["DEBU"] = commands["EMIB"] = lambda _: None
        commands["NOOP?"] = lambda _: False
        commands["FORM"] = lambda call: setattr(self, "_form", call[0])
        for name in _PARAMETERS:
            commands[name] = partial(self._choose, name)
            commands[f"{name}?"] = partial(lambda n, call: self._trace(call).parameter == n, name)

    def _add_settings(self) -> None:
        model, commands, changed = self.model, self.commands, self._stimulus_changed
        self._add_span("")
        for short, long in {
            "STAR": "STARt",
            "STOP": "STOP",
            "CENT": "CENTer",
            "SPAN": "SPAN",
        }.items():
            for mark in "", "?":
                commands[short + mark] = commands.handlers.pop(f":{long}{mark}")
        points = Number(3, 1601, whole=True, steps=_POINTS, clamps=True)
        steps = model.bandwidths_hz
        self._setting("POIN", "points", points, changed)
        self._setting("IFBW", "bandwidth_hz", Number(steps[0], steps[-1], steps=steps, clamps=True))
        self._setting("POWE", "power_dbm", self._range(*model.power_dbm))
        self._setting("AVERFACT", "averages", self._range(1, 999, whole=True))
        self._setting("AVERO", "averaging", switch, self._clear_average)
        commands["AVERREST"] = self._clear_average
        commands["SWET?"] = lambda call: self._sweeper(call).port_time_s
        for kind in "LIN", "LOG":
            commands[f"{kind}FREQ"] = partial(self._set_sweep_type, kind)
            commands[f"{kind}FREQ?"] = partial(lambda k, c: self._channel(c).sweep_type == k, kind)

    def _add_sweep(self) -> None:
        commands = self.commands
        commands["CONT"] = lambda call: setattr(self._channel(call), "continuous", True)
        commands["HOLD"] = lambda call: setattr(self._channel(call), "continuous", False)
        commands["CONT?"] = lambda call: self._channel(call).continuous
        commands["HOLD?"] = commands["TRIG?"] = lambda call: not self._channel(call).continuous
        commands["SING"] = lambda call: self._sweep(call, 1)
        commands["NUMG"] = lambda call: self._sweep(call, int(Number(1, 999)(call[0])))
        commands["OPC?"] = lambda _: setattr(self, "_completion_asked", True)

    def _add_correction(self) -> None:
        def kind() -> str:
            calibration = self._channel(_CHANNEL).calibration
            if calibration is None:
                return ""
            if calibration.first_port == 2:
                return "S221"
            return "S111" if calibration.ports == 1 else "ONE" if self.model.one_path else "FUL2"

        commands = self.commands
        commands["CORR"] = self._switch_correction
        commands["CORR?"] = lambda call: self._channel(call).corrects(self._trace(call).ports)
        for name in "S111", "S221", "FUL2", "ONE", "RESP":
            commands[f"CALI{name}?"] = partial(lambda name, _: kind() == name, name)
        self._setting("CORI", "interpolates", switch)
        self._processing("PORE", "extension", switch)
        self._processing("SETZ", "impedance_ohm", Number(0.1, 500))
        functions: dict[str, tuple[str, Callable[[str], object]]] = {
            "ELED": ("delay_s", Number(-10, 10)),
            "PHAO": ("phase_deg", Number(-360, 360)),
            "GATEO": ("gating", switch),
            "SMOOO": ("smoothing", switch),
        }
        for mnemonic, (name, values) in functions.items():
            self._setting(mnemonic, name, values, owner=lambda call: self._trace(call).processing)
        for mnemonic, math in {"DISPDATA": "NORM", "DISPDDM": "DIV", "DISPDMM": "SUBT"}.items():
            commands[f"{mnemonic}?"] = partial(
                lambda math, call: self._trace(call).processing.math == math, math
            )

    def _execute(self, message: str) -> list[bytes]:
        answers = []
        for unit in filter(None, map(str.strip, message.upper().split(";"))):
            self._advance()
            try:
                answer = self._run(unit)
            except ScpiError as error:
                self.complain(error)
            else:
                if answer is not None:
                    answers.append(answer if isinstance(answer, bytes) else self._text(answer))
        return answers

    def _run(self, unit: str) -> object:
        """Carry out a mnemonic, whose argument needs no space before it."""
        unit = re.sub(r"^AVER(ON|OFF)$", r"AVERO\1", unit)
        handlers = self.commands.handlers
        mnemonic = max(filter(unit.startswith, handlers), key=len, default="")
        argument = unit.removeprefix(mnemonic).strip()
        if not mnemonic or "?" in argument:
            raise ScpiError(-113)
        if not argument and mnemonic in ("STAR", "STOP", "POIN", "IFBW", "POWE"):
            self._active_function = mnemonic
            return None
        return handlers[mnemonic](Call({}, (argument,) if argument else ()))

    def _reply(self, wire: Wire, answers: list[bytes]) -> None:
        wire.send(answers[-1])  # Each answer takes the place of the one before.

    def _text(self, answer: object) -> bytes:
        number = isinstance(answer, int | float) and not isinstance(answer, bool)
        return super()._text(f"{answer:24.15E}" if number else answer) + b"\n"

    def _next_error(self, _: Call) -> str:
        if not self.errors:
            return '0,"NO ERRORS"'
        return _ERRORS.get(self.errors.pop(0).code, _SYNTAX_ERROR)

    def _choose(self, parameter: str, call: Call) -> None:
        if self._trace(call).parameter != self._parameter(parameter):
            self._trace(call).parameter = parameter
            self._sweeper(call).discard()

    def _set_sweep_type(self, kind: str, call: Call) -> None:
        self._channel(call).sweep_type = kind

    def _sweep(self, call: Call, count: int) -> str | None:
        """Sweep, holding later commands off. Only an `OPC?` sent before it is answered."""
        asked, self._completion_asked = self._completion_asked, False
        self._channel(call).continuous = False
        self._sweeper(call).start(count)
        self._wait(call)
        return "1" if asked else None

    def _output_data(self, call: Call) -> bytes:
        """Return the corrected data, which port extension and the trace's functions come after."""
        data = self._data(call)
        if self._form == "4":
            return "".join(f"{s.real:24.15E},{s.imag:24.15E}\n" for s in data.tolist()).encode()
        if self._form not in ("2", "3"):
            raise ScpiError(-221)
        payload = pairs(data).astype(">f4" if self._form == "2" else ">f8").tobytes()
        return b"#A" + struct.pack(">H", len(payload)) + payload


TWINS: dict[str, Callable[[AnalyzerSetup], Instrument]] = {"hp-8753": Hp8753Twin}
