"""Frame error rate by checksum, in a recording of someone else's network. No payload is kept."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Complexes
from ...errors import InputError
from ...flowgraphs.modems.packets import PacketTransceiver
from ...flowgraphs.modems.traffic import TrafficCounter, count_traffic
from ...flowgraphs.modems.transceiver import transceiver_for
from ...hardware.recordings.recording import Recording
from ...models.physics import to_db
from ..plan.plan import Plan
from ..plan.point import Point
from ..prediction.predicting import finite, predict_point
from ..results import wording
from ..results.answers import Target, against_target
from ..results.records import Finished, Measured, PointResult
from .ber_interval import ErrorCounts, greatest_share
from .corrections import measure_corrected
from .verdict import verdict_of

_MOST_TRIALS, _FEWEST_TRIAL_FRAMES = 64, 2
"""Neighbouring frames may share a fade or a collision, so the interval is taken over groups of them. A frame and its
acknowledgement make the smallest."""
_MOST_OVERSAMPLING = 64


def measure(plan: Plan, recording: Recording, frames: int | None, on_progress: Callable[[float], None]) -> Finished:
    """If it is known that `frames` were sent, those that were not heard count as lost."""
    point, rate_hz = plan.only_point("receive"), recording.sample_rate_hz
    transceiver = transceiver_for(point.modem)
    if not isinstance(transceiver, PacketTransceiver):
        raise InputError(
            f'{plan.source}: frame.pattern: "traffic" needs frames with a header and a checksum; set modem.modulation '
            "to 802.11b or 802.11g"
        )
    if point.config.modem.receiver == "ideal":
        raise InputError(f"{plan.source}: modem.receiver: only tracking can receive a recording; drop the key")
    lowest_hz = transceiver.lowest_sample_rate_hz
    if not lowest_hz <= rate_hz * (1 + 1e-9) <= _MOST_OVERSAMPLING * lowest_hz:
        raise InputError(
            f"{recording.path}: its rate of {rate_hz:g} Hz does not suit {point.config.modem.modulation}, which needs "
            f"{lowest_hz:g} to {_MOST_OVERSAMPLING * lowest_hz:g} Hz; check the sample rate"
        )

    def counted(point: Point, recording: Recording) -> Finished:
        def chunks() -> Iterator[Complexes]:
            done = 0
            for chunk in recording.chunks():
                yield chunk
                done += len(chunk)
                on_progress(done / recording.length)

        counter, snapshot = count_traffic(transceiver, point.conditions.design, chunks(), recording.sample_rate_hz)
        sent = frames or (recording.sent.frames if recording.sent else None)
        if frames and frames < len(counter.failed):
            raise InputError(
                f"{recording.path}: holds {len(counter.failed):,} frames, not {frames:,}; correct --frames"
            )
        return Finished(
            0, _result(point, counter, None if sent is None else max(sent - len(counter.failed), 0)), snapshot
        )

    return measure_corrected(point, recording, counted)


def _interval(failed: bytes, more_failures: int) -> tuple[int, float, float]:
    """The trials, and the 95% interval. Failures whose times are unknown are taken to have come together."""
    outcomes, counts = np.frombuffer(failed + b"\1" * more_failures, np.uint8), ErrorCounts()
    for group in np.array_split(outcomes, min(max(len(outcomes) // _FEWEST_TRIAL_FRAMES, 1), _MOST_TRIALS)):
        counts.add(int(group.sum()), len(group))
    return counts.trials, *counts.share_interval(1.0)


def _result(point: Point, counter: TrafficCounter, lost: int | None) -> PointResult:
    failed, target_fer = bytes(counter.failed), point.config.verdict.target_fer
    frames, errors = len(failed) + (lost or 0), sum(failed) + (lost or 0)
    trials, fer, low, high = 0, None, None, None
    if frames:
        fer, (trials, low, high) = errors / frames, _interval(failed, lost or 0)
    snr_db = finite(to_db(counter.signal) - to_db(counter.noise)) if failed else None
    measured = Measured(
        snr_db=snr_db,
        snr_low_db=None,
        snr_high_db=None,
        ebn0_db=None,
        mer_db=None,
        bits=0,
        errors=0,
        ber=None,
        ber_low=None,
        ber_high=None,
        trials=trials,
        frames=frames,
        frames_lost=lost or 0,
        frame_errors=errors,
        loss_db=None,
        stop_reason="end_of_recording",
        message_error_rate=fer,
        header_errors=counter.header_errors,
        fer=fer,
        fer_low=low,
        fer_high=high,
        burst_loss_high=None if lost is None else greatest_share(lost, frames),
    )
    target: Target = "unknown"
    name = point.config.modem.modulation
    reason = f"No frame with a good header was found: the signal is absent, too weak, off frequency, or not {name}."
    if failed:
        seen = f"FER {fer:.2e} ({low:.1e} to {high:.1e})" if errors else f"FER under {high:.1e}"
        reason = f"{errors:,} of {frames:,} frames failed. {seen}"
        if target_fer is None:
            reason += " has no target to meet; set verdict.target_fer."
        else:
            target = against_target(low, high, target_fer)
            # A frame whose header fails is left out of the rate, which must not flatter a link that loses many.
            unread = counter.header_errors * (lost is None)
            if target == "met" and unread and _interval(failed, unread)[2] >= target_fer:
                target = "unknown"
                reason += f" is under the target of {target_fer:g}, but need not be with the failed headers counted."
            else:
                verbs = {"met": "meets", "missed": "misses", "unknown": "is not shown to meet or miss"}
                reason += f" {verbs[target]} the target of {target_fer:g}."
                reason += wording.left_open([measured], in_bursts=False) * (target == "met")
    return PointResult(
        point.label,
        point.settings,
        replace(predict_point(point), warnings=_warnings(point, lost)),
        measured,
        verdict_of("target", None, target) if failed else "fail",
        reason,
        target=target,
        require="target",
        target_ber=point.config.verdict.target_ber,
        target_fer=target_fer,
        notes=_notes(counter),
    )


def _warnings(point: Point, lost: int | None) -> list[str]:
    unseen = "a frame too weak to be found is not counted; if the number sent is known, give it with --frames"
    unused = "verdict.error_burst is not used for traffic, which is judged by its frames"
    return [unseen] * (lost is None) + [unused] * bool(point.config.verdict.error_burst)


def _notes(counter: TrafficCounter) -> list[str]:
    totals = Counter[float]()
    for (rate_bps, _), count in counter.by_rate.items():
        totals[rate_bps] += count
    rates = [f"{counter.by_rate[rate, True]:,} of {totals[rate]:,} at {rate / 1e6:g} Mb/s" for rate in sorted(totals)]
    left_out = {
        "whose header failed": counter.header_errors,
        "of a modulation that this receiver lacks": counter.foreign,
        "cut off by the recording's end": counter.cut_off,
    }
    others = [f"{count:,} {why}" for why, count in left_out.items() if count]
    return [f"{name}: {', '.join(parts)}." for name, parts in (("Bad checksums", rates), ("Not read", others)) if parts]
