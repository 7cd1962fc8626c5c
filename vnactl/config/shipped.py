"""The configs that come with vnactl."""

import os
from pathlib import Path

from vnactl.errors import InputError

SCHEMA_NAME = "vnactl.schema.json"
_ROOT = Path(__file__).resolve().parents[2]


def shipped_folder() -> Path:
    """Return where the shipped configs lie: beside the package, or in the checkout."""
    installed = _ROOT / "vnactl_configs"
    return installed if installed.is_dir() else _ROOT / "configs"


def shipped_names() -> list[str]:
    """Return the names that `CONFIG` may be, besides a path."""
    return sorted(path.stem for path in shipped_folder().glob("*.yaml"))


def shipped_config(name: str) -> Path:
    """Return the file of a shipped config."""
    stem = name.removesuffix(".yaml")
    if stem not in shipped_names():
        raise InputError(f"No shipped config is named {name}.", remedy=_choices())
    return shipped_folder() / f"{stem}.yaml"


def find_config(config: str | os.PathLike[str]) -> Path:
    """Return the file that `config` means. A file of that name wins over a shipped config."""
    name = os.fspath(config)
    if name in shipped_names() and not Path(name).is_file():
        return shipped_config(name)
    if not os.path.lexists(name):
        raise InputError(f"There is no config file {name}.", remedy=_choices())
    return Path(name)


def _choices() -> str:
    return f"Check the spelling. The shipped configs are: {', '.join(shipped_names())}."
