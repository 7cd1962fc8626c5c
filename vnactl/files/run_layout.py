"""The names of a run folder's parts (format 1), and finding them in a folder filled by hand."""

import itertools
import os
import re
import shlex
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from vnactl.errors import InputError
from vnactl.files.atomic import WINDOWS_DEVICE, require_valid_name
from vnactl.files.network import is_network_file
from vnactl.limits import MAX_POSITIONS

MANIFEST = "run.yaml"
REQUEST = "starting.yaml"  # Stands in for it until the instruments have answered.
LOT = "lot.yaml"  # Takes the manifest's place in a lot's folder.
JOURNAL = "journal.jsonl"
OVERRULED = "overruled.txt"
TRUTH = "truth.csv"
HYBRID = "hybrid.s4p"
RECEIVER = "receiver_match.s1p"
CALIBRATION_CHECK = "calibration-check.s1p"  # The short, corrected by a reused calibration.
RESULTS = "results"

ATTENUATED = "attenuated"  # Of a verification. It holds `direct/` or passes, as a run does.
CALIBRATION = "calibration"
DIRECT = "direct"
INPUTS = "inputs"
PAIRS = "pairs"
RAW = "raw"
REFERENCE = "reference"
RETAKEN = "retaken"
RIM = "rim"
STANDARDS = "standards"

FREE = "free"
CAP = "cap"
RESEAT = "reseat-"  # Before a cap's name.
STANDARD_NAMES = ("short", "open", "load")
STANDARD_PASSES = tuple(f"{STANDARDS}/{name}" for name in STANDARD_NAMES)

PORTS_LEGEND = "Ports: 1 source, 2 receiver, 3 stretcher, 4 antenna"
PAIRS_MARK = "assembled from pairs"  # In a 4-port's comments.
SIMULATED_MARK = "SIMULATED by vnactl"  # Opens a sweep's first comment.


def position_name(position_mm: float, digits: int = 2) -> str:
    """Return a name such as `05.0mm`, with as many decimals as it takes to be exact."""
    whole, decimals = f"{position_mm:.3f}".split(".")
    return f"{whole.zfill(digits)}.{decimals.rstrip('0') or '0'}mm"


def cap_name(label: str | None) -> str:
    """Return the name of the state under a cap."""
    return f"{CAP}-{label}" if label else CAP


def wall_name(position_mm: float) -> str:
    """Return the name of the state with the sliding wall at `position_mm`."""
    return cap_name(f"wall-{position_name(position_mm, digits=3)}")


def pair_name(driven: int, receiving: int, *, one_path: bool) -> str:
    """Return the file of one connection of the hybrid, named as `vnactl assemble` reads it."""
    name = f"s{receiving}{driven}" if one_path else f"p{driven}{receiving}"
    return f"{PAIRS}/{name}.s2p"


def idle_load_name(load: str) -> str:
    """Return the file that holds an idle port's load."""
    return f"{PAIRS}/load-{load}.s1p"


def calibration_name(standard: str, ports: int) -> str:
    """Return the file of one raw sweep of a calibration on the host."""
    return f"{CALIBRATION}/{standard}.s{ports}p"


def standard_name(name: str) -> str:
    """Return the file of a low-loss reflection that stands in the antenna's place."""
    return f"{DIRECT}/standard-{name}.s1p"


def parts_of(files: Iterable[str]) -> tuple[str, ...]:
    """Return the top folders and files that `files` lie in, by their usual names."""
    return tuple(dict.fromkeys(file.partition("/")[0].casefold() for file in files))


