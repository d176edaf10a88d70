"""The link that trials run on: transmitter, channel emulator and receiver.

In simulation they make one flowgraph. For another medium it is cut in two, after the emulator.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Complexes
from ..models.modems.modem import Burst, Waveform
from .channel.draw import ChannelSettings
from .channel.emulator import Emulator
from .counting.burst_counter import BurstCounter
from .counting.probes import ConstellationProbe, SpectrumProbe, snapshot
from .counting.snapshot import Snapshot
from .counting.tally import Tally
from .modems.framer import Transmitter
from .modems.receiver import Demodulator, Receiver
from .modems.single_carrier.ideal import IdealDemodulator
from .modems.transceiver import tracking_demodulator
from .streams import Sink, Source, run_chain

_SILENCE = 128
_ARRIVAL_SPREAD = 16
"""Each burst arrives at a random time within this many symbols."""

Counts = tuple[list[Tally], Snapshot | None]


@dataclass(frozen=True)
class Loopback:
    """There is one trial for each seed, which alone decides its data, channel and noise."""

    waveform: Waveform
    channel: ChannelSettings
    ideal: bool = False
    stretch: int = 1
    """Makes each trial this many times the usual length."""

    @cached_property
    def burst(self) -> Burst:
        waveform, frames = self.waveform, self.stretch * self.waveform.trial_frames
        echo = math.ceil(self.channel.fading.longest_delay_s * waveform.frame_symbol_rate_hz)
        drift = abs(self.channel.clock_offset) * waveform.air_symbols(frames)
        return waveform.burst(frames, _SILENCE + echo, _ARRIVAL_SPREAD + echo + drift)

    @property
    def trial_samples(self) -> int:
        return self.waveform.burst_samples(self.burst)

    def run(self, seeds: Sequence[int], probe: bool = False) -> Counts:
        """Simulate whole trials."""
        sending = self._sending_blocks(seeds)
        demodulator = (
            IdealDemodulator(self.waveform, self.burst, sending[-1].draws, self._pattern_starts(seeds))
            if self.ideal
            else None
        )
        return self._receive(sending, seeds, probe, demodulator)

    def send(self, seeds: Sequence[int]) -> Complexes:
        """The emulator's output: a row of `trial_samples` for each trial."""
        chunks: list[Complexes] = []
        run_chain(*self._sending_blocks(seeds), Sink(lambda chunk: chunks.append(chunk.copy())))
        return np.concatenate(chunks).reshape(len(seeds), self.trial_samples)

    def receive(self, captures: Complexes, seeds: Sequence[int], probe: bool = False) -> Counts:
        """Count the errors in rows that `send` made, once a medium has carried them.

        Each row must still hold its whole burst, within a quarter of a frame of where it was.
        """
        return self._receive([Source([captures], np.complex64)], seeds, probe, None)

    def _sending_blocks(self, seeds: Sequence[int]) -> list[Any]:
        payload = self.waveform.frame.payload
        channel = replace(
            self.channel,
            arrival_spread=_ARRIVAL_SPREAD * self.waveform.samples_per_symbol,
            signal_band=self.waveform.bandwidth_hz / self.waveform.sample_rate_hz,
        )
        return [
            Source((payload.frames(payload.state_from(seed), self.burst.frames) for seed in seeds), np.uint8),
            Transmitter(self.waveform, self.burst, self._pattern_starts(seeds)),
            Emulator(channel, seeds, self.trial_samples, self.waveform.antennas),
        ]

    def _pattern_starts(self, seeds: Sequence[int]) -> list[int]:
        """Each burst enters the hop pattern at a random place, so that no channel is visited more than another."""
        return [seed >> 40 for seed in seeds]

    def _receive(self, before: list[Any], seeds: Sequence[int], probe: bool, demodulator: Demodulator | None) -> Counts:
        waveform, fading, rate_hz = self.waveform, self.channel.fading, self.waveform.sample_rate_hz
        demodulator = demodulator or tracking_demodulator(waveform, rate_hz, fading)
        arrival = _ARRIVAL_SPREAD * waveform.samples_per_symbol / 2 + fading.mean_delay_s * rate_hz
        counter = BurstCounter(
            waveform, self.burst, [waveform.frame.payload.state_from(seed) for seed in seeds], arrival
        )
        constellation, spectrum = ConstellationProbe(waveform.frame, counter), SpectrumProbe(waveform)
        listener = constellation if probe else counter
        receiver = Receiver(
            waveform, rate_hz, self.trial_samples, fading.longest_delay_s, demodulator, listener, self.burst.frames
        )
        run_chain(*before, *([spectrum] if probe else []), receiver)
        receiver.check_finished(len(seeds))
        return counter.tallies, snapshot(constellation, spectrum, rate_hz) if probe else None
