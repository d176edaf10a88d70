"""How long points will take through radios."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from ...measuring.error_bursts import PROVING_BURSTS, channel_burst
from ...measuring.importance_sampling import WeightedMeasurement
from ...measuring.intervals import NO_ERRORS_BOUND
from ...measuring.stopping import DEFAULT_PRECISION, StopRule
from ...plan.point import Point
from ...results.journal import Checkpoint
from .burst_layout import BurstLayout
from .radio_path import BenchPath

_SET_UP_S, _HOST_HZ = 0.1, 3e6
"""Roughly what it takes to arm the radios for a burst, and how many of their samples a host works through a second."""
_RANGING_BURSTS = 2


@dataclass(frozen=True)
class Duration:
    likely_s: float | None
    """None if there is no theory to say how soon errors will come."""
    max_s: float


def duration_of(point: Point, path: BenchPath, checkpoint: Checkpoint | None = None) -> Duration:
    """Estimate how long the rest of a point will take. Bursts that are sent again are not allowed for."""
    measurement = WeightedMeasurement(point)
    if checkpoint and measurement.can_restore(checkpoint.sums):
        measurement.restore(checkpoint.sums)
    rule, trial_s = StopRule(measurement), _burst_s(path, path.layout) / path.room
    ranging_s = _RANGING_BURSTS * _burst_s(path, path.transport.layout(0))
    left_s = (point.config.stop.max_time_s or math.inf) - (checkpoint.elapsed_s if checkpoint else 0.0)

    def time_s(trials: float) -> float:
        return ranging_s + max(min((min(trials, rule.max_trials) - measurement.trials_done) * trial_s, left_s), trial_s)

    likely = math.inf if point.config.stop.bits else _likely_trials(point, rule)
    return Duration(None if likely is None else time_s(likely), time_s(math.inf))


def _burst_s(path: BenchPath, layout: BurstLayout) -> float:
    sender, receiver = path.transport.streaming
    captured = layout.capture_samples * path.transport.tuning.receive_channels
    # A burst that is sent once passes to and from the host while it is on the air.
    link_s = 0.0 if layout.once else layout.places.end / sender.link_hz + captured / receiver.link_hz
    return layout.capture_samples / layout.rx_rate_hz + link_s + captured / _HOST_HZ + _SET_UP_S


def _likely_trials(point: Point, rule: StopRule) -> float | None:
    """How many trials it takes until the interval is narrow, or is plainly under the target, if the link is as theory
    says.
    """
    if point.curve is None or point.ebn0_db is None:
        return None
    modem, target = point.modem, point.config.verdict.target_ber
    trial_bits, ber = modem.trial_frames * modem.payload.size, point.curve.ber(point.ebn0_db)
    burst_bits = point.config.verdict.error_burst or channel_burst(point, point.ebn0_db, trial_bits)
    errors = (1.96 / (point.config.stop.precision or DEFAULT_PRECISION)) ** 2
    bits = errors * burst_bits / ber if ber else math.inf
    if (rare := min(target, errors / (rule.max_trials * trial_bits))) > ber:
        bits = min(bits, NO_ERRORS_BOUND * burst_bits * rare / (rare - ber) ** 2)
    if point.has_third_party_receiver and not point.config.verdict.error_burst:
        bits = max(bits, PROVING_BURSTS * trial_bits)
    return max(bits / trial_bits, rule.min_trials)


def announcement(durations: Iterable[Duration]) -> str:
    likely, most = zip(*((each.likely_s, each.max_s) for each in durations), strict=True)
    if None in likely:
        return f"The radios will take at most about {_span(sum(most))}, and less if errors come soon."
    usual, longest = _span(sum(likely)), _span(sum(most))
    return f"The radios will take about {usual}{f', and at most {longest}' * (usual != longest)}."


def _span(duration_s: float) -> str:
    for unit, size_s in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if duration_s >= 2 * size_s:
            return f"{float(f'{duration_s / size_s:.2g}'):g} {unit}"
    return f"{max(round(duration_s), 2)} seconds"
