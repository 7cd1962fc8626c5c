"""A config that starts from the antenna: a sweep, targets and a cap for its bands, with comments.

A shipped config describes the bench. Its sections about the antenna are written anew, and the rest
are kept as they stand.
"""

import json
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass

import yaml

from vnactl.config import quantities as q
from vnactl.config.loader import load_setup
from vnactl.config.models import Setup
from vnactl.errors import InputError
from vnactl.solver.cavity_modes import (
    LEAST_ROOM,
    Band,
    Box,
    Cap,
    cap_modes,
    design_cap,
    mode_clearance,
    radian_length_mm,
    room_mm,
)
from vnactl.units import SPEED_OF_LIGHT_MM_S, format_band, format_frequency

_SPAN = (
    1 / 3
)  # On each side, which makes an octave. The loss fit learns from the resonance's flanks.
_LEAST_SPAN = 0.05
_POINTS = (201, 401, 801, 1601)  # Counts that even an HP 8753 takes.
_COARSEST_STEP = 0.0035  # Of the lowest frequency: a few points in a resonance 1 % wide.
_SMALL_KA = 0.3  # An antenna this small has a Q of 40 or more, and gets a step half as large.
_STEP_UNIT_HZ = 10e3  # A NanoVNA V2 tunes no finer.
_LOWEST_HZ, _HIGHEST_HZ = 10e6, 40e9
_USUAL_BOARD_MM = (50.0, 30.0, 8.0)
_UNWIELDY_MM = 500.0
_ON_A_MODE = 0.15  # Of the clearance wanted.
_STRETCHER_STEPS = 15  # As in the paper.
_COMMENT_COLUMN = 33


@dataclass(frozen=True)
class AnalyzerModel:
    """An analyzer whose range is known without asking it.

    Attributes:
        key: What `--analyzer` calls it.
        twin: Its name for `simulation.model`.
        good_to_hz: Above this it is too noisy for a trustworthy efficiency.
    """

    key: str
    name: str
    driver: str
    highest_hz: float
    twin: str | None = None
    good_to_hz: float = math.inf


# A driver's name stands for the first of its models that reaches the frequency.
MODELS = (
    AnalyzerModel("nanovna-h4", "NanoVNA-H4", "nanovna", 2.7e9, "H4", good_to_hz=1.5e9),
    AnalyzerModel("nanovna-h", "NanoVNA-H", "nanovna", 2.7e9, "H-2021", good_to_hz=1.5e9),
    AnalyzerModel("nanovna-f-v2", "NanoVNA-F V2", "nanovna", 3e9, "F-V2"),
    AnalyzerModel("sv4401a", "SV4401A", "nanovna", 4.4e9, "SV4401A"),
    AnalyzerModel("nanovna-f-v3", "NanoVNA-F V3", "nanovna", 6e9, "F-V3"),
    AnalyzerModel("sv6301a", "SV6301A", "nanovna", 6.3e9, "SV6301A"),
    AnalyzerModel("s-a-a-2", "NanoVNA V2", "nanovna-v2", 3e9, "V2"),
    AnalyzerModel("nanovna-v2-plus4", "NanoVNA V2 Plus4", "nanovna-v2", 4.4e9, "Plus4"),
    AnalyzerModel("litevna", "LiteVNA", "nanovna-v2", 6.3e9, "LiteVNA"),
    AnalyzerModel("librevna", "LibreVNA", "librevna", 6e9),
    AnalyzerModel("hp-8753-3ghz", "HP 8753", "hp-8753", 3e9),
    AnalyzerModel("hp-8753-6ghz", "HP 8753 with option 006", "hp-8753", 6e9),
)


