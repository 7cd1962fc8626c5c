"""`vnactl check`, `run` and `resume`."""

from pathlib import Path
from typing import Annotated

import typer

from vnactl.cli import options
from vnactl.cli.lot import show_lot
from vnactl.cli.options import suggesting_runs
from vnactl.errors import InputError


def check(
    config: options.ConfigArgument,
    simulate: options.Simulate = False,
    trace: options.Trace = None,
) -> None:
    """Try a config without measuring, changing or moving anything.

    It shows the instruments, the calibration, the plan with its time, the cap's resonances, and
    the uncertainty to expect.
    """
    from vnactl.api import measure as api
    from vnactl.ui.summaries import show_preview

    show_preview(api.check(config, simulate=simulate, trace=trace))


def run(
    config: options.ConfigArgument,
    out: options.Out = None,
    simulate: options.Simulate = False,
    practice: options.Practice = False,
    hands_free: options.HandsFree = False,
    yes: options.Yes = False,
    web: options.Web = False,
    host: options.Host = options.LOOPBACK,
    port: options.Port = 0,
    trace: options.Trace = None,
    name: options.Name = None,
    at: options.At = None,
    open_report: options.Open = False,
    no_report: options.NoReport = False,
) -> None:
    """Measure an antenna, and write the results.

    Enter goes on, r retakes the last sweep, b restarts its pass, and p pauses. Each sweep is saved
    at once, so `vnactl resume` can go on after a pause, Ctrl-C or a crash.
    """
    from vnactl.api import measure as api

    result = api.run(
        config,
        out,
        simulate=simulate,
        practice=practice,
        yes=yes,
        hands_free=hands_free,
        display=options.display(web, host, port),
        trace=trace,
        name=name,
        at=at or (),
        report=options.wants_report(no_report, open_report),
    )
    options.show(result, no_report=no_report, open_report=open_report)


def resume(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="DIR", help="A run's folder. Leave it out to list the runs here."),
    ] = None,
    retake: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Set a sweep (free/35.0mm.s2p) or a pass (cap) aside, and take it again. "
            "In a lot, name a sample.",
        ),
    ] = None,
    hands_free: options.HandsFree = False,
    yes: options.Yes = False,
    web: options.Web = False,
    host: options.Host = options.LOOPBACK,
    port: options.Port = 0,
    trace: options.Trace = None,
    open_report: options.Open = False,
    no_report: options.NoReport = False,
) -> None:
    """Go on with a run or a lot from its first unfinished step.

    It checks that the analyzer is as it was, and repeats the last sweep to see whether the bench
    has moved. On a finished run it only writes the results again.
    """
    from vnactl.api import measure as api
    from vnactl.api.lot import Lot

    with suggesting_runs(folder or Path()):
        if folder is None:
            raise InputError("No run was named.", remedy="Give its folder: `vnactl resume DIR`.")
        result = api.resume(
            folder,
            retake=retake or (),
            yes=yes,
            hands_free=hands_free,
            display=options.display(web, host, port),
            trace=trace,
            report=options.wants_report(no_report, open_report),
        )
    if isinstance(result, Lot):
        show_lot(result, open_report=open_report)
    else:
        options.show(result, no_report=no_report, open_report=open_report)
