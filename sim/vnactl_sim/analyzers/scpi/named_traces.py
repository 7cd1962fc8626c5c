"""Traces that have names and are numbered across all channels, as on the PNA and the ZNB."""

from vnactl_sim.analyzers.scpi.channel import Channel, Trace
from vnactl_sim.analyzers.scpi.grammar import Call, ScpiError
from vnactl_sim.analyzers.scpi.standard import TRACE_FORMS, StandardTwin


class NamedTraceTwin(StandardTwin):
    """Defines, selects and deletes traces by name."""

    def _add_commands(self) -> None:
        super()._add_commands()
        commands = self.commands
        commands["CALCulate<c>:PARameter:SELect"] = lambda c: self._select(c, self._named(c))
        commands["CALCulate<c>:PARameter:DELete[:NAME]"] = self._delete
        commands["CALCulate<c>:PARameter:DELete:ALL"] = self._delete_all
        self._setting("CALCulate<c>:FORMat", "form", TRACE_FORMS, owner=self._trace)
        self._add_trace_functions("CALCulate<c>")

    def _all_traces(self) -> dict[int, Trace]:
        return {n: t for channel in self.panel.channels.values() for n, t in channel.traces.items()}

    def _catalog(self, call: Call) -> str:
        return ",".join(f"{t.name},{t.parameter}" for t in self._channel(call).traces.values())

    def _add_trace(self, call: Call, name: str, parameter: str, number: int | None = None) -> int:
        trace, taken = Trace(name, self._parameter(parameter)), self._all_traces()
        number = number or min(set(range(1, len(taken) + 2)) - set(taken))
        if number in taken or any(other.name == name for other in taken.values()):
            raise ScpiError(-221)
        if len(taken) >= self.model.most_traces or not 1 <= call.suffix("c") <= 200:
            raise ScpiError(-222)
        if call.suffix("c") not in self.panel.channels:
            self._new_channel(call.suffix("c"))
        self._channel(call).traces[number] = trace
        return number

    def _same_name(self, one: str, other: str) -> bool:
        return one == other

    def _named(self, call: Call) -> int:
        for number, trace in self._channel(call).traces.items():
            if self._same_name(trace.name, call[0]):
                return number
        raise ScpiError(-224)

    def _select(self, call: Call, number: int) -> None:
        if number not in self._channel(call).traces:
            raise ScpiError(-224)
        self._channel(call).selected = number
        self.panel.active_channel = call.suffix("c")

    def _delete(self, call: Call) -> None:
        self._remove(self._channel(call), self._named(call))

    def _delete_all(self, _: Call) -> None:
        for channel in self.panel.channels.values():
            channel.traces, channel.selected = {}, 0

    def _remove(self, channel: Channel, number: int) -> None:
        del channel.traces[number]
        if channel.selected == number:
            channel.selected = 0
