"""`vnactl compare`."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated

import typer

from vnactl.cli.hints import suggesting_runs

if TYPE_CHECKING:
    from vnactl.report.saved import Saved


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR", help="Run folders or result folders.")
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE.html", help="The page. Only a comparison is ever replaced."),
    ] = Path("comparison.html"),
) -> None:
    """Overlay several results on one page.

    Results with the same antenna name count as repeats, and give its repeatability.
    """
    from vnactl.report.comparison import require_comparable, write_comparison
    from vnactl.ui.results import show_comparison

    require_comparable(folders, out)
    results = [_load(folder) for folder in folders]
    write_comparison(results, out)
    show_comparison(results, out)


def _load(folder: Path) -> "Saved":
    """Read a folder's results. One with sweeps alone is solved, and left as it is."""
    from vnactl.api.solve import solve
    from vnactl.report.saved import load_saved, results_folder

    if results_folder(folder) or not folder.is_dir():
        return load_saved(folder)
    with suggesting_runs(folder), TemporaryDirectory() as scratch:
        solve(folder, out=scratch, report=False)
        return replace(load_saved(Path(scratch)), folder=folder)
