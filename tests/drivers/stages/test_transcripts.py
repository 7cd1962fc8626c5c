"""Each family's messages, byte for byte, against replies in the form that its maker gives."""

import re
import struct
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from tests.support.stages import SETTINGS, driver
from tests.support.transcript import transcript
from vnactl.errors import InputError, InstrumentError, LinkError, PositionLostError
from vnactl_drivers.stages.grbl_board import Board


@contextmanager
def opened(name, *exchanges):
    with transcript(*exchanges) as resource:
        settings = replace(SETTINGS, resource=resource, counts_per_mm=1000.0)
        with closing(driver(name)(settings)) as stage:
            yield stage, stage.open()


def report(x):
    return b"?", f"<Idle|MPos:{x:.3f},0.000,0.000|FS:0,0>\r\n".encode()


def grbl_greeting(x):
    return (
        report(x),
        (b"$I\n", b"[VER:1.1h.20190830:]\r\n[OPT:V,15,128]\r\nok\r\n"),
        (b"$$\n", b"$10=1\r\n$13=0\r\n$22=1\r\n$100=250.000\r\n$999=x\r\nok\r\n"),
        report(x),
    )


GRBL_BANNER = b"\r\nGrbl 1.1h ['$' for help]\r\n"
GRBL_MOVE = b"G21 G90 G94 G53 G1 X15.0000 F300\n"


def test_grbl_confirms_arrival_with_a_dwell_on_its_own_line_and_a_report():
    with opened(
        "grbl",
        *grbl_greeting(12),
        report(12),
        (GRBL_MOVE, b"[MSG:Anything]\r\nok\r\n"),
        (b"G4 P0.01\n", b"ok\r\n"),
        (b"?", b"<Idle|MPos:15.000,0.000,0.000,0.000|Bf:15,128|FS:0,0|Pn:PYZ|New:1>\r\n"),
    ) as (stage, info):
        stage.move_to(5)

    assert (info.identity, info.position_mm) == ("GRBL 1.1h.20190830", 2)
    assert "merely unlocked" in info.warnings[0]


def test_grbl_that_rests_short_of_the_target_has_not_arrived():
    exchanges = report(12), (GRBL_MOVE, b"ok\r\n"), (b"G4 P0.01\n", b"ok\r\n"), report(14.9)
    with (
        opened("grbl", *grbl_greeting(12), *exchanges) as (stage, _),
        pytest.raises(InstrumentError, match=r"stopped at 4\.900 mm, not at 5 mm"),
    ):
        stage.move_to(5)


def test_grbl_asks_again_when_a_restart_swallows_its_question():
    with opened("grbl", (b"?", GRBL_BANNER), (b"?", GRBL_BANNER), *grbl_greeting(0)) as (_, info):
        assert info.identity == "GRBL 1.1h.20190830"


def test_grbl_s_restart_after_a_failed_homing_does_not_hide_the_alarm():
    board = Board()
    for line in ("ALARM:9", "ok", GRBL_BANNER.decode().strip()):
        board.parse(line)

    assert board.fault.startswith("ALARM:9, no switch was found")


def test_grblhal_s_numbered_alarm_state_is_an_alarm_and_not_a_motion():
    board = Board()
    board.parse("<Alarm:11|MPos:0.000,0.000,0.000|Bf:35,1023|FS:0,0>")

    assert (board.status().moving, "alarm" in board.status().fault) == (False, True)


def test_a_work_offset_is_the_active_system_with_g92_and_the_tool_length():
    board = Board(axis=2)
    lines = "[GC:G0 G55 G17] [G54:0,0,9] [G55:0,0,1.5] [G92:0,0,2] [TLO:4] <Idle|WPos:0,0,8>"
    for line in re.findall(r"\[.*?\]|<.*>", lines):
        board.parse(line)

    assert board.status().count_mm == 15.5


def test_grbl_homing_that_fails_is_not_saved_by_what_follows():
    ending = [(b"$H\n", b"ALARM:9\r\nok\r\n")]
    with (
        opened("grbl", *grbl_greeting(0), report(0), *ending) as (stage, _),
        pytest.raises(InstrumentError, match="Homing failed: ALARM:9, no switch was found"),
    ):
        stage.home()


def zaber(message_id, command, reply, axis=1):
    body = f"1 {axis} {message_id} {command}"
    sent = f"/{body}:{-sum(body.encode()) & 0xFF:02X}\n"
    return sent.encode(), f"@01 {axis} {message_id:02d} {reply}\r\n".encode()


ZABER_GREETING = (
    zaber(1, "get deviceid", "OK IDLE -- 50105", axis=0),
    zaber(2, "get limit.min", "RJ IDLE -- BADCOMMAND"),
    zaber(3, "get limit.max", "RJ IDLE -- BADCOMMAND"),
    zaber(4, "get pos", "OK IDLE -- 12000"),
)


def test_the_zaber_checksum_of_these_transcripts_is_the_one_zaber_motion_sends():
    assert zaber(11, "get pos", "")[0] == b"/1 1 11 get pos:2A\n"


def test_zaber_polls_until_idle_and_passes_over_what_is_not_its_reply():
    sent, reply = zaber(8, "get pos", "OK IDLE -- 15000")
    others = b"#01 0 hello\r\n!01 1 IDLE --\r\n@02 1 08 OK IDLE -- 1\r\n@01 1 07 OK IDLE -- 2\r\n"
    with opened(
        "zaber",
        *ZABER_GREETING,
        zaber(5, "get pos", "OK IDLE -- 12000"),
        zaber(6, "move abs 15000", "OK BUSY -- 0"),
        zaber(7, "get pos", "OK BUSY -- 15000"),
        (sent, others + reply),
    ) as (stage, info):
        stage.move_to(5)

    assert (info.referenced, info.position_mm) == (True, 2)


