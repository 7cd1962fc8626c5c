"""The NanoVNA models and firmwares: what each can sweep, and how each is recognised."""

import math
import re
from dataclasses import dataclass, replace
from typing import TypeVar

from vnactl.bench import SweepRequest
from vnactl.errors import InputError
from vnactl_drivers.analyzers.frequencies import band, hertz

_T = TypeVar("_T")

_BETTER = "a NanoVNA-F V2, a V2 Plus4 or a LiteVNA does far better there"
_KEEPS_ERROR_TERMS = (1, 1, 0)  # DiSlord's versions.
_SCANS_RAW = (1, 2, 20)  # Earlier builds ignore some of the mask's bits without a word.
UNKNOWN_COMMAND = re.compile(r"\w+ ?\?|Command not recognised.*", re.DOTALL)


@dataclass(frozen=True)
class Grid:
    """Evenly spaced frequencies."""

    start_hz: int
    stop_hz: int
    points: int


DEFAULT_GRID = Grid(1_000_000_000, 2_000_000_000, 201)


@dataclass(frozen=True)
class Weakness:
    """How a model falls off: it is `poor` above `poor_hz`, and `useless` above `useless_hz`."""

    poor_hz: float = math.inf
    poor: str = ""
    useless_hz: float = math.inf
    useless: str = ""


_H_WEAKNESS = Weakness(
    0.9e9,
    "has only about 40 dB of range: use a narrow IF bandwidth and averages",
    1.5e9,
    "has only about 30 dB of range, too little for a trustworthy efficiency",
)
_EARLY_WEAKNESS = Weakness(
    0.3e9,
    "measures on harmonics, with less range",
    0.9e9,
    "is too noisy for a trustworthy efficiency",
)


@dataclass(frozen=True)
class Model:
    """What one model can sweep."""

    name: str
    lowest_hz: int
    highest_hz: int
    most_points: int  # In one segment.
    fewest_points: int = 2
    weakness: Weakness = Weakness()

    def grid(self, requested: SweepRequest, own: Grid = DEFAULT_GRID) -> Grid:
        """Complete `requested` from `own`, or refuse it."""
        start_hz = round(_first(requested.start_hz, max(own.start_hz, self.lowest_hz)))
        stop_hz = round(_first(requested.stop_hz, min(own.stop_hz, self.highest_hz)))
        points = _first(requested.points, own.points)
        if start_hz < self.lowest_hz or max(start_hz, stop_hz) > self.highest_hz:
            raise InputError(
                f"The sweep covers {band(start_hz, stop_hz)}, but the {self.name} reaches only "
                f"{band(self.lowest_hz, self.highest_hz)}.",
                remedy="Narrow sweep.start and sweep.stop.",
            )
        if not 2 <= points <= stop_hz - start_hz + 1:
            raise InputError(
                f"The {self.name} cannot sweep {band(start_hz, stop_hz)} in {points} point(s).",
                remedy="Give sweep.start, a higher sweep.stop, and two or more sweep.points.",
            )
        return Grid(start_hz, stop_hz, points)

    def warnings(self, requested: SweepRequest, grid: Grid, *, sets_bandwidth: bool) -> list[str]:
        """Say where this model cannot be trusted, and which settings it cannot take."""
        warnings, weakness = [], self.weakness
        if grid.stop_hz > weakness.useless_hz:
            warnings.append(
                f"Above {hertz(weakness.useless_hz)} the {self.name} {weakness.useless}; {_BETTER}."
            )
        if requested.power_dbm is not None:
            warnings.append(f"The {self.name} has no level in dBm, so sweep.power is ignored.")
        if requested.if_bandwidth_hz is not None and not sets_bandwidth:
            warnings.append(
                f"The {self.name} keeps its own IF bandwidth, so sweep.if_bandwidth is ignored. "
                "Use sweep.averages against noise."
            )
        return warnings

    def notices(self, grid: Grid) -> tuple[str, ...]:
        """Say where this model is poor, but still serves."""
        weakness = self.weakness
        if weakness.poor_hz < grid.stop_hz <= weakness.useless_hz:
            return (f"Above {hertz(weakness.poor_hz)} the {self.name} {weakness.poor}.",)
        return ()


