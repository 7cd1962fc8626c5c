import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from vnactl import InputError
from vnactl.config.loader import as_data, load_setup, overlay
from vnactl.config.shipped import shipped_config, shipped_names
from vnactl.solver.cavity_modes import Box, Cylinder


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "c.yaml").write_bytes(text.encode(encoding))
        return load_setup(tmp_path / "c.yaml")

    return from_text


@pytest.mark.parametrize(
    "text", ["1.5 GHz", "1500MHz", "1.5e9", "1,5 ghz", "1500000000", "1.5E+6 kHz"]
)
def test_a_frequency_may_be_written_in_many_ways(load, text):
    assert load(f"sweep:\n  start: {text}").sweep.start_hz == 1.5e9


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_windows_editor_s_encodings_keep_the_name(load, encoding):
    assert load("antenna:\r\n  name: Ü 90°\r\n", encoding).antenna.name == "Ü 90°"


@pytest.mark.parametrize(("name", "encoding"), [("Диполь", "cp1251"), ("アンテナ", "cp932")])
def test_another_code_page_is_refused_unless_it_is_only_in_a_comment(load, name, encoding):
    assert load(f"# {name}\nsweep: {{points: 3}}", encoding).sweep.points == 3
    with pytest.raises(InputError, match=r"(?s)line 2.*Save the file as UTF-8"):
        load(f"antenna:\n  name: {name}", encoding)


def test_fixed_words_may_have_any_case_and_spaces_may_be_no_break(load):
    setup = load("hybrid:\n\u00a0\u00a0source:\u00a0Standards\nstage: {driver: GRBL}")

    assert (setup.hybrid.source, setup.stage.driver) == ("standards", "grbl")


@pytest.mark.parametrize("name", ["no", "016", "1e3", "12:30", "2026-01-01"])
def test_yaml_s_guesses_do_not_change_text(load, name):
    assert load(f"antenna:\n  name: {name}").antenna.name == name


def test_a_leading_zero_is_not_octal(load):
    assert load("sweep: {points: 016}").sweep.points == 16


@pytest.mark.parametrize(
    ("text", "cap"),
    [("15 x 15 x 7.5 cm", Box(150, 150, 75)), ("Ø120mm × 60mm", Cylinder(120, 60))],
)
def test_a_cap_is_a_box_or_a_cylinder(load, text, cap):
    assert load(f"cap:\n  size: {text}").caps[0].size == cap


def test_paths_are_relative_to_the_config(load, tmp_path):
    assert (
        load(r"antenna: {feed: parts\cable.s2p}").antenna.feed.file == tmp_path / "parts/cable.s2p"
    )


def test_anchors_and_merges_work(load):
    setup = load("stage: &motor {driver: grbl, speed: 2 mm/s}\nwall_stage: {<<: *motor, axis: Y}")

    assert (setup.wall_stage.speed_mm_s, setup.wall_stage.axis) == (2, "Y")


