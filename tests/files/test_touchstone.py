import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.network_files import random_s, read, refusal, said, saved
from vnactl.files.network import read_network, reflection, to_network, touchstone_text

OPTIONS = "# MHz S RI R 50\n"
ROWS = "1000 0.31 -0.42\n1500.5 0.05 0.11\n2000 -0.27 0.36\n"
PLAIN = OPTIONS + ROWS
FREQUENCY_HZ = [1e9, 1.5005e9, 2e9]
S11 = [0.31 - 0.42j, 0.05 + 0.11j, -0.27 + 0.36j]
TWO_PORT = OPTIONS + "1000 .1 0 .2 0 .3 0 .4 0\n2000 .1 0 .2 0 .3 0 .4 0\n"


def rows_of(frequency, matrices):
    flat = np.ascontiguousarray(matrices).reshape(len(frequency), -1).view(float)
    return "".join(
        f"{f} {' '.join(map(str, row))}\n" for f, row in zip(frequency, flat, strict=True)
    )


def version2(ports, rows, keywords="", options=OPTIONS):
    head = f"[Version] 2.0\n{options}[Number of Ports] {ports}\n{keywords}"
    return f"{head}[Network Data]\n{rows}[End]\n"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.lower(),
        "  #MHz\tri R=50.0 ohm s ! any order\n" + ROWS,
        "# MHz S RI\n" + ROWS,
        "# made by a script\n" + PLAIN,
        PLAIN + OPTIONS,
        "! Port impedance 50\n! Port impedance 50 ohm\n" + PLAIN,
        PLAIN.replace(".", ","),
        PLAIN.replace(".", ",").replace(" 0", ";0").replace(" -", ";-"),
        OPTIONS + ROWS.replace(" ", ","),
        OPTIONS + ROWS.replace(" ", ", "),
        PLAIN.replace("\n", " ! # [End] 1 2 3\n\n"),
        PLAIN.replace(" 0.", " +."),
        PLAIN.replace(" 0.", " +0."),
        PLAIN.replace("0.31", "3.1D-01"),
        PLAIN.replace("-", "\u2212").replace(" ", "\xa0"),
        f"```text\n{PLAIN}```\n",
        version2(1, ROWS, "[Begin Information]\n[Maker] 7\n[End Information]\n"),
    ],
)
def test_other_spellings_give_the_same_sweep_with_no_notice(tmp_path, text):
    data = read(tmp_path, text)

    assert_array_equal(data.frequency_hz, FREQUENCY_HZ)
    assert_array_equal(data.s[:, 0, 0], S11)
    assert data.notices == ()


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (f"#2{len(PLAIN)}{PLAIN}", "SCPI block header"),
        ("Whip on the bench\n" + OPTIONS + "freq ReS11 ImS11\n" + ROWS, "line 1: the text above"),
        (OPTIONS + ROWS.replace("\n", " 0.9 45\n"), "extra columns"),
        (OPTIONS + "".join(reversed(ROWS.splitlines(keepends=True))), "reverse order"),
        (PLAIN + "2000 -0.27 0.36\n", "line 5: 2 GHz is repeated"),
        (PLAIN + "#VALUE! 0.1 0.2\n", "line 5: lines that start with '#'"),
        (version2(1, ROWS).replace("[End]", ""), "lacks [End]"),
        (version2(1, ROWS + "[Noise Data]\n1000 1 .5 30 .2\n"), "noise parameters"),
    ],
)
def test_what_is_skipped_or_rearranged_gets_a_notice(tmp_path, text, notice):
    data = read(tmp_path, text)

    assert_array_equal(data.frequency_hz, FREQUENCY_HZ)
    assert_array_equal(data.s[:, 0, 0], S11)
    assert notice in said(data)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (OPTIONS, "no data"),
        (ROWS, "no option line"),
        ("# MHz S RJ R 50\n" + ROWS, "line 1: 'rj'"),
        ("# MHz GHz S RI R 50\n" + ROWS, "line 1: 'ghz'"),
        ("# MHz S RI R 7S\n" + ROWS, "line 1: '7s'"),
        ("# MHz S RI R 0\n" + ROWS, "cannot be 0 Ω"),
        ("# MHz S RI R 50 75\n" + ROWS, "2 reference impedances"),
        ("# dBm S RI R 50\n" + ROWS, "not a sweep over frequency"),
        (PLAIN + "# GHz S RI R 50\n3 0 0\n", "line 5: this option line contradicts"),
        (PLAIN.replace("0.05", "0.O5"), "line 3: '0.O5' is not a number"),
        (PLAIN.replace("0.05", "0_5"), "line 3: '0_5'"),
        (PLAIN.replace("0.05", "+-0.05"), "line 3: '+-0.05'"),
        (PLAIN.replace("0.05", "NaN"), "line 3: point 2"),
        (PLAIN.replace("0.05", "1e999"), "line 3: point 2"),
        (PLAIN.replace("0.05", "9.91e37"), "line 3: an S-parameter cannot"),
        (PLAIN.replace("0.05 ", ""), "line 3: a line of 2 numbers"),
        (PLAIN.replace("0.11\n", "0.11 "), "line 3: a line of 6 numbers"),
        (PLAIN.replace("1000", "1,000"), "decimal sign is in doubt"),
        (PLAIN.replace("1000", "-1000"), "line 2: a frequency cannot be negative"),
        (PLAIN + ROWS, "line 5: the frequency falls"),
        (PLAIN + "2000 0.5 0.5\n", "line 5: 2 GHz is repeated with another value"),
        (OPTIONS + "1000 0.1 0.2\n" * 5, "only 1 of the 5"),
        (PLAIN.replace("RI", "MA"), "line 4: a linear magnitude cannot be -0.27"),
        (OPTIONS + "1000 -3 45\n2000 -9 120\n", "a passive one stays within 1"),
        (OPTIONS + "1e9 0.1 0.2\n", "line 2: no analyzer reaches"),
        (OPTIONS + "1000 0.1\n2000 0.2\n", "3 numbers per frequency"),
        ("#3500" + PLAIN, "announces 500 bytes"),
        ("# MHz H RI R 50\n" + ROWS, "only for a 2-port"),
        (version2(1, ROWS, "[Number of Frequencies] 4\n"), "announces 4 frequencies, but holds 3"),
        (version2(1, ROWS, "[Sparse Matrix] 1\n"), "line 4: the keyword 'Sparse Matrix'"),
        (version2(1, ROWS) + "3000 0 0\n", "line 9: '3000 0 0' is outside"),
        (version2(1, ROWS).replace("[Number of Ports] 1\n", ""), "lacks [Number of Ports]"),
        (version2(1, ROWS).replace("[Network Data]\n", ""), "no [Network Data]"),
    ],
)
def test_a_damaged_or_doubtful_file_is_refused_with_its_cause(tmp_path, text, cause):
    assert cause in refusal(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        ("# GHz S RI R 50\n" + ROWS, "1000 GHz to 2000 GHz, which is unusual"),
        ("# Hz S RI R 50\n1 0 0\n2 0 0\n", "1 Hz to 2 Hz, which is unusual"),
        ("#\n1 0.5 30\n", "unit (GHz) and format (MA)"),
        ("# GHz S MA R 50\n1 0.5 -3.0\n2 0.5 3.1\n", "as radians do"),
        ("# GHz S DB R 50\n1 6 30\n2 9 40\n", "a passive one stays within 1"),
    ],
)
def test_a_doubtful_unit_gets_a_notice(tmp_path, text, notice):
    assert notice in said(read(tmp_path, text))


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 5])
@pytest.mark.parametrize(("form", "unit"), [("ri", "Hz"), ("ma", "kHz"), ("db", "GHz")])
def test_what_scikit_rf_writes_is_read_back(tmp_path, ports, form, unit):
    network = to_network(FREQUENCY_HZ, random_s(3, ports), "dut")
    network.frequency.unit = unit
    text = network.write_touchstone(return_string=True, form=form)

    for name in (f"dut.S{ports}P", "dut.txt"):
        data = read(tmp_path, text, name)
        assert_allclose(data.frequency_hz, FREQUENCY_HZ)
        assert_allclose(data.s, network.s, atol=1e-14)


