"""A HiSLIP 1.0 server (IVI-6.1): a synchronous and an asynchronous channel on one port."""

import struct
import threading
from enum import IntEnum

from vnactl_sim.links.exchange import MessageExchange, Reader
from vnactl_sim.wire import Hangup, Wire

_HEADER = struct.Struct("!2sBBIQ")  # Prologue, type, control code, parameter, payload's length.
_VERSION, _SESSION = 0x0100, 1
_FIRST_MESSAGE_ID = 0xFFFF_FF00
_MOST_BYTES = 2**16  # In one message.
_UNRECOGNIZED_TYPE = 1


class _Type(IntEnum):
    INITIALIZE = 0
    INITIALIZE_RESPONSE = 1
    ERROR = 3
    DATA = 6
    DATA_END = 7
    CLEAR_COMPLETE = 8
    CLEAR_ACKNOWLEDGE = 9
    ASYNC_MAXIMUM_SIZE = 15
    ASYNC_MAXIMUM_SIZE_RESPONSE = 16
    ASYNC_INITIALIZE = 17
    ASYNC_INITIALIZE_RESPONSE = 18
    ASYNC_CLEAR = 19
    ASYNC_STATUS_QUERY = 21
    ASYNC_STATUS_RESPONSE = 22
    ASYNC_CLEAR_ACKNOWLEDGE = 23


class HislipServer:
    """Serves the newest session.

    In synchronized mode a reply bears the number of the client's last message. In overlapped
    mode replies are numbered on their own. The client chooses the mode in a device clear.

    Attributes:
        prefers_overlapped: The mode in which a session starts.
        has_synchronized: Whether it grants synchronized mode.
    """

    def __init__(self, exchange: MessageExchange) -> None:
        self.prefers_overlapped = False
        self.has_synchronized = True
        self._exchange = exchange
        self._synchronous: Wire | None = None
        self._overlapped = False
        self._message_id = _FIRST_MESSAGE_ID
        self._most_bytes = _MOST_BYTES
        self._sending = threading.Lock()

    def resource(self, host: str, port: int) -> str:
        """Return the VISA resource."""
        return f"TCPIP0::{host}::hislip0,{port}::INSTR"

    def serve(self, wire: Wire) -> None:
        """Talk over one channel."""
        reader = Reader(wire)
        while True:
            prologue, kind, control, parameter, length = _HEADER.unpack(reader.take(_HEADER.size))
            if prologue != b"HS":
                raise Hangup
            payload = reader.take(length)
            if kind in (_Type.DATA, _Type.DATA_END):
                if wire is not self._synchronous:
                    raise Hangup  # A newer session has taken over.
                if not self._overlapped:
                    self._message_id = parameter
                self._exchange.write(payload, end=kind == _Type.DATA_END)
            else:
                self._send(wire, self._answer(wire, kind, control, payload))

    def _answer(self, wire: Wire, kind: int, control: int, payload: bytes) -> bytes:
        match kind:
            case _Type.INITIALIZE:
                self._synchronous = wire
                self._exchange.clear()  # Each session has queues of its own.
                self._exchange.listener = lambda data, end: self._reply(wire, data, end)
                self._overlapped, self._message_id = self.prefers_overlapped, _FIRST_MESSAGE_ID
                session = _VERSION << 16 | _SESSION
                return _message(_Type.INITIALIZE_RESPONSE, self._overlapped, session)
            case _Type.ASYNC_INITIALIZE:
                return _message(_Type.ASYNC_INITIALIZE_RESPONSE)
            case _Type.ASYNC_MAXIMUM_SIZE:
                self._most_bytes = min(max(int.from_bytes(payload), 2 * _HEADER.size), _MOST_BYTES)
                return _message(_Type.ASYNC_MAXIMUM_SIZE_RESPONSE, payload=_MOST_BYTES.to_bytes(8))
            case _Type.ASYNC_CLEAR:
                self._exchange.clear()
                return _message(_Type.ASYNC_CLEAR_ACKNOWLEDGE, self.prefers_overlapped)
            case _Type.CLEAR_COMPLETE:
                self._overlapped = bool(control & 1) or not self.has_synchronized
                self._message_id = _FIRST_MESSAGE_ID
                return _message(_Type.CLEAR_ACKNOWLEDGE, self._overlapped)
            case _Type.ASYNC_STATUS_QUERY:
                return _message(_Type.ASYNC_STATUS_RESPONSE, self._exchange.status_byte())
        return _message(_Type.ERROR, _UNRECOGNIZED_TYPE)

    def _reply(self, wire: Wire, data: bytes, end: bool) -> None:
        size = self._most_bytes - _HEADER.size
        for at in range(0, len(data), size):
            kind = _Type.DATA_END if end and at + size >= len(data) else _Type.DATA
            message = _message(kind, 0, self._message_id, data[at : at + size])
            if self._overlapped:
                self._message_id = (self._message_id + 2) % 2**32
            self._send(wire, message)

    def _send(self, wire: Wire, message: bytes) -> None:
        with self._sending:  # The instrument's thread shares the synchronous channel.
            wire.send(message)


def _message(kind: _Type, control: int = 0, parameter: int = 0, payload: bytes = b"") -> bytes:
    return _HEADER.pack(b"HS", kind, control, parameter, len(payload)) + payload
