"""YAML as plain data with line numbers.

Scalars stay text, because YAML's own guesses (`016` is 14, `no` is false) would change what the
user wrote. The models give each its type.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import yaml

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
