"""The SCPI drivers against twins that were left in awkward states, or that lack commands."""

import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import replace

import pytest

from tests.support.analyzers import (
    KEEP,
    NOISE,
    SCPI,
    assert_measures,
    driver_class,
    operate,
    refuse,
    rig,
)
from vnactl.bench import AnalyzerSettings, SweepRequest
from vnactl.errors import CalibrationError, InputError, InstrumentError, LinkError
from vnactl_drivers.analyzers.scpi.identity import family_of
from vnactl_sim.wire import LINK_FAULTS

MODELS = [*SCPI, "keysight-pna/N5230C", "keysight-ena/E5062A", "rohde-schwarz/ZVA8"]
EVERYTHING = SweepRequest(1.2e9, 1.7e9, 11, 10_000, -20, 2)

AWKWARD = [
    ("rohde-schwarz", "TRIG:SOUR EXT"),
    ("keysight-pna", "INIT:CONT OFF", "FORM REAL,32", "SENS:AVER:COUN 7", "SENS:AVER ON"),
    ("keysight-pna", "SENS:SWE:MODE HOLD", "SENS:AVER:MODE POIN;COUN 4;STAT ON"),
    ("keysight-pna", "CALC:PAR:MOD 'S22'", "CALC2:PAR:EXT 'other','S21'", "TRIG:SOUR EXT"),
    ("keysight-pna/N5230C", "CALC:PAR:EXT 'S21',S12", "CALC:PAR:SEL 'S21'"),
    ("keysight-ena", "CALC:PAR:COUN 3", "CALC:PAR2:DEF S12", "CALC:PAR2:SEL", "INIT:CONT 0"),
    ("keysight-ena", "INIT2:CONT 1", "FORM:DATA REAL32", "SENS:AVER:COUN 5", "SENS:AVER 1"),
    ("keysight-ena/E5062A", "CALC:PAR:COUN 4", "SENS:AVER:COUN 3", "SENS:AVER 1"),
    ("keysight-fieldfox", "CALC:PAR:COUN 4", "CALC:PAR1:DEF S22", "AVER:COUN 5", "INIT:CONT 0"),
    ("keysight-fieldfox", "AVER:MODE POINT", "AVER:COUN 5", 'INST "SA"'),
    ("rohde-schwarz", "FORM:BORD NORM", "SWE:COUN 2", "AVER:COUN 6", "AVER ON"),
    ("rohde-schwarz", "CALC:PAR:SDEF 'Trc2','S21'", "INIT:CONT OFF", "FORM REAL,32"),
    ("siglent-sna", "FORM:DATA REAL", "SENS:AVER:COUN 3", "SENS:AVER 1", "CALC:PAR1:DEF S22"),
    ("librevna", "VNA:TRAC:PARAM S21 S12", "VNA:TRAC:PAUSE S11", "VNA:TRAC:DEL S22"),
    ("librevna", "VNA:ACQ:STOP", "DEV:MODE SA"),
]

# What the makers' manuals, or drivers in use, do not confirm for the family.
UNCONFIRMED = {
    "keysight-pna": ["CALC<c>:MEAS<t>:CORR:TYPE?", "CALC<c>:CORR:TYPE?", "SENS<c>:SWE:TIME?"],
    "keysight-ena": ["TRIG:AVER?", "TRIG:SCOP?", "SENS<c>:SWE:TIME?"],
    "keysight-fieldfox": ["SENS:CORR:USER?", "SOUR:POW:ALC:MODE?", "SENS:SWE:TIME?"],
    "rohde-schwarz": ["SENS<c>:CORR:DATA:PAR?", "SENS<c>:CORR:SST?", "SENS<c>:AVER:MODE?"],
    "copper-mountain": ["SENS<c>:CORR:TYPE<t>?", "SENS<c>:SWE:TIME?", "SERV:PORT:COUN?", "ABOR"],
    "siglent-sna": [
        *("SYST:ERR?", "SENS:CORR:STAT?", "SENS:AVER?", "FORM:DATA?", "TRIG:SOUR?"),
        *("INIT:CONT?", "DISP:WIND:TRAC<t>?", "CALC:PAR<t>:DEF?", "ABOR"),
    ],
    "anritsu-shockline": [
        *("SENS<c>:AVER?", "SOUR<c>:POW:PORT<p>?", "TRIG:SOUR?", "SYST:PORT:COUN?"),
        *("DISP:WIND:ACT?", "CALC<c>:PAR:SEL?", "FORM:DATA?", "SENS<c>:SWE:TIME?"),
    ],
    "librevna": ["VNA:ACQ:RUN?", "VNA:ACQ:SINGLE?", "DEV:STA:UNLO?"],
}


