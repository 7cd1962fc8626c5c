"""`check`, `run`, `resume` and `sweep`: the commands that talk to instruments."""

import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from vnactl.api.arguments import Choices, Frequencies, PathLike, setup_from
from vnactl.api.offline import solve_folder
from vnactl.api.result import Result
from vnactl.api.simulation import truth_text
from vnactl.api.station import (
    Display,
    RunOptions,
    analyzer_driver,
    close_quietly,
    open_station,
    options_for,
    require_drivers,
    with_user_interface,
)
from vnactl.bench import Analyzer, Operator, Stage
from vnactl.config.loader import Config
from vnactl.config.manifest import Manifest, RunMetadata, read_manifest
from vnactl.config.models import Setup
from vnactl.errors import CalibrationError, InputError
from vnactl.files import atomic
from vnactl.files import run_layout as names
from vnactl.files.atomic import unused_path
from vnactl.files.network import touchstone_text
from vnactl.files.run_folder import existing_run, new_run
from vnactl.files.run_layout import SIMULATED_MARK
from vnactl.files.trace_log import trace_log
from vnactl.report.files import REPORT_NAME
from vnactl.session import events
from vnactl.session.instruments import Station
from vnactl.session.prepare import Inputs, Preview, preview_run, start_run
from vnactl.session.recorder import Recorder
from vnactl.session.resume import resume_run
from vnactl.session.reuse import with_earlier_run

if TYPE_CHECKING:
    from vnactl.api.lot import Lot


def run(
    config: Config,
    out: PathLike | None = None,
    *,
    simulate: bool = False,
    practice: bool = False,
    yes: bool = False,
    hands_free: bool = False,
    analyzer: Analyzer | None = None,
    stage: Stage | None = None,
    wall_stage: Stage | None = None,
    operator: Operator | None = None,
    listener: events.Listener | None = None,
    display: Display | None = None,
    trace: PathLike | None = None,
    name: str | None = None,
    at: Frequencies = (),
    report: bool = True,
) -> Result:
    """Measure an antenna, as `vnactl run` does.

    Args:
        config: A file, a shipped config's name, or a mapping with the same keys.
        out: The run's folder, which must be new or empty; by default a new one under `runs`.
        simulate: Use simulated instruments and, without an `operator`, a simulated operator.
        practice: Simulate, and have a person answer the prompts.
        yes: Answer the prompts that need no hands.
        hands_free: Take each direct reading as soon as the trace shows that the bench is ready.
        analyzer: Your own, in place of the config's driver. So too `stage` and `wall_stage`.
        operator: Who answers the prompts; by default a person at the terminal.
        listener: Hears each of `vnactl.session.events`.
        display: Show the session even if nobody has to answer at the terminal.
        trace: A file to add every message on the instruments' links to.
        name: The antenna's name, in place of the config's.
        at: Frequencies to report on, beside the config's targets.
        report: Also write `report.html`.
    """
    with setup_from(config) as given:
        setup = Choices(name=name, at=at).applied_to(with_earlier_run(given))
        asked = RunOptions(
            simulate,
            practice=practice,
            yes=yes,
            hands_free=hands_free,
            operator=operator,
            analyzer=analyzer,
            stages={"stretcher": stage, "wall": wall_stage},
            listener=events.unheard if listener is None else listener,
            trace=trace,
        )
        options = options_for(setup, asked)
        inputs = Inputs(setup, simulated=options.simulated)
        path = new_name(setup.antenna.name) if out is None else Path(out)
        # What `resume` needs in order to begin, should the instruments never be reached.
        metadata = RunMetadata(simulated=options.simulated, practice=options.practice)
        request = Manifest(setup, metadata).text()
        with (
            new_run(path, request) as folder,
            with_user_interface(options, display, path) as options,
        ):
            with open_station(setup, replace(options, faults=True)) as station:
                manifest, recorder = start_run(station, setup, inputs, folder)
            return finish(manifest, recorder, options.listener, report=report)


