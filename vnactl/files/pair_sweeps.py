"""Read the sweeps of a 4-port's pairs of ports, and make sure that they hold what is needed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np

from vnactl.errors import InputError
from vnactl.files.networks import NetworkData, common_grid, read_sweep
from vnactl.files.networks.data import Floats
from vnactl.files.networks.traces import is_placeholder
from vnactl.files.pair_names import NAMING, find_pairs, find_standards, network_files

Pairs = Mapping[tuple[int, int], NetworkData]


@dataclass(frozen=True)
class PairSweeps:
    """Everything that a 4-port is assembled from, on one grid."""

    frequency_hz: Floats
    pairs: Pairs  # By the numbers in each file's name.
    one_path: bool  # There are twelve, and only their S11 and S21 count.
    standards: Mapping[str, NetworkData]
    load: NetworkData | None
    notices: tuple[str, ...]


def read_pair_sweeps(folder: Path, cal: Path | None, load: NetworkData | None) -> PairSweeps:
    """Read the pairs in `folder` and the standards in `cal`, and put `load` on their grid."""
    pair_paths, standard_paths = find_pairs(folder), find_standards(cal) if cal else {}
    pairs = {pair: read_sweep(path) for pair, path in pair_paths.items()}
    standards = {name: read_sweep(path) for name, path in standard_paths.items()}
    one_path = all((j, i) in pairs for i, j in pairs)
    _require_transmissions(pairs, one_path)
    if not one_path:
        _require_both_directions(standards)

    datas = [*pairs.values(), *standards.values(), *([load] if load else [])]
    frequency_hz, on_grid, grid_notices = common_grid(datas)
    notices = [notice for data in datas for notice in data.notices]
    notices += [*grid_notices, *_doubts(pairs, one_path)]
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


def _require_transmissions(pairs: Pairs, one_path: bool) -> None:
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


def _doubts(pairs: Pairs, one_path: bool) -> Iterator[str]:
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
    return not is_placeholder(data.s[:, receiving - 1, driven - 1])


def _names(datas: list[NetworkData]) -> str:
    return ", ".join(Path(data.source).name for data in datas)
