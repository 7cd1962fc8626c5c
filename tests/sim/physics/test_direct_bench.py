from dataclasses import replace

import numpy as np
import pytest

from tests.sim.physics.test_bench import NO_ERRORS, wired_bench
from vnactl.bench import Connector, Prompt, Wiring
from vnactl_sim.physics.antennas import Band, TunedAntenna
from vnactl_sim.physics.bench import ATTENUATED, Inventory, VirtualBench
from vnactl_sim.physics.motion import Hands
from vnactl_sim.physics.parts import Pigtail
from vnactl_sim.rig import Fault, Rig

FREQUENCY_HZ = np.linspace(768e6, 968e6, 21)
ANTENNA = TunedAntenna.of([Band(868e6)])


def on_port_1(part, name="", shield=None):
    return Wiring(((Connector("analyzer", "1"), Connector(part, name)),), shield)


FREE, CAPPED = on_port_1("antenna"), on_port_1("antenna", shield="")


def make_rig(faults=(), **inventory):
    bench = VirtualBench(Inventory(errors=NO_ERRORS, antenna=ANTENNA, **inventory))
    return Rig(bench, time_scale=0, faults=faults)


def read(rig, wiring=None, step=None):
    if step:
        rig.turn_to(step, "direct")
    if wiring:
        rig.operator.ask(Prompt("", wiring=wiring))
    return rig.bench.measure(FREQUENCY_HZ, corrected=True)[:, 0, 0]


def watch(rig, wiring):
    """Return every sweep of an unprompted change, and one more, with what was happening."""
    rig.operator.begin(wiring)
    traces = []
    while rig.bench.in_motion:
        traces.append(read(rig))
    traces.append(read(rig))
    return np.array(traces), rig.bench.moments[-len(traces) :]


def test_standards_stand_at_the_far_end_of_the_pigtail():
    rig = make_rig(pigtail=Pigtail(0.5, 1e-9))

    open_end, short = (read(rig, on_port_1("rim", name)) for name in ("open", "short"))
    cable = (open_end - short) / 2

    assert 20 * np.log10(np.abs(cable[10])) == pytest.approx(-1.0, abs=0.03)
    assert np.angle(cable[1] / cable[0]) == pytest.approx(-2 * np.pi * 10e6 * 2e-9, rel=0.01)
    assert np.abs(read(rig, FREE) - cable * ANTENNA.free(FREQUENCY_HZ)).max() < 0.1
    assert np.allclose(read(rig, on_port_1("standard", "open")), 1)


def test_an_offset_standard_is_a_quarter_turn_round_in_the_antenna_s_band():
    assert read(make_rig(), on_port_1("rim", "offset-open"))[10] == pytest.approx(-1j)


def test_the_hybrid_bench_at_another_band_is_the_paper_s_one_scaled():
    readings = []
    for band_hz in (1.5e9, 433e6):
        bench = wired_bench(errors=NO_ERRORS, antenna=TunedAntenna.of([Band(band_hz)]))
        bench.gauges["stretcher"] = lambda band_hz=band_hz: 20 * 1.5e9 / band_hz
        readings.append(bench.measure(band_hz * np.linspace(0.8, 1.2, 9), corrected=True))

    assert np.abs(readings[0] - readings[1]).max() < 0.005  # The longer line loses a little more.


def test_the_attenuator_takes_its_loss_twice_from_a_reflection():
    rig = make_rig(attenuator_db=3.0)

    padded, bare = (read(rig, on_port_1("antenna", name, "")) for name in (ATTENUATED, ""))

    assert np.abs(padded) == pytest.approx(0.501 * np.abs(bare), abs=0.03)


def test_a_reseated_cap_reads_slightly_differently_only_if_asked():
    for reseating, (least, most) in {0: (0, 0), 1: (1e-4, 0.05)}.items():
        rig = make_rig(reseating=reseating)
        assert least <= np.abs(read(rig, CAPPED, 1) - read(rig, CAPPED, 2)).max() <= most


def test_a_cap_leak_stays_and_spoils_only_the_capped_reading():
    sound, leaky = make_rig(), make_rig([Fault("cap-leak", 1)])

    np.testing.assert_allclose(read(leaky, FREE, 1), read(sound, FREE, 1), rtol=1e-12)
    assert np.abs(read(leaky, CAPPED, 2)).min() < np.abs(read(sound, CAPPED, 2)).min() - 0.03


def test_a_resumed_lot_meets_the_same_sample():
    fresh, used = (Rig(VirtualBench(Inventory(antenna=ANTENNA)), time_scale=0) for _ in range(2))
    used.operator.pick_up("A")
    read(used, FREE, 1)
    other = read(used, CAPPED, 2)
    for rig in (fresh, used):
        rig.operator.pick_up("B")
    read(used, FREE, 1)

    np.testing.assert_allclose(read(fresh, CAPPED, 2), this := read(used, CAPPED, 2), rtol=1e-12)
    assert np.abs(this - other).max() > 0.01


@pytest.mark.parametrize("seed", range(8))
def test_a_sweep_is_called_undisturbed_only_if_it_reads_one_end_of_the_change(seed):
    rig = make_rig(seed=seed)
    rig.operator.hands = Hands(slowness=0.5 + seed / 4)
    before = read(rig, on_port_1("standard", "load"))
    for step, (sample, wiring) in enumerate([("1", FREE), ("1", CAPPED), ("2", FREE)], 1):
        rig.turn_to(step, "direct")
        rig.operator.pick_up(sample)
        traces, moments = watch(rig, wiring)
        after = rig.bench.reflection(FREQUENCY_HZ, wiring.shield, 0.0)
        at_rest = [np.allclose(t, before) or np.allclose(t, after) for t in traces]

        assert at_rest == [not moment.disturbed for moment in moments]
        assert np.allclose(traces[-1], after)
        assert sum(moment.moving for moment in moments) >= 2
        assert np.abs(traces).max() < 1 + 1e-12
        before = after


def test_the_cap_may_be_set_down_twice_with_the_hand_nearly_still_between():
    rig = make_rig()
    rig.operator.hands = Hands(slowness=3, pause_chance=0, twice_chance=1)
    read(rig, FREE)

    traces, moments = watch(rig, CAPPED)
    held = [n for n, moment in enumerate(moments) if moment.hand_near and not moment.moving]

    assert len(held) >= 6
    assert min(moment.end.cover for moment in moments[held[-1] :]) < 0.7
    assert 1e-3 < np.abs(np.diff(traces[held], axis=0)).max() < 0.1
    assert np.abs(traces[held] - traces[-1]).max(axis=1).min() > 0.03


def test_a_key_ends_the_motion_and_an_untriggered_sweep_does_not_advance_it():
    rig = make_rig()
    read(rig, FREE)
    rig.operator.begin(replace(FREE, shield=""))
    for _ in range(40):
        rig.bench.measure(FREQUENCY_HZ, corrected=True, triggered=False)
    assert rig.bench.in_motion

    assert np.allclose(read(rig, CAPPED), rig.bench.reflection(FREQUENCY_HZ, "", 0.0))
    assert not rig.bench.moments[-1].disturbed
