"""Frame error rate by checksum, in a recording of someone else's network. No payload is kept."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....errors import InputError
from ....flowgraphs.counting.tally import Batch, Tally
from ....flowgraphs.modems.packets import PacketTransceiver
from ....flowgraphs.modems.traffic import TrafficCounter, count_traffic
from ....flowgraphs.modems.transceiver import transceiver_for
from ....hardware.recordings.recording import Recording
from ....models.physics import to_db
from ...measuring.loop import judge
from ...measuring.measurement import STREAM
from ...measuring.verdict import overruled
from ...plan.plan import Plan
from ...plan.point import Point
from ...prediction.predicting import finite
from ...results.records import Finished, PointResult
from .corrections import measure_corrected
from .receiving import chunks_of

_MAX_TRIALS, _MIN_TRIAL_FRAMES = 64, 2
"""Neighbouring frames may share a fade or a collision, so the interval is taken over groups of them. A frame and its
acknowledgement make the smallest."""
_MAX_OVERSAMPLING = 64


def measure(plan: Plan, recording: Recording, frames: int | None, on_progress: Callable[[float], None]) -> Finished:
    """Measure the frame error rate of recorded traffic.

    If it is known that `frames` were sent, those that were not heard count as lost.
    """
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
    if not lowest_hz <= rate_hz * (1 + 1e-9) <= _MAX_OVERSAMPLING * lowest_hz:
        raise InputError(
            f"{recording.path}: its rate of {rate_hz:g} Hz does not suit {point.config.modem.modulation}, which needs "
            f"{lowest_hz:g} to {_MAX_OVERSAMPLING * lowest_hz:g} Hz; check the sample rate"
        )

    def counted(point: Point, recording: Recording) -> Finished:
        chunks = chunks_of(recording, on_progress)
        counter, snapshot = count_traffic(transceiver, point.conditions.design, chunks, recording.sample_rate_hz)
        sent = frames or (recording.sent.frames if recording.sent else None)
        if frames and frames < len(counter.failed):
            raise InputError(
                f"{recording.path}: holds {len(counter.failed):,} frames, not {frames:,}; correct --frames"
            )
        return Finished(
            0, _result(point, counter, None if sent is None else max(sent - len(counter.failed), 0)), snapshot
        )

    return measure_corrected(point, recording, counted)


def _judged(point: Point, counter: TrafficCounter, lost: int | None, unread: int = 0) -> PointResult:
    """Judge the frames that were counted.

    Frames that were `lost` or `unread` have no known times, so they are taken to have come together.
    """
    # For each frame: 0 if it is good, 1 if it failed, and 2 if it was lost.
    outcomes = np.frombuffer(bytes(counter.failed) + b"\1" * unread + b"\2" * (lost or 0), np.uint8)
    groups = np.array_split(outcomes, min(max(len(outcomes) // _MIN_TRIAL_FRAMES, 1), _MAX_TRIALS))
    tallies = [
        Tally(frames=len(each), frames_lost=int(np.sum(each == 2)), frame_errors=int(np.sum(each > 0)))
        for each in groups
    ]
    trials = replace(STREAM, counts_bits=False, counts_lost_frames=lost is not None)
    rules = point.config.verdict.model_copy(update={"require": "target"})
    return judge(
        replace(point, config=point.config.model_copy(update={"verdict": rules})), trials, Batch(tallies)
    ).result


def _result(point: Point, counter: TrafficCounter, lost: int | None) -> PointResult:
    result = _judged(point, counter, lost)
    # A frame whose header fails is left out of the rate, which must not flatter a link that loses many.
    if result.target == "met" and lost is None and _judged(point, counter, None, counter.header_errors).target != "met":
        reason = (
            f"The FER is under the target of {result.target_fer:g}, but need not be with the failed headers counted."
        )
        result = overruled(result, "inconclusive", reason)
    if not counter.failed:
        name = point.config.modem.modulation
        reason = f"No frame with a good header was found: the signal is absent, too weak, off frequency, or not {name}."
        result = overruled(result, "fail", reason)
    snr_db = finite(to_db(counter.signal) - to_db(counter.noise)) if counter.failed else None
    unseen = "a frame too weak to be found is not counted; if the number sent is known, give it with --frames"
    return replace(
        result,
        predicted=replace(result.predicted, warnings=[unseen] * (lost is None)),
        measured=replace(result.measured, snr_db=snr_db, header_errors=counter.header_errors),
        notes=_notes(counter),
    )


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
