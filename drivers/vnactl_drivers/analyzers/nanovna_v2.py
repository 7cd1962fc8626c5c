"""NanoVNAs with the binary protocol: the V2, V2 Plus and Plus4, and the LiteVNA."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerSettings, AnalyzerState, SweepRequest
from vnactl.errors import CalibrationError, InputError, InstrumentError, LinkError
from vnactl_drivers.analyzers.frequencies import band, hertz
from vnactl_drivers.analyzers.nanovna_base import CALIBRATION, SLOWEST_POINT_S, NanoVnaBase, Reading
from vnactl_drivers.analyzers.nanovna_calibration import OR_ON_THE_HOST
from vnactl_drivers.analyzers.nanovna_models import Grid, Model, segments


class _Register(IntEnum):
    START = 0x00
    STEP = 0x10
    POINTS = 0x20
    VALUES_PER_POINT = 0x22
    MODE = 0x26
    FIFO = 0x30
    CHANNELS = 0x44
    IDENTITY = 0xF0  # Five bytes: variant, protocol, board, firmware major and minor.


_INDICATE, _READ, _READ_FIFO = 0x0D, 0x10, 0x18
_WRITE_BY_SIZE = {1: 0x20, 2: 0x21, 8: 0x23}
_RAW_DATA, _LEAVE_USB, _BOTH_CHANNELS = 0, 2, 0
_VARIANT, _PROTOCOL, _BOOTLOADER = 2, 1, 0xFF
_RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("reserved", "V6")])
_MOST_RECORDS = 255  # In one read.
_MOST_LAPS = 20  # Of the endless sweep, to collect the points that a full FIFO dropped.
_RESOLUTION_HZ = 10_000
_POINT_S = 0.01

# A segment leaves room for a lead-in point within the 1023 that every model takes.
_V2 = Model("NanoVNA V2", 50_000, 3_000_000_000, 1022)
_LITE = Model("LiteVNA", 50_000, 6_300_000_000, 1022)
_PLUS = Model("NanoVNA V2 Plus", 50_000, 3_000_000_000, 1022)
_PLUS4 = Model("NanoVNA V2 Plus4", 50_000, 4_400_000_000, 1022)


@dataclass(frozen=True)
class _Segment:
    """One setting of the sweep registers."""

    start_hz: int
    step_hz: int
    points: int


class NanoVnaV2(NanoVnaBase):
    """Reads raw S11 and S21 from a sweep that never stops, through a FIFO that holds old data."""

    family = "nanovna-v2"

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._model = _V2
        self._spoils_first_point = False
        self._lead_in = 0  # Points to sweep and drop before each segment.
        self._segments: list[_Segment] = []
        self._running: _Segment | None = None

    def preview(self, requested: SweepRequest) -> AnalyzerState:
        """Return the state that `configure` should lead to, changing nothing."""
        if self._settings.stored_calibration:
            raise CalibrationError(
                f"calibration.source is analyzer, but vnactl gets only raw data from a "
                f"{self._model.name}: its protocol tells nothing of the calibration on its screen.",
                remedy=f"Reuse a calibration from a run or a file. {OR_ON_THE_HOST}",
            )
        wanted = self._model.grid(requested)
        grid = _tunable(wanted, self._model)
        warnings = self._model.warnings(requested, grid, sets_bandwidth=False)
        if grid != wanted:
            warnings.append(
                f"The {self._model.name} tunes in steps of {hertz(_RESOLUTION_HZ)}, so the sweep "
                f"is {band(grid.start_hz, grid.stop_hz)} in {grid.points} points."
            )
        averages = requested.averages or 1
        laps = 2 if grid.points > self._model.most_points else 1  # Each segment's first is dropped.
        return AnalyzerState(
            float(grid.start_hz),
            float(grid.stop_hz),
            grid.points,
            averages=averages,
            sweep_time_s=grid.points * averages * laps * _POINT_S,
            corrected=False,
            calibration=CALIBRATION,
            warnings=tuple(warnings),
            processing=(),
        )

    def _identify(self) -> str:
        variant, protocol, board, major, minor = (
            self._ask(bytes([_READ, _Register.IDENTITY + offset])) for offset in range(5)
        )
        if major == _BOOTLOADER:
            raise InputError(
                "The NanoVNA is in its bootloader, waiting for firmware.",
                remedy="Switch it off, and on again with no button held.",
            )
        if (variant, protocol) != (_VARIANT, _PROTOCOL):
            raise InstrumentError(
                f"The device reports variant {variant} and protocol {protocol}; "
                f"this driver knows variant {_VARIANT} and protocol {_PROTOCOL}.",
                remedy="If it does so again, report it with a --trace file.",
            )
        by_board = _PLUS4 if board >= 4 else _PLUS if board == 3 else _V2
        self._model = _LITE if (board, major, minor) == (2, 2, 2) else by_board
        self._spoils_first_point = (major, minor) <= (1, 1)
        return f"{self._model.name}, board {board}, firmware {major}.{minor}"

    def _apply(self, requested: SweepRequest, expected: AnalyzerState, ports: int) -> AnalyzerState:
        # Any model may spoil the first point after a jump, which would leave a spike at each join.
        self._lead_in = int(self._spoils_first_point or expected.points > self._model.most_points)
        self._segments = self._plan(expected)
        self._running = None
        setup = _write(_Register.MODE, _RAW_DATA) + _write(_Register.VALUES_PER_POINT, 1, size=2)
        if self._model is _LITE:
            setup += _write(_Register.CHANNELS, _BOTH_CHANNELS)
        self._tell(setup)
        return expected

    def _measure(self) -> Reading:
        frequencies, values = [], []
        for segment in self._segments:
            frequencies.append(
                segment.start_hz + segment.step_hz * np.arange(float(segment.points))
            )
            start_hz = segment.start_hz - self._lead_in * segment.step_hz
            self._run(_Segment(start_hz, segment.step_hz, segment.points + self._lead_in))
            values.append(self._collect(segment.points + self._lead_in)[self._lead_in :])
        return Reading(np.concatenate(frequencies), np.concatenate(values))

    def _hand_back(self) -> None:
        self._tell(_write(_Register.MODE, _LEAVE_USB))

    def _plan(self, state: AnalyzerState) -> list[_Segment]:
        start_hz, points = round(state.start_hz), state.points
        step_hz = (round(state.stop_hz) - start_hz) // (points - 1)
        plan = []
        if start_hz - self._lead_in * step_hz < self._model.lowest_hz:
            # There is no room for a whole step below the first point, so it gets a small one.
            plan.append(_Segment(start_hz, _RESOLUTION_HZ, 1))
            start_hz, points = start_hz + step_hz, points - 1
        parts = segments(points, self._model.most_points)
        return plan + [_Segment(start_hz + p.start * step_hz, step_hz, len(p)) for p in parts]

    def _run(self, segment: _Segment) -> None:
        if segment != self._running:
            with self._exchange() as link:
                link.write(
                    _write(_Register.START, segment.start_hz, size=8)
                    + _write(_Register.STEP, segment.step_hz, size=8)
                    + _write(_Register.POINTS, segment.points, size=2)
                )
            # That restarts an internal correction of S11, which settles only after one lap.
            self._collect(segment.points)
            self._running = segment

    def _collect(self, points: int) -> NDArray[np.complex128]:
        """Return S11 and S21 of every point, all measured from now on, shape (points, 2)."""
        values = np.zeros((points, 2), dtype=np.complex128)
        missing = np.ones(points, dtype=bool)
        ahead = points
        for batch in range(_MOST_LAPS * (points // _MOST_RECORDS + 1)):
            records = self._read_fifo(ahead, afresh=batch == 0)
            index = records["index"].astype(np.intp)
            waves = records["waves"][..., 0] + 1j * records["waves"][..., 1]
            if (index >= points).any() or not waves[:, 0].all():
                raise self._out_of_step()
            values[index], missing[index] = waves[:, 1:] / waves[:, :1], False
            if not missing.any():
                self._tell(b"")  # A stray byte among the records would come in place of the answer.
                return values
            ahead = int(((np.flatnonzero(missing) - index[-1] - 1) % points).max()) + 1
        raise InstrumentError(
            f"The NanoVNA never sent {missing.sum()} of the sweep's {points} points.",
            remedy="If it does so again, use fewer points, or report it with a --trace file.",
        )

    def _read_fifo(self, wanted: int, *, afresh: bool) -> NDArray[np.void]:
        """Return as many of the `wanted` records as one read can hold."""
        # The first record after emptying the FIFO may have been begun before.
        emptying, stale = (_write(_Register.FIFO, 0), 1) if afresh else (b"", 0)
        count = min(stale + wanted, _MOST_RECORDS)
        busy_s = count * SLOWEST_POINT_S
        with self._exchange(busy_s) as link:
            link.write(emptying + bytes([_READ_FIFO, _Register.FIFO, count]))
            # Record by record, so that a device set to average may take as long as it needs.
            timeout_s = self._settings.timeout_s + busy_s
            data = b"".join(link.read(_RECORD.itemsize, timeout_s) for _ in range(count))
        return np.frombuffer(data, _RECORD)[stale:]

    def _tell(self, writes: bytes) -> None:
        """Send `writes`, which get no answer, and make sure that they arrived."""
        if self._ask(writes + bytes([_INDICATE])) != ord("2"):
            raise self._out_of_step()

    def _ask(self, message: bytes) -> int:
        with self._exchange() as link:
            link.write(message)
            answer = link.read(1, self._settings.timeout_s)[0]
            if link.has_data():
                raise self._out_of_step()
        return answer

    def _out_of_step(self) -> LinkError:
        self._disconnect()
        return LinkError(
            "The NanoVNA's answers are out of step: bytes were lost or added on the way.",
            remedy="Try another USB cable or port, without a hub.",
        )


def _write(register: _Register, value: int, *, size: int = 1) -> bytes:
    return bytes([_WRITE_BY_SIZE[size], register]) + value.to_bytes(size, "little")


def _tunable(wanted: Grid, model: Model) -> Grid:
    """Return the nearest grid whose start and step the synthesizer can reach."""
    start_hz = round(wanted.start_hz / _RESOLUTION_HZ) * _RESOLUTION_HZ
    span_hz, steps = wanted.stop_hz - start_hz, wanted.points - 1
    step_hz = max(round(span_hz / steps / _RESOLUTION_HZ), 1) * _RESOLUTION_HZ
    if start_hz + steps * step_hz > model.highest_hz and step_hz > _RESOLUTION_HZ:
        step_hz -= _RESOLUTION_HZ
    stop_hz = start_hz + steps * step_hz
    if abs(stop_hz - wanted.stop_hz) > 0.01 * span_hz or stop_hz > model.highest_hz:
        steps = span_hz // step_hz  # The band matters more than the number of points.
    if steps < 1:
        raise InputError(
            f"The {model.name} tunes in steps of {hertz(_RESOLUTION_HZ)}, "
            f"so it cannot sweep {band(wanted.start_hz, wanted.stop_hz)}.",
            remedy="Widen the sweep.",
        )
    return Grid(start_hz, start_hz + steps * step_hz, steps + 1)
