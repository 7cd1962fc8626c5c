"""Many small robust least-squares fits at once, with weights that must be positive.

The columns of a loss model are many and alike, so many sets of weights fit equally well. An
active-set method returns a corner of that set, and jumps to another when the data move a little.
A logarithmic barrier keeps the answer near the set's middle. SciPy's `nnls` has none, and
takes one problem at a time.
"""

from typing import NamedTuple

import numpy as np

from vnactl.solver.types import Reals

_INDEPENDENT_POINTS = 20  # A model's residuals are smooth, so more points are no more evidence.
MISFIT_FLOOR = 0.01  # A closer fit than this is no better.
_STEPS = 25
_TO_BOUNDARY = 0.9


class PositiveFit(NamedTuple):
    """The weights, shape (n_model, n_column), and each model's misfit."""

    weights: Reals
    misfit: Reals


def fit_positive(columns: Reals, target: Reals, prior: Reals) -> PositiveFit:
    """Fit each model's columns to `target`, discounting the points that it misses by far.

    With residuals e and the misfit c = mean ln(1 + e²/4), primal-dual Newton steps minimise

        N ln(c + c₀) + Σ (s Σ prior - prior ln s),

    where s is the share of the target that a column explains. That is a gamma prior on each share.

    Args:
        columns: Not negative, shape (n_model, n_column, n_point), in units of the tolerance.
        target: Shape (n_point,), in the same units.
        prior: How strongly each column is expected to take part, shape (n_column,).
    """
    scale = np.abs(target).sum().clip(1e-9) / columns.sum(axis=2).clip(1e-30)
    columns = columns * scale[..., None]
    shares = np.tile(prior / prior.sum(), (len(columns), 1))
    dual = prior / shares
    for _ in range(_STEPS):
        residuals = (shares[:, None] @ columns)[:, 0] - target
        spread = 1 + residuals**2 / 4
        misfit = np.log(spread).mean(axis=1)
        evidence = _INDEPENDENT_POINTS / (misfit + MISFIT_FLOOR) / (2 * len(target))
        weighted = columns * (evidence[:, None] / spread)[:, None]
        gradient = (weighted @ residuals[..., None])[..., 0] + prior.sum() - prior / shares
        hessian = weighted @ columns.transpose(0, 2, 1)
        hessian += (dual / shares)[..., None] * np.eye(len(prior))
        step = -np.linalg.solve(hessian, gradient[..., None])[..., 0]
        dual = _advance(dual, prior / shares - dual * (1 + step / shares))
        shares = _advance(shares, step)
    return PositiveFit(shares * scale, misfit)


def _advance(positive: Reals, step: Reals) -> Reals:
    """Take as much of each row's step as leaves the row positive."""
    reach = (-step / positive).max(axis=1, keepdims=True)
    advanced: Reals = positive + step * _TO_BOUNDARY / np.maximum(reach, _TO_BOUNDARY)
    return advanced
