"""Mistakes with calibration standards, as far as their raw sweeps can show them.

Raw tracking may have any size and any delay, so every test compares one sweep with another.
"""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from vnactl.solver.types import Complexes, Mask, Reals
from vnactl.units import format_band

Fault: TypeAlias = tuple[str, str]  # The standard to take again, and a sentence on why.

_REFLECTS = ("short", "open", "load")
_ALIKE = 0.15  # Distance between two readings, over their size. Short and open give about 2.
_WORST_MATCH = 0.75  # Of a raw port. A load that is an open or a short implies 1.
_LEAST_THRU = 0.01  # Raw S21, over the reflection tracking.
_STRAY_SHARE = 0.02  # Of the points: so many may fail a test by noise or at a band switch.
_MOST_SHARE = 0.9
_ROUGH = 0.02  # Scatter from point to point, over the reflection tracking.
_ROUGHER = 5.0  # Times the scatter of the other standards.
_INVERTED_DEG = 145.0  # Healthy real sweeps lay within 35 degrees of zero.
_STRAIGHT_DEG = 15.0  # Rms departure of the phase from a pure delay.
_LONGEST_DELAY_S = 200e-9  # There and back through 20 m of cable.


def diagnose_standards(
    frequency_hz: Reals, measured: Mapping[str, Complexes], *, certain_only: bool = False
) -> Fault | None:
    """Name a standard that was swapped, repeated, left off or loose, and say why.

    Args:
        frequency_hz: Shape (n_freq,).
        measured: The raw sweeps so far of "short", "open", "load" and "thru", each of shape
            (n_freq, 1, 1) or (n_freq, 2, 2).
        certain_only: Leave out the findings that a healthy bench could also give: a rough trace,
            and a short and open that seem exchanged. An operator must be able to overrule those.
    """
    for name, s in measured.items():
        if not np.isfinite(s).all() or not s.any():
            return name, f"The sweep of the {name} holds no usable numbers."
    gamma = {name: measured[name][:, 0, 0] for name in _REFLECTS if name in measured}
    with np.errstate(divide="ignore", invalid="ignore"):
        fault = _thru_in_place_of_a_reflect(measured)
        if fault or "short" not in gamma or "open" not in gamma:
            return fault
        fault = _short_like_open(frequency_hz, gamma)
        if not fault and "load" in gamma:
            fault = _load_unlike_a_load(frequency_hz, gamma)
        if not fault and "load" in gamma and "thru" in measured:
            fault = _thru_unlike_a_thru(frequency_hz, gamma, measured)
        if fault or certain_only:
            return fault
        return _rough_trace(gamma) or _short_and_open_exchanged(frequency_hz, gamma)


def _thru_in_place_of_a_reflect(measured: Mapping[str, Complexes]) -> Fault | None:
    reflects = {name: measured[name] for name in _REFLECTS if name in measured}
    strongest = max((_size(s[:, 0, 0]) for s in reflects.values()), default=0.0)
    for name, s in reflects.items():
        if s.shape[-1] > 1 and _size(s[:, 1, 0]) > 0.5 * strongest:
            return name, (
                f"The sweep of the {name} shows transmission to port 2: "
                "the two cables seem to be joined."
            )
    return None


def _short_like_open(frequency_hz: Reals, gamma: Mapping[str, Complexes]) -> Fault | None:
    short, open_ = gamma["short"], gamma["open"]
    alike = np.abs(open_ - short) < _ALIKE * np.maximum(np.abs(open_), np.abs(short))
    if not _often(alike):
        return None
    if alike.mean() < _MOST_SHARE:
        return "short", (
            f"The short reads like the open {_where(frequency_hz, alike)}: "
            "it seems to be loose and to have lost contact during the sweep."
        )
    if _is_inverted(frequency_hz, -short):
        return "short", "The short reads like the open: it seems to have made no contact."
    return "open", (
        "The open reads the same as the short: the short is still on, "
        "or it made no contact in its own sweep."
    )


def _load_unlike_a_load(frequency_hz: Reals, gamma: Mapping[str, Complexes]) -> Fault | None:
    source_match, _ = _raw_terms(gamma)
    wrong = ~(np.abs(source_match) < _WORST_MATCH)
    if not _often(wrong):
        return None
    if wrong.mean() < _MOST_SHARE and _size(source_match) < _WORST_MATCH:
        return _roughest(gamma), (
            f"The short, open and load do not fit together {_where(frequency_hz, wrong)}: "
            f"the {_roughest(gamma)} seems to be loose."
        )
    sizes = {name: _size(values) for name, values in gamma.items()}
    weaker = min(("short", "open"), key=sizes.__getitem__)
    if sizes[weaker] < 0.5 * max(sizes.values()):
        if sizes["load"] > 2 * sizes[weaker]:
            return weaker, (
                f"The {weaker} reads like a load, and the load does not: "
                "the two seem to have been exchanged."
            )
        return weaker, f"The {weaker} reads like the load: the load seems to have been on for both."
    if _size(gamma["load"] - gamma["short"]) < _ALIKE * sizes["short"]:
        return "load", "The load reads like the short: the short seems to be on in its place."
    return "load", (
        "The load reflects nearly everything: the open is still on, or the load is loose or absent."
    )


