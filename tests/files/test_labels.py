import pytest

from vnactl.files.labels import parse_label


def meaning(text):
    label = parse_label(text)
    if label is None:
        return None
    parts = label.parameter.name, label.quantity and label.quantity.name, label.unit
    return " ".join(filter(None, (*parts, ",".join(label.ports or ())))).lower()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("FREQ1.GHZ", "frequency ghz"),
        ("Frequency / GHz", "frequency ghz"),
        ("Linear Frequency", "frequency"),
        ("Fréquence (kHz)", "frequency khz"),
        ("f_MHz", "frequency mhz"),
        ("re(S(1,1)) [] - cap_r='32mm' z0='4mm' $x='1'", "s real 1,1"),
        ("cang_deg(St(pin_T1,pin_T1)) [deg]", "s phase deg pin_t1,pin_t1"),
        ("dB(S(1:1,1:1)) [] - Setup1 : Sweep", "s magnitude db 1:1,1:1"),
        ("dB10(S(2,1)) []", "s magnitude db10 2,1"),
        ("im(Z(1,1)) [kOhm]", "z imaginary kohm 1,1"),
        ("re(Y(1,1)) [mSie]", "y real millisiemens 1,1"),
        ("VSWR(2) []", "s swr 2,2"),
        ("S1,1 (r=12, x=3) [Imaginary Part]", "s imaginary 1,1"),
        ("S2(1),1(1)/abs,dB", "s magnitude db 2,1"),
        ("Ref.Imp. [Im]", "reference imaginary"),
        ("DB(|S(2,1)|) : Real match", "s magnitude db 2,1"),
        ("ANG[S12]", "s phase 1,2"),
        ("i S[1,1]", "s imaginary 1,1"),
        ("S-parameter, dB, 11 component (dB)", "s magnitude db 1,1"),
        ("Trc1_S22[dB]", "s magnitude db 2,2"),
        ("re:Trc1_Z<-S11", "z real 1,1"),
        ("S11 Lin Mag(U)", "s magnitude linear 1,1"),
        ("S11_Reactance", "z imaginary 1,1"),
        ("s11_re cap_r", "s real 1,1"),
        ("20*log10(|S11|)", "s magnitude db20 1,1"),
        ("Trans. Loss(dB)", "s loss db 2,1"),
        ("Whip return loss", "s loss"),
        ("real(emw.S11) (1)", "s real 1,1"),
        ("∠S11", "s phase 1,1"),
        ("Rho", "s magnitude linear"),
        ("Zmag", "z magnitude"),
        ("R-in", "z real"),
        ("jX (Ω)", "z imaginary ohm"),
        ("RadiationEfficiency [] - Phi='0deg'", "radiation_efficiency"),
        ("dB(TotalEfficiency) []", "total_efficiency db"),
        ("Rad. Efficiency [1]/abs,dB", "radiation_efficiency db"),
        ("System Tot. Efficiency [AC1] [Magnitude]", "total_efficiency"),
        ("Efficiency (%)", "efficiency %"),
        ("Effi(%)", "efficiency %"),
        ("SystemEfficiency []", "total_efficiency"),
        ("System Rad. Efficiency [AC1]", "radiation_efficiency"),
        ("Efficiency incl. mismatch [%]", "total_efficiency %"),
    ],
)
def test_a_label_is_parsed_into_parameter_quantity_unit_and_ports(text, expected):
    assert meaning(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        *("R1,1(REAL)", "R1(REAL)", "A,1(IMAG)", "b1/a1,1(DB)", "cap_r [mm]", "feed_x [mm]"),
        *("x [mm]", "z0 [mm]", "z0 []", "re(Zo(1)) []", "gain_max_theta", "Gain (dB)", "Rp", "|X|"),
        *("S11 Delay(s)", "S11 Mismatch loss (dB)", "S11_Quality Factor", "S11/S21 (dB)"),
        *("Reflected power (%)", "Span (MHz)", "Start frequency", "900 MHz", "Time (s)", "PNT"),
        *(
            "Series 12",
            "Input (dB)",
            "Cable loss (dB)",
            "Aperture efficiency",
            "Rad. Efficiency [1] [Im]",
            "",
        ),
    ],
)
def test_a_fragment_does_not_make_a_label(text):
    assert meaning(text) is None
