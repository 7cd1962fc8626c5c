"""Rohde & Schwarz ZNB, ZNA, ZNL, ZND and ZVA."""

import re
from dataclasses import replace

from vnactl.bench import AnalyzerSettings
from vnactl.errors import InputError
from vnactl_drivers.analyzers.scpi import reference_plane
from vnactl_drivers.analyzers.scpi.analyzer import Reading
from vnactl_drivers.analyzers.scpi.conversation import as_number, listed, unquoted
from vnactl_drivers.analyzers.scpi.identity import fields_of
from vnactl_drivers.analyzers.scpi.reference_plane import (
    ACTIVE_TRACE,
    UNKNOWN_KIND,
    Calibration,
    Function,
)
from vnactl_drivers.analyzers.scpi.traces import TraceAnalyzer
from vnactl_drivers.links.visa import Field

_LABEL = "SENS{ch}:CORR:SST?"
_CALIBRATION = "SENS{ch}:CORR:DATA:PAR?"
_NETWORKS = "CALC{ch}:TRAN:VNET"
_LABELS = {"CAL INT": "interpolated", "CAI": "interpolated", "CA?": "settings changed since"}
_PARTIAL = {
    "REFL": "reflection normalization",
    "RSH": "reflection normalization",
    "FOP": "full 1-port",
    "FRTR": "transmission normalization",
    "FTR": "transmission normalization",
    "RTR": "transmission normalization",
    "OPTP": "one-path",
}


