"""Assembling a 4-port from pairs that scikit-rf terminated."""

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from skrf.network import connect

from vnactl.analysis.checks import CheckData, HybridSweeps, check_all
from vnactl.diagnostics import Code
from vnactl.errors import InputError
from vnactl.solver.multiport import (
    PAIRS,
    assemble_four_port,
)
from vnactl.solver.types import ErrorModel

FREQUENCY = skrf.Frequency(1, 2, 11, unit="GHz")
HYBRID = np.array([[0, 0, 1, 1], [0, 0, 1, -1], [1, 1, 0, 0], [1, -1, 0, 0]]) / np.sqrt(2)


def circular(random, size, *shape):
    return size * np.exp(2j * np.pi * random.uniform(size=(len(FREQUENCY), *shape)))


def hybrid(random):
    return 0.85 * HYBRID + circular(random, 0.04, 4, 4)


def measure(s, idle):
    pairs = {}
    for (i, j), loads in idle.items():
        network = skrf.Network(frequency=FREQUENCY, s=s)
        for port in sorted(loads, reverse=True):
            network = connect(
                network, port - 1, skrf.Network(frequency=FREQUENCY, s=loads[port]), 0
            )
        pairs[i, j] = network.s if i < j else network.s[:, ::-1, ::-1]
    return pairs


def idle_loads(load_for, pairs=PAIRS):
    return {pair: {k: load_for(k) for k in (1, 2, 3, 4) if k not in pair} for pair in pairs}


@pytest.mark.parametrize("seed", range(5))
def test_loads_that_differ_by_connection_are_corrected_exactly_in_either_port_order(seed):
    random = np.random.default_rng(seed)
    s = hybrid(random)
    turned = [pair[:: random.choice([1, -1])] for pair in PAIRS]
    idle = idle_loads(lambda port: circular(random, 0.25), turned)
    pairs = measure(s, idle)

    assert_allclose(assemble_four_port(pairs, idle), s, atol=1e-11)
    assert np.abs(assemble_four_port(pairs) - s).max() > 0.05


def test_a_ports_own_load_may_reflect_everything():
    random = np.random.default_rng(0)
    s, own = hybrid(random), circular(random, 1.0, 4)
    idle = idle_loads(lambda port: own[:, port - 1])
    assert_allclose(assemble_four_port(measure(s, idle), idle), s, atol=1e-11)


def test_the_three_readings_of_a_reflection_are_averaged():
    s = hybrid(np.random.default_rng(0))
    pairs = measure(s, idle_loads(lambda port: np.zeros(len(FREQUENCY))))
    pairs[2, 3][:, 1, 1] += 0.03

    assert_allclose(assemble_four_port(pairs) - s, [np.diag([0, 0, 0.01, 0])] * len(s), atol=1e-12)


def named(pairs, idle=None):
    connections = HybridSweeps({}, pairs, idle, {pair: (pair,) for pair in pairs})
    data = CheckData(FREQUENCY.f, ErrorModel(), connections=connections)
    return [(finding.code, finding.files) for finding in check_all(data)]


@pytest.mark.parametrize("pair", PAIRS)
@pytest.mark.parametrize("loads_known", [True, False])
def test_the_connection_with_a_forgotten_load_is_named(pair, loads_known):
    random = np.random.default_rng(1)
    s, idle = hybrid(random), idle_loads(lambda port: circular(random, 0.05))
    stated = idle if loads_known else None
    assert not named(measure(s, idle), stated)

    for port in idle[pair]:
        actual = {**idle, pair: {**idle[pair], port: circular(random, 1.0)}}
        assert named(measure(s, actual), stated) == [(Code.ODD_CONNECTION, (pair,))]


@pytest.mark.parametrize("seed", range(10))
def test_connections_that_were_turned_round_are_named_and_no_others(seed):
    random = np.random.default_rng(seed)
    pairs = measure(hybrid(random), idle_loads(lambda port: circular(random, 0.01)))
    assert not named(pairs)

    turned = [pair for pair in PAIRS if random.random() < 0.6]
    wrong = {pair: s[:, ::-1, ::-1] if pair in turned else s for pair, s in pairs.items()}
    assert named(wrong) == [(Code.PAIR_REVERSED, tuple(turned))]


def test_a_repeated_pair_is_refused():
    pairs = dict.fromkeys([*PAIRS[:5], (2, 1)], np.zeros((1, 2, 2), complex))
    with pytest.raises(InputError, match="six pairs"):
        assemble_four_port(pairs)
