"""The link that trials run on: transmitter, channel emulator and receiver.

In simulation they make one flowgraph. For another medium it is cut in two, after the emulator.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Bits, Complexes
from ..models.modems.modem import Burst, Modem
from ..models.propagation.fading import Fading
from .channel.draw import ChannelSettings
from .channel.emulator import Emulator
from .counting.burst_counter import BurstCounter
from .counting.probes import ConstellationProbe, SpectrumProbe, snapshot
from .counting.tally import Batch
from .modems.receiver import Captures, WindowedReceiver
from .modems.transceiver import transceiver_for
from .streams import Sink, Source, in_turns, merged, run_chain, sample_type
from .sync.ideal import Truth

_SILENCE = 128
ARRIVAL_SPREAD = 16
"""Each burst arrives at a random time within this many symbols."""


@dataclass(frozen=True)
class Loopback:
    """A transmitter, the channel emulator and a receiver, to run trials on.

    There is one trial for each seed, which alone decides its data, channel and noise.
    """

    modem: Modem
    channel: ChannelSettings
    ideal: bool = False
    stretch: int = 1
    """Makes each trial this many times the usual length."""
    design: Fading | None = None
    """What the tracking receiver is built for, if not the channel itself."""

    @cached_property
    def burst(self) -> Burst:
        modem, frames = self.modem, self.stretch * self.modem.trial_frames
        echo = math.ceil(self.channel.fading.longest_delay_s * modem.frame_symbol_rate_hz)
        drift = abs(self.channel.clock_offset) * modem.air_symbols(frames)
        return modem.burst(frames, _SILENCE + echo, ARRIVAL_SPREAD + echo + drift)

    @property
    def trial_samples(self) -> int:
        return self.modem.burst_samples(self.burst)

    def run(self, seeds: Sequence[int], probe: bool = False) -> Batch:
        """Simulate whole trials."""
        payloads, emulator = self._payloads(seeds), self._emulator(seeds)
        truth = Truth(self.burst, seeds, emulator.draws) if self.ideal else None
        return self._receive(self._sending_blocks(seeds, payloads, emulator), payloads, probe, truth)

    def send(self, seeds: Sequence[int]) -> Complexes:
        """The emulator's output: a row of `trial_samples` for each trial, and a column for each antenna if several."""
        chunks: list[Complexes] = []
        sink = Sink(lambda chunk: chunks.append(chunk.copy()), sample_type(self.modem.receive_antennas))
        run_chain(*self._sending_blocks(seeds, self._payloads(seeds), self._emulator(seeds)), sink)
        return np.concatenate(chunks).reshape(len(seeds), self.trial_samples, *chunks[0].shape[1:])

    def receive(self, captures: Complexes, seeds: Sequence[int], probe: bool = False) -> Batch:
        """Count the errors in rows that `send` made, once a medium has carried them.

        Each row must still hold its whole burst, within a quarter of a frame of where it was.
        """
        source = Source([captures], sample_type(self.modem.receive_antennas))
        return self._receive([source], self._payloads(seeds), probe, None)

    def _payloads(self, seeds: Sequence[int]) -> list[Bits]:
        payload = self.modem.payload
        return [payload.frames(payload.state_from(seed), self.burst.frames) for seed in seeds]

    def _emulator(self, seeds: Sequence[int]) -> Emulator:
        modem = self.modem
        channel = replace(
            self.channel,
            arrival_spread=ARRIVAL_SPREAD * modem.samples_per_symbol,
            signal_band=modem.bandwidth_hz / modem.sample_rate_hz,
        )
        return Emulator(channel, seeds, self.trial_samples, modem.receive_antennas)

    def _sending_blocks(self, seeds: Sequence[int], payloads: list[Bits], emulator: Emulator) -> list[Any]:
        framer, *rest = transceiver_for(self.modem).transmitter(self.burst, seeds)
        return [*merged(Source(payloads, np.uint8), framer), *merged(*rest, emulator)]

    def _receive(self, before: list[Any], payloads: list[Bits], probe: bool, truth: Truth | None) -> Batch:
        modem, fading, rate_hz = self.modem, self.channel.fading, self.modem.sample_rate_hz
        transceiver, design = transceiver_for(modem), self.design or fading
        demodulator = transceiver.ideal_demodulator(truth) if truth else transceiver.demodulator(rate_hz, design)
        arrival = ARRIVAL_SPREAD * modem.samples_per_symbol / 2 + fading.mean_delay_s * rate_hz
        counter = BurstCounter(modem, transceiver.score, self.burst, payloads, arrival)
        constellation, spectrum = ConstellationProbe(transceiver.equalised, counter), SpectrumProbe(modem)
        captures = Captures(rate_hz, self.trial_samples, self.burst.frames, design.longest_delay_s, len(payloads))
        receiver = WindowedReceiver(transceiver, captures, demodulator, constellation if probe else counter)
        run_chain(*in_turns(*before, *([spectrum] if probe else []), receiver))
        receiver.check_finished(len(payloads))
        return Batch(counter.tallies, snapshot(constellation.symbols, spectrum, rate_hz) if probe else None)
