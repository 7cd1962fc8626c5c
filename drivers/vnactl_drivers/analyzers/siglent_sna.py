"""Siglent SNA5000A. Little of its dialect is confirmed, so all the rest is optional."""

from vnactl_drivers.analyzers.scpi import reference_plane
from vnactl_drivers.analyzers.scpi.reference_plane import Calibration
from vnactl_drivers.analyzers.scpi.traces import HostAveragingAnalyzer
from vnactl_drivers.links.visa import Field

_ERROR_QUERY = "SYST:ERR?"


class SiglentSna(HostAveragingAnalyzer):
    """Reads text, and averages on the host."""

    family = "siglent-sna"
    # It is not known which of these a read by parameter includes.
    channel_functions = (
        reference_plane.PORT_EXTENSION,
        reference_plane.DE_EMBEDDING,
        reference_plane.SYSTEM_IMPEDANCE,
    )
    trace_functions = reference_plane.TRACE_FUNCTIONS

    def _attach(self, identity: str) -> int:
        self._scpi.channel = str(self._settings.channel or "")
        self._scpi.error_query = None
        if self._scpi.try_ask(_ERROR_QUERY):
            self._scpi.error_query = _ERROR_QUERY
        return round(self._scpi.ask_number("SERVICE:PORT:COUNT?"))

    def _calibration(self, ports: int) -> Calibration:
        return Calibration(self._corrected(), hides_band=True)

    def _hold(self) -> None:
        super()._hold()
        self._changes.try_set("TRIG:POIN", 0)
        self._changes.set("TRIG:SOUR", "MAN", usual="INT")
        self._changes.set("INIT{ch}:CONT", 1)
        self._scpi.try_command("ABOR")

    def _set_format(self) -> None:
        self._changes.try_set("FORM:DATA", "ASC")

    def _define(self, parameters: list[str]) -> dict[str, str]:
        # A port is driven only if a trace needs it, so trace n gets a parameter of port n.
        for port in sorted({name[2] for name in parameters}):
            self._show_trace(port)
            self._changes.set(f"CALC{{ch}}:PAR{port}:DEF", f"S{port}{port}")
        return {name: f"SENS{{ch}}:DATA:CORR? {name}" for name in parameters}

    def _stimulus(self) -> Field:
        return self._scpi.ask_all(["CALC{ch}:DATA:XAXIS?"])[0]

    def _show_trace(self, number: str) -> None:
        header = f"DISP:WIND:TRAC{number}"
        if shown := self._scpi.try_ask_number(f"{header}?"):
            return
        # Where it cannot be asked for, a trace that has a parameter is taken for the operator's.
        if shown == 0 or not (number == "1" or self._scpi.try_ask(f"CALC{{ch}}:PAR{number}:DEF?")):
            self._changes.note(header, f"{header} 0", cosmetic=True)
        self._scpi.command(f"{header} 1")
