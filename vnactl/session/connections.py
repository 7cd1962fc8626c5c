"""Each way of wiring the bench, in words and as data."""

from dataclasses import dataclass, replace

from vnactl.analysis.assemble import idle_loads
from vnactl.bench import Connector, Prompt, Wiring
from vnactl.config.models import CapSection, HybridSection, Setup
from vnactl.files.run_layout import ATTENUATED

Joint = tuple[Connector, Connector]

WAVEGUIDE = "sliding wall"  # Its label as a shield. No cap's name can hold a space.
_MARK_LOADS = "Mark two loads A and B. Each is measured first, then ends an idle hybrid port."
_WITH_CABLES = "Measure the hybrid with the cables and adapters that will stay on it."
_KEEP_CABLES = "Once a cable is joined, do not move, bend or loosen it."
_CLOSE_THE_CAP = (
    "Centre it, and leave no gap: press it onto the ground plane all round, or close it as a box "
    "round a board that touches no wall."
)
_KEEP_ANTENNA = "Do not disconnect or bend the antenna, and do not move the cables."


@dataclass(frozen=True)
class Connection:
    """What the operator sets up for one sweep or one pass."""

    instruction: str
    wiring: Wiring
    notes: tuple[str, ...] = ()
    caution: str = ""

    def prompt(self, before: Wiring | None, opening: tuple[str, ...] = ()) -> Prompt:
        """Return the prompt. It lists the joints that differ from `before`, or all of them."""
        kept = before.joints if before else ()
        new = [joint for joint in self.wiring.joints if joint not in kept]
        lines = [f"{_sentence_case(one.caption)} to {other.caption}." for one, other in new]
        instruction = self.instruction
        if len(new) > 1 and self.whole_bench:
            # A cap goes on a bench that is wired already, and that must not be disturbed.
            verb = "Wire" if self.wiring.shield is None else "Check"
            instruction = f"{verb} the whole bench. {instruction}"
        one_end = len(self.wiring.joints) == 1 or (self.whole_bench and len(new) == 1)
        if one_end and self.wiring.shield is None:
            lines = []  # The instruction says it all.
        if new and len(new) < len(self.wiring.joints):
            lines.append("The other connections stay as they are.")
        return Prompt(instruction, (*lines, *self.notes, *opening), self.caution, self.wiring)

    @property
    def whole_bench(self) -> bool:
        """Whether the analyzer, the hybrid and the stretcher are all joined."""
        return {"hybrid", "stretcher"} <= {end.part for pair in self.wiring.joints for end in pair}


