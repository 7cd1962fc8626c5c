"""Traces that are numbered from 1 within their channel, as on the ENA and the FieldFox."""

from typing import ClassVar

from vnactl_sim.analyzers.scpi.channel import Trace
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.standard import TRACE_FORMS, StandardTwin
from vnactl_sim.analyzers.scpi.values import Words, displayed

_FORMATS = {"ASC": 0, "REAL": 64, "REAL32": 32}


class NumberedTraceTwin(StandardTwin):
    """Has as many traces as `CALCulate:PARameter:COUNt` says."""

    reads_processed_trace: ClassVar[bool] = False  # `SDATa?` comes after the trace's functions.

    def _add_commands(self) -> None:
        super()._add_commands()
        commands, node = self.commands, "CALCulate<c>:PARameter"
        commands[f"{node}:COUNt"] = self._set_count
        commands[f"{node}:COUNt?"] = lambda call: len(self._channel(call).traces)
        commands[f"{node}<t>:DEFine"] = self._define
        commands[f"{node}<t>:DEFine?"] = lambda call: self._numbered(call).parameter
        commands[f"{node}<t>:SELect"] = self._select
        commands["[SENSe<c>]:FREQuency:DATA?"] = self._stimulus
        self._add_trace_data("CALCulate<c>[:SELected]")

    def _add_trace_data(self, node: str) -> None:
        self._setting(f"{node}:FORMat", "form", TRACE_FORMS, owner=self._trace)
        self.commands[f"{node}:DATA:SDATa?"] = self._trace_data
        self.commands[f"{node}:DATA:FDATa?"] = self._formatted
        self._add_trace_functions(node)

    def _add_format_words(self) -> None:
        """Add the formats of the families whose bare `REAL` has 64 bits."""
        self.commands["FORMat:DATA"] = self._set_format
        self.commands["FORMat:DATA?"] = lambda _: next(
            word for word, bits in _FORMATS.items() if bits == self.panel.bits
        )
        self._add_byte_order()

    def _set_format(self, call: Call) -> None:
        if call.arguments[1:]:
            raise ScpiError(-108)
        self.panel.bits = _FORMATS[Words("ASCii", "REAL", "REAL32")(call[0])]

    def _trace_data(self, call: Call) -> bytes:
        read = self._processed if self.reads_processed_trace else self._moved
        return self._complex(read(call))

    def _formatted(self, call: Call) -> bytes:
        return self._numbers(displayed(self._processed(call), self._trace(call).form))

    def _numbered(self, call: Call) -> Trace:
        return self._trace(Call({**call.suffixes, "t": call.suffix("t")}, ()))

    def _set_count(self, call: Call) -> None:
        channel = self._channel(call)
        count = int(self._range(1, self.model.most_traces, whole=True)(call[0]))
        channel.traces = {n: channel.traces.get(n, Trace("", "S11")) for n in range(1, count + 1)}
        channel.selected = min(max(channel.selected, 1), count)

    def _define(self, call: Call) -> None:
        if call.quoted:
            raise ScpiError(-104)
        self._numbered(call).parameter = self._parameter(call[0])

    def _select(self, call: Call) -> None:
        self._numbered(call)
        self._channel(call).selected = call.suffix("t")
