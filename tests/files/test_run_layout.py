import pytest

from vnactl import InputError
from vnactl.files.run_layout import find_layout, natural_order, position_name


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