class RohdeSchwarz(TraceAnalyzer):
    """Adds its own hidden traces to the operator's channel."""

    family = "rohde-schwarz"
    headers = replace(TraceAnalyzer.headers, bandwidth="SENS{ch}:BAND")
    correction_query = "SENS{ch}:CORR?"
    channel_functions = (
        Function(
            "port extension",  # Its maker calls it an offset.
            values={
                "SENS{ch}:CORR:EDEL{port}?": "s",
                "SENS{ch}:CORR:LOSS{port}:OFFS?": "dB",
                "SENS{ch}:CORR:LOSS{port}?": "dB",
            },
            honoured=True,
        ),
        Function("de-embedding", f"{_NETWORKS}:SEND:DEEM{{port}}:STAT?", honoured=True),
        Function("embedding", f"{_NETWORKS}:SEND:EMB{{port}}:STAT?", honoured=True),
        Function("port pair de-embedding", f"{_NETWORKS}:PPA:DEEM1:STAT?", honoured=True),
        Function("port pair embedding", f"{_NETWORKS}:PPA:EMB1:STAT?", honoured=True),
        Function("ground loop de-embedding", f"{_NETWORKS}:GLO:DEEM:STAT?", honoured=True),
        Function("ground loop embedding", f"{_NETWORKS}:GLO:EMB:STAT?", honoured=True),
        replace(reference_plane.SYSTEM_IMPEDANCE, values={"SENS{ch}:PORT{port}:ZREF?": "Ω"}),
    )
    trace_functions = (
        Function("trace math", "CALC{ch}:MATH:STAT?"),
        Function("gating", "CALC{ch}:FILT:GATE:TIME:STAT?"),
        Function("smoothing", "CALC{ch}:SMO?"),
    )

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._has_labels = False
        self._defined: list[str] = []

    def _attach(self, identity: str) -> int:
        self._defined = []
        active = self._active_channel()
        existing = None
        if self._settings.channel not in (None, active):
            # Merely naming a channel that does not exist would create it.
            existing = self._channels() or None
        self._use_channel(active, existing)
        return round(self._scpi.try_ask_number("INST:PORT:COUN?") or 2)

    def _calibration(self, ports: int) -> Calibration:
        if not (on := self._corrected()):
            return Calibration(on)
        names = [name for name in self._parameters(ports) if name in self._defined]
        places = {name: f"{_select(name)};:" for name in names} or {ACTIVE_TRACE: ""}
        labels = {name: self._scpi.try_ask_label(place + _LABEL) for name, place in places.items()}
        marks = {name: text.upper() for name, text in labels.items() if text is not None}
        kind = unquoted(self._scpi.try_ask(f"{_CALIBRATION} TYPE") or "").upper()
        lesser = next((words for key, words in _PARTIAL.items() if kind.startswith(key)), "")
        bare = [name for name, mark in marks.items() if not _is_corrected(mark)]
        words = [lesser or kind or UNKNOWN_KIND]
        words += [word for key, word in _LABELS.items() if key in marks.values()]
        words += [f"none for {' '.join(bare)}"] if bare else []
        corrects = {name: name not in bare for name in marks}
        if marks.get(ACTIVE_TRACE, "").startswith("CAL OFF"):  # That holds for the whole channel.
            corrects = dict.fromkeys(self._parameters(ports), False)
        start_hz = self._scpi.try_ask_number(f"{_CALIBRATION} STAR")
        stop_hz = start_hz and self._scpi.try_ask_number(f"{_CALIBRATION} STOP")
        band_hz = (start_hz, stop_hz) if start_hz and stop_hz else None
        self._has_labels = bool(marks)
        return Calibration(
            on,
            ", ".join(words),
            partial=bool(lesser) and ports > 1,
            corrects=corrects,
            band_hz=band_hz,
            hides_band=not (marks or band_hz),
        )

    def _hold(self) -> None:
        active = self._active_channel()
        if str(active) != self._scpi.channel:  # Selecting a trace activates its channel.
            self._changes.note("active channel", f"INST:NSEL {active}", cosmetic=True)
        self._changes.set("INIT{ch}:CONT", 0, usual=1)
        self._changes.try_set("TRIG{ch}:SOUR", "IMM")
        if fields_of(self._info.identity)[1].upper().startswith("ZV"):
            self._changes.try_set("INIT{ch}:SCOP", "SING")  # Else it sweeps every channel.

    def _set_format(self) -> None:
        self._changes.set("FORM", "REAL,64")
        self._changes.set("FORM:BORD", "SWAP")

    def _define(self, parameters: list[str]) -> dict[str, str]:
        existing = listed(self._scpi.ask("CALC{ch}:PAR:CAT?"))[::2]
        ours = [name for name in existing if re.fullmatch(r"VNACTL\d+_S\d\d", name.upper())]
        selected = unquoted(self._scpi.try_ask("CALC{ch}:PAR:SEL?") or "")
        for name in (selected, *existing):
            if name not in ours and re.fullmatch(r"[\w\[\]. -]+", name):
                self._changes.note("selection", f"CALC{{ch}}:PAR:SEL '{name}'", cosmetic=True)
        for name in ours:  # From an earlier try.
            self._scpi.command(f"CALC{{ch}}:PAR:DEL '{name}'")
        for parameter in parameters:
            self._add_trace(parameter)
        self._defined = parameters
        return {name: f"{_select(name)};:CALC{{ch}}:DATA? SDAT" for name in parameters}

    def _stimulus(self) -> Field:
        return self._scpi.ask_all([f"{_select('S11')};:CALC{{ch}}:DATA:STIM?"])[0]

    def _arm(self) -> None:
        self._changes.set("SENS{ch}:SWE:COUN", self._sweeps)  # INIT obeys this, not AVER:COUN.
        if self._sweeps > 1:
            self._changes.try_set("SENS{ch}:AVER:MODE", "RED")  # Of real and imaginary parts.

    def _trigger(self, parameters: list[str]) -> None:
        self._wait_for("SENS{ch}:AVER:CLE;:INIT{ch};*OPC?")

    def _fetch(self, parameters: list[str]) -> Reading:
        frequency_hz, traces, corrected = super()._fetch(parameters)
        if corrected and self._has_labels:  # The label can say "Cal Off" with the switch on.
            needed = "S21" if "S21" in parameters else "S11"
            if (label := self._scpi.try_ask_label(f"{_select(needed)};:{_LABEL}")) is None:
                raise self._scpi.nonsense(_LABEL, "nothing")
            corrected = _is_corrected(label)
        return frequency_hz, traces, corrected

    def _active_channel(self) -> int:
        if active := as_number(self._scpi.try_ask("INST:NSEL?", alone=True)):
            return round(active)
        if self._settings.channel is None and len(self._channels()) > 1:
            raise InputError(
                "The analyzer has several channels, and does not say which is active.",
                remedy="Name the calibrated one in analyzer.channel.",
            )
        return self._settings.channel or next(iter(self._channels()), 1)

    def _channels(self) -> list[int]:
        catalog = self._scpi.try_ask("CONF:CHAN:CAT?", alone=True) or ""
        return [int(number) for number in listed(catalog)[::2] if number.isdecimal()]

    def _release(self) -> None:
        if self._scpi.on_socket:
            self._scpi.write("@LOC")

    def _add_trace(self, parameter: str) -> None:
        name = _name(parameter)
        self._changes.note(name, f"CALC{{ch}}:PAR:DEL {name}", cosmetic=True)
        self._define_parameter(parameter, f"CALC{{ch}}:PAR:SDEF {name},'{parameter}'")


def _is_corrected(label: str) -> bool:
    return bool(label) and not label.upper().startswith("CAL OFF")  # A ZVA adds "!".


def _name(parameter: str) -> str:
    return f"'VNACTL{{ch}}_{parameter}'"  # Names are shared by all channels.


def _select(parameter: str) -> str:
    return f"CALC{{ch}}:PAR:SEL {_name(parameter)}"
