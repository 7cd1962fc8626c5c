"""Installed outside the checkout, vnactl runs the paper's session."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[1]
SCRIPTS = "Scripts" if sys.platform == "win32" else "bin"


def call(*command, cwd):
    subprocess.run(command, cwd=cwd, stdin=subprocess.DEVNULL, check=True)


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_a_new_environment_runs_the_paper_s_session(tmp_path, source):
    call(sys.executable, "-m", "venv", "env", cwd=tmp_path)
    python, program = (tmp_path / "env" / SCRIPTS / name for name in ("python", "vnactl"))
    if source == "wheel":
        call(python, "-m", "pip", "wheel", "-q", "--no-deps", "-w", "dist", ROOT, cwd=tmp_path)
        (package,) = (tmp_path / "dist").iterdir()
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this copy is not a git checkout")
    call(python, "-m", "pip", "install", "-q", "--no-compile", package, cwd=tmp_path)

    call(program, "run", "paper", "--simulate", "--out", "run", cwd=tmp_path)

    run = tmp_path / "run"
    assert [len(list((run / name).iterdir())) for name in ("reference", "free", "cap")] == [16] * 3
    truth, found = (
        np.genfromtxt(run / file, delimiter=",", names=True)
        for file in ("truth.csv", "results/efficiency.csv")
    )
    for state in ("gamma_free", "gamma_cap"):
        true, measured = (np.hypot(t[f"{state}_re"], t[f"{state}_im"]) for t in (truth, found))
        assert np.mean(np.abs(measured / true - 1)) < 0.02
    assert (run / "results/report.html").stat().st_size < 2e6
