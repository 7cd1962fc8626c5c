"""`hybrid.source: run` and `file`: a bench that is known from elsewhere."""

import shutil

import numpy as np
import pytest
import skrf

import vnactl
from tests.support.runs import EXACT, FREE, REFERENCE, Heard, Interrupt, gamma_error, short
from tests.support.shared import shared
from vnactl_sim.physics import parts
from vnactl_sim.physics.draws import Draws

BAND = skrf.Frequency(1.4, 2, 21, "GHz")
LABELS = {1: 1, 2: 4, 3: 2, 4: 3}


def run(folder, **sections):
    heard = Heard()
    result = vnactl.run(short(uncertainty=EXACT, **sections), folder, listener=heard, report=False)
    assert not heard.alerts
    assert not result.warnings
    return result


def reusing(folder, **keys):
    return {"source": "run", "run": folder, **keys}


@pytest.fixture(scope="module")
def from_a_maker(tmp_path_factory):
    """A run whose hybrid came from a file with its ports in another order, and that section."""
    network = skrf.Network(frequency=BAND, s=parts.real_hybrid(Draws(3))(BAND.f))
    hybrid = {"source": "file", "file": network.renumbered([0, 1, 2, 3], [0, 3, 1, 2])}
    folder = tmp_path_factory.mktemp("maker")
    run(folder, hybrid=hybrid | {"ports": LABELS})
    return folder, hybrid | {"ports": LABELS}


def test_solving_with_the_run_s_own_config_renumbers_the_maker_s_file_again(from_a_maker):
    folder, hybrid = from_a_maker

    assert gamma_error(vnactl.solve(folder, {"hybrid": hybrid}, report=False), folder) < 1e-6


def test_a_chain_of_runs_keeps_the_first_one_s_hybrid(from_a_maker, tmp_path):
    left_over = {"file_ports": list(LABELS.values())}
    run(tmp_path / "second", hybrid=reusing(from_a_maker[0], **left_over))

    result = run(tmp_path / "third", hybrid=reusing(tmp_path / "second"))

    assert gamma_error(result, tmp_path / "third") < 1e-6


def test_a_reused_calibration_brings_its_kit(tmp_path):
    medium = skrf.media.DefinedGammaZ0(BAND, gamma=2j * np.pi * BAND.f / 3e8)
    kit = {"short": medium.line(0.01, "m") ** medium.short()}
    run(tmp_path / "first", calibration={"source": "host", "kit": kit})

    result = run(tmp_path / "second", hybrid=reusing(tmp_path / "first"))

    assert gamma_error(result, tmp_path / "second") < 1e-6


def test_an_unfinished_run_serves_only_once_its_bench_is_measured(tmp_path):
    for name, step in (("early", REFERENCE + 4), ("late", FREE + 1)):
        with pytest.raises(KeyboardInterrupt):
            vnactl.run(short(uncertainty=EXACT), tmp_path / name, listener=Interrupt(step))

    with pytest.raises(vnactl.InputError, match=r"(?s)4 of the 5 sweeps of reference/.*resume"):
        run(tmp_path / "second", hybrid=reusing(tmp_path / "early"))
    result = run(tmp_path / "second", hybrid=reusing(tmp_path / "late"))

    assert gamma_error(result, tmp_path / "second") < 1e-6


def test_a_folder_filled_by_hand_gives_the_simulation_its_bench_and_positions(tmp_path):
    run(tmp_path / "first", simulation={"seed": 5}, stretcher={"step": "20 mm"})
    ignore = shutil.ignore_patterns("run.yaml", "journal.jsonl")
    by_hand = shutil.copytree(tmp_path / "first", tmp_path / "by hand", ignore=ignore)
    (by_hand / "hybrid.s4p").rename(by_hand / "Hybrid.S4P")

    result = run(tmp_path / "second", hybrid=reusing(by_hand), stretcher=None)

    assert len(list((tmp_path / "second/free").iterdir())) == 4
    assert gamma_error(result, tmp_path / "second") < 1e-6


def test_an_independent_bench_can_be_simulated(tmp_path):
    sweep = {"start": "1.4 GHz", "stop": "2 GHz", "points": 7}

    result = run(tmp_path, hybrid=reusing(shared("benches/clean")), sweep=sweep, stretcher=None)

    assert gamma_error(result, tmp_path) < 1e-3
