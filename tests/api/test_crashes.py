"""Whatever fails, and whenever, a run ends in the right result or in a stop that can be resumed."""

import os
import signal
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest

import vnactl
from tests.support.commands import program, started, written
from tests.support.runs import Heard, gamma_error, short, sweeps_in
from vnactl_sim.wire import LINK_FAULTS

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")

ONE_THREAD = os.environ | {"OPENBLAS_NUM_THREADS": "1"}

# It calibrates on the host, assembles a hybrid, and sets a sweep aside: every kind of write.
EVERY_WRITE = short(
    {"kind": "cable-open", "step": 7},
    sweep={"points": 5},
    stretcher={"stop": "40 mm", "step": "20 mm"},
    calibration={"source": "host"},
)

# Forks a run for each flush, rename or truncation, and kills it just before and just after.
KILLER = """
import itertools, os, signal, sys
import vnactl

config, root, every = sys.argv[1], sys.argv[2], int(sys.argv[3])
vnactl.run(config, f"{root}/whole", report=False)
for moment in itertools.count(0, every):
    if not (child := os.fork()):
        clock = itertools.count()
        def deadly(call):
            def watched(*arguments):
                if next(clock) == moment:
                    os.kill(os.getpid(), signal.SIGKILL)
                return call(*arguments)
            return watched
        os.fsync, os.replace, os.rename = map(deadly, (os.fsync, os.replace, os.rename))
        vnactl.run(config, f"{root}/killed-{moment}", report=False)
        os._exit(0)
    if os.waitpid(child, 0)[1] == 0:
        os.rename(f"{root}/killed-{moment}", f"{root}/spared")
        break
"""


@posix_only
@pytest.mark.timeout(1500)
@pytest.mark.parametrize("every", [31, pytest.param(1, marks=pytest.mark.slow)])
def test_a_kill_at_any_write_costs_at_most_one_sweep(tmp_path, every):
    config = written(tmp_path / "short.yaml", EVERY_WRITE)
    subprocess.run(
        [sys.executable, "-c", KILLER, config, tmp_path, str(every)], env=ONE_THREAD, check=True
    )
    killed = list(tmp_path.glob("killed-*"))
    assert len(killed) > 200 / every

    for folder in killed:
        if not any(folder.glob("*.yaml")):  # Not even the request reached the disk.
            assert not sweeps_in(folder)
            vnactl.run(config, folder, report=False)
        before = sweeps_in(folder)
        result = vnactl.resume(folder, report=False)

        after = sweeps_in(folder)
        moved = {file.removeprefix("raw/") for file in before if after.get(file) != before[file]}
        assert len(moved) <= 1, folder
        assert all(list(folder.glob(f"retaken/**/{file}")) for file in moved), folder
        assert after.keys() == sweeps_in(tmp_path / "whole").keys(), folder
        assert not result.warnings, folder
        assert gamma_error(result, folder) < 0.03, folder
    print(f"{len(killed)} kills")


@posix_only
@pytest.mark.slow
@pytest.mark.parametrize("source", ["file", "run"])
def test_a_kill_while_the_config_s_files_are_copied_can_be_resumed(tmp_path, source):
    config = short(sweep={"points": 5}, stretcher={"stop": "40 mm", "step": "20 mm"})
    vnactl.run(config, tmp_path / "first", report=False)
    config["hybrid"] = {"source": source, "file": "first/hybrid.s4p", "run": "first"}
    config["antenna"] = {"feed": "cable.s2p"}
    (tmp_path / "cable.s2p").write_text("# GHz S RI\n1 0 0 .9 0 .9 0 0 0\n3 0 0 .9 0 .9 0 0 0\n")
    arguments = [written(tmp_path / "second.yaml", config), tmp_path, "2"]
    subprocess.run([sys.executable, "-c", KILLER, *arguments], env=ONE_THREAD, check=True)
    unbegun = [
        request.parent
        for request in tmp_path.glob("killed-*/starting.yaml")
        if not request.with_name("run.yaml").exists()
    ]
    assert sum(bool(sweeps_in(folder)) for folder in unbegun) >= 3

    for folder in unbegun:
        assert not vnactl.resume(folder, report=False).warnings
        assert sweeps_in(folder) == sweeps_in(tmp_path / "whole")
        assert not (folder / "starting.yaml").exists()


