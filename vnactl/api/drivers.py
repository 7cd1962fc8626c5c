"""Drivers by name, through entry points, so that a lab can add its own."""

import difflib
from collections.abc import Callable
from importlib import metadata
from typing import Any, cast

from vnactl.bench import Analyzer, AnalyzerSettings, Stage, StageSettings
from vnactl.errors import InputError


def analyzer_driver(name: str) -> Callable[[AnalyzerSettings], Analyzer]:
    """Return the analyzer driver of that name."""
    return cast(Callable[[AnalyzerSettings], Analyzer], _load("analyzer", name))


def stage_driver(name: str) -> Callable[[StageSettings], Stage]:
    """Return the stage driver of that name."""
    return cast(Callable[[StageSettings], Stage], _load("stage", name))


def driver_names(kind: str) -> list[str]:
    """Return the installed drivers of a kind: `analyzer` or `stage`."""
    return sorted(metadata.entry_points(group=f"vnactl.{kind}s").names)


def is_ours(kind: str, name: str) -> bool:
    """Whether the driver comes with vnactl."""
    return _entry(kind, name).module.startswith(("vnactl_drivers.", "vnactl_sim."))


def _entry(kind: str, name: str) -> metadata.EntryPoint:
    for entry in metadata.entry_points(group=f"vnactl.{kind}s"):
        if entry.name.lower() == name:
            return entry
    known = driver_names(kind)
    hint = "".join(f" Did you mean {near}?" for near in difflib.get_close_matches(name, known, n=1))
    raise InputError(
        f"There is no {kind} driver named {name}.{hint}",
        remedy=f"The drivers are: {', '.join(known)}.",
    )


def _load(kind: str, name: str) -> Any:
    try:
        return _entry(kind, name).load()
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"The {kind} driver {name} cannot be loaded: {error}.",
            remedy="Install its package again.",
        ) from error
