"""Counting errors in bursts whose time of sending is known."""

from collections.abc import Sequence

import numpy as np

from ...models.modems.modem import Burst, Modem
from .reception import Reception, Scorer
from .tally import Tally, lost_frames


class BurstCounter:
    """One tally for each capture. `states` gives each burst's payload, and `arrival` its mean delay in samples."""

    def __init__(self, modem: Modem, score: Scorer, burst: Burst, states: Sequence[int], arrival: float) -> None:
        self.tallies: list[Tally] = []
        self._payload, self._score, self._frames, self._states = modem.payload, score, burst.frames, states
        self._first_sample = modem.first_symbol_sample(burst) + arrival
        self._frame_samples = modem.frame_symbols * modem.samples_per_symbol
        self._tally = Tally()

    def received(self, reception: Reception) -> None:
        numbers = round((reception.starts[0] - self._first_sample) / self._frame_samples) + np.arange(
            len(reception.starts)
        )
        rows = np.flatnonzero((numbers >= self._tally.frames) & (numbers < self._frames))
        if len(rows):
            sent = self._payload.frames(self._states[len(self.tallies)], self._frames)
            if missed := int(numbers[rows[0]]) - self._tally.frames:
                self._tally += lost_frames(self._payload.size, missed)
            self._tally += self._score(reception, rows, sent[numbers[rows]])

    def heard_silence(self, energy: float, symbols: int) -> None:
        self._tally += Tally(silence_energy=energy, silence_symbols=symbols)

    def capture_ended(self) -> None:
        self.tallies.append(self._tally + lost_frames(self._payload.size, self._frames - self._tally.frames))
        self._tally = Tally()
