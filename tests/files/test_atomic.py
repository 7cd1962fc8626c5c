import os
from pathlib import Path

import pytest

from vnactl.errors import StorageError
from vnactl.files import atomic

OLD = {"efficiency.csv": "old table", "summary.json": "old summary", "gamma_old.s1p": "old sweep"}
NEW = {"gamma_new.s1p": "new sweep", "efficiency.csv": "new table", "summary.json": "new summary"}


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def replace_old_by_new(folder):
    new = {folder / name: text for name, text in NEW.items()}
    atomic.replace_all(new, remove=[folder / name for name in OLD])


@pytest.fixture
def folder(tmp_path):
    for name, text in OLD.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def test_a_set_of_files_is_replaced_whole(folder):
    replace_old_by_new(folder)
    assert contents(folder) == NEW


@pytest.mark.parametrize("held", OLD)
def test_a_file_that_is_held_open_is_named_and_the_old_set_stays(folder, monkeypatch, held):
    def refusing(method):
        def call(path, *arguments, **options):
            if folder / held in (path, *arguments):
                raise PermissionError(13, "Access is denied")
            return method(path, *arguments, **options)

        return call

    monkeypatch.setattr(Path, "replace", refusing(Path.replace))
    monkeypatch.setattr(Path, "unlink", refusing(Path.unlink))
    with pytest.raises(atomic.FileInUseError, match=f"{held} is open in another program"):
        replace_old_by_new(folder)

    assert contents(folder) == OLD


def test_a_disk_that_fills_at_the_last_file_leaves_the_old_set(folder, monkeypatch):
    room = iter(range(len(NEW) - 1, -1, -1))

    def fsync(handle):
        if not next(room):
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(StorageError, match=r"summary\.json: No space"):
        replace_old_by_new(folder)

    assert contents(folder) == OLD
