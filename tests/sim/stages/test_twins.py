"""The twins against what real controllers are known to answer, with no driver in between."""

import re
import socket
import struct
import time
from contextlib import contextmanager
from itertools import islice

import pytest
import serial

from vnactl.bench import StageSettings
from vnactl.errors import InputError
from vnactl_sim.server import Server
from vnactl_sim.stages import TWINS
from vnactl_sim.stages.carriage import Carriage

BANNER = ["", "Grbl 1.1h ['$' for help]"]
UNLOCK = "[MSG:'$H'|'$X' to unlock]"


class Client:
    def __init__(self, port, carriage):
        self.port, self.carriage = port, carriage

    def ask(self, text, lines=1):
        self.port.write(text.encode())
        return [self.port.readline().decode().strip("\0\r\n") for _ in range(lines)]

    def await_rest(self):
        while left_s := self.carriage.time_left_s():
            time.sleep(left_s)


@contextmanager
def client_of(name, time_scale=0.001, **options):
    carriage = Carriage(StageSettings(), time_scale=time_scale)
    with Server(TWINS[name](carriage, **options)) as server:
        port = serial.serial_for_url(server.resource, timeout=10)
        if name == "grbl":
            port.write(b"\n")
            port.read_until(b"ok\r\n")
        yield Client(port, carriage)
        port._socket.close()  # Its own close sleeps.
        port.is_open = False


def test_grbl_answers_as_the_firmware_was_recorded_to():
    recorded = [
        ("?", ["<Idle|MPos:0.000,0.000,0.000|FS:0,0|WCO:0.000,0.000,0.000>"]),
        ("?", ["<Idle|MPos:0.000,0.000,0.000|FS:0,0|Ov:100,100,100>"]),
        ("?", ["<Idle|MPos:0.000,0.000,0.000|FS:0,0>"]),
        ("$I\n", ["[VER:1.1h.20190830:]", "[OPT:V,15,128]", "ok"]),
        ("$G\n", ["[GC:G0 G54 G17 G21 G90 G94 M5 M9 T0 F0 S0]", "ok"]),
        ("\r\n", ["ok", "ok"]),
        ("FOO\n", ["error:2"]),
        ("G99\n", ["error:20"]),
        ("G1 X5\n", ["error:22"]),
        ("G4\n", ["error:28"]),
        ("G1 X1e-05 F300\n", ["error:20"]),
        ("G1 X5,5 F300\n", ["error:1"]),
        ("$H\n", ["error:5"]),
        ("$20=1\n", ["error:10"]),
        ("G53 G1 X5.001 F300\nG4 P0\n", ["ok", "ok"]),
        ("?", ["<Idle|MPos:5.000,0.000,0.000|FS:0,0>"]),
        ("G10 L20 P1 X0\n$10=3\n", ["ok", "ok"]),
        ("?", ["<Idle|MPos:5.000,0.000,0.000|Bf:15,128|FS:0,0|WCO:5.000,0.000,0.000>"]),
        ("G1 X4\n?", ["<Idle|MPos:5.000,0.000,0.000|Bf:15,128|FS:0,0|Ov:100,100,100>", "ok"]),
    ]
    with client_of("grbl", settings={22: 0}) as grbl:
        assert [(sent, grbl.ask(sent, len(lines))) for sent, lines in recorded] == recorded


def test_grbl_holds_its_banner_back_while_a_client_is_still_opening_the_port():
    with Server(TWINS["grbl"](Carriage(StageSettings()))) as server:
        started = time.monotonic()
        with socket.create_connection(("127.0.0.1", server.port), timeout=10) as client:
            assert [line.strip() for line in islice(client.makefile(), 2)] == BANNER
        assert time.monotonic() - started > 0.2


def test_grbl_says_ok_before_it_arrives_and_a_reset_in_motion_locks_it():
    with client_of("grbl", time_scale=1) as grbl:
        assert grbl.ask("G1 X70 F60 G4 P0\n") == ["ok"]
        assert grbl.ask("?")[0].startswith("<Run|")
        assert grbl.ask("$$\n") == ["error:8"]
        assert grbl.ask("\x18", 4) == ["ALARM:3", *BANNER, UNLOCK]
        assert grbl.ask("G4 P0\n") == ["error:9"]
        assert grbl.ask("$X\n", 2) == ["[MSG:Caution: Unlocked]", "ok"]


