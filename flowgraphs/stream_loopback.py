"""The link that trials run on, for a modem that gives unframed bits. The BERT lines them up with those sent."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..arrays import Complexes
from ..models.modems.modem import Modem
from .channel.draw import ChannelDraw
from .counting.bert import pattern_of, trial_stretches
from .counting.bit_counter import trial_tally
from .counting.probes import SpectrumProbe, snapshot
from .counting.reception import antennas_of
from .counting.tally import Batch, Tally
from .loopback import ARRIVAL_SPREAD, Loopback
from .modems.transceiver import transceiver_for

_FAINTEST_SIGNAL = 0.01
"""Of a capture's power. A capture that is nearly all noise is not scaled up without limit."""


@dataclass(frozen=True)
class StreamLoopback(Loopback):
    """The link for a modem that gives unframed bits.

    Each trial is sent and received by itself, with `settle_bits` that are not scored on each side.
    """

    folder: Path = Path()
    """Where the modem's commands run, if it has any."""

    @property
    def trial_samples(self) -> int:
        return self._quiet_samples + self.modem.max_samples(self._bits)

    def run(self, seeds: Sequence[int], probe: bool = False) -> Batch:
        batches = []
        for seed in seeds:
            samples = self._emulated(seed)
            samples *= np.float32(1 / math.sqrt(self.channel.signal_power))
            batches.append(self._count(samples, seed, probe and seed == seeds[0]))
        return Batch([batch.tallies[0] for batch in batches], batches[0].snapshot)

    def send(self, seeds: Sequence[int]) -> Complexes:
        return np.array([self._emulated(seed, self.trial_samples) for seed in seeds])

    def receive(self, captures: Complexes, seeds: Sequence[int], probe: bool = False) -> Batch:
        """Receive each burst, scaled to unit power, and count its errors.

        The medium's gain is estimated as the burst's power less the noise before it.
        """
        power, scored = np.abs(captures) ** 2, self.modem.air_symbols(self.burst.frames) * self.modem.samples_per_symbol
        total = float(np.mean(power[:, self._lead :][:, :scored], dtype=float))
        signal = max(total - float(np.mean(power[:, : self._lead], dtype=float)), _FAINTEST_SIGNAL * total) or 1.0
        batches = [
            self._count(row / np.float32(math.sqrt(signal)), seed, probe and seed == seeds[0])
            for row, seed in zip(captures, seeds, strict=True)
        ]
        return Batch([batch.tallies[0] for batch in batches], batches[0].snapshot)

    @property
    def _bits(self) -> int:
        return self.modem.bits_sent(self.burst.frames)

    @property
    def _lead(self) -> int:
        return self.burst.lead * self.modem.samples_per_symbol

    @property
    def _quiet_samples(self) -> int:
        return (self.burst.lead + self.burst.tail) * self.modem.samples_per_symbol

    def _emulated(self, seed: int, length: int | None = None) -> Complexes:
        modem = self.modem
        bits = pattern_of(modem).bits(modem.payload.state_from(seed), self._bits)
        samples = transceiver_for(modem).send_bits(bits, self.folder)
        channel = replace(self.channel, arrival_spread=ARRIVAL_SPREAD * modem.samples_per_symbol)
        length = length or self._quiet_samples + len(samples)
        return ChannelDraw(channel, seed).render(samples, self._lead, 0, length)

    def _count(self, samples: Complexes, seed: int, probe: bool) -> Batch:
        modem: Modem = self.modem
        heard = transceiver_for(modem).receive_bits(samples, self.design or self.channel.fading, self.folder)
        stretches = trial_stretches(modem, modem.payload.state_from(seed), self._bits, heard.ambiguities)
        scored = slice(modem.settle_bits, modem.settle_bits + self.burst.frames * modem.payload.size)
        tallies: list[Tally] = [trial_tally(stretches, scored, modem.payload.size, heard.meter)]
        if not probe:
            return Batch(tallies)
        spectrum = SpectrumProbe(modem)
        spectrum.add(antennas_of(samples)[0])
        return Batch(tallies, snapshot(heard.constellation, spectrum, modem.sample_rate_hz))
