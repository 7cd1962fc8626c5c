"""Lots, from the first sample to the table, and through every kind of break."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import vnactl
from tests.api.test_crashes import KILLER, ONE_THREAD, posix_only
from tests.support.commands import command, written
from tests.support.lots import AWKWARD, Typist, checks_of, folders_of, rows_of, small
from tests.support.runs import Heard, Scripted, gamma_error, short, sweeps_in
from vnactl.api import lot as api
from vnactl.errors import InputError, Stopped
from vnactl.files import atomic
from vnactl.report.lot import LotReport
from vnactl.session import events
from vnactl_sim.physics.bench import VirtualBench

HOST = {"source": "host", "check": True, "check_every": 2}


@pytest.fixture(autouse=True)
def pages(monkeypatch):
    """The warnings of each page. Drawing one takes seconds, and has its own tests."""
    notes = []
    monkeypatch.setattr(LotReport, "write_page", lambda _, warnings: notes.append(warnings))
    return notes


def measure(folder, config=None, **options):
    return vnactl.lot(config or small(), folder, report=False, **options)


def resume(folder, **options):
    return vnactl.resume(folder, report=False, **{"operator": Scripted()} | options)


def asked(heard, words):
    return sum(words in prompt.instruction for prompt in heard.prompts)


def test_one_calibration_serves_samples_that_scatter_and_each_is_a_run(tmp_path):
    heard, tables = Heard(), []

    def listener(event):
        heard(event)
        if isinstance(event, events.SampleFinished):
            tables.append([row["sample"] for row in rows_of(tmp_path / "lot")])

    lot = measure(tmp_path / "lot", small(calibration=HOST), samples=3, listener=listener)

    assert tables == [["001"], ["001", "002"], ["001", "002", "003"]]
    assert (asked(heard, "Calibrate:"), checks_of(lot.folder)) == (3, ["passed"])
    assert heard.of(events.SampleFinished)[1].yield_so_far == "Yield: 2 of 2 pass (100 %)."
    assert len({row["s11_db"] for row in rows_of(lot.folder)}) == 3
    alone = shutil.move(lot.folder / "003", tmp_path / "alone")
    shutil.rmtree(lot.folder)
    assert gamma_error(vnactl.solve(alone, report=False), alone) < 0.06


def test_one_hybrid_serves_every_sample(tmp_path):
    heard = Heard()
    measure(tmp_path, short(session={"direct": False}), samples=2, listener=heard)

    assert (asked(heard, "all four ports"), asked(heard, "Connect the line stretcher")) == (1, 1)
    assert gamma_error(vnactl.solve(tmp_path / "002", report=False), tmp_path / "002") < 0.03


def test_a_kept_calibration_is_checked_once_and_a_pigtail_is_read_for_each_sample(tmp_path):
    vnactl.run(small(calibration={"source": "host"}), tmp_path / "first", report=False)
    kept = {"source": "run", "run": tmp_path / "first", "check": True}
    config, heard = small(calibration=kept, antenna={"standards": ["open"]}), Heard()

    measure(tmp_path / "lot", config, samples=2, listener=heard)

    counts = [asked(heard, words) for words in ("Calibrate:", "the short", "Connect the pigtail")]
    assert counts == [0, 1, 2]


def test_names_stay_text_and_each_gets_its_own_folder(tmp_path):
    measure(tmp_path, samples=AWKWARD)
    lot = resume(tmp_path)

    names = [name.strip() for name in AWKWARD]
    assert [sample.name for sample in lot.samples] == names
    assert [row["sample"] for row in rows_of(tmp_path)] == ["'=1+1", *names[1:]]
    folders = [folder for _, folder in folders_of(tmp_path)]
    assert folders[:7] == ["1+1", "b", "CON_", "a_b", "A_B-2", "unnamed", "lot.csv-2"]


@pytest.mark.parametrize("samples", [0, 2.5, "abc", [], ["a", "a "], ["a", " "]])
def test_samples_that_cannot_be_told_apart_are_refused_before_a_folder_is_made(tmp_path, samples):
    with pytest.raises(InputError, match="samples"):
        measure(tmp_path / "lot", samples=samples)
    assert not (tmp_path / "lot").exists()


@pytest.mark.slow
def test_a_name_is_mended_and_samples_are_measured_again_with_nothing_overwritten(tmp_path):
    answers = ("Sample typo", "back"), ("Sample two", "retake"), ("measured already", "back")
    measure(tmp_path, operator=Typist(["one", "typo", "two", "one", "two"], *answers))

    assert folders_of(tmp_path) == [("one", "one_again"), ("two", "two_again")]
    assert not (tmp_path / "typo").exists()
    before = sweeps_in(tmp_path / "one_again")

    lot = resume(tmp_path, retake="one", operator=Typist(["three"]))

    assert [sample.folder.name for sample in lot.samples] == ["one_again-2", "two_again", "three"]
    assert sweeps_in(tmp_path / "one_again") == before
    with pytest.raises(InputError, match="no sample named ONE"):
        resume(tmp_path, retake="ONE")


def test_an_operator_who_cannot_type_gets_numbers(tmp_path):
    lot = measure(tmp_path, operator=Scripted(("next sample is 002", "stop")))
    assert [sample.name for sample in lot.samples] == ["001"]


@pytest.mark.parametrize(
    "script", [[("Sample 002", "stop")], [("002", "continue"), ("cap", "stop")]]
)
def test_a_paused_lot_has_its_page_and_goes_on_after_a_check_of_the_short(tmp_path, pages, script):
    with pytest.raises(Stopped) as stop:
        measure(tmp_path / "a", small(calibration=HOST), samples=3, operator=Scripted(*script))
    assert stop.value.remedy.endswith(f"{(tmp_path / 'a').as_posix()}")
    assert (len(pages), folders_of(tmp_path / "a")) == (1, [("001", "001")])
    moved, heard = shutil.move(tmp_path / "a", tmp_path / "b"), Heard()

    resume(moved, listener=heard)

    assert folders_of(moved) == [(name, name) for name in ("001", "002", "003")]
    assert (asked(heard, "Calibrate:"), checks_of(moved)) == (0, ["passed"])


def test_a_lot_that_an_earlier_release_left_half_done_goes_on(tmp_path):
    lot = shutil.copytree(Path(__file__).parents[1] / "fixtures" / "lot-1", tmp_path / "lot")
    before = sweeps_in(lot / "two")

    resume(lot)

    assert folders_of(lot) == [("'=one", "one"), ("two", "two"), ("three", "three")]
    assert before.items() < sweeps_in(lot / "two").items()


@pytest.fixture
def drift(monkeypatch):
    """A listener that has the analyzer's gain jump once the first sample is finished."""
    measure, gain = VirtualBench.measure, [1.0]
    monkeypatch.setattr(VirtualBench, "measure", lambda *a, **k: gain[0] * measure(*a, **k))

    def listener(event):
        if isinstance(event, events.SampleFinished):
            gain[0] = 0.95

    return listener


