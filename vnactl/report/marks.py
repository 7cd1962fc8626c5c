"""The marks by which vnactl knows its own files, which alone it may remove."""

from pathlib import Path

REFLECTION_MARK = "A result of vnactl, replaced whenever the results are written again."
REPORT_MARK = '<meta name="generator" content="vnactl report">'
COMPARISON_MARK = '<meta name="generator" content="vnactl comparison">'
_HEAD_BYTES = 256


def bears(path: Path, mark: str) -> bool:
    """Return whether `path` is a regular file with `mark` at its head."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return mark.encode() in file.read(_HEAD_BYTES)
    except OSError:
        return False
