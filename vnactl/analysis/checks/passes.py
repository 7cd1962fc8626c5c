"""All the checks of one pass or one direct reading, as far as it has got."""

from dataclasses import replace

import numpy as np

from vnactl.analysis.checks import stretcher as arcs
from vnactl.analysis.checks.antenna import open_antenna, open_under_shield, other_arm, same_state
from vnactl.analysis.checks.data import CheckData, Finding, in_words, rms, typical
from vnactl.analysis.checks.hybrid import antenna_reflection, arms_swapped
from vnactl.analysis.checks.stretcher import Arc
from vnactl.files import run_layout as names
from vnactl.solver.types import Complexes, Pass
from vnactl.solver.uncertainty import trace_noise

_FREQUENCIES = 48  # Enough for a median.
_UNKNOWN_BEND = 0.15
_SET_AGAIN = "Check the stretcher's position, and that its drive does not slip."


def check_pass(evidence: CheckData, name: str, *, whole: bool = False) -> list[Finding]:
    """Return what looks wrong with a pass, `whole` or so far. A wiring fault hides all others."""
    with np.errstate(all="ignore"):
        arc = _arc(evidence, name)
        return (
            (_still(name, arc) if whole else [])
            or _no_signal(evidence, name, arc)
            or (_still(name, arc) if arcs.should_show_motion(arc) else [])
            or _against_the_hybrid(evidence, name)
            or _within_the_run(evidence, name, arc, whole=whole)
        )


def _within_the_run(evidence: CheckData, name: str, arc: Arc, *, whole: bool) -> list[Finding]:
    strays = _strays(evidence, name, arc)
    if whole and len(arc.positions_mm) == 3:
        strays = [_one_of_three(stray) for stray in strays]
    unchanged = same_state(evidence, evidence.passes.values(), name)
    # A 4-port tells the arms apart more surely, and a stray point would spoil the comparison.
    compare = evidence.hybrid is None and not strays and len(arc.positions_mm) > 2
    return unchanged + strays + (other_arm(evidence, name) if compare else [])


def check_direct(evidence: CheckData, state: str) -> list[Finding]:
    """Return what looks wrong with a direct reading."""
    if state == names.FREE:
        return open_antenna(evidence.direct[state])
    passes = [Pass(name, np.zeros(1), gamma[None]) for name, gamma in evidence.direct.items()]
    with np.errstate(all="ignore"):
        unmoved = replace(evidence, errors=replace(evidence.errors, position_mm=0.0))
        alike = same_state(unmoved, passes, state)
    free = evidence.direct.get(names.FREE)
    return alike if free is None else alike or open_under_shield(free, evidence.direct[state])


