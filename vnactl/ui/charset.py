"""Text made safe for whatever the output can encode."""

import unicodedata

_STAND_INS = {
    "Γ": "Gamma", "Σ": "Sigma", "Δ": "Delta", "Ω": "ohm", "µ": "u", "μ": "u", "°": " deg",
    "±": "+/-", "×": "x", "−": "-", "–": "-", "—": "-", "…": "...", "→": "->", "≈": "~",
    "≤": "<=", "≥": ">=", "‘": "'", "’": "'", "“": '"', "”": '"',
    "─": "-", "═": "=", "│": "|", "┌": "+", "┐": "+", "└": "+", "┘": "+", "┤": "+", "├": "+",
    "█": "#", "░": ".",
}  # fmt: skip


def printable(text: str, encoding: str) -> str:
    """Spell out what `encoding` lacks, and control codes, which a terminal would obey."""
    return "".join(_printable(character, encoding) for character in text)


def _printable(character: str, encoding: str) -> str:
    if character == "\n":
        return character
    if unicodedata.category(character) != "Cc":
        try:
            character.encode(encoding)
        except UnicodeError:
            pass
        else:
            return character
    return _STAND_INS.get(character) or character.encode("unicode_escape").decode()
