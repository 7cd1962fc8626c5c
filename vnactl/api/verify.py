"""`verify`: a session on a reference wire, which tells whether a bench can be believed."""

import re

from vnactl.api import measure
from vnactl.api.arguments import PathLike, setup_from
from vnactl.api.station import Display, RunOptions, open_station, options_for
from vnactl.bench import Analyzer, Operator, Stage
from vnactl.config.loader import Config, load_setup
from vnactl.config.models import Setup
from vnactl.config.verification import verification_setup
from vnactl.errors import InputError
from vnactl.report.verification import Verification
from vnactl.session import events
from vnactl.session.reuse import with_earlier_run
from vnactl.solver.cavity_modes import Band


def verify(
    config: Config,
    out: PathLike | None = None,
    *,
    frequency: str | float | None = None,
    attenuator: str | None = None,
    attenuator_tolerance: str | None = None,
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
) -> Verification:
    """Measure a reference wire on a config's bench, and judge the bench, as `vnactl verify` does.

    A bench that fails raises nothing: see the result's `passed`. The other arguments are those of
    `run`, and so is the folder, which `resume` and `solve` take.

    Args:
        frequency: The wire's resonance; by default it is chosen near the config's first target.
        attenuator: The loss of an attenuator to measure the wire behind too, such as `3 dB`.
        attenuator_tolerance: How far its true loss may be from that; by default 0.3 dB.
    """
    with setup_from(config) as given:
        setup = with_reference_wire(
            given,
            RunOptions(simulate or practice, analyzer=analyzer, trace=trace),
            frequency=frequency,
            attenuator=attenuator,
            attenuator_tolerance=attenuator_tolerance,
        )
        result = measure.run(
            setup,
            out,
            simulate=simulate,
            practice=practice,
            yes=yes,
            analyzer=analyzer,
            stage=stage,
            wall_stage=wall_stage,
            operator=operator,
            listener=listener,
            display=display,
            trace=trace,
            report=report,
        )
    assert result.verification is not None
    return result.verification


def with_reference_wire(config: Config, options: RunOptions, **asked: str | float | None) -> Setup:
    """Return the setup that `verify` runs. `asked` holds keys of its `verification` section."""
    setup = with_earlier_run(load_setup(config))
    sweep = _band(setup, options)
    try:
        return verification_setup(setup, sweep, asked)
    except InputError as error:  # The user typed options, not a config's keys.
        cause, typed = re.subn(r"The config: verification\.(\w+)", _as_option, error.cause)
        raise InputError(cause, remedy="Correct that option." if typed else error.remedy) from None


def _as_option(key: re.Match[str]) -> str:
    return f"--{key[1].replace('_', '-')}"


def _band(setup: Setup, options: RunOptions) -> Band:
    """Return the band that a run would sweep. Where the config is silent, the analyzer is asked."""
    if setup.sweep.start_hz and setup.sweep.stop_hz:
        return setup.sweep.start_hz, setup.sweep.stop_hz
    analyzer_alone = setup.model_copy(update={"hybrid": None, "wall": None})
    with open_station(analyzer_alone, options_for(analyzer_alone, options)) as station:
        station.instruments.preview()
        return station.instruments.state.start_hz, station.instruments.state.stop_hz
