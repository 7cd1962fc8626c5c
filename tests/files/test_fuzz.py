"""Whatever the bytes, the result is right or an InputError."""

import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.network_files import random_s, read, saved
from vnactl.errors import InputError
from vnactl.files.efficiency_curves import read_efficiency
from vnactl.files.nanovna_saver import read_calibration
from vnactl.files.network import antenna_reflections, as_sweep, touchstone_text
from vnactl.files.numbers import read_rows
from vnactl.files.text import Origin

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

fuzz = settings(
    max_examples=150,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

FREQUENCY_HZ = np.array([1e9, 1.5e9, 2e9, 2.5e9])
ROWS = "1000 0.31 -0.42\n1500 0.05 0.11\n2000 -0.27 0.36\n"
SAMPLES = [
    ("a.s1p", "! whip\n# MHz S RI R 75\n" + ROWS),
    ("a.s1p", "#250# MHz Z MA R 50\n1000,5 0,5 30\n! Port Impedance 40 1\n"),
    ("a.s2p", "# GHz Y DB R 50\n1 -3 0 -9 1 -9 1 -3 0\n2 -3 0 -9 1 -9 1 -3 0\n1 2 .5 30 .2\n"),
    ("a.txt", touchstone_text(FREQUENCY_HZ[:2], random_s(2, 3).round(2))),
    (
        "a.ts",
        "[Version] 2.0\n# GHz S RI R 50\n[Number of Ports] 2\n[Number of Frequencies] 1\n"
        "[Reference] 60 60\n[Matrix Format] Upper\n[Mixed-Mode Order] D1,2 C1,2\n"
        "[Network Data]\n1 .1 0 .2 0 .3 0\n[End]\n",
    ),
    ("a.csv", "BEGIN CH1_DATA\nFreq(MHz),S11(REAL),S11(IMAG)\n" + ROWS.replace(" ", ",") + "END\n"),
    ("a.csv", 'Z0 = 75\n;S11;;S21\nf/Hz;dB;deg;dB\n1.000.000;"-3,5";45°;2\n2.000.000;-4;50°;3'),
    ("a.csv", "! DATA Freq,S11\n! FREQ UNIT Hz\n! DATA UNIT dB\nBEGIN\n1e9,-3\n2e9,-4\nEND\n"),
    (
        "a.csv",
        "!PARAMETER:,S22\nf/MHz,R,X,SWR(50),RL,Theta,|Z|\n1,30,-40,3,6,-53,50\n2,50,0,1,?,0,50\n",
    ),
    ("a.txt", '#"Frequency / GHz"\t"S1,1"\t"Ref.Imp."\n1 GHz\t.4 - .5i\t73+j2\n2 GHz\t1\t70\n'),
    (
        "a.txt",
        "freq S(a,a)\n1 GHz -3 / 45\n2 GHz -4 / 50\nfreq S(b,a)\n1 GHz .3 / 5\n2 GHz .4 / 9\n",
    ),
    ("a.csv", "Total,Frequency (MHz),1,2\n,S11 (dB),-3,-4\n,Rad. Efficiency (%),50,60\n"),
    ("a.dat", "Freq (MHz)  R  X\n" + ROWS),
    (
        "a.cti",
        "CITIFILE A.01.00\nVAR FREQ MAG 2\nDATA S[1,1] RI\nDATA PORTZ[1] RI\nSEG_LIST_BEGIN\n"
        "SEG 1e9 2e9 2\nSEG_LIST_END\nBEGIN\n.1,0\n.2,0\nEND\nBEGIN\n60,0\n60,0\nEND\n",
    ),
]
OTHER_SAMPLES = [
    ("a.csv", "Freq [GHz],RadiationEfficiency [],Tot. Eff. (dB)\n1,0.7,-3\n2,0.8,-2\n"),
    (
        "a.cal",
        "# Calibration data for NanoVNA-Saver\n! SOL\n# Hz ShortR ShortI OpenR OpenI LoadR LoadI\n"
        "1000000 -0.9 0.3 0.9 -0.3 4e-05 0.01\n2000000 -0.8 0.4 0.8 -0.5 0.03 0.02\n",
    ),
]
PIECES = st.one_of(
    st.sampled_from(
        sorted({piece for _, text in SAMPLES for piece in re.findall(r"\w+|\W", text)})
    ),
    st.sampled_from(
        ["", "nan", "-inf", "1e308", "1e-320", "9" * 400, "0", "-1", "٣", "²", "ı", "\x85"]
    ),
    st.text(max_size=3),
)


@st.composite
def mangled(draw):
    name, text = draw(st.sampled_from(SAMPLES + OTHER_SAMPLES))
    pieces = re.findall(draw(st.sampled_from([r"[\w.]+|\W", r".*\n|.+"])), text)
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(pieces)))
        stop = start + draw(st.sampled_from([0, 1, 1, 2, 1000]))
        pieces[start:stop] = [draw(PIECES)]
    return name, "".join(pieces)


