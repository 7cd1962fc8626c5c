"""A serial port with deadlines, opened by URL so that `socket://` serves as well as `COM3`."""

import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Literal

import serial

from vnactl.bench import MAX_REPLY_BYTES, Trace
from vnactl.errors import InputError, LinkError

_POLL_S = 0.01  # Short, so that Ctrl-C and deadlines are noticed on every platform.
_CHUNK_BYTES = 65536


class SerialLink:
    """Bytes to and from one instrument. Every wait is bounded and fails as `LinkError`."""

    def __init__(
        self, resource: str, *, baud: int, trace: Trace | None = None, xonxoff: bool = False
    ) -> None:
        self._resource = resource
        self._trace = trace
        self._received = bytearray()
        scheme = resource.lower().partition("://")[0]
        try:
            self.port = serial.serial_for_url(
                resource,
                baud,
                xonxoff=xonxoff,
                timeout=_POLL_S,
                write_timeout=None if scheme == "rfc2217" else 5,  # That scheme refuses one.
            )
        except ValueError as error:
            raise InputError(
                f"{resource!r} is not a serial port: {error}.",
                remedy="Give a port such as COM3, /dev/ttyACM0 or socket://host:port.",
            ) from error
        except OSError as error:
            raise LinkError(
                f"Cannot open {resource}: {error}.",
                remedy="Check the cable and the port's name, and close other programs that use it.",
            ) from error
        self._socket: socket.socket | None = None
        if scheme == "socket":
            self._socket = getattr(self.port, "_socket", None)
        if self._socket is not None:
            # Nagle's algorithm would hold the second of two short writes back for 40 ms.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._log("note", f"opened {resource}".encode())

    def write(self, message: bytes) -> None:
        """Send `message` as it is."""
        self._log("sent", message)
        with self._guarded():
            self.port.write(message)

    def read(self, count: int, timeout_s: float) -> bytes:
        """Return exactly `count` bytes."""
        deadline = time.monotonic() + timeout_s
        while len(self._received) < count:
            self._wait(deadline, timeout_s)
        return self._take(count)

    def read_until(self, ending: bytes, timeout_s: float) -> bytes:
        """Return all bytes up to and including `ending`."""
        deadline, searched = time.monotonic() + timeout_s, 0
        while (found := self._received.find(ending, searched)) < 0:
            searched = max(0, len(self._received) - len(ending))
            self._wait(deadline, timeout_s)
        return self._take(found + len(ending))

    def read_available(self, within_s: float) -> bytes:
        """Return what is there, or else the first bytes to arrive within `within_s`."""
        return self._take(len(self._received)) if self.has_data(within_s) else b""

    def has_data(self, within_s: float = 0.0) -> bool:
        """Say whether anything is there to read, or arrives within `within_s`."""
        return self._comes_true(lambda: bool(self._received), within_s)

    def has_line(self, within_s: float = 0.0) -> bool:
        """Say whether a whole line is there to read, or arrives within `within_s`."""
        return self._comes_true(lambda: b"\n" in self._received, within_s)

    def has_modem_lines(self) -> bool:
        """Say whether this is a real port, with DTR and RTS, unlike a socket or pseudo-terminal."""
        try:
            return self._socket is None and self.port.cts is not None
        except OSError:
            return False

    def drain(self, quiet_s: float, timeout_s: float) -> bytes:
        """Return whatever arrives until the line has been silent for `quiet_s`."""
        deadline, drained = time.monotonic() + timeout_s, bytearray()
        while self.has_data(quiet_s):
            drained += self._take(len(self._received))
            if time.monotonic() > deadline or len(drained) > MAX_REPLY_BYTES:
                raise self._failure("does not stop sending")
        return bytes(drained)

    def close(self) -> None:
        """Close the port, even if it has gone."""
        with suppress(OSError):
            if self._socket is None:
                self.port.close()
            else:
                # pyserial's own close sleeps for 0.3 s on a socket.
                self.port.is_open = False
                self._socket.close()

    def _comes_true(self, condition: Callable[[], bool], within_s: float) -> bool:
        deadline = time.monotonic() + within_s
        while not condition():
            left_s = deadline - time.monotonic()
            self._receive(left_s)
            if left_s <= 0:
                break
        return condition()

    def _wait(self, deadline: float, timeout_s: float) -> None:
        left_s = deadline - time.monotonic()
        if not self._receive(left_s) and left_s <= 0:
            raise self._failure(f"gave no complete answer within {timeout_s:.3g} s")
        if left_s < -timeout_s or len(self._received) > MAX_REPLY_BYTES:
            raise self._failure("sends a reply that does not end")

    def _receive(self, left_s: float) -> bool:
        with self._guarded():
            if self._socket is None:
                # The timeout is never changed: that sets the whole port up again, in mid-message.
                count = self.port.in_waiting or int(left_s > 0)
                data = self.port.read(count)
                data += self.port.read(self.port.in_waiting)
            else:
                self.port.timeout = min(max(left_s, 0.0), _POLL_S)
                if data := self.port.read(1):
                    self.port.timeout = 0
                    data += self.port.read(_CHUNK_BYTES)
        if data:
            self._log("received", data)
            self._received += data
        return bool(data)

    def _take(self, count: int) -> bytes:
        taken = bytes(self._received[:count])
        del self._received[:count]
        return taken

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._failure(f"was disconnected ({error})") from error

    def _failure(self, what: str) -> LinkError:
        self._log("note", what.encode())
        return LinkError(
            f"The instrument at {self._resource} {what}.",
            remedy="Check its power and cable, and that the config names the right driver.",
        )

    def _log(self, kind: Literal["sent", "received", "note"], data: bytes) -> None:
        if self._trace is not None:
            self._trace(kind, data)
