"""The twins follow the manuals, and punish the usual mistakes."""

import random
import re
from contextlib import contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.analyzers import SCPI, Client, rig
from vnactl.errors import InputError
from vnactl_sim.analyzers.scpi import TWINS
from vnactl_sim.receivers import AnalyzerSetup, FixedNetwork

TRUTH = FixedNetwork().truth(np.linspace(1e9, 2e9, 21))
S11 = TRUTH[:, 0, 0]
NEVER_S = 1e4  # As a time scale: no sweep ends during the test.

# How each family is held, triggered and read.
WAYS = {
    "keysight-pna": ("SENS:SWE:MODE HOLD", "SENS:SWE:MODE SING", "CALC:DATA? SDATA"),
    "keysight-ena": ("TRIG:SOUR BUS", "TRIG:SING", "CALC:DATA:SDAT?"),
    "keysight-fieldfox": ("INIT:CONT 0", "INIT:IMM", "CALC:DATA:SDATA?"),
    "rohde-schwarz": ("INIT:CONT OFF", "INIT", "CALC:DATA? SDAT"),
    "copper-mountain": ("TRIG:SOUR BUS", "TRIG:SING", "SENS:DATA:CORR? S11"),
    "siglent-sna": ("TRIG:SOUR MAN", "TRIG:SING", "SENS:DATA:CORR? S11"),
}


@contextmanager
def talking_to(kind, **setup):
    with rig(kind, network=FixedNetwork(noise=0), **setup) as bench, Client(bench.server) as client:
        client.network = bench.network
        yield client


def assert_close(data, expected):
    assert_allclose(data, expected, atol=1e-6)


@pytest.mark.parametrize(
    "message",
    [
        "SENSe1:FREQuency:STARt 1.25E9",
        "sens:freq:star 1250 MHz\r",
        "\n:FREQ:START +1.25GHZ",
        "SENS1:FREQ:STOP 1.9e9;STAR 1250000000",
        "SENS:FREQ:STOP 1.9e9;*CLS;STAR 1.25e9;",
        "SOUR:POW -10; :SENS:FREQ:STAR\t1.25e9",
    ],
)
def test_every_legal_spelling_is_taken(message):
    with talking_to("keysight-pna") as pna:
        pna.write(message)
        assert pna.ask("SENS:FREQ:STAR?;:SYST:ERR?") == '+1.25000000000E+09;+0,"No error"'


@pytest.mark.parametrize(
    ("kind", "message", "code"),
    [
        ("keysight-pna", "SENS:FREQUEN:STAR?", -113),
        ("keysight-pna", "SENS:SWE:MODE HOLD;SYST:ERR?", -113),
        ("keysight-pna", "SENS7:FREQ:STAR?", -114),
        ("keysight-pna", "SENS:SWE:POIN 1e6", -222),
        ("keysight-pna", "SENS:SWE:POIN", -109),
        ("keysight-pna", "TRIG:SOUR BUS", -224),
        ("keysight-pna", "INIT:IMM", -213),
        ("keysight-pna", "CALC:PAR:EXT 'CH1_S11_1','S21'", -221),
        ("keysight-pna", "CALC:PAR:SEL 'ch1_s11_1'", -224),
        ("keysight-pna", "CALC:PAR:EXT 'x','S31'", -224),
        ("keysight-pna", "CALC:PAR:DEL:ALL;:CALC:DATA? SDATA", -221),
        ("keysight-pna/N5230C", "CALC:MEAS1:DATA:SDATA?", -113),
        ("keysight-ena", "FORM:DATA REAL,64", -108),
        ("keysight-ena", "TRIG:SING", -211),
        ("keysight-ena", "*RST;:TRIG:SOUR BUS;SING", -211),
        ("keysight-ena", "CALC:PAR2:SEL", -221),
        ("keysight-ena", "CALC:PAR1:DEF 'S21'", -104),
        ("keysight-fieldfox", "FORM:BORD SWAP", -113),
        ("keysight-fieldfox", "SENS1:FREQ:STAR?", -113),
        ("copper-mountain", "FORM:DATA REAL", -221),
        ("rohde-schwarz", "INIT", -213),
        ("rohde-schwarz/ZVA8", "SENS:AVER:MODE RED", -113),
        pytest.param("keysight-pna", "A" * 200_000, -363, id="overrun"),
    ],
)
def test_a_mistake_gets_silence_and_a_queued_error(kind, message, code):
    with talking_to(kind) as client:
        client.write(message)
        assert (client.error(), client.error()) == (code, 0)


