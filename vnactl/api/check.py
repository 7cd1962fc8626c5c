"""A config tried on its instruments, with nothing measured, changed or moved."""

from vnactl.analysis.forecast import forecast
from vnactl.api.arguments import PathLike, setup_from
from vnactl.api.bench import Crew, is_simulated, open_bench, require_drivers
from vnactl.api.inputs import Inputs
from vnactl.api.reuse import with_earlier_run
from vnactl.config.load import Config
from vnactl.config.setup import Setup
from vnactl.errors import CalibrationError
from vnactl.files.run_names import parts_of
from vnactl.session.instruments import require_correction
from vnactl.session.pace import Pace
from vnactl.session.plan import make_plan, require_within_limits
from vnactl.session.preview import Preview
from vnactl.solver.hybrid import Route


def check(config: Config, *, simulate: bool = False, trace: PathLike | None = None) -> Preview:
    """Connect to a config's instruments and say what a run would do, as `vnactl check` does."""
    with setup_from(config) as given:
        setup = with_earlier_run(given)
        simulated = simulate or is_simulated(setup)
        crew = Crew(simulated, trace=trace)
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
        Pace(plan, setup, state.sweep_time_s).remaining_s(plan.steps),
        forecast(setup, state.start_hz, state.stop_hz, route, one_sweep=not in_pairs),
        tuple(warnings),
    )


def _route(setup: Setup) -> Route | None:
    if setup.hybrid is None:
        return None
    source = setup.hybrid.source
    return source if source in ("standards", "ideal") else "measured"
