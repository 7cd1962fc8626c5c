"""Keysight PNA, PNA-L, PNA-X, Streamline and E5080."""

import re
from dataclasses import replace

from vnactl.bench import AnalyzerSettings, AnalyzerState
from vnactl_drivers.analyzers.scpi import reference_plane
from vnactl_drivers.analyzers.scpi.conversation import listed, unquoted
from vnactl_drivers.analyzers.scpi.reference_plane import (
    ACTIVE_TRACE,
    UNKNOWN_KIND,
    Calibration,
    Function,
    Functions,
    honoured,
)
from vnactl_drivers.analyzers.scpi.traces import TraceAnalyzer
from vnactl_drivers.links.visa import Field

_MEASUREMENTS = "SYST:MEAS:CAT? {ch}"
_CATALOG = "CALC{ch}:PAR:CAT:EXT?"
_INDICATORS = {"INT": "interpolated", "DELT": "settings changed since", "INV": "invalid"}


class KeysightPna(TraceAnalyzer):
    """Adds its own hidden measurements to the operator's channel."""

    family = "keysight-pna"
    correction_query = "SENS{ch}:CORR?"
    chained = True
    trace_functions = reference_plane.TRACE_FUNCTIONS

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._channels: list[int] = []
        self._numbers_of: dict[str, int] = {}  # Our measurements, if the firmware has CALC:MEAS.
        self._defined: list[str] = []
        self._trigger_message = ""

    def _attach(self, identity: str) -> int:
        self._defined = []
        self._channels = sorted(_integers(self._scpi.ask("SYST:CHAN:CAT?")))
        self._use_channel(round(self._scpi.ask_number("SYST:ACT:CHAN?")), self._channels)
        return round(self._scpi.try_ask_number("SYST:CAP:HARD:PORT:COUN?") or 2)

    def _calibration(self, ports: int) -> Calibration:
        if not (on := self._corrected()):
            return Calibration(on)
        # Before we have measurements of our own, the selected one has to speak for all.
        names = [name for name in self._parameters(ports) if name in self._defined]
        places = {name: self._place(name) for name in names} or {ACTIVE_TRACE: "CALC{ch}"}
        marks = {
            name: unquoted(self._scpi.try_ask(f"{place}:CORR:IND?") or "").upper()
            for name, place in places.items()
        }
        kind = unquoted(self._scpi.try_ask(f"{next(iter(places.values()))}:CORR:TYPE?") or "")
        full = re.match(r"full\s*(\d+)", kind, re.IGNORECASE)
        bare = [name for name, mark in marks.items() if mark in ("NONE", "INV")]
        words = [
            kind or UNKNOWN_KIND,
            *(word for key, word in _INDICATORS.items() if key in marks.values()),
        ]
        words += [f"none for {' '.join(bare)}"] if bare else []
        return Calibration(
            on,
            ", ".join(words),
            partial=bool(bare) or (int(full[1]) < ports if full else "resp" in kind.lower()),
            interpolates=self._scpi.try_ask_number("SENS{ch}:CORR:INT?") != 0,
            corrects={name: name not in bare for name, mark in marks.items() if mark},
        )

    def _functions_of_channel(self, functions: Functions) -> tuple[Function, ...]:
        # Without fixturing, port extension is applied after the point where SDATA is taken.
        extension = replace(
            reference_plane.PORT_EXTENSION,
            honoured=bool(functions.is_on(reference_plane.DE_EMBEDDING.switch)),
            remedy="Switch Fixturing on as well, with none of its features: only then does a PNA "
            "put port extension into the data. Or switch port extension off.",
        )
        return (
            extension,
            honoured(reference_plane.DE_EMBEDDING),
            reference_plane.IMPEDANCE_CONVERSION,
            reference_plane.SYSTEM_IMPEDANCE,
        )

    def _hold(self) -> None:
        # Other channels would take turns with ours, and make its sweep time unknown.
        for channel in self._channels:
            header = f"SENS{channel}:SWE:MODE"
            running = self._scpi.ask(f"{header}?").upper().startswith("CONT")
            self._changes.note(header, f"{header} {'CONT' if running else 'HOLD'}")
            self._scpi.command(f"{header} HOLD")
        self._changes.set("TRIG:SOUR", "IMM")

    def _set_grid(self, now: AnalyzerState, wanted: AnalyzerState) -> None:
        if self._corrected():
            self._changes.note("correction", "SENS{ch}:CORR 1")
        super()._set_grid(now, wanted)

    def _set_format(self) -> None:
        self._changes.set("FORM", "REAL,64")
        self._changes.set("FORM:BORD", "SWAP")

    def _define(self, parameters: list[str]) -> dict[str, str]:
        self._note_selections()
        # Without DEF a title can stand in for a name, but an E5080A does not take it.
        catalog = self._scpi.try_ask(f"{_CATALOG} DEF") or self._scpi.ask(_CATALOG)
        for name in listed(catalog)[::2]:
            if re.fullmatch(rf"VNACTL{self._scpi.channel}_S\d\d", name):  # From an earlier try.
                self._scpi.command(f"CALC{{ch}}:PAR:DEL '{name}'")
        self._numbers_of, self._defined = self._add_measurements(parameters), parameters
        if not (self._numbers_of and self._scpi.try_ask_field(f"{self._place('S11')}:X?")):
            self._numbers_of = {}
        if reference_plane.DE_EMBEDDING.switch not in self._watched:
            # It is not told while no measurement is selected.
            self._scpi.command("CALC{ch}:PAR:SEL 'VNACTL{ch}_S11'")
            self._applied = self._processing(int(parameters[-1][1]))
        data = "DATA:SDATA?" if self._numbers_of else "DATA? SDATA"
        return {name: f"{self._place(name)}:{data}" for name in parameters}

    def _stimulus(self) -> Field:
        axis = self._scpi.try_ask_field(f"{self._place('S11')}:X?")
        return axis or self._scpi.ask_all(["SENS{ch}:X?"])[0]  # Old firmware may have only this.

    def _arm(self) -> None:
        self._trigger_message = "SENS{ch}:SWE:MODE SING;*OPC?"
        self._watch(averaging := "SENS{ch}:AVER?")  # Switched on later, it would blend positions.
        if not self._scpi.number(averaging, self._watched[averaging]):
            return
        if (self._scpi.try_ask("SENS{ch}:AVER:MODE?") or "").upper().startswith("POIN"):
            return
        self._changes.set("SENS{ch}:SWE:GRO:COUN", self._sweeps)
        self._trigger_message = "SENS{ch}:AVER:CLE;:SENS{ch}:SWE:MODE GRO;*OPC?"

    def _trigger(self, parameters: list[str]) -> None:
        self._wait_for(self._trigger_message)

    def _release(self) -> None:
        if self._numbers_of:  # Old firmware may lack it, and would show an error.
            self._scpi.write("SYST:LOC")

    def _note_selections(self) -> None:
        # Selecting a measurement activates its channel, so the active one is restored last.
        active = f"{self._scpi.ask_number('SYST:ACT:CHAN?'):.0f}"
        for channel in dict.fromkeys([active, self._scpi.channel]):
            for header in f"CALC{channel}:PAR:MNUM", f"CALC{channel}:PAR:SEL":
                if selected := self._scpi.try_ask(f"{header}?"):
                    self._changes.note(header, f"{header} {selected.lstrip('+')}", cosmetic=True)
                    break

    def _add_measurements(self, parameters: list[str]) -> dict[str, int]:
        """Define them, and return the number that each was given, if all can be told."""
        numbers, known = {}, _integers(self._scpi.try_ask(_MEASUREMENTS))
        for parameter in parameters:
            name = f"'VNACTL{{ch}}_{parameter}'"
            self._changes.note(name, f"CALC{{ch}}:PAR:DEL {name}", cosmetic=True)
            self._define_parameter(parameter, f"CALC{{ch}}:PAR:EXT {name},'{parameter}'")
            new = _integers(self._scpi.try_ask(_MEASUREMENTS)) - known
            known |= new
            if len(new) == 1:
                numbers[parameter] = new.pop()
        return numbers if len(numbers) == len(parameters) else {}

    def _place(self, parameter: str) -> str:
        """Return what addresses our measurement: its number, or on old firmware a selection."""
        if self._numbers_of:
            return f"CALC{{ch}}:MEAS{self._numbers_of[parameter]}"
        return f"CALC{{ch}}:PAR:SEL 'VNACTL{{ch}}_{parameter}';:CALC{{ch}}"


def _integers(catalog: str | None) -> set[int]:
    return {int(item) for item in listed(catalog or "") if item.lstrip("+").isdecimal()}
