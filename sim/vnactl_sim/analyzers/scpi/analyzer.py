"""What the simulated analyzers have in common: channels, a stimulus, and a calibration to lose."""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from vnactl.errors import InputError
from vnactl_sim.analyzers.scpi.channel import Calibration, Channel, Sweeper, Trace
from vnactl_sim.analyzers.scpi.grammar import Call, Commands, ScpiError
from vnactl_sim.analyzers.scpi.instrument import SYSTEM_ERROR, ScpiInstrument
from vnactl_sim.analyzers.scpi.values import Number, switch
from vnactl_sim.receivers import AnalyzerSetup

_STALE_FOR_S = 0.1  # A free-running trace may be this old when it is read.


@dataclass(frozen=True)
class Model:
    """One model's identity and limits. `{ports}` in the identity is filled in."""

    identity: str
    band_hz: tuple[float, float]
    most_points: int
    bandwidths_hz: tuple[float, ...]
    power_dbm: tuple[float, float]
    most_averages: int = 999
    most_traces: int = 16
    old_firmware: bool = False
    one_path: bool = False


@dataclass
class Panel:
    """Every setting of an analyzer, so that before and after can be compared."""

    trigger_source: str
    byte_order: str
    bits: int = 0  # Of a number in a trace; 0 for text.
    active_channel: int = 1
    single: bool = False  # Where that is a switch of its own, beside run and stop.
    channels: dict[int, Channel] = field(default_factory=dict)
    others: dict[tuple[object, ...], object] = field(default_factory=dict)  # Where not default.


