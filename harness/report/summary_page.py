"""A planning summary and its plots as HTML."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from markupsafe import Markup
from matplotlib.axes import Axes

from ..studies.summary import Summary
from .canvas import image
from .templates import render

WIDE, HALF = 11.4, 5.6
"""Widths in inches."""


@dataclass(frozen=True)
class Plot:
    caption: str
    draw: Callable[[Axes], None]
    width: float = WIDE
    height: float = 3.0


def label(name: str) -> str:
    """Matplotlib leaves a label that starts with an underscore out of a legend."""
    return f" {name[:40]}" if name.startswith("_") else name[:40]


def summary_markup(summary: Summary, plots: Sequence[Plot]) -> Markup:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        images = [(plot.caption, image(plot.draw, plot.width, plot.height)) for plot in plots]
    return Markup(render("summary.html.jinja", summary=summary, images=images))


def render_page(title: str, body: Markup) -> str:
    return render("summary_page.html.jinja", title=title, body=body)
