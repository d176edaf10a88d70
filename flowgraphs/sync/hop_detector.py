"""Detecting hops one by one. No hop's phase or gain is assumed to follow from another's."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np
from scipy import fft

from ...arrays import Complexes, Flags, Integers, Reals
from ...models.modems.linear import LinearModem
from ...models.modems.modem import CLOCK_RANGE
from ..counting.reception import Reception
from ..streams import BUFFER_ITEMS
from .detection import preamble_noise, presence
from .hop_search import MAX_TIMING_ERROR, HopSchedule
from .preamble_search import PreambleSearch
from .setup import Setup
from .timing import SymbolClock, preamble_correction

_FREQUENCY_UNCERTAINTY = 0.012
"""In cycles per symbol: how far sync words as short as a hop's may leave the carrier."""
_JAMMED_SYNC, _JAMMED_NOISE = 10, 3
"""A hop with this many times the median strength, or noise, is taken to be jammed. Fading alone seldom gives that."""
_MEDIAN_TO_MEAN = 1.1
"""The median of noise estimates from so few symbols lies about this far under their mean."""
_HOPS_APART = 4
"""Hops are smoothed in one go, set this many cycles of the gain's bandwidth apart so that they do not mingle."""
MIN_CYCLES_A_HOP, _DOPPLER_MARGIN = 0.02, 1.25
"""The gain's bandwidth is never quite zero, and is a little over the Doppler."""


class DetectedHops(NamedTuple):
    """What a detector makes of the hops in a window. Each array has a row for each hop."""

    times: Reals
    """The sample at which each symbol peaks."""
    channels: Integers
    heard: Flags
    weights: Reals
    """The reliability weight of each hop: one over the amplitude of its noise, at any one scale."""
    measures: Sequence[Complexes] = ()
    """The `symbols`, `gains` and `metered` of a `Reception`."""
    llrs: Reals | None = None
    """Soft bits, which are then decided on in place of the symbols."""


@dataclass(frozen=True, kw_only=True)
class HopReception(Reception):
    """Frames of the stream that hops carried."""

    places: Integers
    """For each frame, how many of the stream's symbols come before it in the hop where it starts."""


class HopDetector(Protocol):
    def detect(self, antennas: list[Complexes], schedule: HopSchedule) -> DetectedHops | None:
        """The hops that lie near where their energy puts them, or None if none is heard."""


