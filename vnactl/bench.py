"""What a session needs from an analyzer, a stage and an operator, and the values they trade.

Drivers and the simulator know vnactl through this module and `vnactl.errors` alone.
"""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

MAX_REPLY_BYTES = 64 * 2**20

Trace: TypeAlias = Callable[[Literal["sent", "received", "note"], bytes], None]
"""Hears every message on a link, for `--trace`."""


def default_visa_library() -> str:
    """Return the VISA library that `PYVISA_LIBRARY` names, or else pyvisa-py."""
    return os.environ.get("PYVISA_LIBRARY") or "@py"


@dataclass(frozen=True)
class AnalyzerSettings:
    """How to reach an analyzer. A driver is a callable that takes this and does no I/O."""

    resource: str = ""
    timeout_s: float = 5.0  # For a reply, on top of the time that a sweep takes.
    channel: int | None = None  # None: the active one.
    visa_library: str = field(default_factory=default_visa_library)
    one_path: bool = False  # For models that drive port 1 only and cannot say so.
    options: Mapping[str, str] = field(default_factory=dict)  # For a lab's own driver.
    trace: Trace | None = None
    stored_calibration: bool = False  # Asks a `raw` analyzer to apply its own calibration.


@dataclass(frozen=True)
class AnalyzerInfo:
    """Which analyzer answered, and what it can do."""

    identity: str
    ports: int = 2
    one_path: bool = False  # Measures S11 and S21 only.
    raw: bool = False  # Gives uncorrected data, to be calibrated on the host.

    @property
    def simulated(self) -> bool:
        """Whether it says that it is a simulation."""
        return "simulat" in self.identity.casefold()


@dataclass(frozen=True)
class SweepRequest:
    """Settings to apply. `None` keeps what the analyzer has."""

    start_hz: float | None = None
    stop_hz: float | None = None
    points: int | None = None
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None
    averages: int | None = None


@dataclass(frozen=True)
class Processing:
    """Something that acts on the data after the analyzer's calibration, and is honoured.

    What a driver cannot honour, such as gating or smoothing, it refuses by name instead.
    """

    name: str  # Such as "port extension", "de-embedding" or "system impedance".
    detail: str = ""  # Its settings, in words.
    moves_plane: bool = True  # The reference plane is no longer that of the calibration.

    def __str__(self) -> str:
        return f"{self.name} ({self.detail})" if self.detail else self.name


@dataclass(frozen=True)
class AnalyzerState:
    """Settings as read back from the analyzer. `None` where it cannot tell."""

    start_hz: float
    stop_hz: float
    points: int
    if_bandwidth_hz: float | None = None
    power_dbm: float | None = None
    averages: int = 1
    sweep_time_s: float | None = None  # One fresh 2-port reading, with its averages.
    corrected: bool | None = None
    calibration: str = ""  # In words, such as "full 2-port, interpolated".
    warnings: tuple[str, ...] = ()
    processing: tuple[Processing, ...] | None = None  # Empty: it was asked, and there is none.
    calibrated_band_hz: tuple[float, float] | None = None
    # False: correction is on, but would be beyond the calibrated band too, which is not known.
    calibrated_band_confirmed: bool | None = None
    notices: tuple[str, ...] = ()  # Advice that, unlike a warning, puts no result in doubt.


@dataclass(frozen=True, eq=False)
class Sweep:
    """One reading. What a one-path analyzer cannot measure is zero."""

    frequency_hz: NDArray[np.float64]
    s: NDArray[np.complex128]  # Shape (n_freq, n_port, n_port), referred to 50 ohm.
    corrected: bool | None = None


class Analyzer(Protocol):
    """A network analyzer, as a session sees it. Faults are raised as `InstrumentError`."""

    def open(self) -> AnalyzerInfo:
        """Connect and identify, changing nothing.

        Called again after a fault, it drops the old link with any late reply, and still
        remembers the state to restore. `configure` follows.
        """
        ...

    def preview(self, requested: SweepRequest) -> AnalyzerState:
        """Return the state that `configure` should lead to, changing nothing.

        It refuses what `configure` would refuse, as far as can be told without trying.
        """
        ...

    def configure(self, requested: SweepRequest, ports: int) -> AnalyzerState:
        """Apply `requested`, prepare to read up to `ports` ports, and read the state back.

        A request that would switch the calibration off raises `CalibrationError`.
        """
        ...

    def sweep(self, ports: int) -> None:
        """Take a fresh sweep of ports 1 to `ports`. On return the bench is free to move."""
        ...

    def read(self) -> Sweep:
        """Return the last `sweep`. It may be called from another thread while a stage moves."""
        ...

    def close(self) -> None:
        """Restore the analyzer as it was found, also after a fault. Safe to call twice."""
        ...