def test_zaber_idle_at_the_target_is_no_success_with_a_fault_flag():
    with (
        opened(
            "zaber",
            *ZABER_GREETING,
            zaber(5, "get pos", "OK IDLE -- 12000"),
            zaber(6, "move abs 15000", "OK BUSY -- 0"),
            zaber(7, "get pos", "OK IDLE FS 15000"),
        ) as (stage, _),
        pytest.raises(PositionLostError, match="stalled"),
    ):
        stage.move_to(5)


def test_zaber_finds_a_lost_reference_behind_a_harmless_warning():
    with (
        opened(
            "zaber",
            *ZABER_GREETING,
            zaber(5, "get pos", "OK IDLE WT 12000"),
            zaber(6, "warnings", "OK IDLE WT 02 WT WR"),
        ) as (stage, _),
        pytest.raises(PositionLostError, match="WR"),
    ):
        stage.move_to(5)


def test_zaber_refuses_a_reply_with_a_wrong_checksum():
    with (
        opened("zaber", *ZABER_GREETING, zaber(5, "get pos", "OK IDLE -- 12000:00")) as (stage, _),
        pytest.raises(LinkError, match="checksum"),
    ):
        stage.move_to(5)


def apt_status(counts, bits, kind="91 04"):
    return bytes.fromhex(f"{kind} 0e 00 81 50") + struct.pack("<HihHI", 1, counts, 0, 0, bits)


@pytest.fixture
def one_sign_of_life(monkeypatch):
    monkeypatch.setattr("vnactl_drivers.stages.thorlabs_apt._ALIVE_S", 1e9)


APT_ASK = bytes.fromhex("90 04 01 00 50 01")
APT_AT_REST = 0x80000400


def apt_greeting(bits):
    identity = bytes.fromhex("06 00 54 00 81 50") + struct.pack("<i8s72x", 27123456, b"KDC101")
    return (
        (bytes.fromhex("18 00 00 00 50 01"), None),
        (bytes.fromhex("3b 04 01 00 50 01"), None),
        (bytes.fromhex("41 04 01 00 50 01"), None),
        (bytes.fromhex("05 00 00 00 50 01"), identity),
        (bytes.fromhex("92 04 00 00 50 01"), None),
        (APT_ASK, apt_status(12000, bits)),
        (APT_ASK, apt_status(12000, bits)),
        (bytes.fromhex("10 02 01 01 50 01"), None),
        (bytes.fromhex("3a 04 06 00 d0 01 01 00 00 00 00 00"), None),
    )


@pytest.mark.usefixtures("one_sign_of_life")
def test_apt_waits_for_a_motor_that_is_slow_to_start_and_skips_unknown_messages():
    unknown = bytes.fromhex("ff 7f 03 00 81 50 91 04 0e")
    with opened(
        "thorlabs-apt",
        *apt_greeting(APT_AT_REST),
        (bytes.fromhex("53 04 06 00 d0 01 01 00 98 3a 00 00"), None),
        (APT_ASK, apt_status(12000, APT_AT_REST)),
        (APT_ASK, unknown + apt_status(15000, APT_AT_REST | 0x10)),
        (APT_ASK, apt_status(15000, APT_AT_REST, "64 04") + apt_status(15001, APT_AT_REST)),
    ) as (stage, info):
        stage.move_to(5)

    assert info.identity == "Thorlabs KDC101, serial number 27123456"


@pytest.mark.usefixtures("one_sign_of_life")
def test_apt_homing_does_not_trust_a_homed_bit_that_is_left_from_before():
    with opened(
        "thorlabs-apt",
        *apt_greeting(APT_AT_REST | 0x4000),
        (bytes.fromhex("43 04 01 00 50 01"), None),
        (APT_ASK, apt_status(12000, APT_AT_REST | 0x4000)),
        (APT_ASK, apt_status(6000, 0x80000220)),
        (APT_ASK, bytes.fromhex("44 04 01 00 01 50") + apt_status(0, APT_AT_REST)),
    ) as (stage, info):
        stage.home()

    assert not info.referenced


def smc(command, reply=None):
    return f"1{command}\r\n".encode(), reply and f"1{command[:2]}{reply}\r\n".encode()


SMC_UNTIL_THE_MOVE = (
    smc("SL?", "0"),
    smc("SR?"),  # It need not answer.
    (b"1VE\r\n", b"\0\x001TP3.0\r\n1VE SMC_CC 3.1.2\r\n"),
    *(smc("TS", "000033"), smc("TP", "12")) * 2,
    smc("TE", "A"),
    smc("PA15.00000"),
)


def test_smc_asks_for_the_error_after_a_move_and_polls_until_ready():
    with opened(
        "newport-smc",
        *SMC_UNTIL_THE_MOVE,
        smc("TE", "@"),
        *(smc("TS", "000028"), smc("TP", "15")),
        *(smc("TS", "000033"), smc("TP", "1.500010e+01")),
    ) as (stage, info):
        stage.move_to(5)

    assert (info.identity, info.position_mm) == ("Newport SMC_CC 3.1.2", 2)


def test_smc_gives_the_controllers_own_words_for_a_refusal():
    with (
        opened(
            "newport-smc",
            *SMC_UNTIL_THE_MOVE,
            smc("TE", "G"),
            smc("TBG", "G Out of limits"),
            smc("ST"),
            smc("VE", " SMC_CC 3.1.2"),
            *(smc("TS", "000033"), smc("TP", "12")),
        ) as (stage, _),
        pytest.raises(InputError, match="error G: Out of limits"),
    ):
        stage.move_to(5)
