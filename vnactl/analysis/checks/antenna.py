"""Checks of what is connected as the antenna: that it is there, and that its state changed."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from vnactl.analysis.checks.data import (
    CheckData,
    in_words,
    median_magnitude,
    rms,
    turn_rate_rad_mm,
)
from vnactl.diagnostics import Code, Finding, Severity
from vnactl.errors import InputError
from vnactl.files import run_layout as names
from vnactl.solver.rim import require_low_loss
from vnactl.solver.types import Complexes, Pass, Reals

_LEAKAGE = 0.3  # How much the load on port 4 may change the circle, through a poor hybrid.
_SAME_STANDARD = 0.1  # A distance in Γ. Drift gives a few hundredths, another standard about 1.
_WALL = names.cap_name("wall-")


def check_direct(data: CheckData, state: str) -> list[Finding]:
    """Return what looks wrong with the direct reading of `state`."""
    gamma, files = data.direct[state], data.files_of(f"{names.DIRECT}/{state}")
    if state == names.FREE:
        return open_antenna(gamma, files)
    # Each reading is a pass of one sweep, for which nothing was set.
    as_passes = replace(
        data,
        errors=replace(data.errors, position_mm=0.0),
        passes={name: Pass(name, np.zeros(1), one[None]) for name, one in data.direct.items()},
        files={name: data.files_of(f"{names.DIRECT}/{name}") for name in data.direct},
    )
    with np.errstate(all="ignore"):
        alike = same_state(as_passes, state)
    free = data.direct.get(names.FREE)
    if alike or free is None or not data.has_phase:  # Without its phase, any |Γ| = 1 is an open.
        return alike
    return open_under_cap(free, gamma, files)


def check_direct_standard(data: CheckData, name: str) -> list[Finding]:
    """Check that what stands in the antenna's place reflects nearly all, and was changed."""
    gamma, files = data.direct_standards[name], data.files_of(names.standard_name(name))
    try:
        require_low_loss(name, data.frequency_hz, gamma)
    except InputError as refusal:
        return [Finding(Code.STANDARD_LOSSY, files, refusal.cause, refusal.remedy, Severity.FAULT)]
    for other in takewhile(name.__ne__, data.direct_standards):
        if np.abs(gamma - data.direct_standards[other]).max() < _SAME_STANDARD:
            cause = f"The reading for “{name}” equals that for “{other}”: it was not changed."
            return [Finding(Code.STANDARD_UNCHANGED, files, cause, f"Put “{name}” in its place.")]
    return []


def open_antenna(gamma: Complexes, files: tuple[str, ...]) -> list[Finding]:
    """Check the antenna's reflection in free space, shape (n_freq,)."""
    if not (median_magnitude(gamma) > 0.985 and np.abs(gamma).min() > 0.95):
        return []
    cause = (
        "The antenna reflects nearly everything across the band: its cable is open, "
        "the cap is on, or the sweep misses its resonance."
    )
    remedy = "Check the antenna's connection, and that nothing covers it."
    return [Finding(Code.ANTENNA_OPEN, files, cause, remedy)]


def open_under_cap(free: Complexes, shielded: Complexes, files: tuple[str, ...]) -> list[Finding]:
    """Check that the antenna did not come off as the cap went on."""
    bare = np.abs(shielded - 1).max() < 0.2 and median_magnitude(shielded) > 0.95
    # Near one of its own resonances a sound cap reads as an open too, but only at a few points.
    if not (bare and len(free) > 2 and np.abs(free - 1).max() > 0.6):
        return []
    cause = "The antenna reads as a bare open under the cap: its cable has come off."
    return [Finding(Code.ANTENNA_CAME_OFF, files, cause, "Check the antenna's connection.")]


def same_state(data: CheckData, name: str) -> list[Finding]:
    """Check that the pass `name` differs from the earlier ones that it should differ from."""
    for other, code, cause, remedy in _must_differ(list(data.passes), name):
        if _alike(data, data.passes[other], data.passes[name]):
            cause = f"The reading for {in_words(name)} equals that for {in_words(other)}: {cause}."
            earlier = data.files_of(other)
            return [Finding(code, data.files_of(name), cause, remedy, conflicting=earlier)]
    return []


