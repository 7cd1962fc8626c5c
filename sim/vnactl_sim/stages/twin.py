"""What all simulated controllers share: the serving loop, limit switches and faults."""

import math
import threading
from abc import ABC, abstractmethod

from vnactl.errors import InputError
from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.wire import Wire

STAGE_FAULTS = ("stage-alarm", "controller-reset", "stall")
_IDLE_WAIT_S = 0.02
_BANNER_DELAY_S = 0.25
_SHORTEST_TRAVEL_MM = 150.0
_MAX_UNREAD_BYTES = 4096


def require_stage_fault(fault: str) -> None:
    """Refuse a fault that no stage can have."""
    if fault not in STAGE_FAULTS:
        raise InputError(
            f"A simulated stage has no fault named {fault!r}.",
            remedy=f"Use one of {', '.join(STAGE_FAULTS)}.",
        )


class Twin(ABC):
    """A controller on a serial line. Its methods run under one lock.

    Attributes:
        switches_mm: Where the two limit switches trip, in homed coordinates. None are fitted
            until this is set.
    """

    speaks_visa = False

    def __init__(self, carriage: Carriage) -> None:
        self.carriage = carriage
        self.switches_mm = (-math.inf, math.inf)
        self._lock = threading.Lock()
        self._unread = bytearray()
        self._replies: list[bytes] = []
        self._stall_due = False

    def serve(self, wire: Wire) -> None:
        """Talk to one client until it hangs up."""
        with self._lock:
            self._tick()
            self._unread.clear()
            self._replies.clear()
            self._connected()
        # pyserial discards what arrives while it opens a port, so a greeting must not come at once.
        received = wire.receive(_BANNER_DELAY_S)
        while True:
            with self._lock:
                self._tick()
                self._receive(received)
                del self._unread[_MAX_UNREAD_BYTES:]
                # Asked before the last tick, so that a move which ends in between is not missed.
                wait_s = min(self._next_event_s() or _IDLE_WAIT_S, _IDLE_WAIT_S)
                self._tick()
                replies, self._replies = self._replies, []
            for reply in replies:
                wire.send(reply)
            received = wire.receive(0.0 if replies else wait_s)

    def suffer(self, fault: str) -> None:
        """Have a fault now. A stall spoils the present move, or else the next."""
        require_stage_fault(fault)
        with self._lock:
            self._tick()
            if fault == "controller-reset":
                self.carriage.halt(count_mm=0.0)
                self._unread.clear()
                self._power_up()
            elif fault == "stage-alarm":
                self.carriage.halt()
                self._alarm()
            elif self._moving():
                self.carriage.slip()
                self._stall()
            else:
                self._stall_due = True

    def _moving(self) -> bool:
        return self.carriage.time_left_s() > 0

    def _pressed_switch(self) -> int:
        """Return -1 on the lower limit switch, 1 on the upper and 0 between them."""
        true_mm, (low_mm, high_mm) = round(self.carriage.coordinate_mm(), 6), self.switches_mm
        return (true_mm >= high_mm) - (true_mm <= low_mm)

    def _travel_mm(self) -> float:
        """Return the travel from the home switch, on a stage that is long enough for the job."""
        settings = self.carriage.settings
        stroke_mm = max(map(abs, settings.limits_mm)) / settings.line_per_travel
        return max(_SHORTEST_TRAVEL_MM, settings.origin_mm + stroke_mm)

    def _drive(self, count_mm: float, speed_mm_s: float | None = None) -> None:
        stalls = self._stall_due and count_mm != self.carriage.count_mm()
        self.carriage.drive(count_mm, speed_mm_s, slipping=stalls)
        if stalls:
            self._stall_due = False
            self._stall()

    def _take_line(self) -> str | None:
        """Remove and return the first whole line. CR and LF each end one."""
        ends = [end for end in map(self._unread.find, b"\r\n") if end >= 0]
        if not ends:
            return None
        line = self._unread[: min(ends)].decode("ascii", "replace")
        del self._unread[: min(ends) + 1]
        return line

    def _reply(self, *lines: str) -> None:
        self._replies.append("".join(f"{line}\r\n" for line in lines).encode("ascii", "replace"))

    def _next_event_s(self) -> float:
        return self.carriage.time_left_s()

    def _connected(self) -> None:  # noqa: B027 - most controllers do not notice a new client.
        """Meet a new client."""

    @abstractmethod
    def _receive(self, received: bytes) -> None:
        """Take bytes from the client."""

    @abstractmethod
    def _tick(self) -> None:
        """Do whatever has fallen due."""

    @abstractmethod
    def _power_up(self) -> None:
        """Forget all that a power cycle clears."""

    @abstractmethod
    def _alarm(self) -> None:
        """React to a limit switch."""

    @abstractmethod
    def _stall(self) -> None:
        """React to a motor that has stopped turning."""
