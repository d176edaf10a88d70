"""Theory and the probes, about each limit that was found."""

import math
from functools import partial

from matplotlib.axes import Axes

from ...report.canvas import colour, legend_above, log_ber_axis
from ...report.page import HALF, WIDE, Plot
from .records import Limit, Limits
from .summary import unit_of

_DECADES_SHOWN = 3


def _search(axes: Axes, limits: Limits, limit: Limit) -> None:
    unit, scale = unit_of(limits)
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


def limit_plots(limits: Limits) -> list[Plot]:
    width = WIDE if len(limits.points) == 1 else HALF
    caption = "Probes have 95% intervals, and a hollow triangle is the upper bound of one with no errors."
    return [
        Plot(f"{each.label or 'The search'}. {caption}", partial(_search, limits=limits, limit=each), width, 3.8)
        for each in limits.points
    ]
