"""Which passes can be paired with the reference, and so which method can be used."""

from collections.abc import Sequence

import numpy as np

from vnactl.solver.hybrid.benches import Bench, PortStandards, RimStandard
from vnactl.solver.hybrid.survey import pair
from vnactl.solver.hybrid.verdicts import Verdicts
from vnactl.solver.types import Pass


def reference_of(bench: Bench) -> Pass:
    """Return the reference pass; among standards, the best match draws Γr most nearly."""
    if isinstance(bench, PortStandards):
        return bench.passes[int(np.abs(bench.gamma).mean(axis=1).argmin())]
    return bench.reference


def shares_positions(measured: Pass, reference: Pass) -> bool:
    """Say whether three or more positions, and half of the shorter pass, are in both."""
    fewer = min(len(measured.positions_mm), len(reference.positions_mm))
    return len(pair(measured, reference).rows) >= max(3, fewer / 2)


def usable_method(method: str, reference: Pass, passes: Sequence[Pass], verdicts: Verdicts) -> str:
    """Return `method`, or "circle" if the joint fit cannot pair the passes with the reference."""
    if method == "circle":
        return method
    for measured in passes:
        if not shares_positions(measured, reference):
            verdicts.notices.append(
                f"The passes {measured.name!r} and {reference.name!r} do not share enough "
                "positions for the joint fit, so the circle method was used. Drift then enters "
                "the result; use the same positions in every pass."
            )
            return "circle"
    for measured in passes:
        if lone := len(measured.positions_mm) - len(pair(measured, reference).rows):
            verdicts.notices.append(
                f"The joint fit left out {lone} of the sweeps of {measured.name!r}, since "
                f"{reference.name!r} has none at the same position."
            )
    return method


def usable_rim(
    rim: Sequence[RimStandard], method: str, reference: Pass, verdicts: Verdicts
) -> list[RimStandard]:
    """Return the rim standards that can be used, saying why any cannot."""
    if rim and method == "circle":
        verdicts.notices.append("The circle method does not use the rim standards.")
        return []
    usable = [standard for standard in rim if shares_positions(standard.measured, reference)]
    verdicts.notices += [
        f"The rim standard {standard.measured.name!r} was left out: it does not share enough "
        f"positions with {reference.name!r}."
        for standard in rim
        if standard not in usable
    ]
    if rim and len(usable) < 3:
        verdicts.notices.append(
            f"No rim correction was made: it takes three standards, and there are {len(usable)}."
        )
        return []
    return usable
