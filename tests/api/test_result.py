import csv
import json

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

from tests.support.outcomes import AWKWARD_NAME, flagged, outcome, with_estimate
from vnactl.api.result import Result
from vnactl.errors import InputError

PLOTS = [name for name in vars(Result) if name.startswith("plot_")]


def test_its_arrays_and_summary_are_those_of_the_files(tmp_path):
    result = Result(flagged(outcome(hybrid=True), "cap-mode", 1.4e9, 1.45e9), None)
    assert result.save(str(tmp_path), report=False) is None
    rows = list(csv.DictReader((tmp_path / "efficiency.csv").read_text().splitlines()))
    for name in list(rows[0])[:6]:
        np.testing.assert_allclose(getattr(result, name), [float(row[name]) for row in rows])
    assert result.gamma_cap.imag == pytest.approx([float(row["gamma_cap_im"]) for row in rows])
    assert result.flags.tolist() == [row["flags"] for row in rows]
    assert result.trusted.sum() == 95
    assert result.summary == json.loads((tmp_path / "summary.json").read_text())


def test_editing_an_array_does_not_change_what_is_saved():
    result = Result(outcome(), None)
    result.efficiency[:] *= 100
    assert result.outcome.main.estimate.value.max() < 1


def test_its_networks_hold_each_state_and_say_when_they_are_simulated():
    result = Result(outcome(shields=("cap-a", "cap-b"), simulated=True), None)
    np.testing.assert_array_equal(result.network_free.f, result.frequency_hz)
    np.testing.assert_array_equal(result.network_free.s[:, 0, 0], result.gamma_free)
    np.testing.assert_array_equal(result.network_cap.s[:, 0, 0], result.gamma_cap)
    assert [network.name for network in result.network_shields] == ["cap-a", "cap-b"]
    assert result.network_shields[1] != result.network_cap
    assert "Simulated" in result.network_free.comments


def test_what_was_not_measured_is_nan_or_refused():
    result = Result(outcome(direct=None, has_phase=False), None)
    assert np.isnan([result.efficiency_direct, result.gamma_free, result.gamma_cap]).all()
    with pytest.raises(InputError, match="magnitudes alone"):
        _ = result.network_free
    with pytest.raises(InputError, match="magnitudes alone"):
        result.plot_smith()
    with pytest.raises(InputError, match="read directly"):
        result.plot_circles()


def test_its_repr_is_one_honest_line():
    assert repr(Result(outcome(), None)) == "<Result 'antenna', 80.2 ± 1.0 % at 1.51 GHz, series>"
    doubtful = repr(Result(flagged(outcome(simulated=True), "poor-fit", 1e9, 2e9), None))
    assert "simulated" in doubtful
    assert "flagged poor-fit" in doubtful


@pytest.mark.parametrize("plot", PLOTS)
def test_each_plot_draws_on_the_callers_axes_with_the_name_as_typed(plot):
    result = Result(outcome(hybrid=True, config={"antenna": {"name": AWKWARD_NAME}}), None)
    figure = Figure()
    ax = figure.add_subplot()
    assert getattr(result, plot)(ax) is ax
    figure.draw_without_rendering()  # Read as mathematics, the name would fail here.
    assert ax.get_title("left") == AWKWARD_NAME
    assert ax.lines


def test_a_plot_makes_its_own_figure_and_wild_flagged_points_neither_set_its_range_nor_vanish():
    matplotlib.use("agg")
    value = np.where(np.arange(101) == 40, -55.0, outcome().main.estimate.value)
    made = flagged(with_estimate(outcome(), value=value), "cap-mode", 1.4e9, 1.4e9)
    ax = Result(made, None).plot_efficiency()
    pyplot.close(ax.figure)
    low, high = ax.get_ylim()
    assert 30 < low < 64 < 88 < high < 100
    assert min(np.nanmin(line.get_ydata()) for line in ax.lines) == -5500
