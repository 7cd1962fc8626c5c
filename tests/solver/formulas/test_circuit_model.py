"""The ladder's hand-written derivatives."""

import numpy as np

from vnactl.solver.formulas import circuit_model


def test_the_jacobian_agrees_with_differences():
    rng = np.random.default_rng(0)
    parameters = rng.uniform(0.05, 0.3, size=(6, 19))
    parameters[:, circuit_model._REACTANCES] *= rng.choice([-4, 4], size=(6, 3))
    dual, topology, cabled = np.float32([1, -1] * 3), np.full(6, 7), np.full(6, True)
    ladders = circuit_model._Ladders(parameters, dual, topology, cabled)
    x = np.linspace(0.7, 1.3, 9, dtype=np.float32)
    gamma = (0.8 * np.exp(7j * x)).astype(np.complex64)

    def power(shift):
        return circuit_model._transmit(ladders.moved_to(parameters + shift), x, gamma)[0]

    differences = [(power(step) - power(-step)) / 0.01 for step in 0.005 * np.eye(19)]

    jacobian = circuit_model._transmit(ladders, x, gamma)[1]
    np.testing.assert_allclose(jacobian, np.swapaxes(differences, 0, 1), atol=2e-3, rtol=1e-3)
