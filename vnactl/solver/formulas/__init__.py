"""From reflections to radiation efficiency, with its uncertainty and flags."""

from vnactl.solver.formulas.estimate import accepted
from vnactl.solver.formulas.select import FORMULAS, estimate_efficiency

__all__ = ["FORMULAS", "accepted", "estimate_efficiency"]
