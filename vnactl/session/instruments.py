"""The analyzer and the stages, kept connected, referenced and as they were at the start."""

import math
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, is_dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from pydantic import TypeAdapter, ValidationError

from vnactl.bench import (
    Analyzer,
    AnalyzerInfo,
    AnalyzerState,
    Axis,
    Prompt,
    Stage,
    StageInfo,
    Sweep,
)
from vnactl.config.models import Setup
from vnactl.diagnostics import Code, Finding
from vnactl.errors import (
    CalibrationError,
    InputError,
    InstrumentError,
    LinkError,
    PositionLostError,
)
from vnactl.session import events
from vnactl.session.prompts import Dialogue

if TYPE_CHECKING:
    from vnactl.session.hands_free import HandsFree

_WARM_UP = "The analyzer should have had 30 minutes to warm up, or it will drift."
_WAITS_S = (0.0, 1.0, 4.0)  # A replugged USB port takes seconds to come back.
_MOVES = {"stretcher": "line stretcher", "wall": "sliding wall"}
_SETTINGS = {
    "start_hz": "start frequency in Hz",
    "stop_hz": "stop frequency in Hz",
    "points": "number of points",
    "if_bandwidth_hz": "IF bandwidth in Hz",
    "power_dbm": "power in dBm",
    "averages": "number of averages",
    "corrected": "correction",
    "calibration": "calibration",
    "processing": "processing after the calibration",
}