@dataclass(frozen=True)
class Requirements:
    """What a user says of the antenna and the bench. What is `None` is chosen for them.

    Attributes:
        bands: Each frequency or band to report on.
        size: Of all that goes under the cap.
        analyzer: A driver's name, or a key of `MODELS`.
        cap: The inner size of a cap that they have.
        pigtail: A cable of unknown loss lies before the antenna.
    """

    bands: tuple[Band, ...]
    size: Box | None = None
    analyzer: str | None = None
    cap: Cap | None = None
    resource: str | None = None
    name: str | None = None
    pigtail: bool = False
    lossy_objects: bool = False

    @property
    def lowest_hz(self) -> float:
        """The lowest frequency of any band."""
        return min(start_hz for start_hz, _ in self.bands)

    @property
    def highest_hz(self) -> float:
        """The highest frequency of any band."""
        return max(stop_hz for _, stop_hz in self.bands)


@dataclass(frozen=True)
class Starter:
    """A config's text, what it comes to, and a sentence on each assumption and compromise."""

    text: str
    setup: Setup
    notes: tuple[str, ...]


def parse_band(given: str | float) -> Band:
    """Read `868 MHz`, `863-870 MHz` or `863 MHz to 870 MHz`, or raise `ValueError`."""
    low, *rest = re.split(r"(?<=[\dzZ])\s*(?:-|–|\.\.|to)\s*", str(given).strip(), maxsplit=1)
    high = rest[0] if rest else low
    unit = re.sub(r"^[\d.,\s]*", "", high) if rest and low[-1:].isdigit() else ""
    start_hz, stop_hz = sorted((q.FREQUENCY.parse(low + unit), q.FREQUENCY.parse(high)))
    if not _LOWEST_HZ <= start_hz <= stop_hz <= _HIGHEST_HZ:
        raise ValueError(
            f"{format_band(start_hz, stop_hz)} lies outside {format_band(_LOWEST_HZ, _HIGHEST_HZ)}"
            ", where a cap can be built. Check the unit"
        )
    return start_hz, stop_hz


def make_starter(shipped_text: str, wanted: Requirements) -> Starter:
    """Fit a shipped config to an antenna.

    Raises:
        InputError: The analyzer does not reach the frequency, the antenna does not fit in the cap,
            or the config is for a waveguide.
    """
    shipped = load_setup(yaml.safe_load(shipped_text))
    if shipped.wall is not None:
        raise InputError(
            "A sliding wall's waveguide is built for one band, so it cannot be fitted to yours.",
            remedy="Copy that config with no options and edit it, or start from `direct`.",
        )
    analyzer = wanted.analyzer or shipped.analyzer.driver
    model, notes = _choose_model(analyzer, wanted.highest_hz)
    size = wanted.size or _usual_size(wanted.lowest_hz)
    if wanted.size is None:
        notes.append(f"The antenna is taken to be {size}. If it is larger, give --antenna-size.")
    cap = wanted.cap or design_cap(size, wanted.bands)
    notes += _cap_notes(cap, size, wanted)
    stretcher, note = _stretcher(shipped, wanted.lowest_hz)
    notes += filter(None, [note])

    driver, direct = model.driver if model else analyzer, shipped.hybrid is None
    sections = {
        "antenna": _antenna(wanted, direct=direct),
        "cap": _cap(cap, size),
        "analyzer": _analyzer(driver, wanted.resource),
        "sweep": _sweep(wanted, size, driver, model),
        "report": _report(wanted),
    }
    kept = {key: text for key, text in _sections(shipped_text).items() if key not in sections}
    kept |= {"stretcher": stretcher} if stretcher else {}
    if wanted.pigtail and not direct and not (shipped.hybrid and shipped.hybrid.rim):
        notes.append("With a hybrid, hybrid.rim takes a pigtail out. Name its standards there.")
    kept["simulation"] = _simulation(wanted, shipped, model)
    title = f"An antenna for {_bands(wanted.bands)}. docs/config.md has every key."
    head = "\n".join(f"# {line}" for each in (title, *notes) for line in textwrap.wrap(each, 98))
    text = "\n\n".join([head, *sections.values(), *kept.values()]) + "\n"
    return Starter(text, load_setup(yaml.safe_load(text)), tuple(notes))


# The analyzer and its sweep.