@pytest.mark.parametrize(
    ("source", "answer", "checks"),
    [
        ("host", "back", ["recalibrated"]),
        ("host", "continue", ["overruled"]),
        ("analyzer", "continue", ["baseline", "overruled"]),
    ],
)
def test_a_drift_is_found_and_names_the_samples_it_bears_on(
    tmp_path, drift, pages, source, answer, checks
):
    config = small(calibration={"source": source, "check": True, "check_every": 1})
    person = Scripted(("Sample 001", "continue"), ("the short is off", answer))

    lot = measure(tmp_path, config, samples=2, operator=person, listener=drift)

    assert checks_of(tmp_path) == checks
    assert "the sample 001" in lot.warnings[0]
    assert pages == [list(lot.warnings)]
    told = any("failed its last check" in warning for warning in lot.samples[1].warnings)
    error = gamma_error(vnactl.solve(tmp_path / "002", report=False), tmp_path / "002")
    assert (told, error > 0.04) == (answer == "continue",) * 2


def test_a_wrong_first_reading_of_the_short_does_not_end_the_lot(tmp_path):
    config = small(calibration={"check": True, "check_every": 1})
    with pytest.raises(Stopped):
        measure(tmp_path, config, samples=3, operator=Scripted(("Sample 001", "stop")))
    (tmp_path / "checks" / "001.s1p").write_text(
        "# GHz S RI\n0.5 1 0\n2 1 0\n"
    )  # The port was left open.

    resume(tmp_path, operator=Scripted(("the short is off", "back")))

    assert checks_of(tmp_path) == ["baseline", "baseline", "passed"]