@pytest.mark.parametrize("name", WAYS)
def test_the_old_data_stays_until_a_sweep_ends(name):
    hold, trigger, read = WAYS[name]
    with talking_to(name, time_scale=NEVER_S) as client:
        assert_close(client.trace(read), S11)
        client.network.gain = -1
        assert_close(client.trace(f"{hold};:{trigger};:{read}"), S11)


@pytest.mark.parametrize("name", WAYS)
def test_an_average_carries_over_until_it_is_cleared(name):
    hold, trigger, read = WAYS[name]
    with talking_to(name) as client:
        client.write(f"{hold};:SENS:AVER:COUN 4;CLE;STAT ON")
        client.ask(f"{trigger};*OPC?")
        client.network.gain = 3
        assert_close(client.trace(f"{trigger};*WAI;:{read}"), 2 * S11)
        assert_close(client.trace(f"SENS:AVER:CLE;:{trigger};*WAI;:{read}"), 3 * S11)


@pytest.mark.parametrize(
    ("name", "command", "header", "dtype"),
    [
        ("keysight-pna", "FORM REAL", b"#3168", ">c8"),
        ("keysight-pna", "FORM REAL,64;:FORM:BORD SWAP", b"#3336", "<c16"),
        ("keysight-ena", "FORM:DATA REAL", b"#6000336", ">c16"),
        ("keysight-ena", "FORM:BORD SWAP;DATA REAL32", b"#6000168", "<c8"),
        ("keysight-fieldfox", "FORM REAL,64", b"#3336", "<c16"),
        ("rohde-schwarz", "FORM REAL", b"#3168", "<c8"),
    ],
)
def test_each_family_has_its_own_width_order_and_header(name, command, header, dtype):
    with talking_to(name) as client:
        sent_header, payload = client.block(f"{command};:{WAYS[name][2]}")
        assert sent_header == header
        assert_close(np.frombuffer(payload, dtype), S11)


@pytest.mark.parametrize("name", ["keysight-pna", "rohde-schwarz", "keysight-ena"])
@pytest.mark.parametrize("mistake", ["*RST", "SYST:PRES", "SENS:CORR:CLE"])
def test_a_preset_costs_the_calibration(name, mistake):
    with talking_to(name) as client:
        assert client.ask(f"SENS:CORR?;:{mistake};:SENS:CORR ON;CORR?") == "1;0"


@pytest.mark.parametrize(("name", "says"), [("keysight-pna", "0"), ("copper-mountain", "1")])
def test_a_wider_span_gives_uncorrected_data(name, says):
    with talking_to(name) as client:
        assert client.ask("SENS:FREQ:STOP 2.001e9;:SENS:CORR?") == says
        assert np.abs(client.trace(WAYS[name][2]) - S11).max() > 0.02


@pytest.mark.parametrize(
    ("name", "query", "says"),
    [("keysight-pna", "CALC:CORR:IND?", "DELT"), ("rohde-schwarz", "SENS:CORR:SST?", "'CA?'")],
)
def test_a_new_if_bandwidth_only_flags_the_correction(name, query, says):
    with talking_to(name) as client:
        assert client.ask(f"SENS:BAND 100;CORR?;:{query}") == f"1;{says}"


def test_the_ena_rounds_the_power_to_its_steps():
    with talking_to("keysight-ena") as ena:
        assert float(ena.ask("SOUR:POW -3.03;POW?")) == -3.05


def test_a_pna_on_manual_trigger_never_starts_its_single_sweep():
    with talking_to("keysight-pna", time_scale=0) as pna:
        assert pna.ask("INIT:CONT OFF;:SENS:SWE:MODE SING;MODE?") == "SING"
        assert pna.ask("INIT:IMM;*OPC?;:SENS:SWE:MODE?") == "1;HOLD"


