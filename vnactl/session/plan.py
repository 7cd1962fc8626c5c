"""The session as a list of steps, one for each sweep. It knows no instrument and no screen."""

import statistics
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise

from vnactl.analysis.checks import (
    Check,
    check_direct,
    check_direct_standard,
    check_hybrid,
    check_kept_calibration,
    check_pass,
    check_standards,
)
from vnactl.bench import AnalyzerInfo, Axis
from vnactl.config.models import CapSection, HybridSection, Setup
from vnactl.errors import InputError
from vnactl.files import run_layout as names
from vnactl.limits import MAX_FILE_BYTES, MAX_RUN_VALUES
from vnactl.session.connections import Connection, Connections, rim_end, standard_end

_HYBRID_SECTION = "Hybrid measurement"
_MOST_4_PORT_POINTS = MAX_FILE_BYTES // (33 * 25)  # Numbers in a row, and bytes in a number.


@dataclass(frozen=True)
class StepType:
    """What the runner, the recorder and the checks do with a sweep of this type.

    Attributes:
        check: Run on the step's part as soon as the sweep is saved.
        host_corrected: A calibration on the host applies to it. If not, it is a part of one.
        derives: The file that is worked out from these sweeps.
        in_pass: The sweeps of its section share the analyzer's gain and the stretcher's zero, so
            they are taken again together, and compared after a break.
    """

    name: str
    check: Check
    host_corrected: bool = True
    derives: str | None = None
    in_pass: bool = False


CALIBRATION = StepType("calibration", check_standards, host_corrected=False, derives=names.RECEIVER)
CALIBRATION_CHECK = StepType("calibration-check", check_kept_calibration)
IDLE_LOAD = StepType("load", check_hybrid, derives=names.HYBRID)
PAIR = StepType("pair", check_hybrid, derives=names.HYBRID)
FOUR_PORT = StepType("hybrid", check_hybrid)
PASS = StepType("pass", check_pass, in_pass=True)
DIRECT = StepType("direct", check_direct)
DIRECT_STANDARD = StepType("standard", check_direct_standard)


@dataclass(frozen=True)
class Step:
    """One sweep.

    Attributes:
        part: The standard, load, pass or state that it belongs to.
        section: The steps that "back" takes again together, as the operator knows them.
        pair: The hybrid's driven and receiving port.
    """

    file: str
    type: StepType
    part: str
    section: str
    label: str
    connection: Connection
    ports: int
    positions_mm: dict[Axis, float] = field(default_factory=dict, hash=False)
    pair: tuple[int, int] = (1, 2)
    number: int = 0

    @property
    def role(self) -> str:
        """The name of its type."""
        return self.type.name

    @property
    def is_transmission(self) -> bool:
        """Whether the trace that matters is S21, rather than S11."""
        return self.ports > 1 and self.part not in names.STANDARD_NAMES


@dataclass(frozen=True)
class Plan:
    """The steps in order, and what they assume of the analyzer."""

    steps: tuple[Step, ...]
    on_host: bool  # vnactl corrects each sweep.
    needs_correction: bool  # The analyzer must.

    @property
    def ports(self) -> int:
        """The most ports that any sweep reads."""
        return max(step.ports for step in self.steps)

    @property
    def connections(self) -> int:
        """How often the operator changes the wiring or the cap."""
        return len({step.connection for step in self.steps})

    @property
    def derived(self) -> set[str]:
        """The files that are worked out from its sweeps."""
        return {step.type.derives for step in self.steps if step.type.derives}

    def steps_of(self, files: Collection[str]) -> list[Step]:
        """Return the steps that take these files. A file from elsewhere has none."""
        return [step for step in self.steps if step.file in files]

    def section(self, step: Step) -> list[Step]:
        """Return the steps of the pass, or other section, that `step` belongs to."""
        return [other for other in self.steps if other.section == step.section]


def make_plan(setup: Setup, analyzer: AnalyzerInfo, reused: Collection[str] = ()) -> Plan:
    """Return the plan for this analyzer, without the folders `reused` from an earlier run."""
    _require_enough_shields(setup)
    hybrid, wire = setup.hybrid, Connections(setup)
    self_calibrating = hybrid is not None and (
        hybrid.source == "standards" or names.STANDARDS in reused
    )
    direct = setup.session.direct
    if direct is None or hybrid is None:
        direct = hybrid is None or not (self_calibrating or hybrid.source == "run")
    calibrated = direct or not self_calibrating
    on_host = calibrated and _corrects_on_host(setup, analyzer)

    steps: list[Step] = []
    if on_host and setup.calibration.is_kept:
        steps += [_calibration_check(wire)] * (setup.calibration.check and setup.session.checks)
    elif on_host and names.CALIBRATION not in reused:
        steps += _calibration(wire, ports=2 if hybrid else 1)
    if hybrid is not None:
        if hybrid.source == "measure":
            steps += _hybrid(wire, _connections(hybrid, analyzer, on_host))
        steps += _bench_passes(setup, hybrid, wire, reused)
        for state in _states(setup, wire, direct=False):
            steps += _pass(
                setup, state.name, f"{state.title} pass", state.connection, state.wall_mm
            )
    steps += (_direct_standard(wire, name) for name in setup.antenna.standards)
    if direct:
        steps += map(_direct, _states(setup, wire, direct=True))
    steps += _attenuated(setup)
    numbered = tuple(replace(step, number=number) for number, step in enumerate(steps, 1))
    return Plan(numbered, on_host, needs_correction=calibrated and not on_host)


