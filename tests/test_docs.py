"""The manual's commands, examples and configs work, and its links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from vnactl.config.loader import load_setup

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def each_page(pages):
    return pytest.mark.parametrize(
        "page", pages, ids=lambda page: page.relative_to(ROOT).as_posix()
    )


@each_page(PAGES)
def test_links_lead_somewhere_and_configs_are_valid(page):
    for target, anchor in re.findall(
        r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for _, text in blocks(page, "yaml"):
        load_setup(yaml.safe_load(text))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the commands are written for a POSIX shell")
@each_page([page for page in PAGES if blocks(page, "console", "python")])
def test_commands_and_examples_run(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"cwd": tmp_path, "env": os.environ | {"PATH": path, "MPLBACKEND": "agg"}}
    for language, text in blocks(page, "console", "python"):
        if language == "python":
            commands = [[sys.executable, "-c", text]]
        else:
            commands = [["sh", "-c", line] for line in re.findall(r"^\$ (.*)", text, re.M)]
        for command in commands:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, text=True, **options
            )
            assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"
