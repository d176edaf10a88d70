"""Measuring one point by sending its trials through a medium, one at a time."""

import time
from collections.abc import Callable

import numpy as np

from ..measuring.measurement import Measurement
from ..measuring.recordings import receiving_link
from ..measuring.stopping import StopRule
from ..plan.point import Point
from ..results.records import Finished
from .captures import Captures
from .findings import with_radio
from .radio_path import RadioPath, sending_link

_BATCH, _BATCH_SAMPLES = 16, 2_000_000


def measure_point(
    index: int,
    point: Point,
    medium: RadioPath | None,
    probe: bool = False,
    captures: Captures | None = None,
    on_progress: Callable[[float], None] = lambda share: None,
) -> Finished:
    """With no medium, the emulator's output goes straight to the receiver."""
    receiver = receiving_link(point)
    sender = sending_link(point) if medium else receiver
    # Shadowing on a real path is one draw, however many bursts are sent.
    measurement = Measurement(point, independent_shadowing=not medium or point.config.radio.noise != "none")
    rule, started, snapshot, done = StopRule(measurement), time.monotonic(), None, 0
    batch = max(1, min(_BATCH, _BATCH_SAMPLES // receiver.trial_samples))
    deadline = started + (point.config.stop.max_time_s or np.inf)
    while True:
        seeds = point.seeds(range(done, min(done + batch, rule.most_trials)))
        rows = np.zeros((len(seeds), receiver.trial_samples), np.complex64)
        for number, trial in enumerate(sender.send(seeds)):
            arrived = (medium.carry(trial) if medium else trial)[: receiver.trial_samples]
            rows[number, : len(arrived)] = arrived
            if time.monotonic() > deadline:
                seeds, rows = seeds[: number + 1], rows[: number + 1]
                break
        tallies, seen = receiver.receive(rows, seeds, probe and not done)
        snapshot = snapshot or seen
        for row, seed, tally in zip(rows, seeds, tallies, strict=True):
            measurement.add(tally)
            if captures:
                captures.add(row, seed, done, tally)
            done += 1
        if result := rule.finished(time.monotonic() - started):
            return Finished(index, with_radio(result, point, medium) if medium else result, snapshot)
        on_progress(rule.progress)