def test_grbl_keeps_its_count_through_a_reset_in_hold_and_forgets_the_feed():
    with client_of("grbl", time_scale=1) as grbl:
        grbl.ask("G1 X70 F60\n")
        time.sleep(0.02)
        held = re.match(r"<Hold:0(\|MPos:[^|]+)", grbl.ask("!?")[0])[1]

        assert grbl.ask("\x18", 2) == BANNER
        assert grbl.ask("?")[0].startswith(f"<Idle{held}")
        assert grbl.ask("G1 X1\n") == ["error:22"]


def test_grbl_is_deaf_after_a_soft_limit_until_it_is_reset():
    with client_of("grbl", settings={20: 1}) as grbl:
        assert grbl.ask("G53 G1 X5 F300\n", 2) == ["ALARM:2", "[MSG:Reset to continue]"]
        assert grbl.ask("?$X\n\x18", 4) == ["ok", *BANNER, UNLOCK]


def test_zaber_refuses_a_move_until_it_is_homed_and_ignores_a_bad_checksum():
    with client_of("zaber") as zaber:
        assert zaber.ask("/1 1 move abs 100\n") == ["@01 1 RJ IDLE WR BADDATA"]
        assert zaber.ask("/home\r\n") == ["@01 0 OK BUSY WR 0"]
        zaber.await_rest()
        ignored = "/1 1 10 get pos:2A\n/2 1 get pos\n"
        assert zaber.ask(ignored + "/1 1 11 get pos:2A\n") == ["@01 1 11 OK IDLE -- 0"]
        assert zaber.ask("/1 1 move abs -1\n") == ["@01 1 RJ IDLE -- BADDATA"]


def test_smc_refuses_in_silence():
    with client_of("newport-smc") as smc:
        assert smc.ask("1PA5\r\n1TE\r\n1TE?\r\n1TS\r\n", 3) == ["1TEH", "1TE@", "1TS00000A"]
        assert smc.ask("1OR\r\n1TE\r\n") == ["1TE@"]
        smc.await_rest()
        assert smc.ask("1OR\r\n1TE\r\n1TS?\r\n", 2) == ["1TEK", "1TS000032"]


def test_apt_ignores_moves_while_disabled_and_falls_silent_without_signs_of_life():
    def move(counts):
        return bytes.fromhex("53 04 06 00 d0 01 01 00") + struct.pack("<i", counts)

    ask_position = bytes.fromhex("11 04 01 00 50 01")
    with client_of("thorlabs-apt", time_scale=0) as apt:
        apt.port.write(bytes.fromhex("10 02 01 02 50 01") + move(4096) + ask_position)
        assert apt.port.read(12) == bytes.fromhex("12 04 06 00 81 50 01 00 00 00 00 00")

        apt.port.write(bytes.fromhex("10 02 01 01 50 01"))
        apt.port.write(b"".join(map(move, range(60))) + ask_position)
        assert apt.port.read(50 * 20).count(bytes.fromhex("64 04 0e 00 81 50")) == 50
        assert apt.port.read(12) == bytes.fromhex("12 04 06 00 81 50 01 00 3b 00 00 00")


@pytest.mark.parametrize("request_id", [0x80, 0x90])
def test_an_apt_stepper_answers_either_request_for_its_status(request_id):
    with client_of("thorlabs-apt") as apt:
        apt.port.write(bytes([request_id, 4, 1, 0, 0x50, 1]))
        assert apt.port.read(20)[:4] == bytes([request_id + 1, 4, 14, 0])


@pytest.mark.parametrize("name", TWINS)
def test_a_fault_that_no_stage_has_is_refused(name):
    with pytest.raises(InputError, match="stage-alarm"):
        TWINS[name](Carriage(StageSettings())).suffer("correction-off")
