import os
import subprocess
import sys

import numpy as np
import pytest
import skrf

import vnactl
from tests.support.commands import written
from tests.support.runs import (
    EXACT,
    Heard,
    Interrupt,
    Scripted,
    gamma_error,
    journal_of,
    short,
    sweeps_in,
)
from vnactl.api.station import driver_names
from vnactl.bench import AnalyzerSettings, SweepRequest
from vnactl.config.loader import load_setup
from vnactl.config.shipped import shipped_names
from vnactl.session import events
from vnactl_sim.analyzers.in_process import SimulatedAnalyzer
from vnactl_sim.physics import parts
from vnactl_sim.physics.bench import Inventory, VirtualBench
from vnactl_sim.physics.draws import Draws
from vnactl_sim.receivers import AnalyzerSetup

BAND = skrf.Frequency(1.4, 2, 21, "GHz")
MEDIUM = skrf.media.DefinedGammaZ0(BAND, gamma=0.3 + 2j * np.pi * BAND.f / 2e8)
RIM = ["short", {"name": "open", "loss": "0.1 dB"}, "offset-short", "offset-open"]


def run(config, folder, **options):
    heard = Heard()
    result = vnactl.run(config, folder, listener=heard, report=False, **options)
    assert not heard.alerts
    assert not result.warnings
    return result, heard


def exact(**sections):
    return short(uncertainty=EXACT, **sections)


def mismatched_cable(length_m):
    return MEDIUM.shunt_capacitor(0.2e-12) ** MEDIUM.line(length_m, "m")


LONG_SESSIONS = (
    "nanovna-motor",
    "nanovna-v2",
    "newport-smc",
    "rohde-schwarz",
    "thorlabs-apt",
    "zaber",
)


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (n in LONG_SESSIONS)) for n in shipped_names()],
)
def test_every_shipped_config_finds_the_truth_through_its_real_drivers(tmp_path, name):
    result, _ = run(name, tmp_path, simulate=True)

    truth = np.loadtxt(tmp_path / "truth.csv", delimiter=",", skiprows=1)
    for found, column in ((result.gamma_free, 2), (result.gamma_cap, 4)):
        true = truth[:, column] + 1j * truth[:, column + 1]
        assert np.mean(np.abs(found - true) / np.abs(true)) < 0.05
    trusted = result.flags == ""
    matched = np.hypot(truth[:, 2], truth[:, 3]) < 0.7  # Elsewhere a narrow antenna is flagged.
    assert trusted.mean() > 0.4 or trusted[matched].all()
    assert np.abs(result.efficiency - truth[:, 1])[trusted].mean() < 0.03
    assert result.simulated


def test_the_shipped_configs_name_every_driver_and_no_address():
    setups = [load_setup(name) for name in shipped_names()]

    assert {setup.analyzer.driver for setup in setups} == set(driver_names("analyzer"))
    assert {setup.stage.driver for setup in setups} == set(driver_names("stage"))
    assert not any(s.analyzer.resource or s.stage.resource or s.wall_stage.resource for s in setups)


@pytest.mark.parametrize(
    "sections",
    [
        {},
        {"simulation": {"ports": 2}},
        {"analyzer": {"driver": "nanovna-v2"}},
        {"hybrid": {"connections": 12}},
        {"hybrid": {"source": "ideal", "delays": ["0.1 ns", "0.2 ns", "0.3 ns", "0.5 ns"]}},
        {"hybrid": {"rim": RIM}},
        {"hybrid": {"adapter": {"loss": "0.2 dB", "delay": "80 ps"}}},
        {"antenna": {"feed": {"loss": "0.5 dB", "at": "1 GHz", "delay": "1 ns"}}},
        {"hybrid": None},
        {"cap": [{"name": "a", "reseat": True}, {"name": "b", "size": "diameter 90 x 60 mm"}]},
        {
            "wall": {"positions": ["40 mm", "70 mm", "110 mm"]},
            "wall_stage": {"driver": "simulated", "limits": ["0 mm", "110 mm"]},
        },
    ],
    ids=lambda sections: str(sections)[:60],
)
def test_on_a_bench_without_errors_each_route_is_exact(tmp_path, sections):
    result, _ = run(exact(**sections), tmp_path, simulate=True)

    assert gamma_error(result, tmp_path) < 1e-6


