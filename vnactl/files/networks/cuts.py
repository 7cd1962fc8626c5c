"""Tell whether a file that stops without a line end was cut within its last number."""

import re
from statistics import median_low
from typing import NamedTuple

from vnactl.files.networks.numbers import is_number, to_float
from vnactl.files.networks.origin import SAVE_AGAIN, Origin, quote

EVIDENCE_ROWS = 50
_ENOUGH_ROWS = 8
_PARTS = re.compile(r"[+-]?(\d*)[.,]?(\d*)(?:[ed][+-]?(\d*))?", re.IGNORECASE)


class _Shape(NamedTuple):
    """How many digits a number has of each kind."""

    decimals: int
    exponent: int
    significant: int
    whole: int


def check_last_number(column: list[str], line: int, origin: Origin) -> None:
    """Judge the last of a column's numbers, as written, by those above it.

    It is refused if it is plainly shorter, and passes in silence only if it is plainly whole.
    """
    *above, last = column[-EVIDENCE_ROWS:]
    shapes, shape = [_shape(word) for word in above], _shape(last)
    layouts = {other[:2] for other in shapes}
    if len(above) > 1 and set(above) == {last}:
        return
    if len(above) > 1 and layouts == {shape[:2]} and shape.decimals and shape.exponent != 1:
        return
    if len(above) > 1 and (_is_short(shape, shapes) or _lost_exponent(last, above)):
        raise origin.error(
            f"the file is cut short: it stops at {quote(last)}, "
            f"where the row above has {quote(above[-1])}.",
            f"{SAVE_AGAIN} If that number is whole, add a line end after it.",
            line=line,
        )
    origin.note(
        f"the file stops at {quote(last)} with no line end. Check that it was not cut short.",
        line=line,
    )


def _shape(word: str) -> _Shape:
    parts = _PARTS.match(word)
    whole, decimals, exponent = parts.groups("") if parts else ("", "", "")
    significant = len((whole + decimals).lstrip("0"))
    return _Shape(len(decimals), len(exponent), significant, len(whole.lstrip("0")))


def _lost_exponent(last: str, above: list[str]) -> bool:
    """Whether a number such as `1.2345e-05` became `1.2345` or `1.2345e-0`, among small ones."""
    words = [word.replace(",", ".") for word in (*above[-_ENOUGH_ROWS:], last)]
    if not all(map(is_number, words)) or _shape(last).decimals < 3:
        return False
    *before, size = (abs(to_float(word)) for word in words)
    return 1 <= size < 10 and size > 10 * max(before)


def _is_short(last: _Shape, above: list[_Shape]) -> bool:
    if last.exponent < min(shape.exponent for shape in above) and (last.whole or not last.decimals):
        return True
    usual = median_low(shape.significant for shape in above)
    if len(above) < _ENOUGH_ROWS and usual < 5:  # It may have been typed by hand.
        return False
    if len({shape[:2] for shape in above}) == 1 and not above[0].exponent:
        return last.decimals < above[0].decimals
    # Writers that drop trailing zeros seldom drop three.
    return last.significant <= min(usual - 3, min(shape.significant for shape in above) - 1)
