import pickle
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from skrf.io import Touchstone

from tests.support.network_files import random_s, read, refusal, said, saved
from vnactl.errors import InputError
from vnactl.files.network import (
    NetworkData,
    as_sweep,
    is_network_file,
    reflection,
    to_network,
    touchstone_text,
    transmission,
)

FREQUENCY_HZ = np.linspace(1e9, 2e9, 7)


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 6])
def test_written_text_is_exact_for_us_and_for_scikit_rf(tmp_path, ports):
    s = random_s(7, ports)
    comments = ["Port Impedance 75 0", "# GHz Z MA R 1\n5 6 7", "Measurement: S21", "Hülle"]
    path = saved(tmp_path, touchstone_text(FREQUENCY_HZ, s, comments), f"dut.s{ports}p")
    ours, theirs = as_sweep(path), Touchstone(str(path))

    assert (ours.notices, ours.trace) == ((), "S11")
    assert_array_equal([ours.frequency_hz, theirs.f], [FREQUENCY_HZ] * 2)
    assert_array_equal([ours.s, theirs.s], [s, s])
    assert np.all(theirs.z0 == 50)


def test_a_long_file_keeps_its_values_and_line_numbers(tmp_path):
    s = random_s(20_001, 1)
    text = touchstone_text(np.linspace(1e9, 2e9, 20_001), s)

    assert_array_equal(read(tmp_path, text).s, s)
    assert "line 20003: 'oops'" in refusal(tmp_path, text + "oops\n")


def test_plain_touchstone_needs_no_slow_import(tmp_path):
    path = saved(tmp_path, "# GHz S RI R 75\n1 0.2 0\n")
    script = (
        "import sys; from vnactl.files.network import read_sweep; read_sweep(sys.argv[1]);"
        "print({'skrf', 'scipy', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True) == "set()\n"


class LeavesAMark:
    def __init__(self, path):
        self.path = str(path)

    def __reduce__(self):
        return open, (self.path, "w")


@pytest.mark.parametrize("protocol", range(pickle.HIGHEST_PROTOCOL + 1))
def test_a_pickle_is_refused_and_never_loaded(tmp_path, protocol):
    assert "pickle" in refusal(tmp_path, pickle.dumps(LeavesAMark(tmp_path / "mark"), protocol))
    assert not (tmp_path / "mark").exists()


def test_a_network_is_renormalised_and_left_unchanged():
    truth = to_network(FREQUENCY_HZ, random_s(7, 3), "dut")
    given = truth.copy()
    given.renormalize([75, 30 + 4j, 50])
    before = given.s.copy()
    data = as_sweep(given)

    assert_allclose(data.s, truth.s, atol=1e-13)
    assert "dut: it is renormalised" in said(data)
    assert_array_equal(given.s, before)


def test_an_ideal_thru_is_renormalised_though_it_has_no_z_matrix():
    thru = np.tile([[0, 1], [1, 0]], (7, 1, 1))
    step = np.tile([[0.2, 0.96**0.5], [0.96**0.5, -0.2]], (7, 1, 1))
    data = as_sweep(to_network(FREQUENCY_HZ, step, z0_ohm=[[50, 75]] * 7))
    assert_allclose(data.s, thru, atol=1e-15)


def test_a_network_passes_the_same_checks_as_a_file():
    with pytest.raises(InputError, match="dut: point 2 has a value that is not a finite"):
        as_sweep(to_network([1e9, 2e9], [0.1, np.nan], "dut"))
    with pytest.raises(InputError, match="type list"):
        as_sweep([0.1, 0.2])


def test_only_names_of_network_files_count():
    names = ["5mm.S2P", "a.csv", "b.ts", "Thumbs.db", "._5mm.s2p", "~$a.csv", "a.s2p.bak"]
    assert [name for name in names if is_network_file(name)] == names[:3]


@pytest.mark.parametrize("filler", [0, 1e-10, 1])
def test_a_filler_is_never_taken_for_a_reading(filler):
    s = random_s(7, 2)
    s[:, :, 0] = filler
    data = NetworkData(FREQUENCY_HZ, s, "dut.s2p")

    assert_array_equal(reflection(data).s[:, 0, 0], s[:, 1, 1])
    assert_array_equal(transmission(data).s[:, 0, 0], s[:, 0, 1])
    s[:] = filler
    with pytest.raises(InputError, match="no measured reflection"):
        reflection(data)
    with pytest.raises(InputError, match="no measured S21"):
        transmission(data)