class SyncWordDetector(ABC):
    """Finds timing and carrier from all the hops' sync words together. A subclass decides the symbols."""

    max_timing_passes, settled_symbols = 12, 0.02
    """Timing is corrected until no hop moves by so much."""

    def __init__(self, modem: LinearModem, setup: Setup) -> None:
        assert modem.hopping
        self._hopping, self._setup, self._symbol_rate_hz = modem.hopping, setup, modem.symbol_rate_hz
        self._positions = np.arange(setup.frame.length)

    @abstractmethod
    def _decide(self, branches: list[Complexes], times: Reals, channels: Integers, heard: Flags) -> DetectedHops: ...

    def _heard(self, branches: list[Complexes], times: Reals, by_sync_word: Flags) -> Flags:
        return by_sync_word

    def detect(self, antennas: list[Complexes], schedule: HopSchedule) -> DetectedHops | None:
        # Timing and carrier are first found on the antenna that hears most.
        schedule, frequency = self._acquire(max(antennas, key=lambda each: np.vdot(each, each).real), schedule)
        branches = [self._dehopped(each, schedule, frequency) for each in antennas]
        if not len(hops := schedule.whole_hops(len(antennas[0]))):
            return None
        starts = self._hopping.dwell * hops.astype(float)
        clock, heard = self._synchronised(branches, SymbolClock(schedule.first_symbol, schedule.step), starts)
        if not heard.any():
            return None
        times = clock.times(starts[:, None] + self._positions)
        heard = self._heard(branches, times, heard)
        # A first or last hop may have been jammed.
        kept = slice(max(np.argmax(heard) - 1, 0), len(heard) - np.argmax(heard[::-1]) + 1)
        schedule = replace(schedule, first_symbol=clock.first, step=clock.step)
        branches = [self._dehopped(each, schedule, frequency) for each in antennas]
        return self._decide(branches, times[kept], schedule.channels(hops[kept]), heard[kept])

    def _synchronised(self, branches: list[Complexes], clock: SymbolClock, starts: Reals) -> tuple[SymbolClock, Flags]:
        """The clock that the sync words give, and which of the hops at `starts` were heard.

        A clock offset leaves distant hops mistimed at first, so each better clock may hear more of them.
        """
        layout = self._setup.frame
        for _ in range(self.max_timing_passes):
            known = self._read(branches, clock.times(starts[:, None] + layout.known_positions))
            heard = np.max([presence(layout, each) for each in known], axis=0) > 0
            if not heard.any():
                break
            # Sync words that are strong for some other reason, as under a jammer, must not sway the timing.
            strengths = np.mean(np.abs(known[:, heard]) ** 2, axis=(0, 2))
            sound = starts[heard][strengths <= _JAMMED_SYNC * np.median(strengths)]
            correction = preamble_correction(self._setup, branches, clock, sound)
            clock = clock.corrected(correction)
            if np.max(np.abs(correction.offset + correction.drift * starts)) < self.settled_symbols:
                break
        return clock, heard

    @property
    def _gain_bandwidth(self) -> float:
        """The least bandwidth to follow the gain with, in cycles a symbol."""
        return max(_DOPPLER_MARGIN * self._setup.doppler, MIN_CYCLES_A_HOP / len(self._positions))

    def _set_apart(self, hops: int, bandwidth: float) -> Integers:
        """Where each symbol of each hop stands, for a smoother of this bandwidth."""
        apart = len(self._positions) + math.ceil(_HOPS_APART / bandwidth)
        return np.add.outer(apart * np.arange(hops), self._positions).ravel()

    def _read(self, branches: list[Complexes], times: Reals) -> Complexes:
        """The matched filter's output, by antenna, hop and symbol."""
        return np.array([self._setup.matched.read(samples, times) for samples in branches])

    def _dehopped(self, window: Complexes, schedule: HopSchedule, frequency: float) -> Complexes:
        step = self._setup.step
        return schedule.shifted(window, 0, -1 / (self._symbol_rate_hz * step), -frequency / step)

    def _acquire(self, window: Complexes, schedule: HopSchedule) -> tuple[HopSchedule, float]:
        """The hops' timing to a fraction of a symbol, and the carrier offset, from all the sync words together."""
        step, dwell = self._setup.step, self._hopping.dwell
        search = PreambleSearch(self._setup, self._dehopped(window, schedule, 0.0))
        hops = 2 + int(len(window) / step) // dwell
        detection = search.best_near(schedule.first_symbol / step - dwell, MAX_TIMING_ERROR, hops, dwell)
        return replace(schedule, first_symbol=(detection.time + dwell) * step), detection.frequency

    def _retuned(
        self, received: Complexes, heard: Flags, channels: Integers, sent: Complexes | None = None
    ) -> Complexes:
        """Remove what is left of the carrier offset. A clock offset makes it differ from channel to channel.

        `sent` has every symbol of each hop, if more are known than its sync word and pilots.
        """
        layout = self._setup.frame
        matched = received[:, heard] * (layout.template * ~layout.is_payload if sent is None else sent[heard]).conj()
        matched /= np.sqrt(np.sum(np.abs(matched) ** 2, axis=(0, 2), keepdims=True)) + 1e-30
        size = 16 * 2 ** math.ceil(math.log2(layout.length))

        offsets = self._hopping.offsets_hz[channels] / self._symbol_rate_hz
        steps = math.ceil(CLOCK_RANGE * size * np.abs(self._hopping.offsets_hz).max() / self._symbol_rate_hz / 2)
        drifts = np.linspace(-CLOCK_RANGE, CLOCK_RANGE, 2 * steps + 1)
        spread = round(self._setup.doppler * size)
        bins = np.arange(
            -round(_FREQUENCY_UNCERTAINTY * size) - 2 * spread, round(_FREQUENCY_UNCERTAINTY * size) + 2 * spread + 1
        )
        half_length = bins[-1] + 2 * steps + 1
        near = np.arange(-half_length, half_length + 1)
        parts = np.array_split(matched, min(1 + matched.shape[1] * size // BUFFER_ITEMS, matched.shape[1]), axis=1)
        spectra = np.concatenate(
            [(np.abs(fft.fft(part, size).take(near, -1, mode="wrap")) ** 2).sum(0) for part in parts]
        )
        rows, kernel = np.arange(len(spectra))[:, None], np.hanning(4 * spread + 3)
        scores = np.empty((len(drifts), len(bins)))
        for index, tried in enumerate(drifts):
            shifts = np.round(tried * size * offsets[heard, None]).astype(np.int64)
            scores[index] = np.convolve(
                spectra[rows, bins + shifts + half_length].sum(axis=0, dtype=float), kernel, "same"
            )
            # Where the hops cannot tell drifts apart, the smallest wins.
            scores[index] *= 1 - 1e-6 * abs(tried / CLOCK_RANGE)
        drift, peak = np.unravel_index(np.argmax(scores), scores.shape)
        frequencies = bins[peak] / size + drifts[drift] * offsets
        return received * np.exp(-2j * np.pi * frequencies[:, None] * np.arange(layout.length)).astype(np.complex64)

    def _hop_scales(self, received: Complexes, heard: Flags) -> Reals:
        """The scale that brings each hop's noise to a power of 1."""
        layout = self._setup.frame
        noises = np.array(
            [preamble_noise(layout, rows) for rows in received[..., : len(layout.preamble)].swapaxes(0, 1)]
        )
        usual = _MEDIAN_TO_MEAN * float(np.median(noises[heard]))
        return (np.where(noises > _JAMMED_NOISE * usual, noises, usual) ** -0.5).astype(np.float32)
