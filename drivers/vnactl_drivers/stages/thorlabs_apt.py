"""Thorlabs' APT (Kinesis) binary protocol, for DC servo and stepper controllers."""

import math
import struct
import time
from contextlib import suppress
from dataclasses import replace
from enum import IntEnum
from typing import Any

from vnactl.bench import StageSettings
from vnactl.errors import InputError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.controller import (
    Controller,
    Status,
    axis_number,
    counts_per_mm,
    unknown_model,
)
from vnactl_drivers.stages.motor import MotorStage
from vnactl_drivers.stages.travel import TravelRange, config_section


class _Id(IntEnum):
    ASK_IDENTITY = 0x0005
    IDENTITY = 0x0006
    NO_FLASH_PROGRAMMING = 0x0018
    FAULT = 0x0080
    FAULT_WITH_TEXT = 0x0081
    ENABLE = 0x0210
    ASK_POSITION = 0x0411
    POSITION = 0x0412
    ASK_STATUS_BITS = 0x0429
    STATUS_BITS = 0x042A
    SET_BACKLASH = 0x043A
    ASK_BACKLASH = 0x043B
    BACKLASH = 0x043C
    ASK_HOMING = 0x0441
    HOMING = 0x0442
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
_STATUS = "<2xi4xI"  # The count and the status bits.
_HOMING = struct.Struct("<2xH6xi")  # The direction, and the offset from the switch.
_FORWARD, _REVERSE = 1, 2
_KDC101, _LTS = "27", "45"  # How their serial numbers begin.
_LENGTHS_MM = {"LTS150": 150.0, "LTS300": 300.0}
_STATUS_REQUESTS = (_Id.ASK_STEPPER_STATUS, _Id.ASK_SERVO_STATUS, _Id.ASK_STATUS_BITS)
_BACKLASH = "backlash distance"
_ALIVE_S = 0.5
_HOMING_S = 60.0
_SHORT_OF_TARGET_S = 0.5  # How long a motor may be slow to show that it has set off.


