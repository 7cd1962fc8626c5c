"""Analyzers whose traces have numbers, and are all on the screen."""

from typing import ClassVar

from vnactl.errors import InputError
from vnactl_drivers.analyzers.scpi.conversation import unquoted
from vnactl_drivers.analyzers.scpi.traces import TraceAnalyzer
from vnactl_drivers.links.visa import Field

_COUNT = "CALC{ch}:PAR:COUN"


class NumberedTraceAnalyzer(TraceAnalyzer):
    """Uses the traces that it finds, adds what is missing, and borrows when there is no room."""

    data_query: ClassVar[str]  # Reads the selected trace.
    most_traces: ClassVar[int]

    def _define(self, parameters: list[str]) -> dict[str, str]:
        shown = self._shown()
        if missing := len(set(parameters) - set(shown.values())):
            self._changes.note(_COUNT, f"{_COUNT} {len(shown)}")
            for count in range(min(len(shown) + missing, self.most_traces), len(shown), -1):
                if self._scpi.try_command(f"{_COUNT} {count}"):
                    break
            shown = self._shown()
        used = {name: trace for trace, name in reversed(shown.items()) if name in parameters}
        spare = [trace for trace in shown if trace not in used.values()]
        for name in (name for name in parameters if name not in used):
            if not spare:
                raise InputError(
                    f"The channel has room for {len(shown)} traces, not {len(parameters)}.",
                    remedy="Allow more traces in the analyzer's channel layout.",
                )
            used[name] = trace = spare.pop()
            header = f"CALC{{ch}}:PAR{trace}:DEF"
            self._changes.note(header, f"{header} {shown[trace]}")
            self._scpi.command(f"{header} {name}")
        for name, trace in used.items():
            self._watch(query := f"CALC{{ch}}:PAR{trace}:DEF?")
            if _parameter(str(self._watched[query])) != name:
                raise self._scpi.nonsense(query, self._watched[query])
        return {name: f"CALC{{ch}}:PAR{t}:SEL;:{self.data_query}" for name, t in used.items()}

    def _stimulus(self) -> Field:
        return self._scpi.ask_all(["SENS{ch}:FREQ:DATA?"])[0]

    def _shown(self) -> dict[int, str]:
        count = min(round(self._scpi.ask_number(f"{_COUNT}?")), self.most_traces)
        return {
            trace: _parameter(self._scpi.ask(f"CALC{{ch}}:PAR{trace}:DEF?"))
            for trace in range(1, count + 1)
        }


def _parameter(reply: str) -> str:
    """A receiver's trace is reported as `A(1)`, but defined as `A`."""
    return unquoted(reply).upper().partition("(")[0]
