import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from tests.support.outcomes import AWKWARD_NAME, flagged, outcome, with_estimate, write_results
from tests.support.pages import Page
from vnactl.analysis.outcome import Reading
from vnactl.cli.offline import compare
from vnactl.errors import InputError
from vnactl.files.network import touchstone_text
from vnactl.report import compare as comparing
from vnactl.report.compare import find_repeats, repeat_sentences
from vnactl.report.files import load_results
from vnactl.report.summary import summarize
from vnactl.ui.summaries import show_comparison

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def repeat(offset, name="dipole", points=101, **fields):
    """Return a measurement that reads `offset` high by every formula."""
    made = outcome(points, config={"antenna": {"name": name}}, **fields)
    shifted = (replace(e, value=e.value + offset) for e in (made.main.estimate, made.main.power))
    main = Reading(made.main.reflections, *shifted)
    return replace(made, main=main, direct=main)


@pytest.fixture
def save(tmp_path):
    def write(*made):
        folders = [tmp_path / f"run {number}" for number in range(len(made))]
        for one, folder in zip(made, folders, strict=True):
            write_results(one, folder / "results", report=False)
        return folders

    return write


@pytest.fixture
def repeats_of(save):
    return lambda *made: find_repeats([load_results(folder) for folder in save(*made)])


def test_it_overlays_run_and_result_folders_and_gives_the_repeatability(
    save, tmp_path, monkeypatch
):
    first, second, third, other = save(
        *(repeat(offset, AWKWARD_NAME) for offset in (-0.004, 0.0, 0.004)),
        flagged(repeat(-0.3, "_試作", 11, simulated=True, has_phase=False), "poor-fit", 1e9, 2e9),
    )
    monkeypatch.chdir(tmp_path)
    app = typer.Typer()
    app.command()(compare)
    done = CliRunner().invoke(app, [*map(str, (first, second / "results", third, other))])
    assert done.exit_code == 0, done.exception
    page = Page(tmp_path / "comparison.html")
    for text in (done.output, page.text):
        assert f"{AWKWARD_NAME} (results 1, 2, 3)" in text
        assert "0.40 percentage points rms over 101 points" in text
        assert "the mean is 80.21 %" in text
        assert "_試作 (simulated)" in text
        assert "(50.0 ± 1.0)" in text
    assert {f"1. {AWKWARD_NAME}", "4. _試作 (simulated)"} <= set(page.plots["efficiency"])
    assert not page.tags & {"b", "script"}


def test_a_folder_of_sweeps_alone_is_solved_and_left_as_it_is(tmp_path):
    reflections, direct = outcome().main.reflections, tmp_path / "by hand" / "direct"
    direct.mkdir(parents=True)
    for name, gamma in zip(("free.s1p", "cap.s1p"), reflections.gamma, strict=True):
        (direct / name).write_text(touchstone_text(reflections.frequency_hz, gamma))
    compare([direct.parent], tmp_path / "page.html")
    assert f"{direct.parent} resonance 1.51 GHz" in Page(tmp_path / "page.html").text
    assert list(direct.parent.iterdir()) == [direct]


def test_a_saved_result_reads_back_as_it_was_written(save):
    odd = "free\udcff.s1p"  # A file's name that is not Unicode.
    made = outcome(direct=None, record={"source": odd}, warnings=(odd,))
    made = flagged(made, "cap-mode", 1.2e9, 1.3e9)
    found = vars(load_results(save(made)[0]).columns)
    assert found.pop("flags").tolist() == summarize(made).columns.flags.tolist()
    for name, values in found.items():
        np.testing.assert_allclose(values, getattr(summarize(made).columns, name), rtol=1e-11)


def test_other_antennas_simulations_and_copies_are_not_repeats(repeats_of):
    files = {"files": {"free.s1p": "1" * 64}}
    assert not repeats_of(repeat(0), repeat(0.01, "loop"), repeat(0.02, simulated=True), repeat(0))
    assert not repeats_of(repeat(0, record=files), repeat(0.01, record=files))


