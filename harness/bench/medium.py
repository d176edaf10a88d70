"""The bench as a medium: trials go through the radios one at a time."""

import time
from concurrent.futures import Future

import numpy as np

from ...flowgraphs.counting.tally import Batch
from ..measuring.emulated_channel import receiving_link
from ..measuring.loop import Medium, ready
from ..plan.point import Point
from ..results.records import PointResult
from .captures import Captures
from .findings import with_radio
from .radio_path import RadioPath, sending_link

_BATCH, _BATCH_SAMPLES = 16, 2_000_000


class BenchMedium(Medium):
    """With no radio path, the emulator's output goes straight to the receiver, to be captured."""

    def __init__(
        self, point: Point, path: RadioPath | None, probe: bool = False, captures: Captures | None = None
    ) -> None:
        super().__init__(point)
        self._path, self._probe, self._captures = path, probe, captures
        self._receiver = receiving_link(point)
        self._sender = sending_link(point) if path else self._receiver
        self._deadline = time.monotonic() + (point.config.stop.max_time_s or np.inf)
        self.independent_shadowing = not path or point.config.radio.noise != "none"

    def submit(self, first: int, most: int) -> tuple[int, Future[Batch]]:
        length = self._receiver.trial_samples
        seeds = self.point.seeds(range(first, first + max(1, min(_BATCH, _BATCH_SAMPLES // length, most))))
        rows = np.zeros((len(seeds), length), np.complex64)
        for number, trial in enumerate(self._sender.send(seeds)):
            arrived = (self._path.carry(trial) if self._path else trial)[:length]
            rows[number, : len(arrived)] = arrived
            if time.monotonic() > self._deadline:
                seeds, rows = seeds[: number + 1], rows[: number + 1]
                break
        batch = self._receiver.receive(rows, seeds, self._probe and not first)
        for number, (row, seed, tally) in enumerate(zip(rows, seeds, batch.tallies, strict=True), first):
            if self._captures:
                self._captures.add(row, seed, number, tally)
        return len(seeds), ready(batch)

    def review(self, result: PointResult) -> PointResult:
        return with_radio(result, self.point, self._path) if self._path else result
