import numpy as np
import pytest

import vnactl
from tests.support import passes
from vnactl.files.network import to_network
from vnactl.files.run_layout import PAIRS_MARK


def solved(measured, comments=""):
    """Solve a simulated bench's sweeps as a user's own networks."""
    frequency_hz = measured.frequency_hz
    networks = {"hybrid.s4p": to_network(frequency_hz, measured.bench.s)}
    networks["hybrid.s4p"].comments = comments
    for one in (measured.bench.reference, *measured.states):
        shape = np.ones((1, 1)) if one.name == "reference" else np.array([[0, 0], [1, 0]])
        for at_mm, values in zip(one.positions_mm, one.values, strict=True):
            s = values[:, None, None] * shape
            networks[f"{one.name}/{at_mm:g}mm.s2p"] = to_network(frequency_hz, s)
    return vnactl.solve(networks, formula="power")


def test_the_interval_holds_for_a_four_port_of_unknown_making():
    accepted = 1 - np.abs(passes.GAMMA) ** 2
    results = [solved(passes.measure(seed=seed, one_sweep=True)) for seed in range(25)]

    errors = [np.abs(each.efficiency - 1 + accepted[1] / accepted[0]) for each in results]

    assert np.mean(np.less_equal(errors, [each.efficiency_u95 for each in results])) > 0.9


def test_a_four_port_that_was_assembled_from_pairs_gets_the_narrower_interval():
    measured = passes.measure(seed=0)

    ratio = solved(measured, PAIRS_MARK).efficiency_u95 / solved(measured).efficiency_u95

    assert np.median(ratio) == pytest.approx(0.7, abs=0.15)