def calibrate_port_1_only(bench):
    channel = bench.twin.panel.channels[1]
    channel.calibration = replace(channel.calibration, ports=1)


@pytest.mark.parametrize("kind", MODELS)
def test_the_analyzer_is_handed_back_as_it_was_found(kind):
    with rig(kind) as bench:
        found = deepcopy(bench.twin.panel)
        bench.start(EVERYTHING)
        bench.measure()
        assert bench.twin.panel != found
        bench.start(EVERYTHING)
        bench.inject("drop")
        with pytest.raises(InstrumentError):
            bench.measure()
        bench.analyzer.close()
        assert bench.twin.panel == found
        assert not bench.twin.errors


@pytest.mark.parametrize("left", AWKWARD, ids=lambda left: f"{left[0]} {left[1]}")
def test_what_the_operator_left_neither_spoils_the_data_nor_is_lost(left):
    with rig(left[0]) as bench:
        operate(bench, *left[1:])
        assert_measures(bench)


@pytest.mark.parametrize("kind", MODELS)
def test_a_preview_only_asks(kind):
    with rig(kind) as bench:
        bench.analyzer.open()
        bench.analyzer.preview(EVERYTHING)
        assert [unit for m in bench.sent() for unit in m.split(";") if "?" not in unit] == []


@pytest.mark.parametrize("kind", MODELS)
def test_a_run_can_follow_one_that_was_killed(kind):
    with rig(kind) as bench:
        killed = driver_class(kind.partition("/")[0])(AnalyzerSettings(bench.server.resource, 20))
        killed.open()
        killed.configure(EVERYTHING, 2)
        traces = len(bench.twin.panel.channels[1].traces)
        bench.start(EVERYTHING)
        assert bench.error(bench.measure()) < NOISE
        assert len(bench.twin.panel.channels[1].traces) == traces


@pytest.mark.parametrize("name", SCPI)
def test_unconfirmed_commands_are_optional(name):
    with rig(name) as bench:
        for pattern in UNCONFIRMED[name]:
            bench.twin.commands[pattern] = refuse
        bench.start(EVERYTHING)
        for bench.network.gain in 1, -1:
            assert bench.error(bench.measure()) < NOISE
        bench.analyzer.close()
        assert bench.twin.panel.channels[1].continuous
        assert bench.twin.panel.trigger_source == bench.twin.internal_trigger


def test_a_parser_that_drops_the_whole_message_costs_no_link_and_is_asked_once(monkeypatch):
    with rig("keysight-ena/E5062A", timeout_s=4) as bench:
        execute = bench.twin._execute
        monkeypatch.setattr(
            bench.twin, "_execute", lambda m: execute(m)[: 0 if "TRIG:SCOP?" in m else None]
        )
        bench.start()
        bench.analyzer.configure(KEEP, 2)
        assert bench.error(bench.measure()) < NOISE
        assert sum(direction == "note" for direction, _ in bench.messages) == 1
        assert sum("TRIG:SCOP?" in message for message in bench.sent()) == 1


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_slow_answer_to_an_optional_query_is_not_taken_for_a_refusal(interrupted, monkeypatch):
    def slow(message):
        if "SENS1:BWID?" in message and not slowed:
            slowed.append(time.sleep(0.3))
            if interrupted:  # As IEEE 488.2 has it when another question comes first.
                bench.twin.errors.append(Interrupted())
                return []
        return execute(message)

    class Interrupted(Exception):
        code = -410

    with rig("keysight-pna", timeout_s=4) as bench:
        execute, slowed = bench.twin._execute, []
        monkeypatch.setattr(bench.twin, "_execute", slow)
        bench.analyzer.open()
        assert bench.analyzer.preview(KEEP).if_bandwidth_hz == 1000


