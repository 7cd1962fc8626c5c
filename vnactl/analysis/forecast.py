"""How sure a plan's result will be, before anything is measured."""

from dataclasses import dataclass, replace

import numpy as np

from vnactl.config.setup import Setup
from vnactl.solver.direct import direct_reflections
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.hybrid import Route, predict_reflections
from vnactl.solver.noise import TYPICAL_NOISE
from vnactl.solver.types import Efficiency, Reals

EFFICIENCY = 0.8  # Of the antennas that stand in for the user's.
ACCEPTED = (0.9, 0.5, 0.2)

_FREQUENCIES = 24
_HARDLY_WORSE = 1.1
_FEWER = (5, 6, 8, 11, 16, 24, 32, 64)  # With under 5, a wrong position cannot be singled out.


@dataclass(frozen=True)
class Forecast:
    """The 95 % interval of eq. 5 for antennas of `EFFICIENCY`, as fractions.

    Attributes:
        u95: The band's median for an antenna that accepts each share in `ACCEPTED`.
        largest_source: What adds most to the middle one.
        enough_positions_mm: Fewer positions that would do about as well, if there are any.
    """

    u95: tuple[float, ...]
    largest_source: str
    enough_positions_mm: tuple[float, ...] = ()


def forecast(setup: Setup, start_hz: float, stop_hz: float, route: Route | None) -> Forecast:
    """Predict the uncertainty of a setup's plan. Without a `route`, it measures directly."""
    frequency_hz = np.linspace(start_hz, stop_hz, _FREQUENCIES)
    positions_mm = np.array(setup.stretcher.positions_mm)

    def estimate(accepted: float, at_mm: Reals = positions_mm) -> Efficiency:
        return _estimate(setup, frequency_hz, at_mm, accepted, route)

    estimates = [estimate(accepted) for accepted in ACCEPTED]
    middle = estimates[1]
    largest = max(middle.budget, key=lambda source: np.median(middle.budget[source]))
    enough: tuple[float, ...] = ()
    for count in (count for count in _FEWER if route and count < 0.8 * len(positions_mm)):
        fewer_mm = positions_mm[np.linspace(0, len(positions_mm) - 1, count).round().astype(int)]
        if np.all(estimate(ACCEPTED[1], fewer_mm).u95 <= _HARDLY_WORSE * middle.u95):
            enough = tuple(fewer_mm.tolist())
            break
    return Forecast(tuple(float(np.median(each.u95)) for each in estimates), largest, enough)


def _estimate(
    setup: Setup, frequency_hz: Reals, positions_mm: Reals, accepted: float, route: Route | None
) -> Efficiency:
    # The phases go round the chart, so that the band's median stands for any antenna.
    turns = np.arange(len(frequency_hz)) * np.array([[0.382], [0.293]])
    magnitudes = np.sqrt(1 - accepted * np.array([[1], [1 - EFFICIENCY]]))
    gamma = magnitudes * np.exp(2j * np.pi * turns)
    errors = setup.errors
    if errors.noise is None:
        errors = replace(errors, noise=TYPICAL_NOISE)
    if route is None:
        return estimate_efficiency(direct_reflections(frequency_hz, gamma, errors), "power")
    reflections = predict_reflections(
        frequency_hz,
        positions_mm,
        gamma,
        errors,
        route=route,
        rim_count=len(setup.hybrid.rim) if setup.hybrid else 0,
        method=setup.report.method,
    )
    return estimate_efficiency(reflections, "power")
