"""What every motorized stage promises, in process and on the wire, judged by the true carriage."""

import _thread
import random
import signal
import sys
import time
from functools import partial

import pytest
from pytest import approx  # noqa: PT013

from tests.support.stages import PLAY_MM, rig
from vnactl.errors import InputError, InstrumentError, LinkError, PositionLostError
from vnactl_sim.stages import TWINS
from vnactl_sim.wire import LINK_FAULTS

POSIX = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no pseudo-terminals")
KINDS = [
    pytest.param(("simulated", False), id="simulated"),
    *(pytest.param((name, False), id=f"{name}-socket") for name in TWINS),
    *(pytest.param((name, True), id=f"{name}-pty", marks=POSIX) for name in TWINS),
]
STEP_MM = 0.005  # The coarsest twin's step, through a trombone, is twice this.


@pytest.fixture(params=KINDS)
def kind(request):
    return request.param


@pytest.fixture
def make(kind):
    return partial(rig, kind[0], pty=kind[1])


@pytest.fixture
def homed(make):
    with make() as bench:
        bench.stage.open()
        bench.stage.home()
        yield bench


@pytest.fixture
def interrupt():
    """Return what presses Ctrl-C, which works even where the test run was told to ignore it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield _thread.interrupt_main
    signal.signal(signal.SIGINT, before)


def zeroed_at(bench, position_mm):
    bench.stage.open()
    if type(bench.stage).__name__ == "NewportSmcStage":
        bench.stage.home()  # It does not move otherwise.
        bench.stage.move_to(position_mm + 3)
    bench.zero_at(position_mm)
    bench.carriage.strokes_mm.clear()


def arrives(bench, position_mm):
    bench.stage.move_to(position_mm)
    at_rest = bench.carriage.time_left_s() == 0
    return at_rest and bench.carriage.position_mm() == approx(position_mm, abs=STEP_MM)


def test_opening_and_closing_move_nothing(make):
    with make() as bench:
        info = bench.stage.open()
        bench.stage.close()
        bench.stage.close()

    assert info.identity
    assert (info.motorized, info.referenced, info.position_mm) == (True, False, None)
    assert bench.carriage.strokes_mm == []


def test_it_does_not_move_without_a_reference(make):
    with make() as bench:
        bench.stage.open()
        with pytest.raises(PositionLostError, match="does not know where it is"):
            bench.stage.move_to(5)

    assert bench.carriage.strokes_mm == []


@pytest.mark.parametrize(
    "coupling", [{}, {"direction": -1, "room_mm": 60.0, "line_per_travel": 2.0}], ids=str
)
def test_a_homed_stage_reaches_positions_in_any_order_despite_the_play(make, coupling):
    with make(**coupling) as bench:
        bench.stage.open()
        bench.stage.home()

        for position_mm in (0, 5, 75, 0, 0, 0.05, 33.333, 33.3, 74.9):
            assert arrives(bench, position_mm)


def test_a_pass_makes_no_needless_travel(make):
    with make() as bench:
        zeroed_at(bench, 0)
        assert bench.carriage.position_mm() == 0

        for position_mm in (0, 5, 5, 5.5, 10, 0):
            assert arrives(bench, position_mm)

    assert bench.carriage.strokes_mm == [-1, 1, 5, 0.5, 4.5, -11, 1]


def test_a_first_position_on_the_limit_is_reached_alike_in_every_pass(make):
    with make(limits_mm=(0.0, 10.0)) as bench:
        zeroed_at(bench, 0)

        for _ in range(2):
            bench.stage.move_to(0)
            assert bench.carriage.position_mm() == approx(PLAY_MM, abs=STEP_MM)
            assert arrives(bench, 10)

    assert bench.carriage.strokes_mm == [1, -1, 10, -10, 10]


@pytest.mark.parametrize("position_mm", [-2.01, 75.01, float("nan")])
def test_a_position_beyond_the_limits_is_refused_before_any_move(homed, position_mm):
    homed.carriage.strokes_mm.clear()

    with pytest.raises(InputError, match="limits"):
        homed.stage.move_to(position_mm)

    assert homed.carriage.strokes_mm == []
    assert arrives(homed, 75)


def test_it_settles_after_a_move(make):
    with make(settle_s=0.1, time_scale=1.0, speed_mm_s=1e4) as bench:
        bench.stage.open()
        bench.stage.home()
        started = time.monotonic()
        bench.stage.move_to(5)

        assert time.monotonic() - started >= 0.1


def test_reconnecting_keeps_a_reference_that_still_holds(homed):
    homed.stage.move_to(20)

    info = homed.stage.open()

    assert (info.referenced, info.position_mm) == (True, approx(20, abs=STEP_MM))
    assert arrives(homed, 25)


def test_an_interrupt_stops_the_motor_and_keeps_the_position(homed, interrupt):
    homed.stage.move_to(0)
    homed.carriage.during_next_move(interrupt)

    with pytest.raises(KeyboardInterrupt):
        homed.stage.move_to(75)

    assert homed.carriage.time_left_s() == 0
    assert homed.carriage.position_mm() < 70
    assert arrives(homed, 10)


def test_an_interrupt_stops_homing_and_leaves_no_reference(make, interrupt):
    with make(room_mm=60.0) as bench:
        bench.stage.open()
        bench.carriage.during_next_move(interrupt)

        with pytest.raises(KeyboardInterrupt):
            bench.stage.home()

        assert bench.carriage.time_left_s() == 0
        with pytest.raises(PositionLostError):
            bench.stage.move_to(5)


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["stage-alarm", "controller-reset", "stall"])
def test_homing_that_a_fault_breaks_off_gives_no_reference(make, fault):
    with make(room_mm=60.0, timeout_s=1.5) as bench:
        bench.stage.open()
        bench.carriage.during_next_move(lambda: bench.inject(fault))

        with pytest.raises(InstrumentError, match="Homing failed"):
            bench.stage.home()
        with pytest.raises(PositionLostError):
            bench.stage.move_to(5)

        bench.stage.home()
        assert arrives(bench, 5)


@pytest.mark.parametrize("fault", ["stage-alarm", "controller-reset"])
@pytest.mark.parametrize("when", ["at rest", "in motion", "before a reconnect"])
def test_a_fault_costs_the_position_until_it_is_homed(homed, fault, when):
    homed.stage.move_to(5)
    if when == "in motion":
        homed.carriage.during_next_move(lambda: homed.inject(fault))
    else:
        homed.inject(fault)
    if when == "before a reconnect":
        if fault == "stage-alarm" and type(homed.stage).__name__ == "GrblStage":
            pytest.skip("It is silent for seconds; test_grbl.py has this case")
        assert not homed.stage.open().referenced

    for _ in range(2):
        with pytest.raises(PositionLostError):
            homed.stage.move_to(70)

    homed.stage.home()
    assert arrives(homed, 70)


def test_a_reset_on_the_way_back_to_a_hand_set_zero_is_not_taken_for_arrival(make):
    with make(limits_mm=(0.0, 75.0)) as bench:
        zeroed_at(bench, 0)
        bench.stage.move_to(75)
        bench.carriage.during_next_move(lambda: bench.inject("controller-reset"))

        with pytest.raises(PositionLostError):
            bench.stage.move_to(0)


@pytest.mark.parametrize("fault", ["stage-alarm", "controller-reset"])
def test_a_new_zero_restores_the_position_after_a_fault(kind, make, fault):
    if kind[0] == "newport-smc":
        pytest.skip("It can only be homed")
    with make() as bench:
        zeroed_at(bench, 0)
        bench.stage.move_to(30)
        bench.inject(fault)
        with pytest.raises(PositionLostError):
            bench.stage.move_to(35)

        bench.zero_at(0)

        assert arrives(bench, 35)


def test_a_stall_costs_the_position(kind, homed):
    if kind[0] == "grbl":
        pytest.skip("It has no encoder; test_grbl.py shows what happens instead")
    homed.stage.move_to(5)
    homed.inject("stall")

    with pytest.raises(PositionLostError):
        homed.stage.move_to(10)

    homed.stage.home()
    assert arrives(homed, 10)


def test_after_a_dropped_link_it_refuses_to_move_until_it_is_opened_again(make):
    with make(timeout_s=0.3 if make.keywords["pty"] else 10) as bench:
        persist(bench, lambda: None)
        bench.inject("drop")

        for _ in range(2):
            with pytest.raises(LinkError):
                bench.stage.move_to(5)

        persist(bench, lambda: bench.stage.move_to(5))
        assert bench.carriage.position_mm() == approx(5, abs=STEP_MM)


def persist(bench, action, *, reopen=True, refer=None):
    """Do as a session does: reconnect after a fault, and refer the stage again if it is lost."""
    refer, lost = refer or bench.stage.home, False
    for _ in range(40):
        try:
            if reopen:
                lost, reopen = bench.stage.open().position_mm is None, False
            if lost:
                refer()
                lost = False
            return action()
        except PositionLostError:
            lost = True
        except InstrumentError:
            reopen = True
            time.sleep(0.02)
    pytest.fail("The stage did not recover")


def run_schedule(name, pty, seed):
    draw = random.Random(f"{name}{pty}{seed}")
    by_hand = name != "newport-smc" and draw.random() < 0.5
    faults = [*LINK_FAULTS, "stage-alarm", "controller-reset", *["stall"] * (name != "grbl")]
    twin = {"locks": draw.random() < 0.5} if name == "grbl" else {}
    with rig(name, pty=pty, twin=twin, timeout_s=0.15, limits_mm=(-1.0, 75.0)) as bench:
        if bench.server:
            bench.server.line.unplug_s = 0.03
        refer = partial(bench.zero_at, -1) if by_hand else None
        persist(bench, lambda: None, refer=refer)
        for position_mm in (0, 25, 50, 0, 25):
            for fault in draw.sample(faults, draw.choice([0, 0, 1, 2])):
                bench.inject(fault, after_replies=draw.randrange(6))
            persist(bench, partial(bench.stage.move_to, position_mm), reopen=False, refer=refer)
            assert bench.carriage.position_mm() == approx(position_mm, abs=STEP_MM), seed


@pytest.mark.slow
def test_random_faults_never_leave_it_at_a_wrong_position(kind):
    for seed in range(8):
        run_schedule(*kind, seed)