def test_repeats_on_other_grids_are_compared_only_where_none_is_flagged(repeats_of):
    (group,) = repeats_of(repeat(0), flagged(repeat(0.01, points=161), "cap-mode", 1e9, 1.5e9))
    known = np.isfinite(group.deviation)
    assert group.frequency_hz[known].min() == 1.51e9
    assert group.deviation[known] == pytest.approx(0.01 / np.sqrt(2), abs=1e-5)
    assert len(repeat_sentences(group)) == 2


def test_repeats_that_disagree_or_differ_in_kind_say_so(repeats_of):
    (group,) = repeats_of(repeat(0), with_estimate(repeat(0.03), formula="rotation"))
    text = " ".join(repeat_sentences(group))
    assert "At 100 % of those points their intervals do not overlap" in text
    assert "differ in their formula" in text


def test_repeats_with_no_frequency_in_common_have_no_repeatability(save, tmp_path):
    folders = save(repeat(0), repeat(0.01, points=1))
    table = folders[1] / "results" / "efficiency.csv"
    table.write_text(table.read_text().replace("1000000000,", "5000000,"))
    compare(folders, tmp_path / "page.html")
    assert "share no unflagged frequency" in Page(tmp_path / "page.html").text


LIMITS = {"minimum": "75 %", "targets": ["1.205 GHz", "3 GHz"]}


def table_of(folders, out, references=()):
    comparing.compare(folders, out, references=references)
    return list(csv.DictReader(out.read_text("utf-8-sig").splitlines()))


def test_a_table_has_each_answer_with_its_verdict_and_replaces_only_its_own_kind(save, tmp_path):
    made = outcome(config={"antenna": {"name": "=1+1"}, "report": LIMITS})
    folders, out = save(made), tmp_path / "table.CSV"
    rows = table_of(folders, out)
    assert [(row["sample"], row["answer"], row["verdict"]) for row in rows] == [
        ("'=1+1", "resonance", "pass"),
        ("'=1+1", "1.205 GHz", "fail"),
        ("'=1+1", "3 GHz", "undecided"),
    ]
    saved = json.loads((folders[0] / "results" / "summary.json").read_text())["targets"][0]
    for key in (
        "efficiency",
        "efficiency_u95",
        "total_efficiency",
        "total_efficiency_u95",
        "s11_db",
    ):
        assert float(rows[1][key]) == pytest.approx(saved[key])
        assert rows[2][key] == ""
    assert len(table_of(folders * 40, out)) == 120
    with pytest.raises(InputError, match="is not a comparison"):
        table_of(folders, folders[0] / "results" / "efficiency.csv")


def test_results_of_the_first_release_still_compare(save, tmp_path):
    (folder,) = save(outcome(config={"report": LIMITS}))
    table, summary = (folder / "results" / name for name in ("efficiency.csv", "summary.json"))
    table.write_text("".join(f"{x.rpartition(',')[0]}\n" for x in table.read_text().splitlines()))
    content = json.loads(summary.read_text())
    for answer in (content["resonance"], *content["targets"]):
        for key in ("verdict_reason", "minimum_total", "maximum_s11", "s11_db", "limits"):
            del answer[key]
    del content["resonances"]
    summary.write_text(json.dumps(content))
    row = table_of([folder], tmp_path / "table.csv")[1]
    assert (row["verdict"], row["reason"]) == ("fail", "against the minimum of 75 %")
    assert row["total_efficiency_u95"] == "" != row["total_efficiency"]
    assert float(row["s11_db"]) < 0


