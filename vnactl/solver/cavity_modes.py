"""The resonances of an empty Wheeler cap, and sizes that keep them away from the antenna.

Modes are named with the height as their axis, so a vertical monopole drives the TM ones.
"""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from itertools import product
from typing import TypeAlias

import numpy as np

from vnactl.solver.types import Reals
from vnactl.units import SPEED_OF_LIGHT_MM_S

MAX_MODES = 200
# An antenna pulls the cap's modes down, by a tenth or more if it fills much of the cap.
CLEARANCE = 1.2
CLEAR_BELOW = 0.1  # Of the frequency. A mode below it is pulled further away, so it needs less.
LEAST_ROOM = 0.6  # Of λ/2π, between the antenna and a wall: about a tenth of a wavelength.
_HOPELESS = 0.1  # So little clearance is not worth giving up room for.
_ROOMS = (1.0, 0.9, 0.8, 0.7, LEAST_ROOM)
_ROOMS_AMONG_MODES = (0.65, 0.8, 1.0, 1.15, 1.3, 1.5)
_INDICES = 24  # Tried along each axis; every mode of a cap up to 7 wavelengths across.


@dataclass(frozen=True)
class Box:
    """A rectangular cap's inner size."""

    length_mm: float
    width_mm: float
    height_mm: float

    def __str__(self) -> str:
        return f"{self.length_mm:g} x {self.width_mm:g} x {self.height_mm:g} mm"


@dataclass(frozen=True)
class Cylinder:
    """A round cap's inner size."""

    diameter_mm: float
    height_mm: float

    def __str__(self) -> str:
        return f"{self.diameter_mm:g} mm diameter x {self.height_mm:g} mm"


Cap: TypeAlias = Box | Cylinder
Band: TypeAlias = tuple[float, float]  # The lowest and highest frequency in Hz; they may be equal.


@dataclass(frozen=True)
class Mode:
    """A resonance of the empty cap."""

    name: str
    frequency_hz: float


@dataclass(frozen=True)
class _Pattern:
    """A waveguide mode of the cap's cross-section."""

    kind: str
    m: int
    n: int
    cutoff_hz: float


def cap_modes(cap: Cap, start_hz: float, stop_hz: float) -> tuple[Mode, ...]:
    """Return the modes from `start_hz` to `stop_hz`, lowest first.

    A cap many wavelengths across has too many to list; it gives a sample of `MAX_MODES` at most.
    """
    step_hz = _half_wave_hz(cap.height_mm)
    found = []
    for pattern in _patterns(cap, start_hz):
        if pattern.cutoff_hz > stop_hz:
            continue
        below = int(math.sqrt(max(start_hz**2 - pattern.cutoff_hz**2, 0)) / step_hz)
        first = max(below, 1 if pattern.kind == "TE" else 0)
        for p in range(first, first + _INDICES):
            frequency_hz = math.hypot(pattern.cutoff_hz, p * step_hz)
            if frequency_hz > stop_hz:
                break
            if frequency_hz >= start_hz:
                found.append((frequency_hz, pattern.kind, (pattern.m, pattern.n, p)))
    return tuple(
        Mode(kind + ("" if max(indices) < 10 else ",").join(map(str, indices)), frequency_hz)
        for frequency_hz, kind, indices in sorted(found)[:MAX_MODES]
    )


def suggest_cap(cap: Cap, start_hz: float, stop_hz: float) -> Cap:
    """Return `cap`, made smaller if need be until its lowest mode lies well above the band.

    The floor shrinks first, and the height only if it must, since the antenna needs it. The gaps
    between higher modes move with the antenna, so `start_hz` earns no larger cap.
    """
    clear_hz = CLEARANCE * max(start_hz, stop_hz)
    *floor_mm, height_mm = astuple(cap)
    scale = _cutoff_hz(cap, "TM") / clear_hz
    if scale < 1:
        sizes_mm = [*(_round_down(scale * size_mm) for size_mm in floor_mm), height_mm]
        cap = type(cap)(*sizes_mm)
    # A TE mode has half a guide wavelength between floor and lid.
    shortfall_hz = math.sqrt(max(clear_hz**2 - _cutoff_hz(cap, "TE") ** 2, 0))
    if _half_wave_hz(height_mm) < shortfall_hz:
        return replace(cap, height_mm=_round_down(SPEED_OF_LIGHT_MM_S / (2 * shortfall_hz)))
    return cap


def design_cap(antenna: Box, bands: Sequence[Band]) -> Box:
    """Return a closed box that leaves room round an antenna, with its modes clear of `bands`.

    Wheeler puts the walls at λ/2π, where the near field ends. The box shrinks from there, as far as
    `LEAST_ROOM`, to lift its lowest mode above every band. If that fails, each side is varied until
    the bands lie in gaps between the modes. `room_mm` and `mode_clearance` tell how well that went.
    """
    wanted_mm = radian_length_mm(min(start_hz for start_hz, _ in bands))
    top_hz = max(stop_hz for _, stop_hz in bands)

    def with_room(rooms: Sequence[float]) -> Box:
        sides = zip(astuple(antenna), rooms, strict=True)
        return Box(*(_round_up(side_mm + 2 * room * wanted_mm) for side_mm, room in sides))

    def merit(cap: Box) -> float:
        clearance = min(mode_clearance(cap, band)[0] for band in bands)
        return (_HOPELESS + clearance) * min(room_mm(cap, antenna) / wanted_mm, 1)

    for cap in (with_room([room] * 3) for room in _ROOMS):
        if not cap_modes(cap, 0, CLEARANCE * top_hz):
            return cap
    return max(map(with_room, product(_ROOMS_AMONG_MODES, repeat=3)), key=merit)


