"""Checks of what is connected as the antenna: that it is there, and that its shield changed."""

from collections.abc import Iterable, Iterator

import numpy as np

from vnactl.analysis.checks.data import (
    CheckData,
    Finding,
    in_words,
    rms,
    turn_rate_rad_mm,
    typical,
)
from vnactl.files import run_layout as names
from vnactl.solver.types import Complexes, Pass, Reals

_LEAKAGE = 0.3  # How much the load on port 4 may change the circle, through a poor hybrid.
_WALL = names.cap_name("wall-")


def open_antenna(gamma: Complexes) -> list[Finding]:
    """Check the antenna's reflection in free space."""
    if not (typical(gamma) > 0.985 and np.abs(gamma).min() > 0.95):
        return []
    cause = (
        "The antenna reflects nearly everything across the band: its cable is open, "
        "the cap is on, or the sweep misses its resonance."
    )
    return [Finding("open", cause, "Check the antenna's joint, and that nothing covers it.")]


def open_under_shield(free: Complexes, shielded: Complexes) -> list[Finding]:
    """Check that the antenna did not come off as the shield went on."""
    bare = np.abs(shielded - 1).max() < 0.2 and typical(shielded) > 0.95
    # Near one of its own resonances a sound cap reads as an open too, but only at a few points.
    if not (bare and len(free) > 2 and np.abs(free - 1).max() > 0.6):
        return []
    cause = "The antenna reads as a bare open under the shield: its cable has come off."
    return [Finding("open", cause, "Check the antenna's joint.")]


def same_state(evidence: CheckData, passes: Iterable[Pass], name: str) -> list[Finding]:
    """Check that the pass `name` differs from the earlier ones that it should differ from."""
    by_name = {measured.name: measured for measured in passes}
    for other, cause, remedy in _rivals(list(by_name), name):
        if _alike(evidence, by_name[other], by_name[name]):
            cause = f"The reading for {in_words(name)} equals that for {in_words(other)}: {cause}."
            return [Finding("same-state", cause, remedy, rival=other)]
    return []


def other_arm(evidence: CheckData, name: str) -> list[Finding]:
    """Check that the stretcher moves T21 as in the earlier passes. It needs no 4-port."""
    order, measured = list(evidence.passes), evidence.passes[name]
    misfits = {
        other: _swing_misfit(evidence, evidence.passes[other], measured)
        for other in order[: order.index(name)]
        if other != names.REFERENCE
    }
    if not misfits or min(misfits.values()) <= 1:
        return []
    first = next(iter(misfits))
    cause = (
        f"The stretcher acts quite differently with {in_words(name)} than with {in_words(first)}: "
        "ports 3 and 4 are swapped in one of the two passes, or a cable was changed."
    )
    remedy = "The stretcher belongs on port 3 in every pass."
    return [Finding("swapped", cause, remedy, rival=first if len(misfits) == 1 else "")]


def _swing_misfit(evidence: CheckData, one: Pass, other: Pass) -> float:
    """Compare how far the points move in two passes, in units of what a healthy bench allows."""
    at_mm, first, second = np.intersect1d(one.positions_mm, other.positions_mm, return_indices=True)
    if len(at_mm) < 2:
        return 0.0
    some = slice(None, None, max(1, len(evidence.frequency_hz) // 64))
    before, after = (
        v[:, some] - v[:, some].mean(axis=0) for v in (one.values[first], other.values[second])
    )
    size = np.linalg.norm(before, axis=0)
    ratio = (before.conj() * after).sum(axis=0) / size**2
    chance = evidence.errors.position_mm / np.linalg.norm(at_mm - at_mm.mean())
    chance += evidence.noise(one.values) / typical(size)
    return typical(ratio - 1) / float(_LEAKAGE + 6 * chance)


def _rivals(order: list[str], name: str) -> Iterator[tuple[str, str, str]]:
    earlier = order[: order.index(name)]
    if name.removeprefix(names.RESEAT).startswith(names.CAP) and names.FREE in order:
        cause = "the cap is not on, or it was on in free space too"
        yield names.FREE, cause, "Seat the cap on the ground plane, with contact all round."
    if name.startswith(_WALL):
        for other in [other for other in earlier if other.startswith(_WALL)][-1:]:
            yield other, "the wall did not move", "Check the wall's position."
    folder, _, standard = name.partition("/")
    for other in earlier:
        if standard and other.startswith(f"{folder}/"):
            yield other, "the standard was not changed", f"Put the {standard} on port 4."


def _alike(evidence: CheckData, one: Pass, other: Pass) -> bool:
    """Whether drift, noise and the setting of positions explain all the difference."""
    _, first, second = np.intersect1d(one.positions_mm, other.positions_mm, return_indices=True)
    if not first.size:
        return False
    errors, frequency_hz = evidence.errors, evidence.frequency_hz
    before, after = one.values[first], other.values[second]
    gain = _smooth_gain(frequency_hz / frequency_hz[-1], before, after)
    drift = np.log(gain)
    if not (
        np.abs(drift.real).max() < 0.003 + 6 * errors.drift_gain_db / 8.686
        and np.abs(drift.imag).max() < 0.02 + 6 * np.radians(errors.drift_phase_deg)
    ):
        return False
    size = rms(before)
    turn_rad = turn_rate_rad_mm(frequency_hz) * errors.position_mm
    chance = 7 * evidence.noise(before) + 3 * size * turn_rad
    allowed = 0.005 * size + chance / np.sqrt(first.size)
    return bool(np.all(np.abs(after.mean(axis=0) - gain * before.mean(axis=0)) < allowed))


def _smooth_gain(x: Reals, before: Complexes, after: Complexes) -> Complexes:
    """Fit `after` as `before` times a gain that is linear in `x`."""
    weights = np.linalg.norm(before, axis=0)
    design = np.stack([weights, weights * (x - x.mean())], axis=1)
    target = np.einsum("kf,kf->f", before.conj(), after) / np.maximum(weights, 1e-30)
    level, slope = np.linalg.lstsq(design, target, rcond=None)[0]
    return np.asarray(level + slope * (x - x.mean()), dtype=np.complex128)
