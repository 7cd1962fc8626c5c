"""`vnactl lot`."""

from typing import TYPE_CHECKING, Annotated

import typer

from vnactl.cli import options

if TYPE_CHECKING:
    from vnactl.api.lot import Lot


def lot(
    config: options.ConfigArgument,
    samples: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Number so many, in place of typing their names."),
    ] = None,
    out: options.Out = None,
    simulate: options.Simulate = False,
    practice: options.Practice = False,
    hands_free: options.HandsFree = False,
    yes: options.Yes = False,
    web: options.Web = False,
    host: options.Host = options.LOOPBACK,
    port: options.Port = 0,
    trace: options.Trace = None,
    name: Annotated[str | None, typer.Option(metavar="TEXT", help="The lot's name.")] = None,
    at: options.At = None,
    open_report: Annotated[
        bool, typer.Option("--open", help="Open lot.html in a browser at the end.")
    ] = False,
    no_report: Annotated[
        bool, typer.Option("--no-report", help="Leave out each sample's report.html.")
    ] = False,
) -> None:
    """Measure sample after sample, with one calibration.

    Type or scan each sample's name; Enter with no name ends the lot. Each sample's verdict and the
    yield are shown at once. `vnactl resume` goes on after a pause, Ctrl-C or a crash.
    """
    from vnactl.api import lot as api

    result = api.lot(
        config,
        out,
        samples=samples,
        simulate=simulate,
        practice=practice,
        yes=yes,
        hands_free=hands_free,
        display=options.display(web, host, port),
        trace=trace,
        name=name,
        at=at or (),
        report=not no_report,
    )
    show_lot(result, open_report=open_report)


def show_lot(result: "Lot", *, open_report: bool) -> None:
    """Print a lot's yield, and where its files are."""
    from vnactl.report.text import SIMULATED
    from vnactl.ui.summaries import Printer

    printer = Printer()
    printer.say()
    if any(sample.simulated for sample in result.samples):
        printer.say(SIMULATED, "magenta")
    for warning in result.warnings:
        printer.say(warning, "yellow", label="Warning")
    printer.say(result.headline, "bold")
    printer.say(str(result.table), label="Table", wrap=False)
    printer.say(str(result.page), label="Report", wrap=False)
    if open_report:
        options.open_page(result.page)
