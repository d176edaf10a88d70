"""A burst as a radio carries it: sync bursts, a little silence and many trials, away from DC."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ....arrays import Complexes
from ....flowgraphs.dsp.mixing import mixed
from ....flowgraphs.dsp.resampling import resampled
from .sync_burst import SyncBurst

PEAK = 0.7
"""The greatest amplitude that a DAC is given, which leaves room for the ripple of its own filters."""

CRYSTAL_RANGE = 55e-6
"""Two crystals of 25 ppm each, and a little more."""

_QUIET, _GUARD = 256, 32
"""In beats of the sync burst."""


@dataclass(frozen=True)
class SignalBand:
    """A signal as the modem has it, and how far from where it should be a receiver may find it."""

    sample_rate_hz: float
    bandwidth_hz: float
    symbol_rate_hz: float
    search_hz: float
    max_delay_s: float
    """How much the delay of a real path may differ from one sync burst to the next."""


@dataclass(frozen=True)
class Once:
    """A burst that is sent once has `lead_s` of silence ahead of it, and begins at most `latency_s` late."""

    lead_s: float
    latency_s: float


@dataclass(frozen=True)
class BurstPlaces:
    """Where each part of a burst begins, in the transmitter's samples."""

    syncs: list[int]
    quiets: list[int]
    trials: list[int]
    end: int


@dataclass(frozen=True)
class BurstLayout:
    """Where the sync bursts and trials of one burst lie.

    Each `centre` is the signal's distance from that side's oscillator. `length` is a trial's, in modem samples.

    Unless it is sent `once`, the burst goes round and round, and is caught wherever it happens to be.
    """

    band: SignalBand
    length: int
    tx_rate_hz: float
    tx_centre_hz: float
    rx_rate_hz: float
    rx_centre_hz: float
    trials: int = 1
    syncs_each_trial: bool = False
    """For a path that may fade. A cable needs only two sync bursts."""
    once: Once | None = None

    def sync_burst(self, number: int = 0) -> SyncBurst:
        return SyncBurst(self.band.bandwidth_hz, self.band.symbol_rate_hz, number)

    @property
    def guard_s(self) -> float:
        return _GUARD * self.sync_burst().beat_s

    @property
    def trial_s(self) -> float:
        return self.length / self.band.sample_rate_hz

    @property
    def quiet_length(self) -> int:
        return round(_QUIET * self.sync_burst().beat_s * self.band.sample_rate_hz)

    @cached_property
    def places(self) -> BurstPlaces:
        count, syncs, quiets, trials = self.trials, list[int](), list[int](), list[int]()
        # A sync burst goes ahead of each of these trials. One more ends a burst that does not go round.
        firsts = list(range(count)) if self.syncs_each_trial else [0] if self.once else sorted({0, count // 2})
        groups = [last - first for first, last in pairwise([*firsts, count])] + [0] * bool(self.once)
        at = math.ceil(self.once.lead_s * self.tx_rate_hz) if self.once else 0

        def put(starts: list[int], duration_s: float) -> None:
            nonlocal at
            starts.append(at)
            at += math.ceil(duration_s * self.tx_rate_hz) + math.ceil(self.guard_s * self.tx_rate_hz)

        for number, size in enumerate(groups):
            put(syncs, self.sync_burst().duration_s)
            if number in {0, len(groups) - 1}:
                put(quiets, _QUIET * self.sync_burst().beat_s)
            for _ in range(size):
                put(trials, self.trial_s)
        return BurstPlaces(syncs, quiets, trials, at + at % 2)

    @property
    def duration_s(self) -> float:
        return self.places.end / self.tx_rate_hz

    @property
    def margin_s(self) -> float:
        """How much of a burst that goes round is captured on each side of the trials that are taken from it.

        On a real path, samples that are lost show only in the sync bursts beyond them. This is sure to hold one.
        """
        sync_s = self.sync_burst().duration_s + self.guard_s
        head_s = (self.places.trials[0] - self.places.syncs[0]) / self.tx_rate_hz
        return sync_s + (head_s + self.trial_s + self.guard_s) * (self.syncs_each_trial and self.length > 0)

    @property
    def capture_samples(self) -> int:
        """The capture's length: enough to hold every trial whole, and two sync bursts or more, wherever the capture
        begins.
        """
        cut_s = self.trial_s + 2 * self.margin_s + (_QUIET + 3 * _GUARD) * self.sync_burst().beat_s
        duration_s = self.duration_s + (self.once.latency_s if self.once else cut_s)
        return 2 * math.ceil(duration_s * (1 + 2 * CRYSTAL_RANGE) * self.rx_rate_hz / 2)

    def to_radio_rate(self, trial: Complexes) -> Complexes:
        """The trial at the transmitter's rate."""
        step, count = self.band.sample_rate_hz / self.tx_rate_hz, math.ceil(self.trial_s * self.tx_rate_hz)
        return resampled(trial, 0, step, count, self._flat_share(self.tx_rate_hz))

    def burst(self, sync_bursts: Sequence[SyncBurst], at_radio_rate: Sequence[Complexes]) -> Complexes:
        samples, step = np.zeros(self.places.end, np.complex64), self.sync_burst().sample_rate_hz / self.tx_rate_hz
        heads = [PEAK * resampled(each.samples, 0, step, math.ceil(len(each.samples) / step)) for each in sync_bursts]
        for start, part in zip([*self.places.syncs, *self.places.trials], [*heads, *at_radio_rate], strict=True):
            samples[start:][: len(part)] = part
        return mixed(samples, self.tx_centre_hz / self.tx_rate_hz)

    def to_modem_rate(
        self, capture: Complexes, start_s: float, length: int, stretch: float, offset_hz: float
    ) -> Complexes:
        """What began at `start_s` of a capture. One of the transmitter's seconds lasts `stretch` of the receiver's."""
        rate_hz = self.rx_rate_hz
        step, guard = stretch * rate_hz / self.band.sample_rate_hz, self.guard_s * rate_hz
        first = max(math.floor(start_s * rate_hz - guard), 0)
        part = capture[first : math.ceil(start_s * rate_hz + length * step + guard)]
        centred = mixed(part, -(self.rx_centre_hz + offset_hz) / rate_hz)
        return resampled(centred, start_s * rate_hz - first, step, length, self._flat_share(rate_hz))

    def _flat_share(self, radio_rate_hz: float) -> float:
        return self.band.bandwidth_hz / min(self.band.sample_rate_hz, radio_rate_hz)
