"""A whole session, from the first prompt to the results."""

import re
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from vnactl.analysis.forecast import forecast
from vnactl.analysis.provenance import versions
from vnactl.api.arguments import PathLike, setup_from
from vnactl.api.offline import solve_folder
from vnactl.api.result import Result
from vnactl.api.resume import go_on
from vnactl.api.simulation import truth_text
from vnactl.api.station import (
    Bench,
    Display,
    RunOptions,
    analyzer_driver,
    attended,
    close_quietly,
    is_simulated,
    open_bench,
    require_drivers,
)
from vnactl.bench import Analyzer, Operator, Stage
from vnactl.config.loader import Config
from vnactl.config.manifest import Manifest, RunMetadata, read_manifest
from vnactl.config.models import Setup
from vnactl.errors import CalibrationError, InputError
from vnactl.files import atomic
from vnactl.files import run_layout as names
from vnactl.files.atomic import unused_path
from vnactl.files.journal import now
from vnactl.files.network import touchstone_text
from vnactl.files.run_folder import RunFolder, existing_run, new_run
from vnactl.files.run_layout import SIMULATED_MARK, parts_of
from vnactl.files.trace_log import trace_log
from vnactl.report.results import REPORT_NAME
from vnactl.session import events
from vnactl.session.instruments import require_correction
from vnactl.session.plan import Plan, TimeEstimator, make_plan, require_within_limits
from vnactl.session.prepare import Inputs, Preview, with_earlier_run
from vnactl.session.recorder import Recorder
from vnactl.session.runner import Runner
from vnactl.solver.hybrid import Route


def run(
    config: Config,
    out: PathLike | None = None,
    *,
    simulate: bool = False,
    practice: bool = False,
    yes: bool = False,
    analyzer: Analyzer | None = None,
    stage: Stage | None = None,
    wall_stage: Stage | None = None,
    operator: Operator | None = None,
    listener: events.Listener | None = None,
    display: Display | None = None,
    trace: PathLike | None = None,
    report: bool = True,
) -> Result:
    """Measure an antenna, as `vnactl run` does.

    Args:
        config: A file, a shipped config's name, or a mapping with the same keys.
        out: The run's folder, which must be new or empty; by default a new one under `runs`.
        simulate: Use simulated instruments and, without an `operator`, simulated hands.
        practice: Simulate, and have a person answer the prompts.
        yes: Answer the prompts that need no hands.
        analyzer: Your own, in place of the config's driver. So too `stage` and `wall_stage`.
        operator: Who answers the prompts; by default a person at the terminal.
        listener: Hears each of `vnactl.session.events`.
        display: Show the session even if nobody has to answer at the terminal.
        trace: A file to add every message on the instruments' links to.
        report: Also write `report.html`.
    """
    with setup_from(config) as given:
        setup = with_earlier_run(given)
        simulated = simulate or practice or is_simulated(setup, analyzer)
        crew = RunOptions(
            simulated,
            practice=practice or (simulated and operator is not None),
            yes=yes,
            operator=operator,
            analyzer=analyzer,
            stages={"stretcher": stage, "wall": wall_stage},
            listener=events.unheard if listener is None else listener,
            trace=trace,
        )
        require_drivers(setup, crew)
        inputs = Inputs(setup, simulated=simulated)
        path = _new_name(setup.antenna.name) if out is None else Path(out)
        request = request_text(setup, crew)
        with new_run(path, request) as folder, attended(crew, display, path) as crew:
            manifest = begin(setup, inputs, folder, replace(crew, faults=True))
            return _finish(path, manifest, crew, report)


def resume(
    folder: PathLike,
    *,
    retake: Sequence[str] = (),
    yes: bool = False,
    analyzer: Analyzer | None = None,
    stage: Stage | None = None,
    wall_stage: Stage | None = None,
    operator: Operator | None = None,
    listener: events.Listener | None = None,
    display: Display | None = None,
    trace: PathLike | None = None,
    report: bool = True,
) -> Result:
    """Go on with a run from its first unfinished step, as `vnactl resume` does.

    `retake` names sweeps or passes to set aside and take again, such as `free/35.0mm.s2p` or
    `cap`. The other arguments are those of `run`.
    """
    path = Path(folder)
    facts = _saved_request(path).facts
    crew = RunOptions(
        facts.simulated,
        practice=facts.practice,
        yes=yes,
        operator=operator,
        analyzer=analyzer,
        stages={"stretcher": stage, "wall": wall_stage},
        listener=events.unheard if listener is None else listener,
        trace=trace,
    )
    with existing_run(path) as opened, attended(crew, display, path) as crew:
        manifest = _saved_request(path)  # Only now can no other process change it.
        if opened.has_begun:
            go_on(manifest, opened, crew, [retake] if isinstance(retake, str) else retake)
        else:
            setup = manifest.setup
            require_drivers(setup, crew)
            manifest = begin(setup, Inputs(setup, simulated=crew.simulated), opened, crew)
        return _finish(path, manifest, crew, report)


