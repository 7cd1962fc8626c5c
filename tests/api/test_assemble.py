"""Assembling saved files: sweeps that scikit-rf terminated and wrote, and real ones."""

import shutil
from itertools import combinations, permutations

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose
from skrf.io.touchstone import Touchstone
from skrf.network import connect

from tests.support.shared import shared
from vnactl.api.assemble import assemble
from vnactl.errors import InputError

FREQUENCY = skrf.Frequency(1, 2, 21, unit="GHz")
PORTS = (1, 2, 3, 4)
THRU = np.array([[0, 1], [1, 0]])


def network(s):
    return skrf.Network(frequency=FREQUENCY, s=s + np.zeros((len(FREQUENCY), 1, 1), complex))


def smooth(seed, size, ports):
    phase, delay_ns = np.random.default_rng(seed).uniform(size=(2, ports, ports))
    return size * np.exp(2j * np.pi * (phase - FREQUENCY.f[:, None, None] * delay_ns * 1e-9))


IDEAL = np.array([[0, 0, 1, 1], [0, 0, 1, -1], [1, 1, 0, 0], [1, -1, 0, 0]]) / np.sqrt(2)
HYBRID = 0.8 * IDEAL + smooth(1, 0.06, 4)  # Not reciprocal, so that a transposition shows.
BOXES = [network(0.7 * THRU + smooth(seed, 0.1, 2)) for seed in (2, 3, 4, 5)]


def between(i, j, load=0.0, hybrid=HYBRID):
    """The hybrid as a 2-port, from its port i to its port j."""
    whole = network(hybrid)
    for port in sorted(set(PORTS) - {i, j}, reverse=True):
        whole = connect(whole, port - 1, network(load), 0)
    return whole.s if i < j else whole.s[:, ::-1, ::-1]


def corrected(s):
    return s


def one_path(s):
    return s * [1, 0]


def raw_one_path(s):
    return one_path((BOXES[0] ** network(s) ** BOXES[1]).s)


def raw_full(s):
    """The reverse direction has errors of its own, as behind a transfer switch."""
    return raw_one_path(s) + (BOXES[2] ** network(s) ** BOXES[3]).s * [0, 1]


def save(path, s):
    path.parent.mkdir(exist_ok=True)
    path.write_text(network(s).write_touchstone("sweep", return_string=True, form="ri"))
    return path


def six(folder, analyzer=corrected, name="p{}{}.s2p", **bench):
    for i, j in combinations(PORTS, 2):
        save(folder / name.format(i, j), analyzer(between(i, j, **bench)))
    return folder


def twelve(folder, analyzer=one_path, name="s{}{}.s2p", **bench):
    for i, j in permutations(PORTS, 2):
        save(folder / name.format(i, j), analyzer(between(j, i, **bench)))
    return folder


def standards(folder, analyzer):
    truths = {"Short": -np.eye(2), "OPEN": np.eye(2), "match": np.zeros((2, 2)), "through": THRU}
    for name, s in truths.items():
        save(folder / f"kit {name}.s2p", analyzer(s))
    return folder


def exchange(folder, one, other):
    (folder / one).rename(folder / "aside")
    (folder / other).rename(folder / one)
    (folder / "aside").rename(folder / other)


def refusal(folder, **options):
    out = folder.parent / "refused.s4p"
    with pytest.raises(InputError) as raised:
        assemble(folder, out, **options)
    assert not out.exists()
    assert raised.value.remedy
    return raised.value.cause


@pytest.mark.parametrize(
    "name", ["p{}{}.s2p", "P{}P{}.S2P", "180 deg {}-{}.s2p", "2024_port{}_port{}.s2p"]
)
def test_six_files_have_their_port_1_on_the_first_number(tmp_path, name):
    assembly = assemble(six(tmp_path, name=name), tmp_path / "h.s4p")
    assert_allclose(assembly.network.s, HYBRID, atol=1e-12)
    assert_allclose(Touchstone(tmp_path / "h.s4p").s, HYBRID, atol=1e-11)
    assert assembly.notices == ()


