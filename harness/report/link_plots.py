"""One point's link budget, constellation and spectrum."""

import numpy as np
from matplotlib.axes import Axes

from ...flowgraphs.counting.snapshot import Snapshot
from ..results.records import Predicted
from .canvas import colour, frequency_unit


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
