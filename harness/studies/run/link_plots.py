"""One point's link budget, constellation, spectrum and hops."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ....flowgraphs.counting.snapshot import Snapshot
from ...report.canvas import colour, frequency_unit, log_ber_axis
from ...report.page import Plot
from ...results.records import HopChannel, PointResult, Predicted


def budget_waterfall(axes: Axes, predicted: Predicted) -> None:
    assert predicted.rx_power_dbm is not None
    lines, received = predicted.budget, predicted.rx_power_dbm
    levels = np.cumsum([line.db for line in lines])
    marks = {"Noise": predicted.noise_dbm}
    if predicted.margin_db is not None:
        marks["Needed for the target BER"] = received - predicted.margin_db
    floor = min([received, *(level for level in marks.values() if level is not None)]) - 12

    names = [*(line.name for line in lines), "Received power"]
    steps = [line.db for line in lines[1:]]
    shades = [colour(0), *(colour(2 if step > 0 else 1) for step in steps), colour(0)]
    axes.barh(names, [levels[0] - floor, *steps, received - floor], 0.62, [floor, *levels[:-1], floor], color=shades)
    texts = [f"{levels[0]:.1f} dBm", *(f"{step:+.1f} dB" for step in steps), f"{received:.1f} dBm"]
    for row, (text, right) in enumerate(
        zip(texts, [levels[0], *np.maximum(levels[1:], levels[:-1]), received], strict=True)
    ):
        axes.annotate(text, (right, row), (4, 0), textcoords="offset points", va="center", fontsize=8.5)
    for (name, level), style in zip(marks.items(), ("-", "--"), strict=False):
        if level is not None:
            axes.axvline(level, color="black", linestyle=style, linewidth=1, label=f"{name}, {level:.1f} dBm")
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.set(xlim=(floor, levels.max() + 0.2 * (levels.max() - floor)), xlabel="Level (dBm)")
    if predicted.noise_dbm is not None:
        axes.legend(loc="lower center", bbox_to_anchor=(0.35, 1), ncols=2, frameon=False)


def constellation(axes: Axes, snapshot: Snapshot) -> None:
    axes.plot(snapshot.in_phase, snapshot.quadrature, ".", color=colour(0), markersize=2.5, alpha=0.55, rasterized=True)
    axes.set(xlim=(-1.9, 1.9), ylim=(-1.9, 1.9), aspect="equal", xlabel="In phase", ylabel="Quadrature")


def spectrum(axes: Axes, snapshot: Snapshot) -> None:
    unit, scale = frequency_unit(snapshot.sample_rate_hz)
    frequencies = np.linspace(-0.5, 0.5, len(snapshot.spectrum_db), endpoint=False) * snapshot.sample_rate_hz / scale
    axes.plot(frequencies, snapshot.spectrum_db, color=colour(0), linewidth=1)
    axes.set(xlabel=f"Offset from {snapshot.centre} ({unit})", ylabel="Power density (dB from the peak)")


def errors_by_channel(axes: Axes, channels: list[HopChannel]) -> None:
    unit, scale = frequency_unit(2 * channels[-1].offset_hz)
    offsets = np.array([channel.offset_hz for channel in channels]) / scale
    bers = [channel.errors / max(channel.bits, 1) for channel in channels]
    axes.bar(offsets, bers, 0.7 * (offsets[1] - offsets[0]), color=colour(0))
    log_ber_axis(axes, 10 ** np.floor(np.log10(0.5 / max(max(channel.bits for channel in channels), 10))), 1)
    axes.set_xlabel(f"Hop channel's offset from the carrier ({unit})")


def spectrogram(axes: Axes, snapshot: Snapshot) -> None:
    unit, scale = frequency_unit(snapshot.sample_rate_hz)
    edge = snapshot.sample_rate_hz / scale / 2
    levels = np.array(snapshot.spectrogram_db).T
    time_unit, per_second = ("s", 1) if snapshot.spectrogram_s > 2 else ("ms", 1e3)
    extent = (0, per_second * snapshot.spectrogram_s, -edge, edge)
    shown = axes.imshow(
        levels, origin="lower", aspect="auto", extent=extent, interpolation="nearest", vmin=np.median(levels) - 3
    )
    axes.figure.colorbar(shown, label="dB from the peak")
    axes.grid(visible=False)
    axes.set(xlabel=f"Time ({time_unit})", ylabel=f"Offset from {snapshot.centre} ({unit})")


def plots_of(point: PointResult, snapshot: Snapshot | None) -> Iterator[Plot]:
    if point.predicted.budget:
        yield Plot("Link budget", partial(budget_waterfall, predicted=point.predicted), 5.4, 3.1)
    if snapshot and snapshot.in_phase:
        yield Plot("Constellation", partial(constellation, snapshot=snapshot), 3.0, 3.1)
    if snapshot:
        yield Plot("Spectrum", partial(spectrum, snapshot=snapshot), 3.3, 3.1)
    if channels := point.measured.hop_channels:
        yield Plot("Errors by hop channel", partial(errors_by_channel, channels=channels), 5.4, 3.1)
    if snapshot and snapshot.spectrogram_db:
        yield Plot("Spectrogram", partial(spectrogram, snapshot=snapshot), 5.4, 3.1)
