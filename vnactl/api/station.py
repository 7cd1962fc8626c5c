"""Opens and closes what a session runs on: drivers, real or simulated, screens and signals."""

import _thread
import difflib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from importlib.metadata import EntryPoint, entry_points
from pathlib import Path
from typing import Any, cast

from vnactl.api.simulation import calibrated_sweep, make_rig
from vnactl.bench import Analyzer, AnalyzerSettings, Axis, Operator, Stage, StageSettings, Trace
from vnactl.config.models import Setup
from vnactl.errors import InputError, InstrumentError, VnactlError
from vnactl.files.run_folder import resume_hint
from vnactl.files.trace_log import trace_log
from vnactl.session import events
from vnactl.session.hands_free import HandsFree
from vnactl.session.instruments import Instruments, Station
from vnactl.session.prompts import Dialogue
from vnactl.ui.console import open_console
from vnactl_sim.rig import Rig

_SECTIONS = {"stretcher": "stage", "wall": "wall_stage"}


@dataclass(frozen=True)
class RunOptions:
    """Who and what takes part in a session, beside what the config names.

    Attributes:
        practice: A person answers the prompts of a simulated bench.
        stages: The caller's own, where there are any.
        operator: A person. On a simulated bench, the simulated operator follows their answers.
        faults: Inject the config's faults, if the bench is simulated.
    """

    simulated: bool = False
    practice: bool = False
    faults: bool = False
    yes: bool = False
    hands_free: bool = False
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


def options_for(setup: Setup, asked: RunOptions) -> RunOptions:
    """Return the options of a new session. Its config, too, may ask for a simulation."""
    by_config = asked.analyzer is None and setup.analyzer.driver == "simulated"
    simulated = asked.simulated or asked.practice or by_config
    practice = asked.practice or (simulated and asked.operator is not None)
    options = replace(asked, simulated=simulated, practice=practice)
    require_drivers(setup, options)
    return options


def require_drivers(setup: Setup, options: RunOptions) -> None:
    """Refuse a driver that does not exist, or a real instrument with no address."""
    wanted = [("analyzer", "analyzer", setup.analyzer.driver, setup.analyzer.resource)]
    wanted = wanted if options.analyzer is None else []
    for axis, (section, _) in setup.axes.items():
        _require_methods(options.stages.get(axis), "stage", "open", "move_to", "close")
        if options.stages.get(axis) is None:
            wanted.append(("stage", _SECTIONS[axis], section.driver, section.resource))
    for kind, key, driver, resource in wanted:
        needs_address = is_ours(kind, driver) and driver not in ("manual", "simulated")
        if needs_address and not resource and not options.simulated:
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
def open_station(setup: Setup, options: RunOptions) -> Iterator[Station]:
    """Connect, changing nothing. Leaving stops the motors and restores the analyzer."""
    with ExitStack() as stack:
        log = stack.enter_context(trace_log(None if options.trace is None else Path(options.trace)))
        rig = None
        if options.simulated:
            rig = stack.enter_context(make_rig(setup, options.operator, faults=options.faults))

        def emit(event: events.Event) -> None:
            if rig and isinstance(event, events.StepStarted):
                rig.turn_to(event.number, event.section)
            if rig and isinstance(event, events.Started) and setup.simulation.scatter:
                rig.operator.pick_up(event.antenna)
            options.listener(event)

        def warn(text: str) -> None:
            emit(events.Notice(text, warning=True))

        dialogue = Dialogue(rig.operator if rig else options.operator, emit, yes=options.yes)
        analyzer = (
            _analyzer(setup, rig, log("analyzer")) if options.analyzer is None else options.analyzer
        )
        stack.callback(close_quietly, analyzer.close, warn)
        stages = {}
        for axis in setup.axes:
            own = options.stages.get(axis)
            stages[axis] = _stage(setup, axis, rig, dialogue, log(axis)) if own is None else own
            stack.callback(close_quietly, stages[axis].close, warn)
        if rig:
            rig.require_victims()
        instruments = Instruments(setup, analyzer, stages, dialogue, emit)
        instruments.open()
        attended = options.operator is not None
        station = Station(instruments, dialogue, emit, bool(rig), options.practice, attended)
        if options.hands_free:
            clock = rig.operator.clock_s if rig else time.monotonic
            watching = HandsFree(instruments, dialogue, setup.session, clock)
            station = replace(station, hands_free=watching)
        yield station


def _analyzer(setup: Setup, rig: Rig | None, trace: Trace | None) -> Analyzer:
    name, settings = setup.analyzer.driver, setup.analyzer_settings(trace)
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


