"""Split a Touchstone file at its option line and keywords."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from vnactl.files.networks.numbers import is_number
from vnactl.files.networks.origin import CHECK_FILE, MEND_LINE, SAVE_AGAIN, Origin, quote
from vnactl.files.networks.touchstone.options import (
    WRITE_OPTIONS,
    Options,
    is_option_line,
    read_options,
)

_KEYWORDS = {
    "version",
    "number of ports",
    "two port data order",
    "number of frequencies",
    "number of noise frequencies",
    "reference",
    "matrix format",
    "mixed mode order",
    "network data",
    "noise data",
    "end",
}
_MOST_MARKS = 10_000
_COMMENT = re.compile(r"![^\n]*")
_INFORMATION = re.compile(r"\[begin information\].*?(\[end information\]|\Z)", re.I | re.DOTALL)
_FILLED_LINE = re.compile(r"\S[^\n]*")


@dataclass(frozen=True)
class Section:
    """The text that follows a keyword or the option line, and the line that it starts on."""

    text: str
    line: int

    def line_at(self, offset: int) -> int:
        """Return the number of the file's line that holds an offset into the text."""
        return self.line + self.text.count("\n", 0, offset)


@dataclass(frozen=True)
class Sections:
    """A file without its comments. Keywords are in lower case, with spaces for hyphens."""

    options: Options
    keywords: dict[str, Section]
    data: Section


def split_sections(text: str, origin: Origin) -> Sections:
    """Find the options, the keywords and the network data."""
    # Comments and options are mostly on top, so the bulk of the text need not be searched.
    bulk = text.find("\n", max(text.rfind("!"), text.rfind("#"), 0)) + 1 or len(text)
    head, options = _take_options(_COMMENT.sub(" ", text[:bulk]), origin)
    bare = text.replace(text[:bulk], head, 1)
    if "[" in bare:
        bare = _INFORMATION.sub(lambda block: "\n" * block[0].count("\n"), bare)
    marks = list(_marks(bare, "[", origin))
    ends = [*(start for start, _, _ in marks), len(bare)]
    opening = Section(bare[: ends[0]], 1)
    keywords: dict[str, Section] = {}
    for (start, _, line), end in zip(marks, ends[1:], strict=True):
        written, bracket, rest = bare[start + 1 : end].partition("]")
        name = " ".join(re.split(r"[\s_-]+", written[:80].strip().lower()))
        if not bracket or name not in _KEYWORDS or name in keywords:
            fault = "repeated" if name in keywords else "unknown"
            raise origin.error(f"the keyword {quote(written)} is {fault}.", MEND_LINE, line=line)
        keywords[name] = Section(rest, line)
    if not keywords:
        return Sections(options, keywords, _without_titles(opening, origin))
    if "network data" not in keywords:
        raise origin.error("it has keywords, but no [Network Data].", SAVE_AGAIN)
    for outside in (_without_titles(opening, origin), keywords.get("end", Section("", 0))):
        if stray := _FILLED_LINE.search(outside.text):
            line = outside.line_at(stray.start())
            raise origin.error(
                f"{quote(stray[0])} is outside [Network Data].", MEND_LINE, line=line
            )
    return Sections(options, keywords, keywords["network data"])


def _marks(text: str, sign: str, origin: Origin) -> Iterator[tuple[int, int, int]]:
    """Yield the offset of `sign`, the line's end and its number, for lines that start with it."""
    line, end = 1, 0
    for _ in range(_MOST_MARKS):
        start = text.find(sign, end)
        if start < 0:
            return
        line += text.count("\n", end, start)
        end = text.find("\n", start)
        end = len(text) if end < 0 else end
        if not text[text.rfind("\n", 0, start) + 1 : start].strip():
            yield start, end, line
    raise origin.error(f"more lines hold {sign!r} than the limit of {_MOST_MARKS:,}.", CHECK_FILE)


def _take_options(text: str, origin: Origin) -> tuple[str, Options]:
    """Read the option line, and blank it and any remarks that start with `#`."""
    marks = list(_marks(text, "#", origin))
    if not marks:
        cause = "it has no option line, so its unit and format are unknown."
        raise origin.error(cause, f"Add one above the data. {WRITE_OPTIONS}")
    candidates = [(text[start + 1 : end], line) for start, end, line in marks]
    first, *others = [pair for pair in candidates if is_option_line(pair[0])] or candidates[:1]
    options = read_options(*first, origin)
    for other, line in others:
        if read_options(other, line, origin) != options:
            cause = f"this option line contradicts the one on line {first[1]}."
            raise origin.error(cause, "Keep one sweep and one option line in a file.", line=line)
    for remark, line in candidates:
        if line > first[1] and not is_option_line(remark):
            origin.note("lines that start with '#' are skipped as remarks.", line=line)
            break
    starts = [0, *(end for _, end, _ in marks)]
    ends = [*(start for start, _, _ in marks), len(text)]
    return "".join(text[start:end] for start, end in zip(starts, ends, strict=True)), options


def _without_titles(section: Section, origin: Origin) -> Section:
    """Skip titles and column labels above the data that lack their `!`."""
    start = len(section.text)
    for count, filled in enumerate(_FILLED_LINE.finditer(section.text)):
        words = re.split(r"[\s,;]+", filled[0][:200].strip())
        is_title = filled[0][0].isalpha() and not is_number(words[0])
        if not is_title or 2 * sum(map(is_number, words)) > len(words) or count > _MOST_MARKS:
            start = filled.start()
            break
    title = _FILLED_LINE.search(section.text, 0, start)
    if title is None:
        return section
    notice = f"the text above the data, from {quote(title[0])}, is skipped."
    origin.note(notice, line=section.line_at(title.start()))
    return Section(section.text[start:], section.line_at(start))
