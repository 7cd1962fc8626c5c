"""SCPI's syntax: long and short forms, optional nodes, suffixes and compound messages."""

import functools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

_ERROR_TEXTS = {
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -131: "Invalid suffix",
    -200: "Execution error",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -310: "System error",
    -350: "Queue overflow",
    -363: "Input buffer overrun",
    -420: "Query UNTERMINATED",
}
_NODE = re.compile(r"(\[?):?([\w|*@]+)(?:<(\w)>)?\]?")
_QUOTED = r""""[^"]*"|'[^']*'"""
_UNIT = re.compile(rf"(?:{_QUOTED}|[^;])+")
_ARGUMENT = re.compile(rf"(?:{_QUOTED}|[^,])+")
_REMEMBERED_HEADERS = 1024


class ScpiError(Exception):
    """What a refused command leaves in the error queue."""

    def __init__(self, code: int) -> None:
        super().__init__(_ERROR_TEXTS[code])
        self.code = code


@dataclass(frozen=True)
class Call:
    """One command as it was received."""

    suffixes: dict[str, int]  # By the letter that the pattern gives them.
    arguments: tuple[str, ...]  # Without their quotes.
    quoted: bool = False  # Whether the first had any.

    def __getitem__(self, index: int) -> str:
        if index >= len(self.arguments):
            raise ScpiError(-109)
        return self.arguments[index]

    def suffix(self, letter: str) -> int:
        """Return a numeric suffix, which is 1 if left out."""
        return self.suffixes.get(letter, 1)


Handler: TypeAlias = Callable[[Call], object]
"""Carries a command out. For a query it returns the answer."""


class Commands:
    """Finds the handler of a header. Patterns read as in the manuals: `INITiate<c>[:IMMediate]`."""

    def __init__(self, *, channel_suffix: bool = True) -> None:
        self._channel_suffix = channel_suffix
        self.handlers: dict[str, Handler] = {}
        self._find = functools.lru_cache(_REMEMBERED_HEADERS)(self._search)

    def __setitem__(self, pattern: str, handler: Handler) -> None:
        """Add a command. It hides any earlier one that matches the same header."""
        pattern = pattern if self._channel_suffix else pattern.replace("<c>", "")
        self.handlers[pattern] = handler

    def run(self, header: str, arguments: str) -> object:
        """Carry out one command."""
        handler, suffixes = self._find(header.upper())
        parts = [part.strip() for part in _ARGUMENT.findall(arguments)]
        quoted = bool(parts) and parts[0].startswith(("'", '"'))
        return handler(Call(suffixes, tuple(part.strip("'\"") for part in parts), quoted))

    def _search(self, header: str) -> tuple[Handler, dict[str, int]]:
        for pattern, handler in reversed(self.handlers.items()):
            if match := _compiled(pattern).fullmatch(header):
                return handler, {key: int(n) for key, n in match.groupdict().items() if n}
        raise ScpiError(-113)


def units(message: str) -> Iterator[tuple[str, str]]:
    """Yield each command's full header and its arguments. After `;` the path carries over."""
    path = ":"
    for unit in _UNIT.findall(message):
        if not unit.strip():
            continue
        header, *arguments = unit.split(maxsplit=1)
        if header.startswith(("*", "@")):
            header = f":{header}"
        else:
            header = header if header.startswith(":") else path + header
            path = header[: header.rindex(":") + 1]
        yield header, "".join(arguments)


def short_form(word: str) -> str:
    """Return `FREQ` for `FREQuency`."""
    return "".join(letter for letter in word if not letter.islower())


@functools.cache
def _compiled(pattern: str) -> re.Pattern[str]:
    nodes = []
    for optional, words, letter in _NODE.findall(pattern):
        forms = {form for word in words.split("|") for form in (word.upper(), short_form(word))}
        suffix = rf"(?P<{letter}>\d{{1,6}})?" if letter else ""
        node = f":(?:{'|'.join(map(re.escape, sorted(forms)))}){suffix}"
        nodes.append(f"(?:{node})?" if optional else node)
    return re.compile("".join(nodes) + (r"\?" if pattern.endswith("?") else ""))
