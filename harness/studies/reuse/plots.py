"""Channels on a map, and interference among trains over time."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from ....arrays import Reals
from ...report.canvas import COLOURS, colour, frame_map, label, name_places, near
from ...report.page import Plot
from .reuse import Reuse
from .site_reuse import Assignment
from .summary import clock
from .train_reuse import Timeline

_SHOWN_ABOVE_DB = 50


def _channels(axes: Axes, assignment: Assignment) -> None:
    sites = assignment.sites
    lons, lats = [near(site.lon, sites[0].lon) for site in sites], [site.lat for site in sites]
    axes.scatter(lons, lats, 150, [colour(site.channel - 1) if site.channel else "black" for site in sites])
    for site, lon in zip(sites, lons, strict=True) if len(sites) <= 500 else []:
        axes.text(lon, site.lat, str(site.channel or "x"), color="white", fontsize=8, ha="center", va="center_baseline")
    name_places(axes, [(f" {site.name}", lon, site.lat) for site, lon in zip(sites, lons, strict=True)])
    frame_map(axes, lats[0])


def _timeline(axes: Axes, found: Reuse, timeline: Timeline, ci_db: Reals) -> None:
    trains, top_db = found.trains or [], found.ci_db + _SHOWN_ABOVE_DB
    worst = np.argsort(timeline.before_db.min(axis=0), kind="stable")[: len(COLOURS)]
    for shade, number in enumerate(sorted(worst)):
        shown_db = np.where(np.isfinite(ci_db[:, number]), ci_db[:, number], np.nan)
        axes.plot(timeline.times_s / 60, shown_db, color=colour(shade), linewidth=1.1, label=label(trains[number].name))
    axes.axhline(found.ci_db, color="black", linestyle="--", linewidth=1, label="Needed")
    low_db = min(timeline.before_db.min(), ci_db.min(), found.ci_db) - 5
    axes.set(
        ylabel="C/I (dB)",
        xlabel="Time",
        ylim=(low_db, top_db),
        xlim=(timeline.times_s[0] / 60 - 0.1, timeline.times_s[-1] / 60 + 0.1),
    )
    axes.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 3, 5, 6, 10], integer=True))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda minutes, _: clock(minutes * 60)[:-3]))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)


def reuse_plots(found: Reuse, timeline: Timeline | None) -> list[Plot]:
    if timeline:
        captions = {
            "As timetabled, for the worst-hit trains.": timeline.before_db,
            "With the channel changes and power cuts. A train alone on its channel has no line.": timeline.after_db,
        }
        return [
            Plot(text, partial(_timeline, found=found, timeline=timeline, ci_db=db)) for text, db in captions.items()
        ]
    if found.assignment:
        return [
            Plot("Each site's channel; x marks one without.", partial(_channels, assignment=found.assignment), height=6)
        ]
    return []
