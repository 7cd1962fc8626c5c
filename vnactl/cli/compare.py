"""`vnactl compare`."""

from pathlib import Path
from typing import Annotated

import typer


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Run folders or result folders.")
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE.html", help="The page. Only a comparison is ever replaced."),
    ] = Path("comparison.html"),
) -> None:
    """Overlay several results on one page, with the repeatability of repeats of one antenna."""
    from vnactl.report.comparison import require_comparable, write_comparison
    from vnactl.report.saved import load_saved
    from vnactl.ui.results import show_comparison

    require_comparable(folders, out)
    results = [load_saved(folder) for folder in folders]
    write_comparison(results, out)
    show_comparison(results, out)
