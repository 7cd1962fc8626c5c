"""The commands that the makers' SCPI trees share. Only the LibreVNA stands apart."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.analyzers.scpi.analyzer import AnalyzerTwin
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.processing import TRACE_COMMANDS, Port
from vnactl_sim.analyzers.scpi.values import OHMS, Number, Words, encoded, pairs, switch

TRACE_FORMS = Words(
    *("MLOGarithmic", "MLINear", "PHASe", "UPHase", "REAL", "IMAGinary", "SWR"),
    *("POLar", "SMITh", "SADMittance", "SCOMplex", "COMPlex"),
)


class StandardTwin(AnalyzerTwin):
    """Has `SENSe`, `SOURce`, `FORMat` and an error queue."""

    fewest_points: ClassVar[int] = 2
    power_step_db: ClassVar[float] = 0.01
    header_digits: ClassVar[int] = 0  # Of a block's byte count; 0 for as few as it needs.

    def _add_commands(self) -> None:
        self._add_error_queue()
        self._add_stimulus()
        self._add_averaging()
        self._add_correction()
        self._add_processing()
        self._add_format()
        self.commands["SYSTem:PRESet"] = self._preset_keeping_format
        self.commands["ABORt"] = self._abort
        self._other("OUTPut[:STATe]", switch, True)

    def _add_stimulus(self) -> None:
        model, changed = self.model, self._stimulus_changed
        steps = model.bandwidths_hz
        bandwidth = Number(steps[0], steps[-1], steps=steps, clamps=self.clamps)
        points = self._range(self.fewest_points, self._most_points, whole=True)
        kinds = Words("LINear", "LOGarithmic", "CW")
        self._add_span("[SENSe<c>]:FREQuency")
        self._setting("[SENSe<c>]:SWEep:POINts", "points", points, changed)
        self._setting("[SENSe<c>]:SWEep:TYPE", "sweep_type", kinds, changed)
        self._setting("[SENSe<c>]:BANDwidth|BWIDth[:RESolution]", "bandwidth_hz", bandwidth)
        power = "SOURce<c>:POWer<p>[:LEVel][:IMMediate][:AMPLitude]"
        level = Number(*model.power_dbm, resolution=self.power_step_db, clamps=self.clamps)
        self._setting(power, "power_dbm", level)
        self._other("[SENSe<c>]:SWEep:TIME:AUTO", switch, True)
        # The twin always sweeps as fast as it can.
        self.commands["[SENSe<c>]:SWEep:TIME"] = lambda call: Number(0, 1e5)(call[0])
        self.commands["[SENSe<c>]:SWEep:TIME?"] = lambda call: self._sweeper(call).port_time_s

    def _add_averaging(self) -> None:
        count = self._range(1, self.model.most_averages, whole=True)
        self._setting("[SENSe<c>]:AVERage[:STATe]", "averaging", switch, self._clear_average)
        self._setting("[SENSe<c>]:AVERage:COUNt", "averages", count)
        self.commands["[SENSe<c>]:AVERage:CLEar"] = self._clear_average

    def _add_correction(self) -> None:
        self.commands["[SENSe<c>]:CORRection[:STATe]"] = self._switch_correction
        self.commands["[SENSe<c>]:CORRection[:STATe]?"] = lambda c: self._channel(c).corrected
        self.commands["[SENSe<c>]:CORRection:CLEar"] = self._clear_calibration

    def _add_processing(self) -> None:
        node, fixture = "[SENSe<c>]:CORRection", "CALCulate<c>:FSIMulator"
        port = f"{node}:EXTension:PORT<p>"
        self._processing(f"{node}:EXTension[:STATe]", "extension", switch)
        self._add_extension_values(f"{port}[:TIME]", f"{port}:LDC", switched=True)
        self._processing(f"{node}:IMPedance[:INPut][:MAGNitude]", "impedance_ohm", OHMS)
        self._processing(f"{fixture}:STATe", "fixture", switch)
        self._processing(f"{fixture}:SENDed:DEEMbed:STATe", "de_embedding", switch)
        self._processing(f"{fixture}:SENDed:ZCONversion:STATe", "impedance_conversion", switch)

    def _add_extension_values(self, delay: str, loss: str, *, switched: bool = False) -> None:
        """Add each port's delay and loss. Unless `switched`, they act once they are set."""

        def port(call: Call) -> Port:
            if not 1 <= call.suffix("p") <= self.ports:
                raise ScpiError(-114)
            return self._channel(call).processing.ports[call.suffix("p")]

        def act(call: Call) -> None:
            self._channel(call).processing.extension |= not switched

        self._setting(delay, "delay_s", Number(-10, 10), act, port)
        self._setting(loss, "loss_db", Number(-200, 200), act, port)

    def _add_trace_functions(self, node: str) -> None:
        for command, (name, kind) in TRACE_COMMANDS.items():
            self._setting(
                f"{node}:{command}", name, kind, owner=lambda c: self._trace(c).processing
            )

    def _add_format(self) -> None:
        def set_format(call: Call) -> None:
            if Words("ASCii", "REAL")(call[0]) == "ASC":
                self.panel.bits = 0
            else:
                width = call[1].lstrip("+") if call.arguments[1:] else "32"
                self.panel.bits = int(Words("32", "64")(width))

        self.commands["FORMat[:DATA]"] = set_format
        self.commands["FORMat[:DATA]?"] = lambda _: (
            f"REAL,{self.panel.bits}" if self.panel.bits else "ASC,0"
        )
        self._add_byte_order()

    def _add_byte_order(self) -> None:
        orders = Words("NORMal", "SWAPped")
        self._setting("FORMat:BORDer", "byte_order", orders, owner=lambda _: self.panel)

    def _numbers(self, numbers: NDArray[np.float64]) -> bytes:
        return encoded(numbers, self.panel.bits, self.panel.byte_order, self.header_digits)

    def _complex(self, trace: NDArray[np.complex128]) -> bytes:
        return self._numbers(pairs(trace))

    def _stimulus(self, call: Call) -> bytes:
        return self._numbers(self._channel(call).frequency_hz)

    def _abort(self, _: Call) -> None:
        for sweeper in self._sweepers():
            sweeper.abort()

    def _preset_keeping_format(self, call: Call) -> None:
        bits = self.panel.bits
        self._preset(call)
        self.panel.bits = bits
