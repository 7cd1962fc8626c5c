import json
import shutil

import numpy as np
import pytest
import skrf

import vnactl
from tests.support.runs import gamma_error, short, sweeps_in
from tests.support.shared import shared
from vnactl.files.network import as_sweep, touchstone_text


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    return folder, vnactl.run(short(stretcher={"step": "10 mm"}), folder, report=False)


@pytest.fixture
def by_hand(original, tmp_path):
    """The same sweeps, with nothing that vnactl wrote about them."""
    bookkeeping = shutil.ignore_patterns("run.yaml", "journal.jsonl", "results", ".lock")
    return shutil.copytree(original[0], tmp_path / "by hand", ignore=bookkeeping)


def solve(folder, config=None, **options):
    return vnactl.solve(folder, config, formula="power", report=False, **options)


def rewrite(path, change, comments=()):
    data = as_sweep(path)
    path.write_text(touchstone_text(data.frequency_hz, change(data.s), comments))


def copy_over(source, targets):
    content = source.read_bytes()
    for target in targets:
        target.write_bytes(content)


@pytest.mark.parametrize("bench", ["clean", "measured_quadrature"])
@pytest.mark.parametrize("method", ["circle", "joint"])
def test_independent_benches_give_both_reflections(tmp_path, bench, method):
    folder = shared(f"benches/{bench}")

    result = solve(folder, method=method, out=tmp_path)

    assert gamma_error(result, folder) < 5e-4
    assert not result.warnings


@pytest.mark.parametrize(("bench", "points"), [("typical", 0.5), ("uncalibrated", 0.6)])
def test_independent_benches_with_errors_give_the_true_efficiency(tmp_path, bench, points):
    folder = shared(f"benches/{bench}")
    truth = np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1)

    result = vnactl.solve(folder, folder / "setup.yaml", tmp_path, report=False)

    assert 100 * np.abs(result.efficiency - truth[:, 1])[truth[:, 0] > 1.35e9].mean() < points
    assert not result.warnings


def test_a_folder_filled_by_hand_may_have_people_s_names(original, by_hand):
    free = (by_hand / "free").rename(by_hand / "Free")
    (free / "10.0mm.s2p").rename(free / "10mm.S2P")
    (free / "20.0mm.s2p").rename(free / "pos 20,0 mm.s2p")
    (free / "30.0mm.s2p").rename(free / "T21_3cm.s2p")
    (by_hand / "hybrid.s4p").rename(by_hand / "Hybrid.S4P")
    for junk in ("Thumbs.db", ".DS_Store", "._10mm.S2P", "photo 10mm.png"):
        (free / junk).write_bytes(b"\0\1")
    (free / "notes.txt").write_text("windy")

    result = solve(by_hand)

    np.testing.assert_allclose(result.gamma_free, original[1].gamma_free, rtol=1e-12)
    assert result.outcome.notices == (
        "Free/notes.txt has no position in its name, and was not used.",
    )
    assert result.simulated


def cut_between_rows(path):
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-3]))


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda run: shutil.rmtree(run / "reference"), "no sweeps in reference/"),
        (lambda run: shutil.rmtree(run / "cap"), "no sweeps in cap/"),
        (lambda run: (run / "hybrid.s4p").unlink(), "no hybrid.s4p"),
        (lambda run: cut_between_rows(run / "cap/20.0mm.s2p"), "20.0mm.s2p is cut short"),
        (lambda run: (run / "cap/20.0mm.s2p").write_text(""), "20.0mm.s2p"),
        (lambda run: shutil.copy(run / "cap/20.0mm.s2p", run / "cap/20mm.s2p"), "Both cap/20"),
        (lambda run: shutil.copy(run / "cap/20.0mm.s2p", run / "cap/7.s2p"), "7.s2p gives no"),
        (
            lambda run: copy_over(run / "cap/00.0mm.s2p", (run / "cap").iterdir()),
            "cap/ do not move",
        ),
        (
            lambda run: (run / "direct/cap.s1p").write_text("# GHz S RI R 50\n3 0 1\n4 1 0\n"),
            r"(?s)(?=.*3 GHz to 4 GHz)(?=.*1.4 GHz to 2 GHz)",
        ),
    ],
)
def test_a_missing_cut_or_doubtful_part_is_refused_by_name(by_hand, damage, said):
    damage(by_hand)

    with pytest.raises(vnactl.InputError, match=said):
        solve(by_hand)


