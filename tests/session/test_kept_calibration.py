"""A calibration from an earlier run, from NanoVNA-Saver, or from the NanoVNA itself."""

import shutil

import numpy as np
import pytest

import vnactl
from tests.support.runs import Heard, Interrupt, Scripted, gamma_error, journal_of, short
from tests.support.shared import shared
from vnactl.session import events

NANOVNA = {"driver": "nanovna"}


def direct(calibration=None, **sections):
    sections["simulation"] = {"model": "F-V2"} | sections.get("simulation", {})
    return short(**{"hybrid": None, "analyzer": NANOVNA, "calibration": calibration} | sections)


def run(config, folder, **options):
    heard = Heard()
    result = vnactl.run(config, folder, simulate=True, listener=heard, report=False, **options)
    return result, heard


def swept(heard):
    return [event.file for event in heard.of(events.Saved)]


def saver_file(folder, path):
    """Write a run's raw standards as NanoVNA-Saver would."""
    sweeps = [
        vnactl.read_network(folder / f"calibration/{n}.s1p") for n in ("short", "open", "load")
    ]
    rows = np.column_stack(
        [sweeps[0].f, *(p for n in sweeps for p in (n.s_re[:, 0, 0], n.s_im[:, 0, 0]))]
    )
    header = "Calibration data for NanoVNA-Saver\nHz ShortR ShortI OpenR OpenI LoadR LoadI"
    np.savetxt(path, rows, ["%d", *["%.9g"] * 6], header=header)
    return {"source": "file", "file": path}


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    run(direct(sweep={"points": 101}), folder)
    return folder


@pytest.mark.parametrize("check", [True, False])
def test_the_second_antenna_costs_two_sweeps_and_one_to_check(first, tmp_path, check):
    config = direct(
        {"source": "run", "run": first, "check": check}, sweep=None, simulation={"seed": 7}
    )

    result, heard = run(config, tmp_path)

    assert swept(heard) == ["calibration-check.s1p"] * check + ["direct/free.s1p", "direct/cap.s1p"]
    assert not heard.alerts
    assert not result.warnings
    assert len(result.frequency_hz) == 101
    assert gamma_error(result, tmp_path) < 0.06
    origin = result.outcome.record["calibration"]
    assert str(first) in origin
    assert "old when this run began" in origin


def test_a_chain_of_runs_keeps_the_origin_and_needs_no_earlier_folder(first, tmp_path):
    shutil.copytree(first, tmp_path / "0")
    run(direct({"source": "run", "run": tmp_path / "0"}, sweep=None), tmp_path / "1")
    shutil.rmtree(tmp_path / "0")
    config = direct({"source": "run", "run": tmp_path / "1"}, sweep=None)
    with pytest.raises(KeyboardInterrupt):
        vnactl.run(config, tmp_path / "2", simulate=True, listener=Interrupt(3))
    shutil.rmtree(tmp_path / "1")

    result = vnactl.resume(tmp_path / "2", report=False)

    assert str(tmp_path / "0") in result.outcome.record["calibration"]
    assert gamma_error(result, tmp_path / "2") < 0.06


def test_a_saver_file_corrects_a_narrower_sweep_on_other_frequencies(first, tmp_path):
    sweep = {"start": "1.5 GHz", "stop": "1.9 GHz", "points": 33}

    result, heard = run(
        direct(saver_file(first, tmp_path / "x.cal"), sweep=sweep), tmp_path / "run"
    )

    assert len(swept(heard)) == 3
    assert not result.warnings
    assert gamma_error(result, tmp_path / "run") < 0.06
    assert "x.cal. Its age is not known" in result.outcome.record["calibration"]


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"sweep": {"stop": "2.1 GHz"}}, "covers 1.4 GHz to 2 GHz, but the sweep covers"),
        ({"simulation": {"model": "F-V3"}}, "was made on"),
        ({"hybrid": {"source": "measure"}}, "has no thru"),
    ],
)
def test_one_that_does_not_fit_is_refused_by_name(first, tmp_path, sections, said):
    config = direct({"source": "run", "run": first}, **sections)

    with pytest.raises(vnactl.CalibrationError, match=said):
        vnactl.check(config, simulate=True)
    with pytest.raises(vnactl.CalibrationError, match=said):
        run(config, tmp_path / "run")
    assert not (tmp_path / "run").exists()


def test_the_file_of_another_analyzer_is_refused_by_its_check(tmp_path):
    file = shared("standards/nanovna_saver_sol_500_1500MHz.cal")
    config = direct({"source": "file", "file": file}, sweep={"start": "1 GHz", "stop": "1.5 GHz"})

    with pytest.raises(vnactl.CalibrationError, match="does not fit this analyzer"):
        run(config, tmp_path)
    assert not (tmp_path / "direct").exists()


def test_a_drifted_calibration_that_is_kept_is_named_in_the_results(first, tmp_path):
    calibration = saver_file(first, tmp_path / "x.cal")
    rows = np.loadtxt(tmp_path / "x.cal")
    rows[:, 1:] *= 1.07
    np.savetxt(
        tmp_path / "x.cal",
        rows,
        ["%d", *["%.9g"] * 6],
        header="Hz ShortR ShortI OpenR OpenI LoadR LoadI",
    )

    result, _ = run(
        direct(calibration), tmp_path / "run", operator=Scripted(("drifted", "continue"))
    )

    assert [warning.partition(":")[0] for warning in result.warnings] == ["calibration-check.s1p"]


def test_a_simulated_calibration_never_serves_a_real_run(first):
    config = direct({"source": "run", "run": first}, analyzer=NANOVNA | {"resource": "loop://"})

    with pytest.raises(vnactl.InputError, match="was simulated"):
        vnactl.check(config)


def test_a_nanovna_s_stored_calibration_needs_no_standards(tmp_path):
    result, _ = run(direct({"source": "analyzer"}), tmp_path)

    assert [line["file"] for line in journal_of(tmp_path)] == ["direct/free.s1p", "direct/cap.s1p"]
    assert gamma_error(result, tmp_path) < 0.06
    assert result.outcome.record["calibration"].startswith("The analyzer's own")


def test_a_run_that_had_the_analyzer_s_calibration_hands_that_on(tmp_path):
    run(direct({"source": "analyzer"}), tmp_path / "1")

    _, heard = run(direct({"source": "run", "run": tmp_path / "1"}), tmp_path / "2")

    assert len(swept(heard)) == 2