def require_within_limits(plan: Plan, points: int) -> None:
    """Refuse a plan whose files could be measured, but not read back."""
    most = MAX_RUN_VALUES // len(plan.steps)
    if any(names.HYBRID in (step.file, step.type.derives) for step in plan.steps):
        most = min(most, _MOST_4_PORT_POINTS)
    if points > most:
        raise InputError(
            f"The sweep has {points:,} points, but this plan of {len(plan.steps):,} sweeps "
            f"can hold {most:,} in each.",
            remedy="Lower sweep.points, or use fewer positions.",
        )


def _require_enough_shields(setup: Setup) -> None:
    if setup.report.formula == "circle" and setup.wall is None and len(setup.caps) < 3:
        raise InputError(
            "report.formula is circle, which takes three or more caps or wall positions.",
            remedy="Add caps or a sliding wall, or leave the formula out.",
        )


def _corrects_on_host(setup: Setup, analyzer: AnalyzerInfo) -> bool:
    source = setup.calibration.source
    if source == "analyzer" and analyzer.raw:
        raise InputError(
            f"calibration.source is analyzer, but {analyzer.identity} gives only raw data.",
            remedy="Set calibration.source to host, run or file, or leave it out.",
        )
    return setup.calibration.on_host or analyzer.raw


def _connections(hybrid: HybridSection, analyzer: AnalyzerInfo, on_host: bool) -> int:
    fewest = 12 if analyzer.one_path or on_host else 1 if analyzer.ports >= 4 else 6
    if hybrid.connections != "auto" and hybrid.connections < fewest:
        raise InputError(
            f"hybrid.connections is {hybrid.connections}, but with this analyzer and "
            f"calibration the hybrid takes {fewest}.",
            remedy="Leave the key out.",
        )
    return fewest if hybrid.connections == "auto" else hybrid.connections


def _calibration(wire: Connections, ports: int) -> Iterator[Step]:
    for name in (*names.STANDARD_NAMES, *["thru"] * (ports == 2)):
        file = names.calibration_name(name, ports)
        yield Step(file, CALIBRATION, name, "Calibration", name, wire.calibration(name), ports)


def _calibration_check(wire: Connections) -> Step:
    file, connection = names.CALIBRATION_CHECK, wire.calibration_check()
    return Step(file, CALIBRATION_CHECK, "short", "Calibration check", "short", connection, 1)


def _direct_standard(wire: Connections, name: str) -> Step:
    file, connection = names.standard_name(name), wire.in_antenna_place(name)
    return Step(file, DIRECT_STANDARD, name, "Standards at the pigtail's end", name, connection, 1)


def _hybrid(wire: Connections, connections: int) -> Iterator[Step]:
    if connections == 1:
        label = "all four ports"
        yield Step(names.HYBRID, FOUR_PORT, "", _HYBRID_SECTION, label, wire.four_port(), 4)
        return
    for load in "AB":
        file, label = names.idle_load_name(load), f"load {load}"
        yield Step(file, IDLE_LOAD, load, _HYBRID_SECTION, label, wire.idle_load(load), 1)
    # This order ends with the analyzer's cables where they stay for the passes.
    pairs = sorted(combinations((1, 2, 3, 4), 2), reverse=True)
    if connections == 12:
        pairs = [turned for i, j in pairs for turned in ((j, i), (i, j))]
    for pair in pairs:
        file = names.pair_name(*pair, one_path=connections == 12)
        label = f"ports {wire.label(pair[0])} and {wire.label(pair[1])}"
        yield Step(
            file,
            PAIR,
            "",
            _HYBRID_SECTION,
            label,
            wire.pair(*pair, first=pair == pairs[0]),
            2,
            pair=pair,
        )


def _bench_passes(
    setup: Setup, hybrid: HybridSection, wire: Connections, reused: Collection[str]
) -> Iterator[Step]:
    if hybrid.source == "standards":
        for name in names.STANDARD_NAMES:
            connection = wire.on_port_4(standard_end(name))
            yield from _pass(
                setup, f"{names.STANDARDS}/{name}", f"Pass with the {name}", connection
            )
    elif hybrid.source != "run":
        yield from _pass(setup, names.REFERENCE, "Reference pass", wire.reference())
    if names.RIM in reused:
        return
    if 0 < len(hybrid.rim) < 3:
        raise InputError(
            f"hybrid.rim names {len(hybrid.rim)}, but a circle takes three standards or more.",
            remedy="Add more, such as [short, open, offset-short, offset-open], or leave it out.",
        )
    for name in (standard.name for standard in hybrid.rim):
        connection = wire.on_port_4(rim_end(name))
        yield from _pass(setup, f"{names.RIM}/{name}", f"Pass with the standard {name}", connection)


