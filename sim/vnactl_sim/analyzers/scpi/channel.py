"""One measurement channel: its settings, its calibration, and sweeps that take time."""

import time
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.analyzers.scpi.processing import ChannelProcessing, TraceProcessing
from vnactl_sim.receivers import Receivers

_NOISE_FLOOR = 1e-9  # No receiver reads exactly zero.
_SETTLING_PER_POINT_S = 2e-5


@dataclass
class Trace:
    """One S-parameter on a channel."""

    name: str
    parameter: str
    form: str = "MLOG"
    paused: bool = False
    de_embedded: bool = False  # Where each trace has its own switch for that.
    processing: TraceProcessing = field(default_factory=TraceProcessing)

    @property
    def ports(self) -> tuple[int, int]:
        """The receiving and the driven port."""
        return int(self.parameter[1]), int(self.parameter[2])


@dataclass(frozen=True)
class Calibration:
    """The sweep on which ports `first_port` to `ports` were calibrated."""

    start_hz: float
    stop_hz: float
    points: int
    ports: int
    bandwidth_hz: float
    first_port: int = 1


@dataclass
class Channel:
    """What an operator can see and set."""

    start_hz: float
    stop_hz: float
    points: int
    bandwidth_hz: float
    power_dbm: float
    averaging: bool = False
    averages: int = 1
    average_mode: str = "SWE"
    sweep_type: str = "LIN"
    sweep_count: int = 1
    continuous: bool = True
    calibration: Calibration | None = None
    corrected: bool = False
    interpolates: bool = True
    traces: dict[int, Trace] = field(default_factory=dict)
    selected: int = 0
    processing: ChannelProcessing = field(default_factory=ChannelProcessing)

    @property
    def frequency_hz(self) -> NDArray[np.float64]:
        """The stimulus."""
        if self.sweep_type == "CW":
            return np.full(self.points, self.start_hz)
        space = np.geomspace if self.sweep_type == "LOG" else np.linspace
        return np.asarray(space(self.start_hz, self.stop_hz, self.points), dtype=np.float64)

    @property
    def as_calibrated(self) -> bool:
        """Whether the sweep is the very one that was calibrated."""
        cal = self.calibration
        grid = (self.start_hz, self.stop_hz, self.points)
        return cal is not None and grid == (cal.start_hz, cal.stop_hz, cal.points)

    @property
    def bandwidth_changed(self) -> bool:
        """Whether the IF bandwidth is another than the calibration's. That only flags it."""
        return self.calibration is not None and self.calibration.bandwidth_hz != self.bandwidth_hz

    @property
    def within_calibration(self) -> bool:
        """Whether the span lies inside the calibrated one."""
        cal = self.calibration
        return cal is not None and cal.start_hz <= self.start_hz and self.stop_hz <= cal.stop_hz

    @property
    def corrected_ports(self) -> int:
        """The last port that is corrected just now, or 0."""
        return self.calibration.ports if self.calibration and self.corrected else 0

    @property
    def corrected_range(self) -> range:
        """The ports that are corrected just now."""
        first = self.calibration.first_port if self.calibration else 1
        return range(first, self.corrected_ports + 1)

    def corrects(self, ports: tuple[int, int]) -> bool:
        """Say whether the S-parameter between `ports` is corrected just now."""
        return all(port in self.corrected_range for port in ports)


class Sweeper:
    """Takes a channel's sweeps, and holds the old data until a new sweep has ended."""

    def __init__(self, channel: Channel, receivers: Receivers, time_scale: float) -> None:
        self.channel = channel
        self.owed = 0  # Triggered sweeps that have not ended.
        self.due: float | None = None  # When the next of them ends. None: it awaits a trigger.
        self.armed = False  # Waits for one trigger although it is not continuous.
        self.averaged = 0
        self.drives_calibrated_ports = True
        self._receivers = receivers
        self._time_scale = time_scale
        self._s: NDArray[np.complex128] | None = None
        self._driven: set[int] = set()
        self._ended = -float("inf")

    @property
    def port_time_s(self) -> float:
        """How long one port is driven for one sweep."""
        channel = self.channel
        point_s = self._point_averages() / channel.bandwidth_hz + _SETTLING_PER_POINT_S
        return channel.points * point_s * self._time_scale

    def start(self, count: int, *, triggered: bool = True) -> None:
        """Begin `count` sweeps, now or at a later trigger."""
        self.owed = count
        self.due = time.monotonic() + self._sweep_time_s() if triggered else None

    def abort(self) -> None:
        """Give up the sweeps that are owed."""
        self.owed, self.due, self.armed = 0, None, False

    def discard(self) -> None:
        """Drop the data and the average, as a new stimulus does."""
        self._s, self.averaged = None, 0

    def advance(self, *, faulty: bool = False) -> None:
        """End a triggered sweep whose time is up. A `faulty` one leaves the old data."""
        if self.owed and self.due is not None and time.monotonic() >= self.due:
            if not faulty:
                self._measure(triggered=True)
            self.owed -= 1
            self.due = self.due + self._sweep_time_s() if self.owed else None

    def run_freely(self, not_within_s: float) -> None:
        """Take an untriggered sweep, unless the last one is too recent."""
        waited = time.monotonic() - self._ended >= max(self._sweep_time_s(), not_within_s)
        if not self.owed and (waited or self._s is None):
            self._measure(triggered=False)

    def trace(self, receiver: int, source: int) -> NDArray[np.complex128] | None:
        """Return an S-parameter of the last sweep, or None if that did not drive its port."""
        if self._s is None or source not in self._driven:
            return None
        return self._s[:, receiver - 1, source - 1]

    def _ports_to_drive(self) -> set[int]:
        ports = {trace.ports[1] for trace in self.channel.traces.values()}
        calibrated = set(self.channel.corrected_range)
        return ports | calibrated if self.drives_calibrated_ports and ports & calibrated else ports

    def _sweep_time_s(self) -> float:
        return self.port_time_s * max(1, len(self._ports_to_drive()))

    def _point_averages(self) -> int:
        channel = self.channel
        return channel.averages if channel.averaging and channel.average_mode == "POIN" else 1

    def _measure(self, *, triggered: bool) -> None:
        channel, repeats = self.channel, self._point_averages()
        s = (
            sum((self._read(triggered) for _ in range(repeats - 1)), self._read(triggered))
            / repeats
        )
        s[np.abs(s) < _NOISE_FLOOR] = _NOISE_FLOOR
        blends = channel.averaging and channel.average_mode != "POIN"
        self.averaged = min(self.averaged + 1, channel.averages) if blends else 1
        self._s = s if self._s is None else self._s + (s - self._s) / self.averaged
        self._driven = self._ports_to_drive()
        self._ended = time.monotonic()

    def _read(self, triggered: bool) -> NDArray[np.complex128]:
        frequency_hz, ports = self.channel.frequency_hz, self.channel.corrected_range
        if not self.channel.within_calibration:
            ports = range(0)  # Extrapolated error terms are no better than none.
        everywhere = len(ports) >= self._receivers.ports
        s = np.array(
            self._receivers.measure(frequency_hz, corrected=everywhere, triggered=triggered)
        )
        if ports and not everywhere:
            good = self._receivers.measure(frequency_hz, corrected=True, triggered=triggered)
            part = slice(ports[0] - 1, ports[-1])
            s[:, part, part] = good[:, part, part]
        return s
