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
from vnactl.report.compare import find_repeats, repeat_sentences
from vnactl.report.files import load_results
from vnactl.report.summary import summarize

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
    assert "resonance 1.51 GHz" in Page(tmp_path / "page.html").text
    assert list(direct.parent.iterdir()) == [direct]


def test_a_saved_result_reads_back_as_it_was_written(save):
    made = flagged(outcome(direct=None), "cap-mode", 1.2e9, 1.3e9)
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
