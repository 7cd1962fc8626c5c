import pytest
from numpy.testing import assert_array_equal

from tests.support.network_files import saved
from vnactl.errors import InputError
from vnactl.files.nanovna_saver import read_calibration

TITLE = "# Calibration data for NanoVNA-Saver\n"
ONE_PORT = "# Hz ShortR ShortI OpenR OpenI LoadR LoadI"
PAIRS = {
    "thru": (" ThroughR ThroughI", " 0.5 0.25", 0.5 + 0.25j),
    "thru_reflection": (" ThrureflR ThrureflI", " 0.01 0.02", 0.01 + 0.02j),
    "isolation": (" IsolationR IsolationI", " 4e-05 0", 4e-5),
}


def text_of(header=(), columns=(), between="\n"):
    tail = "".join(PAIRS[name][1] for name in columns)
    rows = (f"{hz} -0.88 0.31 0.9 -0.35 0.02 4e-05{tail}\n" for hz in (10**9, 2 * 10**9))
    return TITLE + between + ONE_PORT + "".join(PAIRS[n][0] for n in header) + "\n" + "".join(rows)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ([], []),
        (list(PAIRS), []),
        (list(PAIRS), list(PAIRS)),
        (["thru"], ["thru"]),
        (["isolation"], ["isolation"]),
        (["thru", "thru_reflection"], ["thru", "thru_reflection"]),
        (["thru", "isolation"], ["thru", "isolation"]),
        (list(PAIRS), ["thru", "isolation"]),
        ([], list(PAIRS)),
    ],
)
def test_each_form_gives_the_readings_that_it_holds(tmp_path, header, columns):
    calibration = read_calibration(saved(tmp_path, text_of(header, columns), "a.cal"))

    expected = {"short": -0.88 + 0.31j, "open": 0.9 - 0.35j, "load": 0.02 + 4e-5j}
    expected |= {name: PAIRS[name][2] for name in columns}
    assert {name: data.s[1, 0, 0] for name, data in calibration.readings.items()} == expected
    assert_array_equal(calibration.frequency_hz, [1e9, 2e9])
    assert calibration.notices == ()


def test_notes_are_kept_in_any_case_and_encoding(tmp_path):
    text = text_of(between="! Pigtail, 23 °C\n! 1 2 3\n").upper().replace("\n", "\r\n")
    calibration = read_calibration(saved(tmp_path, text.encode("utf-16"), "a.cal"))

    assert calibration.notes == "PIGTAIL, 23 °C\n1 2 3"


def test_a_through_that_was_not_read_throughout_is_left_out(tmp_path):
    text = text_of(PAIRS, PAIRS).replace(" 0.5 0.25", " 0.0 0.0", 1)
    calibration = read_calibration(saved(tmp_path, text, "a.cal"))

    assert list(calibration.readings) == ["short", "open", "load"]
    assert "one port only" in calibration.notices[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# Hz S RI R 50\n1e9 0.1 0.2\n", "not a NanoVNA-Saver calibration"),
        (TITLE + ONE_PORT + "\n", "no data"),
        (text_of()[:-12], "line 5: this row has 5 numbers"),
        (text_of().replace(" 0.02 4e-05", ""), "a short, an open and a load"),
        (text_of().replace("0.9 -0.35", "0.0 0.0", 1), "line 4: the short or the open"),
        (text_of().replace("0.31", "nan", 1), "line 4: point 1"),
        (text_of().replace("0.31", "x", 1), "line 4: 'x' is not a number"),
        (text_of().replace("LoadR", "Match"), "are not known"),
    ],
)
def test_a_damaged_calibration_is_refused_by_name(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"a\.cal.*{cause}"):
        read_calibration(saved(tmp_path, text, "a.cal"))