def test_an_active_reflection_is_still_a_network(tmp_path):
    with pytest.warns(UserWarning, match="line 2: the reflection reaches 8"):
        assert read_network(saved(tmp_path, OPTIONS + "1000 8 0\n")).s[0, 0, 0] == 8


def test_minus_infinity_decibels_is_zero(tmp_path):
    assert read(tmp_path, "# GHz S DB R 50\n1 -inf 0\n").s[0, 0, 0] == 0


@pytest.mark.parametrize(
    ("held", "named"), [(1, 2), (1, 4), (2, 3), (2, 4), (3, 2), (4, 2), (4, 3)]
)
def test_a_wrong_suffix_never_regroups_the_numbers(tmp_path, held, named):
    text = touchstone_text(np.arange(1, 34) * 1e8, random_s(33, held))
    assert f"this file has {1 + 2 * held**2}." in refusal(tmp_path, text, f"dut.s{named}p")


def test_a_line_missing_from_a_matrix_is_refused(tmp_path):
    lines = touchstone_text(FREQUENCY_HZ, random_s(3, 4)).splitlines(keepends=True)
    for missing in range(1, len(lines)):
        assert "line" in refusal(tmp_path, "".join(np.delete(lines, missing)), "dut.s4p")


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (TWO_PORT.replace(".2 0 ", ".2 0\n"), ""),
        (TWO_PORT.replace(" 0 ", " 0\n"), ""),
        (TWO_PORT + "1000 1.2 .5 30 .2\n2000 1.4 .5 40 .2\n", "line 4: the noise parameters"),
        (TWO_PORT + "2000 1.4 .5 40 .2\n", "line 4: the noise parameters"),
        (version2(2, TWO_PORT[16:], "[Two-Port Data Order] 21_12\n"), ""),
        (version2(2, TWO_PORT[16:]), "S21 is taken to come before S12"),
        (
            version2(
                2,
                "1000 .1 0 .3 0 .2 0 .4 0\n" + "2000 .1 0 .3 0\n.2 0 .4 0\n",
                "[Two-Port Data Order] 12_21\n",
            ),
            "",
        ),
    ],
)
def test_s21_and_s12_keep_their_places(tmp_path, text, notice):
    data = read(tmp_path, text, "dut.s2p")

    assert_array_equal(data.s, [[[0.1, 0.3], [0.2, 0.4]]] * 2)
    assert notice in said(data)
    assert bool(data.notices) == bool(notice)


