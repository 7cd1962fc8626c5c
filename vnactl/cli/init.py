"""`vnactl init`, and its questions."""

import shlex
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from vnactl.cli import options
from vnactl.config.shipped import shipped_config, shipped_names
from vnactl.errors import InputError
from vnactl.units import format_band

if TYPE_CHECKING:
    from vnactl.api.init import NewConfig


def _analyzers() -> list[str]:
    from vnactl.api.init import analyzer_names

    return analyzer_names()


def init(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="NAME",
            help="A shipped config, such as direct. Leave it out to list them.",
            autocompletion=shipped_names,
        ),
    ] = None,
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="The new file; by default NAME.yaml.")
    ] = None,
    frequency: Annotated[
        list[str] | None,
        typer.Option(
            "--frequency", metavar="FREQUENCY", help="Such as 868MHz or 863-870MHz. May repeat."
        ),
    ] = None,
    antenna_size: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help='All that goes under the cap, such as "50 x 30 x 8 mm".'),
    ] = None,
    analyzer: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="A driver such as nanovna, or a model such as litevna.",
            autocompletion=_analyzers,
        ),
    ] = None,
    resource: Annotated[
        str | None, typer.Option(metavar="PORT", help="The analyzer's serial port or VISA address.")
    ] = None,
    cap_size: Annotated[
        str | None,
        typer.Option(metavar="SIZE", help="The inside of a cap that you have; else one is chosen."),
    ] = None,
    antenna_name: Annotated[
        str | None, typer.Option("--name", metavar="TEXT", help="The antenna's name.")
    ] = None,
    pigtail: Annotated[
        bool, typer.Option("--pigtail", help="Read a pigtail's open end, to take its loss out.")
    ] = False,
    lossy_objects: Annotated[
        bool,
        typer.Option("--lossy-objects", help="A battery or lossy housing is under the cap too."),
    ] = False,
    ask: Annotated[bool, typer.Option("--ask", help="Ask for these one by one.")] = False,
    schema: Annotated[
        bool, typer.Option("--schema", help="Also write the JSON Schema, for your editor's hints.")
    ] = False,
) -> None:
    """Write a config for your antenna, or copy a shipped one to edit.

    With --frequency or --ask it chooses the sweep and the cap, and says where it had to compromise.
    """
    given: dict[str, Any] = {
        "frequency": frequency or (),
        "antenna_size": antenna_size,
        "analyzer": analyzer,
        "resource": resource,
        "cap_size": cap_size,
        "antenna_name": antenna_name,
        "pigtail": pigtail,
        "lossy_objects": lossy_objects,
    }
    fitted = ask or any(given.values())
    if name is None and not fitted:
        _list_configs()
        return
    from vnactl.api import init as api

    if fitted and name and file is None and Path(name).suffix in (".yaml", ".yml"):
        name, file = (name, None) if Path(name).stem in shipped_names() else (None, Path(name))
    name = name or "direct"
    if ask:
        api.config_path(name, file)  # Refuse before the questions, rather than after them.
        given = _asked(given)
    _show(api.init(name, file, schema=schema, **given))


def _list_configs() -> None:
    for each in shipped_names():
        title = shipped_config(each).read_text(encoding="utf-8").partition("\n")[0]
        typer.echo(f"{each:<19}{title.removeprefix('# ')}")
    typer.echo("\nCopy one to edit: vnactl init NAME")
    typer.echo("Or start from your antenna: vnactl init direct board.yaml --ask")


def _asked(given: dict[str, Any]) -> dict[str, Any]:
    """Return the options, with an answer for each that was left out."""
    from vnactl.api import init as api

    questions: dict[str, tuple[str, Callable[[str], object]]] = {
        "frequency": ("Frequency, or several, such as 868 MHz", api.read_bands),
        "antenna_size": ("Size of the whole board, such as 50 x 30 x 8 mm", api.read_antenna_size),
        "analyzer": ("Analyzer, such as nanovna, litevna or keysight-pna", api.read_analyzer),
        "lossy_objects": ("Is a battery or lossy housing under the cap too? [y/N]", _is_yes),
        "pigtail": ("Is there a pigtail, whose far end you can leave open? [y/N]", _is_yes),
        "cap_size": ("Inner size of your tin, if you have one", api.read_size),
        "resource": ("The analyzer's port or address, such as COM3", api.read_text),
    }
    typer.echo("Only the frequency is needed. Enter skips any other question.")
    answers = dict(given)
    for key, (question, read) in questions.items():
        if not given[key]:
            answer = _ask(question, read, needed=key == "frequency")
            answers[key] = _is_yes(answer) if read is _is_yes else answer
    typer.echo()
    return answers


def _ask(question: str, read: Callable[[str], object], *, needed: bool) -> str:
    """Ask until `read` takes the answer. The end of the input skips a question, as Enter does."""
    lacking = needed
    while True:
        try:
            answer = input(f"{question}{'' if question.endswith(']') else ':'} ").strip()
        except EOFError:
            typer.echo()
            if lacking:
                raise InputError(
                    "The input ended before that question had an answer that could be used.",
                    remedy="Give the options in place of --ask.",
                ) from None
            return ""
        if not sys.stdin.isatty():
            options.say(answer)
        try:
            if answer or needed:
                read(answer)
        except ValueError as error:
            lacking = True
            options.say(f"  {str(error)[0].upper()}{str(error)[1:]}.")
        else:
            return answer


def _is_yes(answer: str) -> bool:
    if answer.casefold() not in ("", "y", "yes", "n", "no"):
        raise ValueError("answer y or n")
    return answer.casefold().startswith("y")


def _show(config: "NewConfig") -> None:
    setup, file = config.setup, config.path
    if setup is None:
        needs_address = "resource:" in file.read_text(encoding="utf-8")
        todo = "Fill in each empty resource, then try it" if needs_address else "Try it"
        options.say(f"Wrote {file}. {todo}: vnactl check {file}")
        return
    from vnactl.ui.summaries import Printer

    printer, sweep = Printer(), setup.sweep
    printer.say(f"Wrote {file}.", wrap=False)
    band = format_band(sweep.start_hz or 0, sweep.stop_hz or 0)
    printer.say(f"{band}, {sweep.points} points", label="Sweep")
    printer.say(f"a closed metal box, {setup.caps[0].size} inside", label="Cap")
    for note in config.notes:
        printer.say(note, "yellow")
    if setup.hybrid is None and not setup.antenna.standards:
        printer.say("A pigtail counts as the antenna's loss, unless you set antenna.standards.")
    name = shlex.quote(file.as_posix()).replace("'", '"')
    printer.say()
    printer.say(f"vnactl run {name} --simulate", label="Rehearse", wrap=False)
    fill_in = "" if setup.analyzer.resource else "fill in analyzer.resource, then "
    printer.say(f"{fill_in}vnactl run {name}", label="Measure", wrap=False)
