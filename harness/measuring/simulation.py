"""Measuring points on the simulated link.

Trials go to workers in batches of fixed sizes, and the stop rule sees those in order. So counts are the same
however many workers there are; a batch that ran ahead of a stop is thrown away.
"""

import time
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import AbstractContextManager
from dataclasses import replace

from ...flowgraphs.counting.snapshot import Snapshot
from ...flowgraphs.counting.tally import Tally
from ...flowgraphs.loopback import Loopback
from ..plan.point import Point
from ..results.journal import Checkpoint, Journal
from ..results.records import Finished
from .emulated_channel import simulated_channel
from .measurement import Measurement
from .stopping import StopRule
from .workers import Workers, local_workers

_FIRST_BATCH, _SHORT_TRIALS, _LONGEST_BATCH = 16, 64, 1024
"""In trials of the usual length."""
_LONG_TRIAL_SAMPLES, _LEAST_TRIALS_PER_STRETCH = 750_000, 16
_MIXING_CYCLES = 1.0
_RAREST_CHECKPOINT_S, _POLL_S = 60.0, 1.0
_BATCH_SAMPLES = 1_600_000

Batch = Future[tuple[list[Tally], Snapshot | None]]


def _stretch(point: Point, trial_samples: int) -> int:
    """Long trials are quicker, but give fewer draws of the channel: so only where each holds many fades."""
    fading, waveform = point.fading, point.waveform
    cycles = fading.doppler_hz * waveform.trial_frames * waveform.frame_duration_s
    mixes = not fading.varies or (not fading.shadowing_db and cycles > _MIXING_CYCLES)
    return (
        max(1, _LONG_TRIAL_SAMPLES // trial_samples) if mixes and len(fading.taps) == 1 and not waveform.hopping else 1
    )


class _PointInProgress:
    def __init__(self, index: int, point: Point, probe: bool, journal: Journal | None) -> None:
        self.batches: deque[Batch] = deque()
        self._index, self._point, self._probe, self._journal = index, point, probe, journal
        self._measurement = Measurement(point)
        self.rule = StopRule(self._measurement)
        self._link = Loopback(point.waveform, simulated_channel(point), point.config.modem.receiver == "ideal")
        self._largest_batch = max(1, _BATCH_SAMPLES // self._link.trial_samples)
        self._stretch = _stretch(point, self._link.trial_samples)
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

    def submit(self, workers: Workers) -> None:
        first, link = self._submitted, self._link
        size = min(max(first, _FIRST_BATCH), self._largest_batch)
        # No trial may outweigh the rest, or the variance between them would rest on too few.
        stretch = min(self._stretch, first // _LEAST_TRIALS_PER_STRETCH, self.rule.most_trials - first)
        if first >= _SHORT_TRIALS and stretch > 1:
            link = replace(link, stretch=stretch)
            size = max(size, min(first // 4, _LONGEST_BATCH))
        count = max(min(size, self.rule.most_trials - first) // link.stretch, 1)
        self._submitted += count * link.stretch
        seeds = self._point.seeds(range(first, self._submitted, link.stretch))
        self.batches.append(workers.submit(link.run, seeds, self._probe and first == 0))

    def collect(self) -> Finished | None:
        while self.batches and self.batches[0].done():
            tallies, snapshot = self.batches.popleft().result()
            self._snapshot = self._snapshot or snapshot
            for tally in tallies:
                self._measurement.add(tally)
            now = time.monotonic()
            if result := self.rule.finished(now - self._started):
                for batch in self.batches:
                    batch.cancel()
                return Finished(self._index, result, self._snapshot)
            # Checkpoints thin out as a point goes on, so that a kill costs about 1% of it at most.
            if self._journal and now - self._saved >= min((now - self._started) / 100, _RAREST_CHECKPOINT_S):
                self._journal.save(
                    Checkpoint(self._index, now - self._started, self._measurement.sums(), self._snapshot)
                )
                self._saved = now
        return None


def simulate(
    points: Mapping[int, Point],
    probed: Collection[int],
    jobs: int | AbstractContextManager[Workers],
    on_progress: Callable[[float], None],
    journal: Journal | None = None,
) -> Iterator[Finished]:
    """Yield each point as it finishes. `on_progress` is told how many points' worth of work is done.

    `jobs` is a number of local processes, or other workers to use.
    """
    waiting, active, done = deque(points.items()), list[_PointInProgress](), 0
    with local_workers(jobs) if isinstance(jobs, int) else jobs as workers:
        while waiting or active:
            capacity = workers.capacity()
            while waiting and len(active) < capacity:
                index, point = waiting.popleft()
                active.append(_PointInProgress(index, point, index in probed, journal))
            # Spare batches keep the workers busy while this process does its sums.
            while sum(len(each.batches) for each in active) < capacity + capacity // 2:
                if not (hungry := [each for each in active if each.has_more]):
                    break
                min(hungry, key=lambda each: len(each.batches)).submit(workers)
            wait([each.batches[0] for each in active if each.batches], _POLL_S, FIRST_COMPLETED)
            for each in list(active):
                if finished := each.collect():
                    active.remove(each)
                    done += 1
                    yield finished
            on_progress(done + sum(each.rule.progress for each in active))
