"""`init`: a config to start from."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from vnactl.api.arguments import Frequencies, PathLike
from vnactl.api.station import driver_names
from vnactl.config.models import Setup, Size, Text
from vnactl.config.shipped import SCHEMA_NAME, shipped_config, shipped_folder
from vnactl.config.starter import MODELS, Requirements, make_starter, parse_band
from vnactl.errors import InputError
from vnactl.files import atomic
from vnactl.solver.cavity_modes import Band, Box, Cap, Cylinder

_T = TypeVar("_T")

MOST_BANDS = 8


@dataclass(frozen=True)
class NewConfig:
    """A config that `init` wrote. It serves as a path.

    Attributes:
        setup: What it comes to; `None` for a plain copy.
        notes: A sentence on each assumption and compromise. The file opens with them too.
    """

    path: Path
    setup: Setup | None = None
    notes: tuple[str, ...] = ()

    def __fspath__(self) -> str:
        return str(self.path)


def init(
    name: str = "direct",
    file: PathLike | None = None,
    *,
    frequency: Frequencies = (),
    antenna_size: str | None = None,
    analyzer: str | None = None,
    resource: str | None = None,
    cap_size: str | None = None,
    antenna_name: str | None = None,
    pigtail: bool = False,
    lossy_objects: bool = False,
    schema: bool = False,
) -> NewConfig:
    """Write a config, as `vnactl init` does. With no `frequency` it is a shipped one's copy.

    Args:
        name: The shipped config that describes the bench.
        file: A new file, or a folder for it; by default `NAME.yaml`.
        frequency: Each frequency or band of the antenna, such as `868 MHz` or `863-870 MHz`.
        antenna_size: Of all that goes under the cap, such as `50 x 30 x 8 mm`.
        analyzer: A driver's name, or a model such as `litevna`; by default the shipped config's.
        resource: The analyzer's serial port or VISA resource.
        cap_size: The inner size of a cap that you have; by default one is chosen.
        antenna_name: Shown in prompts and reports.
        pigtail: Read a pigtail's open end first, which takes its loss out.
        lossy_objects: A battery, a lossy housing or a hand will be under the cap too.
        schema: Also write the JSON Schema beside it.
    """
    source, path = shipped_config(name), config_path(name, file)
    given = [frequency] if isinstance(frequency, str | int | float) else frequency
    wanted = Requirements(
        _option("--frequency", read_bands, "; ".join(map(str, given))) or (),
        _option("--antenna-size", read_antenna_size, antenna_size),
        _option("--analyzer", read_analyzer, analyzer),
        _option("--cap-size", read_size, cap_size),
        _option("--resource", read_text, resource),
        _option("--name", read_text, antenna_name),
        pigtail,
        lossy_objects,
    )
    text, written = source.read_text(encoding="utf-8"), NewConfig(path)
    if wanted.bands:
        starter = make_starter(text, wanted)
        text, written = starter.text, replace(written, setup=starter.setup, notes=starter.notes)
    elif wanted != Requirements(()):
        raise InputError(
            "A config is fitted to an antenna by its frequency, and none was given.",
            remedy='Add it, such as --frequency "868 MHz". Or use --ask.',
        )
    atomic.write_new(path, f"# yaml-language-server: $schema={SCHEMA_NAME}\n" * schema + text)
    if schema:
        content = (shipped_folder() / SCHEMA_NAME).read_bytes()
        atomic.write_replacing(path.parent / SCHEMA_NAME, content)
    return written


def config_path(name: str, file: PathLike | None) -> Path:
    """Return where the config goes, or refuse an unknown `name` or a file that exists."""
    usual = shipped_config(name).name
    path = Path(usual) if file is None else Path(file)
    path = path / usual if path.is_dir() else path
    atomic.require_absent(path)
    return path


def _option(flag: str, read: Callable[[str], _T], given: str | None) -> _T | None:
    try:
        return read(given) if given else None
    except ValueError as error:
        cause, _, remedy = str(error).rpartition(". ")
        raise InputError(f"{flag}: {cause or remedy}.", remedy=cause and f"{remedy}.") from None


# Each reader takes what a user typed, and raises `ValueError` with the cause and a remedy.


def read_bands(text: str) -> tuple[Band, ...]:
    """Read one or several frequencies or bands, and return them lowest first."""
    parts = re.split(r";|(?<=hz)\s*(?:,|and\b|\s(?=\d))", text, flags=re.IGNORECASE)
    bands = sorted(set(map(parse_band, parts)))
    if len(bands) > MOST_BANDS:
        raise ValueError(f"it has over {MOST_BANDS} bands. Join neighbours, as in 863-928 MHz")
    return tuple(bands)


def read_size(text: str) -> Cap:
    """Read the size of a box or a cylinder."""
    return _validated(TypeAdapter[Cap](Size), text)


def read_antenna_size(text: str) -> Box:
    """Read a size, and return the box that holds it."""
    try:
        size = read_size(text)
    except ValueError:
        raise ValueError(
            f"{text[:60]!r} is not a size. Give all three sides and a unit, like 50 x 30 x 8 mm"
        ) from None
    if isinstance(size, Cylinder):
        return Box(size.diameter_mm, size.diameter_mm, size.height_mm)
    return size


def read_text(text: str) -> str:
    """Read one line of text."""
    return _validated(TypeAdapter[str](Text), text)


def read_analyzer(text: str) -> str:
    """Read a driver's or a model's name, however it is spaced or capitalised."""
    known = analyzer_names()
    for name in known:
        if re.sub(r"[\W_]", "", name) == re.sub(r"[\W_]", "", text.casefold()):
            return name
    raise ValueError(f"there is no analyzer named {text[:60]!r}. Choose from {', '.join(known)}")


def analyzer_names() -> list[str]:
    """Return what `analyzer` may be."""
    return sorted({*map(str.lower, driver_names("analyzer")), *(model.key for model in MODELS)})


def _validated(adapter: TypeAdapter[_T], text: str) -> _T:
    try:
        return adapter.validate_python(text)
    except ValidationError as error:
        raise ValueError(error.errors()[0]["msg"].removeprefix("Value error, ")) from None
