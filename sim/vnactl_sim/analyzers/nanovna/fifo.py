"""The binary family's endless sweep and its FIFO, worked out only when a client looks."""

import time
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

_DEPTH = 127
_POINT_S = 0.01
_RECORD = np.dtype([("waves", "<i4", (3, 2)), ("index", "<u2"), ("reserved", "u1", (6,))])


class EndlessSweep:
    """Fills the FIFO with what the ports last saw, so a client that does not empty it reads that.

    `measure(triggered)` gives S11 beside S21. Emptying the FIFO is the nearest thing to a trigger,
    and is the only triggered reading, so a seeded bench does not depend on a client's timing.
    """

    def __init__(
        self, measure: Callable[[bool], NDArray[np.complex128]], time_scale: float
    ) -> None:
        self._measure = measure
        self._point_s = _POINT_S * time_scale
        self._random = np.random.default_rng(0)
        self._fifo = np.zeros(0, _RECORD)
        self._records: NDArray[np.void] | None = None  # By index, from the latest reading.
        self._unsent = np.ones(1, dtype=bool)  # Indices of that reading not yet given out.
        self._old = 0  # Records at the head of the FIFO that are from an earlier reading.
        self._points = self._repeats = 1
        self._position = 0  # Of the next record, counting repeats.
        self._idle_since = time.monotonic()

    def restart(self, points: int, *, repeats: int) -> None:
        """Begin a new sweep. The FIFO keeps what it holds."""
        self._points, self._repeats, self._position, self._records = points, repeats, 0, None

    def clear(self) -> None:
        """Empty the FIFO. The sweep runs on, and the record under way is still of the past."""
        self._fifo = self._fifo[:0]
        self._position += int(self._random.integers(self._points * self._repeats))
        if self._records is not None:
            self._produce(self._records, 1)
        self._read_ports(triggered=True)
        self.rest()

    def take(self, count: int) -> tuple[bytes, float]:
        """Return `count` records, and how long those not yet in the FIFO take to measure."""
        self.catch_up()
        records = self._records
        if records is None or not self._unsent.any():
            records = self._read_ports(triggered=False)
        awaited = max(count - len(self._fifo), 0)
        self._produce(records, awaited)
        taken, self._fifo = self._fifo[:count], self._fifo[count:]
        self._unsent[taken["index"][self._old :]] = False
        self._old = max(self._old - count, 0)
        return taken.tobytes(), awaited * self._point_s

    def rest(self) -> None:
        """Note that from now on nobody is reading."""
        self._idle_since = time.monotonic()

    def catch_up(self) -> None:
        """Add what was measured while nobody was reading. Call it before the sweep is changed."""
        idle_s = time.monotonic() - self._idle_since
        self.rest()
        room = _DEPTH - len(self._fifo)
        if due := min(int(idle_s / self._point_s), room) if self._point_s else room:
            records = self._read_ports(triggered=False) if self._records is None else self._records
            self._produce(records, due)
        # Records are dropped at a real device's pace: a client gets no faster with the scale.
        self._position += max(int(idle_s / _POINT_S) - _DEPTH, 0)

    def _produce(self, records: NDArray[np.void], count: int) -> None:
        indices = (self._position + np.arange(count)) // self._repeats % self._points
        self._fifo = np.concatenate([self._fifo, records[indices]])
        self._position += count

    def _read_ports(self, *, triggered: bool) -> NDArray[np.void]:
        ratios = self._measure(triggered)
        # The reference wave has any size and phase, but the same at each index on every lap.
        size, turn = np.random.default_rng(1).uniform(size=(2, self._points, 1))
        reference = 2.0 ** (27 + size) * np.exp(2j * np.pi * turn)
        waves = reference * np.column_stack([np.ones(self._points), ratios])
        records = np.zeros(self._points, _RECORD)
        records["waves"] = np.stack([waves.real, waves.imag], -1).round().clip(-(2**31), 2**31 - 1)
        records["index"] = np.arange(self._points)
        self._records, self._unsent = records, np.ones(self._points, dtype=bool)
        self._old = len(self._fifo)
        return records
