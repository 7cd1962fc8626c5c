"""The SCPI server of LibreVNA-GUI."""

from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.analyzers.scpi.analyzer import AnalyzerTwin, Model
from vnactl_sim.analyzers.scpi.channel import Sweeper, Trace
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.values import Number, Words
from vnactl_sim.wire import Wire

_CHANNEL = Call({}, ())
_LIBREVNA = Model(
    "LibreVNA,LibreVNA-GUI,SIMULATED,1.6.4",
    band_hz=(0, 6e9),
    most_points=4501,
    bandwidths_hz=(6, 5e4),
    power_dbm=(-40, 0),
    most_averages=99,
    most_traces=64,
)
_TRACE_TYPES = {"OVERWRITE": "Overwrite", "MAXHOLD": "MaxHold", "MINHOLD": "MinHold"}


def _truth(text: str) -> bool:
    return Words("TRUE", "FALSE", "ON", "OFF", "1", "0")(text) in ("TRUE", "ON", "1")


class LibreVnaTwin(AnalyzerTwin):
    """Has no error queue, answers each query on its own line, and defers `*OPC?`."""

    models: ClassVar = {
        "LibreVNA": _LIBREVNA,
        "1.6.0": replace(
            _LIBREVNA, identity="LibreVNA,LibreVNA-GUI,dummy_serial,1.6.0", old_firmware=True
        ),
    }
    two_queries = "a line each"
    plus = ""
    takes_turns = False

    serial = "SIMULATED"
    second_tab = False  # Another VNA tab is active, and the first one's traces stand still.
    overloads = False  # The flag is cleared once the device is idle.
    unlocked: Literal["never", "when idle", "always"] = "never"

    _answers_owed = 0  # To `*OPC?`.
    _line_waits = False

    def serve(self, wire: Wire) -> None:
        """Talk to one client."""
        self._answers_owed = 0
        super().serve(wire)

    def _add_commands(self) -> None:
        self._add_device()
        self._add_acquisition()
        self._add_traces()
        self._add_de_embedding()
        commands = self.commands
        commands["*OPC?"] = self._answer_when_complete
        commands["*WAI"] = lambda _: setattr(self, "_line_waits", True)
        commands["VNA:CALibration:ACTIVE?"] = self._active_calibration
        commands["VNA:CALibration:ACTivate?"] = lambda _: "OSL_1,OSL_2,SOLT_12"
        commands["VNA:CALibration:RESET"] = self._clear_calibration

    def _add_device(self) -> None:
        model, commands = self.model, self.commands
        limits = {
            "MINFrequency": self._frequency.lowest,
            "MAXFrequency": self._frequency.highest,
            "MAXPoints": self._most_points,
            "MINIFBW": model.bandwidths_hz[0],
            "MAXIFBW": model.bandwidths_hz[-1],
            "MINPOWer": model.power_dbm[0],
            "MAXPOWer": model.power_dbm[1],
        }
        answers = {f"DEVice:INFo:LIMits:{name}?": limit for name, limit in limits.items()}
        for pattern, answer in {**answers, "DEVice:STAtus:UNLEVel?": False}.items():
            commands[pattern] = partial(lambda answer, _: answer, answer)
        commands["DEVice:CONNect?"] = lambda _: self.serial
        commands["DEVice:STAtus:ADCOVERload?"] = lambda c: self.overloads and self._running(c)
        commands["DEVice:STAtus:UNLOcked?"] = lambda call: (
            self.unlocked == "always" or (self.unlocked == "when idle" and not self._running(call))
        )
        self._other("DEVice:MODE", Words("VNA", "GEN", "SA"), "VNA")
        set_mode = commands.handlers["DEVice:MODE"]

        def choose_first_tab(call: Call) -> None:
            set_mode(call)
            self.second_tab = False

        commands["DEVice:MODE"] = choose_first_tab
        self._other("VNA:SWEEP", Words("FREQUENCY", "POWER"), "FREQUENCY")

    def _add_acquisition(self) -> None:
        model, commands, node = self.model, self.commands, "VNA:ACQuisition"
        points = self._range(2, self._most_points, whole=True)
        count = self._range(1, model.most_averages, whole=True)
        self._add_span("VNA:FREQuency", start="START")
        self._setting(f"{node}:POINTS", "points", points, self._stimulus_changed)
        self._setting(f"{node}:IFBW", "bandwidth_hz", self._range(*model.bandwidths_hz))
        self._setting(f"{node}:AVG", "averages", count, self._count_switches_averaging)
        self._setting("VNA:STIMulus:LVL", "power_dbm", self._range(*model.power_dbm))
        self._setting(f"{node}:SINGLE", "single", _truth, owner=lambda _: self.panel)
        commands[f"{node}:SINGLE"] = self._set_single
        commands[f"{node}:RUN"] = self._run
        commands[f"{node}:RUN?"] = self._running
        commands[f"{node}:STOP"] = self._stop
        commands[f"{node}:AVGLEVel?"] = lambda call: self._sweeper(call).averaged
        commands[f"{node}:FINished?"] = lambda call: (
            self._sweeper(call).averaged >= self._channel(call).averages
        )

    def _add_traces(self) -> None:
        commands, node = self.commands, "VNA:TRACe"
        kinds = Words(*_TRACE_TYPES)
        commands[f"{node}:LIST?"] = lambda _: ",".join(t.name for t in self._traces().values())
        commands[f"{node}:NEW"] = self._new_trace
        if not self.model.old_firmware:
            commands[f"{node}:DELete"] = lambda call: self._traces().pop(self._number(call, 0))
        commands[f"{node}:PARAMeter"] = lambda call: setattr(
            self._named(call), "parameter", self._parameter(_words(call)[1])
        )
        commands[f"{node}:PARAMeter?"] = lambda call: self._named(call).parameter
        commands[f"{node}:TYPE"] = lambda c: setattr(self._named(c), "form", kinds(_words(c)[1]))
        commands[f"{node}:TYPE?"] = lambda call: _TRACE_TYPES[self._named(call).form]
        commands[f"{node}:PAUSE"] = lambda call: setattr(self._named(call), "paused", True)
        commands[f"{node}:RESUME"] = lambda call: setattr(self._named(call), "paused", False)
        commands[f"{node}:PAUSED?"] = lambda call: self._named(call).paused
        commands[f"{node}:DATA?"] = self._plain_data
        commands[f"{node}:TOUCHSTONE?"] = self._touchstone

    def _add_de_embedding(self) -> None:
        def options(call: Call) -> list[str]:
            processing = self._channel(call).processing
            present = {
                "Port_Extension": processing.extension,
                "2xThru": processing.fixture,
                "Impedance_Renormalization": processing.impedance_conversion,
            }
            return [name for name, there in present.items() if there]

        def activate(call: Call) -> None:
            wanted = _truth(_words(call)[1])
            if wanted and not options(call):
                raise ScpiError(-200)
            self._named(call).de_embedded = wanted

        commands = self.commands
        commands["VNA:DEEMBedding:NUMber?"] = lambda call: len(options(call))
        commands["VNA:DEEMBedding:TYPE?"] = lambda call: options(call)[
            int(Number(1, len(options(call)))(call[0])) - 1
        ]
        commands["VNA:TRACe:DEEMBedding:ACTive"] = activate
        commands["VNA:TRACe:DEEMBedding:ACTive?"] = lambda call: self._named(call).de_embedded

    def _active_calibration(self, call: Call) -> str:
        ports = "".join(map(str, self._channel(call).corrected_range))
        return {"": "None", "1": "OSL_1"}.get(ports, f"SOLT_{ports}")

    def _running(self, call: Call) -> bool:
        return self._channel(call).continuous or self._pending()

    def _new_channel(self, number: int) -> Sweeper:
        sweeper = super()._new_channel(number)
        names = ("S11", "S12", "S21", "S22")
        sweeper.channel.traces = {n: Trace(name, name, "OVERWRITE") for n, name in enumerate(names)}
        return sweeper

    def _range(self, lowest: float, highest: float, *, whole: bool = False) -> Number:
        return Number(lowest, highest, whole=whole, clamps=True, units=False)

    def _text(self, answer: object) -> bytes:
        return super()._text(str(answer).upper() if isinstance(answer, bool) else answer)

    def _execute(self, message: str) -> list[bytes]:
        if self._line_waits:  # `*WAI` holds later lines only.
            self._wait(_CHANNEL)
            self._line_waits = False
        return super()._execute(message)

    def _advance(self) -> None:
        super()._advance()
        while self._answers_owed and self._wire and not self._pending():
            self._answers_owed -= 1
            self._wire.send(b"1\n")

    def _answer_when_complete(self, _: Call) -> str | None:
        self._answers_owed += self._pending()
        return None if self._pending() else "1"

    def _read_events(self, call: Call) -> int:
        self.errors.clear()
        return super()._read_events(call)

    def _set_single(self, call: Call) -> None:
        self.panel.single = _truth(call[0])
        if not (self.panel.single and self._pending()):  # It is not restarted.
            self._run(call)

    def _run(self, call: Call) -> None:
        sweeper = self._sweeper(call)
        sweeper.abort()
        sweeper.averaged, sweeper.channel.continuous = 0, not self.panel.single
        if self.panel.single:
            sweeper.start(sweeper.channel.averages)

    def _stop(self, call: Call) -> None:
        self._sweeper(call).abort()
        self._channel(call).continuous = False

    def _traces(self) -> dict[int, Trace]:
        return self._channel(_CHANNEL).traces

    def _number(self, call: Call, position: int) -> int:
        """Return the trace that an argument gives by its name or by its place in the list."""
        for place, (number, trace) in enumerate(self._traces().items()):
            if _words(call)[position].upper() in (trace.name.upper(), str(place)):
                return number
        raise ScpiError(-224)

    def _named(self, call: Call, position: int = 0) -> Trace:
        return self._traces()[self._number(call, position)]

    def _new_trace(self, call: Call) -> None:
        if len(self._traces()) >= self.model.most_traces:
            raise ScpiError(-222)
        self._traces()[max(self._traces(), default=0) + 1] = Trace(call[0], "S11", "OVERWRITE")

    def _shown(self, trace: Trace) -> NDArray[np.complex128]:
        """Return a trace's points. Those of a stale one are taken to be from an open port."""
        data = (self._moved if trace.de_embedded else self._data)(_CHANNEL, trace.parameter)
        return np.ones_like(data) if trace.paused or self.second_tab else data

    def _plain_data(self, call: Call) -> str:
        data = self._shown(self._named(call))
        points = zip(self._channel(call).frequency_hz.tolist(), data.tolist(), strict=True)
        return (
            ",".join(f"[{f:g},{s.real:g},{s.imag:g}]" for f, s in points) if any(data) else "EMPTY"
        )

    def _touchstone(self, call: Call) -> str:
        traces = [self._named(call, k) for k in range(len(_words(call).arguments))]
        reflections = [trace.ports[0] == trace.ports[1] for trace in traces]
        if reflections not in ([True], [True, False, False, True]):
            raise ScpiError(-200)
        by_columns = traces[::2] + traces[1::2]
        parts = [part for t in by_columns for part in (self._shown(t).real, self._shown(t).imag)]
        table = np.column_stack([self._channel(call).frequency_hz / 1e9, *parts])
        rows = (" ".join(f"{number:.12f}" for number in row) for row in table.tolist())
        return "\n".join(["# GHZ S RI R 50", *rows, ""])


def _words(call: Call) -> Call:
    """Split the arguments at spaces as well as at commas."""
    return Call({}, tuple(" ".join(call.arguments).split()))