Axis: TypeAlias = Literal["stretcher", "wall"]


@dataclass(frozen=True)
class StageSettings:
    """How to reach a stage and how it is coupled. A driver takes this and does no I/O.

    A position is a length of line (or a wall's distance). In the controller's own millimetres
    it lies at `origin_mm + direction * position_mm / line_per_travel`.
    """

    resource: str = ""
    moves: Axis = "stretcher"
    limits_mm: tuple[float, float] = (0.0, 75.0)  # Positions that it may ever visit.
    origin_mm: float = 0.0
    direction: Literal[1, -1] = 1
    line_per_travel: float = 1.0  # 2 for a trombone.
    speed_mm_s: float = 5.0  # Of the carriage.
    backoff_mm: float = 1.0  # Of position; more than the play.
    tolerance_mm: float = 0.02  # Of position.
    settle_s: float = 0.3
    counts_per_mm: float | None = None
    address: int | None = None  # None: the family's usual one.
    axis: str | None = None  # The controller's axis or channel. None: its first.
    baud: int | None = None
    timeout_s: float = 3.0  # For a reply, on top of the time that a move takes.
    options: Mapping[str, str] = field(default_factory=dict)  # For a lab's own driver.
    trace: Trace | None = None
    operator: "Operator | None" = None  # Who moves a hand-set stage.
    # How the run will find its position, so that `open` can refuse what cannot work.
    reference: Literal["zero", "home", "keep"] | None = None  # None: not known yet.
    positions_mm: tuple[float, ...] = ()  # That the run will visit. Empty: any within the limits.


@dataclass(frozen=True)
class StageInfo:
    """Which stage answered, and whether it knows where it is."""

    identity: str
    motorized: bool = True
    referenced: bool = False  # The controller has been homed since it last lost its position.
    position_mm: float | None = None
    warnings: tuple[str, ...] = ()
    # Both are (least, greatest) in the controller's own coordinates, or None if not known.
    travel_mm: tuple[float, float] | None = None  # What the run spans, its back-off included.
    range_mm: tuple[float, float] | None = None  # What the controller allows.


class Stage(Protocol):
    """What sets the stretcher or a sliding wall. Faults are raised as `InstrumentError`."""

    def open(self) -> StageInfo:
        """Connect and identify, moving nothing. Called again after a fault, it reconnects."""
        ...

    def home(self) -> None:
        """Run the controller's homing cycle."""
        ...

    def set_position(self, position_mm: float) -> None:
        """Take the place where the stage stands as `position_mm`, moving nothing."""
        ...

    def move_to(self, position_mm: float) -> None:
        """Approach `position_mm` from below, confirm the arrival, and let it settle.

        An interrupt stops the motor before it passes on. After an alarm, a reset or a
        reconnect that may have cost the position, it raises `PositionLostError` until
        `home` or `set_position`.
        """
        ...

    def close(self) -> None:
        """Stop any motion and disconnect. Safe to call twice."""
        ...


@dataclass(frozen=True, order=True)
class Connector:
    """One end of a connection.

    `name` is the port's number on the analyzer and the hybrid (the paper's numbers); short, open
    or load for a standard; the config's name for an offset short or open; A or B for an idle load.
    """

    part: Literal["analyzer", "hybrid", "stretcher", "antenna", "standard", "rim", "load"]
    name: str = ""
    caption: str = field(default="", compare=False)  # What the operator is to look for.


@dataclass(frozen=True)
class Wiring:
    """Everything that is connected for a sweep."""

    joints: tuple[tuple[Connector, Connector], ...] = ()
    shield: str | None = None  # None in free space, else the shield's label ("" for a lone cap).


class Answer(StrEnum):
    """What an operator can say to a prompt."""

    CONTINUE = "continue"
    RETAKE = "retake"  # The last sweep.
    BACK = "back"  # To the start of the last sweep's pass.
    STOP = "stop"


@dataclass(frozen=True)
class Choice:
    """An answer on offer, with the words for its key or button."""

    answer: Answer
    label: str


@dataclass(frozen=True)
class Prompt:
    """One instruction. The words are for a person; `wiring` and `setting` say the same as data."""

    instruction: str
    details: tuple[str, ...] = ()
    caution: str = ""  # What not to touch.
    wiring: Wiring | None = None
    setting: tuple[Axis, float] | None = None  # What to set by hand, and to how many mm.
    needs_hands: bool = True
    alert: bool = False  # Something looks wrong.
    choices: tuple[Choice, ...] = (Choice(Answer.CONTINUE, "Continue"),)  # Enter gives the first.


class Operator(Protocol):
    """Whoever has hands at the bench."""

    def ask(self, prompt: Prompt) -> Answer:
        """Show `prompt`, wait until it has been carried out, and return one of its choices."""
        ...
