"""`vnactl solve`, `wheeler` and `compare`."""

from pathlib import Path
from typing import Annotated

import typer

from vnactl.cli import options
from vnactl.cli.options import suggesting_runs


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
    name: options.Name = None,
    at: options.At = None,
    lossy_objects: options.LossyObjects = False,
    open_report: options.Open = False,
    no_report: options.NoReport = False,
) -> None:
    """Work out the results from a run's saved sweeps.

    The folder may be filled by hand: hybrid.s4p, and in each of reference/, free/ and cap/ a file
    for each position, such as 05.0mm.s2p.
    """
    from vnactl.api import offline as api

    with suggesting_runs(folder):
        result = api.solve(
            folder,
            config,
            out,
            method=method,
            formula=formula,
            name=name,
            at=at or (),
            lossy_objects=lossy_objects,
            report=options.wants_report(no_report, open_report),
        )
    options.show(result, no_report=no_report, open_report=open_report)


def wheeler(
    free: Annotated[Path, typer.Argument(metavar="FREE", help="The antenna in free space.")],
    shields: Annotated[
        list[Path],
        typer.Argument(metavar="CAP", help="One file for each cap or wall position."),
    ],
    standard: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="An open or short in the antenna's place. May repeat."),
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The antenna's port in each file.")
    ] = None,
    config: options.ConfigOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the results go; by default a new results folder."),
    ] = None,
    formula: options.Formula = None,
    name: options.Name = None,
    at: options.At = None,
    lossy_objects: options.LossyObjects = False,
    open_report: options.Open = False,
    no_report: options.NoReport = False,
) -> None:
    """Work out the efficiency from directly measured files.

    They may be Touchstone, CITI or CSV files, as analyzers save them.
    """
    from vnactl.api import offline as api
    from vnactl.files.atomic import unused_path

    out = out or unused_path(Path("results"))
    result = api.wheeler(
        free,
        *shields,
        config=config,
        out=out,
        standards=standard or [],
        port=port,
        formula=formula,
        name=name,
        at=at or (),
        lossy_objects=lossy_objects,
        report=options.wants_report(no_report, open_report),
    )
    options.show(result, no_report=no_report, open_report=open_report)


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR", help="Run folders or result folders.")
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE.html|FILE.csv", help="Only a comparison is ever replaced."),
    ] = Path("comparison.html"),
    reference: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="An efficiency curve from a simulator or a chamber."),
    ] = None,
) -> None:
    """Set several results side by side, on a page or in a table.

    Results with the same antenna name count as repeats, and give its repeatability.
    """
    from vnactl.api import offline as api
    from vnactl.report.files import results_folder
    from vnactl.ui.summaries import show_comparison

    with suggesting_runs(*(folder for folder in folders if not results_folder(folder))):
        show_comparison(api.compare(*folders, out=out, references=reference or []))
