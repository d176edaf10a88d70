"""Scoring bits that someone else's receiver gave."""

from collections.abc import Iterable
from dataclasses import replace

from ....arrays import Bits
from ....flowgraphs.counting.bit_counter import BitCounter
from ....flowgraphs.counting.tally import Batch
from ....flowgraphs.modems.transceiver import transceiver_for
from ...measuring.loop import judge, with_unknown_receiver
from ...measuring.measurement import STREAM
from ...measuring.reasons import NO_LOCK
from ...measuring.verdict import overruled
from ...plan.point import Point
from ...results.records import Finished, PointResult


def with_findings(result: PointResult, counter: BitCounter) -> PointResult:
    """The result, with what the BERT has to say of a stream that has ended."""
    if counter.bert.before_lock is None:
        name = counter.bert.other_pattern()
        named = f'The bits are {name}, which is not the plan\'s pattern; set frame.pattern = "{name}".'
        measured = replace(result.measured, slips=0, inverted=False, bits_lost=result.measured.bits)
        return replace(result, measured=measured, reason=named if name else NO_LOCK)
    if (doubt := counter.doubt()) and result.verdict != "fail":
        result = overruled(result, "inconclusive", doubt)
    elif (lead := counter.unexplained_lead) and _would_break_target(result, lead):
        reason = (
            f"{lead:,} bits came before the first lock. If they were sent and lost, the target is not met. Say how "
            "many were sent (--sent or --frames), or leave out what came before the signal."
        )
        result = overruled(result, "inconclusive", reason)
    return replace(result, notes=[*result.notes, *counter.notes])


def _would_break_target(result: PointResult, lost: int) -> bool:
    """Whether a target that is met would not be, with so many more bits lost."""
    measured, share = result.measured, lost / (lost + result.measured.bits)
    high = (measured.fer_high or 0) + share if result.target_fer else (measured.ber_high or 0) + share / 2
    return result.target == "met" and result.verdict != "fail" and high >= (result.target_fer or result.target_ber)


def judge_bits(point: Point, counter: BitCounter, batch: Batch, ending: str = "end_of_recording") -> Finished:
    """The verdict on bits from any receiver. They show no SNR, so there is theory only if the plan gives a level."""
    point = with_unknown_receiver(point, has_theory=point.snr_db is not None)
    finished = judge(point, STREAM, batch, ending)
    return replace(finished, result=with_findings(finished.result, counter))


def measure(point: Point, chunks: Iterable[Bits], sent: int, packed: bool) -> Finished:
    """Score a file's bits. `sent` is 0 if it is not known, and up to seven bits may only fill a `packed` byte."""
    counter = BitCounter(point.modem, point.fading, sent, relabellings=transceiver_for(point.modem).relabellings)
    for chunk in chunks:
        counter.add(chunk)
    counter.flush(7 * packed)
    counter.finish()
    return judge_bits(point, counter, Batch(counter.groups.tallies))
