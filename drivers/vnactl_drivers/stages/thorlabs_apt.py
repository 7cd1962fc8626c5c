"""Thorlabs' APT (Kinesis) binary protocol, for DC servo and stepper controllers."""

import math
import struct
import time
from dataclasses import replace
from enum import IntEnum

from vnactl.bench import StageSettings
from vnactl.errors import InputError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.controller import Controller, Status, axis_number, counts_per_mm
from vnactl_drivers.stages.motor import MotorStage
from vnactl_drivers.stages.travel import section


class _Id(IntEnum):
    ASK_IDENTITY = 0x0005
    IDENTITY = 0x0006
    NO_FLASH_PROGRAMMING = 0x0018
    FAULT = 0x0080
    FAULT_WITH_TEXT = 0x0081
    ENABLE = 0x0210
    SET_BACKLASH = 0x043A
    ASK_BACKLASH = 0x043B
    BACKLASH = 0x043C
    HOME = 0x0443
    HOMED = 0x0444
    MOVE = 0x0453
    MOVED = 0x0464
    STOP = 0x0465
    STOPPED = 0x0466
    ASK_STEPPER_STATUS = 0x0480
    STEPPER_STATUS = 0x0481
    ASK_SERVO_STATUS = 0x0490
    SERVO_STATUS = 0x0491
    HOST_ALIVE = 0x0492


_HOST, _USB_UNIT, _HAS_DATA = 0x01, 0x50, 0x80
_MAX_DATA_BYTES = 255
_ON, _RAMPED = 1, 2
_LIMIT_BITS, _MOVING_BITS, _HOMED_BIT, _ERROR_BIT = 0x3, 0x230, 0x400, 0x4000
_STATUS = struct.Struct("<2xi4xI")
_REQUESTS_BY_PREFIX = {"27": [_Id.ASK_SERVO_STATUS], "45": [_Id.ASK_STEPPER_STATUS]}
_BACKLASH = "backlash distance"
_ALIVE_S = 0.5
_HOMING_S = 60.0
_SHORT_OF_TARGET_S = 0.5  # How long a motor may be slow to show that it has set off.


