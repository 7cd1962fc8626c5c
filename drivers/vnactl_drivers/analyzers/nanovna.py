"""NanoVNAs with a text shell: the -H and -H4, the -F series, the SV series and the original."""

import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vnactl.bench import AnalyzerSettings, AnalyzerState, Processing, SweepRequest
from vnactl.errors import CalibrationError, InstrumentError
from vnactl_drivers.analyzers import nanovna_calibration as stored
from vnactl_drivers.analyzers.frequencies import band, hertz
from vnactl_drivers.analyzers.nanovna_base import (
    CALIBRATION,
    PROMPT,
    SLOWEST_POINT_S,
    NanoVnaBase,
    Reading,
)
from vnactl_drivers.analyzers.nanovna_models import (
    DEFAULT_GRID,
    UNKNOWN_COMMAND,
    Firmware,
    Grid,
    recognise,
    require_scan,
    segments,
)

_PRINT_ALL = 0b000111  # Frequency, S11 and S21.
_SKIP_CALIBRATION, _SKIP_DELAY, _SKIP_S21_OFFSET = 0b001000, 0b010000, 0b100000
_DIRECTIVITY, _SOURCE_MATCH, _TRACKING = 2, 3, 4  # The tables that `data` lists.
_LARGEST_DIVIDER = 511  # Larger ones wrap round.
_LARGEST_RATIO = 1e3  # A point that overflowed in the firmware is printed as 2147483647.147.
_SCAN_TRIES = 3
_NO_CAL = (
    "This firmware has no `cal` command, so its own correction cannot be switched off. A "
    "calibration on the host still holds, as long as the device's own is left as it is."
)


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
class _Screen:
    """The free-running sweep, as it was before anything was changed."""

    grid: Grid | None
    bandwidth: _Bandwidth | None


