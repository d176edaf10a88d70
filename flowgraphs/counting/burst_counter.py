"""Counting errors in bursts whose time of sending is known."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Bits
from ...models.modems.modem import Burst, Modem
from .reception import Reception, Scorer
from .tally import Tally, lost_frames


class BurstCounter:
    """One tally for each capture. `payloads` gives each burst's payload, and `arrival` its mean delay in samples."""

    def __init__(self, modem: Modem, score: Scorer, burst: Burst, payloads: Sequence[Bits], arrival: float) -> None:
        self.tallies: list[Tally] = []
        self._payload, self._score, self._frames, self._sent = modem.payload, score, burst.frames, payloads
        self._first_sample = modem.first_symbol_sample(burst) + arrival
        self._frame_samples = modem.frame_symbols * modem.samples_per_symbol
        self._tally = Tally()

    def received(self, reception: Reception) -> None:
        first = round((reception.starts[0] - self._first_sample) / self._frame_samples)
        low, high = max(first, self._tally.frames), min(first + len(reception.starts), self._frames)
        if low < high:
            sent = self._sent[len(self.tallies)]
            self._lose_up_to(low)
            self._tally += self._score(reception, np.arange(low - first, high - first), sent[low:high])

    def _lose_up_to(self, frame: int) -> None:
        if missed := frame - self._tally.frames:
            self._tally += lost_frames(self._payload.size, missed)

    def heard_silence(self, energy: float, symbols: int) -> None:
        self._tally.silence_energy += energy
        self._tally.silence_symbols += symbols

    def capture_ended(self) -> None:
        self._lose_up_to(self._frames)
        self.tallies.append(self._tally)
        self._tally = Tally()