def read_or_none(folder, content, name):
    try:
        return read(folder, content, name, allow_magnitude_only=True)
    except InputError as error:
        message = error.cause if error.remedy else ""
    assert name in message
    return None


@pytest.mark.parametrize(("name", "text"), SAMPLES, ids=range(len(SAMPLES)))
def test_the_samples_are_sound(tmp_path, name, text):
    assert read_or_none(tmp_path, text, name) is not None


def read_in_every_way(path):
    """Yield the frequencies and the values that each reader gives, unless it refuses by name."""
    readers = [
        lambda: [as_sweep(path, allow_magnitude_only=True)],
        lambda: antenna_reflections([path, path], allow_magnitude_only=True),
        lambda: read_calibration(path).readings.values(),
        lambda: read_efficiency(path),
    ]
    for reader in readers:
        try:
            found = reader()
        except InputError as error:
            message = error.cause if error.remedy else ""
        else:
            message = path.name
            yield from ((f.frequency_hz, f.s if hasattr(f, "s") else f.efficiency) for f in found)
        assert path.name in message


def check_result_or_refusal(folder, name, content):
    for frequency_hz, values in read_in_every_way(saved(folder, content, name)):
        assert len(values) == frequency_hz.size > 0
        assert np.isfinite(values).all()
        assert np.all(np.diff(frequency_hz, prepend=-1) > 0)


ANY_FILE = mangled() | st.tuples(st.sampled_from(["a.s2p", "a.csv"]), st.binary())


@settings(fuzz, max_examples=300)
@given(ANY_FILE)
def test_any_file_gives_a_sound_result_or_a_refusal(tmp_path, file):
    check_result_or_refusal(tmp_path, *file)


@pytest.mark.slow
@settings(fuzz, max_examples=4000)
@given(ANY_FILE)
def test_many_more_files_give_a_sound_result_or_a_refusal(tmp_path, file):
    check_result_or_refusal(tmp_path, *file)


@fuzz
@given(
    st.lists(st.floats(allow_nan=False), min_size=1),
    st.sampled_from(["%r", "%+.17E", "%.3f", "%.25g"]),
)
def test_numbers_are_read_to_the_last_bit(values, form):
    words = [form % value for value in values]
    assert_array_equal(read_rows(" ".join(words), 1, Origin("")).values, [*map(float, words)])


@fuzz
@given(st.text("0123456789+-.eE \n", max_size=12))
def test_a_word_is_a_number_exactly_if_python_says_so(text):
    try:
        expected = [*map(float, text.split())]
    except ValueError:
        with pytest.raises(InputError):
            read_rows(text, 1, Origin(""))
    else:
        assert_array_equal(read_rows(text, 1, Origin("")).values, expected)


@fuzz
@given(
    ports=st.integers(1, 4),
    separator=st.sampled_from([" ", "\t", "   ", ";"]),
    decimal=st.sampled_from(".,"),
    line_end=st.sampled_from(["\n", "\r\n", "\r", " \n\n", " ! 1 2\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_spelling_never_changes_a_value(tmp_path, ports, separator, decimal, line_end, encoding):
    s = random_s(4, ports)
    text = touchstone_text(FREQUENCY_HZ, s).replace(" ", separator).replace(".", decimal)
    content = f"! 23 °C\n{text}".replace("\n", line_end).encode(encoding)
    assert_array_equal(read(tmp_path, content, f"a.s{ports}p").s, s)


@settings(fuzz, max_examples=300)
@given(st.integers(1, 4), st.booleans(), st.data())
def test_a_lost_or_doubled_number_is_never_read_past(tmp_path, ports, is_lost, data):
    s = random_s(4, ports)
    options, rows = touchstone_text(FREQUENCY_HZ, s).split("\n", 1)
    start, end = data.draw(st.sampled_from([word.span() for word in re.finditer(r"\S+", rows)]))
    rows = rows[:start] + rows[end:] if is_lost else f"{rows[:end]} {rows[start:]}"
    assert read_or_none(tmp_path, f"{options}\n{rows}", f"a.s{ports}p") is None


@fuzz
@given(st.integers(1, 4), st.data())
def test_a_cut_file_gives_only_true_rows(tmp_path, ports, data):
    s = random_s(4, ports)
    text = touchstone_text(FREQUENCY_HZ, s)
    sweep = read_or_none(tmp_path, text[: data.draw(st.integers(0, len(text)))], f"a.s{ports}p")
    if sweep and "cut short" not in " ".join(sweep.notices):
        assert_allclose(sweep.s, s[: len(sweep.s)], rtol=0, atol=1e-12)
