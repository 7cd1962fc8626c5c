"""The simulated links, read by pyvisa-py with nothing of the drivers in between."""

from contextlib import ExitStack

import pytest
import pyvisa

from vnactl.errors import InputError
from vnactl_sim.server import Server
from vnactl_sim.twins import standalone


def served(link, driver="keysight-pna", **options):
    return Server(standalone(driver, None, None, 0.0), link=link, **options)


@pytest.mark.parametrize("link", ["vxi11", "hislip"])
def test_pyvisa_reads_blocks_times_out_and_clears(link):
    manager = pyvisa.ResourceManager("@py")
    with served(link) as server, manager.open_resource(server.resource, timeout=20_000) as pna:
        pna.write("FORM:DATA REAL,64;:FORM:BORD SWAP;:SENS1:SWE:POIN 20001")
        frequency_hz = pna.query_binary_values("SENS1:X?", "d")
        assert (len(frequency_hz), frequency_hz[-1]) == (20_001, 2e9)
        pna.timeout = 50
        with pytest.raises(pyvisa.VisaIOError, match="VI_ERROR_TMO"):
            pna.query("NONSENSE?")
        pna.timeout = 20_000
        pna.clear()
        assert pna.query("SYST:ERR?").startswith("-113")


@pytest.mark.skipif(not hasattr(pyvisa.rname, "PrlgxTCPIPIntfc"), reason="pyvisa is too old")
def test_pyvisas_own_prologix_client_reaches_the_instrument():
    manager = pyvisa.ResourceManager("@py")
    with served("prologix") as server, ExitStack() as stack:
        name = f"PRLGX-TCPIP0::127.0.0.1::{server.port}::INTFC"
        adapter = stack.enter_context(manager.open_resource(name, timeout=20_000))
        adapter.write("++read_tmo_ms 3000")  # Its 50 ms are too few on a loaded machine.
        pna = stack.enter_context(manager.open_resource("GPIB0::16::INSTR"))
        pna.write("SENS1:FREQ:STAR +1.5E+9")
        assert float(pna.query("SENS1:FREQ:STAR?")) == 1.5e9


@pytest.mark.parametrize(
    ("link", "options", "words"),
    [
        ("gpib", {}, "socket, vxi11, hislip, prologix"),
        ("vxi11", {"driver": "nanovna"}, "serial port"),
        ("hislip", {"pty": True}, "--pty"),
    ],
)
def test_a_link_that_the_instrument_cannot_have_is_refused(link, options, words):
    with pytest.raises(InputError, match=words):
        served(link, **options)
