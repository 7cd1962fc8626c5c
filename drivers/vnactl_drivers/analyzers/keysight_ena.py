"""Keysight ENA: E5061, E5062, E5063, E5070 to E5072."""

import re
from dataclasses import replace

from vnactl.bench import AnalyzerSettings
from vnactl_drivers.analyzers.scpi import reference_plane
from vnactl_drivers.analyzers.scpi.conversation import as_number, listed
from vnactl_drivers.analyzers.scpi.reference_plane import Calibration, honoured
from vnactl_drivers.analyzers.scpi.traces import NumberedTraceAnalyzer

_ACTIVE_CHANNEL = "SERV:CHAN:ACT?"
_KINDS = {
    "NONE": "none",
    "RESPO": "open response",
    "RESPS": "short response",
    "RESPT": "thru response",
    "ERES": "enhanced response",
    "1PATH": "one-path",
}


class KeysightEna(NumberedTraceAnalyzer):
    """Triggers from the bus with `TRIG:SING`, the only trigger that `*OPC?` waits for."""

    family = "keysight-ena"
    headers = replace(NumberedTraceAnalyzer.headers, bandwidth="SENS{ch}:BAND")
    data_query = "CALC{ch}:DATA:SDAT?"
    most_traces = 16
    channel_functions = (
        honoured(reference_plane.PORT_EXTENSION),
        honoured(reference_plane.DE_EMBEDDING),
        reference_plane.IMPEDANCE_CONVERSION,
        reference_plane.SYSTEM_IMPEDANCE,
    )
    trace_functions = (*reference_plane.TRACE_FUNCTIONS, reference_plane.CONVERSION)

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._triggers = 1
        self._active_only = False

    def _attach(self, identity: str) -> int:
        count = self._scpi.try_ask_number("SERV:CHAN:COUN?") if self._settings.channel else None
        existing = range(1, round(count) + 1) if count else None
        self._use_channel(round(self._scpi.ask_number(_ACTIVE_CHANNEL)), existing)
        return round(self._scpi.try_ask_number("SERV:PORT:COUN?") or 2)

    def _calibration(self, ports: int) -> Calibration:
        if not (on := self._corrected()):
            return Calibration(on)
        wanted, kinds, corrects = self._parameters(ports), {}, {}
        for trace, name in self._shown().items():
            query = f"SENS{{ch}}:CORR:TYPE{trace}?"
            if name in wanted and (reply := listed(self._scpi.try_ask(query) or "")):
                kind, its_ports = reply[0].upper(), {as_number(port) for port in reply[1:]}
                kinds[kind] = full = re.fullmatch(r"(?:SOLT|TRL)(\d)", kind)
                elsewhere = full and any(its_ports) and not set(map(int, name[1:])) <= its_ports
                corrects[name] = kind != "NONE" and not elsewhere
        words = [f"full {m[1]}-port" if m else _KINDS.get(k, k) for k, m in kinds.items()]
        partial = any(int(m[1]) < ports if m else k in _KINDS for k, m in kinds.items())
        return Calibration(on, " and ".join(words), partial, corrects=corrects, hides_band=True)

    def _hold(self) -> None:
        self._changes.set("TRIG:SOUR", "BUS", usual="INT")
        self._changes.set("INIT{ch}:CONT", 1)
        self._changes.try_set("TRIG:POIN", 0)  # Else a trigger may measure a single point.
        self._scpi.try_command("ABOR")  # A sweep still under way would make it ignore a trigger.
        # One trigger sweeps every armed channel, unless it is limited to the active one.
        active = round(self._scpi.ask_number(_ACTIVE_CHANNEL))
        if not (ours := str(active) == self._scpi.channel):
            self._changes.note("active channel", f"DISP:WIND{active}:ACT", cosmetic=True)
            ours = self._scpi.try_command("DISP:WIND{ch}:ACT")
        self._active_only = self._changes.try_set("TRIG:SCOP", "ACT" if ours else "ALL") and ours
        selected = self._scpi.try_ask_number("SERV:CHAN{ch}:TRAC:ACT?") or 1
        self._changes.note("selection", f"CALC{{ch}}:PAR{selected:.0f}:SEL", cosmetic=True)

    def _set_format(self) -> None:
        self._changes.set("FORM:DATA", "REAL")
        self._changes.set("FORM:BORD", "SWAP")

    def _arm(self) -> None:
        whole_average = self._sweeps > 1 and self._changes.try_set("TRIG:AVER", 1)
        self._triggers = 1 if whole_average else self._sweeps
        if self._active_only:  # With another channel active, ours would keep its old data.
            self._watch(_ACTIVE_CHANNEL)

    def _trigger(self, parameters: list[str]) -> None:
        self._scpi.write("SENS{ch}:AVER:CLE")
        for _ in range(self._triggers):
            self._wait_for("TRIG:SING;*OPC?")

    def _interrupt(self) -> None:
        self._scpi.try_command("ABOR")
