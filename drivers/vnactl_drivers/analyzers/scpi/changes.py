"""What was changed on the analyzer, and how to change it back."""

from vnactl_drivers.analyzers.scpi.conversation import Conversation


class Changes:
    """Each way back is noted before its change is sent, and outlives a lost link."""

    def __init__(self, scpi: Conversation) -> None:
        self._scpi = scpi
        self._ways_back: dict[str, tuple[str, ...]] = {}

    def __bool__(self) -> bool:
        return bool(self._ways_back)

    def __contains__(self, what: str) -> bool:
        return what in self._ways_back

    def note(self, what: str, *way_back: str) -> None:
        """Note the commands that restore `what`. The first note stands."""
        self._ways_back.setdefault(what, way_back)

    def set(self, header: str, value: object, *, usual: object = None) -> None:
        """Change a setting. If it cannot be asked for, it goes back to `usual`, or else stays."""
        found = self._scpi.try_ask(f"{header}?")
        if found is not None or usual is not None:
            self.note(header, f"{header} {_unsigned(found) if found else usual}")
        if found is None or not _same(found, str(value)):
            self._scpi.command(f"{header} {value}")

    def try_set(self, header: str, value: object) -> bool:
        """Change a setting if this model has it, and say whether it does."""
        if (found := self._scpi.try_ask(f"{header}?")) is None:
            return False
        self.note(header, f"{header} {_unsigned(found)}")
        return _same(found, str(value)) or self._scpi.try_command(f"{header} {value}")

    def undo(self) -> None:
        """Restore everything, last change first. A refusal does not stop the rest."""
        for what, way_back in reversed(list(self._ways_back.items())):
            for command in way_back:
                self._scpi.try_command(command)
            del self._ways_back[what]

    def forget(self) -> None:
        """Give up on an analyzer that is gone."""
        self._ways_back.clear()


def _unsigned(reply: str) -> str:
    """Turn an answer such as `+1` or `REAL,+64` into the form that the manuals give a command."""
    return reply.removeprefix("+").replace(",+", ",")


def _same(found: str, wanted: str) -> bool:
    try:
        return float(found) == float(wanted)
    except ValueError:
        return _unsigned(found).upper() == wanted.upper()
