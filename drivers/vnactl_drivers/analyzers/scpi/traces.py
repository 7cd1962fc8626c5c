"""Analyzers that keep one trace per S-parameter and have an error queue: all but the LibreVNA."""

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
from vnactl_drivers.analyzers.scpi.conversation import RefusedError
from vnactl_drivers.links.visa import Field

_FORMATTING_PER_POINT_S = 1e-4


class TraceAnalyzer(ScpiAnalyzer):
    """Reads each S-parameter by name, since the order of a bulk read differs between families."""

    correction_query: ClassVar[str] = "SENS{ch}:CORR:STAT?"
    chained: ClassVar[bool] = False  # All the queries after a sweep go in one message.

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._frequency_hz = np.empty(0)
        self._data_queries: dict[str, str] = {}
        self._watched: dict[str, Field] = {}  # Answers that must not change during the run.
        self._tells_correction = False
        self._sweeps = 1

    @abstractmethod
    def _set_format(self) -> None:
        """Ask for 64-bit little-endian blocks, or for text."""

    @abstractmethod
    def _define(self, parameters: list[str]) -> dict[str, str]:
        """Make sure of a trace for each parameter, and return the query that reads each."""

    @abstractmethod
    def _stimulus(self) -> Field:
        """Ask for the frequency axis."""

    def _arm(self) -> None:
        """Set the trigger up for `self._sweeps` sweeps."""

    def _prepare(self, parameters: list[str], state: AnalyzerState) -> AnalyzerState:
        self._watched, self._tells_correction = {}, False
        self._set_format()
        self._data_queries = self._define(parameters)
        self._sweeps = state.averages
        self._arm()
        axis = self._numbers("the stimulus query", self._stimulus())
        if not checks.on_axis(state, axis):  # It may be that of the last sweep taken.
            self._size_wait(state)
            self._trigger([])
            axis = self._numbers("the stimulus query", self._stimulus())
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
        queries = [*(self._data_queries[name] for name in parameters), *self._watched]
        queries += [self.correction_query] if self._tells_correction else []
        queries += [self._scpi.error_query] if self._scpi.error_query else []
        answers = dict(zip(queries, self._ask_each(queries), strict=True))
        if errors := self._scpi.errors(answers[queries[-1]]):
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

    def _watch(self, *queries: str) -> None:
        self._watched |= {query: self._scpi.ask(query) for query in queries}

    def _ask_each(self, queries: list[str]) -> list[Field]:
        busy_s = _FORMATTING_PER_POINT_S * len(self._frequency_hz)
        if self.chained:
            return self._scpi.ask_all(queries, busy_s * len(self._data_queries))
        return [self._scpi.ask_all([query], busy_s)[0] for query in queries]

    def _trace(self, name: str, field: Field) -> NDArray[np.complex128]:
        numbers = self._numbers(self._data_queries[name], field)
        if len(numbers) % 2:
            raise self._scpi.nonsense(self._data_queries[name], field)
        return numbers.view(np.complex128)

    def _numbers(self, query: str, field: Field) -> NDArray[np.float64]:
        try:
            if isinstance(field, bytes):
                return np.frombuffer(field, dtype="<f8").astype(np.float64)
            return np.array(field.rstrip(",").split(","), dtype=np.float64)
        except ValueError:
            raise self._scpi.nonsense(query, field[:60]) from None
