"""`vnactl verify`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vnactl.cli import options

if TYPE_CHECKING:
    from vnactl.report.verification import Verification

NOT_PASSED = 1


def verify(
    config: options.ConfigArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder; by default one under runs/."),
    ] = None,
    frequency: Annotated[
        str | None,
        typer.Option(
            "--frequency", metavar="FREQUENCY", help="The wire's resonance; else one is chosen."
        ),
    ] = None,
    attenuator: Annotated[
        str | None,
        typer.Option(metavar="LOSS", help="Then measure it behind an attenuator, such as 3dB."),
    ] = None,
    attenuator_tolerance: Annotated[
        str | None, typer.Option(metavar="LOSS", help="The attenuator's; by default 0.3dB.")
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
    open_report: options.Open = False,
    no_report: options.NoReport = False,
) -> None:
    """Find out whether your bench can be believed.

    It measures a bare copper quarter-wave wire, whose efficiency is known, and seats the cap twice.
    The exit status is 0 if the bench passes, and 1 if not. It begins by saying how long to cut
    the wire.
    """
    from vnactl.api import verify as api
    from vnactl.api.station import RunOptions
    from vnactl.ui.summaries import Printer

    setup = api.with_reference_wire(
        config,
        RunOptions(simulate or practice, trace=trace),
        frequency=frequency,
        attenuator=attenuator,
        attenuator_tolerance=attenuator_tolerance,
    )
    if section := setup.verification:  # Said first, so that it is made before anyone calibrates.
        feed = "a pigtail's centre conductor" if setup.antenna.standards else "a connector's pin"
        Printer().say(
            f"a {section.wire}. Solder it to {feed}, so that it stands upright in the middle of "
            "the cap's ground plane or the tin's lid, with the outer conductor bonded to that.\n",
            label="You need",
        )
    verification = api.verify(
        setup,
        out,
        simulate=simulate,
        practice=practice,
        yes=yes,
        display=options.display(web, host, port),
        trace=trace,
        report=options.wants_report(no_report, open_report),
    )
    conclude(verification, open_page=options.open_page if open_report else None)


def conclude(verification: "Verification", open_page: Callable[[Path], None] | None) -> None:
    """Print a verification, and end with its exit status."""
    from vnactl.report import text
    from vnactl.ui.summaries import Printer

    printer, outcome = Printer(), verification.assessment.outcome
    printer.say()
    printer.say("Verification of the bench", "bold")
    if outcome.simulated:
        printer.say(text.SIMULATED, "magenta")
    printer.say(verification.reference, label="Reference")
    printer.say()
    printer.table(
        [*verification.HEADINGS, "verdict"],
        [([*cells, verdict.upper()], "") for cells, verdict in verification.rows],
    )
    printer.say()
    printer.say("; ".join(verification.not_tested) + ".", label="Not tested")
    for warning in outcome.warnings:
        printer.say(warning, "yellow", label="Warning")
    printer.say()
    first, *causes = verification.headlines
    printer.say(first, "bold green" if verification.passed else "bold red")
    for cause in causes:
        printer.say(cause)
    printer.say(str(verification.page or verification.folder), label="Report", wrap=False)
    if open_page and verification.page:
        open_page(verification.page)
    if not verification.passed:
        raise typer.Exit(NOT_PASSED)
