import pytest

from vnactl import InputError
from vnactl.files.run_layout import (
    find_layout,
    position_name,
    safe_name,
    standard_name,
)
from vnactl.files.text import natural_order


@pytest.mark.parametrize(
    ("name", "position_mm"),
    [
        ("05.0mm.s2p", 5),
        ("5mm.S2P", 5),
        ("pos 5,0 mm.s2p", 5),
        ("S21_run2_7p5mm.csv", 7.5),
        ("pos-5MM.s2p", 5),
        ("x=-5mm.s2p", -5),
        ("1.25 cm (copy).s2p", 12.5),
    ],
)
def test_a_position_is_the_number_before_the_unit(name, position_mm):
    assert find_layout([f"free/{name}"]).passes == {"free": {position_mm: f"free/{name}"}}


@pytest.mark.parametrize("position_mm", [0, 5, 2.5, 0.125, 107.001])
def test_the_names_that_vnactl_writes_are_exact(position_mm):
    assert list(find_layout([f"cap/{position_name(position_mm)}.s2p"]).passes["cap"]) == [
        position_mm
    ]


@pytest.mark.parametrize("name", ["5.s2p", "wall 40mm at 5mm.s2p"])
def test_a_doubtful_position_is_refused(name):
    with pytest.raises(InputError, match=name):
        find_layout([f"free/{name}"])


def test_folders_are_known_in_any_case_and_others_are_mentioned():
    folders = ("Free space", "CAP_Small", "cap2", "Standards/Match", "rim/Open", "old")

    layout = find_layout(f"{folder}/0mm.s2p" for folder in folders)

    assert list(layout.passes) == ["free", "cap-Small", "cap-2", "standards/load", "rim/Open"]
    assert layout.notices == ["old/ is not a part of a run, and was not used."]


def test_shields_sort_by_their_numbers():
    assert sorted(["cap-120", "cap-90", "cap"], key=natural_order) == ["cap", "cap-90", "cap-120"]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("SN-0042", "SN-0042"),
        ("Hülle 3 样品", "Hülle_3_样品"),
        ("=1+1", "1+1"),
        ("../../up", "up"),
        ("C:\\12:30?", "C_12_30"),
        ("--out", "out"),
        ("nul", "nul_"),
        ("COM¹.txt", "COM1_.txt"),
        ("ends. ", "ends"),
        ("\x1b[2J\ud800", "2J"),
        ("..", "unnamed"),
    ],
)
def test_any_text_gives_a_name_that_every_system_takes(tmp_path, text, name):
    assert safe_name(text) == name
    (tmp_path / name).mkdir()


def test_names_stay_distinct_where_case_and_accents_are_folded():
    taken = []
    for text in ("a/b", "A:B", "a_b-2", "é", "E\u0301", "𠀀" * 300, "𠀀" * 301):
        taken.append(safe_name(text, taken))

    assert taken[:5] == ["a_b", "A_B-2", "a_b-2-2", "é", "É-2"]
    assert taken[6] == f"{taken[5]}-2"
    assert len(taken[6].encode()) < 255


def test_standards_in_the_antennas_place_are_found_by_name():
    files = ["direct/free.s1p", standard_name("open"), "Direct/Standard_short 2.csv"]
    layout = find_layout([*files, "calibration-check.s1p"])

    assert layout.direct_standards == {"open": files[1], "short 2": files[2]}
    assert (list(layout.direct), layout.notices) == (["free"], [])
