"""The emulator's settings for a point, and the link that trials run on through it."""

import math
from collections.abc import Callable
from dataclasses import replace

from ...errors import FaultError
from ...flowgraphs.channel.draw import ChannelSettings
from ...flowgraphs.counting.tally import Batch
from ...flowgraphs.loopback import Loopback
from ...flowgraphs.stream_loopback import StreamLoopback
from ...models.physics import from_db
from ...models.theory.coded_interference import comes_and_goes
from ..measuring.error_bursts import frames_spoiled
from ..plan.point import Point
from .user_modems import command_folder

_STRESS_DB, _STRESS_TRIALS = (1.5, 3.0, 4.5, 6.0), 16
"""128 clean frames put the frame error rate under 0.03. The chance of an error in AWGN falls at least exponentially
with the SNR, so with 6 dB more it is under 0.03^4, which is 1e-6."""
_FIRST_STRESS_TRIAL = 1 << 60
_LEVEL_RANGE_DBM = (-150.0, 30.0)
_WORST_SNR_DB = -100.0
"""Single precision needs these limits. No measurement can tell that they were applied."""


def emulated_channel(
    point: Point, sample_rate_hz: float, input_power: float = 1.0, gain_db: float = 0.0
) -> ChannelSettings:
    """The emulator's settings for a point.

    Noise is set against the signal after `gain_db`; the unmodelled loss then weakens the signal alone.
    """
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


def burst_under_stress(point: Point, run: Callable[[Loopback, list[int]], Batch]) -> float:
    """Measure how a modem fails, by weakening the signal in steps until it does. The trials count for nothing else.

    Gives the mean of the errors in a trial, weighted by their number, as large bursts hold most of the errors. It is 0
    if the modem is still clean at the last step, for then noise cannot be what limits it. Interferers are kept on.
    """
    channel = simulated_channel(point)

    def errors_at(loss_db: float) -> list[int]:
        interferers = tuple(replace(each, ratio_db=each.ratio_db - loss_db, duty=1.0) for each in channel.interferers)
        stressed = replace(channel, noise_power=channel.noise_power * from_db(loss_db), interferers=interferers)
        seeds = point.seeds(range(_FIRST_STRESS_TRIAL, _FIRST_STRESS_TRIAL + _STRESS_TRIALS))
        try:
            return [tally.errors for tally in run(link_through(point, stressed), seeds).tallies]
        except FaultError:
            # A receiver that crashes or hangs on a signal weaker than the plan's has lost that burst.
            return [point.modem.trial_frames * point.modem.payload.size // 2]

    if not any(weakest := errors_at(_STRESS_DB[-1])):
        return 0.0
    errors = next((found for loss_db in _STRESS_DB[:-1] if any(found := errors_at(loss_db))), weakest)
    burst = sum(count**2 for count in errors) / sum(errors)
    is_hit = any(map(comes_and_goes, point.interferers))
    return min(burst, frames_spoiled(point) * point.modem.payload.size / 2) if is_hit else burst
