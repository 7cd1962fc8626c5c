"""Where models of one family differ, or the manual is silent, the drivers assume the least."""

import pytest

from tests.support.analyzers import assert_measures, operate, refuse, rig
from tests.support.commands import command
from vnactl.bench import SweepRequest
from vnactl.errors import InputError, InstrumentError, LinkError
from vnactl_drivers.analyzers.scpi.identity import family_of

QUICK = SweepRequest(1e9, 2e9, 11, 1e4)


@pytest.mark.parametrize("answers", ["a line each", "first only"])
@pytest.mark.parametrize(
    "name", ["siglent-sna", "copper-mountain", "anritsu-shockline", "keysight-pna"]
)
def test_two_queries_in_one_message_need_not_be_answered_in_one(name, answers):
    with rig(name, timeout_s=2) as bench:
        bench.twin.two_queries = answers
        state = assert_measures(bench)
        assert (state.corrected, state.if_bandwidth_hz) == (True, 1000)


@pytest.mark.parametrize("name", ["keysight-ena", "copper-mountain", "siglent-sna"])
def test_a_point_trigger_is_switched_off_for_the_run(name):
    with rig(name) as bench:
        operate(bench, "TRIG:POIN ON")
        assert_measures(bench)


def test_an_e5080a_takes_no_argument_to_its_catalog():
    with rig("keysight-pna/E5080A", timeout_s=2) as bench:
        assert_measures(bench)


def test_an_old_pna_gives_its_axis_through_sense():
    with rig("keysight-pna/N5230C", timeout_s=2) as bench:
        bench.twin.commands["CALC<c>:X?"] = refuse
        assert_measures(bench)


def test_a_znl_need_not_say_which_channel_is_active():
    with rig("rohde-schwarz/ZNL6", timeout_s=2) as bench:
        bench.twin.commands["INST:NSEL?"] = refuse
        assert_measures(bench)


def test_a_fieldfox_may_have_been_left_big_endian():
    with rig("keysight-fieldfox/N9914A") as bench:
        operate(bench, "FORM:BORD NORM")
        assert_measures(bench)


def test_a_fieldfox_on_high_power_is_levelled_although_its_level_reads_as_requested():
    with rig("keysight-fieldfox") as bench:
        operate(bench, "SOUR:POW:ALC:MODE HIGH")
        assert bench.start().power_dbm is None
        assert bench.start(SweepRequest(power_dbm=-5)).power_dbm == -5
        assert bench.twin._other_value("SOUR:POW:ALC:MODE") == "MAN"


@pytest.mark.parametrize(
    "kind",
    ["rohde-schwarz/ZND", "keysight-fieldfox/N9923A", "copper-mountain/TR1300", "hp-8753/8753ET"],
)
def test_an_analyzer_that_drives_one_port_asks_for_one_path(kind):
    with rig(kind) as bench, pytest.raises(InputError, match="one_path"):
        bench.start()
    with rig(kind, one_path=True) as bench:
        assert_measures(bench)


@pytest.mark.parametrize(
    ("identity", "family"),
    [
        ("Rohde&Schwarz,ZNH26,1,V1.30", None),
        ("Rohde&Schwarz,ZVH8,1,V1.90", None),
        ("Rohde&Schwarz,ZVL-6,1,3.32", None),
        ("Rohde-Schwarz,ZNLE6-2Port,1,1.40", "rohde-schwarz"),
        ("CMT, TR1300/1, 1, 21.1", None),
        ("CMT, R60, 1, 21.1", None),
        ("Planar, Planar TR5048, 1, 21.1", None),
        ("CMT, SC5090, 1, 21.1", "copper-mountain"),
        ("Planar, Planar 804/1, 1, 21.1", "copper-mountain"),
        ("ANRITSU,MS46122B,1,V2020.7.1,1", "anritsu-shockline"),
        ("ANRITSU,MS4647B,1,V2.3", "anritsu-shockline"),
        ("Anritsu,MS2038C,1,1.0", None),
        ("ANRITSU,MS4623B,1,1.0", None),
        ("Agilent Technologies,8753ES,1,7.74", "hp-8753"),
        ("HEWLETT PACKARD,8722D,0,6.14", "hp-8753"),
        ("HEWLETT PACKARD,8714ES,0,1", None),
    ],
)
def test_a_driver_claims_only_the_models_it_was_written_for(identity, family):
    assert family_of(identity) == family


