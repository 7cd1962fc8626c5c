import os
import pickle

import pytest

from vnactl.errors import InputError
from vnactl.files.text import read_text

TEXT = "name: Haube 23 °C\nsize: 150 mm\n"


def text_of(tmp_path, raw, max_bytes=1000):
    path = tmp_path / "file.txt"
    path.write_bytes(raw)
    return read_text(path, max_bytes=max_bytes)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_every_editor_gives_the_same_text(tmp_path, encoding, line_end):
    assert text_of(tmp_path, TEXT.replace("\n", line_end).encode(encoding)) == TEXT


@pytest.mark.parametrize("ending", [b"\x1a", b"\x1a\r\n", b"\x00"])
def test_an_end_of_file_mark_is_dropped(tmp_path, ending):
    assert text_of(tmp_path, TEXT.encode() + ending) == TEXT


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"PK\x03\x04rest", "workbook"),
        (b"one\ntwo\x01\n", "line 2: this is binary"),
        (b"one\n\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00", "line 2: this is binary"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"x" * 1001, "the limit is 1,000"),
        *[(pickle.dumps(range(3), protocol), "pickle") for protocol in range(6)],
    ],
)
def test_what_is_not_text_is_refused_for_what_it_is(tmp_path, raw, cause):
    with pytest.raises(InputError, match=cause):
        text_of(tmp_path, raw)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(tmp_path / "absent", max_bytes=10)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, max_bytes=10)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="not a regular file"):
        read_text(tmp_path / "pipe", max_bytes=10)
