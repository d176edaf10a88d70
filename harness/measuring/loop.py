"""The Medium seam, and the one loop that measures a point through any medium.

The stop rule sees batches in order. So counts are the same however many run at once; a batch that ran ahead of a stop
is thrown away.
"""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from ...flowgraphs.counting.snapshot import Snapshot
from ...flowgraphs.counting.tally import Batch
from ..plan.point import Point
from ..results.journal import Checkpoint, Journal
from ..results.records import Finished, PointResult
from .measurement import Measurement
from .stopping import StopRule

_RAREST_CHECKPOINT_S, _POLL_S = 60.0, 1.0


class Medium(ABC):
    """What carries one point's bursts: trials in, tallies out."""

    independent_shadowing = True
    """Whether each trial draws its own. On a real path or in a recording there is one draw."""

    def __init__(self, point: Point) -> None:
        self.point = point

    @abstractmethod
    def submit(self, first: int, most: int) -> tuple[int, Future[Batch]]:
        """Start on trial `first`, and at most `most` in all. Gives how many it took."""

    def review(self, result: PointResult) -> PointResult:
        """With whatever the medium itself has to add."""
        return result


def ready(batch: Batch) -> Future[Batch]:
    future: Future[Batch] = Future()
    future.set_result(batch)
    return future


class _PointInProgress:
    def __init__(self, index: int, medium: Medium, journal: Journal | None) -> None:
        self.batches: deque[Future[Batch]] = deque()
        self._index, self._medium, self._journal = index, medium, journal
        self._measurement = Measurement(medium.point, medium.independent_shadowing)
        self.rule = StopRule(self._measurement)
        self._snapshot: Snapshot | None = None
        self._started = self._saved = time.monotonic()
        if journal and (checkpoint := journal.checkpoints.get(index)):
            self._measurement.restore(checkpoint.sums)
            self._snapshot = checkpoint.snapshot
            self._started -= checkpoint.elapsed_s
        self._submitted = self.rule.trials_done

    @property
    def has_more(self) -> bool:
        return self._submitted < self.rule.most_trials

    def submit(self) -> None:
        count, batch = self._medium.submit(self._submitted, self.rule.most_trials - self._submitted)
        self._submitted += count
        self.batches.append(batch)

    def collect(self) -> Finished | None:
        measurement = self._measurement
        while self.batches and self.batches[0].done():
            batch = self.batches.popleft().result()
            self._snapshot = self._snapshot or batch.snapshot
            for tally in batch.tallies:
                measurement.add(tally)
            now = time.monotonic()
            if reason := batch.ending or self.rule.reason(now - self._started):
                for later in self.batches:
                    later.cancel()
                result = measurement.result(reason, batch.frames_unrecognised)
                return Finished(self._index, self._medium.review(result), self._snapshot)
            # Checkpoints thin out as a point goes on, so that a kill costs about 1% of it at most.
            if self._journal and now - self._saved >= min((now - self._started) / 100, _RAREST_CHECKPOINT_S):
                self._journal.save(Checkpoint(self._index, now - self._started, measurement.sums(), self._snapshot))
                self._saved = now
        return None


def measure(
    media: Iterable[tuple[int, Medium]],
    capacity: Callable[[], int] = lambda: 1,
    on_progress: Callable[[float], None] = lambda done: None,
    journal: Journal | None = None,
) -> Iterator[Finished]:
    """Yield each point as it finishes, given its place in the sweep and its medium.

    `capacity` says how many batches can run at once, and `on_progress` is told how many points' worth of work is done.
    """
    waiting, active, done = iter(media), list[_PointInProgress](), 0
    while True:
        room = capacity()
        while len(active) < room and (pair := next(waiting, None)):
            active.append(_PointInProgress(*pair, journal))
        if not active:
            return
        # Spare batches keep the workers busy while this process does its sums.
        while sum(len(each.batches) for each in active) < room + room // 2:
            if not (hungry := [each for each in active if each.has_more]):
                break
            min(hungry, key=lambda each: len(each.batches)).submit()
        wait([each.batches[0] for each in active if each.batches], _POLL_S, FIRST_COMPLETED)
        for each in list(active):
            if finished := each.collect():
                active.remove(each)
                done += 1
                yield finished
        on_progress(done + sum(each.rule.progress for each in active))
