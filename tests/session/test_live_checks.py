"""Findings at the bench: what is retaken, what is kept, and what the results say of it."""

from dataclasses import replace

import numpy as np
import pytest

import vnactl
from benchmarks import alarms
from tests.support.runs import FREE, Heard, Scripted, short
from vnactl.analysis import evaluate
from vnactl.bench import Answer, Sweep
from vnactl.solver.types import Outlier
from vnactl_sim.analyzers.in_process import SimulatedAnalyzer

ON_HOST = short(hybrid=None, calibration={"source": "host"})
IN_PAIRS = short(simulation={"ports": 2})


class KeepsEverything:
    def ask(self, prompt):
        return Answer.CONTINUE


@pytest.fixture
def spoil(monkeypatch):
    """Return what has the analyzer's nth reading replaced by a function of all readings so far."""
    changes, readings, read = {}, [], SimulatedAnalyzer.read

    def spoilt(analyzer):
        sweep = read(analyzer)
        readings.append(sweep.s)
        change = changes.get(len(readings), lambda readings: readings[-1])
        return Sweep(sweep.frequency_hz, change(readings), sweep.corrected)

    monkeypatch.setattr(SimulatedAnalyzer, "read", spoilt)
    return changes.__setitem__


def rattling(readings):
    return readings[-1] + 0.05 * np.random.default_rng(0).normal(size=readings[-1].shape)


def run(config, folder, operator=None):
    heard = Heard()
    return vnactl.run(config, folder, listener=heard, operator=operator, report=False), heard


def test_keeping_a_harmless_alert_does_not_hide_a_load_that_was_never_connected(tmp_path, spoil):
    spoil(2, rattling)
    spoil(3, lambda readings: readings[1])

    result, heard = run(ON_HOST, tmp_path, Scripted(("rougher", "continue")))

    assert ["rougher" in heard.alerts[0], "load reflects" in heard.alerts[1]] == [True, True]
    assert heard.set_aside == ["calibration/load.s1p"]
    assert [warning.partition(":")[0] for warning in result.warnings] == ["calibration/open.s1p"]


def test_a_standard_that_the_sentence_only_mentions_is_not_retaken(tmp_path, spoil):
    spoil(3, lambda readings: readings[1])

    result, heard = run(ON_HOST, tmp_path)

    assert "the open is still on" in heard.alerts[0]
    assert heard.set_aside == ["calibration/load.s1p"]
    assert not result.warnings


@pytest.mark.parametrize(("hybrid", "seed"), [(True, 1), (False, 1), (False, 2)])
def test_a_rough_bench_raises_no_alert(hybrid, seed):
    session = alarms.observe(alarms.random_bench(seed, hybrid=hybrid, rough=True))

    assert session.sweeps
    assert (session.alerts, session.warnings) == ([], ())


def odd_reflection(readings):
    return readings[-1] * [[1, 0.5], [0.5, 1]] + [[0.4, 0], [0, 0]]


@pytest.mark.parametrize(
    ("config", "number", "change", "said"),
    [
        (ON_HOST, 3, lambda readings: 0.9 * readings[1], "calibration/load.s1p: The load reflects"),
        (IN_PAIRS, 4, odd_reflection, "pairs/p24.s2p: The reflection of port 2 differs"),
    ],
)
def test_solve_checks_the_standards_and_the_pairs_too(
    tmp_path, spoil, config, number, change, said
):
    spoil(number, change)

    result, heard = run(config | {"session": {"checks": False}}, tmp_path)

    assert not heard.alerts
    assert any(warning.startswith(said) for warning in result.warnings)


def test_any_finding_that_was_kept_reaches_the_results_once(tmp_path, spoil):
    spoil(4, odd_reflection)

    result, _ = run(IN_PAIRS, tmp_path, KeepsEverything())
    for file in (tmp_path / "pairs").iterdir():
        file.unlink()

    for warnings in (result.warnings, vnactl.solve(tmp_path, report=False).warnings):
        (warning,) = (each for each in warnings if "reflection of port 2 differs" in each)
        assert warning.endswith("Check that connection.")


def test_a_kept_finding_goes_with_its_sweep_when_that_is_retaken(tmp_path):
    kept, _ = run(short({"kind": "bad-contact", "step": FREE + 4}), tmp_path, KeepsEverything())

    assert kept.warnings
    assert not vnactl.resume(tmp_path, retake="free", operator=Scripted(), report=False).warnings


def test_two_findings_on_one_sweep_both_reach_the_results_with_a_remedy(tmp_path, monkeypatch):
    solve = evaluate.solve_reflections

    def with_outliers(*arguments, **options):
        outliers = tuple(Outlier("free", 30.0, cause) for cause in ("it is one", "it is another"))
        return replace(solve(*arguments, **options), outliers=outliers)

    monkeypatch.setattr(evaluate, "solve_reflections", with_outliers)

    result, _ = run(short(), tmp_path)

    assert [warning.partition(". ")[0] for warning in result.warnings] == [
        "free/30.0mm.s2p: It is one",
        "free/30.0mm.s2p: It is another",
    ]
    assert all("take that sweep again" in warning for warning in result.warnings)
