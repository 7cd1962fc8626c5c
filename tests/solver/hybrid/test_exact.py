"""Without errors the solver must return the truth, which is made another way here."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import skrf
from skrf.io import Touchstone
from skrf.network import connect

from benchmarks import benches
from benchmarks.benches import NONE, POSITIONS_MM, RAW, TYPICAL
from tests.support.passes import FREQUENCY_HZ, GAMMA, flagged, measure, worst_error
from tests.support.shared import shared
from vnactl.solver.formulas import estimate_efficiency
from vnactl.solver.hybrid import (
    METHODS,
    IdealHybrid,
    MeasuredHybrid,
    PortStandards,
    RimStandard,
    solve_reflections,
)
from vnactl.solver.types import ErrorModel, Pass

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TOLERANCE = {"joint": 1e-6, "circle": 5e-4}


def read(path):
    return Touchstone(str(path)).get_sparameter_arrays()


def read_pass(folder, name):
    paths = sorted((folder / name).iterdir())
    positions_mm = np.array([float(path.stem.removesuffix("mm")) for path in paths])
    return Pass(name, positions_mm, np.array([read(path)[1][:, -1, 0] for path in paths]))


def solve_shared(name, errors, method="joint", rim=()):
    folder = shared(f"benches/{name}")
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)
    if (folder / "standards").exists():
        passes = [read_pass(folder, f"standards/{x}") for x in ("short", "open", "load")]
        bench = PortStandards(passes, np.outer([-1, 1, 0j], np.ones(len(truth))))
    else:
        bench = MeasuredHybrid(read(folder / "hybrid.s4p")[1], read_pass(folder, "reference"))
    states = [read_pass(folder, state) for state in ("free", "cap")]
    standards = [RimStandard(read_pass(folder, f"rim/{x}")) for x in rim]
    solution = solve_reflections(truth[:, 0], bench, states, errors, rim=standards, method=method)
    return solution, (truth[:, 2::2] + 1j * truth[:, 3::2]).T


def sliding_short(frequency_hz):
    return -0.5 * np.exp(-4j * np.pi * np.outer(POSITIONS_MM, frequency_hz) / benches.LIGHT_MM_S)


def solve_joined(frequency_hz, s, gamma, method):
    """Solve passes that scikit-rf computes for the 4-port `s`."""

    def network(values):
        return skrf.Network(f=frequency_hz, f_unit="Hz", s=values)

    reference, states = sliding_short(frequency_hz), []
    for load in gamma:
        three_port = connect(network(s), 3, network(load), 0)
        t21 = [connect(three_port, 2, network(short), 0).s[:, 1, 0] for short in reference]
        states.append(Pass("state", POSITIONS_MM, np.array(t21)))
    bench = MeasuredHybrid(s, Pass("reference", POSITIONS_MM, reference))
    return solve_reflections(frequency_hz, bench, states, ErrorModel(), method=method)


@pytest.mark.parametrize("stated", [NONE, TYPICAL, ErrorModel()])
@pytest.mark.parametrize("options", [{}, {"rim_count": 3}, {"standards": True}])
@pytest.mark.parametrize("positions_mm", [POSITIONS_MM, [0, 22, 61]])
def test_the_joint_fit_is_exact_whatever_is_stated(stated, options, positions_mm):
    solution = measure(NONE, positions_mm=positions_mm, **options).solve(errors=stated)

    assert worst_error(solution) < 1e-6
    assert (solution.outliers, solution.notices) == ((), ())
    assert not flagged(solution).any()


@pytest.mark.parametrize("standards", [False, True])
def test_drift_drops_out_of_the_joint_fit(standards):
    drifting = replace(NONE, drift_gain_db=0.5, drift_phase_deg=10.0)

    assert worst_error(measure(drifting, standards=standards).solve()) < 1e-6


def test_standards_at_port_4_remove_a_raw_analyzers_errors():
    raw = replace(NONE, directivity=0.1, match=0.1, tracking=0.2)

    assert worst_error(measure(raw, standards=True, scale=1.45).solve()) < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_any_number_of_shields_is_solved(method):
    gamma = np.array([GAMMA[0], *(GAMMA[1] * 1j**n for n in range(4))])

    solution = benches.measure(FREQUENCY_HZ, gamma, NONE).solve(method)

    assert worst_error(solution, gamma) < TOLERANCE[method]
    assert [fit.measured.name for fit in solution.fits][:3] == ["reference", "free", "cap"]


@pytest.mark.parametrize("method", METHODS)
def test_an_ideal_hybrid_follows_eq_1(method):
    delays_s = (0.3e-9, 0.7e-9, 1.1e-9, 0.2e-9)
    p1, p2, p3, p4 = np.exp(-2j * np.pi * np.outer(delays_s, FREQUENCY_HZ))
    reference = 0.04j + sliding_short(FREQUENCY_HZ)
    states = [Pass("x", POSITIONS_MM, p1 * p2 * (reference * p3**2 - x * p4**2) / 2) for x in GAMMA]
    bench = IdealHybrid(delays_s, Pass("reference", POSITIONS_MM, reference))

    solution = solve_reflections(FREQUENCY_HZ, bench, states, TYPICAL, method=method)

    assert worst_error(solution) < 1e-9
    assert "taken as ideal" in solution.notices[0]


@pytest.mark.parametrize("method", METHODS)
def test_the_hybrid_need_not_be_reciprocal_or_well_isolated(method):
    rng = np.random.default_rng(3)
    core = 0.6 * np.array([[0, 0, 1, 1j], [0, 0, 1j, 1], [1, 1j, 0, 0], [1j, 1, 0, 0]])
    s = core + 0.07 * rng.normal(size=(len(FREQUENCY_HZ), 4, 4, 2)) @ [1, 1j]

    assert worst_error(solve_joined(FREQUENCY_HZ, s, GAMMA, method)) < 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_a_measured_rat_race_and_chip_antenna(method):
    frequency_hz, s = read(shared("hybrids/ratrace_assembled.s4p"))
    antenna_hz, antenna = read(shared("antennas/chip_2450AT18A100_matched.s1p"))
    band = (frequency_hz >= 2e9) & (frequency_hz <= 3e9)
    free = np.interp(frequency_hz[band], antenna_hz, antenna[:, 0, 0])
    gamma, order = np.array([free, 0.97 * free / abs(free)]), [0, 3, 1, 2]

    solution = solve_joined(frequency_hz[band], s[band][:, order][:, :, order], gamma, method)

    assert worst_error(solution, gamma) < 1e-6
    assert not flagged(solution).any()


@pytest.mark.parametrize("method", METHODS)
def test_a_rat_race_outside_its_band_is_right_or_flagged(method):
    frequency_hz, s = read(shared("hybrids/ratrace_assembled.s4p"))
    gamma, order = benches.monopole(frequency_hz / 2), [0, 3, 1, 2]

    solution = solve_joined(frequency_hz, s[:, order][:, :, order], gamma, method)

    wrong = np.abs(solution.reflections.gamma - gamma).max(axis=0) > 1e-6
    assert not (wrong & ~flagged(solution)).any()
    assert flagged(solution).mean() < 0.2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", ["clean", "measured_quadrature"])
def test_independent_benches_without_errors(name, method):
    solution, gamma = solve_shared(name, NONE, method)

    assert worst_error(solution, gamma) < TOLERANCE[method]


@pytest.mark.parametrize(
    ("name", "errors", "rim", "limit"),
    [("typical", TYPICAL, benches.RIM_NAMES, 0.0025), ("uncalibrated", RAW, (), 0.004)],
)
def test_independent_benches_with_errors(name, errors, rim, limit):
    solution, gamma = solve_shared(name, errors, rim=rim)

    reflections = solution.reflections
    found = estimate_efficiency(reflections, "power", cross_check=False).value
    truth = (abs(gamma[1]) ** 2 - abs(gamma[0]) ** 2) / (1 - abs(gamma[0]) ** 2)
    assert np.abs(found - truth)[reflections.frequency_hz >= 1.35e9].mean() < limit
    assert (solution.outliers, solution.notices) == ((), ())


def test_solving_does_not_import_scipy():
    script = (
        "import sys; from tests.support.passes import measure; measure(rim_count=4).solve();"
        "sys.exit('scipy' in sys.modules)"
    )
    root = benches.__file__.rpartition("benchmarks")[0]

    assert subprocess.run([sys.executable, "-c", script], cwd=root, check=False).returncode == 0