def test_a_sweep_of_unknown_length_is_given_longer_than_a_reply():
    with rig("keysight-pna", calibrated=SweepRequest(1e9, 2e9, 21, 1e6), timeout_s=0.5) as bench:
        bench.twin.commands["SENS<c>:SWE:TIME?"] = refuse
        bench.twin.commands["*OPC?"] = lambda call: time.sleep(0.7) or bench.twin._wait(call)
        bench.insist(bench.start)
        assert bench.error(bench.insist(bench.measure, tries=3)[0]) < NOISE


def test_a_sweep_that_never_ends_names_the_trigger_and_the_timeout():
    with rig("keysight-pna", timeout_s=0.3) as bench:
        bench.insist(bench.start)
        bench.twin.panel.trigger_source = "EXT"
        with pytest.raises(LinkError, match=r"external trigger.*analyzer\.timeout"):
            bench.measure()


@pytest.mark.parametrize("name", ["keysight-pna", "siglent-sna", "librevna"])
def test_an_analyzer_that_is_gone_is_reported_once_as_not_put_back(name):
    with rig(name) as bench:
        bench.twin.commands["SYST:ERR?"] = refuse if name == "siglent-sna" else lambda _: "0"
        bench.start()
        bench.server.line.unplug_s = 600
        bench.inject("unplug")
        with pytest.raises(InstrumentError, match=r"could not be put back.*cannot be reached"):
            bench.analyzer.close()
        bench.analyzer.close()


def test_a_setting_that_is_not_taken_back_is_named_and_the_rest_restored():
    with rig("keysight-pna") as bench:
        found = deepcopy(bench.twin.panel)
        bench.start()
        bench.twin.commands.handlers["FORMat:BORDer"] = refuse
        bench.twin.commands._find.cache_clear()
        with pytest.raises(InstrumentError, match="It refused FORM:BORD NORM"):
            bench.analyzer.close()
        assert bench.twin.panel == replace(found, byte_order="SWAP")


@pytest.mark.parametrize("name", SCPI)
def test_an_old_error_is_not_taken_for_a_refusal_to_be_put_back(name):
    with rig(name) as bench:
        found = deepcopy(bench.twin.panel)
        bench.start(EVERYTHING)
        bench.inject("instrument-error")
        bench.analyzer.close()
        assert bench.twin.panel == found


def test_a_siglent_that_cannot_say_which_traces_are_shown_keeps_the_operators():
    with rig("siglent-sna") as bench:
        bench.twin.commands["DISP:WIND:TRAC<t>?"] = refuse
        operate(bench, "DISP:WIND:TRAC2 1", "CALC:PAR2:DEF S21")
        found = deepcopy(bench.twin.panel)
        bench.start()
        bench.analyzer.close()
        assert bench.twin.panel == found


def test_a_pna_without_measurement_numbers_gets_its_selection_back():
    with rig("keysight-pna/N5230C") as bench:
        for pattern in "CALC<c>:PAR:MNUM?", "SYST:MEAS:CAT?":
            bench.twin.commands[pattern] = refuse
        found = deepcopy(bench.twin.panel)
        bench.start()
        assert bench.error(bench.measure()) < NOISE
        bench.analyzer.close()
        assert bench.twin.panel == found


