"""What a study has to say, in a form that the terminal can print, and the one way to draw it as an HTML page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

WIDE, HALF = 11.4, 5.6
"""Widths of plots, in inches."""


class Toned(NamedTuple):
    """A word in the colour of a verdict."""

    text: str
    tone: str


@dataclass(frozen=True)
class Listing:
    headings: Sequence[str]
    rows: Sequence[Sequence[str | Toned]]
    text_columns: int = 1
    """So many columns on the left hold words; the rest hold numbers."""
    remarks: Mapping[int, str] = field(default_factory=dict)
    """By row: what a page says under it."""
    tooltips: Mapping[int, str] = field(default_factory=dict)


class Footnote(NamedTuple):
    """Small print, or the caption of some `folded` text."""

    text: str
    folded: str = ""


class Plot(NamedTuple):
    caption: str
    draw: Callable[[Any], None]
    """Takes Matplotlib's axes."""
    width: float = WIDE
    height: float = 3.0


@dataclass(frozen=True)
class Summary:
    """One section. The terminal leaves out its footnotes and plots."""

    title: str
    parts: Sequence[str | Listing | Footnote]
    warnings: Sequence[str] = ()
    plots: Sequence[Plot] = ()
    level: int = 2


class Banner(NamedTuple):
    """A verdict at the head of a page."""

    word: str
    tone: str
    lines: Sequence[str]


def render_page(title: str, sections: Sequence[Summary], banner: Banner | None = None) -> str:
    """A self-contained page. All text is escaped."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    from .canvas import image

    environment = Environment(
        loader=PackageLoader(__package__, ""), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    template = environment.get_template("page.html.jinja")
    return template.render(title=title, sections=sections, banner=banner, image=lambda plot: image(*plot[1:]))


def render_study(summary: Summary, plots: Sequence[Plot]) -> str:
    """A page of one section."""
    return render_page(summary.title, [replace(summary, title="", plots=plots)])