def _saved_request(path: Path) -> Manifest:
    manifest = read_manifest(path) or read_manifest(path, names.REQUEST)
    if manifest is None:
        raise InputError(
            f"{path} holds no {names.MANIFEST}, so there is no run to resume.",
            remedy="Check the folder's name. `vnactl run` starts afresh, and `vnactl solve` works "
            "from sweeps alone.",
        )
    return manifest


def _finish(path: Path, manifest: Manifest, crew: RunOptions, report: bool) -> Result:
    result = solve_folder(path, manifest, report=report)
    page = path / names.RESULTS / REPORT_NAME if report else None
    crew.listener(events.Finished(result.headlines, page))
    return result


def _new_name(antenna: str) -> Path:
    words = "-".join(re.findall(r"[^\W_]+", antenna.casefold()))[:40]
    return unused_path(Path("runs", f"{datetime.now():%Y-%m-%d_%H%M%S}_{words}".rstrip("-_")))


def check(config: Config, *, simulate: bool = False, trace: PathLike | None = None) -> Preview:
    """Connect to a config's instruments and say what a run would do, as `vnactl check` does."""
    with setup_from(config) as given:
        setup = with_earlier_run(given)
        simulated = simulate or is_simulated(setup)
        crew = RunOptions(simulated, trace=trace)
        require_drivers(setup, crew)
        inputs = Inputs(setup, simulated=simulated)
        # Nothing is swept, so a simulated analyzer may as well report real sweep times.
        real_time = setup.simulation.model_copy(update={"time_scale": 1.0})
        with open_bench(setup.model_copy(update={"simulation": real_time}), crew) as bench:
            instruments = bench.instruments
            instruments.preview()
    state, earlier = instruments.state, inputs.earlier
    reused = earlier.files(instruments.info, state) if earlier else []
    plan = make_plan(setup, instruments.info, parts_of(reused))
    require_within_limits(plan, state.points)
    warnings = [*instruments.warnings(), *inputs.warnings(state)]
    try:
        require_correction(plan, state, setup)
    except CalibrationError as refusal:
        warnings.append(f"A run would be refused. {refusal.cause} {refusal.remedy}")
    route = earlier.route if earlier else _route(setup)
    in_pairs = any(step.role == "pair" for step in plan.steps)
    return Preview(
        setup,
        simulated,
        instruments.identities(),
        state,
        plan,
        TimeEstimator(plan, setup, state.sweep_time_s).remaining_s(plan.steps),
        forecast(setup, state.start_hz, state.stop_hz, route, one_sweep=not in_pairs),
        tuple(warnings),
    )


def _route(setup: Setup) -> Route | None:
    if setup.hybrid is None:
        return None
    source = setup.hybrid.source
    return source if source in ("standards", "ideal") else "measured"


_AT_THE_BENCH = ("vnactl", "numpy", "scikit-rf", "pyvisa", "pyvisa-py", "pyserial")


def request_text(setup: Setup, crew: RunOptions) -> str:
    """Return what `resume` needs in order to begin, should the instruments never be reached."""
    return Manifest(setup, RunMetadata(simulated=crew.simulated, practice=crew.practice)).text()


def begin(setup: Setup, inputs: Inputs, folder: RunFolder, crew: RunOptions) -> Manifest:
    """Make the run's manifest once the instruments have answered, and measure."""
    with open_bench(setup, crew) as bench:
        instruments, earlier = bench.instruments, inputs.earlier
        instruments.configure(make_plan(setup, instruments.info).ports)
        info, state = instruments.info, instruments.state
        reused = earlier.files(info, state) if earlier else []
        plan = make_plan(setup, info, names.parts_of(reused))
        require_within_limits(plan, state.points)
        require_correction(plan, state, setup)
        warnings = inputs.warnings(state)
        facts = RunMetadata(
            started=now(),
            simulated=crew.simulated,
            practice=crew.practice,
            steps=len(plan.steps),
            analyzer=info,
            settings=state,
            stages={axis: stage.identity for axis, stage in instruments.stage_infos.items()},
            reused_from=str(earlier.folder) if earlier else "",
            reused=names.parts_of(reused),
            versions=versions(_AT_THE_BENCH),
        )
        manifest = Manifest(inputs.copy_into(folder, reused), facts)
        folder.begin(manifest.text(within=folder.path.absolute()))
        measure(manifest, plan, folder, bench, crew, warnings)
    return manifest


