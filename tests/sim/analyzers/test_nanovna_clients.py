"""scikit-rf's client, unpatched, reads from the simulated NanoVNA what our driver reads."""

import sys
from contextlib import closing

import pytest
import skrf
from numpy.testing import assert_allclose
from skrf.vi.vna.nanovna import NanoVNAv2

from vnactl.bench import AnalyzerSettings, SweepRequest
from vnactl_drivers.analyzers.nanovna_v2 import NanoVnaV2
from vnactl_sim.analyzers.nanovna import TWINS
from vnactl_sim.receivers import AnalyzerSetup, FixedNetwork
from vnactl_sim.server import Server


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.timeout(120)  # scikit-rf's class has no timeout of its own.
@pytest.mark.parametrize("points", [101, 401])
def test_scikit_rf_reads_the_binary_family(points):
    with Server(TWINS["nanovna-v2"](AnalyzerSetup(FixedNetwork(noise=0))), pty=True) as server:
        with closing(NanoVnaV2(AnalyzerSettings(server.resource))) as analyzer:
            analyzer.open()
            analyzer.configure(SweepRequest(1e9, 2e9, points), 2)
            analyzer.sweep(2)
            ours = analyzer.read()

        theirs = NanoVNAv2(f"ASRL{server.resource}::INSTR")
        theirs.frequency = skrf.Frequency(1, 2, points, unit="GHz")
        s11, s21 = theirs.get_s11_s21()
        theirs._resource.close()

    assert_allclose(s11.f, ours.frequency_hz, rtol=1e-12)
    assert_allclose([s11.s[:, 0, 0], s21.s[:, 0, 0]], ours.s[:, :, 0].T, atol=1e-7)