def _choose_model(analyzer: str, top_hz: float) -> tuple[AnalyzerModel | None, list[str]]:
    """Return the model whose range the sweep must keep to, with a word on any that falls short."""
    family = [model for model in MODELS if analyzer in (model.key, model.driver)]
    if not family:
        return None, []
    needed_hz, frequency = (1 + _LEAST_SPAN) * top_hz, format_frequency(top_hz)
    able = [model for model in MODELS if model.highest_hz >= needed_hz]
    able_here = [model for model in family if model in able]
    if not able_here:
        best = max(family, key=lambda model: model.highest_hz)
        others = [*(model.key for model in able), "a bench analyzer that reaches it"]
        raise InputError(
            f"The {best.name} reaches only {format_frequency(best.highest_hz)}. An antenna for "
            f"{frequency} takes a sweep to {format_frequency(needed_hz, 3)} or more.",
            remedy=f"Choose another analyzer: {_listed(others, 'or')}.",
        )
    model, usual = able_here[0], family[0]
    if model is not usual:
        names = _listed([each.name for each in able_here], "or")
        return model, [
            f"The {usual.name} stops at {format_frequency(usual.highest_hz)}, so it cannot sweep "
            f"an antenna for {frequency}. This config needs the {names}."
        ]
    if top_hz > model.good_to_hz:
        return model, [
            f"Above {format_frequency(model.good_to_hz)} a NanoVNA-H or -H4 is too noisy for a "
            f"trustworthy efficiency. A NanoVNA-F V2, a V2 or a LiteVNA does far better."
        ]
    return model, []


def _listed(words: Sequence[str], conjunction: str) -> str:
    return f" {conjunction} ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _grid(wanted: Requirements, size: Box, model: AnalyzerModel | None) -> tuple[float, float, int]:
    """Return a sweep's start and stop in Hz, in round numbers, and its points."""
    stop_hz = (1 + _SPAN) * wanted.highest_hz
    for limit_hz in (model.highest_hz, model.good_to_hz) if model else ():
        if limit_hz >= (1 + _LEAST_SPAN) * wanted.highest_hz:
            stop_hz = min(stop_hz, limit_hz)
    start_hz = _round_down((1 - _SPAN) * wanted.lowest_hz, digits=2)
    ka = math.hypot(*astuple(size)) / 2 / radian_length_mm(wanted.lowest_hz)
    coarsest_hz = _COARSEST_STEP * wanted.lowest_hz / (2 if ka < _SMALL_KA else 1)
    fine = (n for n in _POINTS if (stop_hz - start_hz) / (n - 1) <= coarsest_hz)
    points = next(fine, _POINTS[-1])
    step_hz = _round_down((stop_hz - start_hz) / (points - 1), digits=3)
    return start_hz, start_hz + step_hz * (points - 1), points


def _round_down(frequency_hz: float, digits: int) -> float:
    unit_hz = max(10.0 ** (math.floor(math.log10(frequency_hz)) + 1 - digits), _STEP_UNIT_HZ)
    return unit_hz * math.floor(frequency_hz / unit_hz)


def _stretcher(shipped: Setup, lowest_hz: float) -> tuple[str, str]:
    """Return a section in place of a far too short stretcher's, and a word on its stroke.

    Either may be empty. A motor's travel is never lengthened, since it could meet its stop.
    """
    positions_mm = shipped.stretcher.positions_mm
    stroke_mm, wanted_mm = positions_mm[-1] - positions_mm[0], SPEED_OF_LIGHT_MM_S / lowest_hz / 4
    if shipped.hybrid is None or stroke_mm >= wanted_mm:
        return "", ""
    needs = (
        f"Half a circle at {format_frequency(lowest_hz)} takes a stretcher with a stroke of "
        f"{wanted_mm:.0f} mm"
    )
    if stroke_mm >= wanted_mm / 2 or shipped.stage.driver != "manual":
        return "", f"{needs}, but this config has {stroke_mm:g} mm. Give it all that yours has."
    step_mm = math.ceil(wanted_mm / _STRETCHER_STEPS)
    spacing = "positions: auto" if shipped.stretcher.is_auto else f"step: {step_mm} mm"
    section = f"stretcher: {{start: 0 mm, stop: {_STRETCHER_STEPS * step_mm} mm, {spacing}}}"
    return section, f"{needs}, which this config assumes. If yours has less, lower stretcher.stop."


