"""Opens a VISA resource through pyvisa, and words its failures."""

import socket
from contextlib import suppress
from typing import TYPE_CHECKING

from vnactl.bench import AnalyzerSettings
from vnactl.errors import InputError, LinkError

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_EXAMPLE = "Give a VISA resource string, such as TCPIP0::<address>::5025::SOCKET."


def open_resource(settings: AnalyzerSettings) -> "MessageBasedResource":
    """Open the analyzer's resource, or say what is wrong with its name or the VISA library."""
    import pyvisa

    name = _checked_name(settings)
    try:
        manager = pyvisa.ResourceManager(settings.visa_library)
    except Exception as error:
        raise InputError(
            f"The VISA library {settings.visa_library!r} cannot be loaded ({reason(error)}).",
            remedy="Install it, or leave analyzer.visa_library out to use the built-in one.",
        ) from error
    try:
        resource = manager.open_resource(name, open_timeout=round(1e3 * settings.timeout_s))
    except Exception as error:
        if isinstance(error, ValueError) and "install" in str(error).lower():
            raise InputError(
                f"{name} needs a package that is missing ({reason(error)}).",
                remedy="Install it, or set analyzer.visa_library to @ivi to use the maker's VISA.",
            ) from error
        raise unreachable(settings, f"cannot be reached ({reason(error)})") from error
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


def backend_socket(resource: "MessageBasedResource") -> socket.socket | None:
    """Return pyvisa-py's plain socket, if that is what lies beneath.

    Its own reads spin until the timeout when the peer has closed, and it offers no way to
    switch off Nagle's algorithm, which holds a query that follows a write for 40 ms.
    """
    session = getattr(resource.visalib, "sessions", {}).get(resource.session)
    interface = getattr(session, "interface", None)
    if not isinstance(interface, socket.socket):
        return None
    with suppress(OSError):  # A refused connection shows at the first write.
        interface.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return interface


def reason(error: Exception) -> str:
    """Return a transport's error as a short phrase."""
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split())[:160].rstrip(".")


def unreachable(
    settings: AnalyzerSettings, what: str, kind: type[LinkError] = LinkError
) -> LinkError:
    """Return the error for a link that failed. `what` goes on from "The analyzer"."""
    return kind(
        f"The analyzer at {settings.resource} {what}.",
        remedy="Check its power, cable and address, and that its remote interface is enabled.",
    )
