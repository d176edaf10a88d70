"""Numbers in cells, with either decimal mark."""

import re
from collections.abc import Iterable

from ....errors import InputError
from ....models.keys.units import plain_text

BLANKS = {"", "-", "--", "\u2014", "?", "na", "n/a", "#n/a", "nan", "null", "none", "inf", "-inf", "+inf", "-infinity"}
"""What people and programs write for a value that they do not have."""

_NUMBER = re.compile(r"([+-]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(\D.*)?", re.ASCII | re.DOTALL)
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
"""By decimal mark: a number with its thousands marked by the other."""


def split_cell(cell: str) -> tuple[str, str] | None:
    """Split a cell into the digits and whatever follows them."""
    match = _NUMBER.fullmatch(_SPACED_THOUSANDS.sub("", plain_text(cell).removeprefix("'")))
    return (match[1], (match[2] or "").replace(" ", "")) if match else None


def _proven_mark(digits: str) -> str | None:
    if _EITHER.fullmatch(digits):
        return None
    marks = [letter for letter in digits if letter in ".,"]
    if len(marks) == 1:
        return marks[0]
    return next((mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(digits)), None)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that these cells prove to be in use. 1,234 and 1.234 prove nothing."""
    return {mark for cell in cells if (parts := split_cell(cell)) and (mark := _proven_mark(parts[0]))}


def to_number(digits: str, marks: set[str]) -> float:
    """Read a number.

    `marks` are the decimal marks in use around it, which settle whether 1,234 is over a thousand.
    """
    mark = _proven_mark(digits) or "."
    if _EITHER.fullmatch(digits):
        own = "," if "," in digits else "."
        if marks == {own} or (own == "." and not marks):
            mark = own
        elif not (own == "," and marks == {"."}):
            raise InputError(
                f"the {own!r} in {digits!r} could mark thousands or decimals; "
                f"write {digits.replace(own, '')} or {digits}0"
            )
    if _GROUPED[mark].fullmatch(digits):
        digits = digits.replace("," if mark == "." else ".", "")
    try:
        return float(digits.replace(",", "."))
    except ValueError:
        raise InputError(f"{digits!r} is not a number") from None
