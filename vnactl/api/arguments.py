"""What a caller may give in place of a file or a config."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from vnactl.analysis.sweeps import Source
from vnactl.config.loader import Config, load_setup, overlay
from vnactl.config.models import Setup
from vnactl.errors import InputError
from vnactl.files.network import as_sweep, touchstone_text
from vnactl.solver.formulas import FORMULAS
from vnactl.solver.hybrid import METHODS

if TYPE_CHECKING:
    import skrf

PathLike: TypeAlias = str | os.PathLike[str]
FileOrNetwork: TypeAlias = "PathLike | skrf.Network"


def as_source(given: FileOrNetwork) -> Source:
    """Return a path as a `Path`, and a network as it is."""
    if isinstance(given, str | os.PathLike):
        return Path(given)
    if not hasattr(given, "nports"):
        raise InputError(
            f"A sweep cannot be given as a {type(given).__name__}.",
            remedy="Give a file's path, or a skrf.Network.",
        )
    return given


@contextmanager
def setup_from(config: Config | None) -> Iterator[Setup]:
    """Yield the setup of `config`. A network in a mapping is a file for as long as that lasts."""
    with ExitStack() as stack:

        def with_files(value: Any) -> Any:
            if isinstance(value, Mapping):
                return {key: with_files(item) for key, item in value.items()}
            if not hasattr(value, "nports"):
                return value
            data = as_sweep(value)
            path = Path(
                stack.enter_context(tempfile.TemporaryDirectory()), f"network.s{data.ports}p"
            )
            path.write_text(touchstone_text(data.frequency_hz, data.s), encoding="ascii")
            return path

        yield Setup() if config is None else load_setup(with_files(config))


def with_choices(setup: Setup, method: str | None, formula: str | None) -> Setup:
    """Return `setup` with the method and formula that the caller named."""
    chosen = {}
    for key, name, known in (("method", method, METHODS), ("formula", formula, FORMULAS)):
        if name is not None and name not in known:
            raise InputError(f"There is no {key} {name!r}.", remedy=f"Use {', '.join(known)}.")
        chosen[key] = name
    return overlay(setup, load_setup({"report": chosen})) if method or formula else setup
