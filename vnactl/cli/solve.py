"""`vnactl solve`."""

from pathlib import Path
from typing import Annotated

import typer

from vnactl.cli import options
from vnactl.cli.hints import suggesting_runs


def solve(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run's folder.")],
    config: options.ConfigOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Write the results here, and only read the run."),
    ] = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="joint|circle",
            help="joint (the default) fits every point; circle is the paper's solver.",
            autocompletion=lambda: ["joint", "circle"],
        ),
    ] = None,
    formula: options.Formula = None,
    no_report: options.NoReport = False,
) -> None:
    """Work out the results from a run's saved sweeps.

    The folder may be filled by hand: hybrid.s4p, and in each of reference/, free/ and cap/ a file
    for each position, such as 05.0mm.s2p.
    """
    from vnactl.api import solve as api

    with suggesting_runs(folder):
        result = api.solve(
            folder, config, out, method=method, formula=formula, report=not no_report
        )
    options.show(result, no_report=no_report)
