"""The order of work that the driver of every bench analyzer follows."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import (
    AnalyzerInfo,
    AnalyzerSettings,
    AnalyzerState,
    Processing,
    Sweep,
    SweepRequest,
)
from vnactl.errors import CalibrationError, InputError, InstrumentError, LinkError, VnactlError
from vnactl_drivers.analyzers.scpi import checks, reference_plane
from vnactl_drivers.analyzers.scpi.changes import Changes
from vnactl_drivers.analyzers.scpi.conversation import Conversation, RefusedError
from vnactl_drivers.analyzers.scpi.identity import SEND_A_TRACE, family_of, fields_of
from vnactl_drivers.analyzers.scpi.reference_plane import Calibration, Function, Functions
from vnactl_drivers.links.visa import Field

Reading: TypeAlias = tuple[NDArray[np.float64], dict[str, NDArray[np.complex128]], bool | None]
"""The frequencies, each trace by its S-parameter, and whether correction was on."""

_HAND_BACK_PAUSES_S = (0.0, 0.0, 0.2, 0.5)  # The pauses give a link time to come back.
_BAD_VALUE_CODES = {-221, -222, -224}
_PLANE_NOT_TOLD = (
    "The analyzer does not say whether a port extension or de-embedding is on, so both are taken "
    "to be off. Check its screen."
)


@dataclass(frozen=True)
class Headers:
    """The commands for the sweep's settings. Each is also a query."""

    start: str = "SENS{ch}:FREQ:STAR"
    stop: str = "SENS{ch}:FREQ:STOP"
    points: str = "SENS{ch}:SWE:POIN"
    bandwidth: str = "SENS{ch}:BWID"
    power: str = "SOUR{ch}:POW"

    def span(self, old: AnalyzerState, new: AnalyzerState) -> list[str]:
        """Return the commands that lead from one span to another."""
        start, stop = f"{self.start} {new.start_hz:.15g}", f"{self.stop} {new.stop_hz:.15g}"
        # A start above the stop would push the stop away, perhaps beyond the calibration.
        return [stop, start] if new.start_hz >= old.stop_hz else [start, stop]


