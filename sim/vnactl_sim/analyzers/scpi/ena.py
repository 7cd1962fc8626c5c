"""A Keysight ENA, and the two families that borrow its dialect."""

from dataclasses import replace
from typing import ClassVar

import numpy as np

from vnactl_sim.analyzers.scpi.analyzer import Model
from vnactl_sim.analyzers.scpi.channel import Sweeper, Trace
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.numbered_traces import NumberedTraceTwin
from vnactl_sim.analyzers.scpi.values import Number, Words, decades, displayed, switch

_CHANNELS = 4
_MEASURING_BIT = 16
_E5071C = Model(
    "Agilent Technologies,E5071C,SIMULATED,B.13.30",
    band_hz=(9e3, 8.5e9),
    most_points=20_001,
    bandwidths_hz=decades((1, 1.5, 2, 3, 4, 5, 7), 10, 5e5),
    power_dbm=(-55, 10),
)
_M5180 = Model(
    "CMT, M5180, 00000001, 25.3.1/2",
    band_hz=(3e5, 18e9),
    most_points=200_001,
    bandwidths_hz=decades((1, 1.5, 2, 3, 5, 7), 1, 3e5),
    power_dbm=(-55, 5),
)


class EnaTwin(NumberedTraceTwin):
    """`*OPC?` waits for `TRIGger:SINGle` and for no other trigger."""

    models: ClassVar = {
        "E5071C": _E5071C,
        "E5063A": replace(
            _E5071C,
            identity="Keysight Technologies,E5063A,SIMULATED,A.07.06",
            most_points=10_001,
            most_traces=4,
        ),
        "E5062A": Model(
            "Agilent Technologies,E5062A,SIMULATED,03.00",
            band_hz=(3e5, 3e9),
            most_points=1601,
            bandwidths_hz=decades((1, 3), 10, 3e4),
            power_dbm=(-45, 10),
            most_traces=4,
            old_firmware=True,
        ),
    }
    internal_trigger = "INT"
    power_step_db = 0.05
    header_digits = 6
    first_trace = ""
    single_sources: ClassVar[tuple[str, ...]] = ("BUS", "MAN", "EXT")

    _completion_waits = False

    def _add_commands(self) -> None:
        super()._add_commands()
        self._add_idle_channels()
        self._add_trigger()
        self._add_service()
        commands = self.commands
        commands["[SENSe<c>]:CORRection:TYPE<t>?"] = self._correction_type
        if not self.model.old_firmware:
            self._add_trace_data("CALCulate<c>:TRACe<t>")
            commands["SENSe<c>:DATA:CORRdata?"] = lambda c: self._complex(self._data(c, c[0]))
            commands["SENSe<c>:DATA:RAWData?"] = lambda c: self._complex(self._raw_data(c, c[0]))
            self._other("TRIGger[:SEQuence]:AVERage", switch, False)
            self._other("TRIGger[:SEQuence]:SCOPe", Words("ALL", "ACTive"), "ALL")
        self._other("TRIGger[:SEQuence]:POINt", switch, False)
        self._other("SOURce<c>:POWer:ATTenuation", Number(0, 40, whole=True), 0)
        self._other("DISPlay:SPLit", str.upper, "D1")
        self._other("DISPlay:WINDow<c>:SPLit", str.upper, "D1")
        self._other("DISPlay:ENABle", switch, True)

    def _add_idle_channels(self) -> None:
        for number in range(2, _CHANNELS + 1):
            channel = self._new_channel(number).channel
            channel.traces, channel.selected, channel.continuous = {1: Trace("", "S11")}, 1, False

    def _add_service(self) -> None:
        def activate(call: Call) -> None:
            self._channel(call)
            self.panel.active_channel = call.suffix("c")

        commands = self.commands
        commands["SERVice:CHANnel:ACTive?"] = lambda _: self.panel.active_channel
        commands["SERVice:CHANnel:COUNt?"] = lambda _: _CHANNELS
        commands["SERVice:CHANnel<c>:TRACe:ACTive?"] = lambda call: self._channel(call).selected
        commands["SERVice:CHANnel:TRACe:COUNt?"] = lambda _: self.model.most_traces
        commands["SERVice:PORT:COUNt?"] = lambda _: self.ports
        commands["SERVice:SWEep:FREQuency:MINimum?"] = lambda _: self._frequency("MIN")
        commands["SERVice:SWEep:FREQuency:MAXimum?"] = lambda _: self._frequency("MAX")
        commands["SERVice:SWEep:POINts?"] = lambda _: self._most_points
        commands["DISPlay:WINDow<c>:ACTivate"] = activate
        commands["DISPlay:WINDow<c>:TRACe<t>:Y[:SCALe]:AUTO"] = lambda _: None

    def _add_trigger(self) -> None:
        commands, node = self.commands, "TRIGger[:SEQuence]"
        sources = Words("INTernal", "EXTernal", "MANual", "BUS")
        self._setting(
            f"{node}:SOURce", "trigger_source", sources, self._abort, lambda _: self.panel
        )
        self._setting("INITiate<c>:CONTinuous", "continuous", switch)
        commands["INITiate<c>[:IMMediate]"] = self._initiate
        commands[f"{node}:SINGle"] = lambda _: self._trigger(self.single_sources, waited_for=True)
        commands[f"{node}[:IMMediate]"] = lambda _: self._trigger(self.single_sources)
        commands["*TRG"] = lambda _: self._trigger(("BUS",))
        commands["STATus:OPERation:CONDition?"] = lambda _: (
            _MEASURING_BIT * any(sweeper.owed for sweeper in self._sweepers())
        )
        commands["*RST"] = self._reset

    def _add_format(self) -> None:
        self._add_format_words()

    def _preset(self, call: Call) -> None:
        super()._preset(call)
        self._add_idle_channels()

    def _reset(self, call: Call) -> None:
        self._preset(call)
        self.panel.channels[1].continuous = False

    def _initiate(self, call: Call) -> None:
        sweeper = self._sweeper(call)
        if sweeper.channel.continuous or sweeper.armed or sweeper.owed:
            raise ScpiError(-213)
        if self.panel.trigger_source == "INT":
            self._completion_waits = False
            sweeper.start(1)
        else:
            sweeper.armed = True

    def _trigger(self, sources: tuple[str, ...], *, waited_for: bool = False) -> None:
        sweepers, new = list(self._sweepers()), not self.model.old_firmware
        if new and self._other_value("TRIG:SCOP") == "ACT":
            sweepers = [self._sweeper(Call({"c": self.panel.active_channel}, ()))]
        waiting = [s for s in sweepers if s.channel.continuous or s.armed]
        if self.panel.trigger_source not in sources or not waiting or any(s.owed for s in waiting):
            raise ScpiError(-211)
        self._completion_waits = waited_for
        if self._other_value("TRIG:POIN"):
            return  # One point is measured, and the trace is as good as the old one.
        for sweeper in waiting:
            whole_average = new and sweeper.channel.averaging and self._other_value("TRIG:AVER")
            sweeper.armed = False
            sweeper.averaged = 0 if whole_average else sweeper.averaged
            sweeper.start(sweeper.channel.averages if whole_average else 1)

    def _pending(self) -> bool:
        return self._completion_waits and super()._pending()

    def _formatted(self, call: Call) -> bytes:
        shown = displayed(self._processed(call), self._trace(call).form)
        return self._numbers(np.pad(shown, ((0, 0), (0, 2 - shown.shape[1]))))

    def _correction_type(self, call: Call) -> str:
        channel = self._channel(call)
        if not channel.corrects(self._numbered(call).ports):
            return "NONE,0,0,0,0"
        ports = [*channel.corrected_range, 0, 0, 0][:4]
        return f"SOLT{len(channel.corrected_range)},{','.join(map(str, ports))}"


