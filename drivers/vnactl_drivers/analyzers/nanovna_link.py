"""Reaching a NanoVNA of either family, in whatever state it was left."""

import re
from typing import Literal, TypeAlias

from vnactl.bench import AnalyzerSettings
from vnactl.errors import InputError, LinkError
from vnactl_drivers.links.serial import SerialLink

Family: TypeAlias = Literal["nanovna", "nanovna-v2"]

PROMPT = b"ch> "

# Zeros finish a half-sent register write, and the text shell drops them. Any other byte might be
# an opcode to the one family or a command to the other.
_GREETING = bytes(9) + b"\r"
_BINARY_ANSWER = b"2"
_QUIET_S = (0.02, 0.06, 0.15, 0.4, 1.0)  # Longer each time, for records that come slowly.
_LONGEST_BACKLOG_S = 15.0


def connect(settings: AnalyzerSettings, *, busy_s: float = 0.0) -> tuple[SerialLink, Family]:
    """Open the port, discard what is left of earlier replies, and say which family answers.

    `busy_s` is how long the device may still need for a sweep that was abandoned.
    """
    link = SerialLink(_port(settings.resource), baud=115200, trace=settings.trace)
    try:
        return link, _greet(link, settings.resource, settings.timeout_s + busy_s)
    except BaseException:
        link.close()
        raise


def _greet(link: SerialLink, resource: str, timeout_s: float) -> Family:
    for quiet_s in _QUIET_S:
        link.write(_GREETING)
        answer = link.read(1, timeout_s) + link.drain(quiet_s, timeout_s + _LONGEST_BACKLOG_S)
        if answer == _BINARY_ANSWER:
            return "nanovna-v2"
        if PROMPT in answer:
            return "nanovna"
    raise LinkError(
        f"The device at {resource} does not answer as a NanoVNA does: it sent {answer[:40]!r}.",
        remedy="Check the port's name. If it is right, switch the analyzer off and on.",
    )


def _port(resource: str) -> str:
    """Return pyserial's name for a serial port, which may be given as a VISA resource."""
    port = resource.strip()
    if visa := re.fullmatch(r"ASRL(.+?)(?:::INSTR)?", port, re.IGNORECASE):
        port = f"COM{visa[1]}" if visa[1].isdigit() else visa[1]
    if not port or ("::" in port and "://" not in port):
        raise InputError(
            f"A NanoVNA is reached through a serial port, and {resource!r} names none.",
            remedy="Give a port such as COM3, /dev/ttyACM0 or socket://host:port.",
        )
    return port
