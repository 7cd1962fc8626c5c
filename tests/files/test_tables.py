import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.network_files import read, refusal, said, saved
from vnactl.files.network import antenna_reflections, transmission

FREQUENCY_HZ = np.array([1e9, 1.5005e9, 2e9])
S11 = np.array([0.31 - 0.42j, 0.05 + 0.11j, -0.27 + 0.36j])
Z = 50 * (1 + S11) / (1 - S11)
DB, DEG = 20 * np.log10(abs(S11)), np.angle(S11, deg=True)
SWR, Z_DEG = (1 + abs(S11)) / (1 - abs(S11)), np.angle(Z, deg=True)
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
        table("#Frequency(MHz);Re;Im", *RI),
        table("Freq(MHz),S11(REAL),S11(IMAG)", *RI) + "END,,\n",
        table("Frequency unit: MHz\nFreq,Re,Im", *RI),
        table("Freq (GHz),Freq (MHz),Re,Im", [1000, 1500.5, 2000], *RI, unit_hz=1e9),
        table("! Stimulus(MHz), S11 [Real], S11 [Imag]", *RI, [0] * 3, separator=", "),
        table("MHz,Phase (deg),Return loss (dB)", DEG, -DB),
        table("MHz,Imag,S11 real", S11.imag, S11.real),
        table("MHz,Phase (deg),Mag (dB),Unwrapped phase (deg)", DEG, DB, DEG - 360),
        table("MHz,RL,Phase (deg),Theta,X", -DB, DEG, Z_DEG, [1, 2, 3]),
        table("MHz,Re,Im,SWR", *RI, ["?", "inf", "#DIV/0!"]),
        table("MHz,Re,Im,SWR", *RI, ["", "1.3", ""]),
        table("Freq [MHz],re(St(a_T1,a_T1)) [] - r='1mm',im(St(a_T1,a_T1)) [] - r='1mm'", *RI),
        table('"Frequency / MHz";"r S[1,1]";"i S[1,1]"', *RI, separator=";"),
        table("Frequency / MHz,S1,1/re,S1,1/im", *RI),
        table('#"Frequency / MHz" "S1,1 [Re]" "S1,1 [Im]"\n#------', *RI, separator=" "),
        table("  Frequency / MHz    S1,1/abs,dB\n---------", DB, separator="    ")
        + table("\n  Frequency / MHz    S1,1/arg,degrees\n---------", DEG, separator="    "),
        table('#Parameters = {z0=18}\n#"Frequency / MHz"\t"S1,1 [Re]"', S11.real, separator="\t")
        + table('#Parameters = {z0=18}\n#"Frequency / MHz"\t"S1,1 [Im]"', S11.imag, separator="\t"),
        PLAIN.replace("\n2000", "\nFrequency (MHz),Re,Im\n2000"),
        "z0 = 18 mm\nx0=4; y0=7.5; z0=18\nZ0,50\n" + PLAIN,
        table("MHz,S11", S11),
        table("MHz,S(1,1) []", ["0.31 - 0.42i", "0.05 + 0.11i", "-0.27 + 0.36i"]),
        table("MHz;Gamma", ["0,31-j0,42", "0,05+j0,11", "-0,27+j0,36"], separator=";").replace(
            ".", ","
        ),
        table("MHz\tS11(v1)", map("({:.12e}dB,{:.12e}°)".format, DB, DEG), separator="\t"),
        "freq S(1,1)\n1000 MHz 0.31 - j0.42\n1.5005 GHz 0.05 + j0.11\n2.000 GHz -0.27 + j0.36\n",
        "Frequency (MHz),1000,1500.5,2000\nRe,0.31,0.05,-0.27\nIm,-0.42,0.11,0.36\n",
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
        (PLAIN + "Measured on the bench by the window\n", "line 5: the row"),
        (PLAIN + "2500,,\n3000,,\n", "line 5: the rows from here on hold no values"),
        (PLAIN + "2500,0,0\n0,0,0\n", "never swept"),
        (table("MHz,S11 (dB),S11 (deg)", DB, DEG) + "2500,0,0\n3000,0,0\n", "never swept"),
        (table("MHz,R,X", Z.real, Z.imag) + "2500,0,0\n3000,0,0\n", "never swept"),
        (table("MHz\tS11", map("{} / {}".format, abs(S11), DEG), separator="\t"), "linear"),
        (table("MHz,R,X,RL,deg", Z.real, Z.imag, -DB, DEG) + "3e3,0,0,0,0\n4e3,0,0,0,0\n", "swept"),
        (table("MHz,R,X,Phase", Z.real, Z.imag, DEG), "impedance in ohms"),
        (table("MHz,S11 R,S11 X", Z.real, Z.imag), "impedance in ohms"),
        (table("MHz,re(Y(1,1)) [mSie],im(Y(1,1)) [mSie]", (1e3 / Z).real, (1e3 / Z).imag), "adm"),
        (table("MHz,SWR,R,X,Return loss,Phase", SWR, Z.real, Z.imag, -DB, Z_DEG), "in ohms"),
        (table("MHz,Theta (deg),|Z|,Return loss", Z_DEG, abs(Z), -DB), "impedance in ohms"),
        (table("MHz,R,X,SWR(50),SWR(75)", Z.real, Z.imag, SWR, SWR + 1), "'SWR(75)'"),
        (table("MHz,Re,Im,S22 (dB),S22 (deg),S11 (dB)", *RI, DB, ["?"] * 3, DB), "not S22"),
        (table("MHz,Re,Im,S11 (dB)", *RI, DB + 0.35), "differ from them"),
        (table("MHz,S11 dB,S11 re,S11 im,S11 deg", DB, DB, DEG * 0.15, DEG), "differ from them"),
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
        (PLAIN + PLAIN, "line 6: the frequency falls"),
        (table("MHz,Re,Im,S11 (dB)", *RI, DB - 3), "should tell of one trace"),
        (table("MHz,S11 re,S11 im,S11 dB,S11 deg", *RI, DB, -DEG), "should tell of one trace"),
        (table("MHz,R,X,Return loss,Phase", Z.real, abs(Z.imag), -DB, DEG), "should tell of one"),
        (table("MHz,re(S11) - a='1',im(S11),re(S11) - a='2'", *RI, S11.real + 0.03), "but differ"),
        (table("MHz,Return loss,Theta (deg)", -DB, Z_DEG), "angle of the impedance or"),
        (table("MHz,Return loss,Phase", [0.04, -0.05, 0.03], DEG), "its sign is in doubt"),
        (table("MHz,S11 (dB),Phase", -DB, DEG), "above 0 dB throughout"),
        (table("MHz,S11 Magnitude,Phase", [0.05, 0.04, 0.03], DEG), "what its numbers are"),
        (table("MHz,SWR,Phase", [99.9, 1.5, 99.9], DEG), "clipped at 99.9"),
        (table("MHz,S11 (dB),Phase (deg)", DB, [0] * 3), "no phase"),
        (table("MHz,Theta [deg],dB(S(1,1))", [120] * 3, DB), "no phase"),
        (table("MHz,Re,Im,Freq (MHz)", *RI, [1, 2, 3]), "give one quantity, but differ"),
        (table("MHz,Re,Im", *RI, [1, 2, 3]), "line 2: this row has 4 cells"),
        (table("!PARAMETER:,b1/a1\nMHz,REAL1,IMAG1", *RI), "do not say which columns"),
        ("Feed line Z0 = 120 ohm\n" + PLAIN, "line 1: 'Feed line Z0 = 120 ohm' may or may not"),
        (table("MHz,r,x", Z.real / 50, Z.imag / 50), "in ohms or normalised"),
        ("Z0 = 75\nZ0 = 50\n" + PLAIN, "50 and 75 Ω"),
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
    "text",
    [
        "Z0 = 75 ohm\nMHz,Re,Im\n1000,0.2,0\n",
        "! Whip; reference impedance: 75\nMHz,Re,Im\n1000,0.2,0\n",
        "Normalized to Z0=75Ω\nMHz,Re,Im\n1000,0.2,0\n",
        "MHz,Re,Im,Z0 (ohm)\n1000,0.2,0,75\n",
        "MHz,Ref.Imp. [Im],S1,1 [Re],S1,1 [Im],Ref.Imp. [Re]\n1000,0,0.2,0,75\n",
        "MHz,S1,1 [Mag],S1,1 [deg],Ref.Imp. [Mag],Ref.Imp. [Pha in deg]\n1000,0.25,0,67.5,0\n",
        "MHz,S11 (75 ohm) real,S11 (75 ohm) imag\n1000,0.2,0\n",
        "MHz,R,X,S11 re,S11 im\n1000,112.5,0.0,0.200,0.000\n",
    ],
)
def test_a_stated_reference_impedance_is_honoured(tmp_path, text):
    assert read(tmp_path, text, "sheet.csv").s[0, 0, 0] == pytest.approx(62.5 / 162.5)