@pytest.mark.parametrize(
    ("name", "lacks", "left"),
    [
        ("keysight-ena", "DISP:WIND<c>:ACT", ["TRIG:SCOP ACT"]),
        ("rohde-schwarz", "CONF:CHAN:CAT?", ["CALC2:PAR:SDEF 'b','S11'", "INST:NSEL 1"]),
    ],
)
def test_another_channel_needs_no_unconfirmed_command(name, lacks, left):
    with rig(name, channel=2) as bench:
        bench.twin.commands[lacks] = refuse
        operate(bench, *left)
        bench.start()
        for bench.network.gain in 1, -1:
            assert bench.error(bench.measure()) < NOISE


def test_an_invalid_pna_correction_is_warned_of():
    with rig("keysight-pna") as bench:
        bench.twin.commands["CALC<c>:MEAS<t>:CORR:IND?"] = lambda _: "INV"
        assert "invalid" in bench.start().warnings[0]


@pytest.mark.parametrize("name", ["keysight-pna", "keysight-fieldfox"])
def test_averaging_switched_on_at_the_front_panel_is_noticed(name):
    with rig(name) as bench:
        bench.start()
        channel = bench.twin.panel.channels[1]
        channel.averaging, channel.averages = True, 8
        with pytest.raises(InstrumentError, match="changed during the run"):
            bench.measure()


def test_another_channel_made_active_does_not_leave_the_enas_old_data_standing():
    with rig("keysight-ena") as bench:
        operate(bench, "INIT2:CONT 1")
        bench.start()
        bench.measure()
        bench.twin.panel.active_channel = 2
        with pytest.raises(InstrumentError, match="changed during the run"):
            bench.measure()


@pytest.mark.parametrize("name", [n for n in SCPI if n not in ("siglent-sna", "anritsu-shockline")])
def test_less_than_a_full_calibration_is_warned_of(name):
    with rig(name) as bench:
        calibrate_port_1_only(bench)
        bench.analyzer.open()
        for state in bench.analyzer.preview(KEEP), bench.start():
            assert "less than a full 2-port" in state.warnings[0]
        assert bench.start(ports=1).warnings == ()


def test_new_points_are_refused_when_the_pna_may_not_interpolate():
    with rig("keysight-pna") as bench:
        operate(bench, "SENS:CORR:INT OFF")
        with pytest.raises(CalibrationError, match="interpolation"):
            bench.start(SweepRequest(points=11))
        assert bench.twin.panel.channels[1].corrected


def test_correction_that_goes_off_unforeseen_is_switched_on_again():
    with rig("keysight-pna") as bench:
        operate(bench, "SENS:CORR:INT OFF")
        bench.twin.commands["SENS<c>:CORR:INT?"] = refuse
        found = deepcopy(bench.twin.panel)
        with pytest.raises(CalibrationError):
            bench.start(SweepRequest(points=11))
        bench.analyzer.close()
        assert bench.twin.panel == found


@pytest.mark.parametrize("name", SCPI)
def test_an_uncalibrated_analyzer_can_be_moved_to_any_band_and_back(name):
    with rig(name) as bench:
        bench.inject("correction-off")
        assert assert_measures(bench, SweepRequest(4e9, 5.9e9)).stop_hz == 5.9e9


@pytest.mark.parametrize("name", SCPI)
def test_more_points_than_the_analyzer_has_are_refused(name):
    with rig(name) as bench, pytest.raises(InputError, match="within what"):
        bench.start(SweepRequest(points=1_000_000))


def test_rounded_and_clamped_settings_are_read_back_and_named():
    with rig("keysight-ena") as bench:
        state = bench.start(SweepRequest(if_bandwidth_hz=900, power_dbm=30))
        assert (state.if_bandwidth_hz, state.power_dbm) == (1000, 10)
        assert len(state.warnings) == 2


@pytest.mark.parametrize("name", SCPI)
def test_a_span_changed_on_the_front_panel_is_noticed(name):
    with rig(name) as bench:
        bench.start()
        bench.twin.panel.channels[1].stop_hz = 1.9e9
        with pytest.raises(InstrumentError, match="changed during the run"):
            bench.measure()


