import numpy as np
import pytest
from numpy.testing import assert_allclose

from vnactl.solver.uncertainty import collect, principal_axes


def covariance(moves):
    parts = np.concatenate([moves.real, moves.imag], axis=1)
    return np.einsum("caf,cbf->abf", parts, parts)


@pytest.mark.parametrize("alike", [False, True])
def test_merging_many_moves_keeps_the_covariance_of_all_states(alike):
    moves = np.random.default_rng(0).normal(size=(60, 3, 5, 2)) @ [1, 1j]
    if alike:
        moves[:, 1], moves[:, 2] = moves[:, 0], 0

    merged = collect(("noise", move) for move in moves)["noise"]

    assert len(merged) < 20
    assert_allclose(covariance(merged), covariance(moves), atol=1e-10)


def test_principal_axes_keep_one_reflections_covariance():
    moves = np.random.default_rng(0).normal(size=(7, 1, 5, 2)) @ [1, 0.3 + 0.2j]

    assert_allclose(covariance(principal_axes(moves)), covariance(moves))
