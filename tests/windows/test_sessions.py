"""Whole sessions: to their end, killed, and with their folder renamed."""

import subprocess
import sys
from pathlib import Path

import pytest

import vnactl
from tests.support.commands import command, program, written
from tests.support.runs import FREE, STEPS, gamma_error, short, sweeps_in
from vnactl.errors import StorageError
from vnactl.session import events

# Stands still in the middle of a pass, and says so.
STALLING = """
import sys, time, vnactl
from vnactl.session.events import StepStarted

def listener(event):
    if isinstance(event, StepStarted) and event.number == int(sys.argv[2]):
        print("stalled", flush=True)
        time.sleep(600)

vnactl.run(sys.argv[1], "run", simulate=True, listener=listener)
"""


def test_a_motorized_session_runs_to_its_report_in_a_folder_of_any_script():
    folder = Path("Messungen für Ω 天线/run 1")

    done = program("run", "nanovna-motor", "--simulate", "--out", folder)

    assert (done.returncode, done.stderr) == (0, "")
    assert "imulated" in (folder / "results/report.html").read_text(encoding="utf-8")
    result = vnactl.solve(folder, report=False)
    assert gamma_error(result, folder) < 0.05


def test_a_killed_session_frees_its_folder_and_resumes():
    config = short(analyzer={"driver": "keysight-pna"}, stage={"driver": "grbl"})
    folder, step = Path("run"), FREE + 3
    arguments = [sys.executable, "-c", STALLING, written(Path("c.yaml"), config), str(step)]
    with subprocess.Popen(arguments, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as run:
        try:
            assert run.stdout.readline().strip() == b"stalled"
            assert "Another vnactl is at work" in command("resume", folder).stderr
        finally:
            run.kill()
    before = sweeps_in(folder)

    done = program("resume", folder, "--no-report")

    assert (done.returncode, done.stderr) == (0, "")
    after = sweeps_in(folder)
    assert step - 2 <= len(before) < len(after) == STEPS
    assert before.items() <= after.items()
    assert gamma_error(vnactl.solve(folder, report=False), folder) < 0.05


def test_renaming_the_folder_in_mid_session_never_splits_the_run():
    old, new = Path("old"), Path("new")

    class Refused(Exception):
        pass

    def rename(event):
        if isinstance(event, events.StepStarted) and event.number == FREE + 2:
            try:
                old.rename(new)
            except PermissionError:
                raise Refused from None

    with pytest.raises((Refused, StorageError)) as stop:
        vnactl.run(short(), old, listener=rename, report=False)

    # A local disk refuses to rename a folder that holds an open file. Wine allows it.
    folder = old if stop.type is Refused else new
    assert list(Path().iterdir()) == [folder]
    assert folder == old or "vnactl resume new" in str(stop.value)
    assert gamma_error(vnactl.resume(folder, report=False), folder) < 0.05
    assert len(sweeps_in(folder)) == STEPS
