"""Puts a config's instruments, real or simulated, behind the session's interfaces."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from vnactl.api.drivers import analyzer_driver, is_ours, stage_driver
from vnactl.api.simulation import calibrated_sweep, make_rig
from vnactl.bench import Analyzer, Axis, Operator, Stage, Trace
from vnactl.config.setup import Setup
from vnactl.errors import InputError, InstrumentError
from vnactl.files.trace_log import trace_log
from vnactl.session import events
from vnactl.session.dialogue import Dialogue
from vnactl.session.instruments import Instruments
from vnactl_sim.rig import Rig

_SECTIONS = {"stretcher": "stage", "wall": "wall_stage"}


@dataclass(frozen=True)
class Crew:
    """Who and what takes part in one sitting, beside what the config names.

    Attributes:
        practice: A person answers the prompts of a simulated bench.
        stages: The caller's own, where there are any.
        operator: A person. On a simulated bench, simulated hands follow their answers.
        faults: Inject the config's faults, if the bench is simulated.
    """

    simulated: bool = False
    practice: bool = False
    faults: bool = False
    yes: bool = False
    operator: Operator | None = None
    analyzer: Analyzer | None = None
    stages: Mapping[Axis, Stage | None] = field(default_factory=dict)
    listener: events.Listener = events.unheard
    trace: str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        own = [self.analyzer, *self.stages.values()]
        if self.simulated and any(instrument is not None for instrument in own):
            raise InputError(
                "A simulated bench brings its own analyzer and stages, so it cannot use yours.",
                remedy="Leave out `simulate`, or leave out `analyzer` and `stage`.",
            )
        _require_methods(self.analyzer, "analyzer", "open", "configure", "sweep", "read", "close")
        _require_methods(self.operator, "operator", "ask")


@dataclass(frozen=True)
class Bench:
    """Connected instruments, with the operator and the listener of the sitting."""

    instruments: Instruments
    dialogue: Dialogue
    tell: events.Listener


def is_simulated(setup: Setup, crew_analyzer: Analyzer | None = None) -> bool:
    """Whether the config asks for a simulation by itself."""
    return crew_analyzer is None and setup.analyzer.driver == "simulated"


def require_drivers(setup: Setup, crew: Crew) -> None:
    """Refuse a driver that does not exist, or a real instrument with no address."""
    wanted = [("analyzer", "analyzer", setup.analyzer.driver, setup.analyzer.resource)]
    wanted = wanted if crew.analyzer is None else []
    for axis, (section, _) in setup.axes.items():
        _require_methods(crew.stages.get(axis), "stage", "open", "move_to", "close")
        if crew.stages.get(axis) is None:
            wanted.append(("stage", _SECTIONS[axis], section.driver, section.resource))
    for kind, key, driver, resource in wanted:
        needs_address = is_ours(kind, driver) and driver not in ("manual", "simulated")
        if needs_address and not resource and not crew.simulated:
            serial = kind == "stage" or driver.startswith("nanovna")
            example = "COM3 or /dev/ttyACM0" if serial else "TCPIP0::<address>::5025::SOCKET"
            raise InputError(
                f"{key}.resource is empty, so vnactl cannot reach the {kind}.",
                remedy=f"Fill it in, such as {example}; `vnactl init NAME` copies a shipped "
                "config to edit. Or try it without instruments, with --simulate.",
            )


def _require_methods(own: object, role: str, *methods: str) -> None:
    missing = [name for name in methods if not callable(getattr(own, name, None))]
    if own is not None and missing:
        raise InputError(
            f"Your {role} has no method {' or '.join(missing)}.",
            remedy=f"Add it, as vnactl.{role.title()} describes.",
        )


@contextmanager
def open_bench(setup: Setup, crew: Crew) -> Iterator[Bench]:
    """Connect, changing nothing. Leaving stops the motors and hands the analyzer back."""
    with ExitStack() as stack:
        log = stack.enter_context(trace_log(None if crew.trace is None else Path(crew.trace)))
        rig = None
        if crew.simulated:
            rig = stack.enter_context(make_rig(setup, crew.operator, faults=crew.faults))

        def tell(event: events.Event) -> None:
            if rig and isinstance(event, events.StepStarted):
                rig.turn_to(event.number, event.section)
            crew.listener(event)

        def warn(text: str) -> None:
            tell(events.Notice(text, warning=True))

        dialogue = Dialogue(rig.operator if rig else crew.operator, tell, yes=crew.yes)
        analyzer = (
            _analyzer(setup, rig, log("analyzer")) if crew.analyzer is None else crew.analyzer
        )
        stack.callback(close_quietly, analyzer.close, warn)
        stages = {}
        for axis in setup.axes:
            own = crew.stages.get(axis)
            stages[axis] = _stage(setup, axis, rig, dialogue, log(axis)) if own is None else own
            stack.callback(close_quietly, stages[axis].close, warn)
        if rig:
            rig.require_victims()
        instruments = Instruments(setup, analyzer, stages, dialogue, tell)
        instruments.open()
        yield Bench(instruments, dialogue, tell)


def _analyzer(setup: Setup, rig: Rig | None, trace: Trace | None) -> Analyzer:
    name, settings = setup.analyzer.driver, setup.analyzer.settings(trace)
    driver = analyzer_driver(name)
    if rig is None:
        return driver(settings)
    return rig.analyzer(name, driver, settings, calibrated_sweep(setup), setup.simulation.model)


def _stage(
    setup: Setup, axis: Axis, rig: Rig | None, dialogue: Dialogue, trace: Trace | None
) -> Stage:
    section, positions_mm = setup.axes[axis]
    settings = section.settings(axis, positions_mm, dialogue, trace)
    driver = stage_driver(section.driver)
    if rig is None:
        return driver(settings)
    return rig.stage(section.driver, driver, settings, homed=section.reference == "keep")


def close_quietly(close: Callable[[], None], warn: Callable[[str], None]) -> None:
    """Close an instrument. A fault in doing so must not hide the one that ended its work."""
    try:
        close()
    except InstrumentError as error:
        warn(str(error).replace("\n", " "))
