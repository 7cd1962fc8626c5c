"""A whole session, from the first prompt to the results."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from vnactl.api.arguments import PathLike, setup_from
from vnactl.api.attendance import Display, attended
from vnactl.api.beginning import begin, request_text
from vnactl.api.bench import Crew, is_simulated, require_drivers
from vnactl.api.inputs import Inputs
from vnactl.api.result import Result
from vnactl.api.resumption import go_on
from vnactl.api.reuse import with_earlier_run
from vnactl.api.solve import solve_folder
from vnactl.bench import Analyzer, Operator, Stage
from vnactl.config.load import Config
from vnactl.config.manifest import Manifest, read_manifest
from vnactl.errors import InputError
from vnactl.files import run_names as names
from vnactl.files.atomic import unused_path
from vnactl.files.run_folder import existing_run, new_run
from vnactl.report.results import REPORT_NAME
from vnactl.session import events

__all__ = ["Display", "resume", "run"]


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
        crew = Crew(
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
    crew = Crew(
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


def _finish(path: Path, manifest: Manifest, crew: Crew, report: bool) -> Result:
    result = solve_folder(path, manifest, report=report)
    page = path / names.RESULTS / REPORT_NAME if report else None
    crew.listener(events.Finished(result.headlines, page))
    return result


def _new_name(antenna: str) -> Path:
    words = "-".join(re.findall(r"[^\W_]+", antenna.casefold()))[:40]
    return unused_path(Path("runs", f"{datetime.now():%Y-%m-%d_%H%M%S}_{words}".rstrip("-_")))
