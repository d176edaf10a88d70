"""Keeping the bursts that `radio.capture` asks for, as the receiver was given them."""

from pathlib import Path
from typing import Any

from ....arrays import Complexes
from ....flowgraphs.counting.tally import Tally
from ....hardware.recordings.burst_writer import BurstWriter
from ...plan.point import Point
from ...results.records import Finished
from .tuning import carrier_hz

_MAX_FAILED_BURSTS = 64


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
