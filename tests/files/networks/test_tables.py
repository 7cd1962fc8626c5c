import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.network_files import read, refusal, said
from vnactl.files.network import transmission

FREQUENCY_HZ = np.array([1e9, 1.5005e9, 2e9])
S11 = np.array([0.31 - 0.42j, 0.05 + 0.11j, -0.27 + 0.36j])
Z = 50 * (1 + S11) / (1 - S11)
DB, DEG = 20 * np.log10(abs(S11)), np.angle(S11, deg=True)
RI = (S11.real, S11.imag)
PLAIN = "Frequency (MHz),Re,Im\n1000,0.31,-0.42\n1500.5,0.05,0.11\n2000,-0.27,0.36\n"


def table(header, *columns, unit_hz=1e6, separator=","):
    rows = zip(FREQUENCY_HZ / unit_hz, *columns, strict=True)
    return header + "\n" + "".join(separator.join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", "\t").replace(".", ",").replace("\n1", "\n1 ").replace("\n2", "\n2 "),
        PLAIN.replace(",", " , ").replace("\n", ",\n,,,\n"),
        PLAIN.replace("1000", '"1,000"').replace("1500.5", '"1,500.5"'),
        'f/MHz,Re,Im\n1000,"0,31","-0,42"\n"1500,5","0,05","0,11"\n2000,"-0,27","0,36"\n',
        "sep=,\nWhip\nStart frequency,1000\nFrequency,MHz\nPoints,3\n\n" + PLAIN,
        PLAIN.replace("Frequency (MHz)", '"Frequency\n(MHz)"'),
        "Frequency,Re,Im\n1 GHz,0.31,-0.42\n1.5005 GHz,0.05,0.11\n2 GHz,-0.27,0.36\n",
        "Im,Re,MHz\n-0.42,0.31,1000\n0.11,0.05,1500.5\n0.36,-0.27,2000\n",
        table("frequency_hz,s11_re,s11_im", *RI, unit_hz=1),
        table("freqGHz,ReS11,ImS11", *RI, unit_hz=1e9),
        table("FREQ.GHZ,S11RE,S11IM", *RI, unit_hz=1e9),
        table('"Freq [MHz]","re(S(1,1)) []","im(S(1,1)) []"', *RI),
        table("Freq [MHz],dB(S(1,1)),ang_deg(S(1,1))", DB, DEG),
        table("Freq(MHz),S11(DB),S11(DEG)", DB, DEG),
        table("Freq(MHz),S11 Lin Mag(U),S11 Unwrapped Phase(°)", abs(S11), DEG - 720),
        table("Frequency (MHz),Return loss (dB),Phase (rad)", -DB, np.angle(S11)),
        table("Frequency (MHz),Return loss (dB),Phase (deg)", DB, DEG),
        table("Frequency (MHz),Magnitude (dB),Angle (degrees)", DB, DEG),
        table("Frequenz (MHz),Realteil,Imaginärteil", *RI),
        table("MHz,VSWR,Phase (deg)", (1 + abs(S11)) / (1 - abs(S11)), DEG),
        table("Frequency,S11,S11\nMHz,dB,deg", DB, DEG),
        table(",S11,\nFrequency (MHz),Real,Imaginary", *RI),
        table("Freq(MHz),s_db 11,s_deg 11", DB, DEG),
        table("# freq[MHz] re:Trc1_S11 im:Trc1_S11", *RI, separator=" "),
        table("Freq (MHz) S11 (dB) S11 (deg)\n----------", DB, DEG, separator="  "),
        table(
            "# Version 1.00\n#\nfreq[MHz];db:Trc1_S11;ang:Trc1_S11;",
            DB,
            DEG,
            [""] * 3,
            separator=";",
        ),
        table("!CSV A.01.01\nBEGIN CH1_DATA\nFreq(MHz),S11(REAL),S11(IMAG)", *RI) + "END\n",
        table("! DATA Freq,S11\n! FREQ UNIT MHz\n! DATA UNIT dB\nBEGIN", DB)
        + table("END\n! DATA Freq,S11\n! FREQ UNIT MHz\n! DATA UNIT deg\nBEGIN", DEG)
        + "END",
    ],
)
def test_a_table_that_says_what_it_holds_is_read_with_no_notice(tmp_path, text):
    data = read(tmp_path, text, "sheet.csv")

    assert_allclose(data.frequency_hz, FREQUENCY_HZ)
    assert_allclose(data.s[:, 0, 0], S11)
    assert data.notices == ()


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (table("Frequency,Re,Im", *RI, unit_hz=1), "hertz is taken"),
        (table("MHz,Mag,Phase (deg)", abs(S11), DEG), "linear magnitude is taken"),
        (table("MHz,S11,Phase (deg)", DB, DEG), "decibels are taken"),
        (table("MHz,dB,Phase", DB, DEG), "degrees are taken"),
        (table("MHz,R,X", Z.real, Z.imag), "impedance in ohms"),
        (table("MHz,|Z| (Ω),Phase (°)", abs(Z), np.angle(Z, deg=True)), "impedance in ohms"),
        (table("MHz,S11 SMITH Real(Ohm),S11 SMITH Imag(Ohm)", Z.real, Z.imag), "in ohms"),
        (table("MHz,Re,Im,Temperature (°C)", *RI, [20, 21, 22]), "'Temperature (°C)'"),
        (table("MHz,Re,Im,Note", *RI, ['"two\nlines"', '"', '"']), "'Note'"),
        (table("MHz,re:Mem2_S11,im:Mem2_S11,re:S11,im:S11", DB, DB, *RI), "'re:Mem2_S11'"),
        (table("MHz,re22,im22,re11,im11", S11.imag, S11.real, *RI), "S11 is used, and not S22"),
        (PLAIN + "Average,0.03,0.02\n", "line 5: the row"),
        (PLAIN + "# 2500,0.1,0.2\n", "line 5: comments among the rows"),
        (f"BEGIN\n{PLAIN}END\nBEGIN\nMHz,Re,Im\n5,0,0\nEND\n", "line 9: this block has other"),
        ("MHz;Re;Im\n1.000;0,31;-0,42\n1.500,5;0,05;0,11\n2.000;-0,27;0,36\n", "thousands"),
    ],
)
def test_what_is_inferred_or_left_out_gets_a_notice(tmp_path, text, notice):
    data = read(tmp_path, text, "sheet.csv")

    assert_allclose(data.frequency_hz, FREQUENCY_HZ)
    assert_allclose(data.s[:, 0, 0], S11)
    assert notice in said(data)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.partition("\n")[2], "no row of labels"),
        (table("Time (s),Re,Im", *RI), "no row of labels"),
        (table("Frequency,Re,Im", *RI), "has no unit, and 1000 could be in any"),
        (table("MHz,Mag (dB),Phase", DB, np.angle(S11)), "degrees or radians"),
        (table("MHz,S11,Phase (deg)", -DB, DEG), "does not say what its numbers are"),
        (table("MHz, Formatted Data, Formatted Data", *RI), "do not say which columns"),
        (table("MHz,S11 SMITH Real(S),S11 SMITH Imag(S)", *RI), "do not say which columns"),
        (table("MHz,|S11|^2,S11 (deg)", abs(S11) ** 2, DEG), "do not say which columns"),
        (table("MHz,re:Trc1_Sdd11,im:Trc1_Sdd11", *RI), "do not say which columns"),
        (table("MHz,re Z11,im Z11,re Z21,im Z21", *RI, *RI), "several ports"),
        (table("MHz,S11 real,S11 imag", Z.real, Z.imag), "a passive one stays within 1"),
        (table("MHz,S11 dB free,S11 dB cap", DB, DB / 2), "give one quantity, but differ"),
        (table("MHz,S11 (dB)", DB), "no phase"),
        (PLAIN.replace(".", ","), "line 2: this row has 5 cells"),
        (PLAIN.replace(",", ";").replace("0.05", "0,05"), "is in doubt"),
        (PLAIN.replace("0.05", ""), "line 3: under 'Re', the cell is empty"),
        (PLAIN.replace("0.05", "n/a"), "line 3: under 'Re', 'n/a' is not a number"),
        (PLAIN.replace("0.05", "nan"), "line 3: point 2"),
        (PLAIN.replace("1000", "#VALUE!"), "line 2: under 'Frequency (MHz)', '#VALUE!'"),
        (PLAIN.replace("0.31,-0.42", "?,?"), "line 2: under 'Re'"),
        (PLAIN.replace("2000", "2 GHz"), "line 4: under 'Frequency (MHz)', '2 GHz' is not in"),
        (PLAIN.replace(",0.36\n", ""), "line 4: the file is cut short"),
        (PLAIN + PLAIN, "line 5"),
        ("BEGIN CH1_DATA\n" + PLAIN, "line 1: the file is cut short"),
        (f"BEGIN\n{PLAIN}END\n3000,0,0\n", "line 7: these numbers are outside"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_cause(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text, "sheet.csv")


def test_named_traces_take_their_places_in_the_matrix(tmp_path):
    header = "MHz,S21 re,S21 im,S11 (dB),Phase (deg),S12 re,S12 im"
    data = read(tmp_path, table(header, [0.5] * 3, [0] * 3, DB, DEG, [0] * 3, [0.25] * 3), "a.csv")

    assert_allclose(data.s[0], [[S11[0], 0.25j], [0.5, 0]])
    assert "does not hold S22" in said(data)


@pytest.mark.parametrize("header", ["MHz,S21 (dB),Phase (deg)", "MHz,s_db 21,s_deg 21"])
def test_a_lone_transmission_keeps_its_name(tmp_path, header):
    data = read(tmp_path, table(header, DB, DEG), "sheet.csv")

    assert data.trace == "S21"
    assert_allclose(transmission(data).s[:, 0, 0], S11)


@pytest.mark.parametrize(
    "text", ["Z0 = 75 ohm\nMHz,Re,Im\n1000,0.2,0\n", "MHz,Re,Im,Z0 (ohm)\n1000,0.2,0,75\n"]
)
def test_a_stated_reference_impedance_is_honoured(tmp_path, text):
    assert read(tmp_path, text, "sheet.csv").s[0, 0, 0] == pytest.approx(62.5 / 162.5)


def test_a_table_under_a_touchstone_name_is_read_as_a_table(tmp_path):
    assert_allclose(read(tmp_path, PLAIN, "sheet.s1p").s[:, 0, 0], S11)
