"""Scoring bits that someone else's receiver gave."""

from collections.abc import Iterable
from concurrent.futures import Future
from dataclasses import replace

import numpy as np

from ...arrays import Bits
from ...flowgraphs.counting.bit_counter import BitCounter
from ...flowgraphs.counting.tally import Batch
from ...flowgraphs.counting.views import Views
from ...flowgraphs.modems.transceiver import transceiver_for
from ..plan.point import Point
from ..results.records import PointResult
from . import loop
from .verdict import overruled


def with_findings(result: PointResult, counter: BitCounter) -> PointResult:
    """With what the tester has to say of a stream that has ended."""
    if counter.bert.before_lock is None:
        name = counter.bert.other_pattern()
        named = f'The bits are {name}, which is not the plan\'s pattern; set frame.pattern = "{name}".'
        return replace(result, reason=named) if name else result
    if (doubt := counter.doubt()) and result.verdict != "fail":
        result = overruled(result, "inconclusive", doubt)
    return replace(result, notes=[*result.notes, *counter.notes])


class BitFile(loop.Medium):
    """All of it is counted, in one batch. `sent` is 0 if it is not known, and `padding` bits may only fill a byte."""

    independent_shadowing = False

    def __init__(self, point: Point, chunks: Iterable[Bits], sent: int, padding: int) -> None:
        super().__init__(point)
        self._chunks, self._padding = chunks, padding
        self._counter = BitCounter(point.modem, point.fading, sent)

    def submit(self, first: int, most: int) -> tuple[int, Future[Batch]]:
        views, spare = Views(transceiver_for(self.point.modem).relabellings), np.zeros(0, np.uint8)
        for chunk in self._chunks:
            bits = np.concatenate([spare, chunk])
            whole = len(bits) - len(bits) % views.width
            self._counter.bert.add(views.of_bits(bits[:whole]))
            spare = bits[whole:]
        self._counter.bert.add(views.of_bits(spare))
        self._counter.finish(self._padding)
        return most, loop.ready(Batch(self._counter.groups.tallies, ending="end_of_recording"))

    def review(self, result: PointResult) -> PointResult:
        return with_findings(result, self._counter)