class CopperMountainTwin(EnaTwin):
    """Sends binary data over HiSLIP only, and has spaces in its identity."""

    models: ClassVar = {
        "M5180": _M5180,
        "C4220": replace(_M5180, identity="CMT, C4220, 00000001, 25.3.1/2", band_hz=(1e5, 20e9)),
        "TR1300": replace(_M5180, identity="CMT, TR1300/1, 00000001, 21.1.1", one_path=True),
    }
    plus = ""
    single_sources = ("BUS",)
    reads_processed_trace = True

    def _add_commands(self) -> None:
        super()._add_commands()
        source_port = "CALCulate<c>:PARameter<t>:SPORt"
        self.commands[source_port] = lambda call: Number(1, self.ports)(call[0])
        self.commands[f"{source_port}?"] = lambda call: self._numbered(call).ports[1]
        self.commands["SYSTem:READy[:STATe]?"] = lambda _: True
        self.commands["CALCulate<c>[:SELected]:CORRection:STATus?"] = self._correction_status
        self._other("[SENSe<c>]:CORRection:EDELay:DISTance:UNIT", Words("METer", "FEET"), "MET")

    def _correction_status(self, call: Call) -> str:
        channel = self._channel(call)
        if not channel.corrects(self._trace(call).ports):
            return "NONE"
        return "COR" if channel.as_calibrated else "INT" if channel.within_calibration else "EXT"

    def _set_format(self, call: Call) -> None:
        if self._wire is not None and self._wire.link == "hislip":
            super()._set_format(call)
        elif Words("ASCii", "REAL", "REAL32")(call[0]) != "ASC":
            raise ScpiError(-221)


class SiglentTwin(EnaTwin):
    """Drives a port only for a trace that needs it, and reads a tiny number where it did not."""

    models: ClassVar = {
        name: Model(
            f"Siglent Technologies,{name},SIMULATED,V1.0.0.2.15",
            band_hz=(9e3, highest_hz),
            most_points=20_001,
            bandwidths_hz=decades((1, 1.5, 2, 3, 4, 5, 7), 10, 3e6),
            power_dbm=(-55, 10),
        )
        for name, highest_hz in {"SNA5012A": 8.5e9, "SNA5014A": 8.5e9, "SNA5002A": 4.5e9}.items()
    }
    plus = ""
    header_digits = 0
    unmeasured = 1e-12 + 1e-12j

    def _add_commands(self) -> None:
        super()._add_commands()
        shown = "DISPlay:WINDow<c>:TRACe<t>[:STATe]"
        self.commands[shown] = self._show
        self.commands[f"{shown}?"] = lambda call: call.suffix("t") in self._channel(call).traces
        self.commands["CALCulate<c>[:SELected]:DATA:XAXis?"] = self._stimulus

    def _new_channel(self, number: int) -> Sweeper:
        sweeper = super()._new_channel(number)
        sweeper.drives_calibrated_ports = False
        return sweeper

    def _show(self, call: Call) -> None:
        traces, number = self._channel(call).traces, call.suffix("t")
        if not 1 <= number <= self.model.most_traces:
            raise ScpiError(-114)
        if switch(call[0]):
            traces.setdefault(number, Trace("", "S11"))
        else:
            traces.pop(number, None)
