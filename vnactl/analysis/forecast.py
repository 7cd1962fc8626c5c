"""How sure a plan's result will be, before anything is measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vnactl.config.models import Setup
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.hybrid import Route, predict_reflections
from vnactl.solver.rim import correct_reflections
from vnactl.solver.types import Complexes, Efficiency, Reals, spread_evenly
from vnactl.solver.uncertainty import TYPICAL_NOISE, direct_reflections

EFFICIENCY = 0.8  # Of the antennas that stand in for the user's.
ACCEPTED = (0.9, 0.5, 0.2)

FULL_PASS = 16  # The paper's number of positions.

_FREQUENCIES = 24
_HARDLY_WORSE = 1.1
_FEWER = (5, 6, 8, 11, 16, 24, 32, 64)  # With under 5, a wrong position cannot be singled out.


@dataclass(frozen=True)
class Forecast:
    """The 95 % interval of the classic formula for antennas of `EFFICIENCY`, as fractions.

    Attributes:
        u95: The band's median for an antenna that accepts each share in `ACCEPTED`.
        largest_source: What adds most to the middle one; empty if nothing does.
        enough_positions_mm: Fewer positions that would do about as well, if there are any.
        u95_in_full: The middle `u95` with `FULL_PASS` positions, if `auto` picked fewer.
    """

    u95: tuple[float, ...]
    largest_source: str
    enough_positions_mm: tuple[float, ...] = ()
    u95_in_full: float | None = None


def forecast(
    setup: Setup,
    start_hz: float,
    stop_hz: float,
    route: Route | None,
    *,
    one_sweep: bool = False,
    picked: bool = False,
) -> Forecast:
    """Predict the uncertainty of a setup's plan. Without a `route`, it measures directly.

    Args:
        one_sweep: The 4-port comes from one sweep of a 4-port analyzer.
        picked: The stretcher's positions were `auto`, so say what they cost.
    """
    frequency_hz = np.linspace(start_hz, stop_hz, _FREQUENCIES)
    positions_mm = np.array(setup.stretcher.positions_mm)
    errors = setup.errors
    errors = replace(errors, noise=TYPICAL_NOISE) if errors.noise is None else errors

    standards = _standards(setup.antenna.standards)

    def estimate(accepted: float, at_mm: Reals = positions_mm) -> Efficiency:
        gamma = _antenna(accepted)
        if route is None or setup.hybrid is None:
            reflections = direct_reflections(frequency_hz, gamma, errors)
            reflections = correct_reflections(reflections, standards, errors)
        else:
            reflections = predict_reflections(
                frequency_hz,
                at_mm,
                gamma,
                errors,
                route=route,
                rim_count=len(setup.hybrid.rim),
                method=setup.report.method,
                one_sweep=one_sweep,
            )
        return estimate_efficiency(reflections, "power", cross_check=False)

    estimates = [estimate(accepted) for accepted in ACCEPTED]
    middle = estimates[1]
    typical = {source: float(np.median(u)) for source, u in middle.budget.items() if u.any()}
    enough: tuple[float, ...] = ()
    for count in (count for count in _FEWER if route and count < 0.8 * len(positions_mm)):
        fewer_mm = positions_mm[spread_evenly(len(positions_mm), count)]
        if np.all(estimate(ACCEPTED[1], fewer_mm).u95 <= _HARDLY_WORSE * middle.u95):
            enough = tuple(fewer_mm.tolist())
            break
    largest = max(typical, key=typical.__getitem__, default="")
    in_full = None
    if picked and route:
        full_mm = np.linspace(positions_mm[0], positions_mm[-1], FULL_PASS)
        in_full = float(np.median(estimate(ACCEPTED[1], full_mm).u95))
    u95 = tuple(float(np.median(each.u95)) for each in estimates)
    return Forecast(u95, largest, enough, in_full)


def _standards(names: Sequence[str]) -> dict[str, Complexes]:
    """Return lossless reflections that are evenly spread, and turn twice along a pigtail."""
    turns = np.linspace(0, -2, _FREQUENCIES)
    return {name: np.exp(2j * np.pi * (turns + k / len(names))) for k, name in enumerate(names)}


def _antenna(accepted: float) -> Complexes:
    """Return two states whose phases go round the chart, so that a median stands for any."""
    turns = np.arange(_FREQUENCIES) * np.array([[0.382], [0.293]])
    magnitudes = np.sqrt(1 - accepted * np.array([[1], [1 - EFFICIENCY]]))
    return np.asarray(magnitudes * np.exp(2j * np.pi * turns), dtype=np.complex128)