# The cap.


def _usual_size(frequency_hz: float) -> Box:
    """Return a small board, made smaller where it would be over half a wavelength long."""
    scale = min(1.0, math.pi * radian_length_mm(frequency_hz) / _USUAL_BOARD_MM[0])
    return Box(*(float(math.ceil(scale * side_mm)) for side_mm in _USUAL_BOARD_MM))


def _cap_notes(cap: Cap, size: Box, wanted: Requirements) -> Iterator[str]:
    gap_mm, best_mm = room_mm(cap, size), radian_length_mm(wanted.lowest_hz)
    if gap_mm <= 0:
        raise InputError(
            f"An antenna of {size} does not fit in a cap of {cap}.",
            remedy="Check both sizes, or leave --cap-size out to have one chosen.",
        )
    if gap_mm < LEAST_ROOM * best_mm:
        yield (
            f"Compromise: the cap leaves {gap_mm:.0f} mm round the antenna, where {best_mm:.0f} mm "
            "is best. Walls so near can change its current, which no sweep shows. Check the result "
            f"once in a larger cap, such as {design_cap(size, wanted.bands)}."
        )
    elif gap_mm < 0.95 * best_mm and wanted.cap is None:
        yield (
            f"Compromise: the cap leaves {gap_mm:.0f} mm round the antenna, not the usual "
            f"{best_mm:.0f} mm, to keep its resonances away from {_bands(wanted.bands)}."
        )
    for band in wanted.bands:
        clearance, mode = mode_clearance(cap, band)
        if mode is None:
            continue
        remedy = "If the result is flagged, add a second cap of another size."
        if clearance < _ON_A_MODE:
            remedy = "Expect a flagged result there. " + (
                "Give that band a config and a cap of its own."
                if band[0] > 1.5 * wanted.lowest_hz
                else "Add a second cap of another size."
            )
        why = "" if wanted.cap else "One small enough to avoid that would crowd the antenna. "
        yield (
            f"Compromise: the cap resonates at {format_frequency(mode.frequency_hz, 4)}, "
            f"near {format_band(*band)}. {why}{remedy}"
        )
    if wanted.cap is None and max(astuple(cap)) > _UNWIELDY_MM:
        yield (
            "The cap is large because the wavelength is. To see what a smaller one costs, give "
            "its size with --cap-size."
        )


# The text.


def _sections(text: str) -> dict[str, str]:
    """Return each top-level section of a config, with its indented lines and comments."""
    found = re.finditer(r"^(\w+):.*(?:\n[ \t]+.*)*", text, re.MULTILINE)
    return {each[1]: each[0] for each in found}


def _line(text: str, comment: str) -> str:
    return f"{text:<{_COMMENT_COLUMN - 2}}  # {comment}"


def _option(text: str, comment: str, *, on: bool) -> str:
    return _line(f"  {'' if on else '# '}{text}", comment)


def _quoted(text: str) -> str:
    """Write a user's text so that YAML reads it back as it is."""
    plain = re.fullmatch(r"[\w/][\w ./+-]*\w", text) and yaml.safe_load(text) == text
    return text if plain else json.dumps(text, ensure_ascii=False)


def _bands(bands: Sequence[Band]) -> str:
    return _listed([format_band(*band) for band in bands], "and")


def _antenna(wanted: Requirements, *, direct: bool) -> str:
    name = wanted.name or f"{_bands(wanted.bands[:4])} antenna"
    pigtail = "Read the pigtail's open end first, which takes its loss out."
    lossy = "A battery, a lossy housing or a hand is under the cap too."
    return "\n".join(
        [
            "antenna:",
            f"  name: {_quoted(name)}",
            *[_option("standards: [open]", pigtail, on=wanted.pigtail)] * direct,
            _option("lossy_objects: true", lossy, on=wanted.lossy_objects),
        ]
    )


