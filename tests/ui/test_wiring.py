import itertools

import pytest

from tests.support.scripted_session import BENCH
from vnactl.bench import Connector, Wiring
from vnactl.ui.wiring import arrange, draw, numerals


def drawn(wiring, before=None, width=74):
    return [line.plain for line in draw(arrange(wiring, before), width, str)]


def test_putting_the_cap_on_marks_only_the_antenna():
    assert drawn(Wiring(BENCH, shield=""), Wiring(BENCH)) == [
        "                    ┌───────────┐",
        "analyzer port 1 ────┤ 1 (Σ)   3 ├──── line stretcher",
        "                    │  hybrid   │",
        "analyzer port 2 ────┤ 2 (Δ)   4 ├════ antenna, cap on",
        "                    └───────────┘",
    ]


@pytest.mark.parametrize("ports", list(itertools.permutations("1234")))
def test_each_part_is_drawn_at_its_own_hybrid_port(ports):
    parts = [Connector("analyzer", "1"), Connector("analyzer", "2")]
    parts += [Connector("load", "A"), Connector("load", "B")]
    joints = tuple((Connector("hybrid", n), part) for n, part in zip(ports, parts, strict=True))
    picture = "\n".join(drawn(Wiring(joints)))
    for port, part in zip(
        ports, ["analyzer port 1", "analyzer port 2", "load A", "load B"], strict=True
    ):
        assert (f"{part} ════┤ {port}" if port in "12" else f"{port} ├════ {part}") in picture


def test_connections_away_from_the_hybrid_are_listed_analyzer_first():
    thru = (Connector("analyzer", "1"), Connector("analyzer", "2"))
    rim = (Connector("rim", "offset-short"), Connector("analyzer", "3"))
    assert drawn(Wiring((thru, rim)), Wiring((thru[::-1],))) == [
        "analyzer port 1 ──── analyzer port 2",
        "analyzer port 3 ════ standard offset-short",
    ]


def test_a_narrow_window_gets_a_list_in_place_of_a_broken_box():
    lines = drawn(Wiring(BENCH), width=44)
    assert len(lines) == 4
    assert lines[0] == "hybrid port 1 (Σ) ════ analyzer port 1"


def test_all_numerals_differ():
    assert len({tuple(numerals(character)) for character in "0123456789.-"}) == 12
