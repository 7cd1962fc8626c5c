import csv
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from skrf.io import Touchstone

from tests.support.outcomes import (
    AWKWARD_NAME,
    flagged,
    outcome,
    with_estimate,
    with_reflections,
    write_results,
)
from vnactl.errors import InputError, StorageError

HEADER = (
    "frequency_hz,efficiency,efficiency_u95,efficiency_power,efficiency_direct,total_efficiency,"
    "gamma_free_re,gamma_free_im,gamma_cap_re,gamma_cap_im,flags,total_efficiency_u95"
)


def rows_of(made, out):
    write_results(made, out, report=False)
    return list(csv.DictReader((out / "efficiency.csv").read_text().splitlines()))


def summary_of(made, out):
    write_results(made, out, report=False)
    return json.loads((out / "summary.json").read_text("ascii"), parse_constant=pytest.fail)


def names(out):
    return sorted(path.name for path in out.iterdir())


def test_the_csv_holds_the_documented_columns(tmp_path):
    made = outcome(7, hybrid=True)
    rows = rows_of(made, tmp_path)
    assert ",".join(rows[0]) == HEADER
    main, (free, cap) = made.main, made.main.reflections.gamma
    expected = [
        main.estimate.value,
        main.estimate.u95,
        main.power.value,
        made.direct.estimate.value,
        main.estimate.value * (1 - np.abs(free) ** 2),
        *(free.real, free.imag, cap.real, cap.imag),
    ]
    found = np.array([list(row.values())[:-2] for row in rows], dtype=float).T
    np.testing.assert_array_equal(found[0], main.reflections.frequency_hz)
    np.testing.assert_allclose(found[1:], expected, rtol=1e-11)
    assert {row["flags"] for row in rows} == {""}


def test_the_total_efficiency_has_the_solvers_interval_in_the_last_column(tmp_path):
    made = with_estimate(outcome(3), total_u95=np.array([0.01, 0.02, 0.03]))
    assert [list(row.values())[-1] for row in rows_of(made, tmp_path)] == ["0.01", "0.02", "0.03"]
    summary = summary_of(made, tmp_path)
    assert summary["resonances"] == [summary["resonance"]]
    assert summary["resonance"]["total_efficiency_u95"] == 0.02


def test_flags_are_joined_and_wild_values_are_not_clipped(tmp_path):
    made = with_estimate(outcome(3), value=np.array([-41.5, 0.5, np.nan]))
    made = flagged(flagged(made, "cap-mode", 1e9, 1e9), "poor-fit", 1e9, 1.5e9)
    assert [(row["efficiency"], row["flags"]) for row in rows_of(made, tmp_path)] == [
        ("-41.5", "cap-mode;poor-fit"),
        ("0.5", "poor-fit"),
        ("nan", "out-of-range"),
    ]


def test_what_was_not_measured_is_empty_and_has_no_file(tmp_path):
    write_results(outcome(), tmp_path, report=False)
    row = rows_of(outcome(direct=None, has_phase=False), tmp_path)[0]
    assert [name for name, cell in row.items() if not cell] == [
        "efficiency_direct",
        *HEADER.split(",")[6:-1],
    ]
    assert names(tmp_path) == ["efficiency.csv", "summary.json"]


def test_each_shield_gets_its_own_touchstone_file_whatever_its_name(tmp_path):
    made = outcome(shields=("cap-big", "cap-small", "Cap", "free", "../a:b", "CAP-small"))
    write_results(made, tmp_path, report=False)
    stems = ["free", "cap", "cap-small", "Cap-2", "free-2", "a_b", "CAP-small-2"]
    for stem, gamma in zip(stems, made.main.reflections.gamma, strict=True):
        frequency_hz, s = Touchstone(str(tmp_path / f"gamma_{stem}.s1p")).get_sparameter_arrays()
        np.testing.assert_array_equal(frequency_hz, made.main.reflections.frequency_hz)
        np.testing.assert_allclose(s[:, 0, 0], gamma, atol=1e-11)


def test_a_touchstone_file_names_its_flagged_points_and_leaves_out_those_with_no_value(tmp_path):
    lost = np.arange(101) < 2
    gamma = np.where(lost, np.nan, outcome().main.reflections.gamma)
    made = with_reflections(outcome(), gamma=gamma, flags={"short-arc": lost})
    write_results(made, tmp_path, report=False)
    text = (tmp_path / "gamma_free.s1p").read_text()
    assert "not to be trusted: 1 GHz to 1.01 GHz" in text
    assert "value: 2 points" in text
    assert len(Touchstone(str(tmp_path / "gamma_free.s1p")).f) == 99


@pytest.mark.parametrize("simulated", [True, False])
def test_the_files_say_whether_they_are_simulated(tmp_path, simulated):
    assert summary_of(outcome(simulated=simulated), tmp_path)["simulated"] is simulated
    for name in ("gamma_free.s1p", "gamma_cap.s1p"):
        assert ("Simulated" in (tmp_path / name).read_text()) is simulated


def test_our_stale_files_go_and_the_users_own_stay(tmp_path):
    write_results(outcome(shields=("cap-a", "cap-b")), tmp_path, report=False)
    (tmp_path / "report.html").write_text('<meta name="generator" content="vnactl report">')
    (tmp_path / "gamma_mine.s1p").write_text("# Hz S RI R 50\n1e9 0 0\n")
    assert write_results(outcome(), tmp_path, report=False) is None
    kept = ["efficiency.csv", "gamma_cap.s1p", "gamma_free.s1p", "gamma_mine.s1p", "summary.json"]
    assert names(tmp_path) == kept
    (tmp_path / "report.html").write_text("<p>My own notes</p>")
    write_results(outcome(), tmp_path, report=False)
    assert "report.html" in names(tmp_path)


