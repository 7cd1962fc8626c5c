"""Running the program as a user does."""

import subprocess
import sys
from contextlib import contextmanager

import yaml
from typer.testing import CliRunner

from vnactl.cli.app import app

PROGRAM = [sys.executable, "-m", "vnactl"]


def command(*arguments, keys=None):
    """Run a command in this process."""
    return CliRunner().invoke(app, [*map(str, arguments)], input=keys, catch_exceptions=False)


def program(*arguments, **options):
    """Run a command in a process of its own, with no keyboard."""
    return subprocess.run(
        [*PROGRAM, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,  # The locale's encoding, which Python gives a pipe: on Windows, not UTF-8.
        timeout=300,
        check=False,
        **options,
    )


@contextmanager
def started(*arguments):
    """Yield a running command whose input and output are pipes."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*PROGRAM, *map(str, arguments)], text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def written(path, config):
    """Save a config, and return its path."""
    path.write_text(yaml.safe_dump(config), encoding="utf-8")
    return path