@dataclass(frozen=True)
class _State:
    name: str
    title: str
    connection: Connection
    wall_mm: float | None = None


def _states(setup: Setup, wire: Connections, *, direct: bool) -> Iterator[_State]:
    yield _State(names.FREE, "Free-space", wire.free(direct=direct))
    for cap in setup.caps or (() if setup.wall else (CapSection(),)):
        name, title = names.cap_name(cap.name), f"Cap ({cap.name})" if cap.name else "Cap"
        yield _State(name, title, wire.capped(cap, direct=direct))
        if cap.reseat:
            again = wire.capped(cap, direct=direct, again=True)
            yield _State(names.RESEAT + name, f"Second c{title[1:]}", again)
    for at_mm in setup.wall.positions_mm if setup.wall else ():
        guide = wire.in_waveguide(direct=direct)
        yield _State(names.wall_name(at_mm), f"Wall ({at_mm:g} mm)", guide, at_mm)


def _wall(wall_mm: float | None) -> dict[Axis, float]:
    return {} if wall_mm is None else {"wall": wall_mm}


def _pass(
    setup: Setup, name: str, section: str, connection: Connection, wall_mm: float | None = None
) -> Iterator[Step]:
    ports = 1 if name == names.REFERENCE else 2
    for at_mm in setup.stretcher.positions_mm:
        file = f"{name}/{names.position_name(at_mm)}.s{ports}p"
        positions_mm = _wall(wall_mm)
        positions_mm["stretcher"] = at_mm
        yield Step(file, PASS, name, section, f"{at_mm:g} mm", connection, ports, positions_mm)


def _direct(state: _State) -> Step:
    return Step(
        f"{names.DIRECT}/{state.name}.s1p",
        DIRECT,
        state.name,
        "Direct readings",
        state.title.replace("Free-space", "free space").replace("Cap", "cap", 1),
        state.connection,
        1,
        _wall(state.wall_mm),
    )


def _attenuated(setup: Setup) -> Iterator[Step]:
    """Yield a verification's steps with the attenuator: free space, and one cap or the wall."""
    if setup.verification is None or setup.verification.attenuator_db is None:
        return
    direct, wire = setup.hybrid is None, Connections(setup, attenuated=True)
    states = list(_states(setup, wire, direct=direct))
    for state in states[:2] if setup.caps else states:
        steps = (
            [_direct(state)]
            if direct
            else _pass(setup, state.name, f"{state.title} pass", state.connection, state.wall_mm)
        )
        for step in steps:
            file, part = f"{names.ATTENUATED}/{step.file}", f"{names.ATTENUATED}-{step.part}"
            yield replace(step, file=file, part=part, section=f"{step.section}, attenuated")


_CONNECTION_S = 40.0
_HAND_SETTING_S = 10.0
_UNKNOWN_SWEEP_S = 1.0
_ENOUGH, _RECENT = 3, 9


class TimeEstimator:
    """Steps of one kind (with a connection, set by hand, or by motor) take about as long."""

    def __init__(self, plan: Plan, setup: Setup, sweep_time_s: float | None) -> None:
        self._seen_s: dict[str, list[float]] = defaultdict(list)
        self._guesses = {
            step.file: _guess(before, step, setup, sweep_time_s or _UNKNOWN_SWEEP_S)
            for before, step in pairwise((None, *plan.steps))
            if step
        }

    def took(self, step: Step, duration_s: float) -> None:
        """Learn from a step that is done."""
        self._seen_s[self._guesses[step.file][0]].append(duration_s)

    def remaining_s(self, steps: Iterable[Step], finished: Collection[str] = ()) -> float:
        """Return about how long those of `steps` take that are not `finished`."""
        usual_s = {
            kind: statistics.median(seen[-_RECENT:])
            for kind, seen in self._seen_s.items()
            if len(seen) >= _ENOUGH
        }
        guesses = (self._guesses[step.file] for step in steps if step.file not in finished)
        return sum(usual_s.get(kind, guess_s) for kind, guess_s in guesses)


def _guess(before: Step | None, step: Step, setup: Setup, sweep_s: float) -> tuple[str, float]:
    kind, total_s = "motor", sweep_s
    for axis, at_mm in step.positions_mm.items():
        stage, positions_mm = setup.axes[axis]
        from_mm = (before.positions_mm if before else {}).get(axis, positions_mm[-1])
        if at_mm != from_mm and stage.motorized:
            total_s += abs(at_mm - from_mm) / stage.line_per_travel / stage.speed_mm_s
            total_s += stage.settle_s
        elif at_mm != from_mm:
            kind, total_s = "hand", total_s + _HAND_SETTING_S
    if before is None or before.connection != step.connection:
        return "connection", total_s + _CONNECTION_S
    return kind, total_s
