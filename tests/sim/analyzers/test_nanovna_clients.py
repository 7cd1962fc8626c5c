"""Other people's clients, unpatched, read from the simulated NanoVNAs what our drivers read.

pynanovna and nvnapython are under the GPL, so their tests run only where they are installed.
"""

import sys
from contextlib import closing, contextmanager

import numpy as np
import pytest
from numpy.testing import assert_allclose

from vnactl.bench import AnalyzerSettings, SweepRequest
from vnactl_drivers.analyzers.nanovna_probe import identify
from vnactl_sim.analyzers.nanovna import TWINS
from vnactl_sim.receivers import AnalyzerSetup, FixedNetwork
from vnactl_sim.server import Server

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal"),
    pytest.mark.timeout(120),  # scikit-rf's class has no timeout of its own.
]


@contextmanager
def after_our_driver(family, model, points):
    """Yield the port, and our driver's frequencies, S11 and S21 from it."""
    twin = TWINS[family](AnalyzerSetup(FixedNetwork(noise=0), model=model))
    if family == "nanovna":
        twin.device.corrected = False  # The other clients take what the screen shows.
    with Server(twin, pty=True) as server:
        with closing(identify(AnalyzerSettings(server.resource))) as analyzer:
            analyzer.open()
            analyzer.configure(SweepRequest(1e9, 2e9, points), 2)
            analyzer.sweep(2)
            sweep = analyzer.read()
        yield server.resource, (sweep.frequency_hz, *sweep.s[:, :, 0].T)


def complexes(text):
    return np.array(text.split(), float).view(complex)


@pytest.mark.parametrize("points", [101, 401])
def test_scikit_rf_reads_the_binary_family(points):
    import skrf
    from skrf.vi.vna.nanovna import NanoVNAv2

    with after_our_driver("nanovna-v2", "Plus4", points) as (port, ours):
        theirs = NanoVNAv2(f"ASRL{port}::INSTR")
        theirs.frequency = skrf.Frequency(1, 2, points, unit="GHz")
        s11, s21 = theirs.get_s11_s21()
        theirs._resource.close()
    assert_allclose([s11.f, s11.s[:, 0, 0], s21.s[:, 0, 0]], ours, rtol=1e-12, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "model"), [("nanovna", "H4"), ("nanovna", "F-V2"), ("nanovna-v2", "Plus4")]
)
def test_pynanovna_reads_both_families(family, model):
    pytest.importorskip("pynanovna")
    from pynanovna.hardware import Hardware, Serial

    with after_our_driver(family, model, 101) as (port, ours):
        interface = Serial.Interface("serial", model)
        interface.port = port
        with interface:
            interface.comment = Hardware.get_comment(interface)
            theirs = Hardware.get_VNA(interface)
            theirs.datapoints = 101
            theirs.set_sweep(10**9, 2 * 10**9)
            frequency_hz = theirs.read_frequencies()
            s11, s21 = (complexes(" ".join(theirs.read_values(f"data {k}"))) for k in (0, 1))
    assert_allclose([frequency_hz, s11, s21], ours, rtol=1e-12, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["F-V2", "F-V3"])
def test_nvnapython_reads_the_f_series(model):
    theirs = pytest.importorskip("nvnapython").nanoVNA()
    with after_our_driver("nanovna", model, 101) as (port, ours):
        assert theirs.connect(port)
        theirs.version()  # Takes the second prompt of our driver's last command with it.
        values = complexes(theirs.scan(10**9, 2 * 10**9, 101, 6).decode())
        theirs.disconnect()
    assert_allclose(values.reshape(-1, 2).T, ours[1:], atol=1e-7)
