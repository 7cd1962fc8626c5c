"""One client's connection to a simulated instrument, and the ways that it can fail."""

import itertools
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

LINK_FAULTS = ("timeout", "drop", "late-reply", "cut-reply", "unplug")
_FIRST_PIECES = (1, 3, 7, 61, 509)  # Then the rest at once, so that long replies stay quick.


class Hangup(Exception):
    """The connection is over."""


@dataclass
class Line:
    """The state of the cable, which outlives each connection."""

    delay_s: float = 0.0  # Added to each reply.
    link: str = "socket"  # Or vxi11, hislip or prologix.
    faults: list[str] = field(default_factory=list)  # Each spoils one coming reply; "" spares it.
    unplug_s: float = 0.3
    dead_until: float = 0.0


class Wire:
    """Bytes to and from the client. Replies leave in odd pieces, as they do on real links.

    `sent` is called after a reply's last piece, with whether the reply was whole.
    """

    def __init__(
        self,
        receive: Callable[[float], bytes],
        send: Callable[[bytes], None],
        line: Line,
        sent: Callable[[bool], None] = lambda whole: None,
    ) -> None:
        self._sent = sent
        self._receive = receive
        self._send = send
        self._line = line
        self._held = b""

    @property
    def link(self) -> str:
        """Which link the client came by, for an instrument that treats them differently."""
        return self._line.link

    def receive(self, timeout_s: float = 0.05) -> bytes:
        """Return what arrives within `timeout_s`, perhaps nothing, or raise `Hangup`."""
        return self._receive(timeout_s)

    def send(self, reply: bytes) -> None:
        """Send one whole reply, unless a fault is due."""
        fault = self._line.faults.pop(0) if self._line.faults else ""
        if fault == "unplug":
            self._line.dead_until = time.monotonic() + self._line.unplug_s
        if fault in ("drop", "unplug"):
            raise Hangup
        if fault == "late-reply":
            # It comes just when it does most harm: as the answer to the next question.
            self._held += reply
            return
        if fault == "timeout":
            return
        if fault == "cut-reply":
            reply = reply[: len(reply) // 2]
        reply, self._held = self._held + reply, b""
        if self._line.delay_s:
            time.sleep(self._line.delay_s)
        edges = [0, *itertools.accumulate(_FIRST_PIECES), None]
        for start, stop in itertools.pairwise(edges):
            if piece := reply[start:stop]:
                self._send(piece)
        self._sent(fault != "cut-reply")


class Instrument(Protocol):
    """A simulated instrument. Its state outlives each connection, as a real one's does."""

    @property
    def speaks_visa(self) -> bool:
        """Whether clients name it by a VISA resource rather than by a serial port."""
        ...

    def serve(self, wire: Wire) -> None:
        """Talk to one client until `wire` raises `Hangup`."""
        ...

    def suffer(self, fault: str) -> None:
        """Have a fault of its own, from any thread.

        Analyzers know `instrument-error` and `correction-off`; stages know `stage-alarm`,
        `controller-reset` and `stall`.
        """
        ...
