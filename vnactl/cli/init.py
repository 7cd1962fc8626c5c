"""`vnactl init`."""

from pathlib import Path
from typing import Annotated

import typer

from vnactl.config.shipped import SCHEMA_NAME, shipped_config, shipped_folder, shipped_names
from vnactl.files import atomic


def init(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="NAME",
            help="A shipped config. Leave it out to list them.",
            autocompletion=shipped_names,
        ),
    ] = None,
    file: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="The copy; by default NAME.yaml.")
    ] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Also write the JSON Schema, for your editor's hints.")
    ] = False,
) -> None:
    """Copy a shipped config to edit."""
    if name is None:
        for each in shipped_names():
            title = shipped_config(each).read_text(encoding="utf-8").partition("\n")[0]
            typer.echo(f"{each:<19}{title.removeprefix('# ')}")
        typer.echo("\nCopy one to edit: vnactl init NAME")
        return
    source = shipped_config(name)
    file = file / source.name if file and file.is_dir() else file or Path(source.name)
    text = source.read_text(encoding="utf-8")
    atomic.write_new(file, f"# yaml-language-server: $schema={SCHEMA_NAME}\n" * schema + text)
    if schema:
        atomic.write_replacing(
            file.parent / SCHEMA_NAME, (shipped_folder() / SCHEMA_NAME).read_bytes()
        )
    todo = "Fill in each empty resource, then try it" if "resource:" in text else "Try it"
    typer.echo(f"Wrote {file}. {todo}: vnactl check {file}")
