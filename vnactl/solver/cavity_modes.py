"""The resonances of an empty Wheeler cap, and a size that has none in band.

Modes are named with the height as their axis, so a vertical monopole drives the TM ones.
"""

import math
from dataclasses import astuple, dataclass, replace
from typing import TypeAlias

import numpy as np

from vnactl.solver.types import Reals
from vnactl.units import SPEED_OF_LIGHT_MM_S

MAX_MODES = 200
# An antenna pulls the cap's modes down, by a tenth or more if it fills much of the cap.
CLEARANCE = 1.2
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
