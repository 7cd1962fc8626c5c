"""Kept until `vnactl.analysis.load` imports this from the package."""

from vnactl.solver.hybrid.model import ideal_four_port

__all__ = ["ideal_four_port"]
