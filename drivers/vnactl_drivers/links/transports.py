"""What carries a VISA resource's bytes: pyvisa, and ways round the faults of pyvisa-py."""

import socket
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Protocol

from vnactl.bench import AnalyzerSettings
from vnactl.errors import InputError
from vnactl_drivers.links import prologix

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_EXAMPLE = "Give a VISA resource string, such as TCPIP0::<address>::5025::SOCKET."
_CHOOSE_LIBRARY = "analyzer.visa_library, --visa-library or PYVISA_LIBRARY"
_POLL_S = 0.25  # On Windows, Ctrl-C is noticed only between waits.
_CHUNK_BYTES = 2**16
_VXI11_TIMEOUT, _VXI11_END = 15, 4


class Transport(Protocol):
    """Bytes to and from one instrument. A failure may be any exception."""

    @property
    def ended(self) -> bool | None:
        """Whether END came with the last bytes received. None on a link that has no END."""
        ...

    def clear(self) -> bool:
        """Discard what the instrument owes an earlier client, and say whether that was done."""
        ...

    def send(self, message: bytes) -> None:
        """Send one message."""
        ...

    def receive(self, timeout_s: float, missing_bytes: int | None) -> bytes:
        """Return what comes next, perhaps nothing yet.

        Args:
            timeout_s: The longest wait.
            missing_bytes: How much of a binary block is due. None for text.

        Raises:
            TimeoutError: The time is up, and what the read had gathered is lost.
        """
        ...

    def close(self) -> None:
        """Disconnect."""
        ...


class _Visa:
    """Any resource of any VISA library."""

    def __init__(self, resource: "MessageBasedResource", timeout_s: float) -> None:
        from pyvisa.constants import InterfaceType

        self._resource = resource
        self._timeout_s = timeout_s
        self.is_socket = resource.resource_class == "SOCKET"
        stream = self.is_socket or resource.resource_info.interface_type == InterfaceType.asrl
        self.ended: bool | None = None if stream else False

    def clear(self) -> bool:
        if self.is_socket:  # Its replies went with the old connection.
            return True
        try:
            self._resource.timeout = 1e3 * self._timeout_s
            self._resource.clear()
        except Exception:  # pyvisa-py has none on USB and serial ports.
            return False
        return True

    def send(self, message: bytes) -> None:
        self._resource.timeout = 1e3 * self._timeout_s
        self._resource.write_raw(message)

    def receive(self, timeout_s: float, missing_bytes: int | None) -> bytes:
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        count, line_feed_ends = _CHUNK_BYTES, False
        if self.ended is None:  # With no END, only a count or a line feed can end a read.
            count, line_feed_ends = min(missing_bytes or count, count), not missing_bytes
        elif missing_bytes == count:
            count -= 1  # END is known by a short read, so the last one must not be full.
        self._resource.timeout = 1e3 * timeout_s
        self._resource.read_termination = "\n" if line_feed_ends else None
        try:
            data = self._resource.read_bytes(count, count, break_on_termchar=True)
        except VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                raise TimeoutError from error
            raise
        if self.ended is not None:
            self.ended = len(data) < count
        return data

    def close(self) -> None:
        self._resource.close()  # The resource manager is shared, and stays.


class _Socket(_Visa):
    """pyvisa-py's raw socket, used directly.

    Its own reads spin until the timeout when the peer has closed, and it offers no way to
    switch off Nagle's algorithm, which holds a query that follows a write for 40 ms.
    """

    def __init__(self, resource: "MessageBasedResource", timeout_s: float, session: Any) -> None:
        super().__init__(resource, timeout_s)
        self._socket = session.interface = _WatchedSocket(session.interface)

    def send(self, message: bytes) -> None:
        self._socket.settimeout(self._timeout_s)
        self._socket.sendall(message)

    def receive(self, timeout_s: float, missing_bytes: int | None) -> bytes:
        self._socket.settimeout(min(timeout_s, _POLL_S))
        try:
            return self._socket.recv(4 * _CHUNK_BYTES)
        except TimeoutError:
            return b""


class _Vxi11(_Visa):
    """pyvisa-py's VXI-11, read one call at a time.

    Its own read subtracts all the time so far at every call, so a long reply runs out of time.
    """

    def __init__(self, resource: "MessageBasedResource", timeout_s: float, session: Any) -> None:
        super().__init__(resource, timeout_s)
        self._session = session
        self._socket = session.interface.sock = _WatchedSocket(session.interface.sock)
        self._reading = False

    def receive(self, timeout_s: float, missing_bytes: int | None) -> bytes:
        session, self._reading = self._session, True
        count, timeout_ms = min(session.max_recv_size, 4 * _CHUNK_BYTES), round(1e3 * timeout_s)
        error, cause, data = session.interface.device_read(session.link, count, timeout_ms, 0, 0, 0)
        self._reading = False
        if error == _VXI11_TIMEOUT:
            raise TimeoutError
        if error:
            raise ConnectionError(f"VXI-11 error {error}")
        self.ended = bool(cause & _VXI11_END)
        return bytes(data)

    def close(self) -> None:
        if self._reading:  # After Ctrl-C a polite close would wait behind the read.
            with suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
        with self._socket:
            super().close()


