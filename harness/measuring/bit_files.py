"""Scoring bits that someone else's receiver gave."""

from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import replace

from ...arrays import Bits
from ...flowgraphs.counting.bit_counter import BitCounter
from ...flowgraphs.counting.tally import Batch
from ...flowgraphs.modems.transceiver import transceiver_for
from ..plan.point import Point
from ..results.records import Finished, PointResult
from . import loop
from .reasons import NO_LOCK
from .verdict import overruled


def with_findings(result: PointResult, counter: BitCounter) -> PointResult:
    """With what the tester has to say of a stream that has ended."""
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


def judged_by_bits(point: Point) -> Point:
    """Bits show no SNR. So where the plan gives no level there is no theory to hold them to, and the target decides."""
    point, rules = replace(point, bits_are_given=True), point.config.verdict
    if point.snr_db is not None or rules.require:
        return point
    rules = rules.model_copy(update={"require": "target"})
    return replace(point, config=point.config.model_copy(update={"verdict": rules}))


def measure(point: Point, chunks: Iterable[Bits], sent: int, packed: bool) -> Finished:
    return next(loop.measure([(0, _BitFile(judged_by_bits(point), chunks, sent, 7 * packed))]))


class _BitFile(loop.Medium):
    """All of it is counted, in one batch. `sent` is 0 if it is not known, and `padding` bits may only fill a byte."""

    independent_shadowing = in_bursts = False

    def __init__(self, point: Point, chunks: Iterable[Bits], sent: int, padding: int) -> None:
        super().__init__(point)
        self._chunks, self._padding = chunks, padding
        self._counter = BitCounter(
            point.modem, point.fading, sent, relabellings=transceiver_for(point.modem).relabellings
        )

    def submit(self, first: int, most: int) -> tuple[int, Future[Batch]]:
        for chunk in self._chunks:
            self._counter.add(chunk)
        self._counter.flush(self._padding)
        self._counter.finish()
        return most, loop.ready(Batch(self._counter.groups.tallies, ending="end_of_recording"))

    def review(self, result: PointResult) -> PointResult:
        return with_findings(result, self._counter)
