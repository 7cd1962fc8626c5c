"""The numerical tools under the loss fit."""

import numpy as np
import pytest
from scipy.optimize import nnls

from vnactl.solver.formulas import nonnegative
from vnactl.solver.formulas.resonances import find_resonances

X = np.linspace(0.7, 1.3, 201)


def test_batched_fits_agree_with_scipy():
    rng = np.random.default_rng(0)
    columns, target = rng.normal(size=(200, 7, 30)) + 1, rng.normal(size=30) + 1

    weights = nonnegative.solve(columns @ columns.transpose(0, 2, 1), columns @ target)

    np.testing.assert_allclose(weights, [nnls(c.T, target)[0] for c in columns], atol=1e-5)


def test_a_robust_fit_ignores_a_few_wild_points():
    target = 30 * X
    target[50:55] += 500

    weights, _ = nonnegative.fit_robustly(X[None, None], target, rounds=4)

    assert weights[0, 0] == pytest.approx(30, abs=0.05)


def test_resonances_are_found_under_noise():
    poles, zeros = [0.95 + 0.03j, 1.05 + 0.05j], [0.95 - 0.01j, 1.05 + 0.02j]
    gamma = np.prod([(X - z) / (X - p) for p, z in zip(poles, zeros, strict=True)], axis=0)
    noise = np.random.default_rng(0).normal(size=(len(X), 2)) @ [1e-3, 1e-3j]

    found = find_resonances(X, gamma * np.exp(-1j * X) + noise, error=0)

    assert [r.pole for r in found] == pytest.approx(poles, abs=1e-3)
    assert [r.zero for r in found] == pytest.approx(zeros, abs=1e-3)


@pytest.mark.parametrize("turn", [5, 20, 40])
def test_calibration_ripple_is_no_resonance(turn):
    gamma = (X - 1 + 0.02j) / (X - 1 - 0.05j) + 0.005 * np.exp(-1j * turn * X)

    assert len(find_resonances(X, gamma, error=0.01)) == 1
