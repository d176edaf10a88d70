"""The sync burst that goes ahead of trials, and finding it again whatever waveform follows.

A tone gives the carrier offset. A marker, different for every sync burst, then gives the time and shows that the
samples are of this burst and no other. Both have a constant envelope and stay within the signal's band.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, ndimage, signal

from ....arrays import Complexes, Reals
from ....flowgraphs.dsp.mixing import mixed
from ....flowgraphs.dsp.resampling import resampled

_SAMPLES_PER_CHIP = 3
_TONE, _MARKER = 256, 384
"""In beats."""
_DETECTION = 46
"""A marker is there if it explains this many chips' worth of the energy. Noise does so less than once in 1e14."""
_TONES_TRIED, _FRAMES_TRIED = 2, 4
_DRIFT_PER_S = 5e-4
"""Of the range that is searched: 0.03 ppm a second, as of a crystal that is warming. It matters only to slow links."""


@dataclass(frozen=True)
class SyncDetection:
    number: int
    start_s: float
    offset_hz: float
    gain: float
    """Received over sent amplitude."""
    strength: float
    """The marker's energy over the density of all else that came with it."""


@dataclass(frozen=True)
class SyncBurst:
    """The marker that times a transmission.

    A beat is about a symbol long, so a spread signal's sync burst gains as much over noise as its symbols do.
    """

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
        """The middle of the marker, which is the instant that is really measured."""
        return (_TONE + _MARKER / 2) * self.beat_s

    @cached_property
    def samples(self) -> Complexes:
        chips = np.random.default_rng(self.number).choice([-1.0, 1.0], _MARKER * self._beat // _SAMPLES_PER_CHIP)
        turns = np.concatenate([np.zeros(_TONE * self._beat), np.repeat(chips, _SAMPLES_PER_CHIP)])
        phase = np.cumsum(ndimage.gaussian_filter1d(turns, 1.0)) * (np.pi / 2 / _SAMPLES_PER_CHIP)
        ramps = signal.windows.tukey(len(phase), 8 * _SAMPLES_PER_CHIP / len(phase))
        return (ramps * np.exp(1j * phase)).astype(np.complex64)

    def _tones(self, capture: Complexes, rate_hz: float, centre_hz: float, search_hz: float) -> Iterator[float]:
        """The likeliest frequencies, best first: by turns, of what comes and goes and of what is strongest."""
        size = fft.next_fast_len(int(0.45 * _TONE * self.beat_s * rate_hz))
        frames = capture[: len(capture) // size * size].reshape(-1, size)
        frequencies_hz = fft.fftfreq(size, 1 / rate_hz)
        bins = np.flatnonzero(np.abs(frequencies_hz - centre_hz) <= search_hz + rate_hz / size)
        heights = np.abs(fft.fft(frames)[:, bins])
        for scores in (heights - np.median(heights, axis=0), heights) * _TONES_TRIED:
            column = int(np.argmax(scores.max(axis=0)))
            # Between two bins, a frame that the tone only partly fills may score best, and would misplace it.
            best = np.argsort(scores[:, max(column - 1, 0) : column + 2].max(axis=1))[-_FRAMES_TRIED:]
            scores[:, max(column - 2, 0) : column + 3] = 0
            coarse_hz = frequencies_hz[bins[column]]
            # Sums of sixteenths keep the few bins around the peak, which zero padding then splits finely.
            centred = np.array([mixed(frame, -coarse_hz / rate_hz)[: size // 16 * 16] for frame in frames[best]])
            fine = np.abs(fft.fft(centred.reshape(len(best), 16, -1).sum(axis=2), 1024)).max(axis=0)
            yield float(coarse_hz + fft.fftfreq(1024, size // 16 / rate_hz)[np.argmax(fine)])

    def _detections(
        self, narrow: Complexes, energy: Reals, offset_hz: float, drift_hz: float
    ) -> Iterator[SyncDetection]:
        """Find the markers near one carrier offset.

        `energy` is that of each marker's length of `narrow`. A marker may lie `drift_hz` from its tone.
        """
        tone = _TONE * self._beat
        marker, rate_hz = self.samples[tone:], self.sample_rate_hz
        own_energy, chips = float(np.sum(np.abs(marker) ** 2)), len(marker) / _SAMPLES_PER_CHIP
        # Shifts are in cycles a sample, half a cycle over the marker apart.
        steps = round(drift_hz / rate_hz * 2 * len(marker))
        shifts = np.arange(-steps, steps + 1) / (2 * len(marker))
        matches = np.abs([signal.oaconvolve(narrow, mixed(marker, each)[::-1].conj(), "valid") for each in shifts])
        match = matches.max(axis=0).astype(float)
        share = match**2 / own_energy / energy
        for peak in signal.find_peaks(np.where(share > _DETECTION / chips, match, 0), distance=len(marker))[0]:
            before, top, after = match[peak - 1 : peak + 2]
            fraction = np.clip(0.5 * (after - before) / max(2 * top - before - after, 1e-30), -1, 1)
            if (start := float(peak + fraction - tone)) >= 0:
                shift = shifts[np.argmax(matches[:, peak])]
                bare = mixed(resampled(narrow, start, 1, len(self.samples)) * self.samples.conj(), -shift)
                yield SyncDetection(
                    self.number,
                    start / rate_hz,
                    float(offset_hz + (shift + _frequency(bare[tone:] if steps else bare)) * rate_hz),
                    float(top / own_energy),
                    float(chips * share[peak] / max(1 - share[peak], 1e-4)),
                )


def _frequency(carrier: Complexes) -> float:
    """A tone's frequency, in cycles a sample, from how far it turns between its halves."""
    half = len(carrier) // 2
    turn = complex(carrier[half : 2 * half].sum()) * complex(carrier[:half].sum()).conjugate()
    return math.atan2(turn.imag, turn.real) / (2 * math.pi * half)


def find_sync_bursts(
    wanted: Sequence[SyncBurst], capture: Complexes, rate_hz: float, centre_hz: float, search_hz: float
) -> list[SyncDetection]:
    """All that are found at the first frequency that has any, within `search_hz` of `centre_hz`."""
    first = wanted[0]
    step, length = rate_hz / first.sample_rate_hz, _MARKER * first._beat
    if len(capture) < first.duration_s * rate_hz:
        return []
    for tone_hz in first._tones(capture, rate_hz, centre_hz, search_hz):
        narrow = resampled(mixed(capture, -tone_hz / rate_hz), 0, step, int(len(capture) / step))
        running = np.concatenate([[0], np.cumsum(np.abs(narrow).astype(float) ** 2)])
        energy = running[length:] - running[:-length]
        energy += 1e-6 * energy.max() + 1e-30
        offsets_hz = tone_hz - centre_hz, _DRIFT_PER_S * search_hz * first.timed_at_s
        if found := [seen for each in wanted for seen in each._detections(narrow, energy, *offsets_hz)]:
            return found
    return []
