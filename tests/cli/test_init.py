import numpy as np
import pytest

import vnactl
from tests.support.commands import command
from vnactl.config.loader import load_setup
from vnactl.config.shipped import shipped_names
from vnactl.config.starter import MODELS
from vnactl.solver.cavity_modes import Box, Cylinder

BOARD = ("--frequency", "868 MHz", "--antenna-size", "50 x 30 x 8 mm", "--analyzer", "nanovna")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_board_gets_a_config_that_rehearses_at_its_own_band():
    done = command("init", "direct", "board.yaml", *BOARD)
    result = vnactl.run("board.yaml", "run", simulate=True, report=False)

    assert done.exit_code == 0
    assert "Compromise" not in done.stdout
    (target,) = result.summary["targets"]
    assert target["frequency_hz"] == 868e6
    assert target["trusted"]
    assert target["efficiency"] == pytest.approx(0.7, abs=0.03)


def test_the_questions_give_the_same_config_as_the_options(tmp_path):
    command("init", "direct", "told.yaml", *BOARD, "--lossy-objects")
    answers = "868\n868 MHz\n50 x 30\n50 x 30 x 8 mm\nNanoVNA\nmaybe\ny\n"

    done = command("init", "direct", "asked.yaml", "--ask", keys=answers)

    assert "unit of 868 is in doubt" in done.stdout
    assert (tmp_path / "asked.yaml").read_bytes() == (tmp_path / "told.yaml").read_bytes()
    assert load_setup("asked.yaml").antenna.lossy_objects


@pytest.mark.parametrize("answers", ["", "868 MHz\nlarge\n"])
def test_an_answer_that_is_missing_writes_nothing(tmp_path, answers):
    assert command("init", "direct", "--ask", keys=answers).exit_code == 2
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["direct", "--frequency", "868"], "--frequency"),
        (["direct", "--frequency", "868 kHz"], "Check the unit"),
        (["direct", "--analyzer", "nanovna"], "--frequency"),
        (["direct", "--frequency", "10 GHz", "--analyzer", "nanovna"], "reaches only 6.3 GHz"),
        (["direct", "--frequency", "5.5 GHz", "--analyzer", "NanoVNA-H4"], "litevna"),
        (["direct", "--frequency", "868 MHz", "--analyzer", "tinysa"], "nanovna-v2"),
        (["direct", *BOARD, "--cap-size", "40 x 40 x 40 mm"], "does not fit"),
        (["sliding-wall", *BOARD], "waveguide"),
    ],
)
def test_what_cannot_work_is_refused(tmp_path, arguments, said):
    done = command("init", *arguments)

    assert done.exit_code == 2
    assert said in done.stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"frequency": "868 MHz"}, "--antenna-size"),
        ({"frequency": "5.5 GHz", "analyzer": "nanovna"}, "needs the NanoVNA-F V3"),
        ({"frequency": "2440 MHz", "analyzer": "nanovna"}, "too noisy"),
        ({"frequency": "5.5 GHz", "antenna_size": "100 x 60 x 8 mm"}, "resonates at"),
        ({"frequency": "433 MHz", "cap_size": "diameter 100 x 60 mm"}, "Walls so near"),
        ({"frequency": "1.42 GHz", "cap_size": "150 x 150 x 75 mm"}, "resonates at 1.413 GHz"),
    ],
)
def test_a_compromise_is_said_and_written_down(options, said):
    config = vnactl.init(**options)

    comments = config.path.read_text(encoding="utf-8").replace("\n# ", " ")
    assert any(said in note and note in comments for note in config.notes)


def test_several_bands_share_one_sweep():
    setup = vnactl.init(frequency=["2400-2483.5 MHz", 868e6, "868MHz"]).setup

    assert [t.band_hz for t in setup.report.targets] == [(868e6, 868e6), (2400e6, 2483.5e6)]
    assert len(setup.simulation.antenna) == 2
    assert setup.sweep.start_hz < 0.75 * 868e6
    assert setup.sweep.stop_hz > 1.25 * 2483.5e6
    assert (setup.sweep.stop_hz - setup.sweep.start_hz) / setup.sweep.points < 0.005 * 868e6


@pytest.mark.parametrize("text", ["no", "1e3", "rev #2: {a}", '"基板" \\ 🙂', "/dev/ttyACM0"])
def test_a_users_text_stays_text(text):
    config = vnactl.init(frequency="868 MHz", antenna_name=text, resource=text)

    setup = load_setup(config)
    assert setup.antenna.name == setup.analyzer.resource == text


def test_a_users_own_cap_is_kept():
    for name, size, cap in (
        ("a.yaml", "20 x 15 x 12 cm", Box(200, 150, 120)),
        ("b.yaml", "diameter 190 x 120 mm", Cylinder(190, 120)),
    ):
        assert vnactl.init(file=name, frequency="868 MHz", cap_size=size).setup.caps[0].size == cap


def test_any_other_config_keeps_its_bench():
    for name in set(shipped_names()) - {"sliding-wall"}:
        fitted, shipped = vnactl.init(name, frequency="868 MHz").setup, load_setup(name)

        for section in ("analyzer", "hybrid", "stage", "stretcher", "session"):
            assert getattr(fitted, section) == getattr(shipped, section), (name, section)
        assert fitted.sweep.start_hz < 868e6 < fitted.sweep.stop_hz


def test_a_hand_set_stretcher_follows_a_low_band_and_a_motor_keeps_its_travel():
    paper, quick, motor = (vnactl.init(n, frequency="169 MHz") for n in ("paper", "quick", "grbl"))

    assert paper.setup.stretcher.positions_mm[-1] == quick.setup.stretcher.stop_mm == 450
    assert quick.setup.stretcher.is_auto
    assert motor.setup.stretcher == load_setup("grbl").stretcher
    assert all("stroke of 443 mm" in " ".join(each.notes) for each in (paper, quick, motor))


@pytest.mark.parametrize("model", MODELS, ids=lambda model: model.key)
def test_each_models_driver_takes_the_sweep_at_the_top_of_its_range(model):
    config = vnactl.init(frequency=0.9 * model.highest_hz, analyzer=model.key)

    state, sweep = vnactl.check(config, simulate=True).state, config.setup.sweep

    assert sweep.stop_hz == pytest.approx(model.highest_hz, rel=0.005)
    assert np.allclose([state.start_hz, state.stop_hz], [sweep.start_hz, sweep.stop_hz], rtol=1e-9)
    assert state.points == sweep.points
