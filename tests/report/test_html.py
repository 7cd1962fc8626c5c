import shutil
from dataclasses import replace

import matplotlib
import numpy as np
import pytest

from tests.support.outcomes import (
    AWKWARD_NAME,
    flagged,
    outcome,
    with_estimate,
    with_reflections,
    write_results,
)
from tests.support.pages import Page
from vnactl.diagnostics import FLAGS
from vnactl.report.curves import extremes
from vnactl.report.plots.style import BUCKETS, envelope, shortened
from vnactl.solver.cavity_modes import Mode
from vnactl.solver.types import Outlier

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

NAME = AWKWARD_NAME + "試作"
RECORD = {
    "config": "antenna:\n  name: <i>it</i>\n",
    "source": ["free\udcff.s1p", "cap.s1p"],
    "instruments": {"analyzer": "Keysight N5222B"},
    "files": {"free/00.0mm.s2p": "ab" * 32},
}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    target = {"name": "<u>L1</u>", "frequency": "1.1 GHz", "minimum": "90 %"}
    made = outcome(
        hybrid=True,
        simulated=True,
        config={"antenna": {"name": NAME}, "report": {"minimum": "70 %", "targets": [target]}},
        modes=(Mode("TM110", 1.413e9),),
        warnings=("free/20.0mm.s2p had a bad contact.", "The <em>second</em> warning."),
        notices=("The hybrid was interpolated.",),
        record=RECORD,
    )
    solution = replace(made.solution, outliers=(Outlier("free", 20.0, "a bad contact"),))
    made = flagged(replace(made, solution=solution), "cap-mode", 1.38e9, 1.42e9)
    made = with_estimate(made, budget={"directivity": made.main.estimate.budget["directivity"]})
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        return write_results(made, tmp_path_factory.mktemp("report"))


@pytest.fixture(scope="module")
def page(path):
    return Page(path)


def test_the_answer_comes_first_with_its_interval_in_percent_and_decibels(page):
    top = page.text.partition("target efficiency")[0]
    assert "At resonance (1.51 GHz) 80.2 ± 1.0 % -0.96 dB, from -1.01 to -0.90" in top
    assert "Classic Wheeler: 57.9 %" in top
    assert "PASS against the minimum of 70 %" in top
    assert "FAIL overall" in top


def test_every_plot_bears_the_name_as_typed_and_says_it_is_simulated(page):
    assert len(page.plots) == 8
    for words in page.plots.values():
        assert NAME in words
        assert "SIMULATED" in words
    assert {"classic Wheeler", "direct", "flagged", "TM110", "minimum"} <= set(
        page.plots["efficiency"]
    )
    assert "outlier" in page.plots["residuals by position"]
    assert "Simulated: these numbers" in page.text


def test_a_long_name_is_cut_by_its_width_in_a_plot():
    assert shortened("abcdef", 6) == "abcdef"
    assert shortened("abcdefg", 6) == "abcde…"
    assert shortened("試作アンテナ", 6) == "試作…"


def test_users_text_stays_text(page):
    assert not page.tags & {"b", "i", "u", "em"}
    for text in (NAME, "<u>L1</u>", "<i>it</i>", "<em>second</em>", r"free\udcff.s1p, cap.s1p"):
        assert text in page.text


def test_it_needs_no_script_and_no_other_file(page, path):
    assert not page.tags & {"script", "img", "iframe", "object"}
    links = [value for name, value in page.attributes if name.endswith(("href", "src"))]
    assert all(link.startswith(("#", "data:")) for link in links)
    assert "http" not in path.read_text("utf-8")
    ids = [value for name, value in page.attributes if name == "id"]
    assert len(ids) == len(set(ids))


def test_it_holds_the_warnings_the_budget_the_agreement_and_the_record(page):
    for text in (
        "free/20.0mm.s2p had a bad contact.",
        "The hybrid was interpolated.",
        FLAGS["cap-mode"].remedy,
        "Improve first: calibration (directivity), 100 %",
        "trace noise 0.300",  # In the direct reading's budget alone.
        "Typical: directivity 0.004",
        "|Γ| in free space, × 100 0.47",
        "Keysight N5222B",
        "ab" * 32,
    ):
        assert text in page.text


def test_a_flagged_measurement_of_magnitudes_has_no_smith_chart_and_no_bold_number(tmp_path):
    made = flagged(outcome(has_phase=False), "poor-fit", 1e9, 2e9)
    page = Page(write_results(made, tmp_path))
    assert list(page.plots) == ["efficiency", "reflection", "budget"]
    assert "Flagged at 1.51 GHz No trustworthy result" in page.text
    assert "simulated" not in (tmp_path / "report.html").read_text("utf-8").partition("<body")[2]


