import socket

import pytest

from tests.support.transcript import transcript
from vnactl.bench import AnalyzerSettings
from vnactl.errors import InputError, LinkError
from vnactl_drivers.analyzers.auto import AutoAnalyzer
from vnactl_drivers.links import visa
from vnactl_drivers.links.visa import VisaLink


def answer(reply, expected=1, timeout_s=20, trace=None):
    with transcript((b"Q?\n", reply), speaks_visa=True) as resource:
        link = VisaLink(AnalyzerSettings(resource, trace=trace))
        try:
            link.write("Q?")
            return link.read(timeout_s, expected)
        finally:
            link.close()


@pytest.mark.parametrize(
    ("reply", "fields"),
    [
        (b"+1\r\n", ["+1"]),
        (b"\n\n1;2\n", ["1", "2"]),
        (b'-113,"Undefined header;CALC:X";1\n', ['-113,"Undefined header;CALC:X"', "1"]),
        (b'#14\n;"#;#6000002\n\n;0\n', [b'\n;"#', b"\n\n", "0"]),
        (b"#13abc", [b"abc"]),
        (b"# GHZ S RI R 50\n", ["# GHZ S RI R 50"]),
        (b'a "lone quote;2\n', ['a "lone quote', "2"]),
    ],
)
def test_a_reply_is_split_into_text_and_blocks(reply, fields):
    assert answer(reply, len(fields)) == fields


@pytest.mark.parametrize(
    ("reply", "complaint"),
    [
        (b"#2x1abc\n", "broken header"),
        (b"#0abc\n", "broken header"),
        (b"#9999999999abc", "too long"),
        (b"#12abcdef;1\n", "longer than"),
    ],
)
def test_a_bad_block_is_refused_at_once(reply, complaint):
    with pytest.raises(LinkError, match=complaint):
        answer(reply, 2)


@pytest.mark.parametrize("reply", [None, b"1,2", b"#15ab"])
def test_a_missing_or_cut_reply_times_out(reply):
    with pytest.raises(LinkError, match=r"answer to Q\? within 0.2 s"):
        answer(reply, timeout_s=0.2)


@pytest.mark.parametrize("filler", [b"1", b"\n"])
def test_a_reply_without_end_is_cut_off(monkeypatch, filler):
    monkeypatch.setattr(visa, "MAX_REPLY_BYTES", 1000)
    with pytest.raises(LinkError, match="does not end"):
        answer(filler * 2000)


def test_the_trace_hears_both_directions():
    heard = []
    answer(b"#12ab;1\n", 2, trace=lambda *message: heard.append(message))
    assert heard[1:] == [("sent", b"Q?\n"), ("received", b"#12ab;1\n")]


@pytest.mark.parametrize(
    "resource",
    ["", " ", "127.0.0.1", "TCPIP0::127.0.0.1::port::SOCKET", "TCPIP0::127.0.0.1::99999::SOCKET"],
)
def test_a_bad_resource_is_refused_with_an_example(resource):
    with pytest.raises(InputError, match="such as TCPIP0::"):
        AutoAnalyzer(AnalyzerSettings(resource)).open()


def test_a_missing_visa_library_is_named():
    with pytest.raises(InputError, match="@nonesuch"):
        VisaLink(AnalyzerSettings("bench", visa_library="@nonesuch"))


@pytest.mark.parametrize(
    "form",
    [
        "TCPIP0::127.0.0.1::{}::SOCKET",
        "TCPIP0::127.0.0.1::hislip0,{}::INSTR",
        "TCPIP0::127.0.0.1,{}::inst0::INSTR",
    ],
)
@pytest.mark.parametrize("listening", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_an_analyzer_that_does_not_answer_gets_a_short_refusal(form, listening):
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listening:
            mute.listen()
        settings = AnalyzerSettings(form.format(mute.getsockname()[1]), timeout_s=0.2)
        with pytest.raises(LinkError, match=r"127\.0\.0\.1") as refusal:
            AutoAnalyzer(settings).open()
    assert len(str(refusal.value)) < 350


@pytest.mark.parametrize(
    ("identity", "error", "complaint"),
    [
        (b"Welcome to the SCPI console\n", LinkError, "telnet"),
        (b"Acme,Voltmeter,1,1\n", InputError, "no driver"),
    ],
)
def test_auto_refuses_what_is_not_an_analyzer(identity, error, complaint):
    with (
        transcript((b"*IDN?\n", identity), speaks_visa=True) as resource,
        pytest.raises(error, match=complaint),
    ):
        AutoAnalyzer(AnalyzerSettings(resource)).open()