class Connections:
    """The connections of one setup, with the hybrid's ports under their printed labels."""

    def __init__(self, setup: Setup, *, attenuated: bool = False) -> None:
        self._setup = setup
        self._hybrid = setup.hybrid or HybridSection()
        feed = ", by its feed cable" if setup.antenna.feed else ""
        feed = ", by the pigtail" if setup.antenna.standards else feed
        self.antenna = Connector("antenna", caption=f"{setup.antenna.name}{feed}")
        if attenuated:
            self.antenna = Connector("antenna", ATTENUATED, f"attenuator and {setup.antenna.name}")

    def calibration(self, standard: str) -> Connection:
        """A standard of the calibration on the host."""
        if standard == "thru":
            joint = (_analyzer(1), _analyzer(2))
            return Connection(
                "Calibrate: join the two cables with the thru.",
                Wiring((joint,)),
                caution="From now on, do not change the analyzer's cables.",
            )
        return Connection(
            f"Calibrate: put the {standard} on the end of port 1's cable.",
            Wiring(((_analyzer(1), standard_end(standard)),)),
        )

    def calibration_check(self) -> Connection:
        """The short, to see whether a calibration from before still holds."""
        return Connection(
            "Check the calibration: put the short on the end of port 1's cable.",
            Wiring(((_analyzer(1), standard_end("short")),)),
            ("Use the same cable and adapters as when it was calibrated.",),
        )

    def in_antenna_place(self, name: str) -> Connection:
        """A low-loss reflection at the far end of the pigtail."""
        how = {
            "open": "Leave its far end open: unplug the antenna, or do not solder it on yet.",
            "short": "Short its far end, with a shorting cap or a bridge of solder or foil.",
        }.get(name.casefold(), f"Put the standard “{name}” on its far end, in the antenna's place.")
        return Connection(
            f"Connect the pigtail to analyzer port 1. {how}",
            Wiring(((_analyzer(1), Connector("rim", name, f"the pigtail, ending in “{name}”")),)),
            ("Lay it as it will lie for the antenna, with its end clear of hands and metal.",),
            "From now on, leave the pigtail on the analyzer, and do not bend it.",
        )

    def idle_load(self, name: str) -> Connection:
        """A load for the hybrid's idle ports, read on its own."""
        return Connection(
            f"Put 50 Ω load {name} on analyzer port 1.",
            Wiring(((_analyzer(1), _load(name)),)),
            (_MARK_LOADS,) if name == "A" else (),
        )

    def four_port(self) -> Connection:
        """All of the hybrid's ports at once."""
        joints = tuple((_analyzer(port), self._port(port)) for port in (1, 2, 3, 4))
        return Connection(
            "Connect all four ports of the hybrid to the analyzer.",
            Wiring(joints),
            (_WITH_CABLES,),
            "From now on, do not move or bend the hybrid's own cables.",
        )

    def pair(self, driven: int, receiving: int, *, first: bool) -> Connection:
        """Two of the hybrid's ports, with loads on the others."""
        ends = {driven: _analyzer(1), receiving: _analyzer(2)}
        joints = [(end, self._port(port)) for port, end in ends.items()]
        joints += [(_load(name), self._port(port)) for port, name in idle_loads(*ends).items()]
        return Connection(
            f"Connect the analyzer to hybrid ports {self.label(driven)} and "
            f"{self.label(receiving)}, and loads to the other two.",
            Wiring(tuple(joints)),
            (_WITH_CABLES,) if first else (),
            "Do not move or bend the hybrid's own cables.",
        )

    def reference(self) -> Connection:
        """The stretcher on the analyzer."""
        adapter = (
            "Use the adapter that the config describes. It is taken off the readings."
            if self._hybrid.adapter
            else "If this takes an adapter, note its loss and delay for hybrid.adapter."
        )
        return Connection(
            "Connect the line stretcher, with its pad and short, to analyzer port 1.",
            Wiring(((_analyzer(1), _STRETCHER),)),
            (adapter,),
            "Leave the pad and the short on the stretcher for the whole session.",
        )

    def on_port_4(self, end: Connector) -> Connection:
        """The whole bench, with a standard in the antenna's place."""
        return Connection(
            f"Put {end.caption} on hybrid port {self.label(4)}.",
            Wiring(self._bench(end)),
            self._adapter_off(),
            _KEEP_CABLES,
        )

    def free(self, *, direct: bool) -> Connection:
        """The antenna with no cap."""
        port = "analyzer port 1" if direct else f"hybrid port {self.label(4)}"
        port = "the pigtail's far end" if self._setup.antenna.standards else port
        connection = Connection(
            f"Connect the antenna to {port}, in free space.",
            Wiring(self._antenna(direct)),
            (
                *(() if direct else self._adapter_off()),
                "No cap. Keep hands, tools and metal two wavelengths or more from the antenna.",
            ),
            "The antenna stays connected from now on." if direct else _KEEP_CABLES,
        )
        return self._for_reference_wire(connection, port)

    def _for_reference_wire(self, free: Connection, port: str) -> Connection:
        """In a verification, say what the antenna is."""
        section = self._setup.verification
        if section is None:
            return free
        if self.antenna.name == ATTENUATED:
            attenuator = f"the {section.attenuator_db:g} dB attenuator"
            instruction = f"Take the cap off, and put {attenuator} between {port} and the wire."
            return replace(free, instruction=instruction)
        what = f"It is {section.wire}, upright in the middle of the cap's ground plane."
        instruction = f"Connect the reference wire to {port}, in free space."
        return replace(free, instruction=instruction, notes=(what, *free.notes))

    def capped(self, cap: CapSection, *, direct: bool, again: bool = False) -> Connection:
        """The antenna under a cap, or under the same cap seated anew."""
        name = f"the cap “{cap.name}”" if cap.name else "the cap"
        size = f" ({cap.size})" if cap.size else ""
        return Connection(
            f"Lift {name} off, and seat it again."
            if again
            else f"Put {name}{size} over the antenna.",
            Wiring(self._antenna(direct), cap.name or ""),
            (_CLOSE_THE_CAP,),
            _KEEP_ANTENNA,
        )

    def in_waveguide(self, *, direct: bool) -> Connection:
        """The antenna in the waveguide with the sliding wall."""
        return Connection(
            "Close the waveguide with the sliding wall over the antenna.",
            Wiring(self._antenna(direct), WAVEGUIDE),
            ("It must touch the ground plane all round, and the wall must be free to slide.",),
            _KEEP_ANTENNA,
        )

    def label(self, port: int) -> str:
        """Return what is printed at one of the paper's ports."""
        labels = {int(number): label for number, label in self._hybrid.ports.items()}
        return f"“{labels[port]}”" if labels else str(port)

    def _port(self, port: int) -> Connector:
        return Connector("hybrid", str(port), f"hybrid port {self.label(port)}")

    def _antenna(self, direct: bool) -> tuple[Joint, ...]:
        return ((_analyzer(1), self.antenna),) if direct else self._bench(self.antenna)

    def _bench(self, fourth: Connector) -> tuple[Joint, ...]:
        ends = (_analyzer(1), _analyzer(2), _STRETCHER, fourth)
        return tuple((end, self._port(port)) for port, end in enumerate(ends, 1))

    def _adapter_off(self) -> tuple[str, ...]:
        return ("The reference pass's adapter stays off.",) if self._hybrid.adapter else ()


def standard_end(name: str) -> Connector:
    """A short, open or load of a kit."""
    return Connector("standard", name, f"the {name}")


def rim_end(name: str) -> Connector:
    """An offset short or open: a low-loss reflection."""
    return Connector("rim", name, f"the standard “{name}”")


_STRETCHER = Connector("stretcher", caption="the line stretcher")


def _analyzer(port: int) -> Connector:
    return Connector("analyzer", str(port), f"analyzer port {port}")


def _load(name: str) -> Connector:
    return Connector("load", name, f"load {name}")


def _sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]