def other_arm(data: CheckData, name: str) -> list[Finding]:
    """Check that the stretcher moves T21 as in the earlier passes. It needs no 4-port."""
    order, measured = list(data.passes), data.passes[name]
    others = [other for other in order[: order.index(name)] if other != names.REFERENCE]
    misfits = (_swing_misfit(data, data.passes[other], measured) for other in others)
    if not others or any(misfit <= 1 for misfit in misfits):
        return []
    first = others[0]
    cause = (
        f"The stretcher acts quite differently with {in_words(name)} than with {in_words(first)}: "
        "ports 3 and 4 are swapped in one of the two passes, or a cable was changed."
    )
    remedy = "The stretcher belongs on port 3 in every pass."
    earlier = data.files_of(first) if len(others) == 1 else ()
    return [Finding(Code.ARMS_SWAPPED, data.files_of(name), cause, remedy, conflicting=earlier)]


def _swing_misfit(data: CheckData, one: Pass, other: Pass) -> float:
    """Compare how far the points move in two passes, in units of what a healthy bench allows."""
    at_mm, first, second = np.intersect1d(one.positions_mm, other.positions_mm, return_indices=True)
    if len(at_mm) < 2:
        return 0.0
    some = slice(None, None, max(1, len(data.frequency_hz) // 64))
    before, after = (
        v[:, some] - v[:, some].mean(axis=0) for v in (one.values[first], other.values[second])
    )
    size = np.linalg.norm(before, axis=0)
    ratio = (before.conj() * after).sum(axis=0) / size**2
    chance = data.errors.position_mm / np.linalg.norm(at_mm - at_mm.mean())
    chance += data.noise(one.values) / median_magnitude(size)
    return median_magnitude(ratio - 1) / float(_LEAKAGE + 6 * chance)


def _must_differ(order: list[str], name: str) -> Iterator[tuple[str, Code, str, str]]:
    """Yield each pass that `name` must differ from, and what it means if it does not."""
    earlier = order[: order.index(name)]
    prefix = f"{names.ATTENUATED}-" * name.startswith(names.ATTENUATED)
    if name.removeprefix(prefix or names.RESEAT).startswith(names.CAP) and names.FREE in order:
        cause = "the cap is not on, or it was on in free space too"
        yield (
            prefix + names.FREE,
            Code.CAP_NOT_ON,
            cause,
            "Seat the cap on the ground plane, with contact all round.",
        )
    if name.startswith(_WALL):
        for other in [other for other in earlier if other.startswith(_WALL)][-1:]:
            yield other, Code.WALL_STILL, "the wall did not move", "Check the wall's position."
    folder, _, standard = name.partition("/")
    for other in earlier:
        if standard and other.startswith(f"{folder}/"):
            cause = "the standard was not changed"
            yield other, Code.STANDARD_UNCHANGED, cause, f"Put the {standard} on port 4."


def _alike(data: CheckData, one: Pass, other: Pass) -> bool:
    """Whether drift, noise and the setting of positions explain all the difference."""
    _, first, second = np.intersect1d(one.positions_mm, other.positions_mm, return_indices=True)
    if not first.size:
        return False
    errors, frequency_hz = data.errors, data.frequency_hz
    before, after = one.values[first], other.values[second]
    gain = _smooth_gain(frequency_hz / frequency_hz[-1], before, after)
    drift = np.log(gain)
    size = rms(before)
    turn_rad = turn_rate_rad_mm(frequency_hz) * errors.position_mm
    chance = 7 * data.noise(before) + 3 * size * turn_rad
    drift_rad = 6 * np.radians(errors.drift_phase_deg)
    # A drift in phase is at steepest a delay's, so it changes little across a narrow band.
    slope_rad = drift_rad * np.ptp(frequency_hz) / frequency_hz[-1] + 2 * chance.max() / size
    if not (
        np.abs(drift.real).max() < 0.003 + 6 * errors.drift_gain_db / 8.686
        and np.abs(drift.imag).max() < 0.02 + drift_rad
        and np.ptp(drift.imag) < 0.02 + slope_rad
    ):
        return False
    allowed = 0.005 * size + chance / np.sqrt(first.size)
    return bool(np.all(np.abs(after.mean(axis=0) - gain * before.mean(axis=0)) < allowed))


def _smooth_gain(x: Reals, before: Complexes, after: Complexes) -> Complexes:
    """Fit `after` as `before` times a gain that is linear in `x`."""
    weights = np.linalg.norm(before, axis=0)
    design = np.stack([weights, weights * (x - x.mean())], axis=1)
    target = np.einsum("kf,kf->f", before.conj(), after) / np.maximum(weights, 1e-30)
    level, slope = np.linalg.lstsq(design, target, rcond=None)[0]
    return np.asarray(level + slope * (x - x.mean()), dtype=np.complex128)
