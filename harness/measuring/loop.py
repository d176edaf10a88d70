"""The Medium seam, and the one loop that measures a point through any medium.

The stop rule sees batches in order. So counts are the same however many run at once; a batch that ran ahead of a stop
is thrown away.
"""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any

from ...flowgraphs.counting.snapshot import Snapshot
from ...flowgraphs.counting.tally import Batch
from ..plan.point import Point
from ..results.journal import Checkpoint, Journal
from ..results.records import Finished, PointResult
from .importance_sampling import WeightedMeasurement
from .measurement import BURSTS, Trials
from .stopping import StopRule

_RAREST_CHECKPOINT_S, _POLL_S = 60.0, 1.0


class Medium(ABC):
    """What carries one point's bursts: trials in, tallies out."""

    trials = BURSTS
    worth_weighting: float | None = None
    """A plain trial's relative variance above which weighted trials are quicker. None if it cannot run them."""
    keeps_every_batch = False
    """Whether its trials cost too much for any to be lost to a kill."""

    def __init__(self, point: Point) -> None:
        self.point = point

    @abstractmethod
    def submit(self, first: int, most: int) -> tuple[int, Future[Batch]]:
        """Start on trial `first`, and at most `most` in all. Gives how many it took."""

    def submit_weighted(self, first: int, most: int, since: int) -> tuple[int, Future[Batch]]:
        """Start on trials as `submit` does, but from trial `since` on let biased batches and plain ones take turns."""
        raise NotImplementedError

    def stressed_burst(self) -> float | None:
        """The size of the modem's bursts of errors at a weaker signal, if this medium can try it at one."""
        return None

    def state(self) -> dict[str, Any]:
        """What a checkpoint must keep besides the tallies, as plain data. No batch may then be in flight."""
        return {}

    def resume(self, state: dict[str, Any]) -> bool:
        """Take up what `state` gave. False if the medium has changed since, so that the point must begin again."""
        return True

    def review(self, result: PointResult) -> PointResult:
        """The result, with whatever the medium itself has to add."""
        return result


def ready(batch: Batch) -> Future[Batch]:
    future: Future[Batch] = Future()
    future.set_result(batch)
    return future


class _Counted(Medium):
    def __init__(self, point: Point, trials: Trials, batch: Batch) -> None:
        super().__init__(point)
        self.trials, self._batch = trials, batch

    def submit(self, first: int, most: int) -> tuple[int, Future[Batch]]:
        return most, ready(self._batch)


def judge(point: Point, trials: Trials, batch: Batch, ending: str = "end_of_recording") -> Finished:
    """Measure a point whose trials have all been counted already, as those of a recording have."""
    return next(measure([(0, _Counted(point, trials, batch._replace(ending=ending)))]))


def with_unknown_receiver(point: Point, has_theory: bool) -> Point:
    """The point for counts that come ready made. With no theory to hold them to, the target decides by default."""
    rules = point.config.verdict
    if not (has_theory or rules.require):
        rules = rules.model_copy(update={"require": "target"})
    return replace(point, receiver_is_unknown=True, config=point.config.model_copy(update={"verdict": rules}))


class _PointInProgress:
    def __init__(self, index: int, medium: Medium, journal: Journal | None, on_note: Callable[[str], None]) -> None:
        self.batches: deque[tuple[int, Future[Batch]]] = deque()
        """Those in flight, each with its number of trials."""
        self._index, self._medium, self._journal = index, medium, journal
        point = medium.point if medium.trials.counts_bits else with_unknown_receiver(medium.point, has_theory=False)
        self._measurement = WeightedMeasurement(point, medium.trials)
        self.rule = StopRule(self._measurement)
        self._snapshot: Snapshot | None = None
        self._started = self._saved = time.monotonic()
        checkpoint = journal.checkpoints.get(index) if journal else None
        if checkpoint and not self._measurement.can_restore(checkpoint.sums):
            on_note(f"Point {index + 1} begins again: the release that began it counted its errors another way.")
        elif checkpoint and not medium.resume(checkpoint.sums.get("medium", {})):
            on_note(f"Point {index + 1} begins again: its radios, cable or captures are not as they were.")
        elif checkpoint:
            self._measurement.restore(checkpoint.sums)
            self._snapshot = checkpoint.snapshot
            self._started -= checkpoint.elapsed_s
        self._submitted = self._measurement.trials_done

    @property
    def has_more(self) -> bool:
        return self._submitted < self.rule.max_trials

    def submit(self) -> None:
        first, most, since = self._submitted, self.rule.max_trials - self._submitted, self._measurement.weighted_from
        count, batch = (
            self._medium.submit(first, most) if since is None else self._medium.submit_weighted(first, most, since)
        )
        self._submitted += count
        self.batches.append((count, batch))

    def _discard(self) -> None:
        while self.batches:
            self.batches.pop()[1].cancel()

    def collect(self) -> Finished | None:
        measurement = self._measurement
        while self.batches and self.batches[0][1].done():
            count, future = self.batches.popleft()
            batch = future.result()
            measurement.trials_done += count
            self._snapshot = self._snapshot or batch.snapshot
            measurement.add_batch(batch)
            if measurement.wants_stress_test:
                measurement.stressed_burst = self._medium.stressed_burst()
            now = time.monotonic()
            worth = self._medium.worth_weighting
            if measurement.weighted_from is None and worth and self.rule.wants_weights(worth):
                self._discard()
                measurement.weighted_from = self._submitted = self._measurement.trials_done
            if reason := batch.ending or self.rule.reason(now - self._started):
                self._discard()
                result = measurement.result(reason, batch.frames_unrecognised)
                return Finished(self._index, self._medium.review(result), self._snapshot)
            # Checkpoints thin out as a point goes on, so that a kill costs about 1% of it at most.
            is_due = now - self._saved >= min((now - self._started) / 100, _RAREST_CHECKPOINT_S)
            if self._journal and (is_due or self._medium.keeps_every_batch):
                sums = measurement.sums() | ({"medium": state} if (state := self._medium.state()) else {})
                self._journal.save(Checkpoint(self._index, now - self._started, sums, self._snapshot))
                self._saved = now
        return None


def measure(
    media: Iterable[tuple[int, Medium]],
    capacity: Callable[[], int] = lambda: 1,
    on_progress: Callable[[float], None] = lambda done: None,
    journal: Journal | None = None,
    on_note: Callable[[str], None] = lambda text: None,
) -> Iterator[Finished]:
    """Yield each point as it finishes, given its place in the sweep and its medium.

    `capacity` says how many batches can run at once, and `on_progress` is told how many points' worth of work is done.
    """
    waiting, active, done = iter(media), list[_PointInProgress](), 0
    while True:
        room = capacity()
        while len(active) < room and (pair := next(waiting, None)):
            active.append(_PointInProgress(*pair, journal, on_note))
        if not active:
            return
        # Spare batches keep the workers busy while this process does its sums.
        while sum(len(each.batches) for each in active) < room + room // 2:
            if not (hungry := [each for each in active if each.has_more]):
                break
            min(hungry, key=lambda each: len(each.batches)).submit()
        wait([each.batches[0][1] for each in active if each.batches], _POLL_S, FIRST_COMPLETED)
        for each in list(active):
            if finished := each.collect():
                active.remove(each)
                done += 1
                yield finished
        on_progress(done + sum(each.rule.progress for each in active))
