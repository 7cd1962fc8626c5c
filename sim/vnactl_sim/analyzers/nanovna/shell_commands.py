"""The state of a NanoVNA with a text shell, and the commands that act on it."""

import re
import struct
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.analyzers.nanovna.common import own_sweep
from vnactl_sim.analyzers.nanovna.shell_models import ShellModel
from vnactl_sim.receivers import AnalyzerSetup

_FREQUENCY, _S11, _S21, _NO_CALIBRATION, _NO_DELAY, _NO_OFFSET, _BINARY = 1, 2, 4, 8, 16, 32, 128
_MOST_ARGUMENTS = 4
_WIDEST_HZ = 4000
_ORIGINAL_BANDWIDTHS_HZ = (1000, 300, 100, 30, 10)
_FEWEST_ON_SCREEN = 21


@dataclass(frozen=True)
class Reply:
    """What a command prints, and how long a real device takes before it does."""

    output: bytes = b""
    duration_s: float = 0.0
    prompted: bool = True


class ShellCommands:
    """Starts calibrated over its screen's sweep, with its correction on, sweeping freely.

    Attributes:
        standards: What `cal` lists as measured.
        unsaved_calibration: The working calibration is newer than the saved one.
        scan_is_corrected: False for firmware whose `scan` would leave its correction out.
        separator: The decimal mark, which the SEPARATOR menu also sets for the shell.
        time_domain: The screen shows a transform, which overwrites what `data` prints.
        overflows: How many coming scans have a point that overflows.
        first_point_error: Added to a scan's first point, as by a synthesizer not yet settled.
    """

    def __init__(self, model: ShellModel, setup: AnalyzerSetup) -> None:
        self._model = model
        self._receivers = setup.receivers
        *left_hz, points = own_sweep(setup)
        start_hz, stop_hz = np.clip(left_hz, *model.band_hz).tolist()
        self.calibrated_hz: tuple[int, int] | None = (start_hz, stop_hz)
        self.corrected = True
        self.screen_hz = (start_hz, stop_hz)
        self.points = min(max(points, model.points.start), model.points[-1])
        self.paused = False
        self.bandwidth_hz: float = 1000
        self.delay_ps = 0.0
        self.s21_offset_db = 0.0
        self.flash_writes = 0
        self.refuses_next_scan = False
        self.standards = "load open short thru"
        self.unsaved_calibration = False
        self.scan_is_corrected = True
        self.separator = "."
        self.time_domain = False
        self.overflows = 0
        self.first_point_error = 0j
        self._calibrated_points = self.points
        self._frequency_hz = _spread(start_hz, stop_hz, self.points)
        self._memory: NDArray[np.complex128] | None = None  # S11 beside S21.

    def run(self, words: list[str]) -> Reply:
        """Carry out one line."""
        if not words:
            return Reply()
        name, *arguments = words
        if len(arguments) > _MOST_ARGUMENTS:
            return _lines(f"too many arguments, max {_MOST_ARGUMENTS}")
        if name not in self._model.commands:
            return _lines("Command not recognised." if self._model.f_series else f"{name}?")
        command: Callable[[list[str]], Reply] = getattr(self, f"_do_{name}")
        return command(arguments)

    def _do_version(self, arguments: list[str]) -> Reply:
        return _lines(self._model.version)

    def _do_info(self, arguments: list[str]) -> Reply:
        return _lines(*self._model.info)

    def _do_help(self, arguments: list[str]) -> Reply:
        names = self._model.commands
        if self._model.f_series:
            return _lines("There are all commands", *(f"{name}:  {name}" for name in names))
        return _lines(f"Commands: {' '.join(names)}")

    def _do_scan_bin(self, arguments: list[str]) -> Reply:
        return self._do_scan(arguments, forced_bits=_BINARY)

    def _do_scan(self, arguments: list[str], forced_bits: int = 0) -> Reply:
        if not 2 <= len(arguments) <= self._model.scan_arguments:
            return _lines("usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]")
        given = [_integer(word) for word in arguments]
        start_hz, stop_hz, points, mask = given + [0, 0, self.points, 0][len(given) :]
        refusing, self.refuses_next_scan = self.refuses_next_scan, False
        if refusing or not 0 < start_hz <= stop_hz:
            return _lines("frequency range is invalid")
        allowed = self._model.points
        if points not in allowed:
            fewest = f"{allowed.start} -" if self._model.f_series else ""
            return _lines(f"sweep points exceeds range {fewest}{allowed[-1]}")

        mask = (mask | forced_bits) & self._model.mask_bits
        self.paused, self.points = True, points
        self._frequency_hz = _spread(start_hz, stop_hz, points)
        self._reload_calibration()
        values = self._measure(
            mask | _NO_CALIBRATION * (not self.scan_is_corrected), triggered=True
        )
        values[0] += self.first_point_error
        if self.overflows:
            self.overflows -= 1
            values[points // 2, 0] = 2147483647.147
        if self._model.dislord and mask:
            values *= [bool(mask & _S11), bool(mask & _S21)]
        self._memory = values
        output = self._pack(values, mask) if mask & _BINARY else self._print(values, mask)
        return Reply(output, duration_s=self._sweep_s())

    def _do_sweep(self, arguments: list[str]) -> Reply:
        if not arguments:
            return _lines(f"{self.screen_hz[0]} {self.screen_hz[1]} {self.points}")
        given = [_integer(word) for word in arguments[:3]]
        start_hz, stop_hz, points = given + [*self.screen_hz, self.points][len(given) :]
        lowest_hz, highest_hz = self._model.band_hz
        start_hz = min(max(start_hz, lowest_hz), highest_hz)
        self.screen_hz = (start_hz, min(max(stop_hz, start_hz), highest_hz))
        self.points = min(max(points, _FEWEST_ON_SCREEN), self._model.points[-1])
        self._frequency_hz = _spread(*self.screen_hz, self.points)
        return Reply()

    def _do_data(self, arguments: list[str]) -> Reply:
        channel = _integer(arguments[0]) if arguments else 0
        if channel in (2, 3, 4) and self.calibrated_hz:
            return _lines(*map(self._parts, self._error_terms(*self.calibrated_hz)[channel - 2]))
        if channel > 1:
            return _lines("usage: data [array]")  # The transmission terms are not simulated.
        old = self._memory
        self._memory = old if self.paused and old is not None else self._measure(0, triggered=False)
        shown = np.resize(self._memory, (self.points, 2))
        if old is not None:
            # The free-running sweep is caught half way, with the last one still behind it.
            shown[self.points // 2 :] = np.resize(old, shown.shape)[self.points // 2 :]
        if self.time_domain:
            shown = np.fft.ifft(shown, axis=0)
        return _lines(*(self._parts(value) for value in shown[:, channel]))

    def _do_frequencies(self, arguments: list[str]) -> Reply:
        return _lines(*map(str, self._frequency_hz))

    def _do_pause(self, arguments: list[str]) -> Reply:
        self.paused = True
        return Reply()

    def _do_resume(self, arguments: list[str]) -> Reply:
        self.paused = False
        self._reload_calibration()
        self._frequency_hz = _spread(*self.screen_hz, self.points)
        return Reply()

    def _do_transform(self, arguments: list[str]) -> Reply:
        if arguments not in (["on"], ["off"]):
            return _lines("usage: transform {on|off}")
        self.time_domain = arguments == ["on"]
        return Reply()

    def _do_cal(self, arguments: list[str]) -> Reply:
        waits = not (self.paused or self._model.f_series)  # For the screen's sweep to end.
        return replace(self._cal(arguments), duration_s=waits * self._sweep_s())

    def _cal(self, arguments: list[str]) -> Reply:
        if not arguments:
            words = f"{self.standards} " if self.calibrated_hz else ""
            return _lines(words + ("cal'ed " if self.corrected else ""))
        if arguments[0] not in ("on", "off", "reset"):
            return _lines("usage: cal [load|open|short|thru|done|reset|on|off]")
        if arguments[0] == "reset":
            self.calibrated_hz = None
        self.corrected = arguments[0] == "on" and self.calibrated_hz is not None
        return Reply()

    def _do_edelay(self, arguments: list[str]) -> Reply:
        if not arguments:
            return _lines(self._number(self.delay_ps))
        self.delay_ps = _decimal(arguments[0])
        return Reply()

    def _do_s21offset(self, arguments: list[str]) -> Reply:
        if not arguments:
            return _lines(self._number(self.s21_offset_db))
        self.s21_offset_db = _decimal(arguments[0])
        return Reply()

    def _do_bandwidth(self, arguments: list[str]) -> Reply:
        number = _integer(arguments[0]) if arguments else None
        if self._model.dislord:
            if number is not None:
                self.bandwidth_hz = _WIDEST_HZ / (number % 512 + 1)
            divider = round(_WIDEST_HZ / self.bandwidth_hz) - 1
            return _lines(f"bandwidth {divider} ({_WIDEST_HZ // (divider + 1)}Hz)")
        if number is None or number not in _ORIGINAL_BANDWIDTHS_HZ:
            return _lines(f"usage: bandwidth {{{'|'.join(map(str, _ORIGINAL_BANDWIDTHS_HZ))}}}")
        self.bandwidth_hz = number
        return Reply()

    def _do_save(self, arguments: list[str]) -> Reply:
        self.flash_writes += 1
        return Reply(prompted=not self._model.f_series)

    def _sweep_s(self) -> float:
        return self.points * (0.002 + 10 / self.bandwidth_hz)

    def _reload_calibration(self) -> None:
        if self._model.reloads_calibration and self.corrected:
            self.unsaved_calibration = False

    def _error_terms(self, start_hz: int, stop_hz: int) -> NDArray[np.complex128]:
        """Return directivity, source match and tracking as `data` lists them, shape (3, n_freq).

        The receivers do not tell their errors, so match and tracking are made up, and directivity
        is what then turns the raw reading of whatever is connected into the corrected one.
        """
        if self._model.reloads_calibration:
            frequency_hz = self._frequency_hz.clip(start_hz, stop_hz).astype(np.float64)
        else:
            table_hz = _spread(start_hz, stop_hz, self._calibrated_points)
            frequency_hz = np.resize(table_hz, self.points).astype(np.float64)
        raw, gamma = (
            self._receivers.measure(frequency_hz, corrected=corrected, triggered=False)[:, 0, 0]
            for corrected in (False, True)
        )
        match = np.full_like(raw, 0.1j)
        tracking = 0.64 * np.exp(-2j * np.pi * frequency_hz * 1.8e-9)
        return np.array([raw - tracking * gamma / (1 - match * gamma), match, tracking])

    def _measure(self, mask: int, *, triggered: bool) -> NDArray[np.complex128]:
        frequency_hz = self._frequency_hz.astype(np.float64)
        corrected = self.corrected and not mask & _NO_CALIBRATION
        s = self._receivers.measure(frequency_hz, corrected=corrected, triggered=triggered)
        values = s[:, :2, 0].copy()
        if corrected and self.calibrated_hz:
            # Beyond its span the calibration holds its end point's terms, so the phase runs off.
            beyond_hz = frequency_hz - frequency_hz.clip(*self.calibrated_hz)
            values *= np.exp(-2j * np.pi * beyond_hz * 2e-9)[:, None]
        if not mask & _NO_DELAY:
            values *= np.exp(2j * np.pi * frequency_hz * self.delay_ps * 1e-12)[:, None]
        if not mask & _NO_OFFSET:
            values[:, 1] *= np.power(10.0, self.s21_offset_db / 20)
        values[frequency_hz > min(self._model.deaf_above_hz, self._model.band_hz[1])] = 0
        return values

    def _print(self, values: NDArray[np.complex128], mask: int) -> bytes:
        if not mask & (_FREQUENCY | _S11 | _S21):
            return b""
        rows = (
            (f"{frequency_hz} " if mask & _FREQUENCY else "")
            + (f"{self._parts(s11)} " if mask & _S11 else "")
            + (f"{self._parts(s21)} " if mask & _S21 else "")
            for frequency_hz, (s11, s21) in zip(self._frequency_hz, values.tolist(), strict=True)
        )
        return _lines(*rows).output

    def _pack(self, values: NDArray[np.complex128], mask: int) -> bytes:
        rows = (
            (struct.pack("<I", frequency_hz % 2**32) if mask & _FREQUENCY else b"")
            + (struct.pack("<ff", s11.real, s11.imag) if mask & _S11 else b"")
            + (struct.pack("<ff", s21.real, s21.imag) if mask & _S21 else b"")
            for frequency_hz, (s11, s21) in zip(self._frequency_hz, values, strict=True)
        )
        return struct.pack("<HH", mask, self.points) + b"".join(rows)

    def _parts(self, value: complex) -> str:
        return f"{self._number(value.real)} {self._number(value.imag)}"

    def _number(self, value: float) -> str:
        return f"{value:.{self._model.decimals}f}".replace(".", self.separator)


def _lines(*lines: str) -> Reply:
    return Reply("".join(f"{line}\r\n" for line in lines).encode("latin-1"))


def _spread(start_hz: int, stop_hz: int, points: int) -> NDArray[np.int64]:
    steps = points - 1
    return (
        start_hz + (np.arange(points, dtype=np.int64) * (stop_hz - start_hz) + steps // 2) // steps
    )


def _integer(word: str) -> int:
    """Read digits up to the first other character, as the firmware does: `1e9` is 1."""
    if prefixed := re.match(r"0x[0-9a-fA-F]+|0o[0-7]+|0b[01]+", word):
        return int(prefixed[0], 0) % 2**40
    digits = re.match(r"[0-9]+", word)
    return int(digits[0]) % 2**40 if digits else 0


def _decimal(word: str) -> float:
    digits = re.match(r"-?[0-9]+\.?[0-9]*", word)
    return float(digits[0]) if digits else 0.0
