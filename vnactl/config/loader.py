"""From a YAML file or a mapping to a validated `Setup`, and back.

Scalars stay text, because YAML's own guesses (`016` is 14, `no` is false) would change what the
user wrote. The models give each its type.
"""

import difflib
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, get_args

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from vnactl.config.models import Section, Setup
from vnactl.config.shipped import find_config
from vnactl.errors import InputError
from vnactl.files.text import is_code_page, read_text
from vnactl.limits import MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH, MAX_CONFIG_NODES

Keys: TypeAlias = tuple[str, ...]

# What another code page, or UTF-8 with a stray byte, looks like when read as Windows-1252.
_GARBLED = re.compile(r"[^\x00-\x7f]{3}|[ÂÃ][^\x00-\x7f]|[ƒ‚„†‡ˆ‰‹]")
_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "map", "seq")
}


@dataclass(frozen=True)
class Document:
    """A mapping, and where each of its keys was written."""

    data: dict[str, Any]
    source: str
    folder: Path
    lines: dict[Keys, int]

    def place(self, keys: Keys) -> str:
        """Name the source and the line of `keys`, or of the nearest key that holds them."""
        known = (keys[:length] for length in range(len(keys), 0, -1))
        line = next((self.lines[start] for start in known if start in self.lines), None)
        return self.source if line is None else f"{self.source}, line {line}"


def legible(text: str) -> str:
    """Return a message that quotes a config, fit for a terminal: short, with no control codes."""
    shown = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in text)
    return re.sub(r"(\S{150})\S+(\S{50})", r"\1...\2", shown)


def read_document(path: Path) -> Document:
    """Read a YAML file that holds one mapping."""
    text = read_text(path, max_bytes=MAX_CONFIG_BYTES)
    try:
        # No-break spaces come with text that was pasted from a page or a mail.
        events = yaml.parse(text.replace("\N{NO-BREAK SPACE}", " "), yaml.SafeLoader)
        builder = _Builder(events, str(path), guessed=is_code_page(path))
        data = builder.document()
    except yaml.YAMLError as error:
        raise _not_yaml(path, text, error) from None
    if not isinstance(data, dict):
        raise InputError(
            f"{path} holds no settings.",
            remedy="Write `key: value` lines. `vnactl init paper` copies an example.",
        )
    return Document(data, str(path), path.absolute().parent, builder.lines)


def _not_yaml(path: Path, text: str, error: yaml.YAMLError) -> InputError:
    mark = getattr(error, "problem_mark", None)
    line = mark.line if mark else text.count("\n", 0, getattr(error, "position", 0))
    problem = getattr(error, "problem", None) or "it holds a character that YAML does not allow"
    remedy = "Check the indentation there. Put text that holds : # { or \\ in 'single quotes'."
    if "\\t" in problem:
        remedy = "Use spaces there, not a tab."
    return InputError(f"{path}, line {line + 1}: this is not valid YAML: {problem}.", remedy=remedy)


class _Builder:
    """Builds from the parser's events, so that it can stop as soon as a limit is passed."""

    def __init__(self, events: Iterator[yaml.Event], source: str, *, guessed: bool) -> None:
        self.lines: dict[Keys, int] = {}
        self._events = events
        self._source = source
        self._guessed = guessed
        self._line = 1
        self._nodes = 0
        self._anchors: dict[str, Any] = {}

    def document(self) -> Any:
        values = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, ())) is not None:
                values.append(value)
            if len(values) > 1:
                raise self._refusal("a second document follows the first", "Remove the `---`.")
        return values[0] if values else None

    def _value(self, event: Any, keys: Keys) -> Any:
        self._line = event.start_mark.line + 1
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event.anchor, len(keys))
        self._count(len(keys))
        if event.tag not in (None, "!", *_PLAIN_TAGS):
            raise self._refusal(
                f"the tag {event.tag[:60]} is not allowed", "Remove it, or put the text in quotes."
            )
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.style is None and event.value in _NULLS else event.value
            if self._guessed and _GARBLED.search(event.value):
                cause = "the file is not UTF-8, and this text is not Western European"
                raise self._refusal(cause, "Save the file as UTF-8.")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            for index, item in enumerate(self._items()):
                self.lines[(*keys, str(index))] = item.start_mark.line + 1
                value.append(self._value(item, (*keys, str(index))))
        else:
            value = self._mapping(keys)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _items(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, keys: Keys) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._items():
            key = self._value(event, (*keys, "?"))
            if not isinstance(key, str):
                raise self._refusal("a key is not a word", "Put text with { or [ in quotes.")
            path = (*keys, key)
            if key in mapping:
                raise self._refusal(
                    f"{'.'.join(path)} is repeated; it was set on line {self.lines[path]}",
                    "Keep one of the two.",
                )
            self.lines[path] = self._line
            mapping[key] = self._value(next(self._events), path)
        merged = mapping.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._refusal("<< names something that is no mapping", "Write the keys out.")
            mapping = other | mapping
        return mapping

    def _alias(self, anchor: str | None, depth: int) -> Any:
        if anchor not in self._anchors:
            raise self._refusal(
                f"*{anchor} names nothing that is complete before it",
                "Write the value out, or put text that starts with * in quotes.",
            )
        value = self._anchors[anchor]
        self._count_again(value, depth)
        return value

    def _count_again(self, value: Any, depth: int) -> None:
        self._count(depth)
        if isinstance(value, dict | list):
            for item in value.values() if isinstance(value, dict) else value:
                self._count_again(item, depth + 1)

    def _count(self, depth: int) -> None:
        self._nodes += 1
        if depth > MAX_CONFIG_DEPTH:
            raise self._refusal(f"it nests over {MAX_CONFIG_DEPTH} levels deep", "Flatten it.")
        if self._nodes > MAX_CONFIG_NODES:
            raise self._refusal(
                f"it holds over {MAX_CONFIG_NODES} values, counting those behind aliases",
                "Check that this file is a config, and shorten it.",
            )

    def _refusal(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self._source}, line {self._line}: {legible(cause)}.", remedy=remedy)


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
            if value.get("positions") == ():
                value = value | {"positions": "auto", "step": None}
            elif isinstance(value.get("positions"), tuple):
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
    # A lone cap or band is read as a list of one, so its index is not in the file.
    keys = tuple(str(key) for key in details["loc"] if key != "[key]")
    if keys[:2] == ("cap", "0") and not isinstance(document.data.get("cap"), list | tuple):
        keys = ("cap", *keys[2:])
    elif keys[:3] == ("simulation", "antenna", "0") and keys[:3] not in document.lines:
        keys = (*keys[:2], *keys[3:])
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
