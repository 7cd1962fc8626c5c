"""Hands-free readings: never in motion, never of the wrong thing, and the keys still work."""

import numpy as np
import pytest

import vnactl
from benchmarks.hands_free import CASES, Tally, draw
from tests.support.lots import small
from tests.support.runs import Heard, Scripted, gamma_error, short
from vnactl.session import events
from vnactl.session.hands_free import AsBefore, Capped, Connected, Steadiness, Swapped, Uncovered

X = np.linspace(-8, 8, 201)  # Detuning, in half bandwidths.
CABLE = np.exp(-0.3j * X)
OPEN = CABLE + 0j


def antenna(resistance=1.0, reactance=0.0):
    z = resistance + 1j * (X + reactance)
    return CABLE * (z - 1) / (z + 1)


FREE, CAPPED = antenna(), antenna(0.3, 1.0)


def steady_after_s(trace_at, sweep_s, noise=5e-4, for_s=12.0):
    steadiness, random = Steadiness(3.0, 4e-4), np.random.default_rng(1)
    for now_s in np.arange(0, for_s, sweep_s):
        added = noise * (random.normal(size=X.size) + 1j * random.normal(size=X.size))
        if steadiness.add(trace_at(now_s) + added, now_s):
            return now_s
    return None


@pytest.mark.parametrize("sweep_s", [0.05, 0.4])
@pytest.mark.parametrize(
    ("noise", "wait_s"), [(0, 3), (1e-2, 6), (np.where(X > 5, 5e-3, 1e-4), 3), ((X == 0) * 0.01, 3)]
)
def test_noise_of_any_shape_is_steady_and_much_of_it_is_watched_longer(sweep_s, noise, wait_s):
    assert wait_s <= steady_after_s(lambda _: FREE, sweep_s, noise) < wait_s + 2


@pytest.mark.parametrize("sweep_s", [0.05, 0.4, 2.5])
@pytest.mark.parametrize(
    "trace_at",
    [
        lambda s: antenna(reactance=0.001 * s),  # In 50 ms that is a twentieth of the noise.
        lambda s: antenna(reactance=0.004 * np.sin(7 * s)),
        lambda _: FREE * np.nan,
    ],
    ids=["creep", "tremor", "no data"],
)
def test_a_slight_movement_is_not_steady_at_any_sweep_rate(trace_at, sweep_s):
    assert steady_after_s(trace_at, sweep_s) is None


def test_in_a_room_where_people_move_it_takes_longer():
    waited_s = steady_after_s(lambda s: antenna(reactance=0.002 * np.sin(s)), 0.4, 1e-4, 30)
    assert 15 <= waited_s < 16


def seen(expectation, *traces):
    return [expectation(trace) for trace in traces]


def test_an_open_port_or_a_capped_antenna_is_not_free_space():
    assert seen(Connected(None), CAPPED, OPEN, FREE) == [False, False, True]


def test_the_last_sample_uncovered_is_not_the_next_one_but_its_twin_after_an_open_port_is():
    swapped = Swapped(Uncovered(FREE, CAPPED))
    touched = antenna(1.2, 0.3)
    assert seen(swapped, CAPPED, FREE, touched, OPEN, FREE) == [False] * 4 + [True]


def test_a_sample_that_was_changed_before_its_name_was_given_must_read_differently():
    last = Uncovered(FREE, CAPPED)
    assert [Swapped(last)(trace) for trace in (FREE, antenna(reactance=0.2))] == [False, True]


def test_a_hand_is_no_cap_and_a_cap_must_be_lifted_before_it_counts_again():
    assert seen(Capped(FREE, None, None, print), antenna(1.4, 1), CAPPED) == [False, True]
    assert seen(Capped(FREE, CAPPED, None, print), CAPPED, FREE, CAPPED) == [False, False, True]


def test_a_cap_after_an_open_port_may_cover_another_antenna_and_is_not_taken():
    warnings = []
    capped = Capped(FREE, None, None, lambda: warnings.append(1))
    assert (seen(capped, FREE, OPEN, FREE, CAPPED, CAPPED), warnings) == ([False] * 5, [1])


def test_the_last_sample_under_its_cap_is_not_the_open_pigtail():
    assert seen(AsBefore(OPEN, CAPPED), CAPPED, OPEN) == [False, True]
    assert seen(AsBefore(OPEN, 0.95 * OPEN), 0.95 * OPEN) == [False]


def test_a_run_rings_after_each_reading_and_saves_the_antenna_at_rest(tmp_path):
    heard = Heard()
    config = small(simulation={"hands": {"slowness": 3, "twice_chance": 1}})

    result = vnactl.run(config, tmp_path, hands_free=True, listener=heard, report=False)

    order = [type(each) for each in heard if isinstance(each, events.Saved | events.ComeBack)]
    assert order == [events.Saved, events.ComeBack] * 2
    assert gamma_error(result, tmp_path) < 0.04


def test_a_key_still_answers_and_retakes(tmp_path):
    heard, person = Heard(), Scripted(("Put the cap", "retake"))
    vnactl.run(small(), tmp_path, hands_free=True, operator=person, listener=heard, report=False)
    assert heard.set_aside == ["direct/free.s1p"]


def test_a_plan_with_no_direct_reading_says_so(tmp_path):
    heard, config = Heard(), short(session={"direct": False})
    vnactl.run(config, tmp_path, hands_free=True, listener=heard, report=False)
    assert any("Answer with the keys" in notice.text for notice in heard.of(events.Notice))


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        "usual hands",
        "slow hands, cap set down twice",
        "the same, sweeps of 1 to 5 s",
        "last sample left uncovered for 5 to 20 s",
        "cap left askew for 1 to 2 s",
    ],
)
def test_no_sweep_of_a_lot_is_saved_before_the_operator_has_finished(case):
    tally = Tally()
    for seed in range(3):
        tally.measure(*draw(CASES[case], seed), samples=3)

    assert tally.saved >= 18
    assert (tally.moving, tally.held, tally.early, tally.keys) == (0, 0, 0, 0)
