"""Find, by their names, the sweeps of a 4-port's pairs of ports and of calibration standards."""

import re
from collections.abc import Iterable
from itertools import combinations, permutations
from pathlib import Path
from typing import TypeVar

from vnactl.errors import InputError
from vnactl.files.networks import is_network_file

NAMING = (
    "Give six full 2-port files, with names that end in 12, 13, 14, 23, 24 and 34, "
    "or twelve one-path files, one for each direction."
)

_PORTS = (1, 2, 3, 4)
_PAIR = re.compile(r"([1-4])[ _,.-]*(?:port|p)?[ _-]*([1-4])$", re.IGNORECASE)
_NOT_A_TWO_PORT = re.compile(r"\.[syz](?!2p)\d+p", re.IGNORECASE)
_STANDARDS = {"short": "short", "open": "open", "load": "load|match", "thru": "thru|through"}
_Key = TypeVar("_Key")


def network_files(folder: Path) -> list[Path]:
    """Return the network files that lie directly in `folder`."""
    try:
        return sorted(path for path in folder.iterdir() if is_network_file(path) and path.is_file())
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot read the folder {folder}: {getattr(error, 'strerror', None) or error}.",
            remedy="Give the folder that holds the sweeps.",
        ) from error


def find_pairs(folder: Path) -> dict[tuple[int, int], Path]:
    """Return six files, or twelve, by the two port numbers that their names end in."""
    named = (
        ((int(ports[1]), int(ports[2])), path)
        for path in network_files(folder)
        if (ports := _PAIR.search(path.stem.strip()))
        and ports[1] != ports[2]
        and not _NOT_A_TWO_PORT.fullmatch(path.suffix)
    )
    found = _one_each(named, "the same two ports")
    if not found:
        raise InputError(
            f"{folder} holds no 2-port file whose name ends in two port numbers.", remedy=NAMING
        )
    if any((j, i) in found for i, j in found):
        missing = [pair for pair in permutations(_PORTS, 2) if pair not in found]
    else:
        missing = [p for p in combinations(_PORTS, 2) if p not in found and p[::-1] not in found]
    if missing:
        endings = ", ".join(f"{i}{j}" for i, j in missing)
        names = ", ".join(path.name for path in found.values())
        raise InputError(f"{folder} holds {names}, but no file for ports {endings}.", remedy=NAMING)
    return found


def find_standards(folder: Path) -> dict[str, Path]:
    """Return the files of the short, the open, the load and the thru."""
    named = (
        (standard, path)
        for path in network_files(folder)
        if (standard := _standard_in(path.stem)) is not None
    )
    found = _one_each(named, "the same standard")
    if missing := [standard for standard in _STANDARDS if standard not in found]:
        raise InputError(
            f"{folder} holds no sweep named for the {' or the '.join(missing)}.",
            remedy="Give raw sweeps with short, open, load (or match) and thru in their names.",
        )
    return {standard: found[standard] for standard in _STANDARDS}


def _standard_in(name: str) -> str | None:
    """Return the last standard that `name` mentions: what comes earlier names the set."""
    mentions = [
        (word.start(), standard)
        for standard, words in _STANDARDS.items()
        for word in re.finditer(words, name, re.IGNORECASE)
    ]
    return max(mentions)[1] if mentions else None


def _one_each(named: Iterable[tuple[_Key, Path]], what: str) -> dict[_Key, Path]:
    found: dict[_Key, Path] = {}
    for key, path in named:
        if found.setdefault(key, path) != path:
            raise InputError(
                f"{found[key]} and {path.name} are named for {what}.",
                remedy="Move the one that is not meant out of the folder.",
            )
    return found
