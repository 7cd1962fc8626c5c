"""A measurement's sweeps, read and brought onto one grid."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from vnactl.config.models import KitSection, LineSection
from vnactl.errors import InputError
from vnactl.files.network import NetworkData, as_sweep, common_grid, reflection
from vnactl.files.run_layout import SIMULATED_MARK
from vnactl.limits import MAX_RUN_VALUES
from vnactl.solver.deembed import line_network
from vnactl.solver.types import Complexes, Reals
from vnactl.units import format_band

if TYPE_CHECKING:
    import skrf

Source: TypeAlias = "Path | skrf.Network"
Pick: TypeAlias = Callable[[Source], NetworkData]  # Reads the part of a source that is needed.

_HEAD_BYTES = 8192


@dataclass
class Sweeps:
    """Collects sweeps under their names. `align` makes their values available.

    Attributes:
        uncorrected: The sweeps whose comments say that the analyzer's correction was off.
    """

    simulated: bool = False
    uncorrected: list[str] = field(default_factory=list)
    _read: dict[str, NetworkData] = field(default_factory=dict)
    _values: int = 0

    def add(self, name: str, source: Source, pick: Pick) -> None:
        """Read one sweep, and keep the part of it that `pick` returns."""
        self.keep(name, source, pick(source))

    def keep(self, name: str, source: Source, data: NetworkData) -> None:
        """Keep a sweep that was read from `source`."""
        self._read[name] = data = data if isinstance(source, Path) else replace(data, source=name)
        self.simulated |= SIMULATED_MARK in data.comments
        if re.search(rf"\b{data.trace or 'S11'} ?\(off\)", data.comments, re.IGNORECASE):
            self.uncorrected.append(data.source)
        self._values += len(data.frequency_hz)
        if self._values > MAX_RUN_VALUES:
            raise InputError(
                f"With {data.source}, the sweeps hold over {MAX_RUN_VALUES:,} points in all.",
                remedy="Use fewer frequencies or fewer positions.",
            )

    def require_uncut(self, names: Iterable[str]) -> None:
        """Refuse a sweep that stops short of the others. A cut between rows shows no other way."""
        datas = [self._read[name] for name in names]
        longest = max(datas, key=lambda data: len(data.frequency_hz))
        for data in datas:
            rows, most = len(data.frequency_hz), len(longest.frequency_hz)
            if rows < most and np.array_equal(data.frequency_hz, longest.frequency_hz[:rows]):
                raise InputError(
                    f"{data.source} is cut short: it stops after {rows} of the {most} points "
                    f"that {longest.source} has.",
                    remedy="Copy or save that sweep again, or take it out of the folder.",
                )

    @property
    def has_phase(self) -> bool:
        """Whether every sweep has its phase."""
        return all(data.has_phase for data in self._read.values())

    def align(self) -> tuple[Reals, dict[str, Complexes], list[str]]:
        """Hand over the common grid, each sweep's S-parameters on it, and the notices."""
        read, self._read = self._read, {}
        frequency_hz, matrices, notices = common_grid(list(read.values()))
        return frequency_hz, dict(zip(read, matrices, strict=True)), [*_gathered(read), *notices]


def _gathered(read: Mapping[str, NetworkData]) -> list[str]:
    """Give a notice that many files share once, with their number."""
    alike: dict[str, list[str]] = {}
    for data in read.values():
        for notice in data.notices:
            alike.setdefault(notice.replace(data.source, ""), []).append(notice)
    return [
        first + (f" The same goes for {len(rest)} more of the files." if rest else "")
        for first, *rest in alike.values()
    ]


def comments_of(source: Source) -> str:
    """Return the comments that a sweep begins with."""
    if not isinstance(source, Path):
        return str(source.comments or "")
    with source.open("rb") as file:
        return file.read(_HEAD_BYTES).decode("latin-1")


def with_ports(ports: int, role: str) -> Pick:
    """Return a `Pick` that takes a network of `ports` ports whole, and refuses any other."""

    def pick(source: Source) -> NetworkData:
        data = as_sweep(source)
        if data.ports != ports:
            raise InputError(
                f"{data.source} is a {data.ports}-port, but {role} is a {ports}-port.",
                remedy=f"Give an .s{ports}p file.",
            )
        return data

    return pick


def on_grid(path: Path, pick: Pick, frequency_hz: Reals) -> Complexes:
    """Read a part that must cover the whole of a sweep's band."""
    data = pick(path)
    sweep = replace(data, frequency_hz=frequency_hz, s=np.zeros((len(frequency_hz), 1, 1), complex))
    grid_hz, (_, s), _ = common_grid([replace(sweep, source="the sweep"), data])
    if len(grid_hz) < len(frequency_hz):
        raise InputError(
            f"{data.source} covers {format_band(data.frequency_hz[0], data.frequency_hz[-1])}, "
            f"but the sweep covers {format_band(frequency_hz[0], frequency_hz[-1])}.",
            remedy="Narrow the sweep, or give a file that covers all of it.",
        )
    return s


def kit_files(kit: KitSection) -> dict[str, tuple[Path, Pick]]:
    """Return the file of each standard that has one, and how to read it."""
    return {
        name: (path, with_ports(2, "a thru") if name == "thru" else reflection)
        for name, path in kit
        if path is not None
    }


class Cable:
    """A cable or adapter to de-embed. A file of it joins the sweeps on their grid."""

    def __init__(self, name: str, section: LineSection, sweeps: Sweeps) -> None:
        self._name = name
        self._section = section
        if section.file is not None:
            sweeps.add(name, section.file, with_ports(2, f"the {name}"))

    def s(self, frequency_hz: Reals, aligned: Mapping[str, Complexes]) -> Complexes:
        """Return its S-parameters, shape (n_freq, 2, 2)."""
        line = self._section
        if line.file is not None:
            return aligned[self._name]
        return line_network(frequency_hz, line.loss_db or 0.0, line.delay_s or 0.0, line.loss_at_hz)
