"""The arguments and options that several commands share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from vnactl.config.shipped import shipped_names
from vnactl.errors import InputError
from vnactl.units import printable

if TYPE_CHECKING:
    from vnactl.api.result import Result
    from vnactl.api.station import Display

LOOPBACK = "127.0.0.1"


def _configs(incomplete: str) -> list[str]:
    folder, slash, start = incomplete.rpartition("/")
    here = (path for path in Path(folder + slash).glob("*") if path.name.startswith(start))
    files = [
        path.as_posix() + "/" * path.is_dir()
        for path in here
        if path.is_dir() or path.suffix in (".yaml", ".yml")
    ]
    return [*shipped_names(), *sorted(files)]


def _formulas() -> list[str]:
    from vnactl.solver.formulas import FORMULAS

    return list(FORMULAS)


def drivers() -> list[str]:
    """Return every driver's name, for completion."""
    from vnactl.api.station import driver_names

    return driver_names("analyzer") + driver_names("stage")


ConfigArgument = Annotated[
    str,
    typer.Argument(
        metavar="CONFIG",
        help="A YAML file, or a shipped config's name such as paper (vnactl init lists them).",
        autocompletion=_configs,
    ),
]
ConfigOption = Annotated[
    str | None,
    typer.Option(
        "--config",
        metavar="FILE",
        help="A config. It may hold just uncertainty, cap, antenna, hybrid or report.",
        autocompletion=_configs,
    ),
]
Formula = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="auto (the default), power (classic Wheeler), series, parallel, rotation, q, circle "
        "or loss-fit.",
        autocompletion=_formulas,
    ),
]
Name = Annotated[str | None, typer.Option(metavar="TEXT", help="The antenna's name.")]
At = Annotated[
    list[str] | None,
    typer.Option(metavar="FREQUENCY", help="Also report at this one, such as 868MHz. May repeat."),
]
LossyObjects = Annotated[
    bool,
    typer.Option("--lossy-objects", help="A battery, lossy housing or hand was under the cap too."),
]
Open = Annotated[bool, typer.Option("--open", help="Open the report in a browser.")]
NoReport = Annotated[bool, typer.Option("--no-report", help="Leave out report.html.")]
Simulate = Annotated[
    bool, typer.Option("--simulate", help="Use simulated instruments in place of the config's.")
]
Practice = Annotated[
    bool, typer.Option("--practice", help="Simulate, and answer the prompts yourself.")
]
HandsFree = Annotated[
    bool, typer.Option("--hands-free", help="Take direct readings once the trace is steady.")
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new or empty folder; by default one under runs/."),
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Home a motor without asking first.")]
Trace = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Log every message to and from the instruments.")
]
Web = Annotated[bool, typer.Option("--web", help="Also follow and answer on a live page.")]
Host = Annotated[
    str, typer.Option(metavar="ADDRESS", help="Where the page listens; 0.0.0.0 lets a tablet in.")
]
Port = Annotated[int, typer.Option(metavar="N", min=0, max=65535, help="The port; 0 takes any.")]


def display(web: bool, host: str, port: int) -> "Display":
    """Return where a session is shown."""
    from vnactl.api.station import Display

    if not web and (host != LOOPBACK or port):
        raise InputError("--host and --port are for the live page.", remedy="Add --web.")
    return Display(web, host, port)


def show(result: "Result", *, no_report: bool, open_report: bool = False) -> None:
    """Print a result, and where its files are."""
    from vnactl.report.files import REPORT_NAME
    from vnactl.ui.summaries import show_result

    if result.verification:
        from vnactl.cli.verify import conclude

        conclude(result.verification, open_page=open_page if open_report else None)
        return
    folder = result.folder
    report = None if no_report or not folder else folder / REPORT_NAME
    show_result(result.summarized, folder, report)
    if open_report and folder:
        open_page(folder / REPORT_NAME)


def wants_report(no_report: bool, open_report: bool) -> bool:
    """Return whether to write the report, or refuse to open one that is left out."""
    if no_report and open_report:
        raise InputError(
            "--open shows the report, which --no-report leaves out.", remedy="Drop one."
        )
    return not no_report


def open_page(page: Path) -> None:
    """Show a page in the user's browser. The results are saved, so a failure is only told."""
    import webbrowser

    try:
        opened = webbrowser.open(page.resolve().as_uri())
    except (OSError, webbrowser.Error):
        opened = False
    if not opened:
        say(f"No browser could be started. Open {page} yourself.", err=True)


_MOST_RUNS = 5


@contextmanager
def suggesting_runs(*folders: Path) -> Iterator[None]:
    """Add to a refusal the runs in or around the first of `folders` that is no run itself."""
    try:
        yield
    except InputError as error:
        with suppress(OSError):  # A folder that cannot be read has no hint to give.
            if wrong := [folder for folder in folders if not _is_run(folder)]:
                error.remedy += _listing(wrong[0])
        raise


def _listing(folder: Path) -> str:
    nearby = (folder.parent, *folder.glob("*"), *folder.glob("runs/*"))
    runs = sorted(filter(_is_run, nearby), key=lambda run: run.stat().st_mtime, reverse=True)
    runs.sort(key=_has_results)
    lines = [f"\n  {run}{'' if _has_results(run) else '  (unfinished)'}" for run in runs]
    more = f"\n  and {len(runs) - _MOST_RUNS} more" if len(runs) > _MOST_RUNS else ""
    return f"\nThese folders are runs:{''.join(lines[:_MOST_RUNS])}{more}" if runs else ""


def _is_run(folder: Path) -> bool:
    from vnactl.files import run_layout as names

    return any((folder / name).is_file() for name in (names.MANIFEST, names.REQUEST, names.LOT))


def _has_results(run: Path) -> bool:
    from vnactl.files.run_layout import RESULTS

    return (run / RESULTS).is_dir() or (run / "lot.csv").is_file()


def say(text: str, *, err: bool = False) -> None:
    """Print a line that may hold a user's, a file's or an instrument's text."""
    typer.echo(printable(text), err=err)
