"""Names that Windows would take for patterns, or refuses."""

import json
from pathlib import Path

import pytest

import vnactl
from tests.support.commands import command, program, written
from tests.support.runs import short


def reflection(name, magnitude):
    Path(name).write_text(f"# GHz S MA\n1 {magnitude} 0\n2 {magnitude} 0\n")


def test_brackets_are_part_of_a_name_and_a_star_is_a_pattern():
    for name, magnitude in {"ant[1]": 0.2, "ant1": 0.6, "cap a": 0.9, "cap b": 0.9}.items():
        reflection(f"{name}.s1p", magnitude)

    done = program("wheeler", "ant[1].s1p", "cap*.s1p", "--formula", "power", "--no-report")

    assert done.returncode == 0, done.stderr
    summary = json.dumps(json.loads(Path("results/summary.json").read_bytes()))
    assert all(name in summary for name in ("ant[1].s1p", "cap a.s1p", "cap b.s1p"))
    assert "ant1.s1p" not in summary


# Wine would accept some of these, and Windows would hide "12:30" in a stream of the file "12".
@pytest.mark.parametrize("name", ["12:30", "why?", 'run"', "a|b/run", "run /1", "NUL", "aux.1"])
@pytest.mark.parametrize(
    "arguments",
    [
        ["run", "c.yaml", "--out"],
        ["wheeler", "free.s1p", "cap.s1p", "--formula", "power", "--no-report", "--out"],
        ["init", "paper"],
    ],
    ids=lambda arguments: arguments[0],
)
def test_a_name_that_windows_refuses_is_explained_and_nothing_is_made(arguments, name):
    written(Path("c.yaml"), short())
    reflection("free.s1p", 0.2)
    reflection("cap.s1p", 0.9)
    before = set(Path().iterdir())

    done = command(*arguments, name)

    assert done.exit_code == 2
    assert "Windows does not allow" in done.stderr
    assert set(Path().iterdir()) == before


def test_an_antenna_may_have_any_name():
    name = 'CON: 12:30 <a|b> "c"? *.'

    result = vnactl.run(short(antenna={"name": name}), report=False)

    summary = json.loads((result.folder / "summary.json").read_bytes())
    assert json.dumps(name) in json.dumps(summary)
    assert result.folder.parent.name.endswith("_con-12-30-a-b-c")
