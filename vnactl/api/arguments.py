"""What a caller may give in place of a file or a config."""

import os
import re
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from vnactl.analysis.sweeps import Source
from vnactl.config.loader import Config, as_data, load_setup, overlay
from vnactl.config.models import Setup
from vnactl.errors import InputError
from vnactl.files.network import as_sweep, touchstone_text
from vnactl.solver.formulas import FORMULAS
from vnactl.solver.hybrid import METHODS

if TYPE_CHECKING:
    import skrf

PathLike: TypeAlias = str | os.PathLike[str]
FileOrNetwork: TypeAlias = "PathLike | skrf.Network"
Frequencies: TypeAlias = str | float | Sequence[str | float]  # In hertz, or with their units.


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


@dataclass(frozen=True)
class Choices:
    """What a caller may say without a config. Each replaces the config's key, but `at` adds."""

    method: str | None = None
    formula: str | None = None
    name: str | None = None
    at: Frequencies = ()
    lossy_objects: bool = False

    def __post_init__(self) -> None:
        for key, name, known in (
            ("method", self.method, METHODS),
            ("formula", self.formula, FORMULAS),
        ):
            if name is not None and name not in known:
                raise InputError(f"There is no {key} {name!r}.", remedy=f"Use {', '.join(known)}.")

    def applied_to(self, setup: Setup) -> Setup:
        """Return `setup` with these choices."""
        at = [self.at] if isinstance(self.at, str | int | float) else list(self.at)
        antenna = {"name": self.name, "lossy_objects": self.lossy_objects or None}
        report = {"method": self.method, "formula": self.formula, "targets": at or None}
        try:
            chosen = load_setup({"antenna": antenna, "report": report})
        except InputError as error:  # The user typed options, not a config's keys.
            cause = re.sub(r"The config: antenna\.", "--", error.cause)
            cause = re.sub(r"The config: report\.targets[\w.]*", "--at", cause)
            raise InputError(cause, remedy="Correct that option.") from None
        data = as_data(chosen)
        if at:
            added = [
                t
                for t in chosen.report.targets
                if t.band_hz not in {own.band_hz for own in setup.report.targets}
            ]
            data["report"]["targets"] = [*setup.report.targets, *added]
        return overlay(setup, load_setup(data))