def test_a_last_row_cut_to_five_numbers_is_no_noise_block(tmp_path):
    assert "line 4: the file is cut" in refusal(tmp_path, TWO_PORT + "3000 .1 0 .2 0\n", "a.s2p")


def test_a_one_path_file_of_five_columns_gives_s11_and_s21(tmp_path):
    data = read(tmp_path, "# GHz S DB R 50\n1 -20 0 -40 0\n2 -20 0 -40 0\n", "dut.s2p")

    assert_allclose(data.s[0], [[0.1, 0], [0.01, 0]])
    assert "S11 and S21" in said(data)


def test_a_lower_triangle_is_mirrored(tmp_path):
    text = version2(3, "1000 .1 0\n.2 0 .3 0\n.4 0 .5 0 .6 0\n", "[Matrix Format] Lower\n")
    s = read(tmp_path, text, "dut.ts").s[0]
    assert_array_equal(s, [[0.1, 0.2, 0.4], [0.2, 0.3, 0.5], [0.4, 0.5, 0.6]])


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("kind", "ZYHG")
def test_other_parameters_become_s_parameters(tmp_path, kind, version):
    network = to_network([1e9, 2e9], random_s(2, 2))
    z = network.z / 50 if version == 1 else network.z
    h = skrf.network.z2h(z)
    values = {"Z": z, "Y": np.linalg.inv(z), "H": h, "G": np.linalg.inv(h)}[kind]
    options, rows = f"# GHz {kind} RI R 50\n", rows_of([1, 2], values.transpose(0, 2, 1))
    order = "[Two-Port Data Order] 21_12\n"

    text = options + rows if version == 1 else version2(2, rows, order, options)
    data = read(tmp_path, text, "dut.s2p")

    assert_allclose(data.s, network.s, atol=1e-13)
    assert f"{kind}-parameters" in said(data)


