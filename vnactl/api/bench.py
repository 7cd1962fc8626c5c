"""Puts a config's instruments, real or simulated, behind the session's interfaces."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from vnactl.api.drivers import analyzer_driver, is_ours, stage_driver
from vnactl.api.simulation import calibrated_sweep, make_rig
from vnactl.bench import Analyzer, Axis, Operator, Stage
from vnactl.config.setup import Setup
from vnactl.errors import InputError, InstrumentError
from vnactl.files.trace_log import trace_log
from vnactl.session import events
from vnactl.session.dialogue import Dialogue
from vnactl.session.instruments import Instruments

_SECTIONS = {"stretcher": "stage", "wall": "wall_stage"}


@dataclass(frozen=True)
class Crew:
    """Who and what takes part in one sitting, beside what the config names.

    Attributes:
        operator: A person. On a simulated bench, simulated hands follow their answers.
        faults: Inject the config's faults, if the bench is simulated.
    """

    simulated: bool = False
    faults: bool = False
    yes: bool = False
    operator: Operator | None = None
    analyzer: Analyzer | None = None
    stages: dict[Axis, Stage] = field(default_factory=dict)
    listener: events.Listener = lambda event: None
    trace: Path | None = None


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
        if axis not in crew.stages:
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


@contextmanager
def open_bench(setup: Setup, crew: Crew) -> Iterator[Bench]:
    """Connect, changing nothing. Leaving stops the motors and hands the analyzer back."""
    with ExitStack() as stack:
        log = stack.enter_context(trace_log(crew.trace))
        rig = None
        if crew.simulated:
            rig = stack.enter_context(make_rig(setup, crew.operator, faults=crew.faults))

        def tell(event: events.Event) -> None:
            if rig and isinstance(event, events.StepStarted):
                rig.turn_to(event.number, event.section)
            crew.listener(event)

        dialogue = Dialogue(rig.operator if rig else crew.operator, tell, yes=crew.yes)
        analyzer = crew.analyzer
        if analyzer is None:
            name, settings = setup.analyzer.driver, setup.analyzer.settings(log("analyzer"))
            driver, model = analyzer_driver(name), setup.simulation.model
            calibrated = calibrated_sweep(setup)
            analyzer = (
                rig.analyzer(name, driver, settings, calibrated, model) if rig else driver(settings)
            )
        stack.callback(_close, analyzer.close, tell)

        stages = {}
        for axis, (section, positions_mm) in setup.axes.items():
            stage = crew.stages.get(axis)
            if stage is None:
                coupling = section.settings(axis, positions_mm, dialogue, log(axis))
                mover = stage_driver(section.driver)
                homed = section.reference == "keep"
                stage = (
                    rig.stage(section.driver, mover, coupling, homed=homed)
                    if rig
                    else mover(coupling)
                )
            stages[axis] = stage
            stack.callback(_close, stage.close, tell)

        instruments = Instruments(setup, analyzer, stages, dialogue, tell)
        instruments.open()
        yield Bench(instruments, dialogue, tell)


def _close(close: Callable[[], None], tell: events.Listener) -> None:
    """A fault while closing must not hide the one that ended the session."""
    try:
        close()
    except InstrumentError as error:
        tell(events.Notice(str(error).replace("\n", " "), warning=True))
