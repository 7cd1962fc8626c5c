"""`vnactl assemble`: a 4-port from saved 2-port sweeps."""

from pathlib import Path
from typing import Annotated

import typer

from vnactl.units import format_band


def assemble(
    folder: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="2-port files whose names end in two port numbers ij."),
    ],
    out: Annotated[
        Path, typer.Argument(metavar="OUT.s4p", help="The file to write. It must not exist.")
    ],
    cal: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Raw sweeps named for short, open, load (or match) and thru."
        ),
    ] = None,
    load: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A sweep of the idle ports' loads; raw if --cal is given."
        ),
    ] = None,
) -> None:
    """Build a 4-port from six full or twelve one-path 2-port files.

    Six files: the file's port 1 is port i. Twelve: its S21 is Sij, so port j was driven.
    """
    from vnactl.api.assemble import assemble as assemble_files

    network, notices = assemble_files(folder, out, cal=cal, load=load)
    for notice in notices:
        typer.echo(f"Note: {notice}", err=True)
    band = format_band(network.f[0], network.f[-1])
    typer.echo(f"Wrote {typer.format_filename(out)}: 4 ports, {len(network.f)} points, {band}.")
