"""From passes through the hybrid to the antenna's reflections. See docs/method.md."""

from vnactl.solver.hybrid.model import (
    Bench,
    IdealHybrid,
    MeasuredHybrid,
    PortStandards,
    RimStandard,
    ideal_four_port,
)
from vnactl.solver.hybrid.planning import Route, choose_positions, predict_reflections
from vnactl.solver.hybrid.solve import METHODS, solve_reflections

__all__ = [
    "METHODS",
    "Bench",
    "IdealHybrid",
    "MeasuredHybrid",
    "PortStandards",
    "RimStandard",
    "Route",
    "choose_positions",
    "ideal_four_port",
    "predict_reflections",
    "solve_reflections",
]
