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
    antenna_reflections,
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
        "import sys; from vnactl.files.network import as_sweep; as_sweep(sys.argv[1]);"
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


def antenna(resistance_ohm, z0_ohm=50):
    z = resistance_ohm + 300j * (FREQUENCY_HZ / 1.5e9 - 1)
    return (z - z0_ohm) / (z + z0_ohm)


def two_port(folder, name, s11, s22, s21=0.0, z0_ohm=50):
    s = np.zeros((7, 2, 2), complex)
    s[:, 0, 0], s[:, 1, 1], s[:, 1, 0], s[:, 0, 1] = s11, s22, s21, s21
    text = touchstone_text(FREQUENCY_HZ, s).replace("R 50", f"R {z0_ohm}")
    return saved(folder, text, name)


@pytest.mark.parametrize(("s22", "s21"), [(1e-5, 1.05), (np.nan, 0.3), (40, 1e7), (0.5, np.inf)])
def test_a_port_that_is_not_used_never_changes_the_one_that_is(tmp_path, s22, s21):
    path = two_port(tmp_path, "free.s2p", antenna(40, 75), s22, s21, z0_ohm=75)

    assert_allclose(reflection(path).s[:, 0, 0], antenna(40))
    assert_allclose(antenna_reflections([path, path])[0].s[:, 0, 0], antenna(40))


@pytest.mark.parametrize("idle", [0.99 * np.exp(-1j * FREQUENCY_HZ / 1e9), 0.02])
def test_a_port_that_looks_more_like_the_antenna_is_suggested_and_can_be_chosen(tmp_path, idle):
    paths = [two_port(tmp_path, f"{r}.s2p", idle, antenna(r)) for r in (40, 8)]

    assert "--port 2" in said(antenna_reflections(paths)[0])
    free, cap = antenna_reflections(paths, 2)
    assert_allclose([free.s[:, 0, 0], cap.s[:, 0, 0]], [antenna(40), antenna(8)])
    assert free.notices == ()


def test_of_two_antennas_neither_is_suggested(tmp_path):
    paths = [two_port(tmp_path, f"{r}.s2p", antenna(r / 2), antenna(r)) for r in (40, 8)]
    assert "--port" not in said(antenna_reflections(paths)[0])


def test_all_states_are_read_at_one_port(tmp_path):
    free = two_port(tmp_path, "free.s2p", 0, antenna(40))
    cap = two_port(tmp_path, "cap.s2p", 0.5, antenna(8))
    alone = saved(tmp_path, touchstone_text(FREQUENCY_HZ, antenna(8)))

    assert [data.trace for data in antenna_reflections([free, cap])] == ["S22", "S22"]
    assert "only reflection" in said(antenna_reflections([free, alone], 2)[1])
    for paths, port in ([free, cap], 1), ([free, cap], 3), ([free, cap], 0), ([alone, alone], 2):
        with pytest.raises(InputError, match=f"no measured reflection at port {port}"):
            antenna_reflections(paths, port)


@pytest.mark.parametrize("filler", [0, 1, 1e-5])
def test_a_file_of_fillers_may_be_an_ideal_standard_but_is_no_antenna(tmp_path, filler):
    path = saved(tmp_path, touchstone_text(FREQUENCY_HZ, np.full(7, filler)))

    assert_array_equal(reflection(path).s, filler)
    with pytest.raises(InputError, match="no measured reflection"):
        antenna_reflections([path])


@pytest.mark.parametrize(
    ("rows", "filler"),
    [
        ([5, 6], 0),
        ([0, 1], 1e-10),
        ([2, 3, 4], 0),
        ([6], 0),
        ([5, 6], 1e-5),
        ([5, 6], 1),
        ([5, 6], 9.91e37),
    ],
)
def test_rows_that_were_never_swept_are_left_out(tmp_path, rows, filler):
    s11 = 0.5 * np.exp(-0.1j * np.arange(7))
    s11[rows] = filler
    data = as_sweep(two_port(tmp_path, "a.s2p", s11, 0))

    assert_array_equal(data.frequency_hz, np.delete(FREQUENCY_HZ, rows))
    assert f"line {rows[0] + 2}: {len(rows)} of its 7 rows" in said(data)


@pytest.mark.parametrize(
    "s11",
    [antenna(50), [0.01, 0, 0, 0, 0.01j, 0, 0], [1, 1, 1 - 0.02j, 0.99 - 0.05j, 0.9, 0.8, 0.7]],
    ids=["matched at one point", "a load in two decimals", "an open"],
)
def test_true_zeros_and_ones_are_kept(tmp_path, s11):
    assert_array_equal(read(tmp_path, touchstone_text(FREQUENCY_HZ, s11)).s[:, 0, 0], s11)
