"""Files that another program holds open, as Excel holds a table that it shows."""

import ctypes
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

import vnactl
from tests.support.commands import command
from tests.support.runs import short

GENERIC_READ_WRITE, FILE_SHARE_READ, OPEN_EXISTING = 0xC0000000, 1, 3


@contextmanager
def held(path):
    """Let others read `path`, but not write, replace or delete it."""
    kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
    kernel32.CreateFileW.restype = ctypes.c_void_p
    access = ctypes.c_uint32(GENERIC_READ_WRITE)
    handle = kernel32.CreateFileW(str(path), access, FILE_SHARE_READ, None, OPEN_EXISTING, 0, None)
    if handle == ctypes.c_void_p(-1).value:
        raise ctypes.WinError(ctypes.get_last_error())
    try:
        yield
    finally:
        kernel32.CloseHandle(ctypes.c_void_p(handle))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    vnactl.run(short(), folder)
    return folder


@pytest.fixture
def results(finished):
    return shutil.copytree(finished, Path("run")) / "results"


@pytest.mark.parametrize("name", ["efficiency.csv", "report.html", "summary.json"])
def test_a_held_result_is_named_and_the_old_results_stay_whole(results, name):
    old = contents(results)
    again = ("solve", "run", "--formula", "series", "--no-report")

    with held(results / name):
        refused = command(*again)

    assert refused.exit_code != 0
    assert f"{name} is open in another program" in refused.stderr
    assert "disk" not in refused.stderr
    assert contents(results) == old
    assert command(*again).exit_code == 0
    assert contents(results)["efficiency.csv"] != old["efficiency.csv"]


def test_a_held_table_can_still_be_read(results):
    with held(results / "efficiency.csv"):
        assert command("compare", "run", results).exit_code == 0
