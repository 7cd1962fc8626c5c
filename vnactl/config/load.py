"""From a file or a mapping to a validated `Setup`, and back."""

import difflib
from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from vnactl.config.base import Section
from vnactl.config.document import Document, Keys, legible, read_document
from vnactl.config.setup import Setup
from vnactl.config.shipped import find_config
from vnactl.errors import InputError

Config: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Setup

_MERGED_BY_KEY = ("antenna", "calibration", "hybrid", "report", "uncertainty")
_MOST_SHOWN = 4
_WORDING = {
    "model_type": "it should be a section of `key: value` lines",
    "dict_type": "it should be a section of `key: value` lines",
    "tuple_type": "it should be a list, such as [a, b, c]",
    "string_type": "it should be text. Put text that starts with { or [ in quotes",
    "path_type": "it should be a file's path",
    "missing": "it is missing. Add it",
    "string_pattern_mismatch": "it names a folder, so use up to 40 letters and digits, and - or _",
}


def load_setup(config: Config) -> Setup:
    """Return the setup of a file, a shipped config's name, or a mapping with the same keys."""
    if isinstance(config, Setup):
        return config
    if isinstance(config, Mapping):
        return validate(Document(dict(config), "The config", Path.cwd(), {}))
    return validate(read_document(find_config(config)))


def validate(document: Document) -> Setup:
    """Return the document's setup. Its paths are taken relative to the document's folder."""
    try:
        return Setup.model_validate(document.data, context={"folder": document.folder})
    except ValidationError as error:
        faults = list(dict.fromkeys(_explain(document, details) for details in error.errors()))
    shown, others = faults[:_MOST_SHOWN], len(faults) - _MOST_SHOWN
    more = [f"There are {others} more."] if others > 0 else []
    raise InputError("\n".join(shown + more), remedy="docs/config.md describes every key.")


def as_data(
    setup: Setup, *, defaults: bool = False, rename: Callable[[Path], Path] = Path
) -> dict[str, Any]:
    """Return plain data that `validate` turns back into `setup`.

    Args:
        setup: What to write.
        defaults: Also write the keys that were left to their defaults.
        rename: Gives the path to write for each path.
    """

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            if isinstance(value.get("positions"), tuple):
                value = {"positions": value["positions"]}
            return {key: plain(item) for key, item in value.items() if item is not None}
        if isinstance(value, tuple | list):
            return [plain(item) for item in value]
        return rename(value).as_posix() if isinstance(value, Path) else value

    data: dict[str, Any] = plain(setup.model_dump(by_alias=True, exclude_unset=not defaults))
    return data


def overlay(base: Setup, changes: Setup) -> Setup:
    """Return `base` with what `changes` sets."""
    data = as_data(base)
    if changes.hybrid and (changes.hybrid.file or changes.hybrid.run):
        data.get("hybrid", {}).pop("file_ports", None)  # They were those of the run's own copy.
    for key, section in as_data(changes).items():
        data[key] = data.get(key, {}) | section if key in _MERGED_BY_KEY else section
    return load_setup(data)


def _explain(document: Document, details: ErrorDetails) -> str:
    # A lone cap is read as a list of one, so its index is not in the file.
    keys = tuple(str(key) for key in details["loc"] if key != "[key]")
    if keys[:2] == ("cap", "0") and not isinstance(document.data.get("cap"), list | tuple):
        keys = ("cap", *keys[2:])
    if details["type"] == "extra_forbidden":
        return f"{document.place(keys)}: {legible(_unknown(keys))}"
    said = _WORDING.get(details["type"], details["msg"])
    said = said.removeprefix("Value error, ").replace("Input should", "it should")
    if details["type"] != "value_error" and isinstance(details["input"], str):
        said = f"{said} (it is {details['input'][:60]!r})"
    name = f"{'.'.join(keys)}: " if keys else ""
    return f"{document.place(keys)}: {legible(name + said)}."


def _unknown(keys: Keys) -> str:
    section, key = tuple(key for key in keys[:-1] if not key.isdecimal()), keys[-1]
    known = list(_all_keys(Setup))
    here = [path[-1] for path in known if path[:-1] == section]
    elsewhere = [".".join(path) for path in known if path[-1] == key]
    near = difflib.get_close_matches(key.casefold(), here, n=1, cutoff=0.5)
    near = near or [name for name in here if key.casefold().startswith(name)]
    start = f"{'.'.join(keys)[:80]} is not a key."
    if key[:1].isdecimal():
        return f"{start} Inside {{ }} a comma ends a value, so write decimals with a point."
    if elsewhere and not difflib.get_close_matches(key, here, cutoff=0.8):
        return f"{start} Did you mean {' or '.join((near + elsewhere)[:3])}? Check the indentation."
    if near:
        return f"{start} Did you mean {near[0]}?"
    return f"{start} The keys there are {', '.join(here)}."


def sections_in(annotation: Any) -> Iterator[type[Section]]:
    """Yield the sections that a field of this type may hold."""
    if get_args(annotation):
        for argument in get_args(annotation):
            yield from sections_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation


def _all_keys(section: type[Section]) -> Iterator[Keys]:
    for name, field in section.model_fields.items():
        key = field.alias or name
        yield (key,)
        for inner in sections_in(field.annotation):
            yield from ((key, *keys) for keys in _all_keys(inner))