def measure(
    manifest: Manifest,
    plan: Plan,
    folder: RunFolder,
    bench: Bench,
    crew: RunOptions,
    warnings: Sequence[str] = (),
) -> None:
    """Take every sweep of `plan` that the folder lacks."""
    setup, instruments = manifest.setup, bench.instruments
    finished = sum(step.file in folder.journal.current for step in plan.steps)
    lines, steps = instruments.identities(), len(plan.steps)
    bench.tell(
        events.Started(setup.antenna.name, folder.path, crew.simulated, lines, steps, finished)
    )
    for warning in (*instruments.warnings(), *warnings):
        bench.tell(events.Notice(warning, warning=True))
    if crew.practice:
        bench.tell(events.Notice("This is practice: there is nothing to connect. Just answer."))
    recorder = Recorder(folder, plan, setup, bench.tell, simulated=crew.simulated)
    recorder.load()
    recorder.derive()
    if crew.operator is None:  # Simulated hands need no time to step away.
        session = setup.session.model_copy(update={"countdown_s": 0})
        setup = setup.model_copy(update={"session": session})
    Runner(setup, instruments, recorder, bench.dialogue, bench.tell).run()
    complete(manifest, recorder)
    bench.tell(events.Notice("All sweeps are saved. Working out the results."))


def complete(manifest: Manifest, recorder: Recorder) -> None:
    """Write the files that follow from a whole run's sweeps, where they are missing."""
    recorder.derive()
    truth = recorder.folder.path / names.TRUTH
    if manifest.facts.simulated and not truth.exists():
        atomic.write_new(truth, truth_text(manifest.setup, recorder.frequency_hz))


def save_sweeps(
    setup: Setup,
    out: Path,
    *,
    repeat: int | None,
    trace: Path | None,
    saved: Callable[[Path], None],
    warn: Callable[[str], None],
) -> None:
    """Save one sweep as `out`, or `repeat` numbered ones. Its suffix gives the number of ports."""
    suffix = re.fullmatch(r"\.s([1-4])p", out.suffix, re.IGNORECASE)
    if not suffix:
        raise InputError(
            f"{out} does not say how many ports to sweep.",
            remedy="End its name in .s1p, .s2p, .s3p or .s4p.",
        )
    ports = int(suffix[1])
    paths = [out] if repeat in (None, 1) else _numbered(out, repeat or 1)
    for path in paths:
        atomic.require_absent(path)
    driver = analyzer_driver(setup.analyzer.driver)
    with trace_log(trace) as log, ExitStack() as stack:
        analyzer = driver(setup.analyzer.settings(log("analyzer")))
        stack.callback(close_quietly, analyzer.close, warn)
        info = analyzer.open()
        state = analyzer.configure(setup.sweep.request(), ports)
        notes = list(state.warnings)
        if info.raw:
            notes.append("The data are raw: this analyzer is calibrated on the host.")
        if info.one_path and ports > 1:
            notes.append("It drives port 1 only, so what it cannot measure is written as zero.")
        for note in notes:
            warn(note)
        mark = [SIMULATED_MARK] if info.simulated else []
        comments = [*mark, info.identity, f"Calibration: {state.calibration or 'unknown'}", *notes]
        for path in paths:
            analyzer.sweep(ports)
            sweep = analyzer.read()
            if state.corrected and sweep.corrected is False:
                raise CalibrationError(
                    f"The analyzer's correction went off, so {path} was not saved.",
                    remedy="Switch it on again.",
                )
            atomic.write_new(path, touchstone_text(sweep.frequency_hz, sweep.s, comments))
            saved(path)


def _numbered(out: Path, count: int) -> list[Path]:
    digits = max(3, len(str(count)))
    return [out.with_stem(f"{out.stem}_{number:0{digits}}") for number in range(1, count + 1)]
