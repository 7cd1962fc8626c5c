"""A Rohde & Schwarz ZNB and its relatives."""

from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

import numpy as np

from vnactl_sim.analyzers.scpi.analyzer import Model
from vnactl_sim.analyzers.scpi.channel import Sweeper
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.named_traces import NamedTraceTwin
from vnactl_sim.analyzers.scpi.values import OHMS, Number, Words, decades, displayed, switch

_ZNB = Model(
    "Rohde-Schwarz,ZNB8-{ports}Port,0000000000000001,2.90.1.125",
    band_hz=(9e3, 8.5e9),
    most_points=100_001,
    bandwidths_hz=decades((1, 1.5, 2, 3, 5, 7), 1, 1e6),
    power_dbm=(-55, 13),
    most_averages=1000,
    most_traces=500,
)
_GROUP = "SG_"


def _like_znb(maker: str, name: str, band_hz: tuple[float, float], points: int) -> Model:
    identity = f"{maker},{name}-{{ports}}Port,0000000000000001,1.91"
    return replace(_ZNB, identity=identity, band_hz=band_hz, most_points=points)


class RohdeSchwarzTwin(NamedTraceTwin):
    """One `INITiate` runs `SWEep:COUNt` sweeps, however many are to be averaged."""

    models: ClassVar = {
        "ZNB8": _ZNB,
        "ZNA26": _like_znb("Rohde-Schwarz", "ZNA26", (1e7, 26.5e9), 100_001),
        "ZNL6": _like_znb("Rohde-Schwarz", "ZNL6", (5e3, 6e9), 100_001),
        "ZND": replace(_like_znb("Rohde-Schwarz", "ZND", (1e5, 4.5e9), 5001), one_path=True),
        "ZVA8": replace(_like_znb("Rohde&Schwarz", "ZVA8", (3e5, 8e9), 60_001), old_firmware=True),
    }
    plus = ""
    byte_order = "SWAP"
    clamps = False
    extrapolates = True  # Or rather, the switch stays on. Only the label says "Cal Off".
    fewest_points = 1
    unmeasured = 9.91e37 + 9.91e37j
    first_trace = "Trc1"

    def _add_commands(self) -> None:
        super()._add_commands()
        self._add_system()
        self._add_trigger()
        self._add_traces()
        self._add_data()
        self.commands["[SENSe<c>]:CORRection:SSTate?"] = self._label
        self.commands["[SENSe<c>]:CORRection:DATA:PARameter<n>?"] = self._calibration_setting
        if not self.model.old_firmware:
            modes = Words("AUTO", "FLATten", "REDuce", "MOVing")
            self._other("[SENSe<c>]:AVERage:MODE", modes, "AUTO")

    def _add_processing(self) -> None:
        node, port = "[SENSe<c>]:CORRection", "[SENSe<c>]:PORT<p>:ZREFerence"
        networks = "CALCulate<c>:TRANsform:VNETworks:SENDed"
        self._add_extension_values(f"{node}:EDELay<p>[:TIME]", f"{node}:LOSS<p>:OFFSet")
        self._other(f"{node}:LOSS<p>", Number(-200, 200), 0.0)
        self._processing(f"{networks}:DEEMbedding<p>[:STATe]", "fixture", switch)
        self._other(f"{networks}:EMBedding<p>[:STATe]", switch, False)
        self._processing(port, "impedance_ohm", OHMS)
        self.commands[f"{port}?"] = lambda c: f"{self._channel(c).processing.impedance_ohm:g},0"

    def _add_system(self) -> None:
        def all_errors(call: Call) -> str:
            return ",".join(self._next_error(call) for _ in range(max(1, len(self.errors))))

        def activate(call: Call) -> None:
            number = int(Number(1, 200)(call[0]))
            self._sweeper(Call({"c": number}, ()))
            self.panel.active_channel = number

        commands = self.commands
        commands["INSTrument:NSELect"] = activate
        commands["INSTrument:NSELect?"] = lambda _: self.panel.active_channel
        commands["INSTrument:PORT:COUNt?"] = lambda _: self.ports
        commands["CONFigure:CHANnel<n>:CATalog?"] = lambda _: (
            f"'{','.join(f'{n},Ch{n}' for n in self.panel.channels)}'"
        )
        commands["CONFigure:CHANnel<n>[:STATe]?"] = lambda c: c.suffix("n") in self.panel.channels
        commands["SYSTem:FREQuency?"] = lambda call: self._frequency(call[0])
        commands["SYSTem:ERRor:ALL?"] = all_errors
        commands["SYSTem:LANGuage?"] = lambda _: "'SCPI'"
        commands["@LOC"] = commands["@REM"] = lambda _: None
        self._other("SYSTem:DISPlay:UPDate", Words("ON", "OFF", "ONCE", "1", "0"), "OFF")
        self._other("DISPlay[:WINDow<w>]:STATe", switch, True)

    def _add_trigger(self) -> None:
        def set_all(call: Call) -> None:
            for channel in self.panel.channels.values():
                channel.continuous = switch(call[0])

        def initiate_all(_: Call) -> None:
            for number in self.panel.channels:
                self._initiate(Call({"c": number}, ()))

        self._setting("INITiate<c>:CONTinuous", "continuous", switch)
        self._setting("[SENSe<c>]:SWEep:COUNt", "sweep_count", Number(1, 1e5, whole=True))
        self.commands["INITiate<c>[:IMMediate][:DUMMy]"] = self._initiate
        sources = Words("IMMediate", "EXTernal", "MANual")
        source = "TRIGger<c>[:SEQuence]:SOURce"
        self._setting(source, "trigger_source", sources, owner=lambda _: self.panel)
        if self.model.old_firmware:
            self._other("INITiate<n>[:IMMediate]:SCOPe", Words("ALL", "SINGle"), "ALL")
        else:
            self.commands["INITiate:CONTinuous:ALL"] = set_all
            self.commands["INITiate[:IMMediate]:ALL"] = initiate_all

    def _add_traces(self) -> None:
        commands, node = self.commands, "CALCulate<c>:PARameter"
        commands[f"{node}:SDEFine"] = self._define
        commands[f"{node}:CATalog?"] = lambda call: (
            f"'{self._catalog(call).upper() if self.model.old_firmware else self._catalog(call)}'"
        )
        commands[f"{node}:SELect?"] = lambda call: f"'{self._trace(call).name}'"
        commands[f"{node}:MEASure"] = lambda call: setattr(
            self._channel(call).traces[self._named(call)], "parameter", self._parameter(call[1])
        )
        commands[f"{node}:DEFine:SGRoup"] = self._define_group
        commands[f"{node}:DELete:SGRoup"] = self._delete_group
        commands["DISPlay[:WINDow<w>]:TRACe<n>:FEED|EFEed"] = lambda _: None

    def _add_data(self) -> None:
        def read_named(call: Call) -> bytes:
            for number in self.panel.channels:
                with suppress(ScpiError):
                    trace = self._named(Call({"c": number}, call.arguments))
                    return self._read(Call({"c": number, "t": trace}, call.arguments[1:]))
            raise ScpiError(-224)

        commands, node = self.commands, "CALCulate<c>:DATA"
        commands[f"{node}?"] = self._read
        commands[f"{node}:STIMulus?"] = self._stimulus
        commands[f"{node}:SGRoup?"] = lambda c: self._read_all(c, list(self._group(c).values()))
        commands[f"{node}:CALL?"] = lambda call: self._read_all(call, self._calibrated(call))
        commands[f"{node}:CALL:CATalog?"] = lambda call: f"'{','.join(self._calibrated(call))}'"
        if not self.model.old_firmware:
            commands[f"{node}:TRACe?"] = read_named

    def _sweeper(self, call: Call) -> Sweeper:
        if call.suffix("c") not in self.panel.channels and 1 <= call.suffix("c") <= 200:
            self._new_channel(call.suffix("c"))  # Silently, and with no calibration.
        return super()._sweeper(call)

    def _same_name(self, one: str, other: str) -> bool:
        return one.upper() == other.upper()

    def _initiate(self, call: Call) -> None:
        sweeper = self._sweeper(call)
        if sweeper.channel.continuous:
            raise ScpiError(-213)
        sweeper.start(sweeper.channel.sweep_count, triggered=self.panel.trigger_source == "IMM")

    def _define(self, call: Call) -> None:
        self._parameter(call[1])
        for channel in self.panel.channels.values():
            for number, trace in list(channel.traces.items()):
                if self._same_name(trace.name, call[0]):
                    self._remove(channel, number)
        self._select(call, self._add_trace(call, call[0], call[1]))

    def _group(self, call: Call) -> dict[int, str]:
        traces = self._channel(call).traces
        return {number: t.parameter for number, t in traces.items() if _GROUP in t.name}

    def _define_group(self, call: Call) -> None:
        self._delete_group(call)
        for name in (f"S{i}{j}" for i in call.arguments for j in call.arguments):
            self._add_trace(call, f"Ch{call.suffix('c')}_{_GROUP}{name}", name)

    def _delete_group(self, call: Call) -> None:
        for number in self._group(call):
            self._remove(self._channel(call), number)

    def _calibrated(self, call: Call) -> list[str]:
        ports = range(1, self._channel(call).corrected_ports + 1)
        return [f"S{i}{j}" for i in ports for j in ports]

    def _read(self, call: Call) -> bytes:
        kind = Words("SDATa", "FDATa", "NCData")(call[0])
        if kind == "FDAT":
            return self._numbers(displayed(self._processed(call), self._trace(call).form))
        return self._complex(self._raw_data(call) if kind == "NCD" else self._moved(call))

    def _read_all(self, call: Call, parameters: list[str]) -> bytes:
        Words("SDATa")(call[0])
        if not parameters:
            raise ScpiError(-221)
        return self._complex(np.concatenate([self._moved(call, name) for name in parameters]))

    def _label(self, call: Call) -> str:
        channel = self._channel(call)
        if channel.calibration and not (channel.corrected and channel.within_calibration):
            return "'Cal Off!'" if self.model.old_firmware else "'CAL OFF'"
        if not channel.corrects(self._trace(call).ports):
            return "''"
        if not channel.as_calibrated:
            return "'CAL INT'"
        return "'CA?'" if channel.bandwidth_changed else "'CAL'"

    def _calibration_setting(self, call: Call) -> object:
        if (calibration := self._channel(call).calibration) is None:
            raise ScpiError(-221)
        ports = range(calibration.first_port, calibration.ports + 1)
        settings = {
            "TYPE": "OPTP" if self.model.one_path else "FOP" if len(ports) == 1 else "TOSM",
            "STAR": calibration.start_hz,
            "STOP": calibration.stop_hz,
            "PORT": ",".join(map(str, ports)),
        }
        return settings[Words("TYPE", "STARt", "STOP", "PORTs")(call[0])]
