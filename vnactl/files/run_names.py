"""The names of a run folder's parts (format 1)."""

import re
import shlex
from collections.abc import Iterable
from pathlib import Path

MANIFEST = "run.yaml"
REQUEST = "starting.yaml"  # Stands in for it until the instruments have answered.
JOURNAL = "journal.jsonl"
OVERRULED = "overruled.txt"
TRUTH = "truth.csv"
HYBRID = "hybrid.s4p"
RECEIVER = "receiver_match.s1p"
RESULTS = "results"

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
RESEAT = "reseat-"  # Before a shield's name.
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


def parts_of(files: Iterable[str]) -> tuple[str, ...]:
    """Return the top folders and files that `files` lie in, by their usual names."""
    return tuple(dict.fromkeys(file.partition("/")[0].casefold() for file in files))


def resume_command(folder: Path) -> str:
    """Return the command that goes on with a run, fit to paste into a shell."""
    name = folder.as_posix()
    if re.search(r'["$`!\\]', name):
        name = shlex.quote(name)
    elif not re.fullmatch(r"[\w./:+-]+", name):
        name = f'"{name}"'
    return f"vnactl resume {name}"