LAUGHS = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("sweep:\n  stop: 2 GHz\n  pionts: 3", r"line 3: sweep.pionts .* Did you mean points\?"),
        ("sweep:\npoints: 3", r"line 2: points .* sweep.points\? Check the indentation"),
        ("cap:\n  sise: 1 x 1 x 1 mm", r"line 2: cap.sise .* size\?"),
        ("sweep:\n  points: 3\n  points: 5", "line 3: sweep.points is repeated; .* line 2"),
        ("sweep:\n  start: 1500", "line 2: sweep.start: the unit of 1500 is in doubt"),
        ("stretcher: {step: 5}", "unit of 5 is in doubt"),
        ("sweep:\n  start: 1,500 MHz", "decimals or thousands"),
        ("sweep: {start: 1 mm}", "not a unit that fits"),
        ("sweep: {start: 1,5 GHz}", "comma"),
        ("sweep: {start: 2 GHz, stop: 1 GHz}", "start is not below stop"),
        ("sweep: {points: 1000000000}", "200001"),
        ("sweep: {start: .nan}", "not a number"),
        ("stretcher: {step: 1e-9 mm}", "over 1000 positions"),
        ("stretcher: {positions: [0 mm, 5 mm]}", "fewer than the 3"),
        ("hybrid: {}\nstage: {limits: [0 mm, 50 mm]}", "leave the stage's limits"),
        ("hybrid: {source: file}", "file is missing"),
        ("hybrid: {source: guess}", "'measure'.*it is 'guess'"),
        ("hybrid: {rim: [../up, b, c]}", "names a folder"),
        ("uncertainty: {noise: -1}", "greater than or equal to 0"),
        ('antenna: {name: "a\\e[31m"}', "control character"),
        ("sweep: 5", "should be a section"),
        ("sweep:\n\tpoints: 3", r"(?s)line 2.*not a tab"),
        ("a: !!python/object/apply:os.getcwd []", "tag .* is not allowed"),
        ("a: 1\n---\nb: 2", "second document"),
        ("a: &a [*a]", "names nothing"),
        ("- a", "holds no settings"),
        ("# nothing", "holds no settings"),
        pytest.param("a: " + "[" * 50_000, "nests over", id="deep"),
        pytest.param(LAUGHS, "behind aliases", id="aliases"),
        pytest.param("#" * 300_000, "262,144", id="large"),
    ],
)
def test_a_bad_config_is_refused_with_its_place_and_cause(load, text, said):
    with pytest.raises(InputError, match=said) as refusal:
        load(text)

    assert "c.yaml" in refusal.value.cause
    assert refusal.value.remedy


def test_a_missing_config_lists_the_shipped_ones():
    with pytest.raises(InputError, match=r"(?s)papre.*paper"):
        load_setup("papre")


@pytest.mark.parametrize("name", shipped_names())
def test_a_config_written_out_in_full_reads_back_the_same(load, name):
    setup = load_setup(name)

    assert load(yaml.safe_dump(as_data(setup, defaults=True))).model_dump() == setup.model_dump()


def test_an_overlay_changes_only_what_it_sets():
    base = load_setup({"antenna": {"name": "dipole"}, "uncertainty": {"match": 0.02}})
    changes = load_setup({"antenna": {"feed": {"loss": "1 dB"}}, "uncertainty": {"noise": 0}})

    merged = overlay(base, changes)

    assert (merged.antenna.name, merged.antenna.feed.loss_db) == ("dipole", 1)
    assert (merged.errors.match, merged.errors.noise) == (0.02, 0)


PAPER = shipped_config("paper").read_text(encoding="utf-8")
SCRAPS = st.text("{}[]:,-&*!|>'\"%@`#?<\n\t 0159.ex", max_size=6) | st.text(max_size=3)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.integers(0, len(PAPER)), st.integers(0, 9), SCRAPS), max_size=3))
def test_a_mangled_config_gives_a_setup_that_can_be_saved_or_a_refusal(tmp_path_factory, edits):
    text = PAPER
    for at, cut, scrap in edits:
        text = text[:at] + scrap + text[at + cut :]
    path = tmp_path_factory.getbasetemp() / "mangled.yaml"
    path.write_text(text, encoding="utf-8")

    try:
        setup = load_setup(path)
    except InputError:
        return
    assert load_setup(as_data(setup)) == setup


@pytest.mark.parametrize(
    "text",
    [
        r'antenna: {"\e[2J": 1}',
        r'{"\e": 1, "\e": 2}',
        r'antenna: {feed: "c:\\data\e.s2p"}',
        r'antenna: {feed: "\ud800"}',
        "stretcher: {step: " + "9" * 5000 + "}",
    ],
    ids=lambda text: text[:30],
)
def test_a_refusal_quotes_no_control_code_and_no_endless_value(tmp_path, text):
    (tmp_path / "c.yaml").write_text(text)

    with pytest.raises(InputError) as refusal:
        load_setup(tmp_path / "c.yaml")

    assert refusal.value.cause.isprintable()
    assert len(refusal.value.cause) < 500