def test_files_of_the_config_are_de_embedded_and_copied_into_the_run(tmp_path):
    offset = MEDIUM.line(0.01, "m")
    kit = {"short": offset ** MEDIUM.short(), "open": offset ** MEDIUM.open(), "thru": offset}
    config = exact(
        antenna={"feed": mismatched_cable(0.2)},
        hybrid={"adapter": mismatched_cable(0.02)},
        calibration={"source": "host", "kit": kit},
    )
    result, _ = run(config, tmp_path / "first")
    moved = (tmp_path / "first").rename(tmp_path / "moved")

    assert gamma_error(result, moved) < 1e-6
    assert "feed cable" in result.outcome.plane
    np.testing.assert_allclose(
        vnactl.solve(moved, report=False).gamma_cap, result.gamma_cap, rtol=1e-12
    )
    assert (moved / "raw/free/00.0mm.s2p").exists()


def test_standards_at_port_4_take_their_kit_files(tmp_path):
    kit = {"short": MEDIUM.line(0.01, "m") ** MEDIUM.short(), "load": MEDIUM.load(0.05j)}
    result, _ = run(exact(hybrid={"source": "standards", "kit": kit}), tmp_path)

    assert gamma_error(result, tmp_path) < 2e-3


def test_a_hybrid_s_file_is_renumbered_by_its_printed_labels(tmp_path):
    s = parts.real_hybrid(Draws(3))(BAND.f)
    printed = skrf.Network(frequency=BAND, s=s).renumbered([0, 1, 2, 3], [0, 3, 1, 2])
    hybrid = {"source": "file", "file": printed, "ports": {1: 1, 2: 4, 3: 2, 4: 3}}

    result, _ = run(exact(hybrid=hybrid), tmp_path)

    assert np.allclose(vnactl.read_network(tmp_path / "hybrid.s4p").s, s)
    assert gamma_error(result, tmp_path) < 1e-6


@pytest.mark.parametrize(
    "first",
    [
        {"hybrid": {"rim": RIM, "adapter": {"delay": "50 ps"}}},
        {"calibration": {"source": "host"}},
        {"hybrid": {"source": "standards"}},
        {"hybrid": {"source": "ideal", "delays": ["0.1 ns", "0.2 ns", "0.3 ns", "0.5 ns"]}},
    ],
    ids=["rim and adapter", "host calibration", "standards", "ideal"],
)
def test_a_second_antenna_takes_two_passes(tmp_path, first):
    run(exact(**first), tmp_path / "first")
    second = exact(
        hybrid={"source": "run", "run": tmp_path / "first"},
        calibration=first.get("calibration"),
        stretcher=None,
        simulation={"seed": 7, "antenna_loss": 20},
    )

    _, heard = run(second, tmp_path / "second")
    (tmp_path / "first").rename(tmp_path / "gone")
    result = vnactl.resume(tmp_path / "second", report=False)

    assert {event.section for event in heard.of(events.Saved)} == {"Free-space pass", "Cap pass"}
    assert gamma_error(result, tmp_path / "second") < 2e-3


def test_a_real_run_never_reuses_a_simulated_one(tmp_path):
    run(short(), tmp_path / "first")
    config = short(hybrid={"source": "run", "run": tmp_path / "first"})

    with pytest.raises(vnactl.InputError, match="which was simulated"):
        vnactl.run(config, tmp_path / "second", analyzer=SimulatedAnalyzer(AnalyzerSettings()))


def test_reseating_the_cap_enters_the_budget(tmp_path):
    result, _ = run(short(cap={"reseat": True}), tmp_path)

    assert result.outcome.shields == ("cap",)
    assert np.median(result.outcome.main.estimate.budget["reseat"]) > 1e-5


def test_a_caller_can_bring_an_analyzer_a_stage_and_an_operator(tmp_path):
    bench = VirtualBench(Inventory())
    visited_mm = [0.0]
    bench.gauges["stretcher"] = lambda: visited_mm[-1]

    class Motor:
        open = staticmethod(lambda: vnactl.bench.StageInfo("mine"))
        home = close = staticmethod(lambda: None)
        set_position = move_to = staticmethod(visited_mm.append)

    class Hands:
        def ask(self, prompt):
            bench.wiring = prompt.wiring or bench.wiring
            return vnactl.Answer.CONTINUE

    analyzer = SimulatedAnalyzer(AnalyzerSettings(), AnalyzerSetup(bench, SweepRequest(), 0))
    config = short(analyzer={"driver": "keysight-pna"})
    result, _ = run(config, tmp_path, analyzer=analyzer, stage=Motor(), operator=Hands())

    assert visited_mm[2:] == [0, 15, 30, 45, 60] * 3
    assert np.abs(result.gamma_free - bench.antenna.free(result.frequency_hz)).max() < 0.05
    assert not (tmp_path / "truth.csv").exists()