def test_a_table_under_a_touchstone_name_is_read_as_a_table(tmp_path):
    assert_allclose(read(tmp_path, PLAIN, "sheet.s1p").s[:, 0, 0], S11)


def test_a_parameter_line_names_the_numbered_columns(tmp_path):
    header = "!PARAMETER: ,S22 ,S11\nFREQ1.MHZ,REAL1,IMAG1,LOGMAG2,PHASE2"
    path = saved(tmp_path, table(header, S11.imag, S11.real, DB, DEG), "shockline.csv")

    assert_allclose(antenna_reflections([path])[0].s[:, 0, 0], S11)
    assert_allclose(antenna_reflections([path], 2)[0].s[:, 0, 0], 1j * S11.conj())


def test_bare_phases_go_with_the_magnitudes_in_order(tmp_path):
    header = "MHz,Phase (deg),S11 (dB),Phase (deg),S21 (dB)"
    data = read(tmp_path, table(header, DEG, DB, -DEG, DB), "a.csv")

    assert_allclose(data.s[:, :, 0], np.column_stack([S11, S11.conj()]))


def spellings(gamma, z0_ohm):
    """Return the complete sets of columns that give `gamma`, each as labels and values."""
    z = z0_ohm * (1 + gamma) / (1 - gamma)
    db, deg = 20 * np.log10(abs(gamma)), np.angle(gamma, deg=True)
    return [
        [
            (["S11 real", "re(S(1,1)) [] - cap_r='3mm'", "re:Trc1_S11", "S1,1 [Re]"], gamma.real),
            (["S11(IMAG)", "im(S(1,1)) [] - feed_x='4mm'", "s11_im", "Imag"], gamma.imag),
        ],
        [
            (["S11 Log Mag(dB)", "dB(S(1,1))", "Return Loss (dB)", "Magnitude [dB]"], db),
            (["S11 Phase(°)", "ang_deg(S(1,1)) [deg]", "Phase (deg)"], deg),
        ],
        [
            (["VSWR", "S11 SWR(U)"], (1 + abs(gamma)) / (1 - abs(gamma))),
            (["S11 (rad)", "ang_rad(S(1,1))"], np.unwrap(np.angle(gamma))),
        ],
        [(["R", "Rs", "Re(Z) (Ω)", "zreal"], z.real), (["X", "Xs", "Reactance", "zimag"], z.imag)],
        [(["|Z|", "Zmag"], abs(z)), (["Z phase (deg)", "ang_deg(Z(1,1))"], np.angle(z, deg=True))],
    ]


