"""What the motor core needs from a controller. Lengths here are the controller's own mm."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from vnactl.bench import StageSettings
from vnactl.errors import InputError, InstrumentError, LinkError
from vnactl_drivers.links.serial import SerialLink
from vnactl_drivers.stages.travel import TravelRange, config_section

LONGEST_MOTION_S = 600.0  # Even a motor that keeps turning is given up on.
TRACE_HINT = (
    "If that does not help, run again with --trace FILE and send that file with your report."
)
_POLL_S = (0.003, 0.05)  # Close to the arrival, and far from it.


@dataclass(frozen=True)
class Status:
    """One look at a controller."""

    count_mm: float
    moving: bool = False
    homed: bool = False  # It says so, and would stop saying so after a reset.
    fault: str = ""  # In words, anything that may have cost the position.


class Controller(ABC):
    """One connection to a controller: its wire protocol, and nothing of limits or routes.

    Attributes:
        range: Where it may go once homed, if `identify` or `home` could tell.
        warnings: What `identify` has to tell the operator.
        saved_settings: The user's values of the settings that the driver has changed.
    """

    models: ClassVar[str] = "one family of controllers"  # Those that it was written for.
    # What to do about a zero that leaves the range, if the operator cannot jog the stage.
    zero_remedy: ClassVar[str] = ""
    baud: ClassVar[int] = 115200
    xonxoff: ClassVar[bool] = False
    rest_s: ClassVar[float] = 0.0  # How long the motor has stood when `move` returns.

    def __init__(self, link: SerialLink, settings: StageSettings) -> None:
        self._link = link
        self._settings = settings
        self._section = config_section(settings)
        self.range: TravelRange | None = None
        self.warnings: list[str] = []
        self.saved_settings: dict[str, int] = {}

    @classmethod  # noqa: B027 - not every family has settings of its own.
    def check(cls, settings: StageSettings) -> None:
        """Raise `InputError` if `settings` cannot work with this family."""

    @abstractmethod
    def identify(self) -> str:
        """Read its identity and its range, past any late reply. Nothing moves."""

    @abstractmethod
    def status(self) -> Status:
        """Ask where the motor is and how it fares."""

    @abstractmethod
    def move(self, count_mm: float, expected_s: float) -> Status:
        """Go to `count_mm`, and return the status once the motor rests or fails."""

    @abstractmethod
    def home(self) -> Status:
        """Home, and return the status once that has ended."""

    @abstractmethod
    def unlock(self, count_mm: float) -> None:
        """Allow moves without homing. The motor is near `count_mm`."""

    @abstractmethod
    def stop(self) -> None:
        """Stop the motor at once, then resynchronize: a reply may be half read."""

    def check_reference(self, status: Status) -> None:  # noqa: B027 - most take any reference.
        """Raise `InputError` if the settings' `reference` cannot work on it as it stands."""

    def clear_faults(self) -> None:  # noqa: B027 - not every family keeps its faults.
        """Make it ready for `home` or `unlock`, moving nothing, or raise if that is unsafe."""

    def pressed_switches(self) -> set[int]:
        """Return the directions of the count, -1 and 1, that a pressed limit switch bars."""
        return set()

    def range_when_zeroed(self, status: Status) -> TravelRange | None:
        """Return the range that holds for its present count, under a zero set by hand."""
        return self.range if status.homed else None

    def restore_settings(self) -> None:  # noqa: B027 - most families change no setting.
        """Put the `saved_settings` back."""

    def is_homed(self, status: Status) -> bool:
        """Say whether the count may be taken as homed on the first connection."""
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
                raise move_timeout(now - started)
            self._pause(min(max(pause_s, _POLL_S[0]), _POLL_S[1]))
            before, then, status = status, now, self.status()
        return status

    def _pause(self, pause_s: float) -> None:
        time.sleep(pause_s)

    def _read_line(self, deadline: float) -> str:
        """Return the next line, unless other lines have used up the time for the wanted one."""
        if time.monotonic() > deadline + self._settings.timeout_s:
            raise self._bad_reply("other lines than the answer")
        line = self._link.read_until(b"\n", self._settings.timeout_s)
        return line.decode("ascii", "replace").strip("\0\r\n ")

    def _bad_reply(self, what: object) -> LinkError:
        return LinkError(
            f"The controller at {self._settings.resource} sent {what}, which cannot be understood.",
            remedy=f"Check {self._section}.driver and {self._section}.baud, and the cable.",
        )

    _garbled = _bad_reply  # Its name in the first release, which labs' own controllers call.


def move_timeout(waited_s: float) -> InstrumentError:
    """Return the error for a motion that does not end."""
    return InstrumentError(
        f"The stage has not finished its move after {waited_s:.1f} s.",
        remedy="Check that the motor has power, that nothing blocks it, and that no hold is on.",
    )


def switch_pressed() -> InstrumentError:
    """Return the error for a motion that could drive the carriage further into a switch."""
    return InstrumentError(
        "The stage's limit switch is pressed, and a move could drive it into the stop. "
        "Nothing was moved.",
        remedy="Turn the screw or jog the carriage until the switch is released. If it is not "
        "on a switch, check the switch's wiring and polarity.",
    )


def unknown_model(model: str, known: str) -> str:
    """Return the warning for a controller that answers, but that its driver was not written for."""
    return (
        f"This driver was written for {known}, not for {model}. Try it uncoupled from the line "
        "first, and measure a move with a ruler. If it fails, send the log of --trace FILE."
    )


def counts_per_mm(settings: StageSettings) -> float:
    """Return the scale of a controller that works in counts, which no model name can tell."""
    if not settings.counts_per_mm:
        raise InputError(
            "This controller works in counts, and the config does not say how many make a mm.",
            remedy=f"Set {config_section(settings)}.counts_per_mm from the stage's data sheet.",
        )
    return settings.counts_per_mm


def axis_number(settings: StageSettings) -> int:
    """Return the axis of a controller that numbers them from 1."""
    if (axis := settings.axis or "1") not in list("123456789"):
        raise InputError(
            f"This controller numbers its axes, and {axis!r} is not one of them.",
            remedy=f"Set {config_section(settings)}.axis to a number from 1 to 9, or leave it out.",
        )
    return int(axis)
