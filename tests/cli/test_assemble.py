"""What `vnactl assemble` prints and writes."""

import subprocess
import sys
from itertools import combinations

import typer
from typer.testing import CliRunner

from vnactl.cli.tools import assemble
from vnactl.errors import InputError


def run(*arguments):
    app = typer.Typer()
    app.command()(assemble)
    return CliRunner().invoke(app, list(map(str, arguments)))


def test_names_are_printed_as_they_are_and_a_second_run_overwrites_nothing(tmp_path):
    for i, j in combinations("1234", 2):
        rows = "".join(f"{ghz} 0.01 0 0.{i}{j} 0 0.{i}{j} 0 0.01 0\n" for ghz in (1, 2))
        (tmp_path / f"p{i}{j}.s2p").write_text(f"# GHz S RI R 50\n{rows}")
    (tmp_path / "[red]spare.s2p").touch()
    out = tmp_path / "[bold]h.s4p"

    first, second = run(tmp_path, out), run(tmp_path, out)

    assert first.exit_code == 0
    assert f"Wrote {out}: 4 ports, 2 points, 1 GHz to 2 GHz." in first.output
    assert "Note: Not used: [red]spare.s2p." in first.output
    assert isinstance(second.exception, InputError)
    assert out.exists()


def test_the_command_is_defined_without_the_numerical_libraries():
    code = "import sys, vnactl.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
