import os
import socket
import subprocess
import sys

import numpy as np
import pytest

import vnactl
from tests.support.commands import command, program, started, written
from tests.support.runs import STEPS, short, sweeps_in
from vnactl.cli.app import expanded, wrapped
from vnactl.config.shipped import shipped_config
from vnactl_sim.receivers import FixedNetwork

AWKWARD = "<b>Ü $x^$ & {{7*7}}</b> [red]"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def pna():
    with started("sim", "keysight-pna") as server:
        yield server.stdout.readline().strip()


def test_the_paper_s_session_runs_with_no_keyboard(tmp_path):
    done = program("run", "paper", "--simulate")

    (folder,) = (tmp_path / "runs").iterdir()
    assert (done.returncode, done.stderr) == (0, "")
    assert "Simulated" in done.stdout
    assert [len(list((folder / name).iterdir())) for name in ("reference", "free", "cap")] == [
        16
    ] * 3
    assert "imulated" in (folder / "results/report.html").read_text(encoding="utf-8")


def test_a_practice_run_can_be_paused_and_resumed_with_piped_answers(tmp_path):
    config = written(tmp_path / "c.yaml", short(antenna={"name": AWKWARD}))
    with started("run", config, "--practice", "--out", "run") as first:
        shown, said = first.communicate("\n" * 4 + "p\n")
    assert first.returncode == 130
    assert AWKWARD in shown
    assert said.endswith("vnactl resume run\n")

    with started("resume", "run", "--no-report") as second:
        shown, _ = second.communicate("\n" * 40)

    assert second.returncode == 0
    assert shown.count(AWKWARD) >= 2
    assert len(sweeps_in(tmp_path / "run")) == STEPS


def test_help_loads_no_numerics():
    code = "import sys, vnactl.cli; print({'numpy', 'pydantic', 'yaml'} & set(sys.modules))"

    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
    assert "wheeler" in command("--help").stdout
    assert command("--version").stdout == f"vnactl {vnactl.__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run", "paper"], "analyzer.resource is empty"),
        (["check", "paper"], "--simulate"),
        (["run", "absent.yaml"], "no config file absent.yaml"),
        (["solve", "absent"], "absent"),
        (["solve", ".", "--formula", "magic"], "loss-fit"),
        (["resume", "absent"], "no run to resume"),
        (["resume"], "No run was named"),
        (["run", "simulated", "--port", "8400"], "Add --web"),
        (["sweep", "x", "out.s1p", "--start", "1"], "Error: --start: "),
        (["wheeler", "a.s1p", "b.s1p"], "a.s1p"),
        (["init", "papre"], "paper"),
        (["sim", "manual"], "keysight-pna"),
        (["sweep", "x", "out.txt"], ".s1p"),
        (["sweep", "x", "out.s1p", "--driver", "keysigt-pna"], "Did you mean keysight-pna?"),
    ],
)
def test_bad_input_gets_a_few_lines_and_status_2(tmp_path, arguments, said):
    done = command(*arguments)

    assert done.exit_code == 2
    assert said in done.stderr
    assert 2 <= len(done.stderr.splitlines()) <= 4
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments", [["resume"], ["resume", "runs"], ["solve", "runs"], ["compare", "."]]
)
def test_a_missing_or_parent_folder_lists_the_runs_with_the_unfinished_first(tmp_path, arguments):
    for folder in ("runs/paused", "runs/done/results", "runs/notes"):
        (tmp_path / folder).mkdir(parents=True)
    for run in ("paused", "done"):
        (tmp_path / "runs" / run / "run.yaml").touch()

    done = command(*arguments)

    assert done.exit_code == 2
    assert done.stderr.replace(os.sep, "/").endswith(
        ":\n  runs/paused  (unfinished)\n  runs/done\n"
    )


