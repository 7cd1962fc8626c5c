"""`vnactl run`."""

from pathlib import Path
from typing import Annotated

import typer

from vnactl.cli import options


def run(
    config: options.ConfigArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder; by default one under runs/."),
    ] = None,
    simulate: options.Simulate = False,
    practice: Annotated[
        bool, typer.Option("--practice", help="Simulate, and answer the prompts yourself.")
    ] = False,
    yes: options.Yes = False,
    web: options.Web = False,
    host: options.Host = options.LOOPBACK,
    port: options.Port = 0,
    trace: options.Trace = None,
    no_report: options.NoReport = False,
) -> None:
    """Measure an antenna, and write the results.

    Enter goes on, r retakes the last sweep, b restarts its pass, and p pauses. Each sweep is saved
    at once, so `vnactl resume` can go on after a pause, Ctrl-C or a crash.
    """
    from vnactl.api import run as api

    result = api.run(
        config,
        out,
        simulate=simulate,
        practice=practice,
        yes=yes,
        display=options.display(web, host, port),
        trace=trace,
        report=not no_report,
    )
    options.show(result, no_report=no_report)
