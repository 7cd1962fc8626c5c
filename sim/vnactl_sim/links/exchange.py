"""An instrument's input buffer and output queue, as IEEE 488.2 describes them."""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from vnactl_sim.wire import Hangup, Instrument, Line, Wire

_CLEAR_S = 5.0


class _Cleared(Hangup):
    """A device clear, or the end, stops whatever the instrument was waiting for."""


class MessageExchange:
    """Runs an instrument behind a link that has END and device clear.

    Unlike a socket's, its queues outlive a connection: a late reply waits for the next client.

    Attributes:
        listener: Takes each piece of output and its END at once, in place of the queue.
        interrupted: How many replies a new message has discarded (error -410 on a real one).
        clears: How many device clears there have been.
    """

    def __init__(self, instrument: Instrument, line: Line, drop: Callable[[], None]) -> None:
        self.listener: Callable[[bytes, bool], None] | None = None
        self.interrupted = self.clears = 0
        self._instrument = instrument
        self._line = line
        self._drop = drop
        self._changed = threading.Condition()
        self._input = b""
        self._output: deque[tuple[bytes, bool]] = deque()
        self._pieces = b""
        self._clearing = self._stopping = False
        self._drops = 0

    def run(self) -> None:
        """Serve the instrument until `stop`."""
        while not self._stopping:
            try:
                self._instrument.serve(Wire(self._receive, self._gather, self._line, self._send))
            except _Cleared:
                with self._changed:
                    self._output.clear()
                    self._clearing = False
                    self._changed.notify_all()
            except Hangup:  # A fault of the link.
                with self._changed:
                    self._drop()
                    self._drops += 1
                    self._changed.notify_all()

    def stop(self) -> None:
        """End `run`, and every wait."""
        with self._changed:
            self._stopping = True
            self._changed.notify_all()

    def write(self, data: bytes, *, end: bool) -> None:
        """Give the instrument `data`. END closes a message, as a line feed does."""
        with self._changed:
            self.interrupted += bool(self._output)
            self._output.clear()
            self._input += data + (b"\n" if end and not data.endswith(b"\n") else b"")
            self._changed.notify_all()

    def read(self, count: int, timeout_s: float, until: bytes = b"") -> tuple[bytes, bool]:
        """Return up to `count` bytes, stopping after `until`, and whether END came with them."""
        with self._changed:
            drops = self._drops
            self._changed.wait_for(
                lambda: self._output or self._stopping or self._drops != drops, timeout_s
            )
            if self._stopping or self._drops != drops:
                raise Hangup
            if not self._output:
                return b"", False
            data, end = self._output.popleft()
            if until and (found := data.find(until, 0, count)) >= 0:
                count = found + 1
            if rest := data[count:]:
                self._output.appendleft((rest, end))
            return data[:count], end and not rest

    def clear(self) -> None:
        """Abandon a pending query and empty the output queue. Settings stay."""
        with self._changed:
            self.clears += 1
            self._clearing = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._clearing or self._stopping, _CLEAR_S)

    def status_byte(self) -> int:
        """Return a serial poll's answer, of which only "message available" is simulated."""
        return 16 * bool(self._output)

    def _receive(self, timeout_s: float) -> bytes:
        with self._changed:
            self._changed.wait_for(
                lambda: self._input or self._clearing or self._stopping, timeout_s
            )
            # What came before a clear is still parsed, as a real parser would long have done.
            data, self._input = self._input, b""
            if not data and (self._clearing or self._stopping):
                raise _Cleared
            return data

    def _gather(self, piece: bytes) -> None:
        self._pieces += piece

    def _send(self, end: bool) -> None:
        data, self._pieces = self._pieces, b""
        if self.listener is not None:
            with suppress(Hangup, OSError):  # That client has gone.
                self.listener(data, end)
        elif data:
            with self._changed:
                self._output.append((data, end))
                self._changed.notify_all()


class Reader:
    """Takes whole fields from a connection."""

    def __init__(self, wire: Wire) -> None:
        self._wire = wire
        self._received = b""

    def take(self, count: int) -> bytes:
        """Wait for `count` bytes. A length that no client would send ends the connection."""
        if count > 2**24:
            raise Hangup
        while len(self._received) < count:
            self._received += self._wire.receive(1.0)
        taken, self._received = self._received[:count], self._received[count:]
        return taken
