"""The emulator's settings for a point."""

import math
from dataclasses import replace

from ...flowgraphs.channel.draw import ChannelSettings
from ...flowgraphs.loopback import Loopback
from ...flowgraphs.stream_loopback import StreamLoopback
from ...models.physics import from_db
from ..plan.point import Point
from .user_modems import command_folder

_LEVEL_RANGE_DBM = (-150.0, 30.0)
_WORST_SNR_DB = -100.0
"""Single precision needs these limits. No measurement can tell that they were applied."""


def emulated_channel(
    point: Point, sample_rate_hz: float, input_power: float = 1.0, gain_db: float = 0.0
) -> ChannelSettings:
    """Noise is set against the signal after `gain_db`; the unmodelled loss then weakens the signal alone."""
    assert point.snr_db is not None
    table = point.config.channel
    oversampling = sample_rate_hz / point.modem.symbol_rate_hz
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
    return emulated_channel(point, point.modem.sample_rate_hz, gain_db=level_dbm)


def link_through(point: Point, channel: ChannelSettings) -> Loopback:
    if point.modem.continuous:
        return StreamLoopback(point.modem, channel, design=point.conditions.design, folder=command_folder(point))
    return Loopback(point.modem, channel, point.config.modem.receiver == "ideal", design=point.conditions.design)


def receiving_link(point: Point) -> Loopback:
    """The link whose receiver counts a point's bursts, whatever carried them."""
    rate_hz = point.modem.sample_rate_hz
    # The receiver is not told the level, so a plan that gives none may be given any.
    if point.snr_db is None:
        link = point.config.link.model_copy(update={"ebn0_db": 0.0})
        point = replace(point, config=point.config.model_copy(update={"link": link}))
    return link_through(point, emulated_channel(point, rate_hz))
