"""Open and decode users' text files, and name the place in one that a message is about."""

import codecs
import io
import re
import stat
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from vnactl.errors import InputError
from vnactl.limits import MAX_FILE_BYTES, MAX_POINTS

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_BINARY_KINDS = {
    **{
        bytes([0x80, protocol]): "a Python pickle, which is never loaded"
        for protocol in range(2, 6)
    },
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}
# The oldest pickle protocol is printable: it names a module and a class, then stores them.
_TEXT_PICKLE = re.compile(rb"\(*[dl]?(p0\n)?\(*c[\w.]+\n[\w.]+\n[pq(]|\([dl]p0\n")
# Tab, line ends and form feed are text; other control codes are not.
_CONTROL_CODES = [chr(code) for code in (*range(9), *range(14, 32))]
_SAVE_AS_TEXT = "Save or export it again as plain text."


def read_text(path: Path, *, max_bytes: int) -> str:
    """Return a file's text with `\\n` line ends, whatever editor or instrument wrote it.

    Raises:
        InputError: It is missing, not a regular file, larger than `max_bytes`, or not text.
    """
    raw = _read_bytes(path, max_bytes)
    _refuse_known_binary(path, raw)
    raw = _narrow(path, raw).removesuffix(b"\x00")  # One NUL ends a string; more mean lost data.
    if b"\x1a" in raw[-3:]:  # Ctrl-Z ended DOS files.
        raw = raw.rstrip(b"\r\n").rstrip(b"\x1a")
    text = _decode(raw).replace("\ufeff", "")
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(text, final=True)
    _refuse_control_codes(path, text)
    return text


def is_code_page(path: Path) -> bool:
    """Whether `read_text` has to guess the encoding of a file that it has read."""
    try:
        _narrow(path, path.read_bytes()).decode()
    except UnicodeDecodeError:
        return True
    return False


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, not a file.", remedy="Name a file inside it.")
        if not stat.S_ISREG(status.st_mode):  # Opening a pipe or a device could wait for ever.
            raise InputError(f"{path} is not a regular file.", remedy="Save its text to a file.")
        if status.st_size > max_bytes:
            raise InputError(
                f"{path} holds {status.st_size:,} bytes; the limit is {max_bytes:,}.",
                remedy="Check that this is the file you meant.",
            )
        with path.open("rb") as file:
            return file.read(status.st_size)
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{path} does not exist.", remedy="Check its name and folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be read: {reason}.",
            remedy="Check its name and permissions, and close any program that holds it.",
        ) from None


def _refuse_known_binary(path: Path, raw: bytes) -> None:
    if _TEXT_PICKLE.match(raw[:256]):
        raise InputError(f"{path} is a Python pickle, which is never loaded.", remedy=_SAVE_AS_TEXT)
    for signature, kind in _BINARY_KINDS.items():
        if raw.startswith(signature):
            raise InputError(f"{path} is not text but {kind}.", remedy=_SAVE_AS_TEXT)


def _narrow(path: Path, raw: bytes) -> bytes:
    """Turn UTF-16 and UTF-32 into UTF-8, and leave all else alone."""
    encoding = _wide_encoding(raw)
    if encoding is None:
        return raw
    try:
        return raw.decode(encoding).encode()
    except UnicodeError:
        raise InputError(
            f"{path} starts as {encoding.upper()} text, but is cut short or damaged.",
            remedy="Copy it again, or save it as UTF-8.",
        ) from None


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # With no mark, the zero bytes of mostly Latin text give away the width and the byte order.
    lanes = [raw[lane:4096:4] for lane in range(4)]
    zeros = "".join("0" if 2 * lane.count(0) > len(lane) else "x" for lane in lanes)
    layouts = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
    return layouts.get(zeros)


def _refuse_control_codes(path: Path, text: str) -> None:
    found = [offset for code in _CONTROL_CODES if (offset := text.find(code)) >= 0]
    if found:
        line, code = text.count("\n", 0, min(found)) + 1, ord(text[min(found)])
        raise InputError(
            f"{path}, line {line}: this is binary data, not text (byte {code:#04x}).",
            remedy=_SAVE_AS_TEXT,
        )


def _decode(raw: bytes) -> str:
    # Legacy code pages cannot be told apart, but all agree on digits, signs and keywords.
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")