def safe_name(text: str, taken: Iterable[str] = ()) -> str:
    """Turn a user's text, such as a sample's name, into a name for a folder or a file's stem.

    The name is valid on Windows, macOS and Linux, is not hidden, and needs no quotes in a shell.
    Letters and digits of any script are kept, with `.`, `+` and `-`; other runs become `_`.

    Args:
        text: Any text. Keep it elsewhere too: it cannot be had back from the name.
        taken: Names in use beside it. A number is added to tell it from these, in any case.
    """
    letters = (
        letter if unicodedata.category(letter)[0] in "LMN" or letter in ".+-" else "_"
        for letter in unicodedata.normalize("NFKC", text)
    )
    name = re.sub("_+", "_", "".join(letters)).lstrip("._-")[:_LONGEST_NAME].rstrip("._")
    name = WINDOWS_DEVICE.sub(r"\g<0>_", name) or "unnamed"
    used = {_folded(other) for other in taken}
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    return next(free for free in itertools.chain([name], numbered) if _folded(free) not in used)


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).upper().casefold()


def resume_command(folder: Path) -> str:
    """Return the command that goes on with a run, fit to paste into a shell."""
    name = folder.as_posix()
    if re.search(r'["$`!\\]', name):
        name = shlex.quote(name)
    elif not re.fullmatch(r"[\w./:+-]+", name):
        name = f'"{name}"'
    return f"vnactl resume {name}"


_POSITION = re.compile(r"((?:^|(?<=[\s_=]))-)?(\d+(?:[.,p]\d+)?)[\s_]*(mm|cm)(?![a-z])", re.I)
_STATE = re.compile(
    r"(reseat[-_ ])?(?:(free)(?:[-_ ]?space)?|(cap)(?:(?:[-_ ]+|(?=\d))(.+))?)", re.I
)
_STANDARD = re.compile(r"standard[-_ ]+(.+)", re.I)
_TOUCHSTONE = re.compile(r"\.(s\d+p|ts)", re.I)
_NOT_FOR_SOLVING = (
    ATTENUATED,
    CALIBRATION,
    INPUTS,
    PAIRS,
    RAW,
    RESULTS,
    RETAKEN,
)
_HOLDS_SWEEPS = {DIRECT, REFERENCE, RIM, STANDARDS, *_NOT_FOR_SOLVING} - {RESULTS}
_RESULT = re.compile(r"gamma_(free|cap).*\.s1p")
_LONGEST_NAME = 48  # Characters. Windows allows a whole path only 260.
_DEPTH = 2  # As in rim/short/.


@dataclass
class Layout:
    """Which file holds which sweep. Files are relative to the folder, with `/`.

    Attributes:
        passes: By a pass's usual name, such as "rim/short": its file for each position in mm.
        direct: The file of each state's direct reading.
        direct_standards: By name, the file of each low-loss reflection in the antenna's place.
        notices: A sentence for each thing that looks like data and is not used.
    """

    hybrid: str | None = None
    passes: dict[str, dict[float, str]] = field(default_factory=dict)
    direct: dict[str, str] = field(default_factory=dict)
    direct_standards: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)

    def within(self, folder: str) -> list[str]:
        """Return the names of the passes in `rim` or `standards`."""
        return [name for name in self.passes if name.startswith(f"{folder}/")]


def files_in(folder: Path, depth: int = _DEPTH) -> Iterator[str]:
    """Yield the network files that may belong to the run in `folder`."""
    try:
        entries = sorted(os.scandir(folder), key=lambda entry: entry.name)
    except OSError as error:
        raise InputError(
            f"Cannot read the folder {folder}: {error.strerror}.",
            remedy="Name a run folder, such as one that `vnactl run` made.",
        ) from None
    for entry in entries:
        aside = depth == _DEPTH and entry.name.casefold() in _NOT_FOR_SOLVING
        if not entry.is_dir():
            yield from [entry.name] if is_network_file(entry.name) else []
        elif depth and not aside and not entry.name.startswith((".", "__")):
            yield from (f"{entry.name}/{name}" for name in files_in(Path(entry), depth - 1))


