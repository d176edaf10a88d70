"""A route on a map, and along its mileposts."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ....arrays import Reals
from ....models.propagation.budget import PATH_LOSS
from ...report.canvas import colour, frame_map, legend_above, log_ber_axis, name_places, near
from ...report.page import Plot, Summary
from ...results.records import PointResult
from ...results.route_records import Coverage

_GAP = "#b3261e"


def _broken(coverage: Coverage, values: Sequence[float | None]) -> Reals:
    """The values, with NaN between the track's pieces, so that no line joins them."""
    return np.insert(np.array(values, float), np.flatnonzero(np.diff(coverage.trace.piece)) + 1, np.nan)


def _map(axes: Axes, coverage: Coverage) -> None:
    trace, centre = coverage.trace, coverage.trace.lon[0]
    lons, lats, gap = np.array([near(lon, centre) for lon in trace.lon]), np.array(trace.lat), ~np.array(trace.covered)
    axes.plot(_broken(coverage, lons.tolist()), _broken(coverage, trace.lat), color="#999999", linewidth=1, zorder=1)
    if gap.any():
        axes.scatter(lons[gap], lats[gap], 90, _GAP, linewidths=0, label="Gap", rasterized=True)
    dots = axes.scatter(lons, lats, 14, trace.rx_power_dbm, linewidths=0, rasterized=True)
    axes.figure.colorbar(dots, label="Received level (dBm)")
    places = [(site.name, near(site.lon, centre), site.lat) for site in coverage.sites]
    size = 7 if len(places) <= 30 else 3
    axes.plot(
        [lon for _, lon, _ in places], [lat for *_, lat in places], "^", color="black", markersize=size, label="Site"
    )
    name_places(axes, places)
    frame_map(axes, trace.lat[0])
    legend_above(axes)


def _histogram(axes: Axes, coverage: Coverage) -> None:
    axes.stairs(coverage.histogram_counts, coverage.histogram_edges_dbm, fill=True, color=colour(0))
    axes.set(xlabel="Received level (dBm)", ylabel="Points")


def _along(axes: Axes, coverage: Coverage, lines: dict[str, Sequence[float | None]], quantity: str) -> None:
    mileposts = _broken(coverage, coverage.trace.milepost)
    for number, (name, values) in enumerate(lines.items()):
        axes.plot(mileposts, _broken(coverage, values), color=colour(number), linewidth=1.1, label=name)
    for gap in coverage.gaps:
        axes.axvspan(gap.from_milepost, gap.to_milepost, color=_GAP, alpha=0.13)
    axes.set(xlabel="Milepost", ylabel=quantity)
    axes.margins(x=0.005)
    if len(lines) > 1:
        legend_above(axes)


def _ber(axes: Axes, coverage: Coverage, measured: Sequence[PointResult]) -> None:
    lowest = coverage.target_ber * 1e-4
    _along(axes, coverage, {"Predicted": [max(ber, lowest / 10) for ber in coverage.trace.ber]}, "")
    axes.axhline(coverage.target_ber, color="black", linestyle="--", linewidth=1, label="Target")
    for name, marker, errors in (("Measured", "o", True), ("No errors: upper bound", "v", False)):
        chosen = [point for point in measured if point.measured.bits and bool(point.measured.ber) == errors]
        if chosen:
            bers = [point.measured.ber or point.measured.ber_high or 0 for point in chosen]
            mileposts = [point.settings["route.milepost"] for point in chosen]
            axes.plot(mileposts, bers, marker, color=colour(1), markersize=4, label=name)
    log_ber_axis(axes, lowest, 1)
    legend_above(axes)


def _plots(coverage: Coverage, measured: Sequence[PointResult]) -> list[Plot]:
    trace = coverage.trace
    levels: dict[str, Sequence[float | None]] = {"Best site": trace.rx_power_dbm, "Noise": trace.noise_dbm}
    if any(db is not None for db in trace.ci_db):
        pairs = zip(trace.rx_power_dbm, trace.ci_db, strict=True)
        levels["Co-channel sites"] = [None if db is None else level - db for level, db in pairs]
    others = {name: values for name, values in trace.losses_db.items() if name != PATH_LOSS}
    along = {
        "The level along the line. Gaps are shaded.": (levels, "Level (dBm)"),
        "Path loss to the best site.": ({PATH_LOSS: trace.losses_db[PATH_LOSS]}, "Path loss (dB)"),
        "The other losses.": (others, "Loss (dB)"),
        "The direct ray's shift, for a train that runs from the start of the track.": (
            {"Doppler": trace.doppler_hz},
            "Doppler (Hz)",
        ),
    }
    plots = [
        Plot(caption, partial(_along, coverage=coverage, lines=lines, quantity=quantity), height=2.2)  # type: ignore[arg-type]
        for caption, (lines, quantity) in along.items()
    ]
    return [
        Plot("The line and its sites.", partial(_map, coverage=coverage), 7.2, 4.8),
        Plot("How the level is spread.", partial(_histogram, coverage=coverage), 4.0, 4.8),
        Plot("BER along the line.", partial(_ber, coverage=coverage, measured=measured), height=2.8),
        *plots,
    ]


def with_plots(summary: Summary, coverage: Coverage, measured: Sequence[PointResult] = ()) -> Summary:
    """A route's summary with its plots. Of the `measured` points, those of its own sweep setting are drawn."""
    own = [point for point in measured if not coverage.label or point.label.startswith(f"{coverage.label}, ")]
    return replace(summary, plots=_plots(coverage, own))
