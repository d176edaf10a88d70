"""One point on the bench: each batch of trials is one burst through the radios, kept if `radio.capture` asks."""

from concurrent.futures import Future
from pathlib import Path
from typing import Any

import numpy as np

from ....arrays import Complexes
from ....flowgraphs.counting.tally import Batch, Tally
from ....hardware.recordings.burst_writer import BurstWriter
from ...measuring.loop import Medium, ready
from ...measuring.measurement import Trials
from ...plan.point import Point
from ...results.records import Finished, PointResult
from ..emulation import burst_under_stress, link_through, receiving_link
from .noise import is_real_path
from .radio_path import BenchPath
from .tuning import carrier_hz

_MAX_FAILED_BURSTS = 64
_BATCH, _BATCH_SAMPLES = 16, 2_000_000


class CaptureWriter:
    def __init__(self, name: Path, point: Point, plan: dict[str, Any]) -> None:
        self._writer, self._point, self._plan = BurstWriter(name), point, plan
        self._frames = 0
        self.discard = self._writer.discard

    def add(self, samples: Complexes, seed: int, trial: int, tally: Tally) -> None:
        wanted = self._point.config.radio.capture
        failed = tally.errors or tally.frame_errors
        if wanted == "all" or (wanted == "failed" and failed and len(self._writer) < _MAX_FAILED_BURSTS):
            counts = {name: getattr(tally, name) for name in ("frames", "frames_lost", "bits", "errors")}
            self._writer.add(samples, seed, {"trial": trial, **counts})
            self._frames += tally.frames

    def state(self) -> list[int]:
        return [len(self._writer), self._frames]

    def resume(self, state: list[int]) -> bool:
        if is_resumed := self._writer.resume(state[0]):
            self._frames = state[1]
        return is_resumed

    def finish(self, finished: Finished) -> None:
        point, radio = self._point, finished.result.radio
        facts = {
            "frames": self._frames,
            "bursts": point.config.radio.capture,
            "plan": self._plan,
            "settings": point.settings,
            **({"radio": vars(radio)} if radio else {}),
        }
        text = f"Received by {radio.receiver}" if radio else "Simulated"
        frequency_hz = carrier_hz(point) if radio else point.config.link.frequency_hz
        self._writer.finish(
            f"{text}: {point.label or 'the only point'}", point.modem.sample_rate_hz, frequency_hz, facts
        )


class BenchMedium(Medium):
    """Carries a point's trials through radios.

    With no radio path, the emulator's output goes straight to the receiver, to be captured.
    """

    def __init__(
        self, point: Point, path: BenchPath | None, probe: bool = False, captures: CaptureWriter | None = None
    ) -> None:
        super().__init__(point)
        self._path, self._probe, self._captures = path, probe, captures
        self._receiver = receiving_link(point)
        self._sender = link_through(point, path.noise.channel()) if path else self._receiver
        self.trials = Trials(independent_shadowing=not is_real_path(point))
        self.keeps_every_batch = bool(path)

    def submit(self, first: int, most: int) -> tuple[int, Future[Batch]]:
        size = min(_BATCH, _BATCH_SAMPLES // self._receiver.trial_samples)
        if self._path:
            # A point that may stop early begins with short bursts.
            size = min(self._path.room, most if self.point.config.stop.bits else max(first, _BATCH))
        seeds = self.point.seeds(range(first, first + max(1, min(size, most))))
        rows = self._sender.send(seeds)
        if self._path:
            rows = np.array(self._path.carry(list(rows)))
            seeds = seeds[: len(rows)]
        batch = self._receiver.receive(rows, seeds, self._probe and not first)
        for number, (row, seed, tally) in enumerate(zip(rows, seeds, batch.tallies, strict=True), first):
            if self._captures:
                self._captures.add(row, seed, number, tally)
        return len(seeds), ready(batch)

    def stressed_burst(self) -> float:
        """How a modem fails is its own affair, so this is simulated."""
        return burst_under_stress(self.point, lambda link, seeds: link.run(seeds))

    def state(self) -> dict[str, Any]:
        return {"path": self._path and self._path.state(), "captures": self._captures and self._captures.state()}

    def resume(self, state: dict[str, Any]) -> bool:
        path, captures = self._path, self._captures
        if (path and not path.is_unchanged(state["path"])) or (captures and not captures.resume(state["captures"])):
            return False
        if path:
            path.resume(state["path"])
        return True

    def review(self, result: PointResult) -> PointResult:
        return self._path.review(result) if self._path else result
