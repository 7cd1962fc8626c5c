"""The file being read, as refusals and notices name it."""

from dataclasses import dataclass, field

from vnactl.errors import InputError

CHECK_FILE = "Check that this is the file you meant."
EXPORT_AT_50 = "Export the data referred to 50 Ω."
MEND_LINE = "Mend that line, or save the file again."
SAVE_AGAIN = "Save or copy the file again."

_QUOTE_LENGTH = 40


@dataclass
class Origin:
    """A file's or network's name, and what was gathered while reading it."""

    name: str
    notices: list[str] = field(default_factory=list)
    comments: str = ""  # Those that it opens with.

    def error(self, cause: str, remedy: str, *, line: int | None = None) -> InputError:
        """Return the refusal to raise."""
        return InputError(self._placed(cause, line), remedy=remedy)

    def note(self, notice: str, *, line: int | None = None) -> None:
        """Keep something that the user should hear, once."""
        if (placed := self._placed(notice, line)) not in self.notices:
            self.notices.append(placed)

    def _placed(self, message: str, line: int | None) -> str:
        return f"{self.name}: {message}" if line is None else f"{self.name}, line {line}: {message}"


def quote(text: str) -> str:
    """Show a piece of a file in a message, short and harmless to a terminal."""
    text = text.strip()
    return repr(text if len(text) <= _QUOTE_LENGTH else text[:_QUOTE_LENGTH] + "...")


def listing(names: list[str], most: int = 4) -> str:
    """Join the first few names, and count the rest."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
