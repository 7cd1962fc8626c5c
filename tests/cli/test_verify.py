import json

import pytest

import vnactl
from tests.support.commands import command, written
from vnactl.analysis.verification import Cause, Subject
from vnactl.bench import Answer
from vnactl.config.loader import as_data, load_setup
from vnactl.files.network import read_sweep, touchstone_text

LEAK = {"faults": [{"kind": "cap-leak", "step": 1}]}


def bench(simulation=(), **sections):
    return {
        "analyzer": {"driver": "simulated"},
        "cap": {"size": "160 x 140 x 120 mm"},
        "sweep": {"start": "580 MHz", "stop": "1150 MHz", "points": 51},
        "report": {"targets": ["868 MHz"]},
        "simulation": {"time_scale": 0, **dict(simulation)},
        **sections,
    }


def causes(verification):
    return {trial.subject: trial.cause for trial in verification.assessment.trials if trial.cause}


def test_a_sound_bench_passes_and_its_page_says_what_was_not_tested(tmp_path):
    config = written(tmp_path / "bench.yaml", bench(cap={"name": "tin"}))

    done = command("verify", config, "--simulate", "--out", tmp_path / "v")

    assert done.exit_code == 0
    assert done.stdout.index("82 mm long") < done.stdout.index("Connect the reference wire")
    assert "PASS: the bench can be believed" in done.stdout
    page = (tmp_path / "v/results/verification.html").read_text(encoding="utf-8")
    assert "Simulated" in page
    assert "--attenuator" in page.partition("What was not tested")[2]
    assert "direct/reseat-cap-tin.s1p" in page


def test_a_leaky_cap_fails_by_name_and_again_when_it_is_solved(tmp_path):
    config = written(tmp_path / "bench.yaml", bench(LEAK))

    done = command("verify", config, "--out", tmp_path / "v", "--no-report")

    assert done.exit_code == 1
    assert "Likely cause: The cap leaks" in done.stdout
    assert json.loads((tmp_path / "v/results/verification.json").read_text())["verdict"] == "fail"
    assert command("solve", tmp_path / "v", "--no-report").exit_code == 1


def test_a_lossy_cable_is_told_from_a_leak(tmp_path):
    verification = vnactl.verify(bench({"pigtail": {"loss": "0.5 dB"}}), tmp_path, report=False)

    assert causes(verification) == {Subject.EFFICIENCY: Cause.CABLE}


def test_a_bench_cannot_pass_by_claiming_little(tmp_path):
    config = bench({"errors": {}}, uncertainty={"drift_gain": "1 dB"})

    assert vnactl.verify(config, tmp_path, report=False).verdict == "undecided"


@pytest.mark.slow
def test_a_cable_that_is_taken_out_twice_is_a_gain(tmp_path):
    vnactl.verify(bench(), tmp_path, report=False)

    feed = {"antenna": {"feed": {"loss": "0.5 dB"}}}
    verification = vnactl.solve(tmp_path, feed, report=False).verification

    assert causes(verification)[Subject.PASSIVITY] == Cause.GAIN


def test_a_cap_that_leaks_at_one_seating_fails_the_reseating(tmp_path):
    second = {"faults": [{"kind": "cap-leak", "step": 3}]}

    verification = vnactl.verify(bench(second), tmp_path, report=False)

    assert causes(verification)[Subject.RESEATING] == Cause.SEATING


@pytest.mark.slow
def test_a_wire_that_does_not_resonate_decides_nothing(tmp_path):
    vnactl.verify(bench(), tmp_path, report=False)
    free = read_sweep(tmp_path / "direct/free.s1p")
    mismatched = touchstone_text(free.frequency_hz, (free.s + 0.95) / (1 + 0.95 * free.s))
    (tmp_path / "direct/free.s1p").write_text(mismatched)

    verification = vnactl.solve(tmp_path, report=False).verification

    assert verification.verdict == "undecided"
    assert "the cap and the calibration" in verification.not_tested


@pytest.mark.slow
def test_a_paused_verification_is_resumed_to_its_verdict_and_judges_the_attenuator(tmp_path):
    class Leaves:
        def ask(self, prompt):
            return Answer.STOP if "attenuator" in prompt.instruction else Answer.CONTINUE

    class Stays:
        def ask(self, prompt):
            return Answer.CONTINUE

    with pytest.raises(vnactl.Stopped):
        vnactl.verify(bench(), tmp_path, attenuator="3 dB", operator=Leaves(), report=False)
    with pytest.raises(vnactl.InputError, match="no sweeps with the attenuator"):
        vnactl.solve(tmp_path, report=False)

    verification = vnactl.resume(tmp_path, operator=Stays(), report=False).verification

    assert verification.passed
    assert verification.assessment.trials[-1].measured == pytest.approx(0.49, abs=0.04)
    assert not any("attenuated" in each for each in verification.assessment.outcome.notices)
    stated = {"verification": {"frequency": "868 MHz", "attenuator": "6 dB"}}
    wrong = vnactl.solve(tmp_path, stated, report=False).verification
    assert list(causes(wrong)) == [Subject.ATTENUATOR]


def test_a_bad_option_is_refused_by_its_name(tmp_path):
    done = command("verify", "direct", "--simulate", "--attenuator", "30 dB", "--out", tmp_path)

    assert done.exit_code == 2
    assert "--attenuator" in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_the_analyzer_is_asked_for_a_band_that_the_config_leaves_out(tmp_path):
    config = bench({"antenna": {"frequency": "433 MHz"}}, sweep={"points": 51}, report={}, cap={})

    verification = vnactl.verify(config, tmp_path, report=False)

    assert verification.passed
    assert verification.assessment.wire.frequency_hz == pytest.approx(433e6, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nanovna-direct", "nanovna-motor", "quick", "sliding-wall"])
def test_every_route_passes_when_it_is_sound(tmp_path, name):
    config = as_data(load_setup(name))
    config["simulation"] = config.get("simulation", {}) | {"time_scale": 0}

    verification = vnactl.verify(config, tmp_path, simulate=True, attenuator="3 dB", report=False)

    assert verification.passed, verification.rows


@pytest.mark.slow
def test_a_leak_is_caught_through_a_hybrid_and_under_each_of_several_caps(tmp_path):
    caps = [{"name": "a", "size": "160 x 140 x 120 mm"}, {"name": "b", "size": "130x130x110 mm"}]
    config = bench(LEAK, cap=caps, hybrid={}, stretcher={"stop": "130 mm", "positions": "auto"})

    verification = vnactl.verify(config, tmp_path, report=False)

    leaky = [trial.shield for trial in verification.assessment.trials if trial.cause is Cause.LEAK]
    assert leaky == ["cap-a", "cap-b"]
