"""The one place that opens and decodes users' text files."""

import codecs
import io
import re
import stat
from pathlib import Path

from vnactl.errors import InputError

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
