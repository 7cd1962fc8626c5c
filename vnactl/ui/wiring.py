"""The wiring diagram: the wiring that stands, its layout, and its drawing in characters."""

from collections.abc import Callable
from dataclasses import dataclass

from rich.cells import cell_len
from rich.text import Text

from vnactl.bench import Answer, Connector, Prompt, Wiring

_WORDS = {
    "analyzer": "analyzer port {}",
    "hybrid": "hybrid port {}",
    "stretcher": "line stretcher",
    "antenna": "antenna",
    "standard": "{} standard",
    "rim": "standard {}",
    "load": "load {}",
}
HYBRID_PORTS = ("1", "2", "3", "4")
CHANGED = "bold cyan"
_WIRES = {True: "════", False: "────"}
_GLYPHS = {
    "0": "### #.# #.# #.# ###", "1": ".#. ##. .#. .#. ###", "2": "### ..# ### #.. ###",
    "3": "### ..# ### ..# ###", "4": "#.# #.# ### ..# ..#", "5": "### #.. ### ..# ###",
    "6": "### #.. ### #.# ###", "7": "### ..# ..# ..# ..#", "8": "### #.# ### #.# ###",
    "9": "### #.# ### ..# ###", ".": ". . . . #", "-": ".. .. ## .. ..",
}  # fmt: skip


class WiringState:
    """Remembers the wiring that the operator last confirmed."""

    def __init__(self) -> None:
        self.wiring: Wiring | None = None  # None: unknown.
        self.prompt = Prompt("")  # The latest.

    def answered(self, answer: Answer) -> str | None:
        """Note the answer to `prompt`. For an alert, return the line to keep on record."""
        prompt = self.prompt
        if prompt.wiring:  # A connection that was broken off may be half made.
            self.wiring = prompt.wiring if answer == Answer.CONTINUE else None
        if not prompt.alert:
            return None
        chosen = next(choice.label for choice in prompt.choices if choice.answer == answer)
        return f"{prompt.instruction} Chosen: {chosen}."


@dataclass(frozen=True)
class End:
    """One end of a connection, as drawn."""

    symbol: str  # The connector's part, or "shielded" for an antenna under a cap.
    name: str
    text: str


@dataclass(frozen=True)
class DrawnConnection:
    """Two ends. At the hybrid, `near` is its port, and `far` is None if that port is bare."""

    near: End
    far: End | None
    changed: bool = False  # The operator has something to do here.


@dataclass(frozen=True)
class Diagram:
    """What to draw: the hybrid's four ports, if in use, and the connections away from it."""

    ports: tuple[DrawnConnection, ...]
    others: tuple[DrawnConnection, ...]

    @property
    def connections(self) -> list[tuple[End, End, bool]]:
        """Each connection's two ends, and whether it changed."""
        both = (*self.ports, *self.others)
        return [(each.near, each.far, each.changed) for each in both if each.far]


def arrange(wiring: Wiring, before: Wiring | None = None) -> Diagram:
    """Lay `wiring` out, and mark what differs from `before`."""
    kept = {frozenset(joint) for joint in before.joints} if before else set()
    cap_changed = before is not None and before.shield != wiring.shield
    ports: dict[str, DrawnConnection] = {}
    others = []
    for joint in wiring.joints:
        at_antenna = any(connector.part == "antenna" for connector in joint)
        changed = frozenset(joint) not in kept or (at_antenna and cap_changed)
        ends = [_end(connector, wiring.shield) for connector in joint]
        ends.sort(key=lambda end: end.symbol != "analyzer")
        on_hybrid = {
            near.name: DrawnConnection(near, far, changed)
            for near, far in (ends, ends[::-1])
            if near.symbol == "hybrid" and near.name in HYBRID_PORTS
        }
        ports |= on_hybrid
        if not on_hybrid:
            others.append(DrawnConnection(ends[0], ends[1], changed))
    bare = {
        name: DrawnConnection(_end(Connector("hybrid", name), None), None) for name in HYBRID_PORTS
    }
    return Diagram(tuple((bare | ports).values()) if ports else (), tuple(others))


def port_label(port: End) -> str:
    """Shorten a hybrid port's caption for the inside of the hybrid's own box."""
    return port.text.removeprefix("hybrid ").removeprefix("port ")


def _end(connector: Connector, shield: str | None) -> End:
    text = connector.caption or _WORDS[connector.part].format(connector.name).strip()
    if connector.part != "antenna":
        return End(connector.part, connector.name, text.removeprefix("the "))
    if shield is None:
        return End("antenna", "", f"{text}, in free space")
    return End("shielded", shield, f"{text}, cap on ({shield})" if shield else f"{text}, cap on")


def numerals(number: str) -> list[str]:
    """Draw `number` five rows high."""
    glyphs = [_GLYPHS[character].split() for character in number if character in _GLYPHS]
    rows = (".".join(row) for row in zip(*glyphs, strict=True))
    return [row.replace("#", "██").replace(".", "  ") for row in rows]


def draw(diagram: Diagram, width: int, clean: Callable[[str], str]) -> list[Text]:
    """Draw the wiring, with a double line for each connection to make.

    Args:
        diagram: What to draw.
        width: In characters. If the hybrid's box needs more, the connections are listed instead.
        clean: Is applied to all text.
    """
    if diagram.ports:
        box = _hybrid(diagram.ports, clean)
        if max(line.cell_len for line in box) <= width:
            return box + _list(Diagram((), diagram.others), clean)
    return _list(diagram, clean)


def _list(diagram: Diagram, clean: Callable[[str], str]) -> list[Text]:
    column = max((cell_len(clean(near.text)) for near, _, _ in diagram.connections), default=0)
    return [
        Text(
            _right(clean(near.text), column) + clean(f" {_WIRES[changed]} {far.text}"),
            CHANGED if changed else "",
        )
        for near, far, changed in diagram.connections
    ]


def _hybrid(ports: tuple[DrawnConnection, ...], clean: Callable[[str], str]) -> list[Text]:
    labels = [clean(port_label(port.near)) for port in ports]
    outside = [
        clean(f"{p.far.text} {_WIRES[p.changed]}" if n < 2 else f"{_WIRES[p.changed]} {p.far.text}")
        if p.far
        else ""
        for n, p in enumerate(ports)
    ]
    styles = [CHANGED if port.changed else "" for port in ports]
    margin = max(cell_len(text) for text in outside[:2])
    inner = max(10, *(cell_len(labels[n] + labels[n + 2]) + 5 for n in (0, 1)))

    def row(left: int, right: int) -> Text:
        return Text.assemble(
            (_right(outside[left], margin), styles[left]),
            clean("┤ "),
            (labels[left], styles[left]),
            (_right(labels[right], inner - 2 - cell_len(labels[left])), styles[right]),
            clean(" ├"),
            (outside[right], styles[right]),
        )

    top, middle, bottom = (
        Text(" " * margin + clean(line))
        for line in (f"┌{'─' * inner}┐", f"│{'hybrid':^{inner}}│", f"└{'─' * inner}┘")
    )
    return [top, row(0, 2), middle, row(1, 3), bottom]


def _right(text: str, width: int) -> str:
    return " " * (width - cell_len(text)) + text
