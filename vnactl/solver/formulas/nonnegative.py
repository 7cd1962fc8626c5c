"""Many small least-squares fits at once, with weights that may not be negative."""

import numpy as np

from vnactl.solver.types import Mask, Reals

_RIDGE = 1e-7  # Keeps columns that are alike solvable.


def fit_robustly(columns: Reals, target: Reals, rounds: int = 2) -> tuple[Reals, Reals]:
    """Fit each model's columns to `target`, discounting the points that it misses by far.

    Args:
        columns: Shape (n_model, n_column, n_point), in units of each point's tolerance.
        target: Shape (n_point,), in the same units.
        rounds: How many times to fit; each round weights the points by the last one's misses.

    Returns:
        The weights, shape (n_model, n_column), and each model's mean Cauchy loss.
    """
    trusted = columns
    for _ in range(rounds):
        weights = solve(trusted @ columns.transpose(0, 2, 1), trusted @ target)
        spread = 1 + ((weights[:, None] @ columns)[:, 0] - target) ** 2 / 4
        trusted = columns / spread[:, None]
    return weights, np.log(spread).mean(axis=1)


def solve(gram: Reals, moments: Reals) -> Reals:
    """Solve a batch of normal equations by Lawson and Hanson's active-set method.

    scipy's `nnls` takes one problem at a time, and is slow to import.
    """
    size = moments.shape[1]
    scale = 1 / np.sqrt(np.einsum("mkk->mk", gram) + 1e-200)
    gram = gram * scale[:, :, None] * scale[:, None, :] + _RIDGE * np.eye(size)
    moments = moments * scale
    weights = np.zeros_like(moments)
    active = np.zeros(moments.shape, dtype=bool)
    rows = np.arange(len(moments))
    for _ in range(4 * size):
        gain = moments[rows] - np.einsum("mij,mj->mi", gram[rows], weights[rows])
        gain[active[rows]] = -np.inf
        improves = gain.max(axis=1) > 1e-9 * np.abs(moments[rows]).max(axis=1)
        rows = rows[improves]
        if not rows.size:
            break
        active[rows, gain[improves].argmax(axis=1)] = True
        weights[rows], active[rows] = _descend(
            gram[rows], moments[rows], weights[rows], active[rows]
        )
    result: Reals = weights * scale
    return result


def _descend(gram: Reals, moments: Reals, weights: Reals, active: Mask) -> tuple[Reals, Mask]:
    """Move to the active columns' optimum, dropping each column whose weight reaches zero."""
    identity = np.eye(moments.shape[1])
    rows = np.arange(len(moments))
    while rows.size:
        used, start = active[rows], weights[rows]
        system = np.where(used[:, :, None] & used[:, None, :], gram[rows], identity)
        goal = np.linalg.solve(system, (moments[rows] * used)[..., None])[..., 0]
        negative = used & (goal < 0)
        reach = np.divide(start, start - goal, out=np.ones_like(goal), where=negative)
        step = reach.min(axis=1, keepdims=True)
        weights[rows] = np.maximum(start + step * (goal - start), 0)
        active[rows] = used & ~(negative & (reach <= step))
        rows = rows[negative.any(axis=1)]
    return weights, active
