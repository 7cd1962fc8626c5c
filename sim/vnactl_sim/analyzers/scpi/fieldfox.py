"""A Keysight FieldFox."""

from typing import ClassVar

from vnactl_sim.analyzers.scpi.analyzer import Model
from vnactl_sim.analyzers.scpi.channel import Sweeper
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.numbered_traces import NumberedTraceTwin
from vnactl_sim.analyzers.scpi.values import Words, switch

_MODES = ("CAT", "NA", "SA")


class FieldFoxTwin(NumberedTraceTwin):
    """One channel with no suffix; blocks are little-endian, and `FORMat:BORDer` is unknown."""

    models: ClassVar = {
        name: Model(
            f"Keysight Technologies,{name},SIMULATED,A.12.46",
            band_hz=(3e4, highest_hz),
            most_points=10_001,
            bandwidths_hz=(10, 30, 100, 300, 1e3, 1e4, 3e4, 1e5),
            power_dbm=(-45, 3),
            most_averages=100,
            most_traces=4,
        )
        for name, highest_hz in {"N9918A": 26.5e9, "N9914A": 6.5e9}.items()
    }
    channel_suffix = False
    byte_order = "SWAP"
    first_trace = ""

    def _add_commands(self) -> None:
        super()._add_commands()
        commands = self.commands
        self._other("INSTrument[:SELect]", lambda mode: f'"{Words(*_MODES)(mode)}"', '"NA"')
        commands["INSTrument:CATalog?"] = lambda _: ",".join(f'"{mode}"' for mode in _MODES)
        self._setting("INITiate:CONTinuous", "continuous", switch)
        commands["INITiate[:IMMediate]"] = self._initiate
        commands["[SENSe]:CORRection:USER[:STATe]?"] = lambda call: self._channel(call).corrected
        commands["[SENSe]:CORRection[:STATe]?"] = lambda _: True  # The factory's CalReady counts.
        commands["[SENSe]:CORRection:COLLect:METHod:TYPE?"] = lambda call: (
            f'"SOLT{min(2, ports)}"' if (ports := self._channel(call).corrected_ports) else '"NONE"'
        )
        self._other("SOURce:POWer:ALC[:MODE]", Words("HIGH", "LOW", "MAN"), "MAN")
        self._other("DISPlay:WINDow:SPLit", str.upper, "D1")

    def _add_averaging(self) -> None:
        count = self._range(1, self.model.most_averages, whole=True)
        self._setting("[SENSe]:AVERage:COUNt", "averages", count, self._count_switches_averaging)
        self._setting("[SENSe]:AVERage:MODE", "average_mode", Words("SWEep", "POINt"))
        self.commands["[SENSe]:AVERage:CLEar"] = self._clear_average

    def _add_byte_order(self) -> None:
        """It has no such command."""

    def _sweeper(self, call: Call) -> Sweeper:
        if self._other_value("INST") != '"NA"':
            raise ScpiError(-113)
        return super()._sweeper(call)

    def _initiate(self, call: Call) -> None:
        sweeper = self._sweeper(call)
        if sweeper.channel.continuous:
            raise ScpiError(-213)
        sweeper.start(1)