@pytest.mark.parametrize("seed", range(60))
def test_a_known_antenna_is_read_back_from_a_random_layout(tmp_path, seed):
    choose = random.Random(seed)
    frequency_hz = np.linspace(800e6, 1000e6, choose.randint(5, 40))
    detuning = frequency_hz / 893e6 - 893e6 / frequency_hz
    z = choose.uniform(3, 120) + 1j * choose.uniform(100, 1500) * detuning
    z0_ohm = choose.choice([50, 50, 75])
    sets = choose.sample(spellings((z - z0_ohm) / (z + z0_ohm), z0_ohm), choose.randint(1, 4))
    unit, unit_hz = choose.choice([("Hz", 1), ("MHz", 1e6), ("GHz", 1e9)])
    columns = [(choose.choice(labels), values) for pair in sets for labels, values in pair]
    columns.append(
        (choose.choice(["Freq ({})", "f/{}", "FREQ.{}"]).format(unit), frequency_hz / unit_hz)
    )
    separator, decimal = choose.choice([",.", ";.", ";,", "\t.", "\t,"])
    form = choose.choice(["%.7f", "%.8g", "%+.7E"])
    cells = [
        [f'"{label}"', *((form % v).replace(".", decimal) for v in vs)] for label, vs in columns
    ]
    for label in choose.sample(["Gain (dB)", "cap_r [mm]", "z0 [mm]", "S11 Delay(s)", "Note"], 2):
        cells.append([label, *choose.choices(["?", "", "3", "#N/A", "ok"], k=z.size)])
    choose.shuffle(cells)
    preamble = choose.sample(
        ["Whip 3", "#Parameters = {x0=4; z0=18}", f"Points{separator}21", ""], 2
    )
    rows = [*preamble, f"Z0 = {z0_ohm} ohm", *map(separator.join, zip(*cells, strict=True)), ""]
    content = (
        choose.choice(["\n", "\r\n"]).join(rows).encode(choose.choice(["utf-8-sig", "utf-16"]))
    )

    data = read(tmp_path, content, "sheet.csv")

    assert_allclose(data.frequency_hz, frequency_hz, rtol=1e-7)
    assert_allclose(data.s[:, 0, 0], (z - 50) / (z + 50), atol=2e-6)
    assert "differ" not in said(data)


@pytest.mark.parametrize("points", [41, 400])
def test_a_phase_without_its_sign_is_refused_and_a_signed_one_is_not(tmp_path, points):
    frequency_mhz = np.linspace(800, 1000, points)
    z = 32 + 200j * (frequency_mhz / 903 - 903 / frequency_mhz)

    def text(reactance):
        rows = zip(frequency_mhz, z.real, reactance, strict=True)
        return "MHz,Rs,Xs\n" + "".join(f"{f},{r},{x:.3f}\n" for f, r, x in rows)

    assert "has no sign" in refusal(tmp_path, text(abs(z.imag)), "a.csv")
    for reactance in (z.imag, z.imag**2 / 40, 5 + abs(z.imag) ** 1.5 / 9):
        assert len(read(tmp_path, text(reactance), "a.csv").frequency_hz) == points