def analyzer_driver(name: str) -> Callable[[AnalyzerSettings], Analyzer]:
    """Return the analyzer driver of that name."""
    return cast(Callable[[AnalyzerSettings], Analyzer], _load("analyzer", name))


def stage_driver(name: str) -> Callable[[StageSettings], Stage]:
    """Return the stage driver of that name."""
    return cast(Callable[[StageSettings], Stage], _load("stage", name))


def driver_names(kind: str) -> list[str]:
    """Return the installed drivers of a kind: `analyzer` or `stage`."""
    return sorted(entry_points(group=f"vnactl.{kind}s").names)


def is_ours(kind: str, name: str) -> bool:
    """Whether the driver comes with vnactl."""
    return _entry(kind, name).module.startswith(("vnactl_drivers.", "vnactl_sim."))


def _entry(kind: str, name: str) -> EntryPoint:
    for entry in entry_points(group=f"vnactl.{kind}s"):
        if entry.name.lower() == name:
            return entry
    known = driver_names(kind)
    hint = "".join(f" Did you mean {near}?" for near in difflib.get_close_matches(name, known, n=1))
    raise InputError(
        f"There is no {kind} driver named {name}.{hint}",
        remedy=f"The drivers are: {', '.join(known)}.",
    )


def _load(kind: str, name: str) -> Any:
    try:
        return _entry(kind, name).load()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"The {kind} driver {name} cannot be loaded: {error}.",
            remedy="Install its package again.",
        ) from error


@dataclass(frozen=True)
class Display:
    """Follow the session on the terminal, and with `web` on a live page too."""

    web: bool = False
    host: str = "127.0.0.1"
    port: int = 0


@contextmanager
def with_user_interface(
    options: RunOptions, display: Display | None, path: Path
) -> Iterator[RunOptions]:
    """Add the terminal and the page to `options`, and say how to go on after an early end."""
    asks_here = options.operator is None and (options.practice or not options.simulated)
    listeners, one_at_a_time = [options.listener], threading.RLock()

    def emit(event: events.Event) -> None:
        with one_at_a_time:
            for listener in listeners:
                listener(event)

    with ExitStack() as stack:
        stack.enter_context(debounce_sigint())
        try:
            if asks_here or display:
                shown = vars(display or Display())
                console = stack.enter_context(open_console(attended=asks_here, **shown))
                listeners.append(console.listener)
                options = replace(options, operator=console.operator) if asks_here else options
            yield replace(options, listener=emit)
        except VnactlError as error:
            if "vnactl resume" not in error.remedy:
                error.remedy = "\n".join(filter(None, (error.remedy, resume_hint(path, error))))
            emit(events.Halted(error.cause, error.remedy))
            raise
        except (Exception, KeyboardInterrupt) as error:  # A caller's own parts may raise anything.
            remedy = resume_hint(path, error)
            error.add_note(remedy)
            emit(
                events.Halted(
                    repr(error) if isinstance(error, Exception) else "Interrupted.", remedy
                )
            )
            raise


_GRACE_S = 5.0
_RETRY_S = 0.02


@contextmanager
def debounce_sigint() -> Iterator[None]:
    """Ignore a repeat while the first is at work, such as stopping a motor, and lose none."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    deaf_until_s, struck, usual_hook = 0.0, signal.SIGINT.value, sys.unraisablehook

    def interrupt(number: int, _: object) -> None:
        nonlocal deaf_until_s, struck
        if time.monotonic() >= deaf_until_s:
            deaf_until_s, struck = time.monotonic() + _GRACE_S, number
            raise KeyboardInterrupt

    def strike_again() -> None:
        nonlocal deaf_until_s
        deaf_until_s = 0.0
        _thread.interrupt_main(signal.Signals(struck))

    def on_dropped(dropped: "sys.UnraisableHookArgs") -> None:
        # Python drops what is raised while it runs a finalizer, and the session would go on.
        if dropped.exc_type is not KeyboardInterrupt:
            usual_hook(dropped)
            return
        later = threading.Timer(_RETRY_S, strike_again)
        stack.callback(later.cancel)
        later.start()

    with ExitStack() as stack:
        stack.callback(setattr, sys, "unraisablehook", usual_hook)
        sys.unraisablehook = on_dropped
        for number in signal.valid_signals():
            if signal.getsignal(number) is signal.default_int_handler:
                stack.callback(signal.signal, number, signal.signal(number, interrupt))
        yield
