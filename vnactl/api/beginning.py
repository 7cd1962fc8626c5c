"""A run's first sitting."""

from vnactl.analysis.provenance import versions
from vnactl.api.bench import Crew, open_bench
from vnactl.api.inputs import Inputs
from vnactl.api.sitting import measure
from vnactl.config.manifest import Facts, Manifest
from vnactl.config.setup import Setup
from vnactl.files import run_names as names
from vnactl.files.journal import now
from vnactl.files.run_folder import RunFolder
from vnactl.session.instruments import require_correction
from vnactl.session.plan import make_plan, require_within_limits

_AT_THE_BENCH = ("vnactl", "numpy", "scikit-rf", "pyvisa", "pyvisa-py", "pyserial")


def request_text(setup: Setup, crew: Crew) -> str:
    """Return what `resume` needs in order to begin, should the instruments never be reached."""
    return Manifest(setup, Facts(simulated=crew.simulated, practice=crew.practice)).text()


def begin(setup: Setup, inputs: Inputs, folder: RunFolder, crew: Crew) -> Manifest:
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
        facts = Facts(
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
