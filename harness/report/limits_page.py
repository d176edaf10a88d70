"""The report of `railber find`."""

import math
from functools import partial

from matplotlib.axes import Axes

from ..plan.schema import quantity_of
from ..results.limits import Limit, Limits
from ..studies.summary import Listing, Summary
from .canvas import colour, legend_above, log_ber_axis
from .summary_page import HALF, WIDE, Plot, render_page, summary_markup

_DECADES_SHOWN = 3


def _unit(limits: Limits) -> tuple[str, float]:
    quantity = quantity_of(limits.key)
    assert quantity
    return quantity.handy_unit(max(map(abs, limits.between)))


def summarise_limits(limits: Limits) -> Summary:
    unit, scale = _unit(limits)

    def shown(*values: float | None) -> str:
        return " to ".join("-" if value is None else f"{value / scale:.5g}" for value in values).replace("- to -", "-")

    rows = [
        [
            str(number),
            each.label,
            f"{each.rate} {each.target:g}",
            each.meets or "-",
            *(shown(value) for value in (each.predicted, each.measured)),
            shown(each.measured_low, each.measured_high),
        ]
        for number, each in enumerate(limits.points, 1)
    ]
    headings = [
        "#",
        "Settings",
        "Target",
        "Met",
        *(f"{name} {unit}".strip() for name in ("Predicted", "Measured")),
        "95% interval",
    ]
    reasons = [f"Point {number}: {each.reason}" for number, each in enumerate(limits.points, 1)]
    warnings = list(dict.fromkeys(warning for each in limits.points for warning in each.warnings))
    return Summary(f"{limits.name}: the limit of {limits.key}", [Listing(headings, rows, 4), *reasons], warnings)


def _search(axes: Axes, limits: Limits, limit: Limit) -> None:
    unit, scale = _unit(limits)
    lowest = 10.0 ** (math.floor(math.log10(limit.target)) - _DECADES_SHOWN)
    if limit.curve:
        rates = [max(each.rate, lowest / 10) for each in limit.curve]
        axes.plot([each.value / scale for each in limit.curve], rates, color=colour(0), linewidth=1.1, label="Theory")
    axes.axhline(limit.target, color="black", linestyle=":", linewidth=1.2, label="Target")
    if counted := [each for each in limit.probes if each.rate]:
        values = [each.value / scale for each in counted]
        axes.vlines(values, [each.low or 0 for each in counted], [each.high or 0 for each in counted], color=colour(1))
        axes.plot(values, [each.rate for each in counted], "o", color=colour(1), markersize=4, label="Probes")
    clean = [each for each in limit.probes if not each.rate]
    axes.plot(
        [each.value / scale for each in clean], [each.high or 0 for each in clean], "v", color=colour(1), mfc="white"
    )
    if limit.measured is not None and limit.measured_low is not None and limit.measured_high is not None:
        axes.axvspan(limit.measured_low / scale, limit.measured_high / scale, color=colour(2), alpha=0.25)
        axes.axvline(limit.measured / scale, color=colour(2), linewidth=1, label="Measured limit")
    log_ber_axis(axes, lowest, 1)
    axes.set(
        xlabel=f"{limits.key} ({unit})" if unit else limits.key,
        ylabel="Bit error rate" if limit.rate == "BER" else "Frame error rate",
    )
    legend_above(axes)


def render_limits(limits: Limits) -> str:
    summary, width = summarise_limits(limits), WIDE if len(limits.points) == 1 else HALF
    caption = "Probes have 95% intervals, and a hollow triangle is the upper bound of one with no errors."
    plots = [
        Plot(f"{each.label or 'The search'}. {caption}", partial(_search, limits=limits, limit=each), width, 3.8)
        for each in limits.points
    ]
    return render_page(summary.title, summary_markup(summary, plots))