class Instruments:
    """Faults lead to a bounded number of reconnections for each sweep, and then pass on."""

    info: AnalyzerInfo
    state: AnalyzerState

    def __init__(
        self,
        setup: Setup,
        analyzer: Analyzer,
        stages: Mapping[Axis, Stage],
        dialogue: Dialogue,
        emit: events.Listener,
    ) -> None:
        self.analyzer = analyzer
        self.stage_infos: dict[Axis, StageInfo] = {}
        self._setup = setup
        self._stages = stages
        self._dialogue = dialogue
        self._emit = emit
        self._ports = 0
        self._failures = 0
        self._referenced: set[Axis] = set()
        self._lost: set[Axis] = set()

    def open(self) -> None:
        """Connect to everything, changing and moving nothing."""
        self.info = self._open_analyzer()
        for axis, stage in self._stages.items():
            self.stage_infos[axis] = plain(stage.open(), StageInfo, "Stage.open")

    def identities(self) -> tuple[str, ...]:
        """Return a line on each instrument, and on each motor's travel."""
        lines = [f"Analyzer: {self.info.identity}"]
        for axis, info in self.stage_infos.items():
            lines.append(f"{axis.title()}: {info.identity}")
            if travel := _travel(info, zeroed=self._setup.axes[axis][0].reference == "zero"):
                lines.append(f"Travel: {travel}")
        return tuple(lines)

    def require_homed(self) -> None:
        """Refuse a motor that should be homed already, and is not."""
        for axis, (section, _) in self._setup.axes.items():
            info = self.stage_infos[axis]
            if info.motorized and section.reference == "keep" and not info.referenced:
                raise _not_homed(axis)

    def stage_findings(self) -> list[Finding]:
        """Return what the drivers, and the config, have to say of the stages."""
        warnings = [warning for info in self.stage_infos.values() for warning in info.warnings]
        warnings += self._no_room_to_back_off()
        return [Finding(Code.DRIVER_WARNING, (), warning) for warning in warnings]

    def _no_room_to_back_off(self) -> Iterator[str]:
        for axis, (section, positions_mm) in self._setup.axes.items():
            first_mm = positions_mm[0]
            if (
                section.motorized
                and section.backoff_mm
                and (section.limits_mm or positions_mm)[0] >= first_mm
            ):
                yield (
                    f"The {axis}'s first position lies on its lower limit, so the motor comes to "
                    "it from above, and its play enters there. If it has room, set limits from "
                    f"{first_mm - section.backoff_mm:g} mm."
                )

    def preview(self) -> None:
        """Read the state that `configure` would lead to."""
        self.state = self.analyzer.preview(self._setup.sweep.request())

    def configure(self, ports: int) -> None:
        """Apply the config's sweep. Each later call, and each connection, must read the same."""
        is_first, self._ports = not self._ports, max(self._ports, ports)
        if is_first:
            self.state = self._configure_analyzer()
            return
        try:
            require_same_settings(self.state, self._configure_analyzer())
        except InstrumentError as error:
            self.recover_analyzer(error)

    def measure(self, ports: int) -> Sweep:
        """Take a sweep and read it, reconnecting if need be."""
        while True:
            try:
                self.analyzer.sweep(ports)
                sweep = self.read(ports)
            except InstrumentError as error:
                self.recover_analyzer(error)
            else:
                self.succeeded()
                return sweep

    def read(self, ports: int) -> Sweep:
        """Return the analyzer's last sweep, or refuse one that is not whole."""
        return plain_sweep(self.analyzer.read(), ports)

    def succeeded(self) -> None:
        """Note that a sweep came through, so the next fault has all its retries again."""
        self._failures = 0

    def reconnect_analyzer(self) -> None:
        """Connect afresh, and refuse an analyzer that is no longer as it was."""
        require_same_analyzer(self.info, self._open_analyzer())
        require_same_settings(self.state, self._configure_analyzer())

    def recover_analyzer(self, error: InstrumentError) -> None:
        """Reconnect after `error`, or raise if that cannot help."""
        self._recover(error, self.reconnect_analyzer)

    def motorized(self, axis: Axis) -> bool:
        """Whether a motor moves `axis`."""
        return self.stage_infos[axis].motorized

    def runs_alone(self, axis: Axis) -> bool:
        """Whether `axis` can move with no word to the operator."""
        return self.motorized(axis) and axis in self._referenced

    def require_homing(self, axis: Axis) -> None:
        """Have a motor referenced again, since the sweeps say that it lost steps."""
        if self.motorized(axis):
            self._referenced.discard(axis)
            self._lost.add(axis)

    def move(self, axis: Axis, position_mm: float) -> None:
        """Bring `axis` to `position_mm`, referencing it first if need be."""
        stage = self._stages[axis]
        while True:
            try:
                if self.motorized(axis) and axis not in self._referenced:
                    self._reference(axis)
                stage.move_to(position_mm)
                return
            except InstrumentError as error:
                if isinstance(error, PositionLostError):
                    self.require_homing(axis)
                self._recover(error, partial(self._reopen, axis))

    def _open_analyzer(self) -> AnalyzerInfo:
        return plain(self.analyzer.open(), AnalyzerInfo, "Analyzer.open")

    def _configure_analyzer(self) -> AnalyzerState:
        state = self.analyzer.configure(self._setup.sweep.request(), self._ports)
        return plain(state, AnalyzerState, "Analyzer.configure")

    def _reopen(self, axis: Axis) -> None:
        self._stages[axis].open()

    def _reference(self, axis: Axis) -> None:
        stage, (section, positions_mm) = self._stages[axis], self._setup.axes[axis]
        name, lost = _MOVES[axis], axis in self._lost
        why = (f"The {name}'s motor may have lost its position.",) if lost else ()
        if section.reference == "zero":
            instruction = f"Bring the {name} to {positions_mm[0]:g} mm, by hand or by jogging."
            details = (*why, "Come to it from below if there is room. The motor counts from there.")
            self._dialogue.ask(Prompt(instruction, details, setting=(axis, positions_mm[0])))
            stage.set_position(positions_mm[0])
        elif section.reference == "home":
            instruction = f"The {name}'s motor will now drive to its home switch."
            caution = "Keep hands and cables clear of its whole travel."
            self._dialogue.ask(Prompt(instruction, why, caution, needs_hands=False))
            try:
                stage.home()
            except LinkError:  # The homing did not fail; its reply was lost.
                raise
            except InstrumentError as error:  # A second search would drive into the same stop.
                raise _Unreferenced(error.cause, remedy=error.remedy) from error
        elif lost or not self.stage_infos[axis].referenced:
            raise _not_homed(axis)
        self._referenced.add(axis)

    def _recover(self, error: InstrumentError, reconnect: Callable[[], None]) -> None:
        retries = self._setup.session.retries
        while not isinstance(error, CalibrationError | _Unreferenced) and self._failures < retries:
            self._failures += 1
            text = f"{error.cause} Reconnecting, try {self._failures} of {retries}."
            self._emit(events.Notice(text, warning=True))
            time.sleep(_WAITS_S[min(self._failures, len(_WAITS_S)) - 1])
            try:
                return reconnect()
            except InstrumentError as next_error:
                error = next_error
            except InputError as refusal:  # Such as a serial port that is not back yet.
                error = InstrumentError(refusal.cause, remedy=refusal.remedy)
        raise error


def _with_warm_up(prompt: Prompt) -> Prompt:
    return replace(prompt, details=(*prompt.details, _WARM_UP))


@dataclass(frozen=True)
class Station:
    """Connected instruments, with whoever answers the prompts and follows the session.

    Attributes:
        practice: A person answers the prompts of a simulated bench.
        attended: A person answers them at all.
        hands_free: Answers those of direct readings too, from the trace.
        opening: Adds to a run's first prompt. A choice that it adds leaves the run as a `Rewind`.
    """

    instruments: Instruments
    dialogue: Dialogue
    emit: events.Listener
    simulated: bool = False
    practice: bool = False
    attended: bool = True
    hands_free: "HandsFree | None" = None
    opening: Callable[[Prompt], Prompt] = _with_warm_up


class _Unreferenced(InstrumentError):
    """A stage needs homing, and the config forbids it or it has failed."""


