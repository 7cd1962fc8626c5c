"""A Keysight FieldFox."""

from dataclasses import replace
from typing import ClassVar

from vnactl_sim.analyzers.scpi.analyzer import Model
from vnactl_sim.analyzers.scpi.channel import Sweeper
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.numbered_traces import NumberedTraceTwin
from vnactl_sim.analyzers.scpi.values import Words, switch

_MODES = ("CAT", "NA", "SA")
_N9918A = Model(
    "Keysight Technologies,N9918A,SIMULATED,A.12.46",
    band_hz=(3e4, 26.5e9),
    most_points=10_001,
    bandwidths_hz=(10, 30, 100, 300, 1e3, 1e4, 3e4, 1e5),
    power_dbm=(-45, 3),
    most_averages=100,
    most_traces=4,
)


def _like_n9918a(name: str, highest_hz: float) -> Model:
    identity = _N9918A.identity.replace("N9918A", name)
    return replace(_N9918A, identity=identity, band_hz=(3e4, highest_hz))


class FieldFoxTwin(NumberedTraceTwin):
    """One channel with no suffix; only the N9914A has `FORMat:BORDer`."""

    models: ClassVar = {
        "N9918A": _N9918A,
        "N9914A": _like_n9918a("N9914A", 6.5e9),
        "N9923A": replace(_like_n9918a("N9923A", 6e9), one_path=True),
    }
    channel_suffix = False
    byte_order = "SWAP"
    first_trace = ""
    reads_processed_trace = True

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
        if "N9914A" in self.model.identity:
            super()._add_byte_order()

    def _sweeper(self, call: Call) -> Sweeper:
        if self._other_value("INST") != '"NA"':
            raise ScpiError(-113)
        return super()._sweeper(call)

    def _initiate(self, call: Call) -> None:
        sweeper = self._sweeper(call)
        if sweeper.channel.continuous:
            raise ScpiError(-213)
        sweeper.start(1)
