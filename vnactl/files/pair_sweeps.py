"""Find and read the sweeps of a 4-port's pairs of ports, and of calibration standards."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations, permutations
from pathlib import Path
from typing import TypeVar

import numpy as np

from vnactl.errors import InputError
from vnactl.files.network import NetworkData, as_sweep, common_grid, is_network_file
from vnactl.files.sparameters import Floats, is_filler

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


_ByPorts = Mapping[tuple[int, int], NetworkData]


@dataclass(frozen=True)
class PairSweeps:
    """Everything that a 4-port is assembled from, on one grid."""

    frequency_hz: Floats
    pairs: _ByPorts  # By the numbers in each file's name.
    one_path: bool  # There are twelve, and only their S11 and S21 count.
    standards: Mapping[str, NetworkData]
    load: NetworkData | None
    notices: tuple[str, ...]


def read_pair_sweeps(folder: Path, cal: Path | None, load: NetworkData | None) -> PairSweeps:
    """Read the pairs in `folder` and the standards in `cal`, and put `load` on their grid.

    Args:
        folder: Holds six full 2-ports or twelve one-path sweeps, named for their ports.
        cal: Holds raw sweeps of a short, an open, a load and a thru, if the pairs are raw.
        load: The reflection of the loads on the idle ports, if it was measured.

    Raises:
        InputError: A file is missing, doubled or damaged, or lacks a trace that is needed.
    """
    pair_paths, standard_paths = find_pairs(folder), find_standards(cal) if cal else {}
    pairs = {pair: as_sweep(path) for pair, path in pair_paths.items()}
    standards = {name: as_sweep(path) for name, path in standard_paths.items()}
    one_path = all((j, i) in pairs for i, j in pairs)
    _require_transmissions(pairs, one_path)
    if not one_path:
        _require_both_directions(standards)

    datas = [*pairs.values(), *standards.values(), *([load] if load else [])]
    frequency_hz, on_grid, grid_notices = common_grid(datas)
    notices = [notice for data in datas for notice in data.notices]
    notices += [*grid_notices, *_suspicions(pairs, one_path)]
    used = {path.resolve() for path in (*pair_paths.values(), *standard_paths.values())}
    used |= {Path(load.source).resolve()} if load else set()
    if unused := [path.name for path in network_files(folder) if path.resolve() not in used]:
        notices.append(f"Not used: {', '.join(unused)}.")

    moved = {
        data: replace(data, frequency_hz=frequency_hz, s=s)
        for data, s in zip(datas, on_grid, strict=True)
    }
    return PairSweeps(
        frequency_hz,
        {pair: moved[data] for pair, data in pairs.items()},
        one_path,
        {name: moved[data] for name, data in standards.items()},
        moved[load] if load else None,
        tuple(notices),
    )


def _require_transmissions(pairs: _ByPorts, one_path: bool) -> None:
    for data in pairs.values():
        if data.ports != 2:
            what = "a single trace" if data.ports == 1 else f"{data.ports} ports"
            raise InputError(f"{data.source} holds {what}, not a 2-port.", remedy=NAMING)
    # A computed hybrid may isolate perfectly, but then it does so both ways, and not everywhere.
    nothing_passes = not any(_has(data, 2, 1) or _has(data, 1, 2) for data in pairs.values())
    for (i, j), data in pairs.items():
        back = _has(pairs[j, i], 2, 1) if one_path else _has(data, 1, 2)
        if nothing_passes or (back and not _has(data, 2, 1)):
            raise InputError(
                f"{data.source} holds no measured S21.",
                remedy="Measure S11 and S21, and save them as an .s2p file.",
            )
        if not one_path and not back and _has(data, 2, 1):
            raise InputError(
                f"{data.source} is a one-path sweep, with no S12, and no file's name ends in "
                f"{j}{i} to give the other direction.",
                remedy=NAMING,
            )


def _require_both_directions(standards: Mapping[str, NetworkData]) -> None:
    for name, data in standards.items():
        if data.ports != 2 or (name in ("short", "open") and not _has(data, 2, 2)):
            raise InputError(
                f"{data.source} holds no S22, so the standards cannot correct six full 2-ports.",
                remedy="Leave out --cal if the files are corrected already. "
                "Otherwise measure each standard on both ports.",
            )


def _suspicions(pairs: _ByPorts, one_path: bool) -> Iterator[str]:
    ports = (1,) if one_path else (1, 2)
    if blank := [data for data in pairs.values() if not all(_has(data, k, k) for k in ports)]:
        yield f"A reflection seems not to have been measured in {_names(blank)}."
    if one_path and (full := [data for data in pairs.values() if _has(data, 1, 2)]):
        yield f"Twelve files are read as one-path sweeps: S12 and S22 of {_names(full)} are unused."
    twins = [two for two in combinations(pairs.values(), 2) if np.array_equal(two[0].s, two[1].s)]
    if twins:
        one, other = twins[0]
        yield f"{one.source} and {other.source} hold the same numbers: was one sweep saved twice?"


def _has(data: NetworkData, receiving: int, driven: int) -> bool:
    return not is_filler(data.s[:, receiving - 1, driven - 1])


def _names(datas: list[NetworkData]) -> str:
    return ", ".join(Path(data.source).name for data in datas)
