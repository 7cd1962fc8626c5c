"""Other people's clients, unpatched, read from the twins what our drivers read."""

import sys
from contextlib import closing, contextmanager
from importlib import import_module

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.analyzers import Client, rig
from vnactl.bench import SweepRequest
from vnactl_sim.receivers import FixedNetwork

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")


def skrf_client(module, name):
    pytest.importorskip("skrf", minversion="2.3", reason="older releases have other clients")
    return getattr(import_module(f"skrf.vi.vna.{module}"), name)


@contextmanager
def after_our_driver(kind, ports=2):
    """Yield what our driver read and the twin's resource. The twin must find nothing to refuse."""
    with rig(kind, network=FixedNetwork(ports, noise=0)) as bench:
        bench.start(ports=ports)
        ours = bench.measure(ports)
        bench.analyzer.close()
        yield ours, bench.server.resource
        with Client(bench.server) as client:
            assert client.error() == 0


@contextmanager
def connected(client, resource):
    analyzer = client(resource)
    analyzer.timeout = 20_000
    with closing(analyzer._resource):
        yield analyzer


def assert_same(frequency_hz, s, ours, our_s):
    assert_allclose(frequency_hz, ours.frequency_hz)
    assert_allclose(s, our_s, atol=1e-7)


@pytest.mark.parametrize(
    ("kind", "module", "name"),
    [
        ("keysight-pna", "keysight", "PNA"),
        ("rohde-schwarz/ZNA26", "rohde_schwarz", "ZNA"),
        ("copper-mountain/C4220", "cmt.cobalt", "Cobalt"),
    ],
)
def test_scikit_rf_reads_the_same_s21(kind, module, name):
    client = skrf_client(module, name)
    with after_our_driver(kind) as (ours, resource), connected(client, resource) as analyzer:
        theirs = analyzer.ch1.get_sdata(2, 1)
    assert_same(theirs.f, theirs.s[:, 0, 0], ours, ours.s[:, 1, 0])


@pytest.mark.parametrize(
    ("kind", "module", "name", "ports"),
    [
        ("keysight-pna", "keysight", "PNA", 4),
        ("keysight-fieldfox", "keysight", "FieldFox", 2),
        ("rohde-schwarz/ZNA26", "rohde_schwarz", "ZNA", 2),
        ("copper-mountain/C4220", "cmt.cobalt", "Cobalt", 2),
    ],
)
def test_scikit_rf_reads_the_same_matrix(kind, module, name, ports):
    client = skrf_client(module, name)
    with after_our_driver(kind, ports) as (ours, resource), connected(client, resource) as analyzer:
        theirs = analyzer.get_snp_network()
    assert_same(theirs.f, theirs.s, ours, ours.s)


def test_the_pna_sends_two_ports_in_touchstone_order_which_scikit_rf_transposes():
    client = skrf_client("keysight", "PNA")
    with after_our_driver("keysight-pna") as (ours, resource), connected(client, resource) as pna:
        theirs = pna.get_snp_network()
    assert_same(theirs.f, theirs.s.transpose(0, 2, 1), ours, ours.s)


def test_pymeasure_reads_the_same_s11_from_the_pna():
    from pymeasure.instruments.keysight import KeysightPNA

    with after_our_driver("keysight-pna") as (ours, resource):
        pna = KeysightPNA(resource, visa_library="@py", timeout=20_000)
        with closing(pna.adapter):
            pna.ch_1.single()
            assert pna.complete == "1"
            frequency_hz, pairs = pna.ch_1.tr_1.x_data, pna.ch_1.tr_1.y_data_complex
    assert_same(frequency_hz, pairs @ [1, 1j], ours, ours.s[:, 0, 0])


def test_pymeasure_reads_the_same_s21_from_the_ena():
    from pymeasure.instruments.agilent import AgilentE5062A

    with after_our_driver("keysight-ena/E5062A") as (ours, resource):
        ena = AgilentE5062A(resource, visa_library="@py", timeout=20_000, read_termination="\n")
        with closing(ena.adapter):
            ena.ch_1.tr_1.parameter = "S21"
            ena.ch_1.trace_format = "POL"
            ena.trigger_source = "BUS"
            ena.ch_1.trigger_continuous = True
            ena.trigger_single()
            ena.wait_for_complete()
            frequency_hz, (real, imaginary) = ena.ch_1.frequencies, ena.ch_1.data
    assert_same(frequency_hz, real + 1j * imaginary, ours, ours.s[:, 1, 0])


def test_pymeasure_sweeps_the_vectorstar_and_reads_the_same_s21():
    from pymeasure.instruments.anritsu import AnritsuMS4644B

    with rig("anritsu-shockline/MS4644B", network=FixedNetwork(noise=0)) as bench:
        state = bench.start()
        ours = bench.measure()
        bench.analyzer.close()
        vna = AnritsuMS4644B(
            bench.server.resource,
            active_channels="auto",
            installed_ports="auto",
            traces_per_channel="auto",
            visa_library="@py",
            read_termination="\n",
        )
        with closing(vna.adapter):
            channel = vna.ch_1
            assert (channel.frequency_start, channel.frequency_stop) == (1e9, 2e9)
            assert (channel.number_of_points, channel.bandwidth) == (21, state.if_bandwidth_hz)
            assert channel.pt_1.power_level == state.power_dbm
            assert channel.calibration_enabled
            channel.tr_1.measurement_parameter = "S21"
            channel.hold_function = "HOLD"
            vna.datablock_numeric_format = "8byte"
            vna.trigger_single()
            assert vna.complete == "1"
            # It has no method for a trace.
            pairs = vna.adapter.connection.query_binary_values(":CALC1:PAR1:DATA:SDAT?", "d")
            assert vna.check_errors() == []
    assert_allclose(np.array(pairs).view(complex), ours.s[:, 1, 0], atol=1e-7)


def test_scikit_rf_reads_the_same_matrix_from_the_8720():
    client = skrf_client("hp.hp8720b", "HP8720B")
    # It needs END to close a reply, and allows 6 s divided by the IF bandwidth in kHz.
    slow = SweepRequest(1e9, 2e9, 21, 300)
    with rig("hp-8753/8720B@vxi11", network=FixedNetwork(noise=0), calibrated=slow) as bench:
        bench.start()
        ours = bench.measure()
        bench.analyzer.close()
        with connected(client, bench.server.resource) as analyzer:
            theirs = analyzer.get_snp_network((1, 2))
        assert not bench.twin.errors
    assert_same(theirs.f, theirs.s, ours, ours.s)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_pymeasure_reads_the_same_s21_from_the_8753():
    from pymeasure.instruments.hp import HP8753E

    # It counts the bytes that wait, which only a serial resource can.
    with rig("hp-8753", network=FixedNetwork(noise=0), pty=True) as bench:
        bench.start()
        ours = bench.measure()
        bench.analyzer.close()
        vna = HP8753E(
            bench.server.resource, visa_library="@py", timeout=20_000, read_termination="\n"
        )
        with closing(vna.adapter):
            assert vna.model == "8753E"
            vna.measuring_parameter = "S21"
            vna.scan()
            frequency_hz, s21 = vna.frequencies, vna.data_complex
        assert not bench.twin.errors
    assert_same(frequency_hz, s21, ours, ours.s[:, 1, 0])
