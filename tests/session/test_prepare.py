"""The preflight that `run` and `check` share."""

from dataclasses import replace

import numpy as np
import pytest

import vnactl
from tests.support.runs import Heard, Interrupt, gamma_error, short
from vnactl.bench import Processing
from vnactl.config.manifest import read_manifest
from vnactl_sim.analyzers.in_process import SimulatedAnalyzer
from vnactl_sim.stages.in_process import SimulatedStage


@pytest.mark.parametrize(
    ("stage", "said"),
    [
        ({"driver": "grbl", "reference": "home"}, "stage.origin"),
        ({"driver": "newport-smc", "reference": "zero"}, "home"),
    ],
)
def test_a_plan_that_a_stage_cannot_carry_out_is_refused_before_any_sweep(tmp_path, stage, said):
    with pytest.raises(vnactl.InputError, match=said):
        vnactl.check(short(stage=stage))
    with pytest.raises(vnactl.InputError, match=said):
        vnactl.run(short(stage=stage), tmp_path / "run")

    assert not (tmp_path / "run").exists()


def test_check_shows_the_travel_in_the_controller_s_coordinates():
    stage = {
        "driver": "grbl",
        "reference": "home",
        "origin": "-90 mm",
        "limits": ["-1 mm", "75 mm"],
    }

    travel = vnactl.check(short(stage=stage)).instruments[-1]

    assert travel.startswith("Travel: -91 to -30 mm in the controller's coordinates; its range is")


def test_a_motor_that_should_be_homed_and_is_not_is_refused_by_check(monkeypatch):
    monkeypatch.setattr(SimulatedStage, "home", lambda stage: None)

    with pytest.raises(vnactl.InstrumentError, match="not homed"):
        vnactl.check(short(stage={"driver": "simulated", "reference": "keep"}))


def test_a_homing_that_failed_is_not_tried_again(tmp_path, monkeypatch):
    tries = []

    def home(stage):
        tries.append(stage)
        raise vnactl.InstrumentError("The switch was not found.")

    monkeypatch.setattr(SimulatedStage, "home", home)
    with pytest.raises(vnactl.InstrumentError, match="vnactl resume"):
        vnactl.run(short(stage={"driver": "simulated", "reference": "home"}), tmp_path, yes=True)

    assert len(tries) == 1


@pytest.fixture
def processing(monkeypatch):
    """Return the list of what the analyzer says that it applies after its calibration."""
    applied = [Processing("port extension", "120 ps")]
    for name in ("preview", "configure"):
        method = getattr(SimulatedAnalyzer, name)

        def extended(*arguments, method=method):
            return replace(method(*arguments), processing=tuple(applied))

        monkeypatch.setattr(SimulatedAnalyzer, name, extended)
    return applied


def test_a_port_extension_is_recorded_and_warns_beside_a_feed(tmp_path, processing):
    feed = {"feed": {"loss": "0.3 dB", "delay": "120 ps"}}

    result = vnactl.run(short(hybrid=None), tmp_path, report=False)

    assert not result.warnings
    assert result.outcome.record["settings"]["processing"] == "port extension (120 ps)"
    assert "moved by its port extension" in result.outcome.plane
    assert "corrected twice" in vnactl.check(short(hybrid=None, antenna=feed)).warnings[0]
    assert "corrected twice" in vnactl.solve(tmp_path, {"antenna": feed}, report=False).warnings[0]


def test_a_run_does_not_go_on_with_other_processing(tmp_path, processing):
    with pytest.raises(KeyboardInterrupt):
        vnactl.run(short(hybrid=None), tmp_path, listener=Interrupt(2))
    processing.clear()

    with pytest.raises(vnactl.CalibrationError, match=r"was port extension .* is now none"):
        vnactl.resume(tmp_path)


def test_auto_positions_are_picked_for_the_analyzer_s_band_and_recorded(tmp_path):
    config = short() | {
        "sweep": {"points": 21},
        "stretcher": {"start": "10 mm", "stop": "85 mm", "positions": "auto"},
    }
    preview, heard = vnactl.check(config), Heard()

    result = vnactl.run(config, tmp_path, listener=heard, report=False)

    picked_mm = read_manifest(tmp_path).setup.stretcher.listed_mm
    assert picked_mm == preview.setup.stretcher.positions_mm
    assert 4 <= len(picked_mm) <= 8
    assert 10 <= picked_mm[0] < picked_mm[-1] <= 85
    assert 0.7 < preview.forecast.u95_in_full / preview.forecast.u95[1] <= 1
    assert not heard.alerts
    assert gamma_error(result, tmp_path) < 0.05


def test_the_quick_config_takes_at_most_48_sweeps():
    assert len(vnactl.check("quick", simulate=True).plan.steps) <= 48


BOARD = {
    "analyzer": {"driver": "simulated"},
    "sweep": {"start": "330 MHz", "stop": "540 MHz", "points": 101},
    "simulation": {
        "time_scale": 0,
        "antenna": {"frequency": "433 MHz", "efficiency": "60 %", "bandwidth": "17 MHz"},
        "pigtail": {"loss": "0.5 dB"},
    },
}


def at_433_mhz(result):
    return result.efficiency[np.argmin(np.abs(result.frequency_hz - 433e6))]


@pytest.mark.parametrize("standards", ["open", ["open", "short", "offset-open", "offset-short"]])
def test_standards_take_the_pigtail_out_of_a_run_and_of_its_files(tmp_path, standards):
    heard = Heard()

    result = vnactl.run(
        BOARD | {"antenna": {"standards": standards}}, tmp_path, listener=heard, report=False
    )

    assert not heard.alerts
    assert not result.warnings
    assert "pigtail" in result.outcome.plane
    assert at_433_mhz(result) == pytest.approx(0.6, abs=0.03)
    states = [tmp_path / "direct" / f"{state}.s1p" for state in ("free", "cap")]
    files = sorted((tmp_path / "direct").glob("standard-*"), reverse=True)
    again = vnactl.wheeler(*states, standards=files)
    assert at_433_mhz(again) == pytest.approx(at_433_mhz(result), abs=1e-3)
    assert at_433_mhz(vnactl.wheeler(*states)) < 0.56
    with pytest.raises(vnactl.InputError, match=r"free\.s1p"):
        vnactl.wheeler(*states, standards=states[0])
