import errno
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import vnactl
from tests.support.runs import (
    CAP,
    FREE,
    STEPS,
    Heard,
    Interrupt,
    Scripted,
    gamma_error,
    journal_of,
    short,
    sweeps_in,
)
from vnactl.bench import AnalyzerInfo
from vnactl.files.run_folder import locked
from vnactl.session import events
from vnactl.session.instruments import is_same_analyzer
from vnactl_sim.analyzers.in_process import SimulatedAnalyzer

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    vnactl.run(short(), folder, report=False)
    return folder


@pytest.fixture
def broken(tmp_path):
    """A run that was interrupted with three sweeps of its free-space pass saved."""
    with pytest.raises(KeyboardInterrupt):
        vnactl.run(short(), tmp_path / "run", listener=Interrupt(FREE + 3))
    return tmp_path / "run"


def resume(folder, **options):
    heard = Heard()
    return vnactl.resume(folder, listener=heard, report=False, **options), heard


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_a_resumed_simulation_gives_the_very_files_of_an_unbroken_one(broken, whole):
    resume(broken)

    assert sweeps_in(broken) == sweeps_in(whole)
    assert [line["step"] for line in journal_of(broken)] == list(range(1, STEPS + 1))


def test_it_restates_the_wiring_and_repeats_the_last_sweep(broken):
    _, heard = resume(broken)

    wiring, setting = heard.prompts[:2]
    assert sum(" to hybrid port" in line for line in wiring.details) == 4
    assert setting.setting == ("stretcher", 30.0)
    assert not heard.alerts


def test_a_bench_that_moved_is_noticed_and_its_pass_restarted(broken):
    edit(broken / "run.yaml", "antenna_loss: 5 ohm", "antenna_loss: 9 ohm")

    result, heard = resume(broken)

    assert "does not repeat" in heard.alerts[0]
    assert heard.set_aside == ["free/00.0mm.s2p", "free/15.0mm.s2p", "free/30.0mm.s2p"]
    assert gamma_error(result, broken) < 0.05


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("identity: vnactl,", "identity: another,", "began on another"),
        ("  if_bandwidth_hz: 1000.0", "  if_bandwidth_hz: 300.0", "was 300 and is now 1000"),
        ("calibration: full 4-port", "calibration: response", "calibration was response"),
    ],
)
def test_another_instrument_setting_or_calibration_is_refused(broken, old, new, said):
    edit(broken / "run.yaml", old, new)
    before = sweeps_in(broken)

    with pytest.raises(vnactl.CalibrationError, match=said):
        resume(broken)
    assert sweeps_in(broken) == before


def test_a_changed_file_is_refused_until_it_is_retaken(broken):
    edit(broken / "free/15.0mm.s2p", "Free-space", "Edited")
    with pytest.raises(vnactl.InputError, match=r"(?s)free/15.0mm.s2p was changed.*--retake"):
        resume(broken)

    result, _ = resume(broken, retake=["free/15.0mm.s2p"])

    assert "Edited" in (broken / "retaken/001/free/15.0mm.s2p").read_text()
    assert not result.warnings


def test_a_whole_pass_of_a_finished_run_can_be_retaken(whole, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "run")

    _, heard = resume(folder, retake=["cap/"])

    assert len(list((folder / "retaken/001/cap").iterdir())) == 5
    assert [event.number for event in heard.of(events.StepStarted)] == list(range(CAP, CAP + 5))
    with pytest.raises(vnactl.InputError, match="no sweep or pass named lid"):
        resume(folder, retake=["lid"])


def test_a_finished_run_gets_its_results_back_without_any_instrument(whole, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "run", ignore=shutil.ignore_patterns("results"))

    _, heard = resume(folder)

    assert [type(event) for event in heard] == [events.Finished]
    csv = "results/efficiency.csv"
    assert (folder / csv).read_text() == (whole / csv).read_text()


