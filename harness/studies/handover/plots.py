"""Levels along a line of access points, and how each handover scheme fared."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ....models.network.handover import Journey
from ...report.canvas import colour, legend_above
from ...report.page import Plot
from .handover import Handovers

_MEASURES = {"interruption_s": "Interrupted (s)", "ping_pongs": "Ping-pongs", "messages_lost": "Messages lost"}


def _levels(axes: Axes, journey: Journey) -> None:
    along_m = np.linspace(0, journey.line.length_m, 1500)
    levels_dbm = journey.line.median_dbm(along_m, overlapped=False)
    for number, level_dbm in enumerate(levels_dbm.T):
        axes.plot(along_m, level_dbm, color=colour(number), linewidth=1.1)
    axes.axhline(journey.sensitivity_dbm, color="black", linestyle="--", linewidth=1, label="Sensitivity")
    limits = (journey.sensitivity_dbm - 15, max(levels_dbm.max(), journey.sensitivity_dbm) + 5)
    axes.set(xlabel="Along the line (m)", ylabel="Median level (dBm)", ylim=limits)
    legend_above(axes)


def _bars(axes: Axes, found: Handovers, measure: str) -> None:
    schemes = list(dict.fromkeys(outcome.scheme for outcome in found.outcomes))
    for radios in sorted({outcome.radios for outcome in found.outcomes}):
        means = [getattr(outcome, measure) for outcome in found.outcomes if outcome.radios == radios]
        axes.bar(
            np.arange(len(schemes)) + 0.38 * (radios - 1.5),
            [each.mean for each in means],
            0.36,
            yerr=[each.error or 0 for each in means],
            color=colour(radios - 1),
            label="One radio" if radios == 1 else "Two radios",
        )
    axes.set_xticks(range(len(schemes)), [scheme.replace("-", "\n") for scheme in schemes])
    axes.set_ylim(bottom=0)
    axes.grid(axis="x", visible=False)
    legend_above(axes)


def handover_plots(journey: Journey, found: Handovers) -> list[Plot]:
    return [
        Plot("The level from each access point.", partial(_levels, journey=journey)),
        *(Plot(f"{name}, a run.", partial(_bars, found=found, measure=key), 3.7) for key, name in _MEASURES.items()),
    ]