def test_enter_alone_reads_a_drifted_short_three_times_and_then_pauses(tmp_path, drift):
    with pytest.raises(Stopped, match="short"):
        measure(tmp_path, small(calibration=HOST), samples=3, listener=drift)
    assert (len(rows_of(tmp_path)), len(list(tmp_path.glob("checks/*")))) == (2, 3)


def test_a_held_table_is_one_warning_and_catches_up(tmp_path, monkeypatch):
    write, heard = atomic.write_replacing, Heard()

    def held(path, content):
        if path.name == "lot.csv":
            raise atomic.FileInUseError("lot.csv is open in another program.")
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "write_replacing", held)
        lot = measure(tmp_path, samples=2, listener=heard)

    assert sum("another program" in notice.text for notice in heard.of(events.Notice)) == 1
    assert "out of date" in lot.warnings[0]
    assert (resume(tmp_path).warnings, len(rows_of(tmp_path))) == ((), 2)


def test_a_sample_with_no_result_is_named_and_its_earlier_result_does_not_stand(
    tmp_path, monkeypatch
):
    def refuse(*_, **__):
        raise InputError("Its sweeps are unusable.")

    measure(tmp_path, samples=2)
    monkeypatch.setattr(api, "finish", refuse)

    lot = resume(tmp_path, retake="001")

    assert lot.warnings == ("001 (001_again/) has no result. Its sweeps are unusable.",)
    assert [(row["number"], row["sample"]) for row in rows_of(tmp_path)] == [("2", "002")]


def test_piped_names_make_a_lot_that_compare_opens_and_solve_explains(tmp_path):
    config, lot, out = written(tmp_path / "c.yaml", small()), tmp_path / "lot", tmp_path / "x.csv"

    done = command("lot", config, "--out", lot, "--no-report", "--at", "868MHz", keys="p\n=1\n")

    assert done.exit_code == 0
    assert "p: PASS" in done.stdout
    assert "Yield: 2 of 2 pass" in done.stdout
    for named in ([lot], sorted(lot.glob("[!.]*"))):
        compared = vnactl.compare(*named, out=out)
        assert sorted(sample.name for sample in compared.samples) == ["=1", "p"]
    assert "is a lot" in command("solve", lot).stderr


AS_A_LOT = """
import functools, vnactl
from vnactl.report.lot import LotReport

LotReport.write_page = lambda *_: None
vnactl.run = functools.partial(vnactl.lot, samples=2)
"""


@pytest.mark.slow
@posix_only
def test_a_kill_at_any_write_loses_no_sweep_and_no_sample(tmp_path):
    config = written(tmp_path / "c.yaml", small(calibration=HOST | {"check_every": 1}))
    killer = [sys.executable, "-c", AS_A_LOT + KILLER, config, tmp_path, "1"]
    subprocess.run(killer, env=ONE_THREAD, check=True)
    killed, whole = list(tmp_path.glob("killed-*")), rows_of(tmp_path / "whole")
    assert len(killed) > 100

    for folder in killed:
        if not any(folder.glob("*.yaml")):  # Not even the request reached the disk.
            measure(folder, config, samples=2)
        taken = {path.read_bytes() for path in folder.glob("0*/direct/*.s1p")}
        taken |= {path.read_bytes() for path in folder.glob("001/calibration/*.s1p")}

        lot = vnactl.resume(folder, report=False)

        assert taken <= {path.read_bytes() for path in folder.rglob("*.s1p")}, folder
        assert folders_of(folder) == [("001", "001"), ("002", "002")], folder
        assert not lot.warnings, folder
        found, wanted = (
            [float(r["efficiency"]) for r in rows] for rows in (rows_of(folder), whole)
        )
        assert np.allclose(found, wanted, atol=0.005), folder
    print(f"{len(killed)} kills")
