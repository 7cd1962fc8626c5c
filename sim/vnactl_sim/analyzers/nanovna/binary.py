"""A NanoVNA with the binary protocol: its opcodes and registers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vnactl_sim.analyzers.nanovna.common import choose_model, own_sweep, stay_busy
from vnactl_sim.analyzers.nanovna.fifo import EndlessSweep
from vnactl_sim.receivers import AnalyzerSetup
from vnactl_sim.wire import Wire

_NO_OP, _INDICATE, _READ_FIFO, _WRITE_FIFO = 0x00, 0x0D, 0x18, 0x28
_READ_SIZES = {0x10: 1, 0x11: 2, 0x12: 4, 0x13: 8}
_WRITE_SIZES = {0x20: 1, 0x21: 2, 0x22: 4, 0x23: 8}
_START, _STEP, _POINTS, _REPEATS, _MODE, _FIFO = 0x00, 0x10, 0x20, 0x22, 0x26, 0x30
_CHANNELS, _IDENTITY = 0x44, 0xF0
_ADC_SAMPLES, _LEAVE_USB, _CALIBRATED = 1, 2, 3
_IDLE_S = 1.0


@dataclass(frozen=True)
class _Model:
    board: int
    firmware: tuple[int, int]
    highest_hz: float
    most_points: int
    lite: bool = False


_MODELS = {
    "Plus4": _Model(4, (1, 3), 4.4e9, 65535),
    "board-5": _Model(5, (1, 3), 4.4e9, 65535),
    "V2": _Model(2, (1, 1), 3e9, 1024),
    "LiteVNA": _Model(2, (2, 2), 6.3e9, 65535, lite=True),
}


class BinaryNanoVna:
    """Never acknowledges a write and never reports an error.

    Attributes:
        first_lap_error: Added to S11 until a lap has been read since the sweep was set, as by an
            internal correction that starts again.
        first_point_error: Added to each lap's first point, as by a synthesizer not yet settled.
    """

    speaks_visa = False

    def __init__(self, setup: AnalyzerSetup) -> None:
        self._setup = setup
        self._model = choose_model(_MODELS, setup)
        self.registers = bytearray(256 + 8)  # A wide access may run past the last address.
        self.registers[_IDENTITY : _IDENTITY + 5] = [2, 1, self._model.board, *self._model.firmware]
        self.screen_locked = False
        self.first_lap_error = self.first_point_error = 0j
        self._records_read = 0
        self._unparsed = b""
        self._loses_framing = False
        self._sweep = EndlessSweep(self._measure, setup.time_scale)
        self._forget_sweep()

    def serve(self, wire: Wire) -> None:
        """Talk to one client. A command that it leaves half sent waits for the next one."""
        while True:
            while (length := _length(self._unparsed)) <= len(self._unparsed):
                command, self._unparsed = self._unparsed[:length], self._unparsed[length:]
                if reply := self._obey(command, wire):
                    wire.send(reply)
            self._unparsed += wire.receive(_IDLE_S)

    def suffer(self, fault: str) -> None:
        """Shift the records of the next FIFO read. Its data are raw, with no correction to lose."""
        if fault == "instrument-error":
            self._loses_framing = True
        elif fault != "correction-off":
            raise ValueError(f"A NanoVNA cannot suffer {fault!r}.")

    def _obey(self, command: bytes, wire: Wire) -> bytes:
        opcode = command[0]
        if opcode == _INDICATE:
            return b"2"
        if opcode in _READ_SIZES:
            return bytes(self.registers[command[1] : command[1] + _READ_SIZES[opcode]])
        if opcode in _WRITE_SIZES:
            self._write(command[1], command[2:])
        if opcode == _READ_FIFO and command[1] == _FIFO:
            return self._read_fifo(command[2], wire)
        return b""

    def _write(self, address: int, value: bytes) -> None:
        if address >= _IDENTITY:
            return
        self._sweep.catch_up()
        self.registers[address : address + len(value)] = value
        if address in (_START, _STEP, _POINTS, _REPEATS):
            self.screen_locked = True
            self._restart()
        elif address == _FIFO:
            self._sweep.clear()
        elif address == _MODE and value[0] == _LEAVE_USB:
            self.screen_locked = False
            if self._model.lite:
                self._forget_sweep()

    def _read_fifo(self, count: int, wire: Wire) -> bytes:
        self.screen_locked = True
        records, duration_s = self._sweep.take(count or self._points())
        self._records_read += count or self._points()
        self._unparsed += stay_busy(wire, duration_s)
        self._sweep.rest()
        if self.registers[_MODE] == _ADC_SAMPLES:
            return np.random.default_rng(0).bytes(len(records))
        if self._loses_framing:
            self._loses_framing = False
            return records[-5:] + records
        return records

    def _forget_sweep(self) -> None:
        start_hz, stop_hz, points = own_sweep(self._setup)
        step_hz = (stop_hz - start_hz) // max(points - 1, 1)
        self.registers[_START : _START + 8] = start_hz.to_bytes(8, "little")
        self.registers[_STEP : _STEP + 8] = step_hz.to_bytes(8, "little")
        self.registers[_POINTS : _POINTS + 2] = min(points, 65535).to_bytes(2, "little")
        self._restart()

    def _restart(self) -> None:
        self._records_read = 0
        self._sweep.restart(self._points(), repeats=max(self._number(_REPEATS, 2), 1))

    def _points(self) -> int:
        return min(max(self._number(_POINTS, 2), 1), self._model.most_points)

    def _number(self, address: int, size: int) -> int:
        return int.from_bytes(self.registers[address : address + size], "little")

    def _measure(self, triggered: bool) -> NDArray[np.complex128]:
        model = self._model
        steps = np.arange(self._points(), dtype=np.float64)
        asked_hz = float(self._number(_START, 8)) + float(self._number(_STEP, 8)) * steps
        corrected = model.lite and self.registers[_MODE] == _CALIBRATED
        s = self._setup.receivers.measure(
            asked_hz.clip(10e3, model.highest_hz), corrected=corrected, triggered=triggered
        )
        values = s[:, :2, 0].copy()
        values[0] += self.first_point_error
        if self._records_read < self._points():
            values[:, 0] += self.first_lap_error
        if model.firmware <= (1, 1):
            values[0] *= 0.7j  # The synthesizer has not settled after its jump back.
        if model.lite and self.registers[_CHANNELS] in (1, 2):
            values[:, 2 - self.registers[_CHANNELS]] = 0
        return values


def _length(unparsed: bytes) -> int:
    """Return how long the first command is, as far as its bytes so far can tell."""
    if not unparsed or unparsed[0] in (_NO_OP, _INDICATE):
        return 1
    if unparsed[0] in _READ_SIZES:
        return 2
    if unparsed[0] == _WRITE_FIFO and len(unparsed) > 2:
        return 3 + unparsed[2]
    return 2 + _WRITE_SIZES.get(unparsed[0], 1)
