"""Anritsu ShockLine and VectorStar."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from vnactl_drivers.analyzers.scpi import reference_plane
from vnactl_drivers.analyzers.scpi.conversation import Conversation, as_number
from vnactl_drivers.analyzers.scpi.identity import fields_of
from vnactl_drivers.analyzers.scpi.reference_plane import Calibration, Function
from vnactl_drivers.analyzers.scpi.traces import HostAveragingAnalyzer, NumberedTraceAnalyzer
from vnactl_drivers.links.visa import Field

_ACTIVE_CHANNEL = "DISP:WIND:ACT?"
_ONE_PORT_MODELS = ("MS46121", "MS46131")
_PORT = "CALC{ch}:REF:EXT:PORT{port}"
_ERROR_CODES = {
    "NO ERROR": 0,
    "UNTERMINATED": -420,
    "INTERRUPTED": -410,
    "RANGE": -222,
    "ILLEGAL": -224,
    "HEADER|SYNTAX|UNKNOWN COMMAND": -113,
}


class _AnritsuConversation(Conversation):
    """An error may come with no number."""

    def _error_code(self, reply: str) -> int | None:
        if (code := super()._error_code(reply)) is not None or not reply[:1].isalpha():
            return code
        codes = (code for words, code in _ERROR_CODES.items() if re.search(words, reply.upper()))
        return next(codes, -200)


class AnritsuShockLine(HostAveragingAnalyzer, NumberedTraceAnalyzer):
    """Reads text, which comes inside a block, and averages on the host."""

    family = "anritsu-shockline"
    conversation = _AnritsuConversation
    headers = replace(
        NumberedTraceAnalyzer.headers, bandwidth="SENS{ch}:BAND", power="SOUR{ch}:POW:PORT1"
    )
    most_traces = 16
    reads_processed_traces = True
    channel_functions = (
        replace(
            reference_plane.PORT_EXTENSION,
            switch="",
            values={f"{_PORT}:TIM?": "s", f"{_PORT}:LOS?": "dB", f"{_PORT}:PHA?": "deg"},
        ),
        replace(reference_plane.DE_EMBEDDING, switch="CALC{ch}:FSIM:NETW?"),
        replace(reference_plane.IMPEDANCE_CONVERSION, switch="CALC{ch}:IMP:TRAN?", master=""),
        replace(reference_plane.SYSTEM_IMPEDANCE, values={"SENS{ch}:CORR:COLL:REF:Z0?": "Ω"}),
    )
    trace_functions = (
        Function("trace math", "CALC{ch}:MATH:DISP?", ("DMM",)),  # MATH:FUNC has no off.
        Function("gating or time domain", "CALC{ch}:TRAN:TIME:TYP?", ("FREQG", "LOW", "BAND")),
        Function("smoothing", "CALC{ch}:SMO?"),
        reference_plane.CONVERSION,
    )

    def _attach(self, identity: str) -> int:
        count = self._ask_alone("DISP:COUN?") if self._settings.channel else None
        self._use_channel(
            self._ask_alone(_ACTIVE_CHANNEL) or 1, range(1, count + 1) if count else None
        )
        usual = 1 if fields_of(identity)[1].upper().startswith(_ONE_PORT_MODELS) else 2
        return self._ask_alone("SYST:PORT:COUN?") or usual

    def _ask_alone(self, query: str) -> int:
        """Return a count that is asked for before the channel is known, or 0."""
        return round(as_number(self._scpi.try_ask(query, alone=True)) or 0)

    def _selected_trace(self) -> int:
        return round(self._scpi.try_ask_number("CALC{ch}:PAR:SEL?") or 1)

    def _functions_of_trace(self) -> tuple[Function, ...]:
        node = f"CALC{{ch}}:PAR{self._selected_trace()}:REF:EXT"  # A trace's own reference plane.
        return (
            *self.trace_functions,
            Function("electrical delay", values={f"{node}:TIM?": "s", f"{node}:LOS?": "dB"}),
            Function("phase offset", values={f"{node}:PHA?": "deg"}),
        )

    def _calibration(self, ports: int) -> Calibration:
        return Calibration(self._corrected(), hides_band=True)

    def _reported_sweep_s(self) -> float | None:
        return None  # SWE:TIM? is a setting that need not be in force, and not a report.

    def _set_power(self, power_dbm: str) -> None:
        super()._set_power(power_dbm)
        for port in range(2, self._info.ports + 1):
            self._changes.try_set(f"SOUR{{ch}}:POW:PORT{port}", power_dbm)

    def _hold(self) -> None:
        super()._hold()
        active = round(self._scpi.try_ask_number(_ACTIVE_CHANNEL) or 1)
        if str(active) != self._scpi.channel:  # A trigger may sweep only the active channel.
            self._changes.note("active channel", f"DISP:WIND{active}:ACT", cosmetic=True)
            self._scpi.command("DISP:WIND{ch}:ACT")
        self._changes.try_set("TRIG:SOUR", "AUTO")
        self._changes.set("SENS{ch}:HOLD:FUNC", "HOLD", usual="CONT")
        self._changes.note(
            "selection", f"CALC{{ch}}:PAR{self._selected_trace()}:SEL", cosmetic=True
        )

    def _set_format(self) -> None:
        self._changes.set("FORM:DATA", "ASC")

    def _data_query(self, trace: int, parameter: str) -> str:
        return f"CALC{{ch}}:PAR{trace}:DATA:SDAT?"

    def _release(self) -> None:
        self._scpi.write("RTL")

    def _numbers(self, query: str, field: Field) -> NDArray[np.float64]:
        text = field.decode("latin-1") if isinstance(field, bytes) else field
        return super()._numbers(query, re.sub(r"[\s,]+", ",", text.strip()))