def _thru_unlike_a_thru(
    frequency_hz: Reals, gamma: Mapping[str, Complexes], measured: Mapping[str, Complexes]
) -> Fault | None:
    thru, load = measured["thru"], measured["load"]
    if thru.shape[-1] == 1:
        return "thru", "The sweep of the thru holds no S21."
    source_match, tracking = _raw_terms(gamma)
    reflected = (thru[:, 0, 0] - gamma["load"]) / tracking
    load_match = reflected / (1 + source_match * reflected)
    leakage = _size(load[:, 1, 0]) if load.shape[-1] > 1 else 0.0
    floor = np.maximum(_LEAST_THRU * np.abs(tracking), 3 * leakage)
    broken = (np.abs(thru[:, 1, 0]) < floor) | (np.abs(load_match) > _WORST_MATCH)
    if not _often(broken):
        return None
    if broken.mean() < _MOST_SHARE:
        return "thru", f"The thru drops out {_where(frequency_hz, broken)}: a joint seems loose."
    return "thru", (
        "Next to nothing passes through the thru: the cables are not joined, "
        "or the second one is not on the analyzer's port 2."
    )


def _rough_trace(gamma: Mapping[str, Complexes]) -> Fault | None:
    name = _roughest(gamma)
    others = max(_roughness(values) for other, values in gamma.items() if other != name)
    tracking = _size(gamma["open"] - gamma["short"]) / 2
    if _roughness(gamma[name]) > max(_ROUGH * tracking, _ROUGHER * others):
        return name, (
            f"The trace of the {name} is far rougher than the others: "
            "it seems to be loose, or the cable moved during the sweep."
        )
    return None


def _short_and_open_exchanged(frequency_hz: Reals, gamma: Mapping[str, Complexes]) -> Fault | None:
    # Three standards always fit some error box, so only the box's own physics can tell.
    if _is_inverted(frequency_hz, gamma["open"] - gamma["short"]):
        return "short", (
            "The short and the open seem to have been exchanged: traced back to 0 Hz, each has "
            "the other's phase. If both were right, this analyzer inverts its raw readings "
            "and you can go on."
        )
    return None


def _is_inverted(frequency_hz: Reals, tracking: Complexes) -> bool:
    """Say whether `tracking` is surely minus a delay. A cable has no phase at 0 Hz."""
    if len(frequency_hz) < 11 or frequency_hz[-1] < 1.5 * frequency_hz[0]:
        return False
    step_hz = np.diff(frequency_hz).max()
    steps = frequency_hz / step_hz
    # A turn missed between points is harmless only on a grid that runs through 0 Hz.
    if step_hz * _LONGEST_DELAY_S > 0.5 and np.abs(steps - steps.round()).max() > 0.01:
        return False
    phase_deg = np.degrees(np.unwrap(np.angle(tracking)))
    line = np.polynomial.Polynomial.fit(frequency_hz, phase_deg, 1)
    straight = np.std(phase_deg - line(frequency_hz)) < _STRAIGHT_DEG
    return bool(straight and abs((line(0.0) + 180) % 360 - 180) > _INVERTED_DEG)


def _raw_terms(gamma: Mapping[str, Complexes]) -> tuple[Complexes, Complexes]:
    """Return the source match and the reflection tracking that perfect standards would imply."""
    open_, short = gamma["open"] - gamma["load"], gamma["short"] - gamma["load"]
    return (open_ + short) / (open_ - short), -2 * open_ * short / (open_ - short)


def _roughness(values: Complexes) -> float:
    """Return the rms scatter about a smooth curve, once the cable's delay is taken out."""
    if len(values) < 11:
        return 0.0
    turn = np.angle(np.sum(values[1:] * values[:-1].conj()))
    unwound = values * np.exp(-1j * turn * np.arange(len(values)))
    return float(np.sqrt(np.mean(np.abs(np.diff(unwound, 2)) ** 2) / 6))


def _roughest(gamma: Mapping[str, Complexes]) -> str:
    return max(gamma, key=lambda name: _roughness(gamma[name]))


def _size(values: Complexes) -> float:
    return float(np.median(np.abs(values)))


def _often(failed: Mask) -> bool:
    return bool(failed.mean() > _STRAY_SHARE)


def _where(frequency_hz: Reals, failed: Mask) -> str:
    return f"within {format_band(frequency_hz[failed][0], frequency_hz[failed][-1], 4)}"
