"""The formulas against field solvers that share nothing with this project."""

import numpy as np
import pytest

from benchmarks import antennas
from benchmarks.formulas import accuracy, exact
from tests.support.shared import shared
from vnactl import diagnostics as flags
from vnactl.solver.formulas import estimate_efficiency


@pytest.mark.parametrize(
    ("case", "mean"),
    [
        ("fullwave/d_lmatch", 0.3),
        ("fullwave/h_overmoded", 1),
        ("printed/patch_medium_cap", 1),
        ("printed/ifa_large_cap", 1),
        ("printed/dual_small_cap", 2),
        ("printed/twomode_patch_large_cap", 2),
    ],
)
def test_auto_is_near_the_truth_and_within_its_interval(case, mean):
    score = exact([antennas.load(shared(case))])

    assert score.mean < mean
    assert score.covered > 90


def test_the_circle_is_almost_exact_with_a_sliding_wall():
    score = exact(antennas.sliding_walls(shared("fullwave")), "circle")

    assert score.worst < 0.5
    assert score.unflagged > 95


def test_a_cap_mode_is_named_without_the_caps_size():
    antenna = antennas.load(shared("printed/patch_medium_cap"))

    marked = estimate_efficiency(antenna.reflections, "power").flags[flags.CAP_MODE]

    assert np.abs(antenna.frequency_hz[marked] - 1.74e9).max() < 40e6


@pytest.mark.slow
def test_every_target_of_the_benchmark_is_met():
    rows = accuracy(shared("fullwave").parent)

    assert [name for name, score, target in rows if not target.met(score)] == []
