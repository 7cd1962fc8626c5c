"""An Anritsu ShockLine or VectorStar."""

from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.analyzers.scpi.analyzer import Model
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.numbered_traces import NumberedTraceTwin
from vnactl_sim.analyzers.scpi.processing import TRACE_COMMANDS, TraceProcessing
from vnactl_sim.analyzers.scpi.values import OHMS, Number, Words, decades, encoded, switch

_MS46522B = Model(
    "ANRITSU,MS46522B,SIMULATED,V2023.9.1,2023.9.1",
    band_hz=(5e4, 8.5e9),
    most_points=20_001,
    bandwidths_hz=decades((1, 2, 3, 5, 7), 10, 5e5),
    power_dbm=(-30, 15),
    most_averages=1024,
)


class AnritsuTwin(NumberedTraceTwin):
    """Sends text inside blocks, and errors with no number. The MS46122B has no power in dBm."""

    models: ClassVar = {
        "MS46522B": _MS46522B,
        "MS46122B": replace(
            _MS46522B, identity="ANRITSU,MS46122B,SIMULATED,V2023.9.1,2023.9.1", old_firmware=True
        ),
        "MS4644B": replace(
            _MS46522B, identity="ANRITSU,MS4644B,SIMULATED,V2.3.0", band_hz=(1e7, 4e10)
        ),
    }
    internal_trigger = "AUTO"
    byte_order = "SWAP"
    plus = ""
    header_digits = 9
    first_trace = ""
    reads_processed_trace = True

    def _add_commands(self) -> None:
        super()._add_commands()
        commands = self.commands
        commands["CALCulate<c>:PARameter<t>:DATA:SDATa?"] = self._trace_data
        commands["CALCulate<c>:PARameter<t>:DATA:FDATa?"] = self._formatted
        commands["CALCulate<c>:PARameter:SELect?"] = lambda call: self._channel(call).selected
        commands["SYSTem:PORT:COUNt?"] = lambda _: self.ports
        commands["DISPlay:COUNt?"] = lambda _: len(self.panel.channels)
        commands["DISPlay:WINDow:ACTivate?"] = lambda _: self.panel.active_channel
        commands["DISPlay:WINDow<c>:ACTivate"] = self._channel
        commands["[SENSe<c>]:HOLD:FUNCtion"] = self._set_hold
        commands["[SENSe<c>]:HOLD:FUNCtion?"] = lambda call: (
            "CONT" if self._channel(call).continuous else "HOLD"
        )
        commands["TRIGger[:SEQuence][:REMote]:SINGle"] = self._trigger
        commands["RTL"] = lambda _: None
        sources = Words("AUTO", "MANual", "EXTTogpib", "EXTernal", "REMote")
        self._setting("TRIGger:SOURce", "trigger_source", sources, owner=lambda _: self.panel)
        self._setting("[SENSe<c>]:AVERage:TYPe", "average_mode", Words("POINtbypoint", "SWEep"))
        self._add_power()

    def _add_power(self) -> None:
        power = "SOURce<c>:POWer:PORT<p>"
        if self.model.old_firmware:
            self._other(power, Words("HIGH", "LOW"), "HIGH")
        else:
            self._setting(power, "power_dbm", self._range(*self.model.power_dbm))

    def _add_averaging(self) -> None:
        if not self.model.old_firmware:
            super()._add_averaging()

    def _add_format(self) -> None:
        self._add_format_words()

    def _add_processing(self) -> None:
        node = "CALCulate<c>:REFerence:EXTension:PORT<p>"
        self._add_extension_values(f"{node}:TIMe", f"{node}:LOSs")
        self._processing("CALCulate<c>:FSIMulator:NETWork[:STATe]", "fixture", switch)
        conversion = "CALCulate<c>:IMPedance:TRANsformation[:STATe]"
        self._processing(conversion, "impedance_conversion", switch)
        self._processing("[SENSe<c>]:CORRection:COLLect:REFerence:Z0", "impedance_ohm", OHMS)

    def _add_trace_functions(self, node: str) -> None:
        def processing(call: Call) -> TraceProcessing:
            return self._trace(call).processing

        for command in "SMOothing[:STATe]", "CONVersion[:STATe]":
            self._setting(f"{node}:{command}", *TRACE_COMMANDS[command], owner=processing)
        extension = "CALCulate<c>:PARameter<t>:REFerence:EXTension"
        self._setting(f"{extension}:TIMe", "delay_s", Number(-10, 10), owner=processing)
        self._setting(f"{extension}:PHAse", "phase_deg", Number(-360, 360), owner=processing)
        self.commands[f"{node}:MATH:FUNCtion?"] = lambda _: "DIV"  # Whether it is in use or not.
        self.commands[f"{node}:MATH:DISPlay?"] = lambda call: (
            "DATA" if processing(call).math == "NORM" else "DMM"
        )
        self.commands[f"{node}:TRANsform:TIME:TYPe?"] = lambda call: (
            "FREQGATE" if processing(call).gating else "FREQ"
        )

    def _next_error(self, _: Call) -> str:
        return str(self.errors.pop(0)) if self.errors else "No Error"

    def _set_hold(self, call: Call) -> None:
        function, sweeper = Words("CONTinuous", "HOLD", "SINGle")(call[0]), self._sweeper(call)
        sweeper.abort()
        sweeper.channel.continuous = function == "CONT"
        if function == "SING":
            sweeper.start(1)

    def _trigger(self, call: Call) -> None:
        if self.panel.trigger_source not in ("AUTO", "REM"):
            raise ScpiError(-211)
        self._sweeper(call).start(1)

    def _numbers(self, numbers: NDArray[np.float64]) -> bytes:
        return super()._numbers(numbers) if self.panel.bits else self._text_block(numbers[:, None])

    def _complex(self, trace: NDArray[np.complex128]) -> bytes:
        if self.panel.bits:
            return super()._complex(trace)
        return self._text_block(np.column_stack([trace.real, trace.imag]))

    def _text_block(self, rows: NDArray[np.float64]) -> bytes:
        text = b"".join(encoded(row, 0, "") + b"\n" for row in rows)
        return f"#9{len(text):09d}".encode() + text