@posix_only
@pytest.mark.parametrize(
    "name", ["SIGINT", *(pytest.param(n, marks=pytest.mark.slow) for n in ("SIGTERM", "SIGKILL"))]
)
def test_a_signal_in_a_motorized_pass_leaves_a_run_that_resumes(tmp_path, name):
    config = short(
        analyzer={"driver": "keysight-pna"},
        stage={"driver": "grbl"},
        simulation={"time_scale": 0.02},
    )
    folder = tmp_path / "run"
    with started("run", written(tmp_path / "c.yaml", config), "--simulate", "--out", folder) as run:
        next(line for line in run.stdout if "Connect the antenna" in line)
        run.send_signal(getattr(signal, name))
        said = run.communicate(timeout=60)[1]

    assert run.returncode == (-9 if name == "SIGKILL" else 130)
    assert name == "SIGKILL" or said.endswith(f"vnactl resume {folder}\n")
    assert program("resume", folder, "--no-report").returncode == 0
    assert gamma_error(vnactl.solve(folder, report=False), folder) < 0.05


ANALYZERS = ("keysight-pna", "keysight-ena", "keysight-fieldfox", "rohde-schwarz", "librevna")
ANALYZERS += ("copper-mountain", "siglent-sna", "nanovna", "nanovna-v2", "simulated")
ANALYZERS += ("hp-8753", "anritsu-shockline")
STAGES = ("manual", "manual", "grbl", "zaber", "thorlabs-apt", "newport-smc", "simulated")
ANYWHERE = (*LINK_FAULTS, "instrument-error", "correction-off")
ANYWHERE += ("bad-contact", "cap-off", "ports-swapped", "cable-open")
BY_HAND = ("not-moved", "wrong-position")
BY_MOTOR = ("stage-alarm", "controller-reset", "stall")


def fault_schedule(seed):
    """Return a bench with one to four faults, and the same bench with none."""
    random = np.random.default_rng(seed)
    analyzer, stage = str(random.choice(ANALYZERS)), str(random.choice(STAGES))
    raw, motor = analyzer.startswith("nanovna"), stage != "manual"
    faults = [
        {
            "kind": str(random.choice(ANYWHERE + (BY_MOTOR if motor else BY_HAND))),
            "step": int(random.integers(1, 25)),
            "link": str(random.choice(["analyzer", "stage" if motor else "analyzer"])),
            "after_replies": int(random.integers(4)),
        }
        for _ in range(random.integers(1, 5))
    ]
    homes = stage not in ("manual", "grbl")
    sections = {
        "analyzer": {"driver": analyzer, "timeout": "0.3 s"},
        "sweep": {"points": 11},
        "stage": {
            "driver": stage,
            "timeout": "0.3 s",
            "limits": ["-1 mm", "60 mm"],
            "counts_per_mm": 20000,
            **({"reference": "home", "origin": "2 mm"} if homes else {}),
        },
        "hybrid": {"source": "standards" if raw else "measure"},
        "simulation": {
            "seed": seed,
            "time_scale": 0.001,
            "ports": 2,
            "model": {"nanovna": "F-V2"}.get(analyzer),
        },
    }
    healthy = short(**sections | {"stage": sections["stage"] | {"timeout": "3 s"}})
    return short(*faults, **sections), healthy


def endings(seeds, root):
    """Run each schedule, resuming after a stop, and count how they ended."""
    counts = Counter()
    for seed in seeds:
        faulty, healthy = fault_schedule(seed)
        folder, heard = root / f"faulty-{seed}", Heard()
        expected = vnactl.run(healthy, root / f"healthy-{seed}", simulate=True, report=False)
        try:
            result = vnactl.run(faulty, folder, simulate=True, listener=heard, report=False)
            counts["finished"] += 1
        except vnactl.VnactlError as stop:
            assert "vnactl resume" in stop.remedy, seed  # noqa: PT017
            try:
                result = vnactl.resume(folder, listener=heard, report=False)
            except vnactl.Stopped:  # Simulated hands cannot mend everything that is pointed out.
                counts["stopped at an alert"] += 1
                continue
            counts["stopped and resumed"] += 1
        # The calibration's errors are the same with and without faults, so they drop out.
        assert np.abs(result.gamma_free - expected.gamma_free).max() < 0.03, seed
        assert np.abs(result.gamma_cap - expected.gamma_cap).max() < 0.03, seed
        if not np.isnan(expected.efficiency_direct).all():
            direct = (each.outcome.direct.reflections.gamma for each in (result, expected))
            assert np.abs(np.subtract(*direct)).max() < 0.005, seed
    return counts


@pytest.fixture
def quick_reconnects(monkeypatch):
    monkeypatch.setattr("vnactl.session.instruments._WAITS_S", (0.0, 0.2, 0.4))


@pytest.mark.usefixtures("quick_reconnects")
@pytest.mark.parametrize(
    "seeds",
    [
        range(4),
        *(pytest.param(range(n, n + 25), marks=pytest.mark.slow) for n in range(4, 304, 25)),
    ],
    ids=str,
)
def test_a_schedule_of_faults_never_ends_in_a_wrong_number(tmp_path, seeds):
    counts = endings(seeds, tmp_path)

    print(dict(counts))
    assert counts["finished"] >= len(seeds) / 2