def test_a_slip_left_at_a_pause_is_raised_again(tmp_path):
    config, pauses = short({"kind": "cap-off", "step": CAP}), Scripted(("cap is not on", "stop"))
    with pytest.raises(vnactl.Stopped):
        vnactl.run(config, tmp_path, operator=pauses)

    result, heard = resume(tmp_path, operator=Scripted())

    assert heard.set_aside == ["cap/00.0mm.s2p"]
    assert not result.warnings


def test_half_a_journal_line_costs_nothing(broken, whole):
    journal = broken / "journal.jsonl"
    journal.write_bytes(journal.read_bytes()[:-40])

    _, heard = resume(broken)

    assert not heard.set_aside
    assert sweeps_in(broken) == sweeps_in(whole)
    assert len(journal_of(broken)) == STEPS


def test_a_full_disk_is_a_clear_stop_that_can_be_resumed(tmp_path, whole, monkeypatch):
    def fills_up(event):
        if isinstance(event, events.StepStarted) and event.number == CAP:
            monkeypatch.setattr(os, "fsync", full)

    def full(handle):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(vnactl.StorageError, match=r"(?s)No space left.*vnactl resume"):
        vnactl.run(short(), tmp_path, listener=fills_up)
    monkeypatch.undo()
    resume(tmp_path)

    assert sweeps_in(tmp_path) == sweeps_in(whole)


def test_two_processes_cannot_write_one_run(broken):
    with locked(broken):
        for attempt in (vnactl.resume, vnactl.solve):
            with pytest.raises(vnactl.InputError, match="Another vnactl"):
                attempt(broken)


def test_solving_an_unfinished_run_points_to_resume(broken):
    with pytest.raises(vnactl.InputError, match=r"(?s)no sweeps in cap/.*9 of its 18.*resume"):
        vnactl.solve(broken)


def test_a_folder_that_is_no_run_is_refused_and_left_alone(tmp_path):
    with pytest.raises(vnactl.InputError, match="no run to resume"):
        vnactl.resume(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_later_format_is_refused(broken):
    edit(broken / "run.yaml", "format: 1", "format: 2")

    with pytest.raises(vnactl.InputError, match="has format 2"):
        resume(broken)


def test_a_released_run_of_format_1_still_opens_whole(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "run")
    before = sweeps_in(folder)

    result, heard = resume(folder)

    assert not heard.prompts
    assert sweeps_in(folder) == before
    assert result.simulated
    assert not result.warnings
    assert np.isfinite(result.efficiency_direct).all()
    assert gamma_error(result, folder) < 0.02


def test_a_released_run_of_format_1_can_still_be_measured_on(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "run")

    result, heard = resume(folder, retake=["cap"])

    assert not heard.alerts
    assert gamma_error(result, folder) < 0.02


def test_a_run_interrupted_while_it_connects_can_be_resumed_or_run_afresh(
    tmp_path, whole, monkeypatch
):
    def interrupted(analyzer):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(SimulatedAnalyzer, "open", interrupted)
        for name in "ab":
            with pytest.raises(KeyboardInterrupt, match="Nothing is measured yet"):
                vnactl.run(short(), tmp_path / name)

    resume(tmp_path / "a")
    vnactl.run(short(), tmp_path / "b", report=False)

    assert sweeps_in(tmp_path / "a") == sweeps_in(tmp_path / "b") == sweeps_in(whole)


def test_motors_on_both_axes_give_the_very_files_again(tmp_path):
    config = short(
        stretcher={"stop": "30 mm"},
        wall={"positions": ["40 mm", "70 mm", "110 mm"]},
        stage={"driver": "grbl"},
        wall_stage={"driver": "grbl"},
        simulation={"time_scale": 0.002},
    )
    vnactl.run(config, tmp_path / "whole", simulate=True, report=False)
    with pytest.raises(KeyboardInterrupt):
        vnactl.run(config, tmp_path / "broken", listener=Interrupt(12))

    resume(tmp_path / "broken")

    assert sweeps_in(tmp_path / "broken") == sweeps_in(tmp_path / "whole")


def test_a_sweep_retaken_later_is_first_checked_against_its_own_pass(whole, tmp_path):
    folder = shutil.copytree(whole, tmp_path / "run")
    edit(folder / "run.yaml", "antenna_loss: 5 ohm", "antenna_loss: 9 ohm")

    _, heard = resume(folder, retake=[str(folder / "free/15.0mm.s2p")])

    assert "does not repeat" in heard.alerts[0]
    assert len(heard.set_aside) == 4


def test_a_half_done_pass_is_checked_even_after_another_was_retaken(broken):
    _, heard = resume(broken, retake=["Reference"])

    assert any("Repeating free/30.0mm.s2p" in notice.text for notice in heard.of(events.Notice))


def keep_lines(path, count):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:count]))