def radian_length_mm(frequency_hz: float) -> float:
    """Return λ/2π, the reach of a small antenna's near field."""
    return SPEED_OF_LIGHT_MM_S / (2 * math.pi * frequency_hz)


def room_mm(cap: Cap, antenna: Box) -> float:
    """Return the least gap between a wall and an antenna in the middle; negative if it is too big.

    The antenna may be turned so that it fits best.
    """
    sides_mm = sorted(astuple(antenna))
    if isinstance(cap, Box):
        return float(np.min(np.sort(astuple(cap)) - sides_mm)) / 2
    gaps_mm = (
        min(cap.height_mm - sides_mm[up], cap.diameter_mm - math.hypot(*np.delete(sides_mm, up)))
        for up in range(3)
    )
    return float(max(gaps_mm)) / 2


def mode_clearance(cap: Cap, band: Band) -> tuple[float, Mode | None]:
    """Return how clear of the cap's modes a band is, and the mode that is most in the way.

    The first is 0 with a mode in the band. It is 1, with no mode, once all lie `CLEARANCE` above
    the band or `CLEAR_BELOW` under it.
    """
    start_hz, stop_hz = band

    def clearance(mode: Mode) -> float:
        below = (1 - mode.frequency_hz / start_hz) / CLEAR_BELOW
        return max(below, (mode.frequency_hz / stop_hz - 1) / (CLEARANCE - 1), 0.0)

    near = cap_modes(cap, (1 - CLEAR_BELOW) * start_hz, CLEARANCE * stop_hz)
    if len(near) == MAX_MODES:  # Only a sample, which may end below the band.
        near += cap_modes(cap, start_hz, CLEARANCE * stop_hz)
    nearest = min(near, key=clearance, default=None)
    return (clearance(nearest) if nearest else 1.0), nearest


def _cutoff_hz(cap: Cap, kind: str) -> float:
    return min(pattern.cutoff_hz for pattern in _patterns(cap, 0) if pattern.kind == kind)


def _patterns(cap: Cap, start_hz: float) -> list[_Pattern]:
    return _box(cap, start_hz) if isinstance(cap, Box) else _cylinder(cap, start_hz)


def _box(cap: Box, start_hz: float) -> list[_Pattern]:
    along_hz, across_hz = _half_wave_hz(cap.length_mm), _half_wave_hz(cap.width_mm)
    return [
        _Pattern(kind, m, n, math.hypot(m * along_hz, n * across_hz))
        for m in _indices(start_hz / along_hz)
        for n in _indices(start_hz / across_hz)
        for kind, exists in (("TE", m or n), ("TM", m and n))
        if exists
    ]


def _cylinder(cap: Cylinder, start_hz: float) -> list[_Pattern]:
    root_hz = SPEED_OF_LIGHT_MM_S / (math.pi * cap.diameter_mm)
    orders = [n + 1 for n in _indices(start_hz / (math.pi * root_hz))]
    return [
        _Pattern(kind, m, n, float(root) * root_hz)
        for kind in ("TE", "TM")
        for m in range(_INDICES)
        for n, root in zip(orders, _bessel_roots(kind, m, orders), strict=True)
    ]


def _bessel_roots(kind: str, m: int, orders: list[int]) -> Reals:
    """Return the roots of J_m (TM) or its slope (TE); far ones by McMahon's expansion."""
    from scipy.special import jn_zeros, jnp_zeros

    near = (jn_zeros if kind == "TM" else jnp_zeros)(m, _INDICES)
    n = np.array(orders, dtype=float)
    if kind == "TM":
        beta, shift = (n + m / 2 - 0.25) * np.pi, 4 * m**2 - 1
    else:
        beta, shift = (n + (m == 0) + m / 2 - 0.75) * np.pi, 4 * m**2 + 3
    roots: Reals = beta - shift / (8 * beta)
    roots[:_INDICES] = near
    return roots


def _indices(at_band_start: float) -> list[int]:
    """Return the lowest indices, and those that reach the band along this axis alone."""
    reaching = range(max(int(at_band_start) - 2, 0), int(at_band_start) + 4)
    return sorted({*range(_INDICES), *reaching})


def _half_wave_hz(size_mm: float) -> float:
    return SPEED_OF_LIGHT_MM_S / (2 * size_mm)


def _round_down(size_mm: float) -> float:
    """Keep whole millimetres, or two digits of a smaller size."""
    decimals = max(0, 1 - math.floor(math.log10(size_mm)))
    return float(math.floor(size_mm * 10**decimals) / 10**decimals)


def _round_up(size_mm: float) -> float:
    """Keep whole millimetres, or fives of them in a large cap."""
    step_mm = 5 if size_mm > 100 else 1
    return float(step_mm * math.ceil(size_mm / step_mm))
