"""`vnactl resume`."""

from typing import Annotated

import typer

from vnactl.cli import options


def resume(
    folder: options.RunFolder,
    retake: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Set a sweep (free/35.0mm.s2p) or a pass (cap) aside, and take it again.",
        ),
    ] = None,
    yes: options.Yes = False,
    web: options.Web = False,
    host: options.Host = "127.0.0.1",
    port: options.Port = 0,
    trace: options.Trace = None,
    no_report: options.NoReport = False,
) -> None:
    """Go on with a run from its first unfinished step.

    It checks that the analyzer is as it was, and repeats the last sweep to see whether the bench
    has moved. On a finished run it only makes sure of the results.
    """
    from vnactl.api import run as api

    result = api.resume(
        folder,
        retake=retake or (),
        yes=yes,
        display=api.Display(web, host, port),
        trace=trace,
        report=not no_report,
    )
    options.show(result, no_report=no_report)
