"""Where the uncertainty comes from, and what to improve first."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from vnactl.analysis.outcome import Outcome, Reading
from vnactl.report.columns import trusted_points
from vnactl.report.points import resonance_index
from vnactl.solver.types import Reals

_CALIBRATE = "Calibrate afresh with a good kit, as near the antenna as you can."
_ADD_RIM = "Rim standards (hybrid.rim) with the joint method remove most of it near |Γ| = 1."
_CALIBRATION_SOURCES = ("directivity", "match", "tracking")
# Each source's name in a sentence, and its remedy.
_SOURCES = {
    "noise": ("trace noise", "Narrow the IF bandwidth, average more sweeps, or raise the power."),
    "directivity": ("residual directivity", _CALIBRATE),
    "match": ("residual port match", _CALIBRATE),
    "tracking": ("residual tracking", _CALIBRATE),
    "drift": (
        "analyzer drift",
        "Let the analyzer warm up, keep the cables still, and measure the states close in time.",
    ),
    "position": (
        "stretcher position",
        "Set the stretcher more finely, use more positions, or drive it by motor.",
    ),
    "connector": ("connector repeatability", "Clean the connectors and use a torque wrench."),
    "rim_loss": (
        "loss of the rim standards",
        "Use standards of lower loss, and state each one's loss in the config.",
    ),
    "reseat": ("seating of the cap", "Clean the cap's edge, and clamp or tape it to the ground."),
    "formula": (
        "the formula's allowance",
        "Use a smaller cap, add a cap of another size, or sweep more widely.",
    ),
}


@dataclass(frozen=True)
class Entry:
    """One source's standard uncertainty of the efficiency, as a fraction.

    Attributes:
        share: Of the variance at resonance.
        typical: The median over the unflagged points, or over all if none is unflagged.
    """

    source: str
    label: str
    at_resonance: float
    share: float
    typical: float


def budget(outcome: Outcome, reading: Reading) -> list[Entry]:
    """Return the sources that count anywhere, the largest at resonance first."""
    index = resonance_index(outcome)
    trusted = trusted_points(reading.estimate)
    sources = {source: u for source, u in reading.estimate.budget.items() if u.any()}
    total = math.hypot(*(u[index] for u in sources.values()))
    entries = [
        Entry(
            source,
            _SOURCES[source][0] if source in _SOURCES else source,
            float(u[index]),
            float(u[index] / total) ** 2 if 0 < total < math.inf else math.nan,
            _median(u[trusted] if trusted.any() else u),
        )
        for source, u in sources.items()
    ]
    return sorted(entries, key=_size, reverse=True)


def improve_first(outcome: Outcome) -> tuple[str, str] | None:
    """Return the largest source, and sentences on what to do about it."""
    entries = budget(outcome, outcome.main)
    if not entries or max(_size(entries[0])) <= 0:
        return None
    largest = entries[0]
    remedy = _remedy(largest.source, outcome)
    size = (
        f"{100 * largest.share:.0f} % of the variance at the best match"
        if largest.share > 0
        else "the largest source over the sweep"
    )
    return largest.source, f"Improve first: {largest.label}, {size}. {remedy}".strip()


def _remedy(source: str, outcome: Outcome) -> str:
    solution = outcome.solution
    if source == "formula" and len(outcome.shields) > 2:
        return "A wider sweep may narrow it; a better bench cannot."
    if solution is not None and solution.method == "circle" and source in ("drift", "position"):
        return "Use the joint method, which removes most of it."
    return advice(source, [fit.measured.name for fit in solution.fits] if solution else [])[1]


def advice(source: str, passes: Collection[str]) -> tuple[str, str]:
    """Return a source's name in a sentence, and its remedy on a bench with these passes."""
    label, remedy = _SOURCES.get(source, (source, ""))
    mended = not passes or any(name.startswith(("rim/", "standards/")) for name in passes)
    return label, _ADD_RIM if source in _CALIBRATION_SOURCES and not mended else remedy


def _size(entry: Entry) -> tuple[float, ...]:
    return tuple(0.0 if math.isnan(size) else size for size in (entry.share, entry.typical))


def _median(values: Reals) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if finite.size else math.nan
