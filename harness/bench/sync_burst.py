"""The sync burst that goes ahead of each burst, and finding it again whatever waveform follows.

A tone gives the carrier offset. A marker, different for every burst, then gives the time and shows that the
samples are of this burst and no other. Both have a constant envelope and stay within the signal's band.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, signal

from ...arrays import Complexes, Reals
from ...flowgraphs.dsp.mixing import mixed
from ...flowgraphs.dsp.resampling import resampled

_SAMPLES_PER_CHIP = 3
_TONE, _MARKER = 256, 384
"""In beats."""
_DETECTION = 46
"""A marker is there if it explains this many chips' worth of the energy. Noise does so less than once in 1e14."""
_TONES_TRIED = 2


@dataclass(frozen=True)
class SyncDetection:
    offset_hz: float
    times_s: Reals
    """When each sync burst began."""
    gain: float
    """Received over sent amplitude."""


@dataclass(frozen=True)
class SyncBurst:
    """A beat is about a symbol long, so a spread signal's sync burst gains as much over noise as its symbols do."""

    bandwidth_hz: float
    symbol_rate_hz: float
    number: int = 0

    @property
    def sample_rate_hz(self) -> float:
        return 2 * self.bandwidth_hz

    @property
    def _beat(self) -> int:
        return _SAMPLES_PER_CHIP * max(1, round(self.bandwidth_hz / self.symbol_rate_hz / 1.5))

    @property
    def beat_s(self) -> float:
        return self._beat / self.sample_rate_hz

    @property
    def duration_s(self) -> float:
        return (_TONE + _MARKER) * self.beat_s

    @property
    def timed_at_s(self) -> float:
        """The middle of the marker, which is the instant that `find` really measures."""
        return (_TONE + _MARKER / 2) * self.beat_s

    @cached_property
    def samples(self) -> Complexes:
        chips = np.random.default_rng(self.number).choice([-1.0, 1.0], _MARKER * self._beat // _SAMPLES_PER_CHIP)
        turns = np.concatenate([np.zeros(_TONE * self._beat), np.repeat(chips, _SAMPLES_PER_CHIP)])
        phase = np.cumsum(ndimage.gaussian_filter1d(turns, 1.0)) * (np.pi / 2 / _SAMPLES_PER_CHIP)
        ramps = signal.windows.tukey(len(phase), 8 * _SAMPLES_PER_CHIP / len(phase))
        return (ramps * np.exp(1j * phase)).astype(np.complex64)

    def find(self, capture: Complexes, rate_hz: float, centre_hz: float, search_hz: float) -> SyncDetection | None:
        """Look for the sync burst within `search_hz` of `centre_hz`."""
        step = rate_hz / self.sample_rate_hz
        for tone_hz in self._tones(capture, rate_hz, centre_hz, search_hz):
            narrow = resampled(mixed(capture, -tone_hz / rate_hz), 0, step, int(len(capture) / step))
            starts, gains = self._markers(narrow)
            if len(starts):
                offset_hz = tone_hz - centre_hz + self._remaining_offset_hz(narrow, starts)
                return SyncDetection(offset_hz, starts / self.sample_rate_hz, float(gains.max()))
        return None

    def _tones(self, capture: Complexes, rate_hz: float, centre_hz: float, search_hz: float) -> Iterator[float]:
        """The likeliest frequencies, best first: by turns, of what comes and goes and of what is strongest."""
        size = fft.next_fast_len(int(0.45 * _TONE * self.beat_s * rate_hz))
        frames = capture[: len(capture) // size * size].reshape(-1, size)
        frequencies_hz = fft.fftfreq(size, 1 / rate_hz)
        bins = np.flatnonzero(np.abs(frequencies_hz - centre_hz) <= search_hz + rate_hz / size)
        heights = np.abs(fft.fft(frames)[:, bins])
        for scores in (heights - np.median(heights, axis=0), heights) * _TONES_TRIED:
            frame, column = np.unravel_index(np.argmax(scores), scores.shape)
            scores[:, max(column - 2, 0) : column + 3] = 0
            coarse_hz = frequencies_hz[bins[column]]
            # Sums of sixteenths keep the few bins around the peak, which zero padding then splits finely.
            sums = mixed(frames[frame], -coarse_hz / rate_hz)[: size // 16 * 16].reshape(16, -1).sum(axis=1)
            yield float(coarse_hz + fft.fftfreq(1024, size // 16 / rate_hz)[np.argmax(np.abs(fft.fft(sums, 1024)))])

    def _markers(self, narrow: Complexes) -> tuple[Reals, Reals]:
        marker = self.samples[_TONE * self._beat :]
        own_energy = float(np.sum(np.abs(marker) ** 2))
        match = np.abs(signal.oaconvolve(narrow, marker[::-1].conj(), "valid")).astype(float)
        running = np.concatenate([[0], np.cumsum(np.abs(narrow).astype(float) ** 2)])
        energy = running[len(marker) :] - running[: -len(marker)]
        share = match**2 / own_energy / (energy + 1e-6 * energy.max() + 1e-30)
        least = _DETECTION * _SAMPLES_PER_CHIP / len(marker)
        peaks = signal.find_peaks(np.where(share > least, match, 0), distance=len(marker))[0]
        before, top, after = match[peaks - 1], match[peaks], match[peaks + 1]
        fractions = np.clip(0.5 * (after - before) / np.maximum(2 * top - before - after, 1e-30), -1, 1)
        return peaks + fractions - _TONE * self._beat, top / own_energy

    def _remaining_offset_hz(self, narrow: Complexes, starts: Reals) -> float:
        """From how far the carrier turns between the halves of the sync bursts."""
        half, turn = len(self.samples) // 2, 0j
        for start in starts[starts >= 0] if starts.max() >= 0 else starts:
            bare = resampled(narrow, start, 1, 2 * half) * self.samples[: 2 * half].conj()
            turn += complex(bare[half:].sum()) * complex(bare[:half].sum()).conjugate()
        return math.atan2(turn.imag, turn.real) / (2 * math.pi * half) * self.sample_rate_hz
