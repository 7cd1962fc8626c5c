"""A whole session, from the first prompt to the results."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from vnactl.api.arguments import PathLike, setup_from
from vnactl.api.bench import Crew, is_simulated, require_drivers
from vnactl.api.inputs import Inputs
from vnactl.api.result import Result
from vnactl.api.reuse import with_earlier_run
from vnactl.api.sitting import begin, go_on
from vnactl.api.solve import solve_folder
from vnactl.bench import Analyzer, Axis, Operator, Stage
from vnactl.config.load import Config
from vnactl.config.manifest import Manifest, read_manifest
from vnactl.errors import InputError, VnactlError
from vnactl.files import run_names as names
from vnactl.files.atomic import unused_path
from vnactl.files.run_folder import existing_run, new_run
from vnactl.report.results import REPORT_NAME
from vnactl.session import events
from vnactl.ui.desk import open_desk


@dataclass(frozen=True)
class Display:
    """Follow the session on the terminal, and with `web` on a live page too."""

    web: bool = False
    host: str = "127.0.0.1"
    port: int = 0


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
        crew = _crew(simulated, yes, operator, analyzer, stage, wall_stage, listener, trace)
        require_drivers(setup, crew)
        inputs = Inputs(setup, simulated=simulated)
        path = _new_name(setup.antenna.name) if out is None else Path(out)
        with new_run(path) as folder, _attended(crew, display, practice, path) as crew:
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
    manifest = read_manifest(path)
    if manifest is None:
        raise InputError(
            f"{path} holds no {names.MANIFEST}, so there is no run to resume.",
            remedy="Check the folder's name, or start afresh with `vnactl run`.",
        )
    facts = manifest.facts
    crew = _crew(facts.simulated, yes, operator, analyzer, stage, wall_stage, listener, trace)
    with existing_run(path) as opened, _attended(crew, display, facts.practice, path) as crew:
        go_on(manifest, opened, crew, [retake] if isinstance(retake, str) else retake)
        return _finish(path, manifest, crew, report)


def _crew(
    simulated: bool,
    yes: bool,
    operator: Operator | None,
    analyzer: Analyzer | None,
    stage: Stage | None,
    wall_stage: Stage | None,
    listener: events.Listener | None,
    trace: PathLike | None,
) -> Crew:
    given: dict[Axis, Stage | None] = {"stretcher": stage, "wall": wall_stage}
    stages = {axis: mover for axis, mover in given.items() if mover is not None}
    if simulated and (analyzer is not None or stages):
        raise InputError(
            "A simulated bench brings its own analyzer and stages, so it cannot use yours.",
            remedy="Leave out `simulate`, or leave out `analyzer` and `stage`.",
        )
    path = None if trace is None else Path(trace)
    crew = Crew(simulated, yes=yes, operator=operator, analyzer=analyzer, stages=stages, trace=path)
    return crew if listener is None else replace(crew, listener=listener)


@contextmanager
def _attended(crew: Crew, display: Display | None, practice: bool, path: Path) -> Iterator[Crew]:
    """Add the terminal and the page to the crew, and say how to go on after an early end."""
    asks_here = crew.operator is None and (practice or not crew.simulated)
    listeners = [crew.listener]

    def tell(event: events.Event) -> None:
        for listener in listeners:
            listener(event)

    with ExitStack() as stack:
        if asks_here or display:
            desk = stack.enter_context(open_desk(attended=asks_here, **vars(display or Display())))
            listeners.append(desk.listener)
            crew = replace(crew, operator=desk.operator) if asks_here else crew
        try:
            yield replace(crew, listener=tell)
        except VnactlError as error:
            if "vnactl resume" not in error.remedy:
                error.remedy = "\n".join(filter(None, (error.remedy, _way_on(path))))
            tell(events.Halted(error.cause, error.remedy))
            raise
        except KeyboardInterrupt as interrupt:
            interrupt.add_note(_way_on(path))
            tell(events.Halted("Interrupted.", _way_on(path)))
            raise


def _way_on(path: Path) -> str:
    if not (path / names.MANIFEST).exists():
        return ""
    shown = str(path) if re.fullmatch(r"[\w./\\:+-]+", str(path)) else f'"{path}"'
    return f"Every finished sweep is saved. To go on: vnactl resume {shown}"


def _finish(path: Path, manifest: Manifest, crew: Crew, report: bool) -> Result:
    result = solve_folder(path, manifest, report=report)
    page = path / names.RESULTS / REPORT_NAME if report else None
    crew.listener(events.Finished(result.headlines, page))
    return result


def _new_name(antenna: str) -> Path:
    words = "-".join(re.findall(r"[^\W_]+", antenna.casefold()))[:40]
    return unused_path(Path("runs", f"{datetime.now():%Y-%m-%d_%H%M%S}_{words}".rstrip("-_")))
