"""All the checks of one pass, as far as it has got."""

from dataclasses import replace

import numpy as np

from vnactl.analysis.checks import stretcher as arcs
from vnactl.analysis.checks.antenna import open_antenna, open_under_cap, other_arm, same_state
from vnactl.analysis.checks.data import CheckData, in_words, median_magnitude, rms
from vnactl.analysis.checks.hybrid import antenna_reflection, arms_swapped
from vnactl.analysis.checks.stretcher import Arc
from vnactl.diagnostics import OPEN_PORT, Code, Finding, Severity
from vnactl.files import run_layout as names
from vnactl.solver.types import Complexes
from vnactl.solver.uncertainty import trace_noise

_FREQUENCIES = 48  # Enough for a median.
_U_UNKNOWN_POLE = 0.15
_SET_AGAIN = "Check the stretcher's position, and that its drive does not slip."


def check_pass(data: CheckData, name: str) -> list[Finding]:
    """Return what looks wrong with the pass `name`. A wiring fault hides all others."""
    with np.errstate(all="ignore"):
        arc = _arc(data, name)
        return (
            (_still(data, name, arc) if data.finished else [])
            or _no_signal(data, name, arc)
            or (_still(data, name, arc) if arcs.should_show_motion(arc) else [])
            or _against_the_hybrid(data, name)
            or _within_the_run(data, name, arc)
        )


def _within_the_run(data: CheckData, name: str, arc: Arc) -> list[Finding]:
    outliers = _outliers(data, name, arc)
    if data.finished and len(arc.positions_mm) == 3:
        outliers = [_one_of_three(outlier, data.files_of(name)) for outlier in outliers]
    unchanged = same_state(data, name)
    # A 4-port tells the arms apart more surely, and an outlier would spoil the comparison.
    compare = data.hybrid is None and not outliers and len(arc.positions_mm) > 2
    return unchanged + outliers + (other_arm(data, name) if compare else [])