def _cap(cap: Cap, size: Box) -> str:
    # No cap's lowest mode has a wavelength under its smallest side.
    lowest = cap_modes(cap, 0, SPEED_OF_LIGHT_MM_S / min(astuple(cap)))[0]
    resonance = format_frequency(lowest.frequency_hz, 3)
    written = str(cap) if isinstance(cap, Box) else f"diameter {cap}".replace(" mm diameter", "")
    return "\n".join(
        [
            _line("cap:", f"A closed metal box round the antenna's {size}."),
            _line(f"  size: {written}", f"Inside; give your own. Its lowest mode is {resonance}."),
            _option("reseat: true", "Close it twice, and count the difference.", on=False),
        ]
    )


def _analyzer(driver: str, resource: str | None) -> str:
    serial, visa = "COM3 or /dev/ttyACM0", "TCPIP0::<address>::5025::SOCKET"
    example = {"auto": f"{visa}, or COM3 for a NanoVNA", "librevna": visa.replace("5025", "19542")}
    hint = serial if driver.startswith("nanovna") else example.get(driver, visa)
    about = {
        "auto": "Asks the instrument what it is.",
        "nanovna": "nanovna-v2 for a V2, V2 Plus4 or LiteVNA.",
    }.get(driver)
    lines = ["analyzer:", _line(f"  driver: {driver}", about) if about else f"  driver: {driver}"]
    if driver != "simulated":
        address = f"  resource: {_quoted(resource)}" if resource else ""
        lines.append(address or _line("  resource:", f"Such as {hint}"))
    reuse = (
        "# The next antenna needs no standards, if you name an earlier run's folder:\n"
        "# calibration: {source: run, run: runs/first}"
    )
    return "\n\n".join(["\n".join(lines), *[reuse] * driver.startswith("nanovna")])


def _sweep(wanted: Requirements, size: Box, driver: str, model: AnalyzerModel | None) -> str:
    start_hz, stop_hz, points = _grid(wanted, size, model)
    why = "Wide, since the formula learns from the resonance's flanks."
    lines = [
        _line("sweep:", why),
        f"  start: {start_hz / 1e6:.10g} MHz",
        f"  stop: {stop_hz / 1e6:.10g} MHz",
        f"  points: {points}",
    ]
    if driver.startswith("nanovna"):
        return "\n".join([*lines, "  averages: 2"])
    return "\n".join(
        [
            *lines,
            "  # Calibrate the analyzer over this sweep first. Lower the stop if it ends sooner.",
        ]
    )


def _report(wanted: Requirements) -> str:
    targets = (
        q.FREQUENCY.write(start_hz)
        if start_hz == stop_hz
        else f"{{start: {q.FREQUENCY.write(start_hz)}, stop: {q.FREQUENCY.write(stop_hz)}}}"
        for start_hz, stop_hz in wanted.bands
    )
    limit = _option("minimum: 50 %", "Gives each target a verdict.", on=False)
    return f"report:\n  targets: [{', '.join(targets)}]\n{limit}"


def _simulation(wanted: Requirements, shipped: Setup, model: AnalyzerModel | None) -> str:
    lines = [_line("simulation:", "Used by --simulate and --practice alone."), "  antenna:"]
    for start_hz, stop_hz in wanted.bands:
        centre_hz = (start_hz + stop_hz) / 2
        width = min(max(4, math.ceil(150 * (stop_hz - start_hz) / centre_hz)), 60)
        frequency = format_frequency(centre_hz, 10)
        lines.append(f"    - {{frequency: {frequency}, efficiency: 70 %, bandwidth: {width} %}}")
    if model and model.twin:
        lines.append(f"  model: {model.twin}")
    own = shipped.simulation
    lines += [f"  {key}: {getattr(own, key):g}" for key in own.model_fields_set & {"ports"}]
    return "\n".join(lines)
