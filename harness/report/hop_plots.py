"""Where a hopping signal went, and which channels hurt it."""

import numpy as np
from matplotlib.axes import Axes

from ...flowgraphs.counting.snapshot import Snapshot
from ..results.records import HopChannel
from .canvas import colour, frequency_unit, log_ber_axis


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