def test_the_pnas_snp_query_follows_the_display_until_told_otherwise():
    with talking_to("keysight-pna") as pna:
        in_db = pna.numbers('CALC:DATA:SNP:PORT? "1,2"').reshape(9, 21)
        assert_close(in_db[3], 20 * np.log10(abs(TRUTH[:, 1, 0])))
        pna.write("MMEM:STOR:TRAC:FORM:SNP RI")
        assert_close(
            pna.numbers('CALC:DATA:SNP:PORT? "1,2"').reshape(9, 21)[3], TRUTH[:, 1, 0].real
        )


def test_a_reset_leaves_the_enas_byte_order_alone():
    with talking_to("keysight-ena") as ena:
        assert ena.ask("FORM:BORD SWAP;*RST;BORD?") == "SWAP"


def test_the_ena_does_not_wait_for_a_plain_trigger():
    with talking_to("keysight-ena", time_scale=NEVER_S) as ena:
        assert ena.ask("TRIG:SOUR BUS;*TRG;*OPC?;:STAT:OPER:COND?") == "1;+16"


def test_the_znb_reads_in_bulk_by_rows_and_creates_a_channel_unasked():
    with talking_to("rohde-schwarz") as znb:
        assert znb.ask("CALC:DATA:CALL:CAT?") == "'S11,S12,S21,S22'"
        assert_close(znb.trace("CALC:DATA:CALL? SDAT"), TRUTH.transpose(1, 2, 0).ravel())
        assert_close(znb.trace("CALC:DATA:TRAC? 'Trc1',SDAT"), S11)
        assert znb.ask("SENS3:CORR?;:CONF:CHAN:CAT?") == "0;'1,Ch1,3,Ch3'"


def test_the_siglent_drives_only_the_ports_that_a_trace_needs():
    with talking_to("siglent-sna") as sna:
        assert np.abs(sna.trace("SENS:DATA:CORR? S12")).max() < 1e-10


def test_the_librevna_answers_later_queries_before_a_pending_opc():
    with talking_to("librevna", time_scale=NEVER_S) as vna:
        assert vna.ask("VNA:ACQ:SINGLE TRUE;*OPC?;FIN?;POINTS?") == "FALSE"
        assert vna.file.readline() == b"21\n"


def test_the_librevna_has_six_digits_no_units_and_no_error_queue():
    with talking_to("librevna") as vna:
        assert vna.ask("VNA:TRAC:DATA? S11").startswith("[1e+09,-0.242705,-0.176336],[1.05e+09,")
        for mistake in "SYST:ERR?", "VNA:FREQ:START 1.1GHz", "VNA:FREQ:STAR 1.1e9":
            vna.write(mistake)
            assert vna.ask("*ESR?") == "32"


def test_a_second_client_leaves_the_first_connected():
    with rig("keysight-pna") as bench, Client(bench.server) as watcher:
        bench.start()
        for _ in range(2):
            assert watcher.ask("SENS:SWE:MODE?") == "HOLD"
            assert bench.error(bench.measure()) < 2e-3


def test_a_second_client_of_the_librevna_closes_the_first():
    with rig("librevna") as bench, Client(bench.server) as first, Client(bench.server) as second:
        assert second.ask("*IDN?").startswith("LibreVNA")
        assert first.file.read() == b""


def test_an_unknown_model_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="N5230C"):
        TWINS["keysight-pna"](AnalyzerSetup(model="8510"))


@pytest.mark.parametrize("name", SCPI)
def test_no_argument_brings_a_twin_down(name):
    arguments = ["", "0", "1", "-1", "2", "1e999", "MAX", "ON", "S21", "S99", "'x'", "'x','S21'"]
    arguments += ["SDAT", "1,2", "'", ",", "\xff", "S11 S21", "''", "LOG"]
    draw, twin = random.Random(name), TWINS[name](AnalyzerSetup(time_scale=0))
    headers = [re.sub(r"[][]|\|\w+", "", p) for p in twin.commands.handlers if "*" not in p]
    for _ in range(600):
        header = re.sub(
            r"<\w>", lambda _: draw.choice(["", "", "1", "2", "0"]), draw.choice(headers)
        )
        if "POIN" not in header.upper():  # The longest sweeps only take time.
            twin._execute(f"{header} {draw.choice(arguments)}")
    assert twin._execute("*IDN?")[0].count(b",") >= 3
