"""Moving each hop to its channel, or back from it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Complexes, Integers
from ....models.modems.fhss.hops import Hopping
from ....models.modems.fhss.modem import Fhss
from ....models.modems.modem import Burst
from ...dsp.mixing import mixed
from ...streams import Stage


@dataclass(frozen=True)
class HopSchedule:
    hopping: Hopping
    first_symbol: float
    """The sample at which the first symbol of hop 0 peaks."""
    step: float
    """Samples per symbol."""
    pattern_start: int
    """Where hop 0 stands in the pattern."""

    def channels(self, hops: Integers) -> Integers:
        return self.hopping.pattern[(self.pattern_start + hops) % self.hopping.channels]

    def shifted(self, samples: Complexes, start: int, cycles_per_hz: float, common: float = 0.0) -> Complexes:
        """Shift `samples`, which begin at sample `start`, by `common` cycles a sample plus each hop's offset.

        The frequency changes in the middle of each guard.
        """
        hopping, dwell = self.hopping, self.hopping.dwell * self.step
        change = self.first_symbol - (hopping.dwell - hopping.layout.length + 1) / 2 * self.step
        hops = np.arange(
            math.floor((start - change) / dwell) - 1, math.ceil((start + len(samples) - change) / dwell) + 1
        )
        edges = np.clip(np.ceil(change + hops * dwell).astype(np.int64) - start, 0, len(samples)).tolist()
        shifts = hopping.offsets_hz[self.channels(hops)] * cycles_per_hz + common
        return np.concatenate(
            [
                mixed(samples[low:high], shift, start + low)
                for low, high, shift in zip(edges, edges[1:], shifts, strict=False)
            ]
        )


def sent_schedule(modem: Fhss, burst: Burst, seed: int) -> HopSchedule:
    """Each burst enters the pattern at a place that its seed picks, so that no channel is visited more than another."""
    return HopSchedule(modem.hopping, modem.first_symbol_sample(burst), modem.samples_per_symbol, seed >> 40)


class HopMixer(Stage):
    def __init__(self, modem: Fhss, burst: Burst, seeds: Sequence[int]) -> None:
        super().__init__("hop mixer", np.complex64, np.complex64)
        self._schedules = [sent_schedule(modem, burst, seed) for seed in seeds]
        self._length, self._cycles_per_hz = modem.burst_samples(burst), 1 / modem.sample_rate_hz
        self._done = 0

    def process(self, chunk: Complexes) -> Iterator[Complexes]:
        while len(chunk):
            number, start = divmod(self._done, self._length)
            part, chunk = chunk[: self._length - start], chunk[self._length - start :]
            self._done += len(part)
            yield self._schedules[number].shifted(part, start, self._cycles_per_hz)
