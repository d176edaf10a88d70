"""The emulator's settings for a point."""

import math

from ...flowgraphs.channel.draw import ChannelSettings
from ...models.physics import from_db
from ..plan.point import Point

_LEVEL_RANGE_DBM = (-150.0, 30.0)
_WORST_SNR_DB = -100.0
"""Single precision needs these limits. No measurement can tell that they were applied."""


def emulated_channel(
    point: Point, sample_rate_hz: float, input_power: float = 1.0, gain_db: float = 0.0
) -> ChannelSettings:
    """Noise is set against the signal after `gain_db`; the unmodelled loss then weakens the signal alone."""
    assert point.snr_db is not None
    table = point.config.channel
    oversampling = sample_rate_hz / point.waveform.symbol_rate_hz
    noise_db = gain_db - max(point.snr_db, _WORST_SNR_DB)
    return ChannelSettings(
        sample_rate_hz,
        point.fading,
        gain_db - table.unmodelled_loss_db,
        input_power * oversampling * from_db(noise_db) if math.isfinite(noise_db) else 0.0,
        table.frequency_offset_hz,
        table.clock_offset_ppm * 1e-6,
        interferers=point.interferers,
        signal_power=input_power * from_db(gain_db),
    )


def simulated_channel(point: Point) -> ChannelSettings:
    """The channel of a simulated link, whose output is in root milliwatts at the receiver's input."""
    level_dbm = point.budget.rx_power_dbm if point.budget else 0.0
    level_dbm = min(max(level_dbm, _LEVEL_RANGE_DBM[0]), _LEVEL_RANGE_DBM[1])
    return emulated_channel(point, point.waveform.sample_rate_hz, gain_db=level_dbm)