def _arc(data: CheckData, name: str) -> Arc:
    """Return the pass with what the bench's first pass says of its shape."""
    measured = data.passes[name]
    count = len(data.frequency_hz)
    usable = np.flatnonzero(data.frequency_hz > 0)
    some = usable[:: max(1, count // _FREQUENCIES)]
    arc = Arc(
        data.frequency_hz[some],
        measured.positions_mm,
        measured.values[:, some],
        data.errors.position_mm,
        data.noise(measured.values),
    )
    if name == names.REFERENCE:
        return replace(arc, radius=np.abs(arc.values[0]))
    arc = replace(arc, u_pole=_U_UNKNOWN_POLE)
    first = next(iter(data.passes))
    if first == name:
        return arc
    model = _arc(data, first)
    model = replace(model, scale=arcs.fitted_scale(model))
    arc = replace(arc, scale=model.scale)
    if data.hybrid is None or first != names.REFERENCE:
        return arc
    s, start = data.hybrid[some], model.values / model.rotation
    start = np.median(start.real, axis=0) + 1j * np.median(start.imag, axis=0)
    through = np.abs(s[:, 1, 2] * s[:, 2, 0])
    # What leaks between ports 3 and 4 comes back from the antenna, which is not known yet.
    leak = median_magnitude(s[:, 2, 3])
    radius = through * np.abs(start) if leak < 0.1 else None
    return replace(arc, pole=s[:, 2, 2] * start, u_pole=model.u_pole + leak**2, radius=radius)


def _no_signal(data: CheckData, name: str, arc: Arc) -> list[Finding]:
    first = data.passes[name].values[:1]
    size = rms(data.passes[name].values[:3])
    expected = 0.0 if arc.radius is None or name == names.REFERENCE else rms(arc.radius)
    faint = size < 0.01 and size < 3 * trace_noise(first)
    # One point alone may lie near the bridge's null; it cannot do so across a band.
    if not (faint or size < 1e-4 or (size < 0.03 * expected and arc.values.size > 2)):
        return []
    cause = (
        f"Almost no signal reaches the analyzer with {in_words(name)}: a cable is probably open."
    )
    remedy = "Check the connections at the analyzer and at the hybrid."
    return [Finding(Code.NO_SIGNAL, data.files_of(name), cause, remedy)]


def _still(data: CheckData, name: str, arc: Arc) -> list[Finding]:
    if not arcs.is_still(arc):
        return []
    cause = f"The points of {name}/ do not move: the stretcher did not move, or its cable is open."
    remedy = "Check that the stretcher really changes its length, and check its connection."
    files = data.files_of(name)
    # With its cable open, the stretcher reads as no padded short can, and no sweep is sound.
    if len(files) == 2 and not data.finished and median_magnitude(arc.values[-1]) < OPEN_PORT:
        files = files[-1:]
    return [Finding(Code.STRETCHER_STILL, files, cause, remedy, Severity.FAULT)]


def _against_the_hybrid(data: CheckData, name: str) -> list[Finding]:
    if data.hybrid is None or names.REFERENCE not in data.passes or name == names.REFERENCE:
        return []
    gamma, t21 = _first_pairs(data, name)
    if not len(t21):
        return []
    steps = zip(gamma[1:] - gamma[:1], t21[1:] - t21[:1], strict=True)
    votes = [arms_swapped(data.hybrid, *step) for step in steps]
    if votes and np.mean(votes) > 0.5:
        cause = "The stretcher acts through port 4 of the hybrid: ports 3 and 4 are swapped."
        remedy = "Put the stretcher on port 3 and the antenna on port 4, as the 4-port has them."
        return [Finding(Code.ARMS_SWAPPED, data.files_of(name), cause, remedy)]
    antenna = antenna_reflection(data.hybrid, gamma[0], t21[0])
    if name == names.FREE:
        return open_antenna(antenna, data.files_of(name))
    if "/" in name or names.FREE not in data.passes:
        return []
    free = (
        antenna_reflection(data.hybrid, *pair)
        for pair in zip(*_first_pairs(data, names.FREE), strict=True)
    )
    return open_under_cap(next(free, antenna), antenna, data.files_of(name))


def _first_pairs(data: CheckData, name: str) -> tuple[Complexes, Complexes]:
    """Return Γr and T21 at the first few positions that a pass shares with the reference."""
    reference, measured = data.passes[names.REFERENCE], data.passes[name]
    _, known, here = np.intersect1d(
        reference.positions_mm, measured.positions_mm, return_indices=True
    )
    return reference.values[known[:4]], measured.values[here[:4]]


def _outliers(data: CheckData, name: str, arc: Arc) -> list[Finding]:
    if len(arc.positions_mm) == 2:
        return _first_step(arc, data.files_of(name)[-1:])
    findings: list[Finding] = []
    files, sets_scale = data.files_of(name), name == next(iter(data.passes))
    for _ in range((len(arc.positions_mm) + 1) // 4):
        scaled = replace(arc, scale=arcs.fitted_scale(arc)) if sets_scale else arc
        outlier = arcs.find_outlier(scaled)
        if outlier is None:
            return findings or (
                _wrong_scale(scaled, files) if sets_scale else _changed_scale(arc, files)
            )
        findings.append(
            _describe(arc, outlier, data.files_of(name, arc.positions_mm[outlier.index]))
        )
        arc = arc.without(outlier.index)
    return findings


def _first_step(arc: Arc, files: tuple[str, ...]) -> list[Finding]:
    moved_mm = arcs.first_step_mm(arc)
    if moved_mm is None:
        return []
    first_mm, second_mm = arc.positions_mm
    cause = (
        f"The stretcher moved about {moved_mm:.0f} mm between {first_mm:g} mm and "
        f"{second_mm:g} mm, so one of the two was set wrongly."
    )
    return [Finding(Code.WRONG_POSITION, files, cause, _SET_AGAIN)]


def _wrong_scale(arc: Arc, files: tuple[str, ...]) -> list[Finding]:
    if 0.65 - arc.u_pole < arc.scale < 1.6 + arc.u_pole:
        return []
    cause = (
        f"The stretcher moved the wrong distance: the line grows {arc.scale:.1f} mm "
        "for each millimetre of position."
    )
    # Either method learns the line's scale or does without it.
    remedy = (
        "That does no harm if every pass moves alike. "
        "Positions are lengths of line, and a trombone doubles its travel (line_per_travel)."
    )
    return [Finding(Code.LINE_SCALE, files, cause, remedy, Severity.NOTICE)]


def _changed_scale(arc: Arc, files: tuple[str, ...]) -> list[Finding]:
    """Check that a later pass's steps are as long as the first one's."""
    if len(arc.positions_mm) < 6:
        return []
    ratio = arcs.fitted_scale(arc) / arc.scale
    chance = 10 * arc.u_position_mm / float(np.ptp(arc.positions_mm))
    if abs(ratio - 1) < 0.15 + 2 * arc.u_pole + chance:
        return []
    cause = (
        f"The stretcher moved the wrong distance: its steps are {ratio:.1f} times as long as in "
        "the first pass."
    )
    return [Finding(Code.WRONG_STEPS, files, cause, _SET_AGAIN)]


def _one_of_three(finding: Finding, files: tuple[str, ...]) -> Finding:
    """Reword a finding on three finished sweeps, of which any could be to blame."""
    cause = "One of the three sweeps was set wrongly or had a bad contact."
    remedy = "Take the pass again, with more positions if you can."
    return Finding(finding.code, files, cause, remedy)


def _describe(arc: Arc, outlier: arcs.OutlyingPoint, files: tuple[str, ...]) -> Finding:
    at_mm = float(arc.positions_mm[outlier.index])
    if outlier.shift_mm is None:
        cause = (
            f"The point at {at_mm:g} mm is off its circle by {outlier.offset:.0%} of the radius: "
            "a bad contact, a cable that moved, or a hand near the antenna."
        )
        return Finding(Code.OFF_CIRCLE, files, cause, "Tighten the connectors and keep clear.")
    stood_mm, before_mm = at_mm + outlier.shift_mm, float(arc.positions_mm[outlier.index - 1])
    if outlier.index and abs(stood_mm - before_mm) < 0.3 * (at_mm - before_mm):
        cause = f"The stretcher did not move: at {at_mm:g} mm it reads as at {before_mm:g} mm."
    else:
        cause = (
            f"The stretcher moved the wrong distance: for {at_mm:g} mm "
            f"it stood at about {round(stood_mm)} mm."
        )
    return Finding(Code.WRONG_POSITION, files, cause, _SET_AGAIN)
