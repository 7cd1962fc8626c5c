"""The G-code that the simulated GRBL understands, and the errors that it gives for the rest."""

import re
from dataclasses import dataclass, field

AXES = "XYZ"
_WORD = re.compile(r"([A-Z])([-+]?(?:\d+\.?\d*|\.\d+))?")
_G_CODES = {0, 1, 4, 10, 17, 20, 21, 53, 54, 90, 91, 94}


class Refusal(Exception):
    """GRBL answers `error:` and this number."""


@dataclass
class Block:
    """One line of G-code."""

    codes: set[float] = field(default_factory=set)
    words: dict[str, float] = field(default_factory=dict)


def parse(line: str) -> Block:
    """Split a line, already in capitals and without spaces, into G codes and other words."""
    block, at = Block(), 0
    while at < len(line):
        word = _WORD.match(line, at)
        if word is None:
            raise Refusal(1)
        if word[2] is None:
            raise Refusal(2)
        letter, value, at = word[1], float(word[2]), word.end()
        if letter == "G" and value in _G_CODES:
            block.codes.add(value)
        elif letter in AXES + "FLNPS":
            block.words[letter] = value
        else:
            raise Refusal(20)
    return block


@dataclass
class Modes:
    """What one line leaves in force for the next. A reset clears it."""

    rapid: bool = True
    inches: bool = False
    relative: bool = False
    feed_mm_min: float = 0.0

    def update(self, block: Block) -> None:
        """Take over the modes that `block` sets."""
        for name, on, off in (("rapid", 0, 1), ("inches", 20, 21), ("relative", 91, 90)):
            if block.codes & {on, off}:
                setattr(self, name, on in block.codes)
        if "F" in block.words:
            self.feed_mm_min = self.to_mm(block.words["F"])

    def to_mm(self, value: float) -> float:
        """Convert from the unit in force."""
        return value * 25.4 if self.inches else value

    def report(self) -> str:
        """Return the answer to `$G`."""
        return (
            f"[GC:G{1 - self.rapid} G54 G17 G{21 - self.inches} G{90 + self.relative} "
            f"G94 M5 M9 T0 F{self.feed_mm_min:.0f} S0]"
        )