def test_an_analyzer_with_correction_off_is_refused_and_no_folder_is_left(tmp_path):
    analyzer = SimulatedAnalyzer(AnalyzerSettings())
    analyzer.suffer("correction-off")

    with pytest.raises(vnactl.CalibrationError, match="correction is off"):
        vnactl.run(short(), tmp_path / "a" / "b", analyzer=analyzer, operator=Scripted())
    assert not list(tmp_path.iterdir())


def test_a_file_that_misses_the_band_is_refused_before_any_prompt(tmp_path):
    feed = skrf.media.DefinedGammaZ0(skrf.Frequency(3, 4, 5, "GHz")).thru()
    heard = Heard()

    with pytest.raises(vnactl.InputError, match=r"3 GHz to 4 GHz.*1.4 GHz to 2 GHz"):
        vnactl.run(short(antenna={"feed": feed}), tmp_path, listener=heard)
    assert not heard.prompts


def test_a_folder_that_holds_data_is_never_reused(tmp_path):
    run(short(), tmp_path)
    before = sweeps_in(tmp_path)

    with pytest.raises(vnactl.InputError, match="already holds data"):
        vnactl.run(short(simulation={"seed": 2}), tmp_path)
    assert sweeps_in(tmp_path) == before == {e["file"]: e["sha256"] for e in journal_of(tmp_path)}


def test_the_default_folder_stays_under_runs_whatever_the_antenna_is_called(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = "../<b>Ü $x^$ & {{7*7}}</b>"

    folders = [run(short(antenna={"name": name}, hybrid=None), None)[0].folder for _ in range(2)]

    assert {folder.parent.parent.name for folder in folders} == {"runs"}
    assert folders[0] != folders[1]
    assert vnactl.solve(folders[0].parent, report=False).outcome.setup.antenna.name == name


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"sweep": {"points": 200_001}, "stretcher": {"step": "0.1 mm"}}, "1,202 sweeps"),
        ({"wall": {"stop": "999 mm", "step": "1 mm"}, "stretcher": {"step": "1 mm"}}, "20,000"),
        ({"sweep": {"points": 200_001}}, "can hold 162,688"),
        ({"sweep": {"points": 150_000}, "stretcher": {"step": "1 mm"}}, "plan of 186 sweeps"),
        ({"simulation": {"faults": [{"kind": "stall", "step": 9}]}}, "no stage has a motor"),
        ({"antenna": {"feed": MEDIUM.isolator()}}, "cannot be the feed cable"),
        ({"sweep": {"stop": "1e30 Hz"}}, "too large"),
        ({"hybrid": {"rim": ["short", "open", "AUX"]}}, "Windows"),
        ({"cap": [{"name": "_a"}, {"name": "a"}]}, "names a folder"),
        ({"cap": {"name": "Wall-005.0mm"}, "wall": {}}, "like a wall's position"),
    ],
)
def test_a_run_that_could_not_end_well_is_refused_before_it_measures(tmp_path, sections, said):
    with pytest.raises(vnactl.InputError, match=said):
        vnactl.run(short(**sections), tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="other file systems refuse these names")
@pytest.mark.parametrize("name", ["a b/Ü 天线", "runs\\a", "latin-\udce9", "a$b"])
def test_a_folder_may_have_any_name_and_the_way_on_can_be_pasted(tmp_path, name):
    folder, config = tmp_path / name, short(hybrid=None, antenna={"feed": mismatched_cable(0.2)})
    with pytest.raises(KeyboardInterrupt) as interrupt:
        vnactl.run(config, folder, listener=Interrupt(2))
    named = interrupt.value.__notes__[0].partition("vnactl resume ")[2]

    said = subprocess.run(["sh", "-c", f"printf %s {named}"], capture_output=True, check=True)

    assert gamma_error(vnactl.resume(os.fsdecode(said.stdout)), folder) < 0.05


def test_nothing_is_written_among_a_run_s_sweeps(tmp_path):
    run(short(hybrid=None), tmp_path)

    for out in (tmp_path / "direct", tmp_path / "cap-2" / "again"):
        with pytest.raises(vnactl.InputError, match="keeps its sweeps"):
            vnactl.run(short(), out)
        with pytest.raises(vnactl.InputError, match="keeps its sweeps"):
            vnactl.solve(tmp_path, out=out)


def test_a_config_named_like_a_manifest_does_not_make_its_folder_a_run(tmp_path):
    config = written(tmp_path / "run.yaml", short(hybrid=None))

    assert run(config, tmp_path / "direct")[0].folder == tmp_path / "direct/results"