class NanoVna(NanoVnaBase):
    """Reads S11 and S21 with `scan`, which returns only once its fresh sweep has ended.

    The data are raw, unless the settings ask for the device's stored calibration.
    """

    family = "nanovna"
    _firmware: Firmware
    _screen: _Screen

    def __init__(self, settings: AnalyzerSettings) -> None:
        super().__init__(settings)
        self._corrects = settings.stored_calibration
        self._grid = DEFAULT_GRID
        self._point_s = SLOWEST_POINT_S
        self._status: list[str] = []  # The last answer to `cal`.
        self._delay_ps = 0.0
        self._masked = True  # Until a masked scan prints nothing.
        self._paused = False
        self._switched_off = False  # The correction was on, and is to be switched on again.
        self._tested: tuple[int, int] | None = None  # The band that the calibration passed for.

    def preview(self, requested: SweepRequest) -> AnalyzerState:
        """Return the state that `configure` should lead to, changing nothing."""
        if not self._firmware.scans_raw:
            self._require_no_offsets()
        model, own = self._firmware.model, self._screen.grid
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
            processing=(),
            notices=model.notices(grid),
        )
        if self._corrects:
            state = self._with_stored_calibration(state, grid)
        elif self._lacks_cal:
            state = replace(state, warnings=(*state.warnings, _NO_CAL))
        return _with_bandwidth(state, bandwidth)

    def _identify(self) -> str:
        if not self._changed:
            self._paused = False
        self._firmware = firmware = recognise(self._ask("info"), self._ask("version"))
        if not firmware.has_masked_scan:
            require_scan(self._ask("help"), firmware)
        if not self._changed:
            bandwidth = self._ask_bandwidth("bandwidth") if firmware.dislord else None
            self._screen = _Screen(self._ask_grid(), bandwidth)
        if self._corrects:
            self._restore_correction()  # A fault may have cut the calibration's test short.
        if self._corrects or not firmware.scans_raw:
            self._ask_correction()
        return f"{firmware.model.name}, firmware {firmware.version}"

    def _apply(self, requested: SweepRequest, expected: AnalyzerState, ports: int) -> AnalyzerState:
        self._grid = Grid(round(expected.start_hz), round(expected.stop_hz), expected.points)
        if bandwidth := self._bandwidth_for(requested):
            bandwidth = self._set_bandwidth(bandwidth)
        self._point_s = _point_s(bandwidth)
        if self._corrects:
            stored.require_standards(self._status, ports)
            self._test_stored_calibration()
        elif not (self._firmware.scans_raw or self._lacks_cal):
            self._switch_correction_off()
        return _with_bandwidth(expected, bandwidth)

    def _measure(self) -> Reading:
        model, grid = self._firmware.model, self._grid
        # A model that cannot scan so few points scans some in between as well.
        stride = -(-(model.fewest_points - 1) // (grid.points - 1))
        points = (grid.points - 1) * stride + 1
        step_hz = (grid.stop_hz - grid.start_hz) / (points - 1)
        joined = points > model.most_points
        skip = _SKIP_S21_OFFSET | (0 if self._corrects else _SKIP_CALIBRATION | _SKIP_DELAY)
        scans = []
        for part in segments(points, model.most_points - joined):
            # The first point of a scan may be bad, which would leave a spike at each join.
            lead_in = joined and grid.start_hz + (part.start - 1) * step_hz >= model.lowest_hz
            wanted_hz = grid.start_hz + step_hz * np.arange(part.start - lead_in, part.stop)
            scans.append(self._scan(wanted_hz, skip * self._firmware.scans_raw)[lead_in:])
        rows = np.concatenate(scans)[::stride]
        return Reading(rows[:, 0], _complexes(rows[:, 1:]), self._was_corrected())

    def _hand_back(self) -> None:
        if self._screen.bandwidth:
            self._set_bandwidth(self._screen.bandwidth)
        self._restore_grid()
        self._paused = False
        self._tell("resume")
        # Last, as older firmware's `resume` would load the saved calibration over an unsaved one.
        self._restore_correction()

    # The device's own correction.

    def _with_stored_calibration(self, state: AnalyzerState, grid: Grid) -> AnalyzerState:
        standards = stored.require_standards(self._status, ports=1)
        screen = stored.require_within(grid, self._screen.grid)
        self._delay_ps = self._ask_number("edelay")
        delay = Processing("electrical delay", f"{self._delay_ps:g} ps")
        warnings = list(state.warnings)
        if not self._firmware.keeps_error_terms:
            warnings.append(
                "This firmware may scan with the calibration that was last saved or recalled, "
                "and drop a newer one. SAVE yours before the run."
            )
        return replace(
            state,
            corrected=True,
            calibration=stored.describe(standards, screen),
            calibrated_band_hz=(float(screen.start_hz), float(screen.stop_hz)),
            warnings=tuple(warnings),
            processing=(delay,) if self._delay_ps else (),
        )

    def _test_stored_calibration(self) -> None:
        grid, model = self._grid, self._firmware.model
        if self._tested == (grid.start_hz, grid.stop_hz):
            return
        if self._firmware.keeps_error_terms:
            self._test_error_terms(stored.require_within(grid, self._screen.grid))
        else:
            wanted_hz = np.linspace(grid.start_hz, grid.stop_hz, max(model.fewest_points, 101))
            first = self._scan(wanted_hz)
            self._switch_correction_off()
            raw = self._scan(wanted_hz)
            self._restore_correction()
            stored.require_effect(_s11([first, raw, self._scan(wanted_hz)]))
            self._ask_correction()
            rows = [_numbers(line) for line in self._ask(f"data {_TRACKING}")]
            if rows and all(len(row) == 2 for row in rows):  # Not all firmware lists it.
                stored.require_no_held_terms(_complexes(np.array(rows))[:, 0], grid)
        self._tested = (grid.start_hz, grid.stop_hz)

    def _test_error_terms(self, screen: Grid) -> None:
        self._restore_grid()  # `data` lists as many rows as the last sweep had points.
        rows = slice(None, None, max((screen.points - 1) // 10, 1))
        terms = [
            _complexes(self._ask_table(f"data {term}", screen.points, 2))[rows, 0]
            for term in (_DIRECTIVITY, _SOURCE_MATCH, _TRACKING)
        ]
        wanted_hz = np.linspace(screen.start_hz, screen.stop_hz, screen.points)[rows]
        scans = [self._scan(wanted_hz, _SKIP_DELAY | skip) for skip in (0, _SKIP_CALIBRATION, 0)]
        stored.require_terms_fit(np.array(terms), _s11(scans), screen)

    def _was_corrected(self) -> bool:
        """Say whether the last scans were corrected, or refuse them if the menus were used."""
        if self._corrects:
            if self._ask_number("edelay") != self._delay_ps:
                raise CalibrationError(
                    "The NanoVNA's electrical delay was changed, which moves the reference plane.",
                    remedy=f"Set it back to {self._delay_ps:g} ps.",
                )
            return self._ask_correction()
        if not self._firmware.scans_raw and self._ask_correction():
            raise InstrumentError(
                "The NanoVNA's own correction came back on, so the sweep is not raw.",
                remedy="Leave its menus alone during a session.",
            )
        return False

    def _switch_correction_off(self) -> None:
        self._switched_off |= stored.CORRECTION_ON in self._status
        self._tell("pause")
        self._paused = True
        self._tell("cal off", self._screen_sweep_s())
        if self._ask_correction():
            raise CalibrationError(
                "The NanoVNA keeps its own correction on, so its data would not be raw.",
                remedy="Switch the correction off in its CAL menu.",
            )

    def _restore_correction(self) -> None:
        if self._switched_off:
            self._tell("cal on", self._screen_sweep_s())
            self._switched_off = False

    def _ask_correction(self) -> bool:
        """Read `cal`'s status words, and say whether the correction is on."""
        busy_s = 0.0 if self._paused else self._screen_sweep_s()
        first = " ".join(self._ask("cal", busy_s))
        if stored.CORRECTION_ON not in first:  # The last word: with it, the answer is whole.
            self._require_same("cal", first, busy_s)
        self._status = first.split()
        return stored.CORRECTION_ON in self._status

    @property
    def _lacks_cal(self) -> bool:
        return UNKNOWN_COMMAND.fullmatch(" ".join(self._status)) is not None

    def _screen_sweep_s(self) -> float:
        """Return a generous time for the screen's sweep, whose end `cal` waits for."""
        points = self._screen.grid.points if self._screen.grid else self._firmware.model.most_points
        return 2 * points * _point_s(self._screen.bandwidth)

    def _require_no_offsets(self) -> None:
        """Refuse what this firmware cannot leave out of a scan."""
        offsets = {} if self._corrects else {"edelay": "an electrical delay of {:g} ps"}
        if self._firmware.dislord:
            offsets["s21offset"] = "an S21 offset of {:g} dB"
        for command, words in offsets.items():
            if value := self._ask_number(command):
                raise CalibrationError(
                    f"The NanoVNA applies {words.format(value)} to its data.",
                    remedy="Set it to 0 in the device's DISPLAY menu.",
                )

    # Sweeping.

    def _scan(self, wanted_hz: NDArray[np.float64], skip: int = 0) -> NDArray[np.float64]:
        """Return rows of frequency, S11 and S21, shape (n_freq, 5). `skip` has the mask's bits."""
        points = len(wanted_hz)
        command = f"scan {wanted_hz[0]:.0f} {wanted_hz[-1]:.0f} {points}"
        for _ in range(_SCAN_TRIES):
            table = self._scan_once(command, points, _PRINT_ALL | skip)
            self._paused = True
            # Firmware may drop a fraction of a hertz at each step, or round to single precision.
            if not np.allclose(table[:, 0], wanted_hz, rtol=2e-7, atol=points):
                raise _unexpected(command, f"other frequencies ({band(table[0, 0], table[-1, 0])})")
            sizes = np.abs(table[:, 1:]).max(axis=1)
            if sizes.max() < _LARGEST_RATIO:
                return table
        raise _unexpected(command, f"{sizes.max():.3g} at {hertz(table[sizes.argmax(), 0])}")

    def _scan_once(self, command: str, points: int, mask: int) -> NDArray[np.float64]:
        busy_s = 2 * points * self._point_s
        if not (self._paused or self._firmware.scans_raw):
            busy_s += self._screen_sweep_s()
        if self._masked:
            lines = self._ask(f"{command} {mask}", busy_s)
            # Closed firmware may refuse the mask in any words. A bad range is another matter.
            refused = not any(_numbers(line) or "range" in line for line in lines)
            if self._firmware.has_masked_scan or not refused:
                return _table(f"{command} {mask}", lines, points, 5)
            if "transform" in " ".join(self._ask("help")):
                self._tell("transform off")  # It overwrites the memory, and cannot be asked.
            self._masked = False
        self._tell(command, busy_s)
        frequency_hz = self._ask_table("frequencies", points, 1)
        s11, s21, again = (self._ask_table(f"data {channel}", points, 2) for channel in (0, 1, 0))
        if not np.array_equal(s11, again):
            raise _unexpected("data 0", "changing numbers, as if its scan had not ended")
        return np.hstack([frequency_hz, s11, s21])

    def _ask_grid(self) -> Grid | None:
        """Return the sweep on the device's screen, if it says."""
        numbers = _numbers(self._ask_twice("sweep"))
        return Grid(*map(round, numbers)) if len(numbers) == 3 else None

    def _restore_grid(self) -> None:
        """Put the screen's sweep back. `resume` alone keeps the last scan's number of points."""
        if (grid := self._screen.grid) and self._ask_grid() != grid:
            self._ask(f"sweep {grid.start_hz} {grid.stop_hz} {grid.points}")

    def _bandwidth_for(self, requested: SweepRequest) -> _Bandwidth | None:
        own = self._screen.bandwidth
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

    # The shell.

    def _tell(self, command: str, busy_s: float = 0.0) -> None:
        if lines := self._ask(command, busy_s):
            raise _unexpected(command, repr(lines[0][:80]))

    def _ask_table(self, command: str, points: int, columns: int) -> NDArray[np.float64]:
        return _table(command, self._ask(command), points, columns)

    def _ask_number(self, command: str) -> float:
        """Return a setting, or 0 if the firmware has no such command."""
        stated = re.search(r"(?<![\w.,])-?\d+([.,]\d+)?", self._ask_twice(command))
        return _numbers(stated[0])[0] if stated else 0.0

    def _ask_twice(self, command: str) -> str:
        first = " ".join(self._ask(command))
        self._require_same(command, first)
        return first

    def _require_same(self, command: str, first: str, busy_s: float = 0.0) -> None:
        """Ask again. A cut answer looks whole if a prompt follows, as on the -F V2."""
        if (second := " ".join(self._ask(command, busy_s))) != first:
            raise _unexpected(command, f"{first[:80]!r}, and then with {second[:80]!r}")

    def _ask(self, command: str, busy_s: float = 0.0) -> list[str]:
        timeout_s = self._settings.timeout_s
        with self._exchange(busy_s) as link:
            link.write(f"{command}\r".encode())
            # Whatever precedes the echo is old, such as the -F V2's second prompt. Closed firmware
            # may hold a scan's echo back.
            link.read_until(f"{command}\r\n".encode(), timeout_s + busy_s * ("scan" in command))
            reply = link.read_until(PROMPT, timeout_s + busy_s).removesuffix(PROMPT)
        return [line for line in reply.decode("latin-1").splitlines() if line.strip()]


def _point_s(bandwidth: _Bandwidth | None) -> float:
    """Fits published times for 101 points: 1.2 s at 1 kHz, 10 s at 100 Hz, 33 s at 30 Hz."""
    return 0.002 + 10 / bandwidth.hz if bandwidth else SLOWEST_POINT_S


def _with_bandwidth(state: AnalyzerState, bandwidth: _Bandwidth | None) -> AnalyzerState:
    if bandwidth is None:
        return state
    sweep_time_s = state.points * state.averages * _point_s(bandwidth)
    return replace(state, if_bandwidth_hz=bandwidth.hz, sweep_time_s=sweep_time_s)


def _table(command: str, lines: list[str], points: int, columns: int) -> NDArray[np.float64]:
    rows = [_numbers(line) for line in lines]
    if strays := [line for line, row in zip(lines, rows, strict=True) if len(row) != columns]:
        raise _unexpected(command, repr(strays[0][:80]))
    if len(rows) != points:
        raise _unexpected(command, f"{len(rows)} points")
    if lines[0].endswith(" ") and not lines[-1].endswith(" "):
        raise _unexpected(command, "a last row that was cut short")
    return np.array(rows)


def _numbers(line: str) -> list[float]:
    """Return the line's numbers, or none if it holds anything else."""
    try:
        # The SEPARATOR menu option puts decimal commas into the shell's output too.
        numbers = [float(word) for word in line.replace(",", ".").split()]
    except ValueError:
        return []
    return numbers if np.isfinite(numbers).all() else []


def _complexes(parts: NDArray[np.float64]) -> NDArray[np.complex128]:
    return np.asarray(parts[:, 0::2] + 1j * parts[:, 1::2], dtype=np.complex128)


def _s11(scans: list[NDArray[np.float64]]) -> NDArray[np.complex128]:
    return np.array([_complexes(scan[:, 1:])[:, 0] for scan in scans])


def _unexpected(command: str, answer: str) -> InstrumentError:
    return InstrumentError(
        f"The NanoVNA answered `{command}` with {answer}.",
        remedy="If it does so again, update its firmware, or report it with a --trace file.",
    )