def test_an_unknown_model_is_told_what_to_try():
    with rig("copper-mountain/TR1300", driver="auto") as bench:
        with pytest.raises(InputError, match=r"(?s)TR1300.*driver: copper-mountain.*--trace"):
            bench.analyzer.open()
        assert bench.sent() == ["*IDN?"]


def test_a_driver_named_for_an_unknown_model_says_so_and_does_not_blame_the_cable():
    with rig("rohde-schwarz", timeout_s=1) as bench:
        bench.twin.commands["*IDN?"] = lambda _: "Rohde&Schwarz,ZNH26,1,V1.30"
        assert "not written for" in bench.insist(bench.start)[0].warnings[-1]
        bench.twin.commands.handlers["CALCulate<c>:PARameter:SDEFine"] = refuse
        bench.twin.commands._find.cache_clear()
        with pytest.raises(InstrumentError, match=r"not written for.*--trace"):
            bench.start()


def test_a_reverse_path_that_is_accepted_and_never_measured_asks_for_one_path():
    with rig("siglent-sna") as bench:
        bench.start()
        bench.twin._sweeper_of[1]._ports_to_drive = lambda: {1}
        with pytest.raises(InstrumentError, match="one_path"):
            bench.measure()


def test_a_librevnas_own_traces_are_used():
    with rig("librevna") as bench:
        bench.start()
        assert len(bench.twin.panel.channels[1].traces) == 4


def test_an_old_librevna_gui_is_asked_for_the_device():
    with rig("librevna/1.6.0") as bench:
        assert "SIMULATED" in bench.analyzer.open().identity
        bench.twin.serial = "Not connected"
        with pytest.raises(LinkError, match="no LibreVNA is connected"):
            bench.analyzer.open()


def test_a_librevnas_first_tab_is_made_the_active_one():
    with rig("librevna") as bench:
        bench.twin.second_tab = True
        assert_measures(bench)


def test_a_librevnas_overload_is_caught_before_the_idle_device_forgets_it():
    with rig(
        "librevna", calibrated=SweepRequest(1e9, 2e9, 21, 100), time_scale=1, timeout_s=4
    ) as bench:
        bench.start()
        bench.twin.overloads = True
        with pytest.raises(InstrumentError, match="overloaded"):
            bench.measure()


def test_a_librevnas_overload_is_caught_although_its_record_was_up_before_the_sweep():
    with rig("librevna", time_scale=1) as bench:
        bench.start()
        bench.twin.panel.channels[1].continuous = True
        bench.twin.overloads = True
        with pytest.raises(InstrumentError, match="overloaded"):
            bench.measure()


def test_a_librevna_is_unlocked_only_if_it_says_so_while_it_sweeps():
    with rig("librevna", calibrated=QUICK, timeout_s=2) as bench:
        bench.twin.unlocked = "when idle"
        assert_measures(bench)
        bench.twin.unlocked = "always"
        bench.start()
        with pytest.raises(InstrumentError, match="unlocked"):
            bench.measure()


def test_a_shockline_with_no_power_in_dbm_and_no_averaging_still_averages():
    with rig("anritsu-shockline/MS46122B") as bench:
        state = assert_measures(bench, SweepRequest(averages=3))
        assert (state.power_dbm, state.averages) == (None, 3)
        assert bench.sent()[-1] == "RTL"
        with pytest.raises(InputError, match="sweep"):
            bench.start(SweepRequest(power_dbm=-5))


def test_sweep_has_an_option_for_each_key_that_its_advice_names(tmp_path):
    with rig("rohde-schwarz/ZND") as bench:
        sweep = ("sweep", bench.server.resource, tmp_path / "a.s2p")
        assert "set --one-path" in " ".join(command(*sweep).stderr.split())
        assert "in --channel" in " ".join(command(*sweep, "--channel", 3).stderr.split())
        assert command(*sweep, "--one-path", "--channel", 1).exit_code == 0
