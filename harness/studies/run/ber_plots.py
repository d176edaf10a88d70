"""Measured BER and SNR beside their predictions."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes

from ...plan.schema import quantity_of
from ...prediction.predicting import MAX_CURVES
from ...report.canvas import VERDICT_MARKERS, colour, legend_above, log_ber_axis
from ...results.records import Curve, PointResult, plotted_ebn0_db

_BOUNDS: dict[str | None, str] = {"lower": " (best case)", "upper": " (worst case)"}

_MAX_NAMES = 16
_APART, _MAX_APART = 0.008, 3

Placed = list[tuple[float, PointResult]]


def _measured(axes: Axes, placed: Placed, shade: str) -> None:
    """Plot measured BERs.

    A point with errors is a mark with its interval. One with none is an arrow from its upper bound.
    """
    for verdict, marker in VERDICT_MARKERS.items():
        chosen = [(x, point.measured) for x, point in placed if point.verdict == verdict and point.measured.ber]
        if chosen:
            xs, bers = [x for x, _ in chosen], [measured.ber or 0 for _, measured in chosen]
            lows, highs = [m.ber_low or 0 for _, m in chosen], [m.ber_high or 0 for _, m in chosen]
            axes.vlines(xs, lows, highs, color=shade, linewidth=1.4)
            size, edge = (4.5, shade) if verdict == "pass" else (8, "black")
            axes.plot(xs, bers, marker, color=shade, markersize=size, markeredgecolor=edge, markeredgewidth=0.6)
    bounds = [(x, point.measured.ber_high or 0) for x, point in placed if not point.measured.ber]
    axes.plot([x for x, _ in bounds], [top for _, top in bounds], "v", color=shade, markerfacecolor="white")


def _series(placed: Placed, key: str) -> dict[str, Placed]:
    """Points that differ only in `key`, in order, by the rest of their label."""
    series: dict[str, Placed] = {}
    for place, point in placed:
        others = [part for part in point.label.split(", ") if not part.startswith(f"{key.rpartition('.')[2]} ")]
        series.setdefault(", ".join(others), []).append((place, point))
    return {label: sorted(members, key=lambda pair: pair[0]) for label, members in series.items()}


def _joined(placed: Placed) -> list[float]:
    """The BERs to join by a line. With no theory, a line through the measurements guides the eye."""
    return [point.measured.ber or math.nan for _, point in placed]


def _frame_ber(axes: Axes, points: Sequence[PointResult]) -> None:
    values = [value for point in points for value in (point.measured.ber or point.measured.ber_high,) if value]
    lowest = min(values, default=1e-6)
    predicted = [max(point.predicted.ber, lowest / 100) for point in points if point.predicted.ber]
    targets = sorted({point.target_ber for point in points if point.target_fer is None})[:MAX_CURVES]
    for target in targets:
        axes.axhline(target, color="black", linestyle=":", linewidth=1.2, label=f"Target, {target:g}")
    low, high = min([lowest, *predicted, *targets]) / 2, max(values + predicted + targets, default=0.5) * 1.5
    log_ber_axis(axes, 10 ** math.floor(math.log10(low)), min(10 ** math.ceil(math.log10(high)), 1))


def ber_against_ebn0(axes: Axes, points: Sequence[PointResult], curves: Sequence[Curve]) -> None:
    placed = {
        index: (x, point)
        for index, point in enumerate(points)
        if point.measured.bits and (x := plotted_ebn0_db(point)) is not None
    }
    for number, curve in enumerate(curves):
        members = [placed[index] for index in curve.points if index in placed]
        bound = next((point.predicted.bound_side for _, point in members if point.predicted.bound_side), None)
        label = (curve.label or "Theory") + _BOUNDS.get(bound, "")
        axes.plot(curve.ebn0_db, curve.ber, "--" if bound else "-", color=colour(number), linewidth=1.1, label=label)
        axes.fill_between(curve.ebn0_db, curve.best, curve.worst, color=colour(number), alpha=0.13, linewidth=0)
        _measured(axes, members, colour(number))
    theory = [(x, point.predicted.ber) for x, point in placed.values() if point.predicted.ber is not None]
    if theory and not curves:
        axes.plot(*zip(*theory, strict=True), "_", color="black", markersize=12, label="Theory")
    on_curves = {index for curve in curves for index in curve.points}
    rest = [pair for index, pair in placed.items() if index not in on_curves]
    series = _series(rest, "link.ebn0")
    if rest and all(point.predicted.ber is None for _, point in rest) and len(series) < min(len(rest), MAX_CURVES):
        for number, (label, members) in enumerate(series.items(), len(curves)):
            axes.plot([x for x, _ in members], _joined(members), ":", color=colour(number), label=label or "Measured")
            _measured(axes, members, colour(number))
    else:
        _measured(axes, rest, colour(len(curves)))
    _frame_ber(axes, points)
    planned = any(point.predicted.ebn0_db is not None for point in points)
    axes.set_xlabel(f"{'Predicted' if planned else 'Measured'} Eb/N0 (dB)")
    if axes.get_legend_handles_labels()[0]:
        legend_above(axes, 2)


def swept_axis(points: Sequence[PointResult]) -> str | None:
    """The last swept key that is a quantity, or else the last of any kind. Eb/N0 has a plot of its own."""
    varied = [key for key in points[0].settings if len({str(point.settings[key]) for point in points}) > 1]
    numeric = [key for key in varied if not key.endswith("seed") and quantity_of(key)]
    key = (numeric or varied or ["link.ebn0"])[-1]
    return None if key == "link.ebn0" else key


def ber_against_setting(axes: Axes, points: Sequence[PointResult], key: str) -> None:
    quantity = None if key.endswith("seed") else quantity_of(key)
    unit, scale = quantity.handy_unit(max(abs(point.settings[key]) for point in points)) if quantity else ("", 1)
    names = list(dict.fromkeys(str(point.settings[key]) for point in points))
    places = [point.settings[key] / scale if quantity else names.index(str(point.settings[key])) for point in points]
    series = _series(list(zip(places, points, strict=True)), key)
    for number, (label, placed) in enumerate(series.items()):
        theory = [math.nan if point.predicted.ber is None else point.predicted.ber for _, point in placed]
        bound = next((point.predicted.bound_side for _, point in placed if point.predicted.bound_side), None)
        style = "_" if not quantity else "--" if bound else "-"
        if quantity and all(map(math.isnan, theory)):
            theory, style, label = _joined(placed), ":", label or "Measured"
        label = (label or "Theory") + _BOUNDS.get(bound, "") if len(series) <= MAX_CURVES else ""
        axes.plot(
            [x for x, _ in placed], theory, style, color=colour(number), linewidth=1.1, markersize=24, label=label
        )
        # Series stand a little apart, so that like results do not hide one another.
        aside = (number - (len(series) - 1) / 2) * _APART * (placed[-1][0] - placed[0][0]) * (len(series) <= _MAX_APART)
        _measured(axes, [(x + aside, point) for x, point in placed], colour(number))
    _frame_ber(axes, points)
    if not quantity and len(names) <= _MAX_NAMES:
        axes.set_xticks(range(len(names)), [name[:24] for name in names])
        axes.set_xlim(-0.5, len(names) - 0.5)
    axes.set_xlabel(f"{key} ({unit})" if unit else key)
    if axes.get_legend_handles_labels()[0]:
        legend_above(axes, 3)


def snr_pairs(points: Sequence[PointResult]) -> list[tuple[float, float, PointResult]]:
    return [
        (point.predicted.sinr_db, point.measured.snr_db, point)
        for point in points
        if point.predicted.sinr_db is not None and point.measured.snr_db is not None
    ]


def snr_against_prediction(axes: Axes, points: Sequence[PointResult], tolerance_db: float | None) -> None:
    pairs = snr_pairs(points)
    levels = [level for predicted, measured, _ in pairs for level in (predicted, measured)]
    ends = [min(levels) - 3, max(levels) + 3]
    axes.plot(ends, ends, color="#555555", linewidth=1, label="Agreement")
    if tolerance_db:
        below, above = [end - tolerance_db for end in ends], [end + tolerance_db for end in ends]
        axes.fill_between(
            ends, below, above, color="#555555", alpha=0.12, linewidth=0, label=f"Within {tolerance_db:g} dB"
        )
    lows = [
        measured if point.measured.snr_low_db is None else point.measured.snr_low_db for _, measured, point in pairs
    ]
    highs = [ends[1] if point.measured.snr_high_db is None else point.measured.snr_high_db for _, _, point in pairs]
    axes.vlines([predicted for predicted, _, _ in pairs], lows, highs, color=colour(0), linewidth=1.4)
    for verdict, marker in VERDICT_MARKERS.items():
        chosen = [(predicted, measured) for predicted, measured, point in pairs if point.verdict == verdict]
        shade, size = (colour(0), 4.5) if verdict == "pass" else (colour(1), 8)
        axes.plot([x for x, _ in chosen], [y for _, y in chosen], marker, color=shade, markersize=size)
    axes.set(xlim=ends, ylim=ends, xlabel="Predicted SNR (dB)", ylabel="Measured SNR (dB)")
    legend_above(axes)