def test_a_pair_may_be_measured_in_either_order(tmp_path):
    (six(tmp_path) / "p24.s2p").unlink()
    save(tmp_path / "p42.s2p", between(4, 2))
    assert_allclose(assemble(tmp_path).network.s, HYBRID, atol=1e-12)


def test_twelve_files_drive_the_last_number_and_are_said_to_be_taken_as_corrected(tmp_path):
    result, (notice,) = assemble(twelve(tmp_path))
    assert_allclose(result.s, HYBRID, atol=1e-12)
    assert "--cal" in notice


@pytest.mark.parametrize(("files", "analyzer"), [(twelve, raw_one_path), (six, raw_full)])
def test_raw_sweeps_and_a_raw_load_are_corrected_exactly(tmp_path, files, analyzer):
    gamma = smooth(6, 0.1, 1)
    standards(files(tmp_path, analyzer, load=gamma), analyzer)
    load = save(tmp_path / "idle.s1p", analyzer(gamma * np.eye(2))[:, :1, :1])

    result, notices = assemble(tmp_path, cal=tmp_path, load=load)

    assert_allclose(result.s, HYBRID, atol=1e-10)
    assert notices == ()
    assert np.abs(assemble(tmp_path, cal=tmp_path).network.s - HYBRID).max() > 0.02


def test_the_load_may_be_a_network(tmp_path):
    gamma = smooth(6, 0.1, 1)
    result, _ = assemble(six(tmp_path, load=gamma), load=network(gamma))
    assert_allclose(result.s, HYBRID, atol=1e-10)


def test_a_computed_hybrid_with_exact_zeros_is_not_taken_for_one_path(tmp_path):
    assert_allclose(assemble(six(tmp_path, hybrid=IDEAL)).network.s[0], IDEAL, atol=1e-12)


def test_other_files_are_left_out_and_named(tmp_path):
    save(six(tmp_path) / "old_12.s4p", HYBRID)
    for name in ("Thumbs.db", "._p12.s2p", "photo_12.jpg"):
        (tmp_path / name).write_bytes(b"\0")
    assert assemble(tmp_path).notices == ("Not used: old_12.s4p.",)


def test_a_narrower_file_narrows_the_result_with_a_notice(tmp_path):
    network(between(1, 3))["1.2-1.8ghz"].write_touchstone(six(tmp_path) / "p13", form="ri")
    result, notices = assemble(tmp_path)
    assert_allclose(result.s, HYBRID[4:17], atol=1e-9)
    assert "1.2 GHz to 1.8 GHz" in " ".join(notices)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda d: save(d / "p23.s2p", between(3, 2)), "p23.s2p: The reflections agree far better"),
        (
            lambda d: save(d / "p13.s2p", between(1, 3, load=1.0)),
            "p13.s2p: The reflection of port 3",
        ),
        (lambda d: shutil.copy(d / "p13.s2p", d / "p14.s2p"), "saved twice"),
        (lambda d: save(d / "p13.s2p", between(1, 3) * THRU), "not to have been measured in p13"),
        (lambda d: six(d, lambda s: 1.4 * s), "not passive"),
        (lambda d: twelve(d, name="p{1}{0}.s2p"), "driven port last"),
        (lambda d: twelve(d, corrected, "p{}{}.s2p"), "are unused"),
    ],
)
def test_a_likely_slip_is_told_and_kept_in_the_file(tmp_path, spoil, words):
    spoil(six(tmp_path))
    assert words in " ".join(assemble(tmp_path, tmp_path / "h.s4p").notices)
    assert words in (tmp_path / "h.s4p").read_text()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (shutil.rmtree, "Cannot read the folder"),
        (lambda d: [path.unlink() for path in d.iterdir()], "holds no 2-port file"),
        (lambda d: (d / "p24.s2p").unlink(), "no file for ports 24."),
        (lambda d: save(d / "p21.s2p", between(2, 1)), "no file for ports 31, 32, 41, 42, 43."),
        (lambda d: save(d / "q13.s2p", between(1, 3)), "p13.s2p and q13.s2p are named for"),
        (lambda d: six(d, one_path), "p12.s2p is a one-path sweep"),
        (lambda d: six(d, lambda s: s * np.eye(2)), "p12.s2p holds no measured S21"),
        (lambda d: save(d / "p34.s2p", between(3, 4) * [0, 1]), "p34.s2p holds no measured S21"),
    ],
)
def test_a_folder_that_cannot_give_a_4_port_is_refused_by_name(tmp_path, spoil, words):
    spoil(six(tmp_path / "pairs"))
    assert words in refusal(tmp_path / "pairs")


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda d: (d / "kit through.s2p").unlink(), "no sweep named for the thru"),
        (lambda d: shutil.copy(d / "kit match.s2p", d / "load.s2p"), "the same standard"),
        (lambda d: exchange(d, "kit OPEN.s2p", "kit match.s2p"), "match.s2p: The open"),
    ],
)
def test_faulty_standards_are_refused_by_name(tmp_path, spoil, words):
    spoil(standards(tmp_path / "cal", raw_one_path))
    assert words in refusal(twelve(tmp_path / "pairs", raw_one_path), cal=tmp_path / "cal")


