"""`vnactl wheeler`."""

from pathlib import Path
from typing import Annotated

import typer

from vnactl.cli import options


def wheeler(
    free: Annotated[Path, typer.Argument(metavar="FREE", help="The antenna in free space.")],
    shields: Annotated[
        list[Path],
        typer.Argument(metavar="SHIELD", help="One file for each cap or wall position."),
    ],
    config: options.ConfigOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the results go; by default a new results folder."),
    ] = None,
    formula: options.Formula = None,
    no_report: options.NoReport = False,
) -> None:
    """Work out the efficiency from directly measured files.

    They may be Touchstone, CITI or CSV files, as analyzers save them.
    """
    from vnactl.api import solve as api
    from vnactl.files.atomic import unused_path

    out = out or unused_path(Path("results"))
    result = api.wheeler(
        free, *shields, config=config, out=out, formula=formula, report=not no_report
    )
    options.show(result, no_report=no_report)
