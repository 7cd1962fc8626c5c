"""A VISA resource with deadlines, whose replies are read as IEEE 488.2 fields."""

import re
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal, TypeAlias

from vnactl.bench import MAX_REPLY_BYTES, AnalyzerSettings
from vnactl.errors import LinkError
from vnactl_drivers.links.visa_resource import backend_socket, open_resource, reason, unreachable

Field: TypeAlias = str | bytes
"""The answer to one query: text, or the payload of a binary block."""

_POLL_S = 0.25  # On Windows, Ctrl-C is noticed only between waits.
_CHUNK_BYTES = 2**18
_SLOWEST_BYTES_PER_S = 1e5  # A long reply earns time as it arrives.
_TEXT = re.compile(rb'(?:[^;\n"]++|"[^"\n]*+"|")*+')
_BLANK = re.compile(rb"\s*")


class NoReplyError(LinkError):
    """The link stands, but nothing at all came back."""


class VisaLink:
    """Messages to and from one analyzer. Every wait is bounded and fails as `LinkError`."""

    def __init__(self, settings: AnalyzerSettings) -> None:
        self._settings = settings
        self._resource = open_resource(settings)
        self._socket = backend_socket(self._resource)
        self._received = bytearray()
        self._sent = ""
        self._since = self._allowed_s = 0.0
        self.is_socket = self._resource.resource_class == "SOCKET"
        if not self.is_socket:
            # Unlike a socket's, this output queue outlives the connection, late replies included.
            with suppress(Exception):
                self._resource.clear()
        self._log("note", f"opened {settings.resource}".encode())

    def write(self, message: str) -> None:
        """Send one message."""
        self._sent = message
        data = message.encode("latin-1", "replace") + b"\n"
        self._log("sent", data)
        with self._guarded():
            if self._socket is None:
                self._resource.timeout = 1e3 * self._settings.timeout_s
                self._resource.write_raw(data)
            else:
                self._socket.settimeout(self._settings.timeout_s)
                self._socket.sendall(data)

    def read(self, timeout_s: float, expected: int = 1) -> list[Field]:
        """Return the fields of one reply, which need not be as many as `expected`."""
        self._since, self._allowed_s = time.monotonic(), timeout_s
        fields: list[Field] = []
        at = 0
        while True:
            field, at = self._field(self._skip_blanks(at) if not fields else at)
            fields.append(field)
            # Not every family is known to end a block with a line feed, so none is waited for.
            last_block = isinstance(field, bytes) and len(fields) == expected
            if last_block and self._socket is not None:
                break
            self._require(at + 1)
            at += 1
            if self._received[at - 1] in b"\r\n":
                break
            if self._received[at - 1] != ord(";"):
                raise self._failure("sent a binary block longer than its header said")
        self._log("received", bytes(self._received[:at]))
        del self._received[:at]
        return fields

    def answers_within(self, timeout_s: float) -> bool:
        """Say whether a reply starts in time. It is left for `read`."""
        self._since, self._allowed_s = time.monotonic(), timeout_s
        while self._listen() and not self._received.strip():
            pass
        return bool(self._received.strip())

    def close(self) -> None:
        """Close the resource, even if it has gone. The resource manager is shared, and stays."""
        with suppress(Exception):
            self._resource.close()

    def _skip_blanks(self, at: int) -> int:
        while (at := _end_of(_BLANK, self._received, at)) == len(self._received):
            self._receive()
        return at

    def _field(self, at: int) -> tuple[Field, int]:
        self._require(at + 1)
        if self._received[at] == ord("#"):
            self._require(at + 2)
            if self._received[at + 1 : at + 2].isdigit():  # Touchstone text also starts with #.
                return self._block(at)
        searched = at
        while self._received.find(b"\n", searched) < 0:
            searched = len(self._received)
            self._receive()
        end = _end_of(_TEXT, self._received, at)
        return self._received[at:end].decode("latin-1").strip(), end

    def _block(self, at: int) -> tuple[bytes, int]:
        start = at + 2 + self._digits(at + 1, at + 2)
        end = start + self._digits(at + 2, start)
        if end > MAX_REPLY_BYTES:
            raise self._failure(f"announced a reply of {end - start:,} bytes, which is too long")
        while len(self._received) < end:
            self._receive(end - len(self._received))
        return bytes(self._received[start:end]), end

    def _digits(self, start: int, end: int) -> int:
        self._require(end)
        if not self._received[start:end].isdigit():
            raise self._failure("sent a binary block with a broken header")
        return int(self._received[start:end])

    def _require(self, count: int) -> None:
        while len(self._received) < count:
            self._receive()

    def _receive(self, payload_bytes: int | None = None) -> None:
        if not self._listen(payload_bytes):
            within = f"to {self._sent[:60]} within {self._allowed_s:.3g} s"
            if self._received.strip():
                raise self._failure(f"gave only part of its answer {within}")
            raise self._failure(f"gave no answer {within}", NoReplyError)

    def _listen(self, payload_bytes: int | None = None) -> bool:
        """Take in what comes next, and say whether there is time for more."""
        if len(self._received) > MAX_REPLY_BYTES:
            raise self._failure("sends a reply that does not end")
        earned_s = len(self._received) / _SLOWEST_BYTES_PER_S
        left_s = self._since + self._allowed_s + earned_s - time.monotonic()
        with self._guarded():
            if self._socket is None:
                data = self._read_visa(max(left_s, 0.01), payload_bytes)
            else:
                data = _read_socket(self._socket, min(max(left_s, 0.001), _POLL_S))
        self._received += data
        return left_s >= (-self._allowed_s if data else 0)

    def _read_visa(self, timeout_s: float, payload_bytes: int | None) -> bytes:
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        self._resource.timeout = 1e3 * timeout_s
        # A payload holds line feeds, and each would end a read and cost a round trip.
        self._resource.read_termination = None if payload_bytes else "\n"
        count = min(payload_bytes or _CHUNK_BYTES, _CHUNK_BYTES)
        try:
            return self._resource.read_bytes(count, count, break_on_termchar=True)
        except VisaIOError as error:
            if error.error_code != StatusCode.error_timeout:
                raise
        self._since = -float("inf")  # What a timed-out read had gathered is lost: do not go on.
        return b""

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # Each of pyvisa's transports has exceptions of its own.
            raise self._failure(f"cannot be reached ({reason(error)})") from error

    def _failure(self, what: str, kind: type[LinkError] = LinkError) -> LinkError:
        if self._received.strip():
            self._log("received", bytes(self._received))
        self._log("note", what.encode())
        return unreachable(self._settings, what, kind)

    def _log(self, kind: Literal["sent", "received", "note"], data: bytes) -> None:
        if self._settings.trace is not None:
            self._settings.trace(kind, data)


def _read_socket(connection: socket.socket, timeout_s: float) -> bytes:
    connection.settimeout(timeout_s)
    try:
        data = connection.recv(_CHUNK_BYTES)
    except TimeoutError:
        return b""
    if not data:
        raise ConnectionError("it closed the connection")
    return data


def _end_of(pattern: re.Pattern[bytes], data: bytearray, at: int) -> int:
    match = pattern.match(data, at)
    return match.end() if match else at