@pytest.mark.parametrize("name", ["keysight-ena", "keysight-fieldfox", "copper-mountain"])
def test_a_trace_redefined_on_the_front_panel_is_noticed(name):
    with rig(name) as bench:
        bench.start()
        bench.twin.panel.channels[1].traces[1].parameter = "S22"
        with pytest.raises(InstrumentError, match="changed during the run"):
            bench.measure()


@pytest.mark.parametrize("garbage", [float("nan"), 9.91e37])
@pytest.mark.parametrize("name", SCPI)
def test_points_that_no_measurement_gives_are_refused(name, garbage):
    with rig(name) as bench:
        bench.start()
        bench.network.gain = garbage
        with pytest.raises(InstrumentError, match="unmeasured or garbled"):
            bench.measure()


def test_a_stimulus_that_lags_until_the_next_sweep_is_not_believed():
    with rig("keysight-ena") as bench:
        commands, swept = bench.twin.commands.handlers, []
        stimulus, trigger = commands["[SENSe<c>]:FREQuency:DATA?"], "TRIGger[:SEQuence]:SINGle"
        old, single = b"1e9," * 20 + b"2e9", commands[trigger]
        commands["[SENSe<c>]:FREQuency:DATA?"] = lambda call: stimulus(call) if swept else old
        commands[trigger] = lambda call: swept.append(single(call))
        assert bench.start(SweepRequest(1.2e9, 1.3e9)).start_hz == 1.2e9
        assert bench.error(bench.measure()) < NOISE


def test_a_fixed_frequency_sweep_is_refused():
    with rig("keysight-pna") as bench:
        operate(bench, "SENS:SWE:TYPE CW")
        with pytest.raises(InstrumentError, match="sweep type"):
            bench.start()


@pytest.mark.parametrize("name", ["keysight-pna", "keysight-ena", "rohde-schwarz"])
def test_the_configs_channel_is_used_and_the_active_one_left_active(name):
    define = {"keysight-pna": "CALC2:PAR:EXT 'b',S11", "rohde-schwarz": "CALC2:PAR:SDEF 'b','S11'"}
    select = {
        "keysight-pna": ["CALC2:PAR:SEL 'b'", "CALC1:PAR:MNUM 1"],
        "rohde-schwarz": ["INST:NSEL 1"],
    }
    with rig(name, channel=2) as bench:
        operate(bench, define.get(name, ""), *select.get(name, []), "SENS2:SWE:POIN 5")
        found = deepcopy(bench.twin.panel)
        assert bench.start().points == 5
        assert bench.error(bench.measure()) < NOISE
        bench.analyzer.close()
        assert bench.twin.panel == found


@pytest.mark.parametrize("name", [name for name in SCPI if name != "siglent-sna"])
def test_a_channel_that_does_not_exist_is_refused_and_not_created(name):
    with rig(name, channel=9) as bench:
        with pytest.raises(InputError, match="channel"):
            bench.analyzer.open()
        assert 9 not in bench.twin.panel.channels


def test_the_wrong_driver_names_the_right_one():
    with rig("librevna", driver="keysight-pna") as bench:
        with pytest.raises(InputError, match="Use the driver librevna"):
            bench.analyzer.open()
        assert bench.sent() == ["*IDN?"]


@pytest.mark.parametrize(
    ("identity", "family"),
    [
        ("Agilent Technologies,N5230C,MY1,A.09.42.22", "keysight-pna"),
        ("Keysight Technologies,E5080B,MY1,A.15", "keysight-pna"),
        ("Keysight Technologies,P5004B,MY1,A.15", "keysight-pna"),
        ("Keysight Technologies,P9374A,MY1,A.15", "keysight-pna"),
        ("Agilent Technologies,E5061A,JP1KI00101,03.00", "keysight-ena"),
        ("Keysight Technologies,N9914A,MY53104315,A.07.75", "keysight-fieldfox"),
        ("Rohde&Schwarz,ZVA8-4Port,1145101099999999,3.50", "rohde-schwarz"),
        ("CMT, M5065, 23047001, 25.3.1/2", "copper-mountain"),
        ("Siglent Technologies,SVA1032X,1,2", None),
        ("Keysight Technologies,N9020B,MY1,A.1", None),
    ],
)
def test_the_dialect_is_chosen_by_model(identity, family):
    assert family_of(identity) == family


