"""What was changed on the analyzer, and how to change it back."""

from vnactl_drivers.analyzers.scpi.conversation import Conversation


class Changes:
    """Each way back is noted before its change is sent, and outlives a lost link."""

    def __init__(self, scpi: Conversation) -> None:
        self._scpi = scpi
        self._ways_back: dict[str, tuple[str, ...]] = {}
        self._cosmetic: dict[str, bool] = {}
        self._refused: list[str] = []

    def __bool__(self) -> bool:
        return bool(self._ways_back)

    def __contains__(self, what: str) -> bool:
        return what in self._ways_back

    def note(self, what: str, *way_back: str, cosmetic: bool = False) -> None:
        """Note the commands that restore `what`. The first note stands.

        A `cosmetic` change, such as a selection or a trace of our own, spoils no later
        measurement, so its way back may be refused.
        """
        self._ways_back.setdefault(what, way_back)
        self._cosmetic.setdefault(what, cosmetic)

    def set(self, header: str, value: object, *, usual: object = None) -> None:
        """Change a setting. If it cannot be asked for, it goes back to `usual`, or else stays."""
        found = self._scpi.try_ask(f"{header}?")
        if found is not None and _same(found, str(value)):
            return
        if found is not None or usual is not None:
            self.note(header, f"{header} {_unsigned(found) if found else usual}")
        self._scpi.command(f"{header} {value}")

    def try_set(self, header: str, value: object) -> bool:
        """Change a setting if this model has it, and say whether it does."""
        found = self._scpi.try_ask(f"{header}?")
        if found is None or _same(found, str(value)):
            return found is not None
        self.note(header, f"{header} {_unsigned(found)}")
        taken = self._scpi.try_command(f"{header} {value}")
        self._cosmetic[header] = not taken
        return taken

    def undo(self) -> None:
        """Restore everything, last change first. A refusal does not stop the rest."""
        send = self._scpi.try_command
        for what, way_back in reversed(list(self._ways_back.items())):
            for command in way_back:
                # Twice, as the first error may have been in the queue already.
                if not (send(command) or self._cosmetic[what] or send(command)):
                    self._refused.append(command)
            del self._ways_back[what]

    def give_up(self) -> list[str]:
        """Forget everything, and return the commands that were refused or never sent."""
        unsent = [command for way in reversed(self._ways_back.values()) for command in way]
        owed = [command.replace("{ch}", self._scpi.channel) for command in self._refused + unsent]
        self._ways_back, self._cosmetic, self._refused = {}, {}, []
        return owed


def _unsigned(reply: str) -> str:
    """Turn an answer such as `+1` or `REAL,+64` into the form that the manuals give a command."""
    return reply.removeprefix("+").replace(",+", ",")


def _same(found: str, wanted: str) -> bool:
    try:
        return float(found) == float(wanted)
    except ValueError:
        return _unsigned(found).upper() == wanted.upper()