def _arc(evidence: CheckData, name: str) -> Arc:
    """Return the pass with what the bench's first pass says of its shape."""
    measured = evidence.passes[name]
    count = len(evidence.frequency_hz)
    usable = np.flatnonzero(evidence.frequency_hz > 0)
    some = usable[:: max(1, count // _FREQUENCIES)]
    arc = Arc(
        evidence.frequency_hz[some],
        measured.positions_mm,
        measured.values[:, some],
        evidence.errors.position_mm,
        evidence.noise(measured.values),
    )
    if name == names.REFERENCE:
        return replace(arc, radius=np.abs(arc.values[0]))
    arc = replace(arc, bend_doubt=_UNKNOWN_BEND)
    first = next(iter(evidence.passes))
    if first == name:
        return arc
    model = _arc(evidence, first)
    model = replace(model, scale=arcs.fitted_scale(model))
    arc = replace(arc, scale=model.scale)
    if evidence.hybrid is None or first != names.REFERENCE:
        return arc
    s, start = evidence.hybrid[some], model.values / model.turning
    start = np.median(start.real, axis=0) + 1j * np.median(start.imag, axis=0)
    through = np.abs(s[:, 1, 2] * s[:, 2, 0])
    # What leaks between ports 3 and 4 comes back from the antenna, which is not known yet.
    leak = typical(s[:, 2, 3])
    radius = through * np.abs(start) if leak < 0.1 else None
    return replace(
        arc, bend=s[:, 2, 2] * start, bend_doubt=model.bend_doubt + leak**2, radius=radius
    )


def _no_signal(evidence: CheckData, name: str, arc: Arc) -> list[Finding]:
    first = evidence.passes[name].values[:1]
    size = rms(evidence.passes[name].values[:3])
    expected = 0.0 if arc.radius is None or name == names.REFERENCE else rms(arc.radius)
    faint = size < 0.01 and size < 3 * trace_noise(first)
    # One point alone may lie near the bridge's null; it cannot do so across a band.
    if not (faint or size < 1e-4 or (size < 0.03 * expected and arc.values.size > 2)):
        return []
    cause = (
        f"Almost no signal reaches the analyzer with {in_words(name)}: a cable is probably open."
    )
    return [Finding("open", cause, "Check the joints at the analyzer and at the hybrid.")]


def _still(name: str, arc: Arc) -> list[Finding]:
    if not arcs.is_still(arc):
        return []
    cause = f"The points of {name}/ do not move: the stretcher did not move, or its cable is open."
    remedy = "Check that the stretcher really changes its length, and check its joint."
    return [Finding("still", cause, remedy)]


def _against_the_hybrid(evidence: CheckData, name: str) -> list[Finding]:
    if evidence.hybrid is None or names.REFERENCE not in evidence.passes or name == names.REFERENCE:
        return []
    gamma, t21 = _first_pairs(evidence, name)
    if not len(t21):
        return []
    steps = zip(gamma[1:] - gamma[:1], t21[1:] - t21[:1], strict=True)
    votes = [arms_swapped(evidence.hybrid, *step) for step in steps]
    if votes and np.mean(votes) > 0.5:
        cause = "The stretcher acts through port 4 of the hybrid: ports 3 and 4 are swapped."
        remedy = "Put the stretcher on port 3 and the antenna on port 4, as the 4-port has them."
        return [Finding("swapped", cause, remedy)]
    antenna = antenna_reflection(evidence.hybrid, gamma[0], t21[0])
    if name == names.FREE:
        return open_antenna(antenna)
    if "/" in name or names.FREE not in evidence.passes:
        return []
    free = (
        antenna_reflection(evidence.hybrid, *pair)
        for pair in zip(*_first_pairs(evidence, names.FREE), strict=True)
    )
    return open_under_shield(next(free, antenna), antenna)


def _first_pairs(evidence: CheckData, name: str) -> tuple[Complexes, Complexes]:
    """Return Γr and T21 at the first few positions that a pass shares with the reference."""
    reference, measured = evidence.passes[names.REFERENCE], evidence.passes[name]
    _, known, here = np.intersect1d(
        reference.positions_mm, measured.positions_mm, return_indices=True
    )
    return reference.values[known[:4]], measured.values[here[:4]]


def _strays(evidence: CheckData, name: str, arc: Arc) -> list[Finding]:
    if len(arc.positions_mm) == 2:
        return _first_step(arc)
    findings: list[Finding] = []
    sets_scale = name == next(iter(evidence.passes))
    for _ in range((len(arc.positions_mm) + 1) // 4):
        scaled = replace(arc, scale=arcs.fitted_scale(arc)) if sets_scale else arc
        stray = arcs.find_stray(scaled)
        if stray is None:
            return findings or (_wrong_scale(scaled) if sets_scale else _changed_scale(arc))
        findings.append(_describe(arc, stray))
        arc = arc.without(stray.index)
    return findings


def _first_step(arc: Arc) -> list[Finding]:
    moved_mm = arcs.first_step_mm(arc)
    if moved_mm is None:
        return []
    first_mm, second_mm = arc.positions_mm
    cause = (
        f"The stretcher moved about {moved_mm:.0f} mm between {first_mm:g} mm and "
        f"{second_mm:g} mm, so one of the two was set wrongly."
    )
    return [Finding("distance", cause, _SET_AGAIN, float(second_mm))]


def _wrong_scale(arc: Arc) -> list[Finding]:
    if 0.65 - arc.bend_doubt < arc.scale < 1.6 + arc.bend_doubt:
        return []
    cause = (
        f"The stretcher moved the wrong distance: the line grows {arc.scale:.1f} mm "
        "for each millimetre of position."
    )
    remedy = "Positions are lengths of line, and a trombone doubles its travel (line_per_travel)."
    return [Finding("scale", cause, remedy)]


def _changed_scale(arc: Arc) -> list[Finding]:
    """Check that a later pass's steps are as long as the first one's."""
    if len(arc.positions_mm) < 6:
        return []
    ratio = arcs.fitted_scale(arc) / arc.scale
    chance = 10 * arc.position_mm / float(np.ptp(arc.positions_mm))
    if abs(ratio - 1) < 0.15 + 2 * arc.bend_doubt + chance:
        return []
    cause = (
        f"The stretcher moved the wrong distance: its steps are {ratio:.1f} times as long as in "
        "the first pass."
    )
    return [Finding("distance", cause, _SET_AGAIN)]


def _one_of_three(finding: Finding) -> Finding:
    """Reword a finding on three finished sweeps, of which any could be to blame."""
    cause = "One of the three sweeps was set wrongly or had a bad contact."
    return Finding(finding.kind, cause, "Take the pass again, with more positions if you can.")


def _describe(arc: Arc, stray: arcs.Stray) -> Finding:
    at_mm = float(arc.positions_mm[stray.index])
    if stray.shift_mm is None:
        cause = (
            f"The point at {at_mm:g} mm is off its circle by {stray.offset:.0%} of the radius: "
            "a bad contact, a cable that moved, or a hand near the antenna."
        )
        return Finding("off-circle", cause, "Tighten the joints and keep clear.", at_mm)
    stood_mm, before_mm = at_mm + stray.shift_mm, float(arc.positions_mm[stray.index - 1])
    if stray.index and abs(stood_mm - before_mm) < 0.3 * (at_mm - before_mm):
        cause = f"The stretcher did not move: at {at_mm:g} mm it reads as at {before_mm:g} mm."
    else:
        cause = (
            f"The stretcher moved the wrong distance: for {at_mm:g} mm "
            f"it stood at about {round(stood_mm)} mm."
        )
    return Finding("distance", cause, _SET_AGAIN, at_mm)
