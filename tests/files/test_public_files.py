"""Files that other people saved, against values worked out from their text."""

import csv

import numpy as np
import pytest
from numpy.testing import assert_allclose
from skrf.io import Citi, Touchstone

from tests.support.shared import SHARED_DATA, shared
from vnactl.errors import InputError
from vnactl.files.nanovna_saver import read_calibration
from vnactl.files.network import as_sweep, read_network, reflection, transmission

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def expected(wanted, folders=("formats",)):
    tables = [SHARED_DATA / folder / "expected.csv" for folder in folders]
    rows = [
        {**row, "folder": table.parent.name}
        for table in tables
        if table.exists()
        for row in csv.DictReader(table.read_text("utf-8").splitlines())
    ]
    return pytest.mark.parametrize(
        "row", [pytest.param(row, id=row["file"]) for row in rows if wanted(row)]
    )


def is_network(row):
    return bool(row["s11_re"]) and not row["file"].endswith(".cal")


@expected(is_network, ("formats", "tables", "exports"))
def test_a_public_file_gives_its_known_values(row):
    network = read_network(shared(row["folder"]) / row["file"])

    ports = int(row.get("ports", 2 if row["file"].endswith(".s2p") else 1))
    assert network.s.shape == (int(row["points"]), ports, ports)
    assert network.f[0] == pytest.approx(float(row["first_hz"]), rel=1e-12)
    s11 = complex(float(row["s11_re"]), float(row["s11_im"]))
    assert network.s[0, 0, 0] == pytest.approx(s11, abs=1e-10)
    assert network.z0[0, 0] == pytest.approx(float(row["z0_ohm"]))


@expected(lambda row: not is_network(row))
def test_a_file_with_no_complex_sweep_is_refused_by_name(row):
    path = shared("formats") / row["file"]
    cause = {".cal": "calibration", ".csv": "no phase", ".s1p": "not a sweep over frequency"}
    with pytest.raises(InputError, match=f"{path.name}.*{cause[path.suffix]}"):
        read_network(path)


@expected(lambda row: row["skrf_2_3_0"] == "yes" and not row["file"].endswith((".csv", ".cti")))
def test_every_value_agrees_with_scikit_rf_where_that_is_right(row):
    pytest.importorskip("skrf", minversion="2.3")  # The version that the table's verdicts are for.
    path = shared("formats") / row["file"]
    ours, theirs = read_network(path), Touchstone(str(path))

    assert_allclose(ours.f, theirs.f, rtol=1e-15)
    assert_allclose(ours.s, theirs.s, atol=1e-14)
    assert_allclose(ours.z0, theirs.z0)


def test_a_simulator_citi_file_agrees_with_scikit_rf():
    path = shared("formats/keysight_momentum.cti")
    assert_allclose(read_network(path).s, Citi(str(path)).networks[0].s, atol=1e-15)


def test_a_smith_chart_export_agrees_with_its_own_swr_column():
    path = shared("antennas/patch_3g_unmatched_pna_smith.csv")
    swr = np.loadtxt(path, delimiter=",", skiprows=8, max_rows=4001, usecols=3)
    assert_allclose(np.abs(as_sweep(path).s[:, 0, 0]), (swr - 1) / (swr + 1), atol=1e-5)


def test_a_fieldfox_table_gives_its_magnitudes_when_they_are_enough():
    path = shared("formats/keysight_fieldfox_magnitude_only.csv")
    data = as_sweep(path, allow_magnitude_only=True)

    assert (data.has_phase, data.s.shape, data.frequency_hz[0]) == (False, (1001, 1, 1), 30e3)
    assert 20 * np.log10(abs(data.s[0, 0, 0])) == pytest.approx(-35.4006283626705)
    assert "no phase" in data.notices[-1]


def test_75_ohm_is_renormalised():
    data = as_sweep(shared("formats/reported/reference_75_ohm.s1p"))
    assert data.s[0, 0, 0] == pytest.approx(62.5 / 162.5)


def test_an_upper_triangle_is_mirrored():
    s = as_sweep(shared("formats/reported/upper_matrix.ts")).s
    assert s[0, 1, 3] == s[0, 3, 1] == 0.68j


def test_labels_on_the_option_line_give_a_warning_that_names_it():
    with pytest.warns(UserWarning, match="line 1.*50 Ω is taken"):
        read_network(shared("formats/reported/labels_on_option_line.s2p"))


def test_a_lone_transmission_is_never_taken_for_a_reflection():
    data = as_sweep(shared("hybrids/ratrace_pna_csv/Milled_RatRace_S21.csv"))

    assert abs(transmission(data).s[0, 0, 0]) == pytest.approx(10 ** (-5.976728 / 20))
    with pytest.raises(InputError, match="S21, which is a transmission"):
        reflection(data)


@expected(lambda row: "magnitude only" in row["note"], ["tables"])
def test_a_table_of_magnitudes_gives_them(row):
    data = reflection(shared("tables") / row["file"], allow_magnitude_only=True)

    assert not data.has_phase
    assert data.s[0, 0, 0] == pytest.approx(float(row["note"].split()[-1]), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("receiver_as_impedance.csv", "'R1,1.REAL"), ("anritsu_s21_as_s11.csv", "a transmission")],
)
def test_a_table_of_something_else_is_no_reflection(name, cause):
    with pytest.raises(InputError, match=cause):
        reflection(shared("tables") / name)


def test_the_sign_of_a_return_loss_is_judged_by_the_whole_sweep():
    data = reflection(shared("tables/return_loss_sign.csv"))
    assert abs(data.s[3, 0, 0]) == pytest.approx(0.7413, abs=1e-4)


@expected(lambda row: row["file"].endswith(".cal"))
def test_a_public_calibration_gives_its_raw_short(row):
    calibration = read_calibration(shared("formats") / row["file"])

    short = calibration.readings["short"].s[:, 0, 0]
    assert (short.size, calibration.frequency_hz[0]) == (int(row["points"]), float(row["first_hz"]))
    assert short[0] == pytest.approx(complex(float(row["s11_re"]), float(row["s11_im"])))
    assert (len(calibration.readings), calibration.notices) == (3 * int(row["ports"]), ())
