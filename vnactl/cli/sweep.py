"""`vnactl sweep`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from vnactl.cli import options
from vnactl.errors import InputError

_KEPT = "By default the analyzer's own."


def sweep(
    resource: Annotated[
        str, typer.Argument(metavar="RESOURCE", help="A VISA resource, or a NanoVNA's serial port.")
    ],
    out: Annotated[
        Path, typer.Argument(metavar="OUT.sNp", help="A new file; N is the number of ports.")
    ],
    driver: Annotated[
        str,
        typer.Option(metavar="NAME", help="The analyzer's driver.", autocompletion=options.drivers),
    ] = "auto",
    repeat: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=100_000, help="Save N sweeps, as OUT_001.sNp and on."),
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="FREQ", help=f"Such as 1GHz. {_KEPT}")
    ] = None,
    stop: Annotated[str | None, typer.Option(metavar="FREQ", help=_KEPT)] = None,
    points: Annotated[int | None, typer.Option(metavar="N", help=_KEPT)] = None,
    timeout: Annotated[str, typer.Option(metavar="TIME", help="The wait for a reply.")] = "5 s",
    trace: options.Trace = None,
) -> None:
    """Save a fresh sweep, and hand the analyzer back as it was."""
    from vnactl.api.sweep import save_sweeps
    from vnactl.config.load import load_setup

    analyzer = {"driver": driver, "resource": resource, "timeout": timeout}
    try:
        setup = load_setup(
            {"analyzer": analyzer, "sweep": {"start": start, "stop": stop, "points": points}}
        )
    except InputError as error:  # The user typed options, not a config's keys.
        cause = re.sub(r"The config: (\w+\.)?", lambda key: "--" if key[1] else "", error.cause)
        raise InputError(cause, remedy="`vnactl sweep --help` lists the options.") from None
    save_sweeps(
        setup,
        out,
        repeat=repeat,
        trace=trace,
        saved=lambda path: typer.echo(f"Wrote {path}"),
        warn=lambda text: typer.echo(f"Warning: {text}", err=True),
    )
