"""The commands that the makers' SCPI trees share. Only the LibreVNA stands apart."""

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.analyzers.scpi.analyzer import AnalyzerTwin
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.values import Number, Words, encoded, pairs, switch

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
        def switch_correction(call: Call) -> None:
            channel = self._channel(call)
            if switch(call[0]) and not self._can_correct(channel):
                raise ScpiError(-221)
            channel.corrected = switch(call[0])

        self.commands["[SENSe<c>]:CORRection[:STATe]"] = switch_correction
        self.commands["[SENSe<c>]:CORRection[:STATe]?"] = lambda c: self._channel(c).corrected
        self.commands["[SENSe<c>]:CORRection:CLEar"] = self._clear_calibration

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

    def _clear_average(self, call: Call) -> None:
        self._sweeper(call).averaged = 0

    def _abort(self, _: Call) -> None:
        for sweeper in self._sweepers():
            sweeper.abort()

    def _preset_keeping_format(self, call: Call) -> None:
        bits = self.panel.bits
        self._preset(call)
        self.panel.bits = bits