@pytest.mark.parametrize(
    "points", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in (2, 3, 31, 501, 1001))]
)
@pytest.mark.parametrize("wild", [np.nan, pytest.param(None, marks=pytest.mark.slow)])
def test_any_values_at_flagged_points_still_give_a_report(tmp_path, points, wild):
    rng = np.random.default_rng(points)

    def spoiled(values):
        choices = [np.nan, np.inf, -np.inf, 1e300, -1e18, 0.0] if wild is None else [wild]
        lost = rng.random(values.shape) < (0.3 if wild is None else 1)
        return np.where(lost, rng.choice(choices, values.shape), values)

    made = outcome(points, hybrid=True, config={"report": {"targets": ["1 GHz", "1.5 GHz"]}})
    estimate = made.main.estimate
    made = with_reflections(made, gamma=spoiled(made.main.reflections.gamma))
    made = with_estimate(
        made,
        value=spoiled(estimate.value),
        u95=np.abs(spoiled(estimate.u95)),
        budget={source: np.abs(spoiled(u)) for source, u in estimate.budget.items()},
        flags={"poor-fit": np.ones(points, dtype=bool)},
    )
    page = Page(write_results(made, tmp_path))
    assert "No trustworthy result" in page.text
    assert not {"nan", "inf"} & set(page.text.split())


@pytest.mark.parametrize("points", [1, 499, 500, 501, 1234, 100_001])
def test_thinning_keeps_the_ends_every_spike_and_every_gap(points):
    values = np.sin(np.arange(points) / 50)
    peak, dip = points // 3, points // 2
    values[2 * points // 3 : 3 * points // 4] = np.nan
    values[[dip, peak]] = -9, 9
    kept = extremes(values, BUCKETS)
    assert {0, peak, dip, points - 1} <= set(kept)
    assert kept.size <= 2 * BUCKETS + 2
    assert np.isnan(values[kept]).any() == np.isnan(values).any()
    _, low, high = envelope(np.arange(points, dtype=float), values - 1, values + 1)
    assert (np.nanmin(low), np.nanmax(high)) == (np.nanmin(values) - 1, 10)


@pytest.mark.slow
def test_the_largest_and_noisiest_input_stays_under_two_megabytes(tmp_path):
    rng, points = np.random.default_rng(1), 100_001
    targets = [{"name": "&" * 500, "start": "1 GHz", "stop": "2 GHz", "minimum": "5 %"}] * 60
    made = outcome(
        points,
        hybrid=True,
        shields=[f"cap-{k}" for k in range(30)],
        config={"antenna": {"name": "<" * 500}, "report": {"targets": targets}},
        modes=tuple(Mode("TM110", f) for f in np.linspace(1e9, 2e9, 200)),
        warnings=tuple(f"{k} {'&' * 200}" for k in range(5000)),
        notices=tuple(f"{k} {'&' * 300}" for k in range(5000)),
        record={
            "config": ("&" * 99 + "\n") * 2500,
            "settings": {str(k): "&" * 99 for k in range(2500)},
            "files": {f"cap-{k}/00.0mm.s2p": "ab" * 32 for k in range(32_000)},
        },
    )
    made = replace(made, solution=replace(made.solution, fits=made.solution.fits * 16))
    made = with_reflections(
        made, gamma=rng.uniform(-0.7, 0.7, (31, points, 2)).view(complex)[..., 0]
    )
    made = with_estimate(
        made,
        value=rng.random(points),
        budget={f"source {k}": rng.random(points) for k in range(10)},
        flags={word: rng.random(points) < 3e-4 for word in FLAGS},
    )
    path = write_results(made, tmp_path)
    assert path.stat().st_size < 2_000_000
    assert "more are in summary.json" in Page(path).text


@pytest.mark.slow
def test_it_fits_a_phone_and_prints_on_a_few_pages_with_no_request(path):
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on PATH")
    requests = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        tab = browser.new_page(viewport={"width": 380, "height": 700})
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(path.as_uri())
        assert tab.inner_text("h1") == NAME
        assert tab.evaluate("document.documentElement.scrollWidth") <= 380
        pages = tab.pdf(format="A4").count(b"/Type /Page\n")
    assert 3 <= pages <= 6
    assert requests == [path.as_uri()]