@pytest.mark.parametrize("averages", [1, 4])
@pytest.mark.parametrize("kind", ["keysight-pna", "keysight-pna/N5230C"])
def test_a_checked_pna_sweep_takes_two_messages(kind, averages):
    with rig(kind) as bench:
        bench.start(SweepRequest(averages=averages))
        bench.messages.clear()
        bench.measure()
        assert [direction for direction, _ in bench.messages] == ["sent", "received"] * 2
        assert bench.sent()[1].endswith("SYST:ERR?")


@pytest.mark.parametrize("name", ["keysight-pna", "keysight-ena", "rohde-schwarz"])
def test_the_wait_grows_with_the_sweep(name):
    slow = SweepRequest(1e9, 2e9, 21, if_bandwidth_hz=100, averages=4)
    with rig(name, calibrated=slow, time_scale=0.3, timeout_s=0.25) as bench:
        bench.insist(bench.start)
        assert bench.error(bench.insist(bench.measure, tries=3)[0]) < NOISE


def test_long_traces_arrive_whole():
    with rig("keysight-pna", time_scale=0) as bench:
        bench.start(SweepRequest(points=50_001))
        assert bench.error(bench.measure()) < NOISE


def test_closing_waits_for_a_read_in_another_thread():
    with rig("keysight-ena") as bench, ThreadPoolExecutor(1) as reader:
        bench.start()
        bench.analyzer.sweep(2)
        bench.server.line.delay_s, before = 0.005, len(bench.messages)
        reading = reader.submit(bench.analyzer.read)
        while len(bench.messages) == before and not reading.done():
            time.sleep(0.001)
        bench.analyzer.close()
        assert bench.error(reading.result()) < NOISE


def test_ctrl_c_during_a_sweep_still_hands_the_analyzer_back():
    def interrupt(direction, message):
        if direction == "received" and armed and armed.pop():
            raise KeyboardInterrupt

    armed = []
    with rig("keysight-pna", trace=interrupt) as bench:
        found = deepcopy(bench.twin.panel)
        bench.start(EVERYTHING)
        armed.append(True)
        with pytest.raises(KeyboardInterrupt):
            bench.measure()
        bench.analyzer.close()
        assert bench.twin.panel == found


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("name", ["keysight-pna", "copper-mountain"])
def test_a_resource_other_than_a_socket_works_and_sheds_a_late_reply(name):
    with rig(name, pty=True, timeout_s=0.3) as bench:
        bench.insist(bench.start)
        bench.inject("late-reply", after_replies=1)
        with pytest.raises(InstrumentError):
            bench.measure()
        bench.network.gain = -1
        assert bench.error(bench.insist(bench.measure)[0]) < NOISE


@pytest.mark.slow
@pytest.mark.parametrize("kind", [*SCPI, "hp-8753"])
def test_a_fault_at_any_reply_costs_only_a_retake(kind):
    draw = random.Random(kind)
    with rig(kind, timeout_s=0.1, time_scale=0) as bench:
        bench.server.line.unplug_s = 0.02
        found = deepcopy(bench.twin.panel)

        def whole_run():
            bench.start(EVERYTHING)
            bench.network.gain *= -1
            return bench.measure()

        bench.insist(whole_run, EVERYTHING)
        replies = sum(direction == "received" for direction, _ in bench.messages)
        for position in range(replies):
            bench.inject(draw.choice(LINK_FAULTS), after_replies=position)
            sweep, _ = bench.insist(whole_run, EVERYTHING)
            assert sweep.corrected
            assert bench.error(sweep) < NOISE
            bench.server.line.faults.clear()
            bench.analyzer.close()
            assert bench.twin.panel == found, position
