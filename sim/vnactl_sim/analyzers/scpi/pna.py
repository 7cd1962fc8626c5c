"""A Keysight PNA."""

from collections.abc import Iterable
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.analyzers.scpi.analyzer import Model
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.named_traces import NamedTraceTwin
from vnactl_sim.analyzers.scpi.standard import TRACE_FORMS
from vnactl_sim.analyzers.scpi.values import Number, Words, decades, displayed, switch

_BANDWIDTHS_HZ = (1, 2, 3, 5, 7, *decades((1, 1.5, 2, 3, 5, 7), 10, 2e5), 28e4, 36e4, 6e5, 1e6)


def _model(identity: str, band_hz: tuple[float, float], *, old: bool = False) -> Model:
    return Model(identity, band_hz, 100_001, _BANDWIDTHS_HZ, (-30, 20), 65_536, 500, old)


class PnaTwin(NamedTraceTwin):
    """Takes both generations of `CALCulate`; the N5230C takes only the old one."""

    models: ClassVar = {
        "N5227B": _model("Keysight Technologies,N5227B,SIMULATED,A.17.20.07", (10e6, 67e9)),
        "N5222B": _model("Keysight Technologies,N5222B,SIMULATED,A.17.20.07", (10e6, 26.5e9)),
        "E5080B": _model("Keysight Technologies,E5080B,SIMULATED,A.17.20.07", (9e3, 20e9)),
        "E5080A": _model("Keysight Technologies,E5080A,SIMULATED,A.12.55.05", (9e3, 9e9)),
        "N5230C": _model("Agilent Technologies,N5230C,SIMULATED,A.09.42.22", (3e5, 2e10), old=True),
    }
    clamps = False
    extrapolates = False
    fewest_points = 1
    first_trace = "CH1_S11_1"

    def _add_commands(self) -> None:
        super()._add_commands()
        self._add_system()
        self._add_trigger()
        self._add_measurements()
        self._add_data("CALCulate<c>")
        if not self.model.old_firmware:
            self._add_numbered_measurements("CALCulate<c>:MEASure<t>")
        modes = Words("SWEep", "POINt")
        self._setting("[SENSe<c>]:AVERage:MODE", "average_mode", modes)
        self._setting("[SENSe<c>]:CORRection:INTerpolate[:STATe]", "interpolates", switch)
        self._other("MMEMory:STORe:TRACe:FORMat:SNP", Words("AUTO", "RI", "MA", "DB"), "AUTO")
        self._other("DISPlay:WINDow<w>[:STATe]", switch, True)
        self._other("DISPlay:ENABle", switch, True)

    def _add_system(self) -> None:
        commands, limits = self.commands, "SYSTem:CAPability"
        commands["SYSTem:ACTive:CHANnel?"] = lambda _: self.panel.active_channel
        commands["SYSTem:ACTive:MEASurement?"] = lambda _: self._selected_name(
            Call({"c": self.panel.active_channel}, ())
        )
        commands["SYSTem:CHANnels:CATalog?"] = lambda _: _quoted_list(self.panel.channels)
        commands["SYSTem:MEASurement:CATalog?"] = lambda call: _quoted_list(
            self._channel(Call({"c": int(Number(1, 200)(call[0]))}, ())).traces
            if call.arguments
            else self._all_traces()
        )
        commands["SYSTem:FPReset"] = self._full_preset
        commands[f"{limits}:HARDware:PORTs[:INTernal]:COUNt?"] = lambda _: self.ports
        commands[f"{limits}:FREQuency:MINimum?"] = lambda _: self._frequency("MIN")
        commands[f"{limits}:FREQuency:MAXimum?"] = lambda _: self._frequency("MAX")
        commands[f"{limits}:POINts:MAXimum?"] = lambda _: self._most_points
        commands[f"{limits}:IFBW:CATalog?"] = lambda _: ",".join(f"{b:.0f}" for b in _BANDWIDTHS_HZ)
        if not self.model.old_firmware:
            commands["SYSTem:LOCal"] = lambda _: None

    def _add_trigger(self) -> None:
        def set_continuous(call: Call) -> None:
            self.panel.trigger_source = "IMM" if switch(call[0]) else "MAN"
            self._source_changed(call)

        sources = Words("IMMediate", "MANual", "EXTernal")
        source = "TRIGger[:SEQuence]:SOURce"
        self._setting(source, "trigger_source", sources, self._source_changed, lambda _: self.panel)
        self._setting("[SENSe<c>]:SWEep:GROups:COUNt", "sweep_count", Number(1, 2e6, whole=True))
        self._other("TRIGger[:SEQuence]:SCOPe", Words("ALL", "CURRent", "ACTive"), "ALL")
        self.commands["INITiate<c>:CONTinuous"] = set_continuous
        self.commands["INITiate<c>:CONTinuous?"] = lambda _: self.panel.trigger_source != "MAN"
        self.commands["INITiate<c>[:IMMediate]"] = self._initiate
        self.commands["[SENSe<c>]:SWEep:MODE"] = self._set_mode
        self.commands["[SENSe<c>]:SWEep:MODE?"] = self._mode

    def _add_measurements(self) -> None:
        commands, node = self.commands, "CALCulate<c>:PARameter"
        commands[f"{node}[:DEFine][:EXTended]"] = lambda c: self._add_trace(c, c[0], c[1])
        commands[f"{node}:CATalog[:EXTended]?"] = self._extended_catalog
        commands[f"{node}:SELect?"] = self._selected_name
        commands[f"{node}:MNUMber[:SELect]"] = lambda c: self._select(c, int(Number(1, 2e3)(c[0])))
        commands[f"{node}:MNUMber[:SELect]?"] = self._selected_number
        commands[f"{node}:COUNt?"] = lambda call: len(self._channel(call).traces)
        commands[f"{node}:MODify[:EXTended]"] = lambda call: setattr(
            self._trace(call), "parameter", self._parameter(call[0])
        )
        commands["DISPlay:WINDow<w>:CATalog?"] = lambda _: _quoted_list(self._all_traces(), "EMPTY")
        commands["DISPlay:WINDow<w>:TRACe<n>:FEED"] = self._feed
        commands["DISPlay:WINDow<w>:TRACe<n>:Y[:SCALe]:AUTO"] = lambda _: None
        commands["CALCulate<c>:DATA?"] = lambda call: self._read(
            call, Words("SDATA", "FDATA", "RDATA")(call[0])
        )
        commands["[SENSe<c>]:X[:VALues]?"] = self._stimulus

    def _add_numbered_measurements(self, node: str) -> None:
        def define(call: Call) -> None:
            channel, number = call.suffix("c"), call.suffix("t")
            parameter = call[0].partition(":")[0]
            self._add_trace(call, f"CH{channel}_{parameter}_{number}", parameter, number)

        def delete(call: Call) -> None:
            self._trace(call)
            self._remove(self._channel(call), call.suffixes.get("t", self._channel(call).selected))

        commands = self.commands
        self._add_data(node)
        self._setting(f"{node}:FORMat", "form", TRACE_FORMS, owner=self._trace)
        self._setting(f"{node}:PARameter", "parameter", self._parameter, owner=self._trace)
        commands[f"{node}:PARameter?"] = lambda call: f'"{self._trace(call).parameter}"'
        commands[f"{node}:DEFine"], commands[f"{node}:DELete"] = define, delete
        commands[f"{node}:DATA:SDATa?"] = lambda call: self._read(call, "SDATA")
        commands[f"{node}:DATA:FDATa?"] = lambda call: self._read(call, "FDATA")
        commands[f"{node}:DATA:RAW?"] = lambda call: self._complex(self._raw_data(call, call[0]))
        commands["DISPlay:MEASure<t>:FEED"] = lambda _: None

    def _add_data(self, node: str) -> None:
        self.commands[f"{node}:X[:VALues]?"] = lambda c: self._trace(c) and self._stimulus(c)
        self.commands[f"{node}:DATA:SNP:PORTs?"] = self._snp
        self.commands[f"{node}:CORRection[:STATe]:INDicator?"] = self._indicator
        self.commands[f"{node}:CORRection:TYPE?"] = self._correction_type

    def _extended_catalog(self, call: Call) -> str:
        if call.arguments and "E5080A" in self.model.identity:
            raise ScpiError(-108)
        return f'"{self._catalog(call) or "NO CATALOG"}"'

    def _full_preset(self, call: Call) -> None:
        self._preset(call)
        self._delete_all(call)

    def _selected_name(self, call: Call) -> str:
        channel = self._channel(call)
        return f'"{channel.traces[channel.selected].name}"' if channel.selected else '""'

    def _selected_number(self, call: Call) -> int:
        self._trace(call)
        return self._channel(call).selected

    def _feed(self, call: Call) -> None:
        if all(trace.name != call[0] for trace in self._all_traces().values()):
            raise ScpiError(-224)

    def _set_mode(self, call: Call) -> None:
        mode, sweeper = (
            Words("HOLD", "CONTinuous", "GROups", "SINGle")(call[0]),
            self._sweeper(call),
        )
        if self._runs_freely(sweeper) and mode == "HOLD":
            sweeper.run_freely(float("inf"))  # There is a trace on the screen to hold.
        sweeper.abort()
        sweeper.channel.continuous = mode == "CONT"
        if mode in ("GRO", "SING"):
            count = sweeper.channel.sweep_count if mode == "GRO" else 1
            sweeper.start(count, triggered=self.panel.trigger_source == "IMM")

    def _mode(self, call: Call) -> str:
        sweeper = self._sweeper(call)
        if sweeper.channel.continuous:
            return "CONT"
        return "HOLD" if not sweeper.owed else "GRO" if sweeper.owed > 1 else "SING"

    def _source_changed(self, _: Call) -> None:
        for sweeper in self._sweepers():
            if sweeper.owed:
                sweeper.start(sweeper.owed, triggered=self.panel.trigger_source == "IMM")

    def _initiate(self, call: Call) -> None:
        sweeper = self._sweeper(call)
        if self.panel.trigger_source != "MAN" or sweeper.due is not None:
            raise ScpiError(-213)
        sweeper.start(sweeper.owed or 1)

    def _held(self, call: Call, parameter: str | None = None) -> NDArray[np.complex128]:
        # Without fixturing, port extension is applied only on the way to the screen.
        data = self._moved(call, parameter, extension=self._channel(call).processing.fixture)
        return data.astype(np.complex64).astype(np.complex128)

    def _read(self, call: Call, kind: str) -> bytes:
        if kind == "FDATA":
            return self._numbers(displayed(self._processed(call), self._trace(call).form))
        return self._complex(self._raw_data(call) if kind == "RDATA" else self._held(call))

    def _snp(self, call: Call) -> bytes:
        ports = ",".join(call.arguments).replace(",", " ").split()
        # Two ports come by columns and more by rows, as in a Touchstone file.
        names = [f"S{j}{i}" if len(ports) == 2 else f"S{i}{j}" for i in ports for j in ports]
        form = str(self._other_value("MMEM:STOR:TRAC:FORM:SNP"))
        if form == "AUTO":
            form = {"MLOG": "DB", "MLIN": "MA"}.get(self._trace(call).form, "RI")
        parts = {"RI": ("REAL", "IMAG"), "MA": ("MLIN", "PHAS"), "DB": ("MLOG", "PHAS")}[form]
        columns = [
            displayed(self._held(call, name), part)[:, 0] for name in names for part in parts
        ]
        return self._numbers(np.concatenate([self._channel(call).frequency_hz, *columns]))

    def _indicator(self, call: Call) -> str:
        channel = self._channel(call)
        if not channel.corrects(self._trace(call).ports):
            return "NONE"
        if not channel.as_calibrated:
            return "INT"
        return "DELT" if channel.bandwidth_changed else "MAST"

    def _correction_type(self, call: Call) -> str:
        if self._indicator(call) == "NONE":
            return '""'
        ports = self._channel(call).corrected_range
        return f'"Full {len(ports)} Port({",".join(map(str, ports))})"'


def _quoted_list(numbered: Iterable[int], empty: str = "") -> str:
    return f'"{",".join(map(str, sorted(numbered))) or empty}"'