def test_a_terminal_gets_whole_words_and_a_whole_command(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")

    assert wrapped("Try the keysight-fieldfox. To go on: vnactl resume 'a long name'") == (
        "Try the\nkeysight-fieldfox.\nTo go on:\n  vnactl resume 'a long name'"
    )


def test_an_analyzer_that_does_not_answer_gets_status_3(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        resource = f"TCPIP0::127.0.0.1::{mute.getsockname()[1]}::SOCKET"
        analyzer = {"driver": "keysight-pna", "resource": resource, "timeout": "0.2 s"}
        done = command("run", written(tmp_path / "c.yaml", {"analyzer": analyzer}))

    assert done.exit_code == 3
    assert resource in done.stderr
    assert not (tmp_path / "runs").exists()


def test_init_copies_a_config_and_never_overwrites(tmp_path):
    assert command("init", "paper").exit_code == 0
    assert (tmp_path / "paper.yaml").read_bytes() == shipped_config("paper").read_bytes()
    assert command("init", "direct", "paper.yaml").exit_code == 2
    listed = command("init").stdout
    assert "sliding-wall" in listed
    assert max(map(len, listed.splitlines())) <= 80


def test_check_shows_the_plan_the_circle_and_the_cap_and_moves_nothing(tmp_path):
    done = command("check", "zaber", "--simulate", "--trace", "trace.log")

    for said in (
        "122 sweeps and 17 connections",
        "180° at 1 GHz",
        "360° at 2 GHz",
        "1.413 GHz",
        "±",
    ):
        assert said in done.stdout
    sent = [line for line in (tmp_path / "trace.log").read_text().splitlines() if " > " in line]
    assert any("stretcher" in line for line in sent)
    assert not any(" move" in line or " home" in line for line in sent)
    assert all("?" in line or "*CLS" in line for line in sent if "analyzer" in line)


def test_check_leaves_no_gap_where_there_is_neither_cap_nor_circle():
    assert "\n\n\n" not in command("check", "sliding-wall", "--simulate").stdout


def test_check_says_when_fewer_positions_would_do():
    assert "Fewer positions would do" in command("check", "paper", "--simulate").stdout


def test_sweep_saves_fresh_numbered_sweeps(pna, tmp_path):
    assert command("sweep", pna, "dut.s2p", "--repeat", "2").exit_code == 0

    one, other = (vnactl.read_network(tmp_path / f"dut_00{n}.s2p") for n in (1, 2))
    assert np.abs(one.s - FixedNetwork().truth(one.f)).max() < 2e-3
    assert not np.array_equal(one.s, other.s)


def test_sweep_overwrites_neither_a_sweep_nor_another_file_with_its_trace(pna, tmp_path):
    (tmp_path / "dut.s1p").write_text("mine")

    assert command("sweep", pna, "dut.s1p").exit_code == 2
    assert command("sweep", pna, "new.s1p", "--trace", "dut.s1p").exit_code == 2
    assert (tmp_path / "dut.s1p").read_text() == "mine"


def test_wheeler_keeps_earlier_results(tmp_path):
    vnactl.run(short(hybrid=None), "run", report=False)

    for _ in range(2):
        done = command("wheeler", "run/direct/free.s1p", "run/direct/cap.s1p", "--no-report")

    assert "Simulated" in done.stdout
    assert (tmp_path / "results/efficiency.csv").exists()
    assert (tmp_path / "results-2/efficiency.csv").exists()


def test_wheeler_says_how_to_take_a_pigtail_out_until_it_is(tmp_path):
    through_hybrid = command("run", written(tmp_path / "c.yaml", short()), "--no-report")
    vnactl.run(short(hybrid=None, antenna={"standards": ["open"]}), "run", report=False)
    files = ("run/direct/free.s1p", "run/direct/cap.s1p")

    included = command("wheeler", *files, "--no-report")
    taken_out = command("wheeler", *files, "--standard", "run/direct/standard-open.s1p")

    assert "To take a pigtail's loss out" in included.stdout
    assert "Reference plane: the far end of the pigtail" in taken_out.stdout
    assert "Reference plane: the hybrid's port 4" in through_hybrid.stdout
    assert "To take a pigtail" not in taken_out.stdout + through_hybrid.stdout


def test_the_shell_completes_a_config_s_name():
    asking = {"_VNACTL_COMPLETE": "complete_bash", "COMP_WORDS": "vnactl run sl", "COMP_CWORD": "2"}

    assert program(env=os.environ | asking).stdout.split() == ["sliding-wall"]


def test_check_warns_when_a_motor_has_no_room_to_back_off(tmp_path):
    tight = written(tmp_path / "c.yaml", short(stage={"driver": "grbl"}))

    assert "set limits from -1 mm" in command("check", tight, "--simulate").stdout
    assert "lower limit" not in command("check", "grbl", "--simulate").stdout


def test_name_at_and_open_need_no_config(tmp_path, monkeypatch):
    opened = []
    monkeypatch.setattr("webbrowser.open", lambda address: opened.append(address) or True)
    config = written(tmp_path / "c.yaml", short(hybrid=None, report={"targets": ["1.5 GHz"]}))
    options = ("--name", "=1+1", "--at", "1.7GHz", "--at", "1500 MHz", "--open")
    states = ("run/direct/free.s1p", "run/direct/cap.s1p")

    for arguments in (("run", config, "--out", "run"), ("solve", "run"), ("wheeler", *states)):
        done = command(*arguments, *options)

        assert done.exit_code == 0
        assert "=1+1" in done.stdout
        assert "1.7 GHz" in done.stdout
    assert len(vnactl.solve("run", at=1.6e9, report=False).summary["targets"]) == 3
    assert [address.partition(tmp_path.name)[2] for address in opened] == [
        *["/run/results/report.html"] * 2,
        "/results/report.html",
    ]


@pytest.mark.parametrize(
    ("options", "said"),
    [(("--at", "868"), "--at: the unit of 868 is in doubt"), (("--open", "--no-report"), "--open")],
)
def test_a_bad_option_is_refused_before_anything_is_measured(tmp_path, options, said):
    done = command("run", "simulated", *options)

    assert (done.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert said in done.stderr


def test_a_name_that_exists_is_never_taken_for_a_pattern(tmp_path):
    for name in ("ant[1].s1p", "ant1.s1p", "ant[2].s1p"):
        (tmp_path / name).touch()

    assert expanded(["ant[1].s1p", "ant[3].s1p"]) == ["ant[1].s1p", "ant[3].s1p"]
    assert expanded(["ant[?].s1p", "--name", "ant*"]) == [
        "ant[1].s1p",
        "ant[2].s1p",
        "--name",
        "ant*",
    ]


def test_escape_codes_in_a_file_s_name_are_spelt_out():
    done = program("wheeler", "free\x1b]0;x\x07.s1p", "cap.s1p")

    assert "free\\x1b]0;x\\x07.s1p" in done.stderr


@pytest.mark.parametrize("link", ["vxi11", "hislip", "prologix"])
@pytest.mark.slow
def test_sweep_takes_the_resource_that_sim_prints_for_any_link(tmp_path, link):
    with started("sim", "keysight-pna", "--link", link) as server:
        done = command("sweep", server.stdout.readline().strip(), "a.s2p", "--visa-library", "@py")

    assert done.exit_code == 0
    assert vnactl.read_network("a.s2p").nports == 2


def test_the_visa_library_comes_from_the_option_or_else_the_environment(pna, monkeypatch):
    monkeypatch.setenv("PYVISA_LIBRARY", "@nowhere")

    assert "@nowhere" in command("sweep", pna, "a.s1p").stderr
    assert command("sweep", pna, "a.s1p", "--visa-library", "@py").exit_code == 0