def test_a_reference_is_set_against_its_own_kind_of_efficiency(save, tmp_path, capsys):
    folders, both = save(outcome(config={"report": LIMITS})), tmp_path / "_$sim$ & co.csv"
    both.write_text(
        "Freq [GHz],RadiationEfficiency [],Total efficiency (%)\n1.5,0.7,60\n1.6,0.8,70"
    )
    rows = table_of(folders, tmp_path / "table.csv", [both])
    assert float(rows[0]["reference_efficiency"]) == pytest.approx(0.71)
    for quantity, reference in (("efficiency", 0.71), ("total_efficiency", 0.61)):
        difference = float(rows[0][f"difference_{quantity}"])
        assert difference == pytest.approx(float(rows[0][quantity]) - reference)
        assert rows[1][f"difference_{quantity}"] == ""  # It is not extrapolated.

    show_comparison(comparing.compare(folders, tmp_path / "page.html", references=[both]))
    page = Page(tmp_path / "page.html")
    for shown in (page.text, " ".join(capsys.readouterr().out.split())):
        assert "80.2 ± 1.0 71.0 +9.2 +0.53 differs" in shown
        assert f"Against {both.name}: total efficiency" in shown
    for plot in ("efficiency", "total efficiency"):
        assert both.name in map(str.strip, page.plots[plot])


def test_a_reference_of_no_stated_kind_or_of_another_band_says_so(save, tmp_path):
    chamber = tmp_path / "chamber.csv"
    chamber.write_text("Frequency (MHz),Efficiency (dB)\n868,-3\n")
    found = comparing.compare(save(outcome()), tmp_path / "table.csv", references=[chamber])
    assert [each.is_total for each in found.references] == [False, True]
    assert "does not say whether" in found.notes[0]
    assert "covers 868 MHz, which no result does" in found.notes[-1]


def test_it_replaces_only_a_comparison(save, tmp_path):
    (folder,), page = save(repeat(0)), tmp_path / "page.html"
    compare([folder], page)
    compare([folder, folder], page)
    assert "same sweeps as result 1" in Page(page).text
    (tmp_path / "notes.html").write_text("mine")
    for taken in (tmp_path / "notes.html", folder / "results" / "gamma_free.s1p", folder):
        before = taken.is_file() and taken.read_bytes()
        with pytest.raises(InputError, match="is not a comparison"):
            compare([folder], taken)
        assert (taken.is_file() and taken.read_bytes()) == before


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("efficiency.csv", lambda text: text[:-60], "line 102: the row is cut short"),
        ("efficiency.csv", lambda text: text.replace("0.64,", "x,"), "line 2"),
        ("efficiency.csv", lambda text: text.replace(",", ";"), "no column 'frequency_hz'"),
        ("efficiency.csv", lambda text: text.partition("\n")[0], "no rising list"),
        ("summary.json", lambda text: text[:-40], "not a summary"),
        ("summary.json", lambda text: "{}", "not a summary"),
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 2'), "newer vnactl"),
    ],
)
def test_a_damaged_result_is_refused_by_name(save, tmp_path, name, spoil, message):
    (folder,) = save(repeat(0))
    path = folder / "results" / name
    path.write_text(spoil(path.read_text()))
    with pytest.raises(InputError, match=message) as refusal:
        compare([folder], tmp_path / "page.html")
    assert name in refusal.value.cause
    assert not (tmp_path / "page.html").exists()


def test_a_missing_folder_and_too_many_are_refused(tmp_path):
    with pytest.raises(InputError, match="gone is not a folder"):
        compare([tmp_path / "gone"], tmp_path / "page.html")
    with pytest.raises(InputError, match="33 results are too many"):
        compare([tmp_path] * 33, tmp_path / "page.html")


@pytest.mark.slow
def test_the_most_results_of_dense_noise_stay_under_two_megabytes(save, tmp_path):
    rng = np.random.default_rng(1)
    made = [repeat(rng.normal(0, 0.05, 5001), f"antenna {k // 2}", 5001) for k in range(32)]
    compare(save(*(flagged(one, "uncertain", 1e9, 1e9) for one in made)), tmp_path / "page.html")
    assert (tmp_path / "page.html").stat().st_size < 2_000_000
