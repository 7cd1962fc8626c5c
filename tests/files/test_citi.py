import pytest
from numpy.testing import assert_allclose

from tests.support.network_files import read, refusal, said

SEGMENTS = "SEG_LIST_BEGIN\nSEG 1000000000 2000000000 3\nSEG_LIST_END\n"
BLOCK = "BEGIN\n0.1,0\n0,2E-1\n-0.3,0\nEND\n"
ONE_PORT = f"CITIFILE A.01.00\nNAME DATA\nVAR FREQ MAG 3\nDATA S[1,1] RI\n{SEGMENTS}{BLOCK}"


@pytest.mark.parametrize(
    "text",
    [
        ONE_PORT,
        ONE_PORT.lower(),
        ONE_PORT.replace("S[1,1]", "S"),
        ONE_PORT.replace(SEGMENTS, "VAR_LIST_BEGIN\n1e9\n1.5e9\n2e9\nVAR_LIST_END\n"),
        ONE_PORT.replace("RI", "MAGANGLE").replace(BLOCK, "BEGIN\n.1,0\n.2,90\n.3,180\nEND\n"),
    ],
)
def test_segments_lists_and_formats_give_the_same_sweep(tmp_path, text):
    data = read(tmp_path, text, "DD_WHIP.D1")

    assert_allclose(data.frequency_hz, [1e9, 1.5e9, 2e9])
    assert_allclose(data.s[:, 0, 0], [0.1, 0.2j, -0.3], atol=1e-15)
    assert data.notices == ()


def test_blocks_follow_the_order_of_their_declarations(tmp_path):
    names = "DATA S[2,2] RI\nDATA E[1] RI\nDATA S[2,1] RI\nDATA S[1,2] RI\nDATA S[1,1] RI\n"
    blocks = "".join("BEGIN\n" + f"0.{n},0\n" * 3 + "END\n" for n in range(1, 6))
    text = ONE_PORT.replace("DATA S[1,1] RI\n", names).replace(BLOCK, blocks)
    data = read(tmp_path, text, "dut.cti")

    assert_allclose(data.s[0], [[0.5, 0.4], [0.3, 0.1]])
    assert "not used: 'E[1]'" in said(data)


def test_port_impedances_are_honoured(tmp_path):
    text = ONE_PORT.replace("RI\n", "RI\nDATA PORTZ[1] RI\n") + "BEGIN\n" + "75,0\n" * 3 + "END\n"
    assert read(tmp_path, text, "dut.cti").s[0, 0, 0] == pytest.approx(0.3 / 1.02)


def test_a_second_package_is_not_passed_over_in_silence(tmp_path):
    assert "line 13: only the first package" in said(read(tmp_path, ONE_PORT * 2, "dut.cti"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("-0.3,0\nEND\n", "-0.3,0\n", "line 8: the file is cut short"),
        ("-0.3,0\n", "", "2 rows for 3 frequencies"),
        ("-0.3,0", "-0.3", "line 11: a row of RI data takes 2"),
        ("-0.3,0", "nan,0", "line 11: point 3"),
        (BLOCK, "", "announces 1 data blocks, but holds 0"),
        (SEGMENTS, "", "does not list its frequencies"),
        ("VAR FREQ", "VAR TIME", "not one sweep over frequency"),
        ("VAR FREQ", "VAR LENGTH MAG 2\nVAR FREQ", "not one sweep over frequency"),
        ("MAG 3", "MAG 4", "announces '4' frequencies"),
        ("2000000000 3", "2000000000 1e12", "more points than the limit"),
        (" RI", " XY", "'XY', is unknown"),
        ("S[1,1]", "E[1]", "no S-parameters"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(tmp_path, old, new, cause):
    assert cause in refusal(tmp_path, ONE_PORT.replace(old, new), "dut.cti")