class ThorlabsApt(Controller):
    """One channel. Messages are told apart by id, and unknown ones are skipped by length."""

    def __init__(self, link: SerialLink, settings: StageSettings) -> None:
        super().__init__(link, settings)
        self._destination = settings.address or _USB_UNIT
        self._channel = axis_number(settings)
        self._counts_per_mm = counts_per_mm(settings)
        self._requests = [_Id.ASK_SERVO_STATUS, _Id.ASK_STEPPER_STATUS]
        self._heard: set[int] = set()  # Since the last move began.
        self._fault = ""
        self._prepared = False
        self._alive_time = -math.inf
        self._bits = self._backlash_counts = 0

    @classmethod
    def check(cls, settings: StageSettings) -> None:
        """Require the scale, a numbered channel and an address that fits the header."""
        counts_per_mm(settings)
        axis_number(settings)
        if (settings.address or 0) >= _HAS_DATA:
            raise InputError(
                f"{settings.address} is not an APT address.",
                remedy=f"Set {section(settings)}.address to 80 for a USB unit, 33 for a first bay.",
            )

    def identify(self) -> str:
        """Read the model and serial number, which tells a servo from a stepper."""
        self._link.drain(0.01, self._settings.timeout_s)
        self._send(_Id.NO_FLASH_PROGRAMMING)
        self._send(_Id.ASK_BACKLASH, self._channel)  # Noted if it is answered, and not waited for.
        self._send(_Id.ASK_IDENTITY)
        serial, model = struct.unpack_from("<i8s", self._await({_Id.IDENTITY}, 12)[1])
        self._requests = _REQUESTS_BY_PREFIX.get(str(serial)[:2], self._requests)
        name = model.partition(b"\0")[0].decode("ascii", "replace").strip()
        return f"Thorlabs {name}, serial number {serial}"

    def status(self) -> Status:
        """Ask for the status block, past any that the unit has streamed."""
        deadline = time.monotonic() + self._settings.timeout_s
        while self._link.has_data() and time.monotonic() < deadline:
            self._receive()
        if time.monotonic() > self._alive_time + _ALIVE_S:
            self._alive_time = time.monotonic()
            self._send(_Id.HOST_ALIVE)
        for request in self._requests:
            self._send(request, self._channel)
        kind, block = self._await({request + 1 for request in self._requests}, _STATUS.size)
        self._requests = [_Id(kind - 1)]
        counts, self._bits = _STATUS.unpack_from(block)
        return Status(
            counts / self._counts_per_mm,
            moving=bool(self._bits & _MOVING_BITS),
            homed=bool(self._bits & _HOMED_BIT),
            fault=self._fault or ("it reports a motion error" if self._bits & _ERROR_BIT else ""),
        )

    def move(self, count_mm: float, expected_s: float) -> Status:
        """Start the move, and poll until the unit says that it has ended, or shows it."""
        counts = round(count_mm * self._counts_per_mm)
        tolerance_mm = self._settings.tolerance_mm / self._settings.line_per_travel
        self._start(_Id.MOVE, counts)
        moved_time = time.monotonic()

        def ended(status: Status) -> bool:
            nonlocal moved_time
            if status.fault:
                return True
            if status.moving:
                moved_time = time.monotonic()
                return False
            # Unhomed, a count of zero is also what a reset leaves: only the message tells.
            telling = (
                status.homed or abs(status.count_mm) > tolerance_mm or _Id.MOVED in self._heard
            )
            there = telling and abs(status.count_mm - count_mm) <= tolerance_mm
            return there or time.monotonic() > moved_time + _SHORT_OF_TARGET_S

        status = self.watch(expected_s + _SHORT_OF_TARGET_S, count_mm, ended)
        if status.fault or _Id.MOVED in self._heard:
            return status
        if self._bits & _LIMIT_BITS and abs(status.count_mm - count_mm) > tolerance_mm:
            return replace(status, fault="it ran into a limit switch")
        if not status.homed and abs(status.count_mm) <= tolerance_mm:
            return replace(status, fault="a move ended unannounced at count zero, as in a reset")
        return status

    def home(self) -> Status:
        """Home. The homed bit may be left from before, so it counts only after some motion."""
        self._recover()
        self._start(_Id.HOME)
        still_time, has_moved = time.monotonic(), False

        def ended(status: Status) -> bool:
            nonlocal still_time, has_moved
            if status.moving:
                still_time, has_moved = time.monotonic(), True
            done = (has_moved or _Id.HOMED in self._heard) and status.homed
            gave_up = time.monotonic() > still_time + self._settings.timeout_s
            return bool(self._fault) or (not status.moving and (done or gave_up))

        status = self.watch(_HOMING_S, ended=ended)  # An old error bit may last until the end.
        if status.fault or (status.homed and (has_moved or _Id.HOMED in self._heard)):
            return status
        return replace(status, fault="the unit never said that it was homed")

    def unlock(self, count_mm: float) -> None:
        """Enable the channel afresh. It moves without homing, and the zero is kept on the host."""
        self._recover()
        self._prepare()

    def stop(self) -> None:
        """Stop on a ramp, which loses no steps."""
        self._send(_Id.STOP, self._channel, _RAMPED)
        self.identify()
        self.watch(0.0)

    def hand_back(self) -> None:
        """Put the backlash distance back. That gets no reply, so a question follows it."""
        self._send_counts(_Id.SET_BACKLASH, self.displaced[_BACKLASH])
        self.status()

    def _recover(self) -> None:
        self.status()
        self._fault, self._prepared = "", False

    def _prepare(self) -> None:
        if not self._prepared:
            self._send(_Id.ENABLE, self._channel, _ON)
            if self._backlash_counts:
                self.displaced.setdefault(_BACKLASH, self._backlash_counts)
            # Its own correction overshoots, which the limits do not allow for.
            self._send_counts(_Id.SET_BACKLASH, 0)
            self._prepared = True

    def _start(self, kind: _Id, counts: int | None = None) -> None:
        self._prepare()
        self._heard.clear()
        if counts is None:
            self._send(kind, self._channel)
        else:
            self._send_counts(kind, counts)

    def _pause(self, pause_s: float) -> None:
        self._link.has_data(pause_s)  # The message that ends a move cuts the wait short.

    def _send(self, kind: _Id, first: int = 0, second: int = 0) -> None:
        self._link.write(struct.pack("<H4B", kind, first, second, self._destination, _HOST))

    def _send_counts(self, kind: _Id, counts: int) -> None:
        if not -(2**31) <= counts < 2**31:
            raise InputError(
                f"{counts} counts is more than an APT controller can hold.",
                remedy=f"Check {section(self._settings)}.counts_per_mm and origin.",
            )
        header = struct.pack("<HHBB", kind, 6, self._destination | _HAS_DATA, _HOST)
        self._link.write(header + struct.pack("<Hi", self._channel, counts))

    def _await(self, kinds: set[int], size: int) -> tuple[int, bytes]:
        deadline = time.monotonic() + 2 * self._settings.timeout_s
        while (message := self._receive())[0] not in kinds:
            if time.monotonic() > deadline:
                raise self._garbled("other messages than the answer")
        if len(message[1]) < size:
            raise self._garbled(f"a message {message[0]:04X} that is too short")
        return message

    def _receive(self) -> tuple[int, bytes]:
        header = self._link.read(6, self._settings.timeout_s)
        kind, length, destination = struct.unpack("<HHBx", header)
        length = length if destination & _HAS_DATA else 0
        if destination & ~_HAS_DATA > _HOST or length > _MAX_DATA_BYTES:
            raise self._garbled(f"the header {header.hex(' ')}")
        data = self._link.read(length, self._settings.timeout_s)
        self._heard.add(kind)
        if kind == _Id.BACKLASH:
            self._backlash_counts = int.from_bytes(data[2:6], "little", signed=True)
        elif kind in (_Id.FAULT, _Id.FAULT_WITH_TEXT):
            text = data[4:].partition(b"\0")[0].decode("ascii", "replace").strip()
            self._fault = f"it reports a fault ({text or 'no reason given'})"
        return kind, data


class ThorlabsAptStage(MotorStage):
    """A Thorlabs stage, in encoder counts or microsteps."""

    controller_type = ThorlabsApt
