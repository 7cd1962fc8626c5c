"""The commands, a module each. They import the rest only when they run, so `--help` is quick."""

from vnactl.cli.app import main

__all__ = ["main"]
