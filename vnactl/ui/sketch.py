"""Pictures made of characters: the wiring diagram, and numerals that read from across a bench."""

from collections.abc import Callable

from rich.cells import cell_len
from rich.text import Text

from vnactl.ui.layout import Layout, Link, port_label

CHANGED = "bold cyan"
_WIRES = {True: "════", False: "────"}
_GLYPHS = {
    "0": "### #.# #.# #.# ###", "1": ".#. ##. .#. .#. ###", "2": "### ..# ### #.. ###",
    "3": "### ..# ### ..# ###", "4": "#.# #.# ### ..# ..#", "5": "### #.. ### ..# ###",
    "6": "### #.. ### #.# ###", "7": "### ..# ..# ..# ..#", "8": "### #.# ### #.# ###",
    "9": "### #.# ### ..# ###", ".": ". . . . #", "-": ".. .. ## .. ..",
}  # fmt: skip


def numerals(number: str) -> list[str]:
    """Draw `number` five rows high."""
    glyphs = [_GLYPHS[character].split() for character in number if character in _GLYPHS]
    rows = (".".join(row) for row in zip(*glyphs, strict=True))
    return [row.replace("#", "██").replace(".", "  ") for row in rows]


def diagram(layout: Layout, width: int, clean: Callable[[str], str]) -> list[Text]:
    """Draw the wiring, with a double line for each joint to make. `clean` is applied to all text.

    Where the hybrid's box would be wider than `width`, the joints are listed instead.
    """
    if layout.ports:
        box = _hybrid(layout.ports, clean)
        if max(line.cell_len for line in box) <= width:
            return box + _list(Layout((), layout.others), clean)
    return _list(layout, clean)


def _list(layout: Layout, clean: Callable[[str], str]) -> list[Text]:
    column = max((cell_len(clean(near.text)) for near, _, _ in layout.joints), default=0)
    return [
        Text(
            _right(clean(near.text), column) + clean(f" {_WIRES[changed]} {far.text}"),
            CHANGED if changed else "",
        )
        for near, far, changed in layout.joints
    ]


def _hybrid(ports: tuple[Link, ...], clean: Callable[[str], str]) -> list[Text]:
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
