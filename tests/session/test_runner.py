import numpy as np
import pytest

import vnactl
from tests.support.runs import (
    CAP,
    FREE,
    REFERENCE,
    STEPS,
    Heard,
    Scripted,
    gamma_error,
    journal_of,
    short,
    sweeps_in,
)
from vnactl.session import events

MOTOR = {"driver": "simulated", "limits": ["-1 mm", "60 mm"]}


def run(config, folder, **options):
    heard = Heard()
    return vnactl.run(config, folder, listener=heard, report=False, **options), heard


@pytest.mark.parametrize("stage", [{}, MOTOR], ids=["by hand", "by motor"])
def test_each_sweep_is_on_disk_before_the_next_prompt_or_sweep(tmp_path, monkeypatch, stage):
    from vnactl_sim.analyzers.in_process import SimulatedAnalyzer

    swept, behind, sweep = [], [], SimulatedAnalyzer.sweep

    def look():
        saved = len(journal_of(tmp_path)) if swept else 0
        behind.append(len(swept) - saved)

    def counted(analyzer, ports):
        look()
        swept.append(ports)
        sweep(analyzer, ports)

    monkeypatch.setattr(SimulatedAnalyzer, "sweep", counted)
    listener = lambda event: isinstance(event, events.Asked) and look()  # noqa: E731
    vnactl.run(short(stage=stage), tmp_path, listener=listener, report=False)

    assert len(swept) == STEPS
    assert set(behind) == {0}


def test_a_motor_needs_prompts_only_for_connections_and_its_zero(tmp_path):
    _, heard = run(short(stage=MOTOR), tmp_path)

    assert [prompt.setting for prompt in heard.prompts if prompt.setting] == [("stretcher", 0.0)]
    assert len(heard.prompts) == 7


def test_yes_answers_homing_but_no_prompt_that_needs_hands(tmp_path):
    _, heard = run(short(stage=MOTOR | {"reference": "home"}), tmp_path, yes=True)

    assert any("home switch" in notice.text for notice in heard.of(events.Notice))
    assert len(heard.prompts) == 6
    assert all(prompt.needs_hands for prompt in heard.prompts)


def test_a_retaken_sweep_is_kept_aside(tmp_path):
    result, heard = run(short(), tmp_path, operator=Scripted(("Put the cap", "retake")))

    assert heard.set_aside == ["free/60.0mm.s2p"]
    old, new = tmp_path / "retaken/001/free/60.0mm.s2p", tmp_path / "free/60.0mm.s2p"
    assert old.read_text() != new.read_text()
    assert gamma_error(result, tmp_path) < 0.05


def test_back_restates_the_whole_wiring_and_takes_the_pass_again(tmp_path):
    result, heard = run(short(), tmp_path, operator=Scripted(("Put the cap", "back")))

    assert len(heard.set_aside) == 5
    again = [prompt for prompt in heard.prompts if "in free space" in prompt.instruction][1]
    assert sum(" to hybrid port" in line for line in again.details) == 4
    assert not result.warnings


def test_retaking_a_pair_assembles_the_hybrid_anew(tmp_path):
    config = short(simulation={"ports": 2})
    result, _ = run(config, tmp_path, operator=Scripted(("line stretcher, with", "retake")))

    assert (tmp_path / "retaken/001/hybrid.s4p").read_text() != (
        tmp_path / "hybrid.s4p"
    ).read_text()
    assert gamma_error(result, tmp_path) < 0.05


def test_pausing_says_how_to_go_on(tmp_path):
    with pytest.raises(vnactl.Stopped, match="vnactl resume"):
        run(short(), tmp_path, operator=Scripted(("Put the cap", "stop")))

    assert len(sweeps_in(tmp_path)) == CAP - 1


def test_an_answer_that_was_not_on_offer_is_refused(tmp_path):
    with pytest.raises(vnactl.InputError, match="one of the prompt's choices"):
        run(short(), tmp_path, operator=Scripted(("all four ports", "retake")))