def swap_arms(s):
    return s[:, [0, 1, 3, 2]][:, :, [0, 1, 3, 2]]


@pytest.mark.parametrize(
    ("damage", "said"),
    [
        (lambda run: rewrite(run / "hybrid.s4p", lambda s: 1.3 * s), "not passive"),
        (lambda run: rewrite(run / "hybrid.s4p", swap_arms), "ports 3 and 4 are swapped"),
        (
            lambda run: rewrite(
                run / "hybrid.s4p", lambda s: s[:, [0, 2, 1, 3]][:, :, [0, 2, 1, 3]]
            ),
            "not numbered",
        ),
        (
            lambda run: shutil.copytree(run / "free", run / "cap", dirs_exist_ok=True),
            "cap is not on",
        ),
        (
            lambda run: copy_over(run / "free/30.0mm.s2p", [run / "free/40.0mm.s2p"]),
            "free/40.0mm.s2p",
        ),
        (lambda run: rewrite(run / "cap/30.0mm.s2p", lambda s: s + 0.03), "cap/30.0mm.s2p"),
        (
            lambda run: rewrite(run / "cap/30.0mm.s2p", np.copy, ["Correction: S11(Off) S21(Off)"]),
            "correction was off",
        ),
    ],
)
@pytest.mark.parametrize("method", ["joint", "circle"])
def test_solve_makes_the_bench_s_checks_too(by_hand, damage, said, method):
    damage(by_hand)

    assert said in " ".join(solve(by_hand, method=method).warnings)


def test_a_changed_file_is_noticed_by_its_checksum(original, tmp_path):
    folder = shutil.copytree(original[0], tmp_path / "run")
    rewrite(folder / "cap/30.0mm.s2p", np.copy)

    (warning,) = solve(folder).warnings

    assert warning.startswith("cap/30.0mm.s2p was changed")


def test_with_out_the_run_is_only_read(by_hand, tmp_path):
    before = sorted(by_hand.rglob("*")), sweeps_in(by_hand)

    solve(by_hand, out=tmp_path / "elsewhere")

    assert (sorted(by_hand.rglob("*")), sweeps_in(by_hand)) == before
    assert json.loads((tmp_path / "elsewhere/summary.json").read_text())


def test_a_hybrid_on_another_grid_is_interpolated_with_a_notice(original, by_hand):
    fine = vnactl.read_network(by_hand / "hybrid.s4p").interpolate(
        skrf.Frequency(1.5, 2, 77, "GHz"), kind="cubic"
    )
    (by_hand / "hybrid.s4p").unlink()

    result = solve(by_hand, {"hybrid": {"source": "file", "file": fine}})

    assert result.frequency_hz[0] >= 1.5e9
    assert "frequencies differ" in " ".join(result.outcome.notices)
    assert (
        np.abs(result.gamma_free - original[1].gamma_free[-len(result.gamma_free) :]).max() < 2e-3
    )


def test_networks_serve_in_place_of_a_folder(original, by_hand):
    networks = {file: vnactl.read_network(by_hand / file) for file in sweeps_in(by_hand)}

    result = solve(networks)

    assert np.allclose(result.efficiency, original[1].efficiency)
    assert result.simulated


def test_two_passes_alone_are_solved_with_an_earlier_run_s_bench(original, by_hand):
    shutil.rmtree(by_hand / "reference")
    (by_hand / "hybrid.s4p").unlink()

    result = solve(by_hand, {"hybrid": {"source": "run", "run": original[0]}})

    np.testing.assert_allclose(result.gamma_cap, original[1].gamma_cap, rtol=1e-12)


