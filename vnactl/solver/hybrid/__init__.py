"""From passes through the hybrid to the antenna's reflections. See docs/method.md."""

from vnactl.solver.hybrid.benches import (
    Bench,
    IdealHybrid,
    MeasuredHybrid,
    PortStandards,
    RimStandard,
)
from vnactl.solver.hybrid.predict import Route, predict_reflections
from vnactl.solver.hybrid.solve import METHODS, solve_reflections

__all__ = [
    "METHODS",
    "Bench",
    "IdealHybrid",
    "MeasuredHybrid",
    "PortStandards",
    "RimStandard",
    "Route",
    "predict_reflections",
    "solve_reflections",
]