def resume(
    folder: PathLike,
    *,
    retake: Sequence[str] = (),
    yes: bool = False,
    hands_free: bool = False,
    analyzer: Analyzer | None = None,
    stage: Stage | None = None,
    wall_stage: Stage | None = None,
    operator: Operator | None = None,
    listener: events.Listener | None = None,
    display: Display | None = None,
    trace: PathLike | None = None,
    report: bool = True,
) -> "Result | Lot":
    """Go on with a run from its first unfinished step, as `vnactl resume` does.

    `retake` names sweeps or passes to set aside and take again, such as `free/35.0mm.s2p` or
    `cap`. The other arguments are those of `run`. Given a lot's folder it goes on with that, and
    returns a `Lot`; `retake` then names samples.
    """
    from vnactl.api.lot import is_lot, resume_lot  # That module is built on this one.

    path, again = Path(folder), [retake] if isinstance(retake, str) else retake
    options = RunOptions(
        yes=yes,
        hands_free=hands_free,
        operator=operator,
        analyzer=analyzer,
        stages={"stretcher": stage, "wall": wall_stage},
        listener=events.unheard if listener is None else listener,
        trace=trace,
    )
    if is_lot(path):
        return resume_lot(path, again, options, display, report=report)
    metadata = _saved_request(path).metadata
    options = replace(options, simulated=metadata.simulated, practice=metadata.practice)
    with existing_run(path) as opened, with_user_interface(options, display, path) as options:
        manifest = _saved_request(path)  # Only now can no other process change it.
        setup = manifest.setup

        def connect() -> AbstractContextManager[Station]:
            require_drivers(setup, options)
            return open_station(setup, options)

        if opened.has_begun:
            recorder = resume_run(manifest, opened, again, connect, options.listener)
        else:
            inputs = Inputs(setup, simulated=options.simulated)
            with connect() as station:
                manifest, recorder = start_run(station, setup, inputs, opened)
        return finish(manifest, recorder, options.listener, report=report)


def _saved_request(path: Path) -> Manifest:
    manifest = read_manifest(path) or read_manifest(path, names.REQUEST)
    if manifest is None:
        raise InputError(
            f"{path} holds no {names.MANIFEST}, so there is no run to resume.",
            remedy="Check the folder's name. `vnactl run` starts afresh, and `vnactl solve` works "
            "from sweeps alone.",
        )
    return manifest


def finish(
    manifest: Manifest, recorder: Recorder, emit: events.Listener, *, report: bool
) -> Result:
    """Solve a run whose sweeps are all saved, and write its results."""
    path = recorder.folder.path
    if manifest.metadata.simulated and not (path / names.TRUTH).exists():
        atomic.write_new(path / names.TRUTH, truth_text(manifest.setup, recorder.frequency_hz))
    result = solve_folder(path, manifest, report=report)
    page = path / names.RESULTS / REPORT_NAME if report else None
    verdict = result.verification
    emit(events.Finished((verdict or result).headlines, verdict.page if verdict else page))
    return result


def new_name(antenna: str) -> Path:
    """Return an unused folder under `runs`, named for the time and the antenna."""
    words = "-".join(re.findall(r"[^\W_]+", antenna.casefold()))[:40]
    return unused_path(Path("runs", f"{datetime.now():%Y-%m-%d_%H%M%S}_{words}".rstrip("-_")))


def check(config: Config, *, simulate: bool = False, trace: PathLike | None = None) -> Preview:
    """Connect to a config's instruments and say what a run would do, as `vnactl check` does."""
    with setup_from(config) as given:
        setup = with_earlier_run(given)
        options = options_for(setup, RunOptions(simulate, trace=trace))
        inputs = Inputs(setup, simulated=options.simulated)
        # Nothing is swept, so a simulated analyzer may as well report real sweep times.
        real_time = setup.simulation.model_copy(update={"time_scale": 1.0})
        with open_station(setup.model_copy(update={"simulation": real_time}), options) as station:
            return preview_run(station, setup, inputs)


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
        analyzer = driver(setup.analyzer_settings(log("analyzer")))
        stack.callback(close_quietly, analyzer.close, warn)
        info = analyzer.open()
        state = analyzer.configure(setup.sweep.request(), ports)
        notes = [*state.warnings, *state.notices]
        if info.raw:
            notes.append("The data are raw: this analyzer is calibrated on the host.")
        if info.one_path and ports > 1:
            notes.append("It drives port 1 only, so what it cannot measure is written as zero.")
        for note in notes:
            warn(note)
        mark = [SIMULATED_MARK] if info.simulated else []
        applied = [f"Applied by the analyzer: {each}" for each in state.processing or ()]
        calibration = f"Calibration: {state.calibration or 'unknown'}"
        calibration += ", band not confirmed" * (state.calibrated_band_confirmed is False)
        comments = [*mark, info.identity, calibration, *applied, *notes]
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
