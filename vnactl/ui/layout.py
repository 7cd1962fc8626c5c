"""A wiring arranged for drawing, in the terminal or on the page."""

from dataclasses import dataclass

from vnactl.bench import Connector, Wiring

_WORDS = {
    "analyzer": "analyzer port {}",
    "hybrid": "hybrid port {}",
    "stretcher": "line stretcher",
    "antenna": "antenna",
    "standard": "{} standard",
    "rim": "rim standard {}",
    "load": "load {}",
}
HYBRID_PORTS = ("1", "2", "3", "4")


@dataclass(frozen=True)
class End:
    """One end of a joint, as drawn."""

    symbol: str  # The connector's part, or "shielded" for an antenna under a shield.
    name: str
    text: str


@dataclass(frozen=True)
class Link:
    """A joint. Round the hybrid, `near` is the hybrid's port, and `far` is None if that is bare."""

    near: End
    far: End | None
    changed: bool = False  # The operator has something to do here.


@dataclass(frozen=True)
class Layout:
    """What to draw: the hybrid's four ports, if it is in use, and the joints away from it."""

    ports: tuple[Link, ...]
    others: tuple[Link, ...]

    @property
    def joints(self) -> list[tuple[End, End, bool]]:
        """Each joint's two ends, and whether it changed."""
        links = (*self.ports, *self.others)
        return [(link.near, link.far, link.changed) for link in links if link.far]


def arrange(wiring: Wiring, before: Wiring | None = None) -> Layout:
    """Lay `wiring` out, and mark what differs from `before`."""
    kept = {frozenset(joint) for joint in before.joints} if before else set()
    reshielded = before is not None and before.shield != wiring.shield
    ports: dict[str, Link] = {}
    others = []
    for joint in wiring.joints:
        at_antenna = any(connector.part == "antenna" for connector in joint)
        changed = frozenset(joint) not in kept or (at_antenna and reshielded)
        ends = [_end(connector, wiring.shield) for connector in joint]
        ends.sort(key=lambda end: end.symbol != "analyzer")
        on_hybrid = {
            near.name: Link(near, far, changed)
            for near, far in (ends, ends[::-1])
            if near.symbol == "hybrid" and near.name in HYBRID_PORTS
        }
        ports |= on_hybrid
        if not on_hybrid:
            others.append(Link(ends[0], ends[1], changed))
    bare = {name: Link(_end(Connector("hybrid", name), None), None) for name in HYBRID_PORTS}
    return Layout(tuple((bare | ports).values()) if ports else (), tuple(others))


def port_label(port: End) -> str:
    """Shorten a hybrid port's caption for the inside of the hybrid's own box."""
    return port.text.removeprefix("hybrid ").removeprefix("port ")


def _end(connector: Connector, shield: str | None) -> End:
    text = connector.caption or _WORDS[connector.part].format(connector.name).strip()
    if connector.part != "antenna":
        return End(connector.part, connector.name, text.removeprefix("the "))
    if shield is None:
        return End("antenna", "", f"{text}, in free space")
    return End("shielded", shield, f"{text}, shielded ({shield})" if shield else f"{text}, cap on")