class ScpiAnalyzer(ABC):
    """Looks, changes as little as it can, measures, and changes it all back."""

    family: ClassVar[str]
    headers: ClassVar[Headers] = Headers()
    conversation: ClassVar[type[Conversation]] = Conversation
    # What can act on corrected data: those of the whole channel, and those of a single trace.
    channel_functions: ClassVar[tuple[Function, ...]] = ()
    trace_functions: ClassVar[tuple[Function, ...]] = ()
    reads_processed_traces: bool = False  # Else the data come before the `trace_functions`.

    def __init__(self, settings: AnalyzerSettings) -> None:
        self._settings = settings
        self._scpi = self.conversation(settings)
        self._changes = Changes(self._scpi)
        self._lock = threading.RLock()  # `close` may come while another thread is in `read`.
        self._info = AnalyzerInfo("")
        self._identity = ""  # As the analyzer gave it.
        self._directions = 1 if settings.one_path else 2  # Of a 2-port sweep.
        self._found: AnalyzerState | None = None
        self._ports = 0  # As configured; 0 until then.
        self._state = AnalyzerState(0, 0, 0)
        self._correction = Calibration(None)
        self._watched: dict[str, Field] = {}  # Answers that must not change during the run.
        self._applied: tuple[Processing, ...] | None = None
        self._busy_s = 0.0
        self._swept_ports = 0
        self._last: Sweep | None = None

    def open(self) -> AnalyzerInfo:
        """Connect and identify, changing nothing."""
        with self._lock, self._naming_unknown_model():
            self._ports = self._swept_ports = 0
            self._last = None
            try:
                ports = self._attach(self._connect())
                identity = self._full_identity()
            except BaseException:
                self._scpi.disconnect()
                raise
            self._info = AnalyzerInfo(identity, ports, one_path=self._settings.one_path)
            return self._info

    def preview(self, requested: SweepRequest) -> AnalyzerState:
        """Return the state that `configure` should lead to, changing nothing."""
        with self._lock, self._naming_unknown_model():
            self._require_mode()
            now, wanted, calibration = self._judge(requested)
            ports = min(2, self._info.ports)
            processing = self._processing(ports)
            if self.reads_processed_traces:
                self._require_plain_trace(reference_plane.ACTIVE_TRACE)
            left_out = self._left_out()
            sweep_s = checks.estimated_sweep_s(wanted)
            if reported_s := self._reported_sweep_s():
                sweep_s *= reported_s / checks.estimated_sweep_s(now)
            wanted = replace(wanted, sweep_time_s=sweep_s * self._directions * wanted.averages)
            return self._described(
                calibration.added_to(wanted, ports, preview=True), processing, left_out
            )

    def configure(self, requested: SweepRequest, ports: int) -> AnalyzerState:
        """Apply `requested`, prepare to read up to `ports` ports, and read the state back."""
        with self._lock, self._naming_unknown_model():
            self._ports = self._swept_ports = 0
            checks.require_ports(ports, self._info.ports)
            self._scpi.errors()  # Whatever is queued is not about this run.
            self._enter_mode()
            now, wanted, before = self._judge(requested)
            self._watched = {}
            self._applied, left_out = self._processing(ports), self._left_out()
            self._found = self._found or now
            self._hold()
            self._apply(now, wanted)
            state = self._settings_now()
            checks.require_grid(wanted, state)
            self._state = state = self._prepare(self._parameters(ports), state)
            self._correction = calibration = self._calibration(ports)
            if before.on and calibration.on is False:
                raise checks.lost_calibration(wanted)
            sweep_s = self._size_wait(state)
            self._ports = ports
            state = replace(
                state,
                sweep_time_s=sweep_s * self._directions * state.averages,
                warnings=tuple(checks.roundings(wanted, state)),
            )
            return self._described(calibration.added_to(state, ports), self._applied, left_out)

    def sweep(self, ports: int) -> None:
        """Take a fresh sweep, with all its averages."""
        with self._lock:
            self._swept_ports, self._last = 0, None
            if not self._ports:
                raise LinkError("The analyzer has not been set up since it was last connected.")
            checks.require_ports(ports, self._ports)
            self._trigger(self._parameters(ports))
            self._swept_ports = ports

    def read(self) -> Sweep:
        """Fetch the last sweep, and check it and the error queue."""
        with self._lock:
            ports, self._swept_ports = self._swept_ports, 0
            if ports:
                frequency_hz, traces, corrected = self._fetch(self._parameters(ports))
                s = np.zeros((len(frequency_hz), ports, ports), dtype=np.complex128)
                for name, trace in traces.items():
                    checks.require_measured(name, trace, len(frequency_hz))
                    s[:, int(name[1]) - 1, int(name[2]) - 1] = trace
                if self._correction.on and not self._correction.corrected(self._state, ports):
                    corrected = False  # The switch is on, but not for this port or band.
                self._last = Sweep(frequency_hz, s, corrected)
            if self._last is None:
                raise InstrumentError("The analyzer has no finished sweep to read.")
            return self._last

    def close(self) -> None:
        """Restore the analyzer, reconnecting if need be, or raise what could not be."""
        with self._lock:
            give_up, fault = time.monotonic() + self._settings.timeout_s + 2, None
            try:
                for pause_s in _HAND_BACK_PAUSES_S:
                    if (self._changes or self._scpi.connected) and time.monotonic() < give_up:
                        time.sleep(pause_s)
                        fault = self._try_to_hand_back()
            finally:
                self._scpi.disconnect()
                self._found, self._ports, self._swept_ports = None, 0, 0
                owed = self._changes.give_up()
            if owed:
                raise checks.not_handed_back(owed, fault)

    @abstractmethod
    def _attach(self, identity: str) -> int:
        """Find the operator's channel, and return the count of test ports."""

    @abstractmethod
    def _calibration(self, ports: int) -> Calibration:
        """Ask how ports 1 to `ports` are corrected."""

    @abstractmethod
    def _hold(self) -> None:
        """Stop sweeping until triggered."""

    @abstractmethod
    def _prepare(self, parameters: list[str], state: AnalyzerState) -> AnalyzerState:
        """Make the traces and the trigger ready, and return `state` as it will be swept."""

    @abstractmethod
    def _trigger(self, parameters: list[str]) -> None:
        """Clear the average, sweep, and wait for the end."""

    @abstractmethod
    def _fetch(self, parameters: list[str]) -> Reading:
        """Read the traces of the sweep that has ended, and raise any queued error."""

    def _require_mode(self) -> None:  # noqa: B027
        """Refuse an instrument that is not a network analyzer just now."""

    def _enter_mode(self) -> None:
        """Make a network analyzer of an instrument that has other modes."""
        self._require_mode()

    def _full_identity(self) -> str:
        """Return what tells this analyzer from any other."""
        return self._identity

    def _interrupt(self) -> None:  # noqa: B027
        """Stop a sweep that would be in the way of handing back."""

    def _release(self) -> None:  # noqa: B027
        """Give the front panel back."""

    def _processing(self, ports: int) -> tuple[Processing, ...] | None:
        """Return what the channel does to corrected data, or refuse it. It is watched from now."""
        functions = Functions(self._scpi, ports)
        processing = functions.processing(self._functions_of_channel(functions))
        self._watch_answers(functions.answers)
        return processing

    def _functions_of_channel(self, functions: Functions) -> tuple[Function, ...]:
        return self.channel_functions

    def _functions_of_trace(self) -> tuple[Function, ...]:
        return self.trace_functions

    def _active_trace_functions(self) -> str:
        active = Functions(self._scpi, 1).active(self._functions_of_trace())
        return ", ".join(str(processing) for _, processing in active)

    def _left_out(self) -> list[str]:
        """Name what the operator sees applied on the screen, and the data will lack."""
        if self.reads_processed_traces or not (names := self._active_trace_functions()):
            return []
        return [f"The active trace has {names} set. vnactl reads the data from before that."]

    def _require_plain_trace(self, trace: str) -> None:
        """Refuse what is set on the selected trace, which `trace` names for the operator."""
        if names := self._active_trace_functions():
            raise reference_plane.refusal(f"{names} on {trace}", "Switch that off for this trace.")

    def _described(
        self, state: AnalyzerState, processing: tuple[Processing, ...] | None, left_out: list[str]
    ) -> AnalyzerState:
        warnings = (*state.warnings, *left_out)
        if unknown := self._unknown_model():
            warnings += (f"{unknown} Compare a sweep with its screen. {SEND_A_TRACE}",)
        notices = (*state.notices, *[_PLANE_NOT_TOLD] * (processing is None))
        return replace(state, processing=processing, warnings=warnings, notices=notices)

    def _unknown_model(self) -> str:
        """Return the words for a model that the driver does not claim, or else nothing."""
        if not self._identity or family_of(self._identity):
            return ""
        model = fields_of(self._identity)[1]
        return f"The driver {self.family} was not written for the {model}."

    @contextmanager
    def _naming_unknown_model(self) -> Iterator[None]:
        try:
            yield
        except InstrumentError as error:
            if (why := self._unknown_model()) and not isinstance(error, CalibrationError):
                error.remedy = f"{why} Try another driver. {SEND_A_TRACE}"
            raise

    def _define_parameter(self, parameter: str, command: str) -> None:
        """Send the `command` that asks for `parameter`, which a one-path analyzer may refuse."""
        try:
            self._scpi.command(command)
        except RefusedError as error:
            if parameter.endswith("1"):
                raise
            raise checks.no_reverse_path(parameter, error.cause) from error

    def _watch(self, *queries: str) -> None:
        self._watch_answers({query: self._scpi.ask(query) for query in queries})

    def _watch_answers(self, answers: dict[str, str]) -> None:
        self._watched = {**answers, **self._watched}  # The first answer stands.

    def _require_unchanged(self) -> None:
        if any(self._scpi.ask(query) != answer for query, answer in self._watched.items()):
            raise checks.tampered()

    def _averages(self) -> int:
        on = self._scpi.ask_number("SENS{ch}:AVER?")
        return round(self._scpi.ask_number("SENS{ch}:AVER:COUN?")) if on else 1

    def _set_averages(self, count: int) -> None:
        if count > 1:
            self._changes.set("SENS{ch}:AVER:COUN", count)
        self._changes.set("SENS{ch}:AVER", int(count > 1))

    def _reported_sweep_s(self) -> float | None:
        """Return the time of one sweep of one port, if the analyzer tells it."""
        reported_s = self._scpi.try_ask_number("SENS{ch}:SWE:TIME?")
        return reported_s if reported_s and 0 < reported_s < 1e6 else None

    def _size_wait(self, state: AnalyzerState) -> float:
        """Set how long a trigger may take, and return the time of one sweep of one port."""
        reported_s = self._reported_sweep_s()
        sweep_s = reported_s or checks.estimated_sweep_s(state)
        all_s = sweep_s * self._info.ports * state.averages
        # A report leaves out retrace and band switching; an estimate, any dwell time as well.
        self._busy_s = 2 * all_s if reported_s else 10 * all_s + 3 * self._settings.timeout_s
        return sweep_s

    def _wait_for(self, message: str) -> None:
        """Send a message that ends in `*OPC?`, and wait as long as a sweep may take."""
        if (reply := self._scpi.ask_number(message, self._busy_s)) != 1:
            raise self._scpi.nonsense(message, reply)

    def _require_one_channel(self) -> None:
        if self._settings.channel not in (None, 1):
            raise InputError("This analyzer has one channel.", remedy="Leave analyzer.channel out.")

    def _connect(self) -> str:
        identity = self._scpi.connect()
        if self._changes and identity != self._identity:
            raise self._scpi.nonsense(self._scpi.identity_query, identity)
        if (family := family_of(identity)) not in (None, self.family):
            raise InputError(
                f"The analyzer at {self._settings.resource} is {identity}, which the driver "
                f"{self.family} does not speak to.",
                remedy=f"Use the driver {family}, or auto.",
            )
        self._identity = identity
        return identity

    def _settings_now(self) -> AnalyzerState:
        ask, headers = self._scpi.ask_number, self.headers
        return AnalyzerState(
            start_hz=ask(f"{headers.start}?"),
            stop_hz=ask(f"{headers.stop}?"),
            points=round(ask(f"{headers.points}?")),
            if_bandwidth_hz=self._scpi.try_ask_number(f"{headers.bandwidth}?"),
            power_dbm=self._power_dbm(),
            averages=max(1, self._averages()),
        )

    def _judge(self, requested: SweepRequest) -> tuple[AnalyzerState, AnalyzerState, Calibration]:
        now = self._settings_now()
        wanted = checks.expected_state(now, requested)
        calibration = self._calibration(min(2, self._info.ports))
        if not checks.same_grid(wanted, now):
            calibration.require_band(wanted, self._found or now)
            if calibration.band_hz and calibration.beyond_band(now):  # The new sweep mends that.
                calibration = replace(calibration, corrects={})
        return now, wanted, calibration

    def _apply(self, now: AnalyzerState, wanted: AnalyzerState) -> None:
        try:
            if not checks.same_grid(now, wanted):
                self._set_grid(now, wanted)
            if wanted.if_bandwidth_hz != now.if_bandwidth_hz:
                self._changes.set(self.headers.bandwidth, f"{wanted.if_bandwidth_hz:.12g}")
            if wanted.power_dbm != now.power_dbm:
                self._set_power(f"{wanted.power_dbm:.6g}")
            if wanted.averages != now.averages:
                self._set_averages(wanted.averages)
        except RefusedError as error:
            if not error.codes & _BAD_VALUE_CODES:
                raise
            remedy = "Keep the config's sweep within what this analyzer can do."
            raise InputError(error.cause, remedy=remedy) from error

    def _power_dbm(self) -> float | None:
        return self._scpi.try_ask_number(f"{self.headers.power}?")

    def _set_power(self, power_dbm: str) -> None:
        self._changes.set(self.headers.power, power_dbm)

    def _set_grid(self, now: AnalyzerState, wanted: AnalyzerState) -> None:
        self._changes.note("span", *self.headers.span(wanted, now))
        for command in self.headers.span(now, wanted):
            self._scpi.command(command)
        self._changes.set(self.headers.points, wanted.points)

    def _parameters(self, ports: int) -> list[str]:
        driven = range(1, 2 if self._settings.one_path else ports + 1)
        return [f"S{i}{j}" for j in driven for i in range(1, ports + 1)]

    def _try_to_hand_back(self) -> VnactlError | None:
        try:
            if not self._scpi.connected:
                self._connect()
            if self._changes:
                self._interrupt()
                self._changes.undo()
            self._release()
        except VnactlError as fault:
            return fault
        finally:
            self._scpi.disconnect()
        return None
