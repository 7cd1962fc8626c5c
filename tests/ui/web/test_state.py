import json
import tracemalloc
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support.scripted_session import CONNECT, STARTED, saved
from vnactl.bench import Answer, StageSettings
from vnactl.session import events
from vnactl.ui.operator import OpenPrompt
from vnactl.ui.web.state import PageState
from vnactl_drivers.stages.manual import ManualStage


def state_after(*heard):
    page_state = PageState()
    for event in heard:
        page_state.handle(event)
    return page_state


def state(page_state):
    return json.loads(page_state.snapshot()[0], parse_constant=pytest.fail)


def test_the_circle_has_a_point_for_each_position_at_the_chosen_frequency():
    sweeps = [saved(mm) for mm in (0, 5, 10)]
    page_state = state_after(saved(0, "reference", parameter="Γr"), *sweeps, saved(0, "cap"))
    page_state.choose_frequency(25)
    page_state.choose_frequency(101)  # There is no such point.
    circles = state(page_state)["circles"]
    assert circles["frequency"] == "1.25 GHz"
    assert [one["name"] for one in circles["passes"]] == ["free pass", "cap pass"]
    points = [complex(*point) for point in circles["passes"][0]["points"]]
    assert points == pytest.approx([sweep.values[25] for sweep in sweeps], abs=1e-5)


def test_a_lots_next_sample_starts_with_empty_plots():
    shown = state(state_after(STARTED, saved(0), STARTED))
    assert (shown["circles"], shown["trace"]) == (None, None)


def test_a_sweep_that_is_set_aside_leaves_the_plots():
    shown = state(state_after(saved(0), saved(5), events.SetAside((saved(5).file,))))
    assert len(shown["circles"]["passes"][0]["points"]) == 1
    assert shown["trace"] is None


@pytest.mark.parametrize("points", [1, 2, 401, 402, 803, 100_001])
def test_a_dip_of_one_point_survives_thinning(points):
    sweep = saved(0, points=points)
    sweep.values[points // 3] = 1e-3
    trace = state(state_after(sweep))["trace"]
    lowest = np.argmin(trace["level_db"])
    assert trace["level_db"][lowest] == -60
    assert trace["frequency"][lowest] * 1e9 == pytest.approx(sweep.frequency_hz[points // 3])


def test_memory_and_payload_stay_small_at_100_001_points():
    tracemalloc.start()
    page_state = state_after(*(saved(mm, points=100_001) for mm in range(16)))
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held_bytes < 1e6  # One sweep is 2.4 MB.
    assert len(page_state.snapshot()[0]) < 20_000


def test_values_that_are_not_numbers_do_not_break_the_stream():
    broken = replace(saved(5, points=3), values=np.array([0, np.nan, np.inf], complex))
    shown = state(state_after(saved(0, points=3), broken))
    assert len(shown["circles"]["passes"][0]["points"]) == 1


def test_a_flood_of_remarks_does_not_push_a_warning_out():
    remarks = (events.Notice(f"Remark {n}.") for n in range(500))
    notices = state(state_after(events.Notice("Loose.", warning=True), *remarks))["notices"]
    assert len(notices) == 100
    assert (notices[0]["text"], notices[-1]["text"]) == ("Loose.", "Remark 499.")


def test_connections_are_marked_only_until_they_are_made():
    page_state = state_after(events.Asked(CONNECT))
    page_state.post(OpenPrompt(1, CONNECT))
    assert [port["changed"] for port in state(page_state)["diagram"]["ports"]] == [True] * 4
    page_state.handle(events.Answered(Answer.CONTINUE))
    assert [port["changed"] for port in state(page_state)["diagram"]["ports"]] == [False] * 4


def test_a_connection_that_was_broken_off_leaves_every_connection_to_be_made():
    capped = replace(CONNECT, wiring=replace(CONNECT.wiring, shield=""))
    made = (events.Asked(CONNECT), events.Answered(Answer.CONTINUE))
    page_state = state_after(*made, events.Asked(capped), events.Answered(Answer.RETAKE))
    page_state.post(OpenPrompt(3, CONNECT))
    assert [port["changed"] for port in state(page_state)["diagram"]["ports"]] == [True] * 4


def test_the_large_figure_is_what_the_scale_of_a_trombone_should_read():
    page_state = PageState()
    scale = {"origin_mm": 10, "direction": -1, "line_per_travel": 2}
    operator = SimpleNamespace(ask=lambda prompt: page_state.post(OpenPrompt(1, prompt)))
    ManualStage(StageSettings(operator=operator, **scale)).move_to(25)
    assert state(page_state)["prompt"]["figure"] == "-2.5 mm"


def test_a_missing_report_still_leaves_the_result(tmp_path):
    end = state(state_after(events.Finished(("91 %.",), tmp_path / "gone.html")))["end"]
    assert (end["lines"], end["report"]) == (["91 %."], "")
