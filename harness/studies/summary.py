"""What a planning command has to say, in a form that both the terminal and a page can show."""

from collections.abc import Sequence
from dataclasses import dataclass

PLANNING_FORMAT = 1


@dataclass(frozen=True)
class Listing:
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """So many columns on the left hold words; the rest hold numbers."""


@dataclass(frozen=True)
class Summary:
    title: str
    parts: Sequence[str | Listing]
    warnings: Sequence[str] = ()


def figure(value: float | None, places: int = 1, scale: float = 1.0) -> str:
    """`value` in a unit of the size `scale`."""
    return "-" if value is None else f"{round(value / scale, places) + 0.0:,.{places}f}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
