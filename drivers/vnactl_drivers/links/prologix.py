"""GPIB through a Prologix GPIB-USB or GPIB-ETHERNET controller.

pyvisa-py's own support asks the instrument to talk once, for 50 ms, which no sweep ends within.
"""

import re
import time
from contextlib import closing

from vnactl.bench import AnalyzerSettings
from vnactl.errors import InputError, LinkError
from vnactl_drivers.links.serial import SerialLink

EXAMPLE = (
    "Behind a Prologix adapter, GPIB address 16 is PRLGX-ASRL0::COM3::16::INSTR "
    "or PRLGX-TCPIP0::<address>::1234::16::INSTR."
)

_RESOURCE = re.compile(
    r"PRLGX-(?:ASRL\d*::(?P<serial>.+?)|TCPIP\d*::(?P<host>[\w.-]+)(?:::(?P<port>\d{1,5}))?)"
    r"::(?P<address>[12]?[0-9]|30)::INSTR",
    re.IGNORECASE,
)
_SPECIAL = re.compile(rb"[\r\n\x1b+]")  # The adapter drops these unless ESC comes first.
_LONGEST_READ_S = 3.0  # The adapter's limit.
_LATENCY_S = 0.25  # Allowed for a reply that began just as the adapter's read ran out.


def is_resource(resource: str) -> bool:
    """Say whether `resource` is meant for a Prologix adapter."""
    return resource.strip().upper().startswith("PRLGX")


class Prologix:
    """A `Transport` to one instrument on the adapter's bus. It needs no VISA library."""

    ended = None  # The adapter could mark EOI only with a byte that data may hold too.

    def __init__(self, settings: AnalyzerSettings) -> None:
        port, address = _parse(settings.resource.strip())
        # Short enough that a read which finds nothing does not use up the next reply's time.
        self._read_s = min(max(settings.timeout_s / 4, 0.001), _LONGEST_READ_S)
        self._read_ms = round(1e3 * self._read_s)  # As the adapter is set.
        self._reading_until = 0.0
        self._link = SerialLink(port, baud=115200)
        setup = (
            "savecfg 0",  # Else each of the following is written to its EEPROM.
            "mode 1",
            "auto 0",  # Asking to talk after a command is an error to the instrument.
            "eoi 1",
            "eos 2",
            "eot_enable 0",
            f"read_tmo_ms {self._read_ms}",
            f"addr {address}",
            "clr",
            "addr",
        )
        try:
            self._link.write("".join(f"++{command}\n" for command in setup).encode())
            # What comes before the address is old. A read that was left running ends first.
            deadline, line = time.monotonic() + settings.timeout_s + _LONGEST_READ_S, b""
            while not (line == b"%d\n" % address or line.endswith(b"%d\r\n" % address)):
                line = self._link.read_until(b"\n", max(deadline - time.monotonic(), 0.0))
        except BaseException as error:
            self._link.close()
            if not isinstance(error, LinkError):
                raise
            raise LinkError(
                f"No Prologix adapter answers at {port}.",
                remedy="Check its cable and port, and close other programs that use it.",
            ) from error

    def clear(self) -> bool:
        """Say that the instrument was cleared, as it is on connecting."""
        return True

    def send(self, message: bytes) -> None:
        """Send one message. The adapter adds the line feed, with EOI."""
        self._link.write(_SPECIAL.sub(b"\x1b\\g<0>", message.removesuffix(b"\n")) + b"\n")
        self._reading_until = 0.0

    def receive(self, timeout_s: float, missing_bytes: int | None) -> bytes:
        """Return what comes next, asking the instrument to talk again if the adapter gave up."""
        asking = time.monotonic() > self._reading_until and not self._link.has_data()
        if asking:
            # The adapter hears nothing while it reads, so a read must not outlast the wait.
            read_ms = max(round(1e3 * min(self._read_s, timeout_s)), 1)
            setting = b"++read_tmo_ms %d\n" % read_ms if read_ms != self._read_ms else b""
            self._link.write(setting + b"++read eoi\n")
            self._read_ms = read_ms
        data = self._link.read_available(min(timeout_s, _LATENCY_S / 4))
        if asking or data:
            self._reading_until = time.monotonic() + self._read_ms / 1e3 + _LATENCY_S
        return data

    def close(self) -> None:
        """Give the instrument its front panel back, and disconnect."""
        with closing(self._link):
            self._link.write(b"++loc\n")


def _parse(resource: str) -> tuple[str, int]:
    """Return pyserial's name for the adapter, and the instrument's GPIB address."""
    named = _RESOURCE.fullmatch(resource)
    if named is None or not 0 < int(named["port"] or 1) < 2**16:
        raise InputError(
            f"{resource!r} does not name an adapter and a GPIB address from 0 to 30.",
            remedy=EXAMPLE,
        )
    port = named["serial"] or f"socket://{named['host']}:{named['port'] or 1234}"
    return f"COM{port}" if port.isdigit() else port, int(named["address"])