def _not_homed(axis: Axis) -> _Unreferenced:
    return _Unreferenced(
        f"The {_MOVES[axis]}'s stage is not homed, and its config says `reference: keep`.",
        remedy="Home it with its maker's program, or set reference to home or zero.",
    )


def _travel(info: StageInfo, *, zeroed: bool) -> str:
    """Say which of the controller's own coordinates a run uses, if the driver can tell."""
    if info.travel_mm is None:
        return ""
    low_mm, high_mm = info.range_mm or (-math.inf, math.inf)
    ends = [f"from {low_mm:g} mm"] * math.isfinite(low_mm)
    ends += [f"up to {high_mm:g} mm"] * math.isfinite(high_mm)
    return (
        f"{info.travel_mm[0]:g} to {info.travel_mm[1]:g} mm in the controller's coordinates"
        f"{', if zeroed where it stands' * zeroed}; "
        f"its range {'is ' + ' '.join(ends) if ends else 'is not known'}"
    )


def is_same_analyzer(before: AnalyzerInfo, now: AnalyzerInfo) -> bool:
    """Whether two identities can be those of one instrument."""
    # Runs of the first release hold this where some LibreVNA versions did not give their serial.
    pattern = re.escape(before.identity).replace("dummy_serial", "[^,]*")
    return re.fullmatch(pattern, now.identity) is not None


def require_same_analyzer(before: AnalyzerInfo, now: AnalyzerInfo) -> None:
    """Refuse to mix two analyzers' sweeps in one run."""
    if not is_same_analyzer(before, now):
        raise CalibrationError(
            f"The run began on {before.identity}, but {now.identity} answers now.",
            remedy="Connect the first analyzer again, or start a new run.",
        )


def changed_settings(
    before: AnalyzerState, now: AnalyzerState, keys: Iterable[str] = _SETTINGS
) -> list[str]:
    """Return a clause on each of the settings `keys` that differs. An unknown one does not."""
    changes = []
    for key in keys:
        old, new = getattr(before, key), getattr(now, key)
        numbers = isinstance(old, float) and isinstance(new, float)
        if None not in (old, new) and not (math.isclose(old, new) if numbers else old == new):
            changes.append(f"its {_SETTINGS[key]} was {_shown(old)} and is now {_shown(new)}")
    return changes


def require_same_settings(before: AnalyzerState, now: AnalyzerState) -> None:
    """Refuse to mix sweeps that were taken with different settings or calibrations."""
    if changes := changed_settings(before, now):
        raise CalibrationError(
            f"The analyzer is not as it was when the run began: {'; '.join(changes)}.",
            remedy="Recall the state and calibration that it had then, or start a new run.",
        )


def _shown(value: object) -> str:
    if isinstance(value, tuple):
        return "; ".join(map(str, value)) or "none"
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:.12g}" if isinstance(value, float) else str(value) or "unknown"


_Reply = TypeVar("_Reply")


def plain(reply: object, kind: type[_Reply], call: str) -> _Reply:
    """Return the `kind` that `call` gave, with fields that `run.yaml` can hold."""
    if not isinstance(reply, kind) or not is_dataclass(reply) or isinstance(reply, type):
        raise _unusable(call, f"a {type(reply).__name__}", kind)
    try:
        return TypeAdapter(kind).validate_python(asdict(reply))
    except ValidationError as error:
        raise _unusable(call, f"an unusable {error.errors()[0]['loc'][0]}", kind) from None


def plain_sweep(reply: Sweep, ports: int) -> Sweep:
    """Return ports 1 to `ports` of a reading, as arrays that a file can hold."""
    try:
        frequency_hz = np.array(reply.frequency_hz, dtype=np.float64, ndmin=1)
        s = np.array(reply.s, dtype=np.complex128)  # A copy: the driver may fill its own again.
        corrected = reply.corrected
    except (AttributeError, TypeError, ValueError):
        raise _unusable("Analyzer.read", "no arrays of numbers", Sweep) from None
    s = s.reshape(-1, 1, 1) if s.ndim == 1 else s
    s = s[:, :ports, :ports] if s.ndim == 3 else s
    if s.shape != (*frequency_hz.shape, ports, ports) or not s.size or not np.isfinite(s).all():
        raise InstrumentError(
            f"The analyzer's {ports}-port sweep is incomplete, or holds no numbers.",
            remedy="Check the analyzer's screen for an error or an overload.",
        )
    rising = np.isfinite(frequency_hz).all() and (np.diff(frequency_hz) > 0).all()
    if not rising or frequency_hz[0] < 0:
        raise InstrumentError(
            "The analyzer's frequencies do not rise from point to point.",
            remedy="Set it to an ordinary frequency sweep, with a span.",
        )
    return Sweep(frequency_hz, s, corrected)


def _unusable(call: str, got: str, kind: type) -> InputError:
    return InputError(
        f"{call} returned {got}.",
        remedy=f"It must return a vnactl.bench.{kind.__name__}, as docs/drivers.md shows.",
    )
