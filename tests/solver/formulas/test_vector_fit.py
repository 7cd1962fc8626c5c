"""Poles and zeros of sweeps whose own are known."""

import numpy as np
import pytest

from vnactl.solver.formulas.vector_fit import find_resonances

X = np.linspace(0.7, 1.3, 201)


def test_resonances_are_found_under_noise():
    poles, zeros = [0.95 + 0.03j, 1.05 + 0.05j], [0.95 - 0.01j, 1.05 + 0.02j]
    gamma = np.prod([(X - z) / (X - p) for p, z in zip(poles, zeros, strict=True)], axis=0)
    noise = np.random.default_rng(0).normal(size=(len(X), 2)) @ [1e-3, 1e-3j]

    found = find_resonances(X, gamma * np.exp(-1j * X) + noise)

    assert [r.pole for r in found] == pytest.approx(poles, abs=1e-3)
    assert [r.zero for r in found] == pytest.approx(zeros, abs=1e-3)


@pytest.mark.parametrize("turn", [5, 20, 40])
def test_calibration_ripple_is_no_resonance(turn):
    gamma = (X - 1 + 0.02j) / (X - 1 - 0.05j) + 0.005 * np.exp(-1j * turn * X)

    assert len(find_resonances(X, gamma, ripple=0.006)) == 1
