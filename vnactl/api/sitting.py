"""One sitting at the bench: the first of a run, or a later one."""

from collections.abc import Sequence
from pathlib import Path

from vnactl.analysis.provenance import versions
from vnactl.api.bench import Bench, Crew, open_bench, require_drivers
from vnactl.api.inputs import Inputs
from vnactl.api.simulation import truth_text
from vnactl.config.manifest import Facts, Manifest
from vnactl.config.setup import Setup
from vnactl.errors import InputError
from vnactl.files import atomic
from vnactl.files import run_names as names
from vnactl.files.journal import now
from vnactl.files.run_folder import RunFolder
from vnactl.session import events
from vnactl.session.instruments import (
    require_correction,
    require_same_analyzer,
    require_same_settings,
)
from vnactl.session.plan import Plan, Step, make_plan
from vnactl.session.recorder import Recorder
from vnactl.session.runner import Runner

_AT_THE_BENCH = ("vnactl", "numpy", "scikit-rf", "pyvisa", "pyvisa-py", "pyserial")


def begin(setup: Setup, inputs: Inputs, folder: RunFolder, crew: Crew) -> Manifest:
    """Make the run's manifest once the instruments have answered, and measure."""
    with open_bench(setup, crew) as bench:
        instruments, earlier = bench.instruments, inputs.earlier
        info = instruments.info
        instruments.configure(make_plan(setup, info).ports)
        reused = earlier.files(info, instruments.state) if earlier else []
        plan = make_plan(setup, info, parts_of(reused))
        require_correction(plan, instruments.state, setup)
        warnings = inputs.warnings(instruments.state)
        facts = Facts(
            started=now(),
            simulated=crew.simulated,
            practice=crew.simulated and crew.operator is not None,
            steps=len(plan.steps),
            analyzer=info,
            settings=instruments.state,
            stages={axis: stage.identity for axis, stage in instruments.stage_infos.items()},
            reused_from=str(earlier.folder) if earlier else "",
            reused=parts_of(reused),
            versions=versions(_AT_THE_BENCH),
        )
        manifest = Manifest(inputs.copy_into(folder, reused), facts)
        root = folder.path.absolute()
        text = manifest.text(rename=lambda path: path.relative_to(root))
        atomic.write_new(folder.path / names.MANIFEST, text)
        _measure(manifest, plan, folder, bench, crew, warnings)
    return manifest


def go_on(manifest: Manifest, folder: RunFolder, crew: Crew, retake: Sequence[str]) -> None:
    """Mend what a crash left, and measure whatever is unfinished or to be retaken."""
    setup, facts = manifest.setup, manifest.facts
    if facts.analyzer is None or facts.settings is None:
        raise InputError(
            f"{folder.path / names.MANIFEST} names no analyzer, so the run cannot be resumed.",
            remedy="Use `vnactl solve` on what it holds.",
        )
    plan = make_plan(setup, facts.analyzer, facts.reused)
    for step in plan.steps:
        folder.recover(step.file, step.number)
    again = _steps_named(plan, retake, folder)
    _require_unaltered(folder, plan, again)
    offline = Recorder(folder, plan, setup, lambda event: None, simulated=facts.simulated)
    if not again and all(step.file in folder.journal.current for step in plan.steps):
        offline.load()
        _complete(manifest, offline)
        return
    require_drivers(setup, crew)
    with open_bench(setup, crew) as bench:
        require_same_analyzer(facts.analyzer, bench.instruments.info)
        bench.instruments.configure(plan.ports)
        require_same_settings(facts.settings, bench.instruments.state)
        offline.set_aside(again)
        _measure(manifest, plan, folder, bench, crew, verify=not again)


def parts_of(files: Sequence[str]) -> tuple[str, ...]:
    """Return the top folders and files that `files` lie in, by their usual names."""
    return tuple(dict.fromkeys(file.partition("/")[0].casefold() for file in files))


def _measure(
    manifest: Manifest,
    plan: Plan,
    folder: RunFolder,
    bench: Bench,
    crew: Crew,
    warnings: Sequence[str] = (),
    *,
    verify: bool = False,
) -> None:
    setup, instruments = manifest.setup, bench.instruments
    finished = sum(step.file in folder.journal.current for step in plan.steps)
    lines, steps = instruments.identities(), len(plan.steps)
    bench.tell(
        events.Started(setup.antenna.name, folder.path, crew.simulated, lines, steps, finished)
    )
    for warning in (*instruments.warnings(), *warnings):
        bench.tell(events.Notice(warning, warning=True))
    if crew.simulated and crew.operator is not None:
        bench.tell(events.Notice("This is practice: there is nothing to connect. Just answer."))
    recorder = Recorder(folder, plan, setup, bench.tell, simulated=crew.simulated)
    recorder.load()
    recorder.derive()
    if crew.operator is None:  # Simulated hands need no time to step away.
        setup = setup.model_copy(
            update={"session": setup.session.model_copy(update={"countdown_s": 0})}
        )
    Runner(setup, instruments, recorder, bench.dialogue, bench.tell).run(verify=verify)
    _complete(manifest, recorder)
    bench.tell(events.Notice("All sweeps are saved. Working out the results."))


def _complete(manifest: Manifest, recorder: Recorder) -> None:
    recorder.derive()
    truth = recorder.folder.path / names.TRUTH
    if manifest.facts.simulated and not truth.exists():
        atomic.write_new(truth, truth_text(manifest.setup, recorder.frequency_hz))


def _steps_named(plan: Plan, retake: Sequence[str], folder: RunFolder) -> list[Step]:
    """Return the steps that each name stands for: a sweep's file, or its folder."""
    steps: list[Step] = []
    for given in retake:
        name = Path(given.replace("\\", "/")).as_posix().removeprefix(f"{folder.path.as_posix()}/")
        found = [step for step in plan.steps if f"{step.file}/".startswith(f"{name}/")]
        if name == names.HYBRID:
            found += [step for step in plan.steps if step.role in ("load", "pair")]
        if not found:
            parts = ", ".join(parts_of([step.file for step in plan.steps]))
            raise InputError(
                f"The run has no sweep or pass named {given}.",
                remedy=f"Name a file such as {plan.steps[-1].file}, or one of: {parts}.",
            )
        steps += [step for step in found if step not in steps]
    if any(step.role == "calibration" for step in steps):
        # Every later sweep was corrected with it.
        later = [s for s in plan.steps if s not in steps and s.role != "calibration"]
        if any(step.file in folder.journal.current for step in later):
            raise InputError(
                "The calibration cannot be retaken alone: the later sweeps were corrected with it.",
                remedy="Start a new run.",
            )
    return steps


def _require_unaltered(folder: RunFolder, plan: Plan, again: list[Step]) -> None:
    spared = {step.file for step in again}
    spared |= {names.HYBRID} if any(step.role in ("load", "pair") for step in again) else set()
    for file, cause in folder.journal.altered().items():
        if file not in spared:
            measured = file == names.HYBRID or any(step.file == file for step in plan.steps)
            retake = f", or take it again: `vnactl resume {folder.path} --retake {file}`"
            raise InputError(cause, remedy=f"Put the original back{retake * measured}.")
