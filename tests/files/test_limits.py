"""Past a limit comes a refusal, also under a memory cap."""

import subprocess
import sys

import pytest

from tests.support.network_files import read, refusal, saved
from vnactl.errors import InputError
from vnactl.files.network import as_sweep
from vnactl.limits import MAX_FILE_BYTES, MAX_POINTS

OPTIONS = "# Hz S RI R 50\n"
CITI = "CITIFILE A.01.00\nVAR FREQ MAG 3\nDATA S RI\n"
CAPPED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30,) * 2)
from vnactl.errors import InputError
from vnactl.files.network import as_sweep
try:
    as_sweep(sys.argv[1])
except InputError as error:
    print(error)
"""


def test_the_limit_on_points_is_exact(tmp_path):
    text = OPTIONS + "".join(f"{n} 0 0\n" for n in range(MAX_POINTS))

    assert read(tmp_path, text).frequency_hz.size == MAX_POINTS
    assert "limit of 200,001" in refusal(tmp_path, text + "1e9 0 0\n")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.s99p", OPTIONS + "1e9 0 0\n", "limit is 1 to 32"),
        ("a.ts", f"{OPTIONS}[Number of Ports] 999999999\n[Network Data]\n", "limit is 1 to 32"),
        ("a.s1p", OPTIONS + "1 " * 60_000, "line 2: the line is longer than the limit"),
        ("a.s1p", OPTIONS + "\n" * 2_100_000, "more lines than the limit"),
        (
            "a.csv",
            "MHz" + ",dB" * 3000 + "\n1" + ",-3" * 3000 + "\n",
            "more columns than the limit",
        ),
    ],
    ids=["named ports", "declared ports", "line length", "lines", "columns"],
)
def test_a_limit_is_named_in_its_refusal(tmp_path, name, text, cause):
    assert cause in refusal(tmp_path, text, name)


def test_a_file_past_the_size_limit_is_not_read(tmp_path):
    with (tmp_path / "huge.s1p").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="the limit is 134,217,728"):
        as_sweep(tmp_path / "huge.s1p")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
@pytest.mark.parametrize(
    ("name", "head", "row", "tail"),
    [
        ("a.s1p", OPTIONS, "0 " * 40 + "\n", ""),
        (
            "a.s1p",
            OPTIONS,
            "1000000000.0000000 0.1234567890123456789012 0.1234567890123456789012\n",
            "",
        ),
        ("a.s1p", OPTIONS, "!" * 80 + "\n", ""),
        ("a.s1p", "! \U0001f4e1\n" + OPTIONS, "word " * 16 + "\n", ""),
        ("a.s1p", OPTIONS, "#" * 80 + "\n", ""),
        ("a.csv", "Hz,Re,Im\n", "," * 80 + "\n", ""),
        (
            "a.csv",
            "Hz,Re,Im\n",
            "1000000000.0000000,0.1234567890123456789012,0.1234567890123456789012\n",
            "",
        ),
        ("a.csv", "Hz Re Im\n", "1 " * 40 + "\n", ""),
        ("a.csv", "", '"' + "x" * 80 + "\n", ""),
        ("a.cti", CITI + "BEGIN\n", "0 " * 40 + "\n", "END\n"),
    ],
    ids=range(10),
)
def test_the_largest_file_allowed_is_refused_within_4_gb(tmp_path, name, head, row, tail):
    path = saved(tmp_path, head + row * ((MAX_FILE_BYTES - 100) // len(row)) + tail, name)
    output = subprocess.check_output([sys.executable, "-c", CAPPED, path], text=True)
    path.unlink()
    assert name in output
