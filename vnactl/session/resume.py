"""Going on with a run: what a crash left is mended, and what people changed is noticed."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from vnactl.analysis.provenance import check_analyzer
from vnactl.config.manifest import Manifest
from vnactl.errors import InputError
from vnactl.files import run_layout as names
from vnactl.files.run_folder import RunFolder
from vnactl.session import events
from vnactl.session.instruments import Station, require_same_analyzer, require_same_settings
from vnactl.session.plan import Plan, Step, make_plan
from vnactl.session.recorder import Recorder
from vnactl.session.runner import acquire


def resume_run(
    manifest: Manifest,
    folder: RunFolder,
    retake: Sequence[str],
    connect: Callable[[], AbstractContextManager[Station]],
    emit: events.Listener,
) -> Recorder:
    """Measure whatever is unfinished, and the sweeps or passes named in `retake`.

    `connect` opens the instruments. A whole run needs none, and then it is not called.
    """
    setup, metadata = manifest.setup, manifest.metadata
    if metadata.analyzer is None or metadata.settings is None:
        raise InputError(
            f"{folder.path / names.MANIFEST} names no analyzer, so the run cannot be resumed.",
            remedy="Use `vnactl solve` on what it holds.",
        )
    plan = make_plan(setup, metadata.analyzer, metadata.reused)
    _require_same_plan(folder, plan)
    if not folder.journal.steps:
        folder.recover_copies([names.INPUTS, *metadata.reused])
    recorder = Recorder(folder, plan, setup, events.unheard, simulated=metadata.simulated)
    if (found := recorder.recover()) > 1:  # A crash leaves one at most.
        text = f"{names.JOURNAL} lacked {found} of the sweeps. They are taken as they are now."
        emit(events.Notice(text, warning=True))
    again = _steps_named(plan, retake, folder)
    _require_unaltered(folder, plan, again)
    if recorder.is_complete and not again:
        recorder.load()
        recorder.derive()
        return recorder
    with connect() as station:
        instruments = station.instruments
        require_same_analyzer(metadata.analyzer, instruments.info)
        instruments.configure(plan.ports)
        require_same_settings(metadata.settings, instruments.state)
        recorder.set_aside(again)
        findings = check_analyzer(instruments.state, setup) + instruments.stage_findings()
        return acquire(station, setup, plan, folder, findings)


def _require_same_plan(folder: RunFolder, plan: Plan) -> None:
    numbers = {step.file: step.number for step in plan.steps}
    for file in folder.journal.steps:
        if (number := folder.journal.current[file].step) != numbers.get(file):
            raise InputError(
                f"{folder.path / names.MANIFEST} no longer describes this run: "
                f"{file} was saved as step {number}, and its plan has no such step.",
                remedy="Undo the change to its config, or start a new run.",
            )


def _steps_named(plan: Plan, retake: Sequence[str], folder: RunFolder) -> list[Step]:
    """Return the steps that the names stand for, each once."""
    steps = list(dict.fromkeys(s for name in retake for s in _named(plan, name, folder.path)))
    corrected = (s for s in plan.steps if s.type.host_corrected and s not in steps)
    if any(not step.type.host_corrected for step in steps) and any(
        step.file in folder.journal.current for step in corrected
    ):
        raise InputError(
            "The calibration cannot be retaken alone: the later sweeps were corrected with it.",
            remedy="Start a new run.",
        )
    return steps


def _named(plan: Plan, given: str, run: Path) -> list[Step]:
    """Return the steps of a sweep's file or of its folder, named from within the run or not."""
    path = Path(given.replace("\\", "/"))
    spellings = [path]
    if path.resolve().is_relative_to(run.resolve()):
        spellings.append(path.resolve().relative_to(run.resolve()))
    for name in (spelling.as_posix().casefold() for spelling in spellings):
        found = [
            step
            for step in plan.steps
            if f"{step.file.casefold()}/".startswith(f"{name}/")
            or name == step.type.derives == names.HYBRID
        ]
        if found:
            return found
    parts = ", ".join(names.parts_of([step.file for step in plan.steps]))
    raise InputError(
        f"The run has no sweep or pass named {given}.",
        remedy=f"Name a file such as {plan.steps[-1].file}, or one of: {parts}.",
    )


def _require_unaltered(folder: RunFolder, plan: Plan, again: list[Step]) -> None:
    spared = {file for step in again for file in (step.file, step.type.derives)}
    for file, cause in folder.journal.altered().items():
        if file in spared:
            continue
        remedy = "Put the original back"
        if file in plan.derived:
            remedy += ", or remove the file, and it is worked out again"
        elif any(file == step.file for step in plan.steps):
            remedy += f", or take it again: `{names.resume_command(folder.path)} --retake {file}`"
        raise InputError(cause, remedy=f"{remedy}.")
