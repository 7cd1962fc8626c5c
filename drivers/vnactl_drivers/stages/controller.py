"""What the motor core needs from a controller. Lengths here are the controller's own mm."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from vnactl.bench import StageSettings
from vnactl.errors import InputError, InstrumentError, LinkError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.travel import section

LONGEST_MOTION_S = 600.0  # Even a motor that keeps turning is given up on.
_POLL_S = (0.003, 0.05)  # Close to the arrival, and far from it.


@dataclass(frozen=True)
class Status:
    """One look at a controller."""

    count_mm: float
    moving: bool = False
    homed: bool = False  # It says so, and would stop saying so after a reset.
    fault: str = ""  # In words, anything that may have cost the position.


class Controller(ABC):
    """One connection to a controller: its wire protocol, and nothing of limits or routes."""

    baud: ClassVar[int] = 115200
    xonxoff: ClassVar[bool] = False
    rest_s: ClassVar[float] = 0.0  # How long the motor has stood when `move` returns.

    def __init__(self, link: SerialLink, settings: StageSettings) -> None:
        self._link = link
        self._settings = settings
        self.warnings: list[str] = []
        self.displaced: dict[str, int] = {}  # The user's values of settings that it has changed.

    @classmethod  # noqa: B027 - not every family has settings of its own.
    def check(cls, settings: StageSettings) -> None:
        """Raise `InputError` if `settings` cannot work with this family."""

    @abstractmethod
    def identify(self) -> str:
        """Get in step, past any late reply, and say who answers. Nothing moves."""

    @abstractmethod
    def status(self) -> Status:
        """Ask where the motor is and how it fares."""

    @abstractmethod
    def move(self, count_mm: float, expected_s: float) -> Status:
        """Go to `count_mm`, and return the status once the motor rests or fails."""

    @abstractmethod
    def home(self) -> Status:
        """Clear any fault, home, and return the status once that has ended."""

    @abstractmethod
    def unlock(self, count_mm: float) -> None:
        """Clear any fault and allow moves without homing. The motor is near `count_mm`."""

    @abstractmethod
    def stop(self) -> None:
        """Stop the motor at once, then get back in step: a reply may be half read."""

    def hand_back(self) -> None:  # noqa: B027 - most families change no setting.
        """Put the `displaced` settings back."""

    def seems_homed(self, status: Status) -> bool:
        """Say whether the count may be taken as homed on first meeting the controller."""
        return status.homed

    def watch(
        self,
        expected_s: float,
        target_mm: float | None = None,
        ended: Callable[[Status], bool] = lambda status: bool(status.fault) or not status.moving,
    ) -> Status:
        """Poll until the motion has `ended`. The wait goes on while the count changes."""
        started = then = time.monotonic()
        deadline = started + 1.5 * expected_s + self._settings.timeout_s
        before = status = self.status()
        while not ended(status):
            now, stride_mm = time.monotonic(), abs(status.count_mm - before.count_mm)
            pause_s = (now - started) / 10
            if stride_mm:
                deadline = max(deadline, now + self._settings.timeout_s)
                if target_mm is not None:
                    pause_s = 0.5 * (now - then) * abs(target_mm - status.count_mm) / stride_mm
            if now > min(deadline, started + expected_s + LONGEST_MOTION_S):
                raise unfinished(now - started)
            self._pause(min(max(pause_s, _POLL_S[0]), _POLL_S[1]))
            before, then, status = status, now, self.status()
        return status

    def _pause(self, pause_s: float) -> None:
        time.sleep(pause_s)

    def _read_line(self, deadline: float) -> str:
        """Return the next line, unless other lines have used up the time for the wanted one."""
        if time.monotonic() > deadline + self._settings.timeout_s:
            raise self._garbled("other lines than the answer")
        line = self._link.read_until(b"\n", self._settings.timeout_s)
        return line.decode("ascii", "replace").strip("\0\r\n ")

    def _garbled(self, what: object) -> LinkError:
        keys = section(self._settings)
        return LinkError(
            f"The controller at {self._settings.resource} sent {what}, which cannot be understood.",
            remedy=f"Check {keys}.driver and {keys}.baud, and the cable.",
        )


def unfinished(waited_s: float) -> InstrumentError:
    """Return the error for a motion that does not end."""
    return InstrumentError(
        f"The stage has not finished its move after {waited_s:.1f} s.",
        remedy="Check that the motor has power, that nothing blocks it, and that no hold is on.",
    )


def counts_per_mm(settings: StageSettings) -> float:
    """Return the scale of a controller that works in counts, which no model name can tell."""
    if not settings.counts_per_mm:
        raise InputError(
            "This controller works in counts, and the config does not say how many make a mm.",
            remedy=f"Set {section(settings)}.counts_per_mm from the stage's data sheet.",
        )
    return settings.counts_per_mm


def axis_number(settings: StageSettings) -> int:
    """Return the axis of a controller that numbers them from 1."""
    if (axis := settings.axis or "1") not in list("123456789"):
        raise InputError(
            f"This controller numbers its axes, and {axis!r} is not one of them.",
            remedy=f"Set {section(settings)}.axis to a number from 1 to 9, or leave it out.",
        )
    return int(axis)
