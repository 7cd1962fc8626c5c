import json
import shutil
import sys

import pytest

from vnactl.errors import InputError, StorageError
from vnactl.files import atomic
from vnactl.files.journal import Entry, Journal
from vnactl.files.run_folder import RunFolder, existing_run, new_run, resume_hint
from vnactl.files.run_layout import resume_command


def test_a_saved_file_is_never_overwritten(tmp_path):
    with new_run(tmp_path, "") as folder:
        folder.save("free/a.s1p", "first", step=1)
        with pytest.raises(InputError, match="never overwrites"):
            folder.save("free/a.s1p", "second", step=1)

    assert (tmp_path / "free/a.s1p").read_text() == "first"


def test_each_retake_gets_a_folder_of_its_own_with_its_raw_sweep(tmp_path):
    folder = RunFolder(tmp_path)
    for text in ("first", "second"):
        folder.save("a.s1p", text, step=1, raw=f"raw {text}")
        folder.set_aside(["a.s1p"])

    assert (tmp_path / "retaken/001/a.s1p").read_text() == "first"
    assert (tmp_path / "retaken/002/raw/a.s1p").read_text() == "raw second"
    assert not Journal(tmp_path).current


def test_setting_aside_that_a_crash_cut_short_is_finished(tmp_path):
    folder = RunFolder(tmp_path)
    folder.save("a.s1p", "first", step=1)
    folder.journal.add(Entry(file="retaken/001/a.s1p", sha256="", was="a.s1p"))

    with existing_run(tmp_path):
        assert (tmp_path / "retaken/001/a.s1p").read_text() == "first"


def test_a_changed_raw_sweep_and_a_missing_file_are_noticed(tmp_path):
    folder = RunFolder(tmp_path)
    for name in ("a.s1p", "b.s1p", "c.s1p"):
        folder.save(name, "sweep", step=1, raw="raw")
    (tmp_path / "raw/a.s1p").write_text("edited")
    (tmp_path / "b.s1p").unlink()

    assert list(Journal(tmp_path).altered()) == ["a.s1p", "b.s1p"]


@pytest.mark.parametrize(
    "line",
    [
        "{",
        "[1]",
        "3",
        '{"file": "a", "sha256": "", "step": [3]}',
        pytest.param(
            r'{"file": "\ud800", "sha256": ""}',
            marks=pytest.mark.skipif(sys.platform == "win32", reason="there it is a valid name"),
        ),
        '{"file": 3, "sha256": ""}',
        json.dumps({"file": "../x", "sha256": ""}),
    ],
)
def test_a_journal_line_that_is_damaged_or_points_outside_is_not_followed(tmp_path, line):
    (tmp_path / "journal.jsonl").write_text(line + "\n")

    journal = Journal(tmp_path)

    assert (journal.current, journal.damaged) == ({}, [1])


WRITES = {
    "sweep": lambda folder: folder.save("cap/b.s1p", "second", step=2, raw="raw"),
    "retake": lambda folder: folder.set_aside(["free/a.s1p"]),
    "remark": lambda folder: folder.note_overruled("Kept."),
    "results": lambda folder: atomic.write_replacing(folder.path / "results/a.csv", "1"),
}
not_on_windows = pytest.mark.skipif(sys.platform == "win32", reason="its lock pins the folder")


@not_on_windows
@pytest.mark.parametrize("write", WRITES)
@pytest.mark.parametrize("is_name_reused", [False, True])
def test_a_renamed_run_is_never_continued_under_its_old_name(tmp_path, write, is_name_reused):
    old, new = tmp_path / "old", tmp_path / "new"
    with new_run(old, "") as folder:
        folder.save("free/a.s1p", "first", step=1)
        old.rename(new)
        if is_name_reused:
            old.mkdir()
        with pytest.raises(StorageError, match="renamed, moved or deleted") as raised:
            WRITES[write](folder)
        assert resume_hint(old, raised.value).endswith(resume_command(new))

    assert (old.exists(), list(old.glob("*"))) == (is_name_reused, [])
    with existing_run(new) as folder:
        assert folder.journal.steps == ["free/a.s1p"]


@not_on_windows
def test_a_run_whose_parent_is_deleted_is_not_made_again(tmp_path):
    with new_run(tmp_path / "runs/one", "") as folder:
        shutil.rmtree(tmp_path / "runs")
        with pytest.raises(StorageError, match="renamed, moved or deleted") as raised:
            WRITES["sweep"](folder)
        assert "is gone" in resume_hint(folder.path, raised.value)

    assert not list(tmp_path.iterdir())


def test_locking_does_not_make_a_missing_folder(tmp_path):
    with pytest.raises(StorageError), existing_run(tmp_path / "gone"):
        pass
    assert not list(tmp_path.iterdir())
