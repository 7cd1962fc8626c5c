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

    def set(self, header: str, value: object) -> None:
        """Change a setting that every model of the family has."""
        self._set(header, value, self._scpi.ask(f"{header}?"))

    def try_set(self, header: str, value: object) -> bool:
        """Change a setting if this model has it, and say whether it does."""
        found = self._scpi.try_ask(f"{header}?")
        if found is not None:
            self._set(header, value, found)
        return found is not None

    def undo(self) -> None:
        """Restore everything, last change first. A refusal does not stop the rest."""
        for what, way_back in reversed(list(self._ways_back.items())):
            for command in way_back:
                self._scpi.try_command(command)
            del self._ways_back[what]

    def forget(self) -> None:
        """Give up on an analyzer that is gone."""
        self._ways_back.clear()

    def _set(self, header: str, value: object, found: str) -> None:
        self.note(header, f"{header} {found}")
        if not _same(found, str(value)):
            self._scpi.command(f"{header} {value}")


def _same(found: str, wanted: str) -> bool:
    try:
        return float(found) == float(wanted)
    except ValueError:
        return found.upper() == wanted.upper()