def test_one_path_standards_do_not_correct_full_files(tmp_path):
    cal = standards(tmp_path / "cal", raw_one_path)
    assert "holds no S22" in refusal(six(tmp_path / "pairs"), cal=cal)


def test_an_open_is_refused_as_the_load(tmp_path):
    assert "not that of a load" in refusal(six(tmp_path / "pairs"), load=network(1.0))


@pytest.mark.parametrize(("name", "words"), [("h.s4p", "never overwrites"), ("p12.s2p", ".s4p")])
def test_nothing_is_overwritten(tmp_path, name, words):
    (six(tmp_path) / "h.s4p").write_text("mine")
    before = (tmp_path / name).read_bytes()
    with pytest.raises(InputError, match=words):
        assemble(tmp_path, tmp_path / name)
    assert (tmp_path / name).read_bytes() == before


RAW, SOLT = "hybrids/zx10q_nanovna_raw", "standards/nanovna_v2_raw_solt"


@pytest.mark.parametrize(("folder", "cal"), [(RAW, SOLT), ("hybrids/zx10q_six_2port", None)])
def test_real_nanovna_sweeps_give_the_makers_through_paths(folder, cal):
    ours, notices = assemble(shared(folder), cal=cal and shared(cal))
    maker = Touchstone(shared("hybrids/ZX10Q-2-19-S+_Plus25degC.s4p"))

    errors_db = [
        ours.s_db[:, i, j] - np.interp(ours.f, maker.f, 20 * np.log10(np.abs(maker.s[:, i, j])))
        for pair in ((0, 1), (0, 2), (1, 3), (2, 3))
        for i, j in (pair, pair[::-1])
    ]

    assert np.abs(errors_db).mean() < 0.25
    assert notices == ()


def test_real_files_named_with_the_driven_port_first_are_noticed(tmp_path):
    for i, j in permutations(PORTS, 2):
        shutil.copy(shared(f"{RAW}/dut_raw_{i}{j}.s2p"), tmp_path / f"{j}{i}.s2p")
    assert "driven port last" in assemble(tmp_path, cal=shared(SOLT)).notices[0]


def test_real_standards_that_seem_exchanged_are_told_but_not_refused(tmp_path):
    shutil.copytree(shared(SOLT), tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    tmp_path.chmod(0o700)
    exchange(tmp_path, "cal_short_raw.s2p", "cal_open_raw.s2p")
    assert "exchanged" in assemble(shared(RAW), cal=tmp_path).notices[0]


def test_a_real_set_with_four_pairs_is_refused():
    with pytest.raises(InputError, match="no file for ports 24, 34"):
        assemble(shared("hybrids/branchline_2g45"))