def test_a_measurement_with_a_results_name_is_never_replaced(tmp_path):
    measured = "# Hz S RI R 50\n1e9 0.5 0\n2e9 0.4 0\n"
    (tmp_path / "gamma_cap.s1p").write_text(measured)
    with pytest.raises(InputError, match=r"gamma_cap\.s1p is a sweep that vnactl did not write"):
        write_results(outcome(), tmp_path)
    assert names(tmp_path) == ["gamma_cap.s1p"]
    assert (tmp_path / "gamma_cap.s1p").read_text() == measured


def test_a_damaged_result_is_replaced(tmp_path):
    (tmp_path / "gamma_cap.s1p").write_bytes(b"")
    write_results(outcome(), tmp_path, report=False)
    assert len(Touchstone(str(tmp_path / "gamma_cap.s1p")).f) == 101


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="is a file, not a folder"):
        write_results(outcome(), tmp_path / "out")


def test_a_failed_write_leaves_the_old_results_whole(tmp_path):
    write_results(outcome(), tmp_path, report=False)
    (tmp_path / "gamma_cap.s1p").unlink()
    (tmp_path / "gamma_cap.s1p").mkdir()
    (tmp_path / "report.html").write_text('<meta name="generator" content="vnactl report">')
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(StorageError, match=r"gamma_cap\.s1p"):
        write_results(outcome(11), tmp_path, report=False)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_summary_is_strict_json_even_with_no_values(tmp_path):
    nothing = np.full(101, np.nan)
    made = outcome(hybrid=True, config={"antenna": {"name": AWKWARD_NAME}})
    made = with_estimate(made, value=nothing, u95=nothing + np.inf, budget={"noise": nothing})
    summary = summary_of(made, tmp_path)
    assert summary["antenna"] == AWKWARD_NAME
    assert summary["resonance"]["efficiency"] is summary["improve_first"] is None
    assert summary["resonance"]["trusted"] is False
    assert summary["flags"]["out-of-range"] == {"points": 101, "ranges_hz": [[1e9, 2e9]]}


def test_the_budget_ranks_the_sources_and_the_advice_suits_the_route(tmp_path):
    summary = summary_of(outcome(hybrid=True), tmp_path)
    assert list(summary["budget"]) == ["directivity", "noise"]
    assert summary["budget"]["directivity"] == pytest.approx(
        {"at_resonance": 0.004, "share": 0.64, "typical": 0.004}
    )
    assert summary["improve_first"] == "directivity"
    assert "hybrid.rim" in summary["advice"]
    direct = summary_of(flagged(outcome(), "uncertain", 1e9, 2e9), tmp_path)
    assert "antenna.standards" in direct["advice"]
    assert "antenna.standards" in direct["resonance"]["next_step"]
    assert "hybrid.rim" not in json.dumps(direct)
    corrected = with_estimate(outcome(), budget={"match": np.ones(101), "rim": np.full(101, 0.1)})
    assert "Calibrate" in summary_of(corrected, tmp_path)["advice"]


def test_a_reflections_interval_counts_only_what_moves_its_magnitude(tmp_path):
    gamma = outcome().main.reflections.gamma[np.newaxis]
    made = with_reflections(outcome(), components={"match": 0.01 * gamma, "drift": 0.3j * gamma})
    made = with_reflections(made, independent={"noise": 0.01 * gamma})
    for state in summary_of(made, tmp_path)["reflections"].values():
        assert state["u95"] == pytest.approx(1.96 * np.hypot(0.01, 0.01) * state["magnitude"])


def test_agreement_is_the_mean_difference_with_and_without_flagged_points(tmp_path):
    made = outcome(hybrid=True)  # Its direct reading is 1 % low.
    value = made.direct.estimate.value + np.where(np.arange(101) == 0, 1.03, 0.02)
    made = flagged(with_estimate(made, value=value), "out-of-range", 1e9, 1e9)
    figures = summary_of(made, tmp_path)["agreement"]
    free, cap = 0.01 * np.abs(made.main.reflections.gamma).mean(axis=1)
    assert figures["gamma_free"]["all_points"] == pytest.approx(free)
    assert figures["gamma_cap"]["all_points"] == pytest.approx(cap)
    assert figures["efficiency"] == pytest.approx({"all_points": 0.03, "unflagged": 0.02})
    assert summary_of(outcome(), tmp_path)["agreement"] is None


def test_a_simulation_is_checked_against_its_truth(tmp_path):
    made = outcome(4)
    truth = made.main.estimate.value + np.array([0.005, -0.005, 0.005, 0.025])
    check = summary_of(replace(made, true_efficiency=truth), tmp_path)["truth"]
    assert (check["mean_error"], check["share_within_u95"]) == pytest.approx((0.01, 0.75))


def test_every_key_of_the_summary_is_documented(tmp_path):
    page = (Path(__file__).parents[2] / "docs" / "report.md").read_text("utf-8")
    summary = summary_of(outcome(hybrid=True), tmp_path)
    assert [key for key in (*summary, *summary["resonance"]) if f"`{key}`" not in page] == []


def test_results_without_a_report_need_no_slow_library(tmp_path):
    script = (
        "import sys, pathlib\n"
        "from tests.support.outcomes import outcome\n"
        "from vnactl.api.result import Result\n"
        "from vnactl.ui.summaries import show_result\n"
        "from vnactl.report.summary import summarize\n"
        "Result(outcome(hybrid=True)).save(sys.argv[1], report=False)\n"
        "show_result(summarize(outcome()), None, None)\n"
        "sys.exit(' '.join({'matplotlib', 'jinja2', 'skrf', 'scipy'} & set(sys.modules)) or 0)"
    )
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", script, tmp_path], cwd=root, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