def test_wheeler_gives_eq_5_on_the_copper_monopole():
    case = shared("fullwave/a_copper")
    free, cap = (np.abs(vnactl.read_network(case / f"{n}.s1p").s[:, 0, 0]) for n in ("free", "cap"))

    result = vnactl.wheeler(case / "free.s1p", case / "cap.s1p")

    assert np.allclose(result.efficiency_power, (cap**2 - free**2) / (1 - free**2), atol=1e-12)
    assert result.folder is None
    assert not result.simulated


def series_antenna(resistance_ohm):
    band = skrf.Frequency(1, 2, 41, "GHz")
    impedance_ohm = resistance_ohm + 120j * (band.f / 1.5e9 - 1.5e9 / band.f)
    return skrf.Network(frequency=band, z=impedance_ohm.reshape(-1, 1, 1), z0=75)


def test_wheeler_takes_networks_in_any_impedance_and_de_embeds_the_feed():
    free, cap = series_antenna(40), series_antenna(10)
    cable = skrf.media.DefinedGammaZ0(free.frequency, z0=75, gamma=0.2 + 30j).line(0.3, "m")

    result = vnactl.wheeler(
        cable**free, [cable**cap], config={"antenna": {"feed": cable}}, formula="series"
    )

    assert np.allclose(result.efficiency, 0.75)


def test_magnitudes_alone_serve_the_power_formula_and_no_other(tmp_path):
    for name, level_db in (("free", -10), ("cap", -1)):
        rows = "".join(f"{hz},{level_db}\n" for hz in (1e9, 1.5e9, 2e9))
        (tmp_path / f"{name}.csv").write_text(f"Freq (Hz),S11 (dB)\n{rows}")
    files = tmp_path / "free.csv", tmp_path / "cap.csv"

    result = vnactl.wheeler(*files, formula="power")

    assert np.allclose(result.efficiency, (10**-0.1 - 0.1) / 0.9)
    assert result.outcome.notices
    with pytest.raises(vnactl.InputError, match="phase"):
        vnactl.wheeler(*files)


def test_wheeler_warns_when_the_cap_reading_equals_the_free_one():
    result = vnactl.wheeler(series_antenna(40), series_antenna(40), formula="power")

    assert "cap is not on" in result.warnings[0]


def test_a_sweep_that_the_run_did_not_save_is_named(original, tmp_path):
    folder = shutil.copytree(original[0], tmp_path / "run")
    shutil.copy(folder / "free/30.0mm.s2p", folder / "free/30.1mm.s2p")

    assert "free/30.1mm.s2p is not in journal.jsonl" in solve(folder).warnings[0]


def test_a_run_without_its_config_says_what_may_be_missing(original, tmp_path):
    folder = shutil.copytree(original[0], tmp_path / "run", ignore=lambda *_: ["run.yaml"])

    assert "lost its run.yaml" in solve(folder).warnings[0]


def test_a_misnamed_pass_is_pointed_out_in_the_refusal(by_hand):
    (by_hand / "cap").rename(by_hand / "shielded")

    with pytest.raises(vnactl.InputError, match=r"no sweeps in cap/.\nshielded/ is not a part"):
        solve(by_hand)


def test_results_kept_inside_the_run_are_not_taken_for_stray_sweeps(by_hand):
    solve(by_hand, out=by_hand / "second try")

    assert not solve(by_hand).outcome.notices


def test_wheeler_names_each_shield_for_its_file_and_refuses_a_bare_array():
    shields = [series_antenna(10), series_antenna(11)]
    shields[0].name, shields[1].name = "capsule", "Cap_90"

    result = vnactl.wheeler(series_antenna(40), shields, formula="power")

    assert result.outcome.shields == ("cap-capsule", "cap-90")
    with pytest.raises(vnactl.InputError, match="ndarray"):
        vnactl.wheeler(series_antenna(40), np.ones(41))


def test_wheeler_warns_when_the_files_are_the_wrong_way_round():
    free, cap = series_antenna(40), series_antenna(10)

    assert not vnactl.wheeler(free, cap).warnings
    assert "swapped" in vnactl.wheeler(cap, free).warnings[0]