CHECK_FILE = "Check that this is the file you meant."
EXPORT_AT_50 = "Export the data referred to 50 Ω."
MEND_LINE = "Mend that line, or save the file again."
SAVE_AGAIN = "Save or copy the file again."

_QUOTE_LENGTH = 40
_COMMENTS_LENGTH = 2**13


@dataclass
class Origin:
    """A file's or network's name, and what was gathered while reading it."""

    name: str
    notices: list[str] = field(default_factory=list)
    comments: str = ""  # Those above its data.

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


def natural_order(name: str) -> list[tuple[int, str]]:
    """Sort `cap-90` before `cap-120`."""
    parts = re.findall(r"(\d{1,18})|(\D+)", name.casefold())
    return [(int(digits or -1), text) for digits, text in parts]


def listing(names: list[str], most: int = 4) -> str:
    """Join the first few names, and count the rest."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


MAX_LINES = 10 * MAX_POINTS
MAX_NUMBERS = 50 * MAX_POINTS
MAX_LINE_LENGTH = 100_000

# What word processors and web pages put in the place of spaces and minus signs.
_LOOKALIKES = {
    **dict.fromkeys("\x0b\x0c\xa0\u2007\u2009\u202f\u3000", " "),
    **dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-"),
    "\u200b": "",
}
_BLOCK_HEADER = re.compile(r"(?:\s{0,80}BEGIN[ \t]*\n)?\s{0,80}(#(\d)(\d{0,9}))")
_OPENING_FENCE = re.compile(r"\s{0,80}```\w*")


def read_contents(path: Path, origin: Origin) -> str:
    """Return a data file's text without what its transport left on it, and note its comments.

    Every line keeps its number.

    Raises:
        InputError: As for `read_text`; or it is empty, cut short or past a limit.
    """
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    _require_limits(text, origin)
    for lookalike, plain in _LOOKALIKES.items():
        if lookalike in text:
            text = text.replace(lookalike, plain)
    text = _without_block_header(_without_fence(text), origin)
    if not text or text.isspace():
        raise origin.error("the file is empty.", SAVE_AGAIN)
    head = (line.strip() for line in text[:_COMMENTS_LENGTH].split("\n"))
    opening = takewhile(lambda line: not line[:1].isdigit(), head)
    origin.comments = "\n".join(line[1:].strip() for line in opening if line.startswith("!"))
    return text


def line_at(text: str, offset: int) -> int:
    """Return the number of the line that holds `offset`."""
    return text.count("\n", 0, offset) + 1


def require_numbers(count: int, origin: Origin) -> None:
    """Refuse a file with more numbers or cells than the limit."""
    if count > MAX_NUMBERS:
        raise origin.error(f"it has more numbers than the limit of {MAX_NUMBERS:,}.", CHECK_FILE)


def _require_limits(text: str, origin: Origin) -> None:
    if len(text) > MAX_LINES and text.count("\n") > MAX_LINES:
        raise origin.error(f"it has more lines than the limit of {MAX_LINES:,}.", CHECK_FILE)
    start = 0
    while len(text) - start > MAX_LINE_LENGTH:
        end = text.rfind("\n", start, start + MAX_LINE_LENGTH + 1)
        if end < 0:
            cause = f"the line is longer than the limit of {MAX_LINE_LENGTH:,} characters."
            raise origin.error(cause, CHECK_FILE, line=line_at(text, start))
        start = end + 1


def _without_fence(text: str) -> str:
    fence = _OPENING_FENCE.match(text)
    if fence is None:
        return text
    return "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")


def _without_block_header(text: str, origin: Origin) -> str:
    """Drop the `#48066` that starts a file fetched over SCPI, and check the length it gives."""
    header = _BLOCK_HEADER.match(text)
    if header is None or len(header[3]) < int(header[2]):
        return text
    digits = header[3][: int(header[2])]
    contents = text[header.start(3) + len(digits) :]
    line = line_at(text, header.start(1))
    # The count may be of two-byte line ends, and the last of those may be missing.
    if len(contents.encode()) + contents.count("\n") + 2 < int(digits or 0):
        cause = f"the SCPI block header announces {int(digits):,} bytes, but the file is cut short."
        raise origin.error(cause, "Fetch the file from the analyzer again.", line=line)
    origin.note("a SCPI block header was left in the file, and is skipped.", line=line)
    if "BEGIN" in header[0]:
        contents = contents.rstrip(" \t\n").removesuffix("END") + "\n"
    return "\n" * (line - 1) + contents