def find_layout(files: Iterable[str]) -> Layout:
    """Sort `files`, as `files_in` yields them, into the parts of a run.

    Raises:
        InputError: Two files hold the same sweep, or a name in a pass gives no single position.
    """
    layout = Layout()
    unused: dict[str, None] = {}
    for file in files:
        path = PurePosixPath(file)
        folder = path.parent.as_posix()
        if folder == "." and path.stem.casefold() == "hybrid":
            _require_first(layout.hybrid, file, "the hybrid")
            layout.hybrid = file
        elif folder.casefold() == DIRECT and (state := state_name(path.stem)):
            _require_first(layout.direct.get(state), file, f"the direct reading of {state}")
            layout.direct[state] = file
        elif folder.casefold() == DIRECT and (standard := _STANDARD.fullmatch(path.stem.strip())):
            earlier = layout.direct_standards.get(standard[1])
            _require_first(earlier, file, f"the standard {standard[1]}")
            layout.direct_standards[standard[1]] = file
        elif name := _pass_name(path.parent.parts):
            _add_to_pass(layout, name, path)
        elif file in (RECEIVER, CALIBRATION_CHECK) or _RESULT.fullmatch(path.name):
            continue
        elif _TOUCHSTONE.fullmatch(path.suffix):
            unused[file if folder.casefold() in (".", DIRECT) else f"{folder}/"] = None
    layout.notices += [f"{name} is not a part of a run, and was not used." for name in unused]
    return layout


def require_outside_runs(out: Path, run: Path | None = None) -> None:
    """Refuse to write where `run`, or any run with a journal, looks for its sweeps."""
    require_valid_name(out)
    place = Path(os.path.realpath(out))
    own = run and Path(os.path.realpath(run))
    for part in (place, *place.parents):
        if part.name.casefold() not in _HOLDS_SWEEPS and not state_name(part.name):
            continue
        if part.parent == own or (part.parent / JOURNAL).exists():
            raise InputError(
                f"{out} lies where the run {part.parent} keeps its sweeps.",
                remedy="Name another folder with --out.",
            )


def state_name(text: str) -> str | None:
    """Return the usual name of the antenna's state that `text` names, if it names one."""
    found = _STATE.fullmatch(text.strip())
    if not found:
        return None
    again, free, _, label = found.groups()
    if free:
        return None if again else FREE
    return (RESEAT if again else "") + cap_name(label)


def _pass_name(parts: tuple[str, ...]) -> str | None:
    if not parts:
        return None
    first, *rest = (part.casefold() for part in parts)
    if not rest:
        return first if first == REFERENCE else state_name(parts[0])
    if first == RIM and len(rest) == 1:
        return f"{first}/{parts[1]}"
    standard = "load" if rest == ["match"] else "/".join(rest)
    if first == STANDARDS and standard in STANDARD_NAMES:
        return f"{first}/{standard}"
    return None


def _add_to_pass(layout: Layout, name: str, path: PurePosixPath) -> None:
    found = _POSITION.findall(path.stem)
    if not found and not _TOUCHSTONE.fullmatch(path.suffix):
        layout.notices.append(f"{path} has no position in its name, and was not used.")
        return
    if len(found) != 1:
        raise InputError(
            f"The name of {path} gives {'more than one' if found else 'no'} position.",
            remedy="Name it for the stretcher's position with its unit, such as 05.0mm.",
        )
    sign, digits, unit = found[0]
    scale = 10 if unit.casefold() == "cm" else 1
    position_mm = round(float(sign + re.sub("[,pP]", ".", digits)) * scale, 3)
    files = layout.passes.setdefault(name, {})
    _require_first(files.get(position_mm), str(path), f"{name} at {position_mm:g} mm")
    files[position_mm] = str(path)
    if len(files) > MAX_POSITIONS:
        raise InputError(
            f"{path.parent}/ holds over {MAX_POSITIONS} positions.", remedy="Keep fewer."
        )


def _require_first(earlier: str | None, file: str, what: str) -> None:
    if earlier is not None:
        raise InputError(
            f"Both {earlier} and {file} hold {what}.", remedy="Move one of them out of the folder."
        )
