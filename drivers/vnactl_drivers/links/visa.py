"""A VISA resource with deadlines, whose replies are read as IEEE 488.2 fields."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Literal, TypeAlias

from vnactl.bench import MAX_REPLY_BYTES, AnalyzerSettings
from vnactl.errors import InputError, LinkError
from vnactl_drivers.links.transports import is_raw_socket, open_transport, reason

Field: TypeAlias = str | bytes
"""The answer to one query: text, or the payload of a binary block."""

_OLD_REPLY_S = 0.1  # The wait for one, where there is no device clear.
_SLOWEST_BYTES_PER_S = 1e5  # A long reply earns time as it arrives.
_TEXT = re.compile(rb'(?:[^;\n"]++|"[^"\n]*+"|")*+')
_BLANK = re.compile(rb"\s*")


class NoReplyError(LinkError):
    """The link stands, but nothing at all came back."""


class VisaLink:
    """Messages to and from one analyzer. Every wait is bounded and fails as `LinkError`."""

    def __init__(self, settings: AnalyzerSettings) -> None:
        self._settings = settings
        self._received = bytearray()
        self._sent = ""
        self._since = self._allowed_s = 0.0
        with self._guarded():
            self._transport = open_transport(settings)
        self.is_socket = is_raw_socket(self._transport)
        self._log("note", f"opened {settings.resource}".encode())
        try:
            self._clear()
        except BaseException:
            self.close()
            raise

    def write(self, message: str) -> None:
        """Send one message."""
        self._sent = message
        data = message.encode("latin-1", "replace") + b"\n"
        self._log("sent", data)
        with self._guarded():
            self._transport.send(data)

    def read(self, timeout_s: float, expected: int = 1) -> list[Field]:
        """Return the fields of one reply, which need not be as many as `expected`."""
        self._since, self._allowed_s = time.monotonic(), timeout_s
        fields: list[Field] = []
        at = 0
        while True:
            field, at = self._field(self._skip_blanks(at) if not fields else at)
            fields.append(field)
            if isinstance(field, bytes) and self._ends_with_block(at, len(fields) == expected):
                break
            self._require(at + 1)
            at += 1
            if self._received[at - 1] in b"\r\n":
                break
            if self._received[at - 1] != ord(";"):
                raise self._failure("sent a binary block longer than its header said")
        self._take(at)
        return fields

    def answers_within(self, timeout_s: float) -> bool:
        """Say whether a reply starts in time. It is left for `read`."""
        self._since, self._allowed_s = time.monotonic(), timeout_s
        while self._listen() and not self._received.strip():
            pass
        return bool(self._received.strip())

    def close(self) -> None:
        """Close the resource, even if it has gone."""
        with suppress(Exception):
            self._transport.close()

    def _clear(self) -> None:
        """Empty the output queue, which on most links outlives a connection."""
        with self._guarded():
            if self._transport.clear():
                return
        self._log("note", b"this link has no device clear: reading any old reply away")
        deadline = time.monotonic() + self._settings.timeout_s
        while self.answers_within(_OLD_REPLY_S):
            self._take(len(self._received))
            if time.monotonic() > deadline:
                raise self._failure("does not stop sending")

    def _take(self, count: int) -> bytes:
        taken = bytes(self._received[:count])
        del self._received[:count]
        self._log("received", taken)
        return taken

    def _ends_with_block(self, at: int, last_expected: bool) -> bool:
        """Say whether the reply ends at `at`, after a block. A line feed need not follow one."""
        if self._transport.ended is None:
            return last_expected
        while len(self._received) == at and not self._transport.ended:
            self._receive()
        return len(self._received) == at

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
        self._require_payload(end)
        return bytes(self._received[start:end]), end

    def _digits(self, start: int, end: int) -> int:
        self._require(end)
        if not self._received[start:end].isdigit():
            raise self._failure("sent a binary block with a broken header")
        return int(self._received[start:end])

    def _require(self, count: int) -> None:
        while len(self._received) < count:
            self._receive()

    def _require_payload(self, count: int) -> None:
        while len(self._received) < count:
            self._receive(count - len(self._received))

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
            try:
                data = self._transport.receive(max(left_s, 0.01), payload_bytes)
            except TimeoutError:
                return False
        self._received += data
        return left_s >= (-self._allowed_s if data else 0)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (InputError, LinkError):
            raise
        except Exception as error:  # Each of pyvisa's transports has exceptions of its own.
            raise self._failure(f"cannot be reached ({reason(error)})") from error

    def _failure(self, what: str, kind: type[LinkError] = LinkError) -> LinkError:
        if self._received.strip():
            self._log("received", bytes(self._received))
        self._log("note", what.encode())
        resource = self._settings.resource
        address = "GPIB address" if re.match(r"(?i)\s*(GPIB|PRLGX)", resource) else "address"
        return kind(
            f"The analyzer at {resource} {what}.",
            remedy=f"Check its power, cable and {address}, "
            "and that its remote interface is enabled.",
        )

    def _log(self, kind: Literal["sent", "received", "note"], data: bytes) -> None:
        if self._settings.trace is not None:
            self._settings.trace(kind, data)


def _end_of(pattern: re.Pattern[bytes], data: bytearray, at: int) -> int:
    match = pattern.match(data, at)
    return match.end() if match else at
