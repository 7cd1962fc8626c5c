"""The positive least-squares fit under the modal model."""

import numpy as np
import pytest
from scipy.optimize import nnls

from vnactl.solver.formulas.nnls import fit_positive

X = np.linspace(0.7, 1.3, 201)


def test_weights_that_the_data_settle_agree_with_scipy():
    rng = np.random.default_rng(0)
    columns = rng.uniform(size=(7, 60))
    target = [30, 0, 10, 0, 50, 20, 0] @ columns + 0.05 * rng.normal(size=60)

    fit = fit_positive(columns[None], target, prior=np.full(7, 0.1))

    np.testing.assert_allclose(fit.weights[0], nnls(columns.T, target)[0], atol=0.1)


def test_a_few_wild_points_are_ignored():
    target = 30 * X
    target[50:55] += 500

    fit = fit_positive(X[None, None], target, prior=np.ones(1))

    assert fit.weights[0, 0] == pytest.approx(30, abs=0.05)


def test_columns_that_the_data_cannot_tell_apart_share_the_weight():
    fit = fit_positive(np.array([[X, X]]), 30 * X, prior=np.ones(2))

    assert fit.weights[0] == pytest.approx([15, 15], abs=0.01)