def test_the_countdown_comes_before_free_space_and_the_bell_after(tmp_path):
    config = short(stage=MOTOR, session={"countdown": "1 ms", "direct": False})
    _, heard = run(config, tmp_path, operator=Scripted())

    kinds = (events.Countdown, events.ComeBack, events.Saved)
    story = [getattr(e, "file", type(e).__name__)[:4] for e in heard if isinstance(e, kinds)]
    assert story[FREE - 1 : CAP + 3] == ["Coun", "Coun", *["free"] * 5, "Come", "cap/"]


@pytest.mark.parametrize(
    ("slip", "step", "said", "retaken"),
    [
        ("not-moved", FREE + 3, "did not move", ["free/45.0mm.s2p"]),
        ("not-moved", FREE + 1, "did not move", ["free/15.0mm.s2p"]),
        ("wrong-position", REFERENCE + 3, "about 50 mm", ["reference/45.0mm.s1p"]),
        ("bad-contact", CAP + 4, "off its circle", ["cap/60.0mm.s2p"]),
        ("cap-off", CAP, "cap is not on", ["cap/00.0mm.s2p"]),
        ("cap-off", STEPS, "cap is not on", ["direct/cap.s1p"]),
        ("ports-swapped", FREE, "are swapped", ["free/00.0mm.s2p", "free/15.0mm.s2p"]),
        ("cable-open", 1, "probably open", ["hybrid.s4p"]),
        ("cable-open", FREE, "probably open", ["free/00.0mm.s2p"]),
        ("cable-open", STEPS - 1, "cable is open", ["direct/free.s1p"]),
        ("cable-open", STEPS, "has come off", ["direct/cap.s1p"]),
    ],
)
def test_a_slip_is_named_at_once_and_retaken(tmp_path, slip, step, said, retaken):
    result, heard = run(short({"kind": slip, "step": step}), tmp_path)

    assert len(heard.alerts) == 1
    assert said in heard.alerts[0]
    assert heard.set_aside == retaken
    assert not result.warnings
    assert gamma_error(result, tmp_path) < 0.05


def test_a_kept_slip_is_asked_about_once_and_named_in_the_results(tmp_path):
    config = short({"kind": "wrong-position", "step": FREE + 3})
    result, heard = run(config, tmp_path, operator=Scripted(("wrong distance", "continue")))

    assert len(heard.alerts) == 1
    assert [warning.partition(":")[0] for warning in result.warnings] == ["free/45.0mm.s2p"]


def test_a_slip_that_keeps_coming_back_ends_in_a_pause(tmp_path):
    with pytest.raises(vnactl.Stopped, match="cap is not on"):
        run(short(*[{"kind": "cap-off", "step": CAP}] * 9), tmp_path)


def test_a_sweep_with_correction_off_never_counts(tmp_path):
    with pytest.raises(vnactl.CalibrationError, match="correction was on and is now off"):
        run(short({"kind": "correction-off", "step": FREE + 1}), tmp_path)

    assert not (tmp_path / "free/15.0mm.s2p").exists()
    assert (tmp_path / "retaken/001/free/15.0mm.s2p").exists()


def test_a_motor_that_lost_steps_unknowingly_is_zeroed_again(tmp_path):
    stage = MOTOR | {"driver": "grbl"}
    result, heard = run(short({"kind": "stall", "step": FREE + 3}, stage=stage), tmp_path)

    assert "stretcher" in heard.alerts[0]
    assert sum(prompt.setting is not None for prompt in heard.prompts) == 2
    assert not result.warnings
    assert gamma_error(result, tmp_path) < 0.05


def test_retries_are_bounded(tmp_path):
    config = short(*[{"kind": "drop", "step": FREE}] * 2, session={"retries": 1})
    with pytest.raises(vnactl.InstrumentError, match="vnactl resume"):
        run(config, tmp_path)

    assert len(sweeps_in(tmp_path)) == FREE - 1


def test_a_swapped_standard_of_the_host_calibration_is_named(tmp_path):
    config = short({"kind": "cable-open", "step": 1}, hybrid=None, calibration={"source": "host"})
    result, heard = run(config, tmp_path)

    assert "short" in heard.alerts[0]
    assert np.isfinite(result.efficiency).all()
    assert gamma_error(result, tmp_path) < 0.05
