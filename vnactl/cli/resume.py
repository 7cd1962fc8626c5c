"""`vnactl resume`."""

from pathlib import Path
from typing import Annotated

import typer

from vnactl.cli import options
from vnactl.cli.hints import suggesting_runs
from vnactl.errors import InputError


def resume(
    folder: Annotated[
        Path | None,
        typer.Argument(metavar="DIR", help="A run's folder. Leave it out to list the runs here."),
    ] = None,
    retake: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Set a sweep (free/35.0mm.s2p) or a pass (cap) aside, and take it again.",
        ),
    ] = None,
    yes: options.Yes = False,
    web: options.Web = False,
    host: options.Host = options.LOOPBACK,
    port: options.Port = 0,
    trace: options.Trace = None,
    no_report: options.NoReport = False,
) -> None:
    """Go on with a run from its first unfinished step.

    It checks that the analyzer is as it was, and repeats the last sweep to see whether the bench
    has moved. On a finished run it only writes the results again.
    """
    from vnactl.api import run as api

    with suggesting_runs(folder or Path()):
        if folder is None:
            raise InputError("No run was named.", remedy="Give its folder: `vnactl resume DIR`.")
        result = api.resume(
            folder,
            retake=retake or (),
            yes=yes,
            display=options.display(web, host, port),
            trace=trace,
            report=not no_report,
        )
    options.show(result, no_report=no_report)
