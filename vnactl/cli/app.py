"""The `vnactl` program: its commands, and how it ends."""

import glob
import io
import os
import re
import shutil
import signal
import sys
import textwrap
from collections.abc import Callable, Sequence
from functools import wraps
from itertools import pairwise
from typing import Annotated, Any

import typer

import vnactl
from vnactl.cli import init, lot, measure, offline, tools, verify
from vnactl.errors import Stopped, VnactlError
from vnactl.units import printable

_ENDINGS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
_COMMANDS: tuple[Callable[..., None], ...] = (
    init.init,
    measure.check,
    measure.run,
    lot.lot,
    measure.resume,
    verify.verify,
    offline.solve,
    offline.wheeler,
    offline.compare,
    tools.assemble,
    tools.sweep,
    tools.sim,
)

app = typer.Typer(
    help="Measure a small antenna's radiation efficiency with an analyzer and a Wheeler cap.",
    epilog="No instruments yet? Try: vnactl run paper --simulate",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"vnactl {vnactl.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _complain(*texts: str) -> None:
    text = printable("\n".join(texts))
    print(wrapped(text) if sys.stderr.isatty() else text, file=sys.stderr)


def wrapped(text: str) -> str:
    """Break lines between words, but leave commands and listed paths whole, to be copied."""
    width = shutil.get_terminal_size().columns
    lines = re.sub(r": (vnactl resume )", r":\n  \1", text).split("\n")
    return "\n".join(
        line
        if line.startswith(" ") or "`vnactl resume " in line
        else textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        for line in lines
    )


def _ending_plainly(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a refusal or an interrupt into a few lines and an exit status."""

    @wraps(command)
    def guarded(**arguments: Any) -> None:
        try:
            command(**arguments)
        except VnactlError as error:
            label = "" if isinstance(error, Stopped) else "Error: "
            _complain(f"{label}{error}")
            raise typer.Exit(error.exit_status) from None
        except KeyboardInterrupt as interrupt:
            notes = filter(None, getattr(interrupt, "__notes__", ()))
            _complain("Interrupted.", *notes)
            raise typer.Exit(Stopped.exit_status) from None
        except MemoryError:
            _complain("Error: The computer ran out of memory.", "Use fewer points or positions.")
            raise typer.Exit(VnactlError.exit_status) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            where = f"{error.filename}: " if error.filename else ""
            _complain(
                f"Error: {where}{error.strerror or error}.",
                "Check the path, its permissions and the room on the disk.",
            )
            raise typer.Exit(VnactlError.exit_status) from None

    return guarded


for _command in _COMMANDS:
    app.command()(_ending_plainly(_command))


def expanded(arguments: Sequence[str]) -> list[str]:
    """Expand `~`, `*` and `?` as a shell would, except in a name that exists or in users' text."""
    result: list[str] = []
    for before, argument in pairwise(("", *arguments)):
        if before == "--name" or os.path.lexists(argument):
            result.append(argument)
            continue
        path = os.path.expanduser(argument)  # noqa: PTH111  A Path would also change the slashes.
        pattern = path.replace("[", "[[]")
        result += sorted(glob.glob(pattern)) or [path]  # noqa: PTH207  It may be absolute.
    return result


def main() -> None:
    """Run the command line."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # However it is told to end, motors stop and the analyzer is restored, as after Ctrl-C.
    endings = [each for each in signal.Signals if each.name in _ENDINGS]
    for number in endings:
        if number.name != "SIGHUP" or signal.getsignal(number) is not signal.SIG_IGN:  # nohup
            signal.signal(number, signal.default_int_handler)
    try:
        # Windows leaves patterns to the program, and Typer would take ant[1].s1p for one.
        arguments = expanded(sys.argv[1:]) if sys.platform == "win32" else None
        app(arguments, prog_name="vnactl")
    finally:
        for number in endings:  # The exit status is settled; a late signal must not change it.
            signal.signal(number, signal.SIG_IGN)
