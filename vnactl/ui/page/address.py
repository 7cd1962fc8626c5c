"""Where the page listens, and the names under which it may be reached."""

import errno
import ipaddress
import socket
from dataclasses import dataclass

from vnactl.errors import InputError


@dataclass(frozen=True)
class Address:
    """The names of a listening socket."""

    hosts: tuple[str, ...]  # To print, the best first.
    port: int
    private: bool  # Only this computer can reach it.

    def urls(self, token: str) -> list[str]:
        """Return the page's address under each name."""
        hosts = (f"[{host}]" if ":" in host else host for host in self.hosts)
        return [f"http://{host}:{self.port}/?token={token}" for host in hosts]


def listen(host: str, port: int) -> socket.socket:
    """Open the page's socket, or say why that cannot be done."""
    if not 0 <= port <= 65535:
        raise InputError(f"{port} is not a port.", remedy="Give 1 to 65535, or 0 for any free one.")
    if not host.strip():  # The system would take that for every address.
        raise InputError("The live page's host is empty.", remedy="Leave the host out.")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None)
        if code in (errno.EADDRINUSE, errno.EACCES):
            why = "is in use" if code == errno.EADDRINUSE else "is reserved"
            raise InputError(
                f"The live page cannot start: port {port} on {host} {why}.",
                remedy="Give another port, or leave the port out to take a free one.",
            ) from error
        raise InputError(
            f"The live page cannot listen on {host!r}: it is not an address of this computer.",
            remedy="Give one of this computer's addresses, or 0.0.0.0 for all of them.",
        ) from error


def address_of(host: str, bound_ip: str, port: int) -> Address:
    """Name a socket that was asked for at `host` and is bound to `bound_ip`."""
    ip = ipaddress.ip_address(bound_ip)
    return Address(_own_names() if ip.is_unspecified else (host,), port, ip.is_loopback)


def _own_names() -> tuple[str, ...]:
    """Find what another device can call this computer, without sending anything to one."""
    name = socket.gethostname()
    try:
        ips = socket.gethostbyname_ex(name)[2]
    except OSError:
        ips = []
    outward = [ip for ip in dict.fromkeys(ips) if not ipaddress.ip_address(ip).is_loopback]
    return tuple(outward) or (name if "." in name else f"{name}.local",)
