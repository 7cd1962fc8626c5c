"""What both NanoVNA families share: the connection, and one-path sweeps averaged on the host."""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerInfo, AnalyzerSettings, AnalyzerState, Sweep, SweepRequest
from vnactl.errors import InputError, InstrumentError, LinkError
from vnactl_drivers.links.serial import SerialLink

Family: TypeAlias = Literal["nanovna", "nanovna-v2"]

PROMPT = b"ch> "
CALIBRATION = "none: raw data, to be calibrated on the host"
SLOWEST_POINT_S = 0.035  # What other clients allow a model that does not state its speed.

_HAND_BACK_PAUSES_S = (0.0, 0.0, 0.5)  # The last gives a USB port time to come back.
# Zeros finish a half-sent register write, and the text shell drops them. Any other byte might be
# an opcode to the one family or a command to the other.
_GREETING = bytes(9) + b"\r"
_BINARY_ANSWER = b"2"
_QUIET_S = (0.02, 0.06, 0.15, 0.4, 1.0)  # Longer each time, for records that come slowly.
_LONGEST_BACKLOG_S = 15.0


class Reading(NamedTuple):
    """One pass over every frequency."""

    frequency_hz: NDArray[np.float64]
    ratios: NDArray[np.complex128]  # S11 beside S21, shape (n_freq, 2).
    corrected: bool = False


class NanoVnaBase(ABC):
    """The life of a connection. A family adds how to identify, set up, measure and restore."""

    family: ClassVar[Family]

    def __init__(self, settings: AnalyzerSettings) -> None:
        self._settings = settings
        self._link: SerialLink | None = None
        self._averages: int | None = None  # None until configured.
        self._last: Sweep | None = None
        self._changed = False
        self._busy_until = 0.0
        self._corrects = False  # With the device's stored calibration.

    def open(self) -> AnalyzerInfo:
        """Connect and identify, changing nothing."""
        self._connect()
        return AnalyzerInfo(self._identify(), ports=2, one_path=True, raw=not self._corrects)

    @abstractmethod
    def preview(self, requested: SweepRequest) -> AnalyzerState:
        """Return the state that `configure` should lead to, changing nothing."""

    def configure(self, requested: SweepRequest, ports: int) -> AnalyzerState:
        """Apply `requested` and return the sweep as it will be taken."""
        _require_ports(ports)
        self._averages = None
        state = self.preview(requested)
        self._changed = True
        state = self._apply(requested, state, ports)
        self._averages = state.averages
        return state

    def sweep(self, ports: int) -> None:
        """Take a fresh sweep and fetch all of it."""
        _require_ports(ports)
        self._last = None
        if self._averages is None:
            raise LinkError("The NanoVNA has not been set up since it was last connected.")
        readings = [self._measure() for _ in range(self._averages)]
        frequency_hz = readings[0].frequency_hz
        s = np.zeros((len(frequency_hz), ports, ports), dtype=np.complex128)
        s[:, :, 0] = np.mean([reading.ratios[:, :ports] for reading in readings], axis=0)
        self._last = Sweep(frequency_hz, s, corrected=all(each.corrected for each in readings))

    def read(self) -> Sweep:
        """Return the last `sweep`."""
        if self._last is None:
            raise InstrumentError("The NanoVNA has no finished sweep to read.")
        return self._last

    def close(self) -> None:
        """Restore the device, reconnecting if need be, or say that it could not be."""
        try:
            for pause_s in _HAND_BACK_PAUSES_S:
                if self._changed:
                    time.sleep(pause_s)
                    self._try_to_hand_back()
            if self._changed:
                raise LinkError(
                    f"The NanoVNA at {self._settings.resource} does not answer, so it was not put "
                    "back as it was: its screen may be frozen and its correction off.",
                    remedy="Check its cable, and switch it off and on.",
                )
        finally:
            self._changed = False
            self._disconnect()

    @abstractmethod
    def _identify(self) -> str:
        """Learn the model and return its identity."""

    @abstractmethod
    def _apply(self, requested: SweepRequest, expected: AnalyzerState, ports: int) -> AnalyzerState:
        """Set the device up for `expected`, and return that with what was read back."""

    @abstractmethod
    def _measure(self) -> Reading:
        """Take one fresh reading of every segment."""

    @abstractmethod
    def _hand_back(self) -> None:
        """Undo whatever `_apply` and `_measure` changed."""

    @contextmanager
    def _exchange(self, busy_s: float = 0.0) -> Iterator[SerialLink]:
        """Lend the link. A broken exchange drops it, so its reply never answers another."""
        if self._link is None:
            raise LinkError(f"The NanoVNA at {self._settings.resource} is not connected.")
        self._busy_until = time.monotonic() + busy_s
        try:
            yield self._link
        except BaseException:
            self._disconnect()
            raise
        self._busy_until = 0.0

    def _connect(self) -> None:
        self._disconnect()
        busy_s = max(0.0, self._busy_until - time.monotonic())
        self._link, family = _open_link(self._settings, busy_s=busy_s)
        if family != self.family:
            self._disconnect()
            raise InputError(
                f"The NanoVNA at {self._settings.resource} speaks the other family's protocol.",
                remedy=f"Use the driver {family} in place of {self.family}.",
            )

    def _disconnect(self) -> None:
        if self._link is not None:
            self._link.close()
        self._link = self._averages = None

    def _try_to_hand_back(self) -> None:
        with suppress(InstrumentError, InputError):
            if self._link is None:
                self._connect()
            self._hand_back()
            self._changed = False


def family_at(settings: AnalyzerSettings) -> Family:
    """Say which family's protocol the device at `settings.resource` speaks, changing nothing."""
    link, family = _open_link(settings)
    link.close()
    return family


def _open_link(settings: AnalyzerSettings, *, busy_s: float = 0.0) -> tuple[SerialLink, Family]:
    """Open the port, discard what is left of earlier replies, and say which family answers.

    `busy_s` is how long the device may still need for a sweep that was abandoned.
    """
    link = SerialLink(_port(settings.resource), baud=115200, trace=settings.trace)
    try:
        return link, _greet(link, settings.resource, settings.timeout_s + busy_s)
    except BaseException:
        link.close()
        raise


def _greet(link: SerialLink, resource: str, timeout_s: float) -> Family:
    for quiet_s in _QUIET_S:
        link.write(_GREETING)
        answer = link.read(1, timeout_s) + link.drain(quiet_s, timeout_s + _LONGEST_BACKLOG_S)
        if answer == _BINARY_ANSWER:
            return "nanovna-v2"
        if PROMPT in answer:
            return "nanovna"
    raise LinkError(
        f"The device at {resource} does not answer as a NanoVNA does: it sent {answer[:40]!r}.",
        remedy="Check the port's name. If it is right, switch the analyzer off and on.",
    )


def _port(resource: str) -> str:
    """Return pyserial's name for a serial port, which may be given as a VISA resource."""
    port = resource.strip()
    if visa := re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", port, re.IGNORECASE):
        port = f"COM{visa[1]}" if visa[1].isdigit() else visa[1]
    if not port or ("::" in port and "://" not in port):
        raise InputError(
            f"A NanoVNA is reached through a serial port, and {resource!r} names none.",
            remedy="Give a port such as COM3, /dev/ttyACM0 or socket://host:port.",
        )
    return port


def _require_ports(ports: int) -> None:
    if ports not in (1, 2):
        raise InputError(
            f"A NanoVNA has two ports, and {ports} were asked for.",
            remedy="Measure the device pair by pair.",
        )
