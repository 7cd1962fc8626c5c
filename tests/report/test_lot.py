import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

from tests.support.outcomes import AWKWARD_NAME, flagged, outcome, with_estimate, write_results
from tests.support.pages import Page
from vnactl.report import lot as lots
from vnactl.report.lot import LotReport, sample_sentence

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

BAND = {"name": "=band", "start": "1.4 GHz", "stop": "1.6 GHz", "maximum_s11": "-9 dB"}
LIMITS = {"minimum": "70 %", "targets": [BAND]}


@pytest.fixture
def lot(tmp_path):
    return LotReport(tmp_path, AWKWARD_NAME)


def add(lot, name, offset=0.0, report=LIMITS, change=lambda made: made):
    made = outcome(41, config={"report": report})
    made = with_estimate(made, value=made.main.estimate.value + offset, total_u95=None)
    folder = lot.folder / f"run {len(list(lot.folder.glob('run *')))}"
    write_results(change(made), folder / "results", report=False)
    return lot.add(name, folder)


def table(lot):
    with lot.write_table().open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_table_has_a_row_for_each_sample_and_answer_with_a_band_at_its_worst(lot):
    add(lot, "good")
    add(lot, "bad", -0.2)
    rows = table(lot)
    assert [(row["sample"], row["verdict"]) for row in rows] == [
        *[("good", "pass")] * 2,
        *[("bad", "fail")] * 2,
    ]
    resonance, band = rows[:2]
    accepted = 1 - 1 / 81  # 40 ohm on 50.
    assert float(resonance["total_efficiency"]) == pytest.approx(0.8 * accepted)
    assert float(resonance["s11_db"]) == pytest.approx(20 * np.log10(1 / 9))
    assert (band["frequency_hz"], band["resonance_hz"]) == ("1400000000", "1500000000")
    assert float(band["s11_db"]) == pytest.approx(-10.9, abs=0.05)
    assert rows[3]["reason"] == "against the minimum of 70 %, as it is 57.7 +/- 1.0 % at 1.4 GHz"
    assert rows[3]["folder"] == "run 1"


def test_names_stay_text_in_the_table(lot):
    formulas, plain = ["=1+1", "+A1", "-2", "@SUM(A1)", " =1", "＝1"], ['a,"b"\nc', "試作 1"]
    for name in (*formulas, *plain, "\t=1", "x\x1b[2J"):
        add(lot, name)
    rows = table(lot)
    expected = [*(f"'{name}" for name in formulas), *plain, r"\t=1", r"x\x1b[2J"]
    assert [row["sample"] for row in rows[::2]] == expected
    assert rows[1]["answer"].startswith("'=band")
    assert (lot.folder / "lot.csv").read_bytes().startswith(b"\xef\xbb\xbf")


def test_a_sample_measured_again_counts_once_and_keeps_its_place(lot):
    assert "first: FAIL against the minimum of 70 %" in sample_sentence(add(lot, "first", -0.2))
    assert "second: UNDECIDED" in sample_sentence(add(lot, "second", -0.075))
    assert lot.yield_sentence() == "Yield: 0 of 2 pass (0 %); 1 fail, 1 undecided."
    assert "first: PASS" in sample_sentence(add(lot, "first"))
    assert lot.yield_sentence() == "Yield: 1 of 2 pass (50 %); 1 undecided."
    assert [(row["number"], row["folder"]) for row in table(lot)[::2]] == [
        ("1", "run 2"),
        ("2", "run 1"),
    ]


def test_without_limits_there_is_no_yield_but_each_reading_and_its_flags(lot):
    sample = add(lot, "a", report={}, change=lambda made: flagged(made, "cap-mode", 1e9, 2e9))
    assert sample_sentence(sample) == "a: (80.0 ± 1.0) % at 1.5 GHz. Flagged cap-mode."
    assert lot.yield_share is None
    assert [each.quantity for each in lot.distributions()] == ["S11", "frequency"]


def test_a_new_sample_reads_none_of_the_earlier_ones(lot):
    add(lot, "a")
    shutil.rmtree(lot.folder / "run 0" / "results")
    add(lot, "b")
    assert len(table(lot)) == 4


def test_the_page_has_the_yield_the_outliers_the_limits_and_names_as_typed(lot):
    for number, offset in enumerate(np.random.default_rng(0).normal(0, 0.005, 7)):
        add(lot, f"s{number}", offset, {"minimum": "60 %"})
    add(lot, "<i>odd</i>", -0.1, {"minimum": "60 %"})
    page = Page(lot.write_page(["It <u>drifted</u>."]))
    assert "Yield: 8 of 8 pass (100 %)." in page.text
    outliers = page.text.partition("Outliers")[2].partition("Overlay")[0]
    assert "<i>odd</i> resonance: radiation efficiency 70.0 %" in outliers
    assert not any(f"s{number}" in outliers for number in range(7))
    assert "limit" in page.plots["efficiency"]
    assert "limit" in page.plots["radiation efficiency, resonance"]
    assert AWKWARD_NAME in page.text
    assert not page.tags & {"b", "i", "u", "script"}


def test_an_empty_lot_still_has_its_files(lot):
    assert table(lot) == []
    assert "0 samples" in Page(lot.write_page()).text


def test_each_band_is_lined_up_though_a_sample_lacks_one(lot):
    for name, at_hz in (("a", (1.1e9, 1.5e9)), ("b", (1.125e9, 1.5e9)), ("c", (1.5e9,))):

        def dipped(made, at_hz=at_hz):
            reflections = made.main.reflections
            gamma = np.where(np.isin(reflections.frequency_hz, at_hz[:-1]), 0.3, reflections.gamma)
            main = replace(made.main, reflections=replace(reflections, gamma=gamma))
            return with_estimate(replace(made, main=main, direct=main), resonances_hz=at_hz)

        add(lot, name, report={}, change=dipped)
    found = {each.answer: each for each in lot.distributions() if each.quantity == "frequency"}
    assert found["resonance near 1.11 GHz"].values.tolist() == [1.1, 1.125, 1.5]
    assert found["resonance near 1.5 GHz"].values.tolist() == [1.5] * 3


@pytest.mark.slow
def test_a_long_lots_page_is_bounded_and_keeps_the_failures(lot, monkeypatch):
    monkeypatch.setattr(lots, "_MOST_ROWS", 100)
    add(lot, "0")
    for number in range(1, 300):
        lot.add(str(number), lot.folder / "run 0")
    add(lot, "the last", -0.2)
    path = lot.write_page()
    assert path.stat().st_size < 2_000_000
    assert "301. the last" in Page(path).text
    assert "251 more samples are in lot.csv" in Page(path).text
