"""A Thorlabs USB unit speaking APT: an LTS150, or with `servo` a KDC101."""

import struct
from collections.abc import Collection

from vnactl_sim.stages.carriage import Carriage
from vnactl_sim.stages.twin import Twin

_COUNTS_PER_MM = 409600
_BACKLASH_MM = 0.05
_HOME_OFFSET_MM = 0.5  # From the reverse limit switch to coordinate 0.
_UNACKNOWLEDGED = 50  # Messages that it sends unasked before it wants to hear from the host.
_HOMED, _MOVED, _STOPPED = 0x0444, 0x0464, 0x0466


class ThorlabsApt(Twin):
    """It moves unhomed, from wherever it woke, and ignores what it does not understand.

    Args:
        servo: It is a KDC101.
        identity: Another unit's serial number and model name.
        ignores: Ids of the requests that it leaves unanswered.
    """

    def __init__(
        self,
        carriage: Carriage,
        *,
        servo: bool = False,
        identity: tuple[int, bytes] | None = None,
        ignores: Collection[int] = (),
    ) -> None:
        super().__init__(carriage)
        stepper = b"LTS150" if self._travel_mm() <= 150 else b"LTS300"
        self._identity = identity or ((27000001, b"KDC101") if servo else (45000001, stepper))
        self._ignores = ignores
        self._address = carriage.settings.address or 0x50
        axis = carriage.settings.axis or ""
        self._channel = int(axis) if axis in list("123456789") else 1
        self._counts_per_mm = carriage.settings.counts_per_mm or _COUNTS_PER_MM
        self._servo = servo
        self._power_up()

    def _power_up(self) -> None:
        self._enabled, self._homed, self._failed = True, False, False
        self.backlash_mm = _BACKLASH_MM
        self._credit = _UNACKNOWLEDGED
        self._ending: int | None = None  # The message that will end the present motion.
        self._return_mm: float | None = None  # Where it comes back to after an overshoot.
        self._forwards = True

    def _alarm(self) -> None:
        self._stall()
        self._send_unsolicited(0x0081, struct.pack("<HH64s", 0x0453, 1, b"Limit switch hit"))

    def _stall(self) -> None:
        self._failed, self._homed = True, False
        self._halt()

    def _halt(self) -> None:
        self.carriage.halt()
        self._ending = self._return_mm = None

    def _tick(self) -> None:
        if self._ending is None or self._moving():
            return
        if self._return_mm is not None:
            target_mm, self._return_mm, self._forwards = self._return_mm, None, True
            self._drive(target_mm)
            return
        ending, self._ending = self._ending, None
        if ending == _HOMED:
            self.carriage.halt(count_mm=0.0)
            self._homed = True
        self._send_unsolicited(ending, b"" if ending == _HOMED else self._status())

    def _receive(self, received: bytes) -> None:
        self._unread += received
        while len(self._unread) >= 6:
            kind, length, destination = struct.unpack_from("<HHB", self._unread)
            end = 6 + length if destination & 0x80 else 6
            if len(self._unread) < end:
                return
            message = bytes(self._unread[:end])
            del self._unread[:end]
            if destination & 0x7F == self._address:
                self._tick()
                self._answer(kind)
                self._obey(kind, message)

    def _answer(self, kind: int) -> None:
        if kind in self._ignores:
            return
        if kind == 0x0005:
            self._send(0x0006, struct.pack("<i8s70xH", *self._identity, 1))
        elif kind == 0x0429:
            self._send(0x042A, self._status()[:2] + self._status()[10:])
        elif kind == 0x0441:
            offset = round(_HOME_OFFSET_MM * self._counts_per_mm)
            self._send(0x0442, struct.pack("<3Hii", self._channel, 2, 1, 0, offset))
        elif kind == 0x0411:
            self._send(0x0412, self._status()[:6])
        elif kind == 0x043B:
            backlash = round(self.backlash_mm * self._counts_per_mm)
            self._send(0x043C, struct.pack("<Hi", self._channel, backlash))
        elif kind == 0x0490 or (kind == 0x0480 and not self._servo):
            self._send(kind + 1, self._status())

    def _obey(self, kind: int, message: bytes) -> None:
        if kind == 0x0492:
            self._credit = _UNACKNOWLEDGED
        elif kind == 0x0210:
            self._enabled, self._failed = message[3] == 1, False
        elif kind == 0x0465:
            self._halt()
            self._send_unsolicited(_STOPPED, self._status())
        elif kind == 0x0443 and self._enabled:
            self._halt()
            self._homed, self._ending = False, _HOMED
            self.carriage.drive_home(0.0)
        elif len(message) == 12:
            length_mm = struct.unpack_from("<i", message, 8)[0] / self._counts_per_mm
            if kind == 0x043A:
                self.backlash_mm = length_mm
            elif kind == 0x0453 and self._enabled and not self._failed:
                self._move(length_mm)

    def _move(self, target_mm: float) -> None:
        self._forwards = target_mm >= self.carriage.count_mm()
        overshoot_mm = 0.0 if self._forwards else self.backlash_mm
        self._ending, self._return_mm = _MOVED, target_mm if overshoot_mm else None
        self._drive(target_mm - overshoot_mm)

    def _status(self) -> bytes:
        conditions = {
            0x1: self._pressed_switch() > 0,
            0x2: self._pressed_switch() < 0,
            0x10 if self._forwards else 0x20: self._ending == _MOVED,
            0x200: self._ending == _HOMED,
            0x400: self._homed,
            0x4000: self._failed,
            0x80000000: self._enabled,
        }
        bits = sum(bit for bit, holds in conditions.items() if holds)
        counts = round(self.carriage.count_mm() * self._counts_per_mm)
        return struct.pack("<HI4xI", self._channel, counts % 2**32, bits)

    def _send_unsolicited(self, kind: int, data: bytes) -> None:
        if self._credit:
            self._credit -= 1
            self._send(kind, data)

    def _send(self, kind: int, data: bytes) -> None:
        parameters, destination = (len(data), 0x81) if data else (self._channel, 0x01)
        self._replies.append(
            struct.pack("<HHBB", kind, parameters, destination, self._address) + data
        )