def test_mixed_mode_becomes_single_ended(tmp_path):
    single = to_network([1e9], random_s(1, 4))
    mixed = single.copy()
    mixed.se2gmm(p=2)
    text = version2(4, rows_of([1000], mixed.s), "[Mixed-Mode Order] D1,2 D3,4 C1,2 C3,4\n")

    assert_allclose(read(tmp_path, text, "dut.ts").s, single.s, atol=1e-14)
    assert "cover each port once" in refusal(tmp_path, text.replace("C3,4", "C1,2"), "dut.ts")


@pytest.mark.parametrize("waves", ["traveling", "power", "pseudo"])
def test_complex_port_impedances_in_comments_are_renormalised(tmp_path, waves):
    truth = to_network([1e9, 2e9], random_s(2, 2), waves=waves)
    other = truth.copy()
    other.renormalize(np.array([[40 - 9j, 80 + 5j], [45 - 3j, 70 + 1j]]))
    text = f"! S-parameter uses the {waves} definition\n# GHz S RI\n"
    for f, s, z0 in zip([1, 2], other.s, other.z0, strict=True):
        text += rows_of([f], s.T[None]) + "! Gamma 0 1 0 1\n"
        text += f"! Port Impedance{z0[0].real} {z0[0].imag}\n! {z0[1].real} {z0[1].imag}\n"

    assert_allclose(read(tmp_path, text, "dut.s2p").s, truth.s, atol=1e-13)
    assert read_network(tmp_path / "dut.s2p").s_def == waves


def test_each_port_keeps_its_own_reference(tmp_path):
    text = version2(2, TWO_PORT[16:], "[Two-Port Data Order] 21_12\n[Reference] 25\n75\n")
    network = read_network(saved(tmp_path, text, "dut.ts"))
    assert_array_equal(network.z0, [[25, 75]] * 2)

    network.renormalize(50)
    assert_allclose(read(tmp_path, text, "dut.ts").s, network.s, atol=1e-14)


@pytest.mark.parametrize("filler", ["0 0 0 0", "1 0 1 0"])
def test_renormalising_neither_uses_nor_changes_fillers(tmp_path, filler):
    text = f"# GHz S RI R 75\n1 0.2 0 0.5 0 {filler}\n2 0.2 0 0.4 0 {filler}\n"
    s = read(tmp_path, text, "dut.s2p").s

    assert_allclose(s[:, 0, 0], 62.5 / 162.5)
    assert np.all(s[:, :, 1] == int(filler[0]))


@pytest.mark.parametrize(
    "comment", ["!S1P File: Measurement: S21:", "! Measurement: S21", "! Freq\tS21:dB/Ang(F2)"]
)
def test_a_one_port_file_may_hold_a_transmission(tmp_path, comment):
    assert read(tmp_path, f"{comment}\n{PLAIN}").trace == "S21"


@pytest.mark.parametrize("angle", ["", " 0"])
def test_a_scalar_sweep_has_no_phase(tmp_path, angle):
    text = "# MHz S DB R 50\n" + "".join(f"{1000 + n} {-n}{angle}\n" for n in range(21))
    data = reflection(saved(tmp_path, text), allow_magnitude_only=True)

    assert not data.has_phase
    assert data.s[20, 0, 0] == pytest.approx(0.1)
    assert "no phase" in refusal(tmp_path, text)
