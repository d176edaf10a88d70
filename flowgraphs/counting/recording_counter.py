"""Counting errors in a recording, where nothing says when each frame was sent."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from ...arrays import Bits
from ...models.modems.modem import Modem
from ...models.propagation.fading import Fading
from .pattern_lock import deviations_from_chance, recognises, states_from_bits
from .reception import Reception, Scorer
from .tally import Tally
from .trial_groups import TrialGroups

_OPENING_GUESSES = 16


@dataclass(frozen=True)
class _Lock:
    """The last frame whose payload was identified."""

    start: float
    next_state: int
    frames_counted: int


class RecordingCounter(TrialGroups):
    def __init__(self, modem: Modem, score: Scorer, fading: Fading, sample_rate_hz: float) -> None:
        super().__init__(modem, fading)
        self._payload, self._score, self._frame_samples = modem.payload, score, modem.frame_duration_s * sample_rate_hz
        self._lock: _Lock | None = None

    def received(self, reception: Reception) -> None:
        payload = self._payload
        for row, start in enumerate(reception.starts):
            if identity := self._identify(reception.bits[row:], start, reception.certain[row]):
                state, missed = identity
                self.add_lost(missed)
                self.add(self._score(reception, np.array([row]), payload.frames(state, 1)))
                self._lock = _Lock(start, payload.advance(state, 1), self.frames)
            elif reception.certain[row]:
                self.unrecognised += 1
                self.add_lost(1)

    def heard_silence(self, energy: float, symbols: int) -> None:
        self.tallies[-1] += Tally(silence_energy=energy, silence_symbols=symbols)

    def capture_ended(self) -> None:
        pass

    def _identify(self, frames: Bits, start: float, certain: bool) -> tuple[int, int] | None:
        """The pattern's state at the first of `frames`, and how many frames it shows to have been missed."""
        payload, lock = self._payload, self._lock
        if isinstance(payload.pattern, str):
            return (0, 0) if certain or deviations_from_chance(frames[0], payload.frames(0, 1)) > 4 else None

        if lock:
            skipped = max(round((start - lock.start) / self._frame_samples) - 1, 0)
            expected = (payload.advance(lock.next_state, skipped), skipped - (self.frames - lock.frames_counted))
            guesses = [lock.next_state]
        else:
            expected = payload.opening_state, 0
            room = min(round(start / self._frame_samples), _OPENING_GUESSES)
            guesses = [payload.advance(payload.opening_state, missed + 1) for missed in range(room)]
        if recognises(payload, expected[0], frames):
            return expected
        # The transmitter may have paused or started again, or samples may have been dropped.
        for state in chain(guesses, states_from_bits(payload, frames)):
            if recognises(payload, state, frames):
                return state, 0
        # Too few bits, or too many errors, to tell. A clear frame is then taken to be where time puts it.
        if certain and (lock or np.mean(frames != payload.frames(expected[0], len(frames))) < 0.1):
            return expected
        return None
