import pytest

from vnactl import InputError
from vnactl.bench import AnalyzerInfo
from vnactl.config.loader import load_setup
from vnactl.session.plan import TimeEstimator, make_plan

TWO_PORT = AnalyzerInfo("two")
FOUR_PORT = AnalyzerInfo("four", ports=4)
RAW = AnalyzerInfo("raw", one_path=True, raw=True)


def sections(plan):
    counts = {}
    for step in plan.steps:
        counts[step.section] = counts.get(step.section, 0) + 1
    return counts


def test_the_paper_s_procedure_comes_in_the_paper_s_order():
    plan = make_plan(load_setup("paper"), TWO_PORT)

    assert list(sections(plan).items()) == [
        ("Hybrid measurement", 8),
        ("Reference pass", 16),
        ("Free-space pass", 16),
        ("Cap pass", 16),
        ("Direct readings", 2),
    ]
    assert plan.steps[9].file == "reference/05.0mm.s1p"
    assert [step.number for step in plan.steps] == list(range(1, 59))


@pytest.mark.parametrize(("analyzer", "count"), [(FOUR_PORT, 1), (TWO_PORT, 6), (RAW, 12)])
def test_the_hybrid_takes_as_few_connections_as_the_analyzer_allows(analyzer, count):
    plan = make_plan(load_setup("paper"), analyzer)

    assert sum(step.role in ("pair", "hybrid") for step in plan.steps) == count
    assert plan.on_host == analyzer.raw


def test_standards_at_port_4_need_no_calibration_reference_or_4_port():
    plan = make_plan(load_setup("nanovna-motor"), RAW)

    assert {step.role for step in plan.steps} == {"pass"}
    assert (plan.on_host, plan.needs_correction, plan.connections) == (False, False, 5)


def test_caps_and_wall_positions_are_further_shields():
    config = {
        "cap": [{"name": "big", "reseat": True}, {"name": "small"}],
        "wall": {"positions": ["40 mm", "60.25 mm", "100 mm"]},
    }
    plan = make_plan(load_setup(config), TWO_PORT)

    assert [step.part for step in plan.steps] == [
        "free",
        "cap-big",
        "reseat-cap-big",
        "cap-small",
        "cap-wall-040.0mm",
        "cap-wall-060.25mm",
        "cap-wall-100.0mm",
    ]
    assert plan.connections == 5


def test_prompts_use_the_printed_labels_and_mention_the_adapter():
    hybrid = {"ports": {1: "SUM", 2: "DIFF", 3: "A", 4: "B"}, "adapter": {"loss": "0.05 dB"}}
    plan = make_plan(load_setup({"hybrid": hybrid}), TWO_PORT)
    steps = {step.part: step for step in plan.steps if step.role == "pass"}

    assert "The line stretcher to hybrid port “A”." in steps["free"].connection.prompt(None).details
    assert "Use the adapter" in steps["reference"].connection.notes[0]


def test_a_prompt_lists_only_the_joints_that_change():
    plan = make_plan(load_setup("paper"), TWO_PORT)
    steps = {step.part: step for step in plan.steps if step.role == "pass"}
    prompt = steps["cap"].connection.prompt(steps["free"].connection.wiring)

    assert not any(" to hybrid port" in line for line in prompt.details)
    assert "Do not disconnect" in prompt.caution
    assert steps["cap"].connection.prompt(None).instruction.startswith("Check the whole bench.")


@pytest.mark.parametrize(
    ("config", "analyzer", "said"),
    [
        ({"hybrid": {"connections": 1}}, TWO_PORT, "takes 6"),
        ({"hybrid": {"rim": ["short", "open"]}}, TWO_PORT, "three standards"),
        ({"calibration": {"source": "analyzer"}}, RAW, "only raw data"),
        ({"report": {"formula": "circle"}}, TWO_PORT, "three or more caps"),
    ],
)
def test_a_plan_that_cannot_work_is_refused_before_it_starts(config, analyzer, said):
    with pytest.raises(InputError, match=said):
        make_plan(load_setup(config), analyzer)


def test_the_time_left_follows_the_operator_s_own_pace():
    setup = load_setup("paper")
    plan = make_plan(setup, TWO_PORT)
    pace, by_hand = TimeEstimator(plan, setup, 1.0), plan.steps[9:24]
    assert pace.remaining_s(by_hand) == 15 * 11

    for duration_s in (3.0, 4.0, 60.0):
        pace.took(by_hand[0], duration_s)

    assert pace.remaining_s(by_hand, {by_hand[0].file}) == 14 * 4