class AnalyzerTwin(ScpiInstrument):
    """Starts calibrated and sweeping, with an S11 trace on channel 1."""

    models: ClassVar[Mapping[str, Model]]  # The first is the usual one.
    internal_trigger: ClassVar[str] = "IMM"
    byte_order: ClassVar[str] = "NORM"
    clamps: ClassVar[bool] = True  # Else a number out of range is refused.
    extrapolates: ClassVar[bool] = True  # Else correction goes off beyond the calibration.
    unmeasured: ClassVar[complex] = 0j
    first_trace: ClassVar[str] = "Tr1"

    def __init__(self, setup: AnalyzerSetup) -> None:
        super().__init__()
        self.model = self._choose_model(setup.model)
        self.ports = setup.receivers.ports
        self.panel = Panel(self.internal_trigger, self.byte_order)
        self._setup = setup
        self._remembered = Commands()
        self._sweeper_of: dict[int, Sweeper] = {}
        channel = self._new_channel(1).channel
        left = setup.calibrated
        channel.start_hz, channel.stop_hz = float(left.start_hz or 1e9), float(left.stop_hz or 2e9)
        channel.points = left.points or 201
        channel.bandwidth_hz = float(left.if_bandwidth_hz or 1e3)
        channel.power_dbm = float(-5 if left.power_dbm is None else left.power_dbm)
        channel.averages = left.averages or 1
        channel.averaging = channel.averages > 1
        channel.calibration = Calibration(
            channel.start_hz, channel.stop_hz, channel.points, self.ports, channel.bandwidth_hz
        )
        channel.corrected = True
        # A bench may be calibrated beyond the usual model's reach; the twin then reaches as far.
        low_hz, high_hz = self.model.band_hz
        self._frequency = self._range(min(low_hz, channel.start_hz), max(high_hz, channel.stop_hz))
        self._most_points = max(self.model.most_points, channel.points)
        self.commands["*IDN?"] = lambda _: self.model.identity.format(ports=self.ports)
        self.commands["*RST"] = self._preset
        self._add_commands()

    def suffer(self, fault: str) -> None:
        """Lose correction, or queue an error and deliver no new data until it has been read."""
        if fault == "instrument-error":
            self.complain(ScpiError(SYSTEM_ERROR))
        elif fault == "correction-off":
            for channel in list(self.panel.channels.values()):
                channel.corrected = False
        else:
            raise InputError(f"A simulated analyzer has no fault {fault!r}.")

    @abstractmethod
    def _add_commands(self) -> None:
        """Add the family's commands."""

    def _choose_model(self, name: str | None) -> Model:
        for known, model in self.models.items():
            if name is None or known.lower() == name.lower():
                return model
        raise InputError(
            f"There is no simulated analyzer {name!r} in this family.",
            remedy=f"Choose one of {', '.join(self.models)}.",
        )

    def _new_channel(self, number: int) -> Sweeper:
        channel = Channel(*self.model.band_hz, points=201, bandwidth_hz=1e4, power_dbm=-5.0)
        if number == 1:
            channel.traces, channel.selected = {1: Trace(self.first_trace, "S11")}, 1
        self.panel.channels[number] = channel
        self._sweeper_of[number] = Sweeper(channel, self._setup.receivers, self._setup.time_scale)
        return self._sweeper_of[number]

    def _preset(self, _: Call) -> None:
        self.panel = Panel(self.internal_trigger, self.panel.byte_order)
        self._sweeper_of = {}
        self._new_channel(1)

    def _sweepers(self) -> Iterable[Sweeper]:
        return self._sweeper_of.values()

    def _sweeper(self, call: Call) -> Sweeper:
        if call.suffix("c") not in self._sweeper_of:
            raise ScpiError(-114)
        return self._sweeper_of[call.suffix("c")]

    def _channel(self, call: Call) -> Channel:
        return self._sweeper(call).channel

    def _trace(self, call: Call) -> Trace:
        """Return the trace that the suffix `t` names, or else the selected one."""
        channel = self._channel(call)
        if (number := call.suffixes.get("t", channel.selected)) not in channel.traces:
            raise ScpiError(-221)
        return channel.traces[number]

    def _runs_freely(self, sweeper: Sweeper) -> bool:
        return sweeper.channel.continuous and self.panel.trigger_source == self.internal_trigger

    def _idle(self) -> None:
        for sweeper in filter(self._runs_freely, self._sweepers()):
            if sweeper.channel is self.panel.channels.get(self.panel.active_channel):
                sweeper.run_freely(_STALE_FOR_S / 2)

    def _parameter(self, text: str) -> str:
        match = re.fullmatch(r"S([1-9])_?([1-9])", text.upper())
        if match is None or max(int(match[1]), int(match[2])) > self.ports:
            raise ScpiError(-224)
        if self.model.one_path and match[2] != "1":
            raise ScpiError(-221)
        return f"S{match[1]}{match[2]}"

    def _data(self, call: Call, parameter: str | None = None) -> NDArray[np.complex128]:
        """Return what the channel holds of `parameter`, or else of the trace addressed."""
        sweeper = self._sweeper(call)
        parameter = self._parameter(parameter) if parameter else self._trace(call).parameter
        if self._runs_freely(sweeper):
            sweeper.run_freely(_STALE_FOR_S)
        data = sweeper.trace(int(parameter[1]), int(parameter[2]))
        return np.full(sweeper.channel.points, self.unmeasured) if data is None else data

    def _moved(
        self, call: Call, parameter: str | None = None, *, extension: bool = True
    ) -> NDArray[np.complex128]:
        """Return `_data` after the channel's port extension and de-embedding."""
        channel = self._channel(call)
        trace = Trace("", self._parameter(parameter)) if parameter else self._trace(call)
        factor = channel.processing.factor(trace.ports, channel.frequency_hz, extension=extension)
        return self._data(call, parameter) * factor

    def _processed(self, call: Call) -> NDArray[np.complex128]:
        """Return the trace addressed, after all that the channel and the trace do to it."""
        frequency_hz = self._channel(call).frequency_hz
        return self._trace(call).processing.applied_to(self._moved(call), frequency_hz)

    def _raw_data(self, call: Call, parameter: str | None = None) -> NDArray[np.complex128]:
        parameter = self._parameter(parameter) if parameter else self._trace(call).parameter
        frequency_hz = self._channel(call).frequency_hz
        s = self._setup.receivers.measure(frequency_hz, corrected=False, triggered=False)
        return s[:, int(parameter[1]) - 1, int(parameter[2]) - 1]

    def _range(self, lowest: float, highest: float, *, whole: bool = False) -> Number:
        return Number(lowest, highest, whole=whole, clamps=self.clamps)

    def _setting(
        self,
        pattern: str,
        name: str,
        kind: Callable[[str], object],
        then: Callable[[Call], object] = lambda _: None,
        owner: Callable[[Call], object] | None = None,
    ) -> None:
        """Add the command and query for an attribute of a channel, or of another `owner`."""
        find = owner or self._channel

        def change(call: Call) -> None:
            value = kind(call[0])
            if value != getattr(find(call), name):
                setattr(find(call), name, value)
                then(call)

        self.commands[pattern] = change
        self.commands[f"{pattern}?"] = lambda call: (
            kind(call[0]) if call.arguments else getattr(find(call), name)  # Such as `? MAX`.
        )

    def _processing(self, pattern: str, name: str, kind: Callable[[str], object]) -> None:
        """Add the command and query for an attribute of `ChannelProcessing`."""
        self._setting(pattern, name, kind, owner=lambda call: self._channel(call).processing)

    def _other(self, pattern: str, kind: Callable[[str], object], default: object) -> None:
        """Add a setting that is only remembered."""

        def key(call: Call) -> tuple[object, ...]:
            return (pattern, *sorted((k, n) for k, n in call.suffixes.items() if n != 1))

        def change(call: Call) -> None:
            self.panel.others[key(call)] = kind(call[0])
            if self.panel.others[key(call)] == default:
                del self.panel.others[key(call)]

        self.commands[pattern] = change
        self.commands[f"{pattern}?"] = self._remembered[pattern] = lambda call: (
            self.panel.others.get(key(call), default)
        )

    def _other_value(self, header: str) -> object:
        return self._remembered.run(f":{header}", "")

    def _add_span(self, node: str, start: str = "STARt") -> None:
        def move(call: Call, start_hz: float, stop_hz: float) -> None:
            channel, limits = self._channel(call), self._frequency
            ends = max(start_hz, limits.lowest), min(stop_hz, limits.highest)
            if ends != (channel.start_hz, channel.stop_hz):
                channel.start_hz, channel.stop_hz = map(float, ends)
                self._stimulus_changed(call)

        def span(call: Call) -> float:
            return self._channel(call).stop_hz - self._channel(call).start_hz

        def centre(call: Call) -> float:
            return self._channel(call).start_hz + span(call) / 2

        def set_start(call: Call) -> None:
            start_hz, stop_hz = self._frequency(call[0]), self._channel(call).stop_hz
            move(call, start_hz, stop_hz if start_hz <= stop_hz else start_hz + span(call))

        def set_stop(call: Call) -> None:
            start_hz, stop_hz = self._channel(call).start_hz, self._frequency(call[0])
            move(call, start_hz if start_hz <= stop_hz else stop_hz - span(call), stop_hz)

        def spread(call: Call, centre_hz: float, span_hz: float) -> None:
            move(call, centre_hz - span_hz / 2, centre_hz + span_hz / 2)

        commands, width = self.commands, self._range(0, self._frequency.highest)
        self._setting(f"{node}:{start}", "start_hz", self._frequency)
        self._setting(f"{node}:STOP", "stop_hz", self._frequency)
        commands[f"{node}:{start}"], commands[f"{node}:STOP"] = set_start, set_stop
        commands[f"{node}:CENTer?"], commands[f"{node}:SPAN?"] = centre, span
        commands[f"{node}:CENTer"] = lambda c: spread(c, self._frequency(c[0]), span(c))
        commands[f"{node}:SPAN"] = lambda c: spread(c, centre(c), width(c[0]))

    def _switch_correction(self, call: Call) -> None:
        channel = self._channel(call)
        if switch(call[0]) and not self._can_correct(channel):
            raise ScpiError(-221)
        channel.corrected = switch(call[0])

    def _clear_average(self, call: Call) -> None:
        self._sweeper(call).averaged = 0

    def _clear_calibration(self, call: Call) -> None:
        self._channel(call).calibration, self._channel(call).corrected = None, False

    def _count_switches_averaging(self, call: Call) -> None:
        self._channel(call).averaging = self._channel(call).averages > 1

    def _stimulus_changed(self, call: Call) -> None:
        self._sweeper(call).discard()
        if not self._can_correct(self._channel(call)):
            self._channel(call).corrected = False

    def _can_correct(self, channel: Channel) -> bool:
        if channel.calibration is None:
            return False
        covered = self.extrapolates or channel.within_calibration
        return channel.as_calibrated or (covered and channel.interpolates)
