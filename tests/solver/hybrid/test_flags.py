"""Input that cannot give a right answer gives a flag, a notice or a refusal."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks import benches
from benchmarks.benches import NONE, POSITIONS_MM, RAW, TYPICAL
from tests.support.passes import (
    FREQUENCY_HZ,
    GAMMA,
    flagged,
    measure,
    standard_uncertainty,
    sweeps_of,
    worst_error,
)
from vnactl import diagnostics as flags
from vnactl.errors import InputError
from vnactl.solver.hybrid import METHODS
from vnactl.solver.types import ErrorModel, Pass

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def some_rows(measured, rows):
    return Pass(measured.name, measured.positions_mm[rows], measured.values[rows])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("errors", [NONE, TYPICAL])
@pytest.mark.parametrize("doubtful_hz", [100e6, benches.LIGHT_MM_S / 10])
def test_a_short_stroke_or_aliased_steps_are_flagged(method, errors, doubtful_hz):
    frequency_hz = np.sort([doubtful_hz, *FREQUENCY_HZ[1:]])

    solution = benches.measure(frequency_hz, GAMMA, errors).solve(method)

    assert frequency_hz[flagged(solution, flags.SHORT_ARC)].tolist() == [doubtful_hz]
    assert flagged(solution).sum() == 1
    assert "too little of the circle at 1 of 41" in solution.notices[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("order", [[0, 1, 3, 2], [2, 1, 0, 3], [0, 2, 1, 3], [2, 3, 0, 1]])
def test_swapped_ports_are_flagged_and_no_sweep_is_blamed(method, order):
    measured = measure()
    measured.bench.s[:] = measured.bench.s[:, order][:, :, order]

    solution = measured.solve(method)

    assert flagged(solution, flags.BENCH_MISFIT).all()
    assert "port numbers" in solution.notices[0]
    assert not solution.outliers


@pytest.mark.parametrize(
    ("name", "slip_mm", "rim_count"),
    [("cap", 5.0, 0), ("cap", 5.0, 4), ("reference", 5.0, 0), ("reference", 10.0, 4)],
)
def test_a_whole_pass_set_off_is_flagged(name, slip_mm, rim_count):
    slips_mm = {(name, position): slip_mm for position in POSITIONS_MM}

    solution = measure(slips_mm=slips_mm, rim_count=rim_count).solve()

    assert flagged(solution, flags.BENCH_MISFIT).all()


def test_rim_standards_mend_a_turn_that_all_passes_share():
    slips_mm = {("reference", position): 5.0 for position in POSITIONS_MM}

    solution = measure(slips_mm=slips_mm, rim_count=4).solve()

    assert not flagged(solution).any()
    assert "Every circle is turned" in solution.notices[0]
    assert np.abs(np.abs(solution.reflections.gamma[1]) - np.abs(GAMMA[1])).mean() < 0.005


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("pair", [[0, 2], [1, 2]])
def test_a_load_swapped_with_another_standard_is_flagged(method, pair):
    measured = measure(RAW, standards=True)
    measured.bench.gamma[pair] = measured.bench.gamma[pair[::-1]]

    assert flagged(measured.solve(method)).all()


def test_rim_standards_are_flagged_only_where_their_phases_bunch():
    frequency_hz = np.array([0.02e9, 1e9, 1.98e9, 1e9 + 1])  # The offset is half a turn at 2 GHz.
    measured = benches.measure(frequency_hz, GAMMA[:, :4], rim_count=4, scale=40.0 / 9)

    assert flagged(measured.solve(), flags.RIM_BUNCHED).tolist() == [True, False, True, False]


def test_one_rim_standard_measured_thrice_leaves_a_wide_interval():
    measured, sound = measure(rim_count=3), measure(rim_count=3).solve()
    for name in ("rim/open", "rim/offset-short"):
        sweeps_of(measured, name)[:] = sweeps_of(measured, "rim/short")

    solution = measured.solve()

    assert flagged(solution, flags.RIM_BUNCHED).all()
    assert worst_error(solution) < 0.05
    wide, narrow = (standard_uncertainty(x.reflections).mean() for x in (solution, sound))
    assert wide > 1.5 * narrow


def test_a_rim_standards_stated_loss_is_used_and_an_unstated_one_is_noticed():
    lossy = np.array([*GAMMA, np.full(len(FREQUENCY_HZ), 0.98j)])
    measured = benches.measure(FREQUENCY_HZ, lossy, replace(NONE, noise=1e-6), rim_count=3)
    rim = replace(measured.rim[0], measured=measured.states.pop())

    stated, unstated = (
        replace(measured, rim=[*measured.rim, replace(rim, magnitude=size)]).solve(errors=TYPICAL)
        for size in (0.98, 1.0)
    )

    assert worst_error(stated) < 1e-4
    assert not stated.notices
    assert "miss a common circle" in unstated.notices[0]


def test_two_rim_standards_are_left_out_with_a_notice():
    solution = measure(NONE, rim_count=2).solve()

    assert "it takes three, and there are 2" in solution.notices[0]
    assert worst_error(solution) < 1e-6


def test_the_circle_method_makes_no_rim_correction():
    measured = measure(rim_count=4)

    with_rim, without = measured.solve("circle"), replace(measured, rim=[]).solve("circle")

    np.testing.assert_allclose(with_rim.reflections.gamma, without.reflections.gamma, rtol=1e-12)
    assert with_rim.notices == ("The circle method does not use the offset shorts and opens.",)


@pytest.mark.parametrize("standards", [False, True])
def test_passes_that_share_no_positions_fall_back_to_the_circle_method(standards):
    measured = measure(NONE, standards=standards)
    measured.states[1] = measure(NONE, standards=standards, positions_mm=POSITIONS_MM + 1).states[1]

    solution = measured.solve()

    assert solution.method == "circle"
    assert "do not share enough positions" in solution.notices[0]
    assert worst_error(solution) < 5e-4


def test_sweeps_are_paired_by_position_and_not_by_order():
    measured = measure(NONE)
    measured.states[0] = some_rows(measured.states[0], slice(3, None, 2))
    bench = replace(measured.bench, reference=some_rows(measured.bench.reference, slice(0, 15)))

    solution = replace(measured, bench=bench).solve()

    assert solution.method == "joint"
    assert worst_error(solution) < 1e-6
    assert "left out 1 of the sweeps of 'free'" in solution.notices[0]


@pytest.mark.parametrize("noise", [0.0, 2e-4, 3e-3])
@pytest.mark.parametrize("name", ["cap", "reference"])
def test_a_pass_that_does_not_move_is_refused_by_name(name, noise):
    measured = measure()
    sweeps = sweeps_of(measured, name)
    sweeps[:] = sweeps[0] + noise * np.random.default_rng(0).normal(size=sweeps.shape)

    with pytest.raises(InputError, match=f"'{name}' do not move"):
        measured.solve()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda p: some_rows(p, [0, 1]), "three or more"),
        (lambda p: some_rows(p, [0, 1, 2, 2]), "one sweep at each"),
        (lambda p: replace(p, values=p.values[:, 1:]), "shape"),
        (lambda p: replace(p, values=p.values * np.nan), "not a number"),
    ],
)
def test_a_misshapen_pass_is_refused(spoil, cause):
    measured = measure()
    measured.states[1] = spoil(measured.states[1])

    with pytest.raises(InputError, match=cause):
        measured.solve()


def test_other_unusable_input_is_refused():
    with pytest.raises(InputError, match="no method named"):
        measure().solve("best")
    measured = measure(standards=True)
    measured.bench.gamma[1] = measured.bench.gamma[0]
    with pytest.raises(InputError, match="three different reflections"):
        measured.solve()
    measured = measure(rim_count=3)
    measured.rim[0] = replace(measured.rim[0], magnitude=1.2)
    with pytest.raises(InputError, match="said to reflect"):
        measured.solve()


SPOILS = {
    "zero": lambda x, rng: 0 * x,
    "one": lambda x, rng: 0 * x + 1,
    "real": lambda x, rng: x.real,
    "conjugate": lambda x, rng: x.conj(),
    "huge": lambda x, rng: 1e5 * x,
    "tiny": lambda x, rng: 1e-200 * x,
    "noise": lambda x, rng: rng.normal(size=(*x.shape, 2)) @ [1, 1j],
    "shuffled": lambda x, rng: rng.permutation(x),
    "rounded": lambda x, rng: x.round(0),
}


def check_spoilt(seed, how, part, method, steps, points, stated):
    rng = np.random.default_rng(seed)
    frequency_hz = np.linspace(rng.choice([0, 1e9]), 2e9, points + 1)[rng.integers(2) :]
    options = [{}, {"rim_count": 3}, {"standards": True}][seed % 3]
    gamma, positions_mm = GAMMA[:, : len(frequency_hz)], np.linspace(0, 60, steps)
    errors = [NONE, TYPICAL][seed % 2]
    measured = benches.measure(
        frequency_hz, gamma, errors, seed, positions_mm=positions_mm, **options
    )
    bench = measured.bench
    arrays = [x.values for x in (*measured.states, *(r.measured for r in measured.rim))]
    if options.get("standards"):
        arrays += [bench.gamma, *(standard.values for standard in bench.passes)]
    else:
        arrays += [bench.s, bench.reference.values]
    array = arrays[rng.integers(len(arrays))]
    array[part] = SPOILS[how](array[part], rng)
    try:
        solution = measured.solve(method, stated)
    except InputError:
        return
    reflections = solution.reflections
    fitted = [x for fit in solution.fits for x in (fit.centre, fit.radius, fit.residuals)]
    for values in (reflections.gamma, solution.noise, *reflections.components.values(), *fitted):
        assert np.isfinite(values).all()
    assert (np.abs(reflections.gamma).max(axis=0)[~flagged(solution)] < 1.3).all()


spoilt_benches = given(
    st.integers(0, 10**6),
    st.sampled_from(sorted(SPOILS)),
    st.sampled_from([np.s_[:], np.s_[:1], np.s_[1:], np.s_[:, :1], np.s_[::2]]),
    st.sampled_from(METHODS),
    st.sampled_from([3, 4, 6, 10]),
    st.sampled_from([1, 2, 12]),
    st.sampled_from([NONE, TYPICAL, ErrorModel()]),
)


def test_spoilt_input_gives_finite_results_or_a_refusal():
    settings(max_examples=60, deadline=None, derandomize=True)(spoilt_benches(check_spoilt))()


@pytest.mark.slow
def test_much_spoilt_input_gives_finite_results_or_a_refusal():
    settings(max_examples=1000, deadline=None, derandomize=True)(spoilt_benches(check_spoilt))()
