"""What every sitting at the bench does, the first or a later one."""

from collections.abc import Sequence

from vnactl.api.bench import Bench, Crew
from vnactl.api.simulation import truth_text
from vnactl.config.manifest import Manifest
from vnactl.files import atomic
from vnactl.files import run_names as names
from vnactl.files.run_folder import RunFolder
from vnactl.session import events
from vnactl.session.plan import Plan
from vnactl.session.recorder import Recorder
from vnactl.session.runner import Runner


def measure(
    manifest: Manifest,
    plan: Plan,
    folder: RunFolder,
    bench: Bench,
    crew: Crew,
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
