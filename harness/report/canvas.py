"""The look of the plots and maps, and turning one into an image for a page."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Sequence

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#8e5ea2", "#b8860b", "#56b4e9", "#cc79a7", "#555555")
VERDICT_MARKERS = {"pass": "o", "fail": "X", "inconclusive": "D"}


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def frequency_unit(span_hz: float) -> tuple[str, float]:
    return ("MHz", 1e6) if span_hz > 2e6 else ("kHz", 1e3)


def log_ber_axis(axes: Axes, lowest: float, highest: float) -> None:
    # With its limits set first, a plot that has no errors to draw does not warn.
    axes.set_ylim(lowest, highest)
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:.0e}".replace("e-0", "e-").replace("e+00", ""))
    )
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.set_ylabel("Bit error rate")


def legend_above(axes: Axes, columns: int = 4) -> None:
    """Put the legend outside the axes, where it can hide no data."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1.01), ncols=columns, frameon=False, borderaxespad=0)


def image(draw: Callable[[Axes], None], width: float, height: float) -> str:
    """An SVG data address. Sizes are in inches. Labels are plain text, whatever a plan put in them."""
    with (
        warnings.catch_warnings(),
        rc_context(
            {
                "text.parse_math": False,
                "font.size": 9.5,
                "axes.grid": True,
                "axes.axisbelow": True,
                "axes.spines.top": False,
                "axes.spines.right": False,
                "grid.color": "#e3e3e3",
                "legend.fontsize": 8.5,
                "legend.framealpha": 0.9,
                "svg.hashsalt": "railber",
            }
        ),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="constrained")
        draw(figure.subplots())
        data = io.BytesIO()
        figure.savefig(data, format="svg", metadata={"Date": None}, dpi=150)
    return "data:image/svg+xml;base64," + base64.b64encode(data.getvalue()).decode()


MAX_NAMES = 30


def near(lon: float, centre: float) -> float:
    """The same longitude within half a turn of `centre`, so that a line may cross the date line."""
    return centre + (lon - centre + 180) % 360 - 180


def frame_map(axes: Axes, lat: float) -> None:
    axes.set_aspect(1 / max(math.cos(math.radians(lat)), 0.05), adjustable="datalim")
    axes.set(xlabel="Longitude", ylabel="Latitude")
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.ticklabel_format(useOffset=False)
    axes.margins(0.12)


def name_places(axes: Axes, places: Sequence[tuple[str, float, float]]) -> None:
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for name, lon, lat in places if len(places) <= MAX_NAMES else []:
        axes.annotate(label(name), (lon, lat), (6, 5), textcoords="offset points", fontsize=8, path_effects=halo)


def label(name: str) -> str:
    """A name that is safe to use as a label.

    Matplotlib leaves a label that starts with an underscore out of a legend.
    """
    return f" {name[:40]}" if name.startswith("_") else name[:40]
