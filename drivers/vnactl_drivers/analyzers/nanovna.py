"""NanoVNAs with a text shell: the -H and -H4, the -F V2 and V3, and the original."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerSettings, AnalyzerState, SweepRequest
from vnactl.errors import CalibrationError, InstrumentError
from vnactl_drivers.analyzers.nanovna_base import CALIBRATION, SLOWEST_POINT_S, NanoVnaBase, Reading
from vnactl_drivers.analyzers.nanovna_grid import DEFAULT_GRID, Grid, band, segments
from vnactl_drivers.analyzers.nanovna_link import PROMPT
from vnactl_drivers.analyzers.nanovna_models import Firmware, recognise

_PRINT_ALL = 0b000111  # Frequency, S11 and S21.
_SKIP_CORRECTION = 0b111000  # The calibration, the port extension and the S21 offset.
_LARGEST_DIVIDER = 511  # Larger ones wrap round.


@dataclass(frozen=True)
class _Bandwidth:
    """DiSlord's IF bandwidth, which is set as a divider of the build's widest."""

    divider: int
    hz: float

    def nearest(self, wanted_hz: float) -> "_Bandwidth":
        widest_hz = self.hz * (self.divider + 1)
        divider = min(max(round(widest_hz / wanted_hz) - 1, 0), _LARGEST_DIVIDER)
        return _Bandwidth(divider, widest_hz / (divider + 1))


@dataclass(frozen=True)
class _Found:
    """The device as it was before anything was changed."""

    grid: Grid | None
    bandwidth: _Bandwidth | None
    corrected: bool


class NanoVna(NanoVnaBase):
    """Reads raw S11 and S21 with `scan`, which returns only once its fresh sweep has ended."""

    family = "nanovna"
    _firmware: Firmware
    _found: _Found

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._grid = DEFAULT_GRID
        self._point_s = SLOWEST_POINT_S

    def preview(self, requested: SweepRequest) -> AnalyzerState:
        """Return the state that `configure` should lead to, changing nothing."""
        if not self._firmware.scans_raw:
            self._require_no_offsets()
        model, own = self._firmware.model, self._found.grid
        grid = model.grid(requested, own if own and own.stop_hz > own.start_hz else DEFAULT_GRID)
        bandwidth = self._bandwidth_for(requested)
        state = AnalyzerState(
            float(grid.start_hz),
            float(grid.stop_hz),
            grid.points,
            averages=requested.averages or 1,
            corrected=False,
            calibration=CALIBRATION,
            warnings=tuple(model.warnings(requested, grid, sets_bandwidth=bool(bandwidth))),
        )
        return _with_bandwidth(state, bandwidth)

    def _identify(self) -> str:
        info = self._ask("info")
        self._firmware = recognise(info, " ".join(self._ask("version")).strip())
        if not self._changed:
            bandwidth = self._ask_bandwidth("bandwidth") if self._firmware.dislord else None
            self._found = _Found(self._ask_grid(), bandwidth, self._is_corrected())
        return f"{self._firmware.model.name}, firmware {self._firmware.version}"

    def _apply(self, requested: SweepRequest, expected: AnalyzerState) -> AnalyzerState:
        self._grid = Grid(round(expected.start_hz), round(expected.stop_hz), expected.points)
        if not self._firmware.scans_raw:
            self._tell("cal off")
            if self._is_corrected():
                raise CalibrationError(
                    "The NanoVNA keeps its own correction on, so its data would not be raw.",
                    remedy="Switch the correction off in its CAL menu.",
                )
        if bandwidth := self._bandwidth_for(requested):
            bandwidth = self._set_bandwidth(bandwidth)
        self._point_s = _point_s(bandwidth) if bandwidth else SLOWEST_POINT_S
        return _with_bandwidth(expected, bandwidth)

    def _measure(self) -> Reading:
        model, grid = self._firmware.model, self._grid
        # A model that cannot scan so few points scans some in between as well.
        stride = -(-(model.fewest_points - 1) // (grid.points - 1))
        points = (grid.points - 1) * stride + 1
        wanted_hz = np.linspace(grid.start_hz, grid.stop_hz, points).round()
        scans = [self._scan(wanted_hz[part]) for part in segments(points, model.most_points)]
        if not self._firmware.scans_raw and self._is_corrected():
            raise InstrumentError(
                "The NanoVNA's own correction came back on, so the sweep is not raw.",
                remedy="Leave its menus alone during a session.",
            )
        rows = np.concatenate(scans)[::stride]
        return rows[:, 0], rows[:, 1::2] + 1j * rows[:, 2::2]

    def _hand_back(self) -> None:
        found = self._found
        if found.corrected and not self._firmware.scans_raw:
            self._tell("cal on")
        if found.bandwidth:
            self._set_bandwidth(found.bandwidth)
        if found.grid and self._ask_grid() != found.grid:
            # `resume` alone would keep the last scan's number of points.
            self._ask(f"sweep {found.grid.start_hz} {found.grid.stop_hz} {found.grid.points}")
        self._tell("resume")

    def _scan(self, wanted_hz: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return rows of frequency, S11 and S21, shape (n_freq, 5)."""
        points = len(wanted_hz)
        mask = _PRINT_ALL | (_SKIP_CORRECTION if self._firmware.scans_raw else 0)
        command = f"scan {wanted_hz[0]:.0f} {wanted_hz[-1]:.0f} {points} {mask}"
        lines = self._ask(command, busy_s=2 * points * self._point_s)
        rows = [_numbers(line) for line in lines]
        if strays := [line for line, row in zip(lines, rows, strict=True) if len(row) != 5]:
            raise _unexpected(command, repr(strays[0][:80]))
        if len(rows) != points:
            raise _unexpected(command, f"{len(rows)} points")
        if lines[0].endswith(" ") and not lines[-1].endswith(" "):
            raise _unexpected(command, "a last row that was cut short")
        table = np.array(rows)
        # Firmware may drop a fraction of a hertz at each step, or round to single precision.
        if not np.allclose(table[:, 0], wanted_hz, rtol=2e-7, atol=points):
            raise _unexpected(command, f"other frequencies ({band(table[0, 0], table[-1, 0])})")
        return table

    def _ask_grid(self) -> Grid | None:
        """Return the sweep on the device's screen, if it says."""
        numbers = _numbers(self._ask_twice("sweep"))
        return Grid(*map(round, numbers)) if len(numbers) == 3 else None

    def _bandwidth_for(self, requested: SweepRequest) -> _Bandwidth | None:
        own = self._found.bandwidth
        return own.nearest(requested.if_bandwidth_hz) if own and requested.if_bandwidth_hz else own

    def _ask_bandwidth(self, command: str) -> _Bandwidth | None:
        stated = re.search(r"bandwidth (\d+) \(([1-9]\d*) ?Hz\)", " ".join(self._ask(command)))
        return _Bandwidth(int(stated[1]), float(stated[2])) if stated else None

    def _set_bandwidth(self, wanted: _Bandwidth) -> _Bandwidth:
        command = f"bandwidth {wanted.divider}"
        bandwidth = self._ask_bandwidth(command)
        if bandwidth is None or bandwidth.divider != wanted.divider:
            raise _unexpected(command, "another bandwidth")
        return bandwidth

    def _is_corrected(self) -> bool:
        return "cal'ed" in self._ask_twice("cal").split()

    def _require_no_offsets(self) -> None:
        """Refuse what `cal off` leaves in the data."""
        offsets = {"edelay": "an electrical delay of {:g} ps"}
        if self._firmware.dislord:
            offsets["s21offset"] = "an S21 offset of {:g} dB"
        for command, words in offsets.items():
            stated = re.search(r"-?\d+(\.\d+)?(?!\w*\?)", self._ask_twice(command))
            if stated and float(stated[0]):
                raise CalibrationError(
                    f"The NanoVNA applies {words.format(float(stated[0]))}, "
                    "so its data would not be raw.",
                    remedy="Set it to 0 in the device's DISPLAY menu.",
                )

    def _tell(self, command: str) -> None:
        if lines := self._ask(command):
            raise _unexpected(command, repr(lines[0][:80]))

    def _ask_twice(self, command: str) -> str:
        """Read a setting. A cut answer looks whole if a prompt follows, as on the -F V2."""
        first, second = (" ".join(self._ask(command)) for _ in range(2))
        if first != second:
            raise _unexpected(command, f"{first[:80]!r}, and then with {second[:80]!r}")
        return first

    def _ask(self, command: str, busy_s: float = 0.0) -> list[str]:
        timeout_s = self._settings.timeout_s + busy_s
        with self._exchange(busy_s) as link:
            link.write(f"{command}\r".encode())
            # Whatever precedes the echo is old, such as the -F V2's second prompt.
            link.read_until(f"{command}\r\n".encode(), timeout_s)
            reply = link.read_until(PROMPT, timeout_s).removesuffix(PROMPT)
        return [line for line in reply.decode("latin-1").splitlines() if line.strip()]


def _point_s(bandwidth: _Bandwidth) -> float:
    """Fits published times for 101 points: 1.2 s at 1 kHz, 10 s at 100 Hz, 33 s at 30 Hz."""
    return 0.002 + 10 / bandwidth.hz


def _with_bandwidth(state: AnalyzerState, bandwidth: _Bandwidth | None) -> AnalyzerState:
    if bandwidth is None:
        return state
    sweep_time_s = state.points * state.averages * _point_s(bandwidth)
    return replace(state, if_bandwidth_hz=bandwidth.hz, sweep_time_s=sweep_time_s)


def _numbers(line: str) -> list[float]:
    """Return the line's numbers, or none if it holds anything else."""
    try:
        numbers = [float(word) for word in line.split()]
    except ValueError:
        return []
    return numbers if np.isfinite(numbers).all() else []


def _unexpected(command: str, answer: str) -> InstrumentError:
    return InstrumentError(
        f"The NanoVNA answered `{command}` with {answer}.",
        remedy="If it does so again, update its firmware, or report it with a --trace file.",
    )