class _Hislip(_Visa):
    """pyvisa-py's HiSLIP, which discards the replies of a server in overlapped mode."""

    def __init__(self, resource: "MessageBasedResource", timeout_s: float, session: Any) -> None:
        super().__init__(resource, timeout_s)
        self._client = session.interface

    def clear(self) -> bool:
        self._resource.timeout = 1e3 * self._timeout_s
        self._client.async_device_clear()
        if self._client.device_clear_complete(0) & 1:  # Bit 0 is overlapped mode.
            raise InputError(
                "The analyzer's HiSLIP server keeps to overlapped mode, which pyvisa-py lacks.",
                remedy=f"Use its socket or VXI-11 resource, or give @ivi as {_CHOOSE_LIBRARY}.",
            )
        return True

    def send(self, message: bytes) -> None:
        super().send(message)
        self.ended = False

    def receive(self, timeout_s: float, missing_bytes: int | None) -> bytes:
        if self.ended:  # Until this is set again, it returns nothing after END, and at once.
            self._client.last_message_id = self._client.last_message_id
        return super().receive(timeout_s, missing_bytes)


class _WatchedSocket(socket.socket):
    """Takes over a connection, sends without delay, and raises when the peer has closed it."""

    def __init__(self, connection: socket.socket) -> None:
        timeout_s = connection.gettimeout()
        super().__init__(connection.family, connection.type, fileno=connection.detach())
        self.settimeout(timeout_s)
        with suppress(OSError):  # A refused connection shows at the first write.
            self.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def recv(self, count: int, flags: int = 0, /) -> bytes:
        data = super().recv(count, flags)
        if count and not data:
            raise ConnectionError("it closed the connection")
        return data


def open_transport(settings: AnalyzerSettings) -> Transport:
    """Connect to the analyzer. A bad resource or VISA library raises `InputError`."""
    if prologix.is_resource(settings.resource):
        return prologix.Prologix(settings)
    resource = _open_resource(settings)
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)  # pyvisa-py's.
    interface = getattr(session, "interface", None)
    if isinstance(interface, socket.socket):
        return _Socket(resource, settings.timeout_s, session)
    if hasattr(interface, "device_read"):
        return _Vxi11(resource, settings.timeout_s, session)
    if hasattr(interface, "device_clear_complete"):
        return _Hislip(resource, settings.timeout_s, session)
    return _Visa(resource, settings.timeout_s)


def is_raw_socket(transport: Transport) -> bool:
    """Say whether this is a plain TCP connection to the instrument itself."""
    return isinstance(transport, _Visa) and transport.is_socket


def reason(error: Exception) -> str:
    """Return a transport's error as a short phrase."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())[:160].rstrip(".")


def _open_resource(settings: AnalyzerSettings) -> "MessageBasedResource":
    import pyvisa

    name = _checked_name(settings)
    try:
        manager = pyvisa.ResourceManager(settings.visa_library)
    except Exception as error:
        raise InputError(
            f"The VISA library {settings.visa_library!r} cannot be loaded ({reason(error)}).",
            remedy=f"Install it, or give @py, the built-in one, as {_CHOOSE_LIBRARY}.",
        ) from error
    try:
        resource = manager.open_resource(name, open_timeout=round(1e3 * settings.timeout_s))
    except ValueError as error:
        if "install" not in str(error).lower():
            raise
        remedy = f"Install it, or give @ivi, the maker's VISA, as {_CHOOSE_LIBRARY}."
        raise InputError(
            f"{name} needs a package that is missing ({reason(error)}).",
            remedy=f"{remedy} {prologix.EXAMPLE}" if name.upper().startswith("GPIB") else remedy,
        ) from error
    if not isinstance(resource, pyvisa.resources.MessageBasedResource):
        resource.close()
        raise InputError(f"{name} is not a resource that takes messages.", remedy=_EXAMPLE)
    return resource


def _checked_name(settings: AnalyzerSettings) -> str:
    from pyvisa import rname

    name = settings.resource.strip()
    if not name:
        raise InputError("The analyzer's resource is empty.", remedy=_EXAMPLE)
    if settings.visa_library != "@py":
        return name  # A maker's VISA also knows aliases.
    try:
        parsed = rname.parse_resource_name(name)
        valid = not isinstance(parsed, rname.TCPIPSocket) or 0 < int(parsed.port) < 2**16
    except (ValueError, IndexError):
        valid = False
    if not (valid and name.isprintable()):
        raise InputError(f"{name!r} is not a VISA resource string.", remedy=_EXAMPLE)
    return name
