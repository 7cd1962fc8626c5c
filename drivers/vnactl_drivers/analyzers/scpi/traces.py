"""Analyzers that keep one trace per S-parameter, and how those traces are made and read."""

from abc import abstractmethod
from collections.abc import Container
from dataclasses import replace
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerSettings, AnalyzerState
from vnactl.errors import InputError
from vnactl_drivers.analyzers.scpi import checks
from vnactl_drivers.analyzers.scpi.analyzer import Reading, ScpiAnalyzer
from vnactl_drivers.analyzers.scpi.conversation import RefusedError, unquoted
from vnactl_drivers.links.visa import Field

_FORMATTING_PER_POINT_S = 1e-4
_COUNT = "CALC{ch}:PAR:COUN"


class TraceAnalyzer(ScpiAnalyzer):
    """Reads each S-parameter by name, since the order of a bulk read differs between families."""

    correction_query: ClassVar[str] = "SENS{ch}:CORR:STAT?"
    chained: ClassVar[bool] = False  # Even the traces are asked for in one message.

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._frequency_hz = np.empty(0)
        self._data_queries: dict[str, str] = {}
        self._number_type = "<f8"
        self._tells_correction = False
        self._sweeps = 1

    @abstractmethod
    def _set_format(self) -> None:
        """Ask for 64-bit blocks, or for text."""

    @abstractmethod
    def _define(self, parameters: list[str]) -> dict[str, str]:
        """Make sure of a trace for each parameter, and return the query that reads each."""

    @abstractmethod
    def _stimulus(self) -> Field:
        """Ask for the frequency axis."""

    def _arm(self) -> None:
        """Set the trigger up for `self._sweeps` sweeps."""

    def _prepare(self, parameters: list[str], state: AnalyzerState) -> AnalyzerState:
        self._tells_correction = False
        self._set_format()
        self._data_queries = self._define(parameters)
        self._sweeps = state.averages
        self._arm()
        axis = self._axis()
        if not checks.on_axis(state, axis):  # It may be that of the last sweep taken.
            self._size_wait(state)
            self._trigger([])
            axis = self._axis()
        checks.require_axis(axis)
        self._frequency_hz = axis
        axis.flags.writeable = False  # Every sweep shares it.
        self._watch(f"{self.headers.start}?", f"{self.headers.stop}?")
        self._tells_correction = self._corrected() is not None
        # A segmented sweep ignores start, stop and points, so the axis has the last word.
        swept = replace(state, start_hz=float(axis[0]), stop_hz=float(axis[-1]), points=len(axis))
        if "span" in self._changes and state.points > 1:
            checks.require_grid(state, swept)
        return swept

    def _fetch(self, parameters: list[str]) -> Reading:
        status = [*self._watched]
        status += [self.correction_query] if self._tells_correction else []
        status += [self._scpi.error_query] if self._scpi.error_query else []
        answers = self._ask_each([self._data_queries[name] for name in parameters], status)
        if errors := self._scpi.errors(answers.get(self._scpi.error_query or "")):
            raise RefusedError("a sweep", errors)
        if any(answers[query] != answer for query, answer in self._watched.items()):
            raise checks.tampered()
        traces = {name: self._trace(name, answers[self._data_queries[name]]) for name in parameters}
        corrected = None
        if self._tells_correction:
            corrected = (
                self._scpi.number(self.correction_query, answers[self.correction_query]) != 0
            )
        return self._frequency_hz, traces, corrected

    def _corrected(self) -> bool | None:
        state = self._scpi.try_ask_number(self.correction_query)
        return None if state is None else state != 0

    def _use_channel(self, active: int, existing: Container[int] | None) -> None:
        """Attach to the config's channel, or else to the active one."""
        channel = self._settings.channel or int(self._scpi.channel or active)
        if channel < 1 or (existing is not None and channel not in existing):
            raise InputError(
                f"The analyzer has no channel {channel}." if channel else "No channel is active.",
                remedy="Calibrate a channel on the analyzer, and make it the active one or name "
                "it in analyzer.channel.",
            )
        self._scpi.channel = str(channel)

    def _ask_each(self, data: list[str], status: list[str]) -> dict[str, Field]:
        """Return the answer to each query, in as few round trips as the analyzer allows."""
        if not self._scpi.joins_queries():
            messages = [[query] for query in (*data, *status)]
        else:
            messages = [data + status] if self.chained else [*([query] for query in data), status]
        busy_s = (
            _FORMATTING_PER_POINT_S * len(self._frequency_hz) * (len(data) if self.chained else 1)
        )
        return {
            query: answer
            for queries in filter(None, messages)
            for query, answer in zip(queries, self._scpi.ask_all(queries, busy_s), strict=True)
        }

    def _axis(self) -> NDArray[np.float64]:
        """Return the stimulus, and learn the byte order: in the wrong one it is no frequencies."""
        field = self._stimulus()
        for number_type in ">f8", "<f8":
            self._number_type = number_type
            if checks.are_frequencies(axis := self._numbers("the stimulus query", field)):
                break
        return axis

    def _trace(self, name: str, field: Field) -> NDArray[np.complex128]:
        numbers = self._numbers(self._data_queries[name], field)
        if len(numbers) % 2:
            raise self._scpi.nonsense(self._data_queries[name], field)
        return numbers.view(np.complex128)

    def _numbers(self, query: str, field: Field) -> NDArray[np.float64]:
        try:
            if isinstance(field, bytes):
                return np.frombuffer(field, dtype=self._number_type).astype(np.float64)
            return np.array(field.rstrip(",").split(","), dtype=np.float64)
        except ValueError:
            raise self._scpi.nonsense(query, field[:60]) from None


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
            self._define_parameter(name, f"{header} {name}")
        for name, trace in used.items():
            self._watch(query := f"CALC{{ch}}:PAR{trace}:DEF?")
            if _parameter(str(self._watched[query])) != name:
                if name.endswith("1"):
                    raise self._scpi.nonsense(query, self._watched[query])
                raise checks.no_reverse_path(name, f"It keeps {self._watched[query]!s} instead.")
            if self.reads_processed_traces:
                self._scpi.try_command(f"CALC{{ch}}:PAR{trace}:SEL")
                self._require_plain_trace(f"trace {trace} ({name})")
        return {name: self._data_query(trace, name) for name, trace in used.items()}

    def _data_query(self, trace: int, parameter: str) -> str:
        return f"CALC{{ch}}:PAR{trace}:SEL;:{self.data_query}"

    def _stimulus(self) -> Field:
        return self._scpi.ask_all(["SENS{ch}:FREQ:DATA?"])[0]

    def _shown(self) -> dict[int, str]:
        count = min(round(self._scpi.ask_number(f"{_COUNT}?")), self.most_traces)
        return {
            trace: _parameter(self._scpi.ask(f"CALC{{ch}}:PAR{trace}:DEF?"))
            for trace in range(1, count + 1)
        }


class HostAveragingAnalyzer(TraceAnalyzer):
    """Averages single sweeps on the host, where it is not known how the analyzer's average runs."""

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._host_averages: int | None = None
        self._earlier: list[Reading] = []

    def close(self) -> None:
        """Restore the analyzer."""
        self._host_averages = None
        super().close()

    def _hold(self) -> None:
        self._host_averages = self._averages()
        self._changes.try_set("SENS{ch}:AVER", 0)

    def _averages(self) -> int:
        if self._host_averages is None and self._scpi.try_ask_number("SENS{ch}:AVER?"):
            return round(self._scpi.try_ask_number("SENS{ch}:AVER:COUN?") or 1)
        return self._host_averages or 1

    def _set_averages(self, count: int) -> None:
        self._host_averages = count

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

    def _fetch_one(self, parameters: list[str]) -> Reading:
        frequency_hz, traces, _ = reading = super()._fetch(parameters)
        for name, trace in traces.items():  # In the mean, an unmeasured point would not show.
            checks.require_measured(name, trace, len(frequency_hz))
        return reading


def _parameter(reply: str) -> str:
    """A receiver's trace is reported as `A(1)`, but defined as `A`."""
    return unquoted(reply).upper().partition("(")[0]
