"""Siglent SNA5000A. Little of its dialect is confirmed, so all the rest is optional."""

from vnactl.bench import AnalyzerSettings
from vnactl_drivers.analyzers.scpi.analyzer import Reading
from vnactl_drivers.analyzers.scpi.checks import Calibration, require_measured
from vnactl_drivers.analyzers.scpi.traces import TraceAnalyzer
from vnactl_drivers.links.visa import Field

_ERROR_QUERY = "SYST:ERR?"


class SiglentSna(TraceAnalyzer):
    """Reads text, and averages on the host."""

    family = "siglent-sna"

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._host_averages: int | None = None
        self._earlier: list[Reading] = []

    def close(self) -> None:
        """Hand the analyzer back."""
        self._host_averages = None
        super().close()

    def _attach(self, identity: str) -> int:
        self._scpi.channel = str(self._settings.channel or "")
        self._scpi.error_query = None
        if self._scpi.try_ask(_ERROR_QUERY):
            self._scpi.error_query = _ERROR_QUERY
        return round(self._scpi.ask_number("SERVICE:PORT:COUNT?"))

    def _calibration(self, ports: int) -> Calibration:
        return Calibration(self._corrected())

    def _averages(self) -> int:
        if self._host_averages is None and self._scpi.try_ask_number("SENS{ch}:AVER?"):
            return round(self._scpi.try_ask_number("SENS{ch}:AVER:COUN?") or 1)
        return self._host_averages or 1

    def _set_averages(self, count: int) -> None:
        self._host_averages = count

    def _hold(self) -> None:
        self._host_averages = self._averages()
        self._changes.try_set("SENS{ch}:AVER", 0)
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

    def _trigger(self, parameters: list[str]) -> None:
        self._earlier = []
        for taken in range(self._sweeps):
            if taken:
                self._earlier.append(self._fetch_one(parameters))
            self._scpi.write("TRIG:SING")
            self._wait_for("*OPC?")

    def _fetch(self, parameters: list[str]) -> Reading:
        frequency_hz, last, corrected = self._fetch_one(parameters)
        for _, traces, _ in self._earlier:
            last = {name: last[name] + traces[name] for name in parameters}
        return frequency_hz, {name: last[name] / self._sweeps for name in parameters}, corrected

    def _show_trace(self, number: str) -> None:
        header = f"DISP:WIND:TRAC{number}"
        if shown := self._scpi.try_ask_number(f"{header}?"):
            return
        # Where it cannot be asked for, a trace that has a parameter is taken for the operator's.
        if shown == 0 or not (number == "1" or self._scpi.try_ask(f"CALC{{ch}}:PAR{number}:DEF?")):
            self._changes.note(header, f"{header} 0", cosmetic=True)
        self._scpi.command(f"{header} 1")

    def _fetch_one(self, parameters: list[str]) -> Reading:
        frequency_hz, traces, _ = reading = super()._fetch(parameters)
        for name, trace in traces.items():  # In the mean, an unmeasured point would not show.
            require_measured(name, trace, len(frequency_hz))
        return reading