def lose_journal_and_cut(run):
    (run / "journal.jsonl").unlink()
    keep_lines(run / "free/15.0mm.s2p", -3)


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda run: edit(run / "run.yaml", "step: 15 mm", "step: 20 mm"), "no longer describes"),
        (lambda run: keep_lines(run / "run.yaml", -30), "run.yaml is cut short"),
        (lambda run: keep_lines(run / "run.yaml", 0), "Restore the file"),
        (
            lambda run: shutil.copy(run / "free/00.0mm.s2p", run / "free/60.0mm.s2p"),
            "60.0mm.s2p is named as a sweep of the run, but",
        ),
        (lose_journal_and_cut, "15.0mm.s2p has other ports or frequencies"),
    ],
)
def test_a_run_that_was_tampered_with_is_refused_before_any_sweep(broken, damage, said):
    damage(broken)
    before = sweeps_in(broken)

    with pytest.raises(vnactl.InputError, match=said):
        resume(broken)
    assert sweeps_in(broken) == before


def test_a_lost_journal_is_made_anew_with_the_reused_calibration(tmp_path):
    first = short(calibration={"source": "host"}, hybrid={"source": "measure"})
    vnactl.run(first, tmp_path / "first", report=False)
    folder = tmp_path / "second"
    second = short(hybrid={"source": "run", "run": tmp_path / "first"})
    with pytest.raises(KeyboardInterrupt):
        vnactl.run(second, folder, listener=Interrupt(4))
    (folder / "journal.jsonl").unlink()

    result, heard = resume(folder)

    assert "lacked 3 of the sweeps" in heard.of(events.Notice)[0].text
    assert not result.warnings
    assert gamma_error(result, folder) < 0.03


def test_a_sweep_under_the_first_release_s_heading_is_recovered(tmp_path):
    folder, config = tmp_path / "run", short(hybrid={"rim": ["short", "open", "offset-short"]})
    vnactl.run(config, folder, report=False)
    edit(folder / "rim/open/00.0mm.s2p", "Pass with the standard open", "Rim pass (open)")
    (folder / "journal.jsonl").unlink()

    result, _ = resume(folder)

    assert gamma_error(result, folder) < 0.03


def test_a_deleted_4_port_is_assembled_again_from_its_pairs(tmp_path):
    folder = shutil.copytree(FIXTURES / "format-1", tmp_path / "run")
    before = vnactl.read_network(folder / "hybrid.s4p").s
    (folder / "hybrid.s4p").unlink()

    _, heard = resume(folder)

    assert not heard.prompts
    assert np.allclose(vnactl.read_network(folder / "hybrid.s4p").s, before)


def test_a_pause_at_an_alert_about_the_very_last_sweep_leaves_it_to_be_taken(tmp_path):
    config = short({"kind": "cap-off", "step": 2}, hybrid=None)
    with pytest.raises(vnactl.Stopped):
        vnactl.run(config, tmp_path, operator=Scripted(("cap is not on", "stop")))

    result, _ = resume(tmp_path, operator=Scripted())

    assert (tmp_path / "retaken/001/direct/cap.s1p").exists()
    assert gamma_error(result, tmp_path) < 0.05


def test_a_librevna_that_gave_no_serial_before_is_still_the_same_analyzer():
    before, now, other = (
        AnalyzerInfo(f"LibreVNA,LibreVNA-GUI,{rest}")
        for rest in ("dummy_serial,1.6.1", "2061,1.6.1", "2062,1.6.1")
    )

    assert is_same_analyzer(before, now)
    assert not is_same_analyzer(other, now)