class ThorlabsApt(Controller):
    """One channel. Messages are told apart by id, and unknown ones are skipped by length."""

    models = "the KDC101 and the LTS stages"

    def __init__(self, link: SerialLink, settings: StageSettings) -> None:
        super().__init__(link, settings)
        self._destination = settings.address or _USB_UNIT
        self._channel = axis_number(settings)
        self._counts_per_mm = counts_per_mm(settings)
        self._status_request = _Id.ASK_SERVO_STATUS
        self._homing = (_REVERSE, 0)  # As `_HOMING` holds it; assumed until the unit tells.
        self._received: set[int] = set()  # Since the last move began.
        self._fault = ""
        self._prepared = False
        self._alive_time = -math.inf
        self._bits = self._backlash_counts = 0
        # Other clients use RTS/CTS, but on a port where nothing drives CTS it would block.
        with suppress(OSError):
            if link.has_modem_lines() and link.port.cts:
                link.port.rtscts = True

    @classmethod
    def check(cls, settings: StageSettings) -> None:
        """Require the scale, a numbered channel and an address that fits the header."""
        counts_per_mm(settings)
        axis_number(settings)
        if (settings.address or 0) >= _HAS_DATA:
            raise InputError(
                f"{settings.address} is not an APT address.",
                remedy=f"Set {config_section(settings)}.address to 80 for a USB unit, "
                "33 for a first bay.",
            )

    def identify(self) -> str:
        """Read the model and the homing parameters, and find a status request that it answers."""
        self._link.drain(0.01, self._settings.timeout_s)
        self._send(_Id.NO_FLASH_PROGRAMMING)
        self._send(_Id.ASK_BACKLASH, self._channel)  # Noted if answered, and not waited for.
        self._send(_Id.ASK_HOMING, self._channel)
        serial, name = self._read_identity()
        if not str(serial).startswith(_KDC101):
            self._status_request = self._probe_status_request()
        if not (known := str(serial).startswith((_KDC101, _LTS))):
            self.warnings.append(unknown_model(f"the {name}", self.models))
        if _Id.HOMING in self._received or known:
            self.range = self._homed_range(name)
        return f"Thorlabs {name}, serial number {serial}"

    def status(self) -> Status:
        """Ask for the status block, past any that the unit has streamed."""
        deadline = time.monotonic() + self._settings.timeout_s
        while self._link.has_data() and time.monotonic() < deadline:
            self._receive()
        if time.monotonic() > self._alive_time + _ALIVE_S:
            self._alive_time = time.monotonic()
            self._send(_Id.HOST_ALIVE)
        if self._status_request == _Id.ASK_STATUS_BITS:  # Bits first: at rest, the count is final.
            (self._bits,) = self._ask(_Id.ASK_STATUS_BITS, "<2xI")
            (counts,) = self._ask(_Id.ASK_POSITION, "<2xi")
        else:
            counts, self._bits = self._ask(self._status_request, _STATUS)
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
                status.homed or abs(status.count_mm) > tolerance_mm or _Id.MOVED in self._received
            )
            there = telling and abs(status.count_mm - count_mm) <= tolerance_mm
            return there or time.monotonic() > moved_time + _SHORT_OF_TARGET_S

        status = self.watch(expected_s + _SHORT_OF_TARGET_S, count_mm, ended)
        if status.fault or _Id.MOVED in self._received:
            return status
        if self._bits & _LIMIT_BITS and abs(status.count_mm - count_mm) > tolerance_mm:
            return replace(status, fault="it ran into a limit switch")
        if not status.homed and abs(status.count_mm) <= tolerance_mm:
            return replace(status, fault="a move ended unannounced at count zero, as in a reset")
        return status

    def home(self) -> Status:
        """Home. The homed bit may be left from before, so it counts only after some motion."""
        self._start(_Id.HOME)
        still_time, has_moved = time.monotonic(), False

        def ended(status: Status) -> bool:
            nonlocal still_time, has_moved
            if status.moving:
                still_time, has_moved = time.monotonic(), True
            done = (has_moved or _Id.HOMED in self._received) and status.homed
            gave_up = time.monotonic() > still_time + self._settings.timeout_s
            return bool(self._fault) or (not status.moving and (done or gave_up))

        status = self.watch(_HOMING_S, ended=ended)  # An old error bit may last until the end.
        if status.fault or (status.homed and (has_moved or _Id.HOMED in self._received)):
            return status
        return replace(status, fault="the unit never said that it was homed")

    def unlock(self, count_mm: float) -> None:
        """Enable the channel afresh. It moves without homing, and the zero is kept on the host."""
        self._prepare()

    def pressed_switches(self) -> set[int]:
        """Read the last status bits. Both at once mean that no switches are wired."""
        return {0x1: {1}, 0x2: {-1}}.get(self._bits & _LIMIT_BITS, set())

    def stop(self) -> None:
        """Stop on a ramp, which loses no steps."""
        self._send(_Id.STOP, self._channel, _RAMPED)
        self._link.drain(0.01, self._settings.timeout_s)
        self._read_identity()  # No poll asks for this, so any late reply is passed over.
        self.watch(0.0)

    def restore_settings(self) -> None:
        """Put the backlash distance back. That gets no reply, so a question follows it."""
        self._send_counts(_Id.SET_BACKLASH, self.saved_settings[_BACKLASH])
        self.status()

    def clear_faults(self) -> None:
        """Forget the last fault message. The channel is then enabled afresh."""
        self.status()
        self._fault, self._prepared = "", False

    def _read_identity(self) -> tuple[int, str]:
        self._send(_Id.ASK_IDENTITY)
        serial, model = self._await(_Id.IDENTITY, "<i8s")
        return serial, model.partition(b"\0")[0].decode("ascii", "replace").strip()

    def _probe_status_request(self) -> _Id:
        """Try each in turn. A unit ignores one that it lacks, so its identity marks the end."""
        for request in _STATUS_REQUESTS:
            self._send(request, self._channel)
            self._read_identity()
            for answered in _STATUS_REQUESTS:
                if answered + 1 in self._received:
                    return answered
        return _STATUS_REQUESTS[0]

    def _homed_range(self, model: str) -> TravelRange:
        """Return the range from half way between home and its switch, to the stage's length."""
        direction, offset_counts = self._homing
        margin_mm = abs(offset_counts) / self._counts_per_mm / 2
        length_mm = _LENGTHS_MM.get(model[:6], math.inf)
        source = "its home switch" + (f" and an {model}'s length" if length_mm < math.inf else "")
        if direction == _FORWARD:
            return TravelRange(-length_mm, margin_mm, source)
        return TravelRange(0.0 - margin_mm, length_mm, source)

    def _prepare(self) -> None:
        if not self._prepared:
            self._send(_Id.ENABLE, self._channel, _ON)
            if self._backlash_counts:
                self.saved_settings.setdefault(_BACKLASH, self._backlash_counts)
            # Its own correction overshoots, which the limits do not allow for.
            self._send_counts(_Id.SET_BACKLASH, 0)
            self._prepared = True

    def _start(self, kind: _Id, counts: int | None = None) -> None:
        self._prepare()
        self._received.clear()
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
                remedy=f"Check {self._section}.counts_per_mm and origin.",
            )
        header = struct.pack("<HHBB", kind, 6, self._destination | _HAS_DATA, _HOST)
        self._link.write(header + struct.pack("<Hi", self._channel, counts))

    def _ask(self, request: _Id, layout: str) -> tuple[Any, ...]:
        self._send(request, self._channel)
        return self._await(request + 1, layout)

    def _await(self, kind: int, layout: str) -> tuple[Any, ...]:
        deadline = time.monotonic() + 2 * self._settings.timeout_s
        while (message := self._receive())[0] != kind:
            if time.monotonic() > deadline:
                raise self._bad_reply("other messages than the answer")
        if len(message[1]) < struct.calcsize(layout):
            raise self._bad_reply(f"a message {message[0]:04X} that is too short")
        return struct.unpack_from(layout, message[1])

    def _receive(self) -> tuple[int, bytes]:
        header = self._link.read(6, self._settings.timeout_s)
        kind, length, destination = struct.unpack("<HHBx", header)
        length = length if destination & _HAS_DATA else 0
        if destination & ~_HAS_DATA > _HOST or length > _MAX_DATA_BYTES:
            raise self._bad_reply(f"the header {header.hex(' ')}")
        data = self._link.read(length, self._settings.timeout_s)
        self._received.add(kind)
        if kind == _Id.BACKLASH:
            self._backlash_counts = int.from_bytes(data[2:6], "little", signed=True)
        elif kind == _Id.HOMING and len(data) >= _HOMING.size:
            self._homing = _HOMING.unpack_from(data)
        elif kind in (_Id.FAULT, _Id.FAULT_WITH_TEXT):
            text = data[4:].partition(b"\0")[0].decode("ascii", "replace").strip()
            self._fault = f"it reports a fault ({text or 'no reason given'})"
        return kind, data


class ThorlabsAptStage(MotorStage):
    """A Thorlabs stage, in encoder counts or microsteps."""

    controller_type = ThorlabsApt
