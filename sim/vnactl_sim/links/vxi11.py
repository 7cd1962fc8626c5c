"""The core channel of VXI-11, over ONC RPC (RFC 5531), on a known port: there is no portmapper."""

import struct
import time
from enum import IntEnum

from vnactl_sim.links.exchange import MessageExchange, Reader
from vnactl_sim.wire import Hangup, Wire

_CORE_PROGRAM = 0x0607AF
_LAST_FRAGMENT = 2**31
_REPLY, _SUCCESS, _NO_SUCH_PROGRAM = 1, 0, 1
_NOT_SUPPORTED, _IO_TIMEOUT = 8, 15
_FLAG_END, _FLAG_TERMCHAR = 8, 128
_REASON_COUNT, _REASON_TERMCHAR, _REASON_END = 1, 2, 4


class _Procedure(IntEnum):
    NULL = 0
    CREATE_LINK = 10
    WRITE = 11
    READ = 12
    READ_STATUS_BYTE = 13
    CLEAR = 15
    REMOTE = 16
    LOCAL = 17
    LOCK = 18
    UNLOCK = 19
    DESTROY_LINK = 23


class _Xdr:
    """Reads a record of External Data Representation (RFC 4506)."""

    def __init__(self, record: bytes) -> None:
        self._record = record
        self._at = 0

    def words(self, count: int) -> tuple[int, ...]:
        if self._at + 4 * count > len(self._record):
            raise Hangup
        self._at += 4 * count
        return struct.unpack_from(f">{count}I", self._record, self._at - 4 * count)

    def opaque(self) -> bytes:
        (length,) = self.words(1)
        start, self._at = self._at, self._at + length + -length % 4
        return self._record[start : start + length]


class Vxi11Server:
    """Answers each call in turn. Locks are granted and not enforced.

    Attributes:
        most_bytes: The most that one call carries.
        read_s: How long each read takes, as on a slow instrument. A shorter timeout fails.
        has_clear: Whether device clear is supported.
    """

    def __init__(self, exchange: MessageExchange) -> None:
        self.most_bytes = 2**16
        self.read_s = 0.0
        self.has_clear = True
        self._exchange = exchange

    def resource(self, host: str, port: int) -> str:
        """Return pyvisa-py's name for a core channel on a known port."""
        return f"TCPIP0::{host},{port}::inst0::INSTR"

    def serve(self, wire: Wire) -> None:
        """Talk over one connection."""
        reader = Reader(wire)
        while True:
            call = _Xdr(_record(reader))
            call_id, _, _, program, _, procedure = call.words(6)
            for _ in ("credentials", "verifier"):
                call.words(1)
                call.opaque()
            known = program == _CORE_PROGRAM
            reply = _words(call_id, _REPLY, 0, 0, 0, _SUCCESS if known else _NO_SUCH_PROGRAM)
            reply += self._answer(procedure, call) if known else b""
            wire.send(_words(_LAST_FRAGMENT | len(reply)) + reply)

    def _answer(self, procedure: int, call: _Xdr) -> bytes:
        match procedure:
            case _Procedure.NULL:
                return b""
            case _Procedure.CREATE_LINK:
                return _words(0, 1, 0, self.most_bytes)  # Link 1, with no abort channel.
            case _Procedure.WRITE:
                *_, flags = call.words(4)
                data = call.opaque()
                self._exchange.write(data, end=bool(flags & _FLAG_END))
                return _words(0, len(data))
            case _Procedure.READ:
                return self._read(call)
            case _Procedure.READ_STATUS_BYTE:
                return _words(0, self._exchange.status_byte())
            case _Procedure.CLEAR if self.has_clear:
                self._exchange.clear()
                return _words(0)
            case _Procedure.REMOTE | _Procedure.LOCAL | _Procedure.LOCK | _Procedure.UNLOCK:
                return _words(0)
            case _Procedure.DESTROY_LINK:
                return _words(0)
        return _words(_NOT_SUPPORTED)

    def _read(self, call: _Xdr) -> bytes:
        _, count, timeout_ms, _, flags, termchar = call.words(6)
        until = bytes([termchar % 256]) if flags & _FLAG_TERMCHAR else b""
        if timeout_ms / 1e3 < self.read_s:
            return _words(_IO_TIMEOUT, 0, 0)
        if self.read_s:
            time.sleep(self.read_s)
        data, end = self._exchange.read(min(count, self.most_bytes), timeout_ms / 1e3, until)
        reason = _REASON_COUNT * (len(data) == count) + _REASON_END * end
        reason += _REASON_TERMCHAR * (data[-1:] == until != b"")
        return _words(0 if data else _IO_TIMEOUT, reason, len(data)) + data + bytes(-len(data) % 4)


def _record(reader: Reader) -> bytes:
    record, mark = b"", 0
    while not mark & _LAST_FRAGMENT:
        mark = int.from_bytes(reader.take(4))
        record += reader.take(mark & ~_LAST_FRAGMENT)
    return record


def _words(*words: int) -> bytes:
    return struct.pack(f">{len(words)}I", *words)