# By the name in their `info`, whose firmware is not published.
_SYSJOINT = {
    # The V3 accepts 6.3 GHz, but returns zeros above about 6 GHz.
    "NanoVNA-F[_ ]V3": Model("NanoVNA-F V3", 50_000, 6_000_000_000, 801, 51),
    "NanoVNA-F[_ ]V2": Model("NanoVNA-F V2", 50_000, 3_000_000_000, 201, 11),
    "SV4401A": Model("SV4401A", 50_000, 4_400_000_000, 1001, 101),
    "SV6301A": Model("SV6301A", 1_000_000, 6_300_000_000, 1001, 101),
    "JNCRadio": Model("JNCRadio VNA 3G", 50_000, 3_000_000_000, 1001, 11),
}


@dataclass(frozen=True)
class Firmware:
    """A model with a text shell, and what that shell is known to understand.

    Attributes:
        dislord: DiSlord's NanoVNA-D, which can report its bandwidth.
        has_masked_scan: `scan` prints its data. False where that has to be tried.
        keeps_error_terms: A scan leaves the calibration's tables as they were measured.
        scans_raw: `scan` can skip every correction, so that none need be touched.
    """

    model: Model
    version: str
    dislord: bool = False
    has_masked_scan: bool = False
    keeps_error_terms: bool = False
    scans_raw: bool = False


def recognise(info: list[str], version_lines: list[str]) -> Firmware:
    """Return the firmware that gave these answers to `info` and `version`, which it may lack."""
    text, version = "\n".join(info).strip(), " ".join(version_lines).strip()
    version = "unknown" if UNKNOWN_COMMAND.fullmatch(version) else version
    number = tuple(int(part) for part in re.findall(r"\d{1,9}", version)[:3])
    for name, model in _SYSJOINT.items():
        if re.search(name, text):
            early = model.name == "NanoVNA-F V2" and number < (0, 2, 0)
            model = replace(model, most_points=101) if early else model
            return Firmware(model, version, has_masked_scan=name.startswith("NanoVNA-F"))
    if "NanoVNA-F" in text:
        model = Model("NanoVNA-F", 50_000, 1_500_000_000, 101, 11, _EARLY_WEAKNESS)
        return Firmware(model, version)
    if UNKNOWN_COMMAND.fullmatch(text):  # `info` came in 2020.
        model = Model("NanoVNA", 50_000, 1_500_000_000, 101, weakness=_EARLY_WEAKNESS)
        return Firmware(model, version)
    if "nanovna" not in text.lower():
        raise InputError(
            f"The device has a NanoVNA's shell, but calls itself {text[:60]!r}.",
            remedy="A tinySA is a spectrum analyzer, and cannot measure S11. Check the port's name."
            if "tinysa" in text.lower()
            else "Check the port's name. If this is a network analyzer, save Touchstone files with "
            "its own program for `vnactl wheeler`, and report it with a --trace file.",
        )
    h4 = "NanoVNA-H 4" in text
    if limit := re.search(r"\[p:([1-9]\d{1,4})", text):
        name = "NanoVNA-H4" if h4 else "NanoVNA-H"
        return Firmware(
            Model(name, 600, 2_700_000_000, int(limit[1]), weakness=_H_WEAKNESS),
            version,
            dislord=True,
            has_masked_scan=True,
            keeps_error_terms=number >= _KEEPS_ERROR_TERMS,
            scans_raw=number >= _SCANS_RAW,
        )
    name, weakness = ("NanoVNA-H4", _H_WEAKNESS) if h4 else ("NanoVNA", _EARLY_WEAKNESS)
    return Firmware(Model(name, 50_000, 2_700_000_000, 101, weakness=weakness), version)


def require_scan(help_lines: list[str], firmware: Firmware) -> None:
    """Refuse firmware whose `help` lists other commands of a NanoVNA, but not `scan`."""
    commands = re.findall(r"\w+", " ".join(help_lines))
    if "scan" not in commands and "frequencies" in commands:
        raise InputError(
            f"This {firmware.model.name}'s firmware ({firmware.version}) has no `scan` command, so "
            "it cannot take a fresh sweep on request: its data could mix two sweeps.",
            remedy="Update its firmware.",
        )


def segments(points: int, most_points: int) -> list[range]:
    """Split the points evenly, so that no segment falls below a model's fewest."""
    count = -(-points // most_points)
    return [range(k * points // count, (k + 1) * points // count) for k in range(count)]


def _first(value: _T | None, otherwise: _T) -> _T:
    return otherwise if value is None else value
