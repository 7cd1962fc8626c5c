"""The order of work that every SCPI driver follows."""

import threading
import time
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerInfo, AnalyzerSettings, AnalyzerState, Sweep, SweepRequest
from vnactl.errors import InputError, InstrumentError, LinkError, VnactlError
from vnactl_drivers.analyzers.scpi import checks
from vnactl_drivers.analyzers.scpi.changes import Changes
from vnactl_drivers.analyzers.scpi.conversation import Conversation, RefusedError
from vnactl_drivers.analyzers.scpi.headers import Headers
from vnactl_drivers.analyzers.scpi.identity import family_of

Reading: TypeAlias = tuple[NDArray[np.float64], dict[str, NDArray[np.complex128]], bool | None]
"""The frequencies, each trace by its S-parameter, and whether correction was on."""

_HAND_BACK_PAUSES_S = (0.0, 0.0, 0.2, 0.5)  # The pauses give a link time to come back.
_BAD_VALUE_CODES = {-221, -222, -224}


class ScpiAnalyzer(ABC):
    """Looks, changes as little as it can, measures, and changes it all back."""

    family: ClassVar[str]
    headers: ClassVar[Headers] = Headers()
    conversation: ClassVar[type[Conversation]] = Conversation

    def __init__(self, settings: AnalyzerSettings) -> None:
        self._settings = settings
        self._scpi = self.conversation(settings)
        self._changes = Changes(self._scpi)
        self._lock = threading.RLock()  # `close` may come while another thread is in `read`.
        self._info = AnalyzerInfo("")
        self._directions = 1 if settings.one_path else 2  # Of a 2-port sweep.
        self._found: AnalyzerState | None = None
        self._ports = 0  # As configured; 0 until then.
        self._busy_s = 0.0
        self._swept_ports = 0
        self._last: Sweep | None = None

    def open(self) -> AnalyzerInfo:
        """Connect and identify, changing nothing."""
        with self._lock:
            self._ports = self._swept_ports = 0
            self._last = None
            try:
                identity = self._connect()
                ports = self._attach(identity)
            except BaseException:
                self._scpi.disconnect()
                raise
            self._info = AnalyzerInfo(identity, ports, one_path=self._settings.one_path)
            return self._info

    def preview(self, requested: SweepRequest) -> AnalyzerState:
        """Return the state that `configure` should lead to, changing nothing."""
        with self._lock:
            self._require_mode()
            now, wanted, calibration = self._judge(requested)
            sweep_s = checks.estimated_sweep_s(wanted)
            if reported_s := self._reported_sweep_s():
                sweep_s *= reported_s / checks.estimated_sweep_s(now)
            wanted = replace(wanted, sweep_time_s=sweep_s * self._directions * wanted.averages)
            return calibration.added_to(wanted, min(2, self._info.ports))

    def configure(self, requested: SweepRequest, ports: int) -> AnalyzerState:
        """Apply `requested`, prepare to read up to `ports` ports, and read the state back."""
        with self._lock:
            self._ports = self._swept_ports = 0
            checks.require_ports(ports, self._info.ports)
            self._scpi.errors()  # Whatever is queued is not about this run.
            self._enter_mode()
            now, wanted, before = self._judge(requested)
            self._found = self._found or now
            self._hold()
            self._apply(now, wanted)
            state = self._settings_now()
            checks.require_grid(wanted, state)
            state = self._prepare(self._parameters(ports), state)
            calibration = self._calibration(ports)
            if before.on and calibration.on is False:
                raise checks.lost_calibration(wanted)
            sweep_s = self._size_wait(state)
            self._ports = ports
            state = replace(
                state,
                sweep_time_s=sweep_s * self._directions * state.averages,
                warnings=tuple(checks.roundings(wanted, state)),
            )
            return calibration.added_to(state, ports)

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
                self._last = Sweep(frequency_hz, s, corrected)
            if self._last is None:
                raise InstrumentError("The analyzer has no finished sweep to read.")
            return self._last

    def close(self) -> None:
        """Hand the analyzer back, reconnecting if need be, or raise what could not be."""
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
    def _calibration(self, ports: int) -> checks.Calibration:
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

    def _enter_mode(self) -> None:  # noqa: B027
        """Make a network analyzer of an instrument that has other modes."""

    def _interrupt(self) -> None:  # noqa: B027
        """Stop a sweep that would be in the way of handing back."""

    def _release(self) -> None:  # noqa: B027
        """Give the front panel back."""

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
        if self._changes and identity != self._info.identity:
            raise self._scpi.nonsense("*IDN?", identity)
        if (family := family_of(identity)) not in (None, self.family):
            raise InputError(
                f"The analyzer at {self._settings.resource} is {identity}, which the driver "
                f"{self.family} does not speak to.",
                remedy=f"Use the driver {family}, or auto.",
            )
        return identity

    def _settings_now(self) -> AnalyzerState:
        ask, headers = self._scpi.ask_number, self.headers
        return AnalyzerState(
            start_hz=ask(f"{headers.start}?"),
            stop_hz=ask(f"{headers.stop}?"),
            points=round(ask(f"{headers.points}?")),
            if_bandwidth_hz=self._scpi.try_ask_number(f"{headers.bandwidth}?"),
            power_dbm=self._scpi.try_ask_number(f"{headers.power}?"),
            averages=max(1, self._averages()),
        )

    def _judge(
        self, requested: SweepRequest
    ) -> tuple[AnalyzerState, AnalyzerState, checks.Calibration]:
        now = self._settings_now()
        wanted = checks.expected_state(now, requested)
        calibration = self._calibration(min(2, self._info.ports))
        if not checks.same_grid(wanted, now):
            checks.require_calibrated(wanted, self._found or now, calibration)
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
