"""Mistakes with calibration standards, as far as their raw sweeps can show them.

Raw tracking may have any size and any delay, so every test compares one sweep with another.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from vnactl.analysis.checks.data import CheckData, RawStandards, median_magnitude
from vnactl.diagnostics import Code, Finding, Severity
from vnactl.files import run_layout as names
from vnactl.solver.types import Complexes, Mask, Reals
from vnactl.units import format_band

_REFLECTS = ("short", "open", "load")
_ALIKE = 0.15  # Distance between two readings, over their size. Short and open give about 2.
_WORST_MATCH = 0.75  # Of a raw port. A load that is an open or a short implies 1.
_LEAST_THRU = 0.01  # Raw S21, over the reflection tracking.
_CHANCE_SHARE = 0.02  # Of the points: so many may fail a test by noise or at a band switch.
_MOST_SHARE = 0.9
_ROUGH = 0.02  # Scatter from point to point, over the reflection tracking.
_ROUGHER = 5.0  # Times the scatter of the other standards.
_INVERTED_DEG = 145.0  # Healthy real sweeps lay within 35 degrees of zero.
_STRAIGHT_DEG = 15.0  # Rms departure of the phase from a pure delay.
_DRIFT_SIGMAS = 3.5
_REMADE_SHORT_DEG = 2.0
_MISFIT = 4.0  # Times what is normal. No drift is so large.
_LONGEST_DELAY_S = 200e-9  # There and back through 20 m of cable.


def check_standards(data: CheckData, part: str = "") -> list[Finding]:
    """Name each standard that was swapped, repeated, left off or loose.

    Whichever `part` came last, all are looked at, since a new sweep can show an earlier one's
    fault. A standard with a certain fault is left out of the later tests, which it would mislead.
    """
    if data.calibration is None:
        return []
    raw, findings = data.calibration, []
    sound = dict(raw.sweeps)
    with np.errstate(divide="ignore", invalid="ignore"):
        for test in _TESTS:
            for finding in list(test(raw, sound)):
                findings.append(finding)
                if finding.severity is Severity.FAULT:
                    sound = {n: s for n, s in sound.items() if raw.files[n] not in finding.files}
    return findings


def check_kept_calibration(data: CheckData, part: str = "") -> list[Finding]:
    """Check that a calibration from an earlier run or a file still reads the short as a short."""
    if data.calibration_check is None:
        return []
    # Most of the band must hold. Single points may be off, at a NanoVNA's band switches.
    logarithm = np.log(np.where(data.calibration_check == 0, 1e-9, data.calibration_check))
    gain_db = float(np.percentile(np.abs(logarithm.real), 90)) * 20 / np.log(10)
    phase_deg = float(np.degrees(np.percentile(np.abs(logarithm.imag), 90)))
    errors = data.errors
    floor = errors.directivity + errors.match + errors.tracking
    allowed_db = _DRIFT_SIGMAS * errors.drift_gain_db + floor * 20 / np.log(10)
    allowed_deg = _DRIFT_SIGMAS * errors.drift_phase_deg + _REMADE_SHORT_DEG
    if gain_db <= allowed_db and phase_deg <= allowed_deg:
        return []
    seen = (
        f"With the old calibration the short is off by {gain_db:.2f} dB and {phase_deg:.0f}°, "
        f"where up to {allowed_db:.2f} dB and {allowed_deg:.0f}° is normal"
    )
    remedy = (
        "Check that the short is on, and tight. If it is, leave the calibration section out of the "
        "config, and calibrate anew."
    )
    files = (names.CALIBRATION_CHECK,)
    if gain_db > _MISFIT * allowed_db or phase_deg > _MISFIT * allowed_deg:
        cause = f"{seen}: the calibration does not fit this analyzer and cable."
        return [Finding(Code.CALIBRATION_MISFIT, files, cause, remedy, Severity.FAULT)]
    cause = f"{seen}: the analyzer has drifted, or the cable has moved."
    return [Finding(Code.CALIBRATION_STALE, files, cause, remedy)]


def _finding(
    code: Code, raw: RawStandards, cause: str, *standards: str, severity: Severity = Severity.FAULT
) -> Finding:
    """Return a finding on standards. A fault that two of them share cannot be pinned on either."""
    remedy = f"Check the connection of the {' and the '.join(standards)}, and measure again."
    files = tuple(file for name, file in raw.files.items() if name in standards)
    return Finding(code, files, cause, remedy, severity)


def _reflections(sound: Mapping[str, Complexes]) -> dict[str, Complexes]:
    return {name: sound[name][:, 0, 0] for name in _REFLECTS if name in sound}


def _empty(raw: RawStandards, sound: Mapping[str, Complexes]) -> Iterator[Finding]:
    for name, s in sound.items():
        if not np.isfinite(s).all() or not s.any():
            cause = f"The sweep of the {name} holds no usable numbers."
            yield _finding(Code.STANDARD_EMPTY, raw, cause, name)


def _thru_for_reflect(raw: RawStandards, sound: Mapping[str, Complexes]) -> Iterator[Finding]:
    gamma = _reflections(sound)
    strongest = max(map(median_magnitude, gamma.values()), default=0.0)
    for name in gamma:
        if sound[name].shape[-1] > 1 and median_magnitude(sound[name][:, 1, 0]) > 0.5 * strongest:
            cause = (
                f"The sweep of the {name} shows transmission to port 2: "
                "the two cables seem to be joined."
            )
            yield _finding(Code.THRU_FOR_REFLECT, raw, cause, name)


def _short_like_open(raw: RawStandards, sound: Mapping[str, Complexes]) -> Iterator[Finding]:
    if not {"short", "open"} <= sound.keys():
        return
    short, open_ = sound["short"][:, 0, 0], sound["open"][:, 0, 0]
    alike = np.abs(open_ - short) < _ALIKE * np.maximum(np.abs(open_), np.abs(short))
    if not _often(alike):
        return
    if alike.mean() < _MOST_SHARE:
        cause = (
            f"The short reads like the open {_where(raw.frequency_hz, alike)}: "
            "it seems to be loose and to have lost contact during the sweep."
        )
    elif _is_inverted(raw.frequency_hz, -short):
        cause = "The short reads like the open: it seems to have made no contact."
    else:
        cause = (
            "The open reads the same as the short: the short is still on, "
            "or it made no contact in its own sweep."
        )
    yield _finding(Code.SHORT_LIKE_OPEN, raw, cause, "short", "open")


def _load_not_matched(raw: RawStandards, sound: Mapping[str, Complexes]) -> Iterator[Finding]:
    gamma = _reflections(sound)
    if len(gamma) < len(_REFLECTS):
        return
    source_match, _ = _raw_terms(gamma)
    wrong = ~(np.abs(source_match) < _WORST_MATCH)
    if not _often(wrong):
        return
    sizes = {name: median_magnitude(values) for name, values in gamma.items()}
    weaker = min(("short", "open"), key=sizes.__getitem__)
    wrong_ones: tuple[str, ...] = (weaker, "load")
    if wrong.mean() < _MOST_SHARE and median_magnitude(source_match) < _WORST_MATCH:
        wrong_ones = (max(gamma, key=lambda name: _roughness(gamma[name])),)
        cause = (
            f"The short, open and load do not fit together {_where(raw.frequency_hz, wrong)}: "
            f"the {wrong_ones[0]} seems to be loose."
        )
    elif sizes[weaker] < 0.5 * max(sizes.values()) and sizes["load"] > 2 * sizes[weaker]:
        cause = (
            f"The {weaker} reads like a load, and the load does not: "
            "the two seem to have been exchanged."
        )
    elif sizes[weaker] < 0.5 * max(sizes.values()):
        wrong_ones = (weaker,)
        cause = f"The {weaker} reads like the load: the load seems to have been on for both."
    elif median_magnitude(gamma["load"] - gamma["short"]) < _ALIKE * sizes["short"]:
        wrong_ones = ("load",)
        cause = "The load reads like the short: the short seems to be on in its place."
    else:
        wrong_ones = ("load",)
        cause = (
            "The load reflects nearly everything: the open is still on, "
            "or the load is loose or absent."
        )
    yield _finding(Code.LOAD_NOT_MATCHED, raw, cause, *wrong_ones)


def _thru_broken(raw: RawStandards, sound: Mapping[str, Complexes]) -> Iterator[Finding]:
    gamma, thru = _reflections(sound), sound.get("thru")
    if thru is None or not {"short", "open"} <= gamma.keys():
        return
    if thru.shape[-1] == 1:
        yield _finding(Code.THRU_BROKEN, raw, "The sweep of the thru holds no S21.", "thru")
        return
    # Without a sound load, the directivity is taken as halfway between the short and the open.
    gamma.setdefault("load", (gamma["short"] + gamma["open"]) / 2)
    source_match, tracking = _raw_terms(gamma)
    reflected = (thru[:, 0, 0] - gamma["load"]) / tracking
    load_match = reflected / (1 + source_match * reflected)
    ended = sound.get("load", sound["short"])
    leakage = median_magnitude(ended[:, 1, 0]) if ended.shape[-1] > 1 else 0.0
    floor = np.maximum(_LEAST_THRU * np.abs(tracking), 3 * leakage)
    broken = (np.abs(thru[:, 1, 0]) < floor) | (np.abs(load_match) > _WORST_MATCH)
    if not _often(broken):
        return
    cause = (
        f"The thru drops out {_where(raw.frequency_hz, broken)}: a connection seems loose."
        if broken.mean() < _MOST_SHARE
        else "Next to nothing passes through the thru: the cables are not joined, "
        "or the second one is not on the analyzer's port 2."
    )
    yield _finding(Code.THRU_BROKEN, raw, cause, "thru")


def _rough(raw: RawStandards, sound: Mapping[str, Complexes]) -> Iterator[Finding]:
    gamma = _reflections(sound)
    if not {"short", "open"} <= gamma.keys():
        return
    roughness = {name: _roughness(values) for name, values in gamma.items()}
    tracking = median_magnitude(gamma["open"] - gamma["short"]) / 2
    # A step in the raw tracking roughens the short and the open alike.
    usual = min(roughness["short"], roughness["open"])
    for name in gamma:
        if roughness[name] > max(_ROUGH * tracking, _ROUGHER * usual):
            cause = (
                f"The trace of the {name} is far rougher than the others: "
                "it seems to be loose, or the cable moved during the sweep."
            )
            yield _finding(Code.STANDARD_ROUGH, raw, cause, name, severity=Severity.WARNING)


def _short_open_swapped(raw: RawStandards, sound: Mapping[str, Complexes]) -> Iterator[Finding]:
    gamma = _reflections(sound)
    # Three standards always fit some error box, so only the box's own physics can tell.
    if {"short", "open"} <= gamma.keys() and _is_inverted(
        raw.frequency_hz, gamma["open"] - gamma["short"]
    ):
        cause = (
            "The short and the open seem to have been exchanged: traced back to 0 Hz, each has "
            "the other's phase. If both were right, this analyzer inverts its raw readings, "
            "which does no harm."
        )
        wrong_ones = ("short", "open")
        yield _finding(Code.SHORT_OPEN_SWAPPED, raw, cause, *wrong_ones, severity=Severity.WARNING)


_TESTS = (
    _empty,
    _thru_for_reflect,
    _short_like_open,
    _load_not_matched,
    _thru_broken,
    _rough,
    _short_open_swapped,
)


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


def _often(failed: Mask) -> bool:
    return bool(failed.mean() > _CHANCE_SHARE)


def _where(frequency_hz: Reals, failed: Mask) -> str:
    return f"within {format_band(frequency_hz[failed][0], frequency_hz[failed][-1], 4)}"
