import json

import pytest

from vnactl import InputError
from vnactl.files.journal import Entry, Journal
from vnactl.files.run_folder import RunFolder, existing_run, new_run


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
        r'{"file": "\ud800", "sha256": ""}',
        '{"file": 3, "sha256": ""}',
        json.dumps({"file": "../x", "sha256": ""}),
    ],
)
def test_a_journal_line_that_is_damaged_or_points_outside_is_not_followed(tmp_path, line):
    (tmp_path / "journal.jsonl").write_text(line + "\n")

    journal = Journal(tmp_path)

    assert (journal.current, journal.damaged) == ({}, [1])
