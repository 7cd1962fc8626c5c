"""Rohde & Schwarz ZNB, ZNA, ZNL, ZND and ZVA."""

import re
from dataclasses import replace

from vnactl.bench import AnalyzerSettings
from vnactl.errors import InputError
from vnactl_drivers.analyzers.scpi.checks import UNKNOWN_KIND, Calibration
from vnactl_drivers.analyzers.scpi.conversation import RefusedError, listed, unquoted
from vnactl_drivers.analyzers.scpi.identity import fields_of
from vnactl_drivers.analyzers.scpi.traces import TraceAnalyzer
from vnactl_drivers.links.visa import Field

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

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._defined: list[str] = []

    def _attach(self, identity: str) -> int:
        self._defined = []
        active = round(self._scpi.ask_number("INST:NSEL?"))
        existing = None
        if self._settings.channel not in (None, active):
            # Merely naming a channel that does not exist would create it.
            self._scpi.channel = str(active)
            if catalog := self._scpi.try_ask("CONF:CHAN:CAT?"):
                existing = [int(number) for number in listed(catalog)[::2] if number.isdecimal()]
        self._use_channel(active, existing)
        return round(self._scpi.try_ask_number("INST:PORT:COUN?") or 2)

    def _calibration(self, ports: int) -> Calibration:
        if not (on := self._corrected()):
            return Calibration(on)
        names = [name for name in self._parameters(ports) if name in self._defined]
        places = {name: f"{_select(name)};:" for name in names} or {"the active trace": ""}
        labels = {
            name: self._scpi.try_ask(f"{place}SENS{{ch}}:CORR:SST?")
            for name, place in places.items()
        }
        marks = {name: unquoted(text).upper() for name, text in labels.items() if text is not None}
        kind = unquoted(self._scpi.try_ask("SENS{ch}:CORR:DATA:PAR? TYPE") or "").upper()
        lesser = next((words for key, words in _PARTIAL.items() if kind.startswith(key)), "")
        bare = [name for name, mark in marks.items() if mark in ("", "CAL OFF")]
        words = [lesser or kind or UNKNOWN_KIND]
        words += [word for key, word in _LABELS.items() if key in marks.values()]
        words += [f"none for {' '.join(bare)}"] if bare else []
        return Calibration(on, ", ".join(words), bool(bare) or (bool(lesser) and ports > 1))

    def _hold(self) -> None:
        active = round(self._scpi.ask_number("INST:NSEL?"))
        if str(active) != self._scpi.channel:  # Selecting a trace activates its channel.
            self._changes.note("active channel", f"INST:NSEL {active}", cosmetic=True)
        self._changes.set("INIT{ch}:CONT", 0, usual=1)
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

    def _release(self) -> None:
        if self._scpi.on_socket:
            self._scpi.write("@LOC")

    def _add_trace(self, parameter: str) -> None:
        name = _name(parameter)
        self._changes.note(name, f"CALC{{ch}}:PAR:DEL {name}", cosmetic=True)
        try:
            self._scpi.command(f"CALC{{ch}}:PAR:SDEF {name},'{parameter}'")
        except RefusedError as error:
            if parameter.endswith("1") or "ZND" not in self._info.identity.upper():
                raise
            remedy = "A ZND without its bidirectional option needs analyzer.one_path: true."
            raise InputError(error.cause, remedy=remedy) from error


def _name(parameter: str) -> str:
    return f"'VNACTL{{ch}}_{parameter}'"  # Names are shared by all channels.


def _select(parameter: str) -> str:
    return f"CALC{{ch}}:PAR:SEL {_name(parameter)}"
