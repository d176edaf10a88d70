"""Finding preambles at an unknown time, frequency and level.

Products of neighbouring symbols do not care about the carrier, so correlating them picks likely times
cheaply. Only those are then correlated coherently at every frequency, which is several dB more sensitive.
"""

import bisect
import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from ....arrays import Complexes, Integers, Reals
from ....models.modems.modem import CLOCK_RANGE
from ....models.modems.single_carrier.modem import CAPTURE_RANGE
from ...dsp.correlators import correlate_coherently, correlate_products, limit
from ...dsp.pulse_filter import PulseFilter
from .detection import detection_statistic
from .setup import Setup

f32 = np.float32

_HALF_SPAN = 3
_SCOUTED_SYMBOLS, _SCOUTED_FRAMES = 400, 8
LONGEST_TEMPLATE = 128
_CLEAR_SHARE = 0.5
"""A clear preamble explains this share of the energy: more than payload ever does by chance."""
_FAINT_THRESHOLD = 19.0
_FAINT_CANDIDATES = 48
_MOST_FOLDED = 8
_CHANCE_CORRELATION = 0.17
"""The mean power of a product of two limited samples of noise."""


@dataclass(frozen=True)
class Detection:
    """A frame's first symbol. Times are in symbols from the start of the window."""

    time: float
    time_variance: float
    frequency: float
    """Cycles per symbol."""


class PreambleSearch:
    """Searches one window at two lags a chip, which for a spread signal is also the search for its code phase."""

    def __init__(self, setup: Setup, window: Complexes) -> None:
        self._setup, self._frame, self._stride = setup, setup.frame, 2 * len(setup.code)
        self._template = setup.frame.preamble[-LONGEST_TEMPLATE:]
        self._skipped = len(setup.frame.preamble) - len(self._template)
        self._filtered = _filter_coarsely(setup, window)
        self._limited = limit(self._filtered, 16 * self._stride)

    @cached_property
    def _products(self) -> Complexes:
        steps = self._template[1:] * self._template[:-1].conj()
        return correlate_products(self._limited, steps / f32(np.linalg.norm(steps)), self._stride)

    def clear(self, earliest: float, latest: float, spacing: float | None = None) -> list[Detection]:
        """Every unmistakable preamble that starts between the two times, in order, a frame or `spacing` apart."""
        lags = np.flatnonzero(np.abs(self._products) > math.sqrt(5 * _CHANCE_CORRELATION))
        shares = self._correlate(self._limited, lags, 1, 1)[0]
        good = (shares >= _CLEAR_SHARE) & (detection_statistic(shares, 1, len(self._template)) >= _FAINT_THRESHOLD - 4)
        lags, ranks = lags[good], self._strengths(lags[good], 1, 1)[0] if self._stride > 2 else shares[good]
        apart = self._stride * (spacing or self._frame.length * (1 - CLOCK_RANGE) - 1.6 - self._setup.longest_echo)
        kept: list[int] = []
        for lag in lags[np.argsort(-ranks, kind="stable")].tolist():
            place = bisect.bisect(kept, lag)
            if all(abs(lag - other) >= max(apart, self._stride) for other in kept[max(place - 1, 0) : place + 1]):
                kept.insert(place, lag)
        first, last = self._lag_range(earliest, latest)
        return self._detections(np.array([lag for lag in kept if first <= lag < last], np.int64), 1, 1)

    def faint(self, earliest: float, latest: float) -> Detection | None:
        """The best preamble between the two times that noise cannot explain, pooling frames in a row."""
        first, last = self._lag_range(earliest, latest)
        period = self._stride * self._frame.length
        most = min(_MOST_FOLDED, 1 + (last - first - 1) // period, 1 + 16384 // period)
        for frames in sorted({most, 1}, reverse=True) if last > first else []:
            if detection := self._pooled(first, last - first - (frames - 1) * period, frames, period):
                return detection
        return None

    def faint_in_copies(self, earliest: float, latest: float, copies: int, symbols: int) -> Detection | None:
        """The same for one frame, where the window holds what each antenna heard, in turn, in so many symbols each."""
        (first, last), period = self._lag_range(earliest, latest), self._stride * symbols
        count = min(last, len(self._products) - (copies - 1) * period) - first
        return self._pooled(first, count, copies, period) if count > 0 else None

    def _pooled(self, first: int, count: int, repeats: int, period: int) -> Detection | None:
        """The best of `count` lags, if noise cannot explain it, for a preamble that repeats every `period` lags."""
        folded = sum(self._products[first + n * period :][:count] for n in range(repeats))
        wanted = min(count, _FAINT_CANDIDATES * (1 + count // (2 * self._frame.length)))
        lags = first + np.sort(np.argpartition(-np.abs(folded), wanted - 1)[:wanted])
        shares = self._correlate(self._limited, lags, repeats, period)[0]
        best, threshold = int(np.argmax(shares)), _FAINT_THRESHOLD + math.log(self._stride / 2)
        if detection_statistic(shares[best], repeats, repeats * len(self._template)) < threshold:
            return None
        return self._detections(lags[best : best + 1], repeats, period)[0]

    def best_near(self, time: float, doubt: int, repeats: int, period: int) -> Detection:
        """The best start within `doubt` symbols of `time`, for a preamble that repeats every `period` symbols."""
        lags = round(self._stride * time) + np.arange(-self._stride * doubt, self._stride * doubt + 1)
        best = int(np.argmax(self._correlate(self._limited, lags, repeats, self._stride * period)[0]))
        return self._detections(lags[best : best + 1], repeats, self._stride * period)[0]

    def _lag_range(self, earliest: float, latest: float) -> tuple[int, int]:
        first = max(math.ceil(self._stride * (earliest + self._skipped)), 0)
        return first, max(min(math.floor(self._stride * (latest + self._skipped)) + 1, len(self._products)), first)

    def _correlate(self, samples: Complexes, lags: Integers, frames: int, period: int) -> tuple[Reals, Reals, Reals]:
        """At each lag: the share of energy that the preamble explains, that energy, and the frequency."""
        frequencies, cosines, sines = _frequency_grid(len(self._template))
        explained, energies, bins = correlate_coherently(
            samples, lags, frames, period, self._stride, self._template, cosines, sines
        )
        shares = explained / np.maximum(energies, 0.1 * frames * len(self._template))
        return shares, explained, frequencies[0] + bins * (frequencies[1] - frequencies[0])

    def _strengths(self, lags: Integers, frames: int, period: int) -> tuple[Reals, Reals]:
        """What tells the right lag from its neighbours. A wrong code phase gives a clean preamble, but a weak one."""
        shares, _, frequencies = self._correlate(self._limited, lags, frames, period)
        return self._correlate(self._filtered, lags, frames, period)[1] if self._stride > 2 else shares, frequencies

    def _detections(self, lags: Integers, frames: int, period: int) -> list[Detection]:
        strengths, frequencies = self._strengths((lags + np.array([[-1], [0], [1]])).ravel(), frames, period)
        early, prompt, late = np.sqrt(strengths).reshape(3, -1)
        fraction = np.clip(
            (late - early) / np.maximum(2 * (2 * prompt - early - late), 1e-9 * prompt + 1e-300), -0.5, 0.5
        )
        shares = self._correlate(self._limited, lags, frames, period)[0] if self._stride > 2 else prompt**2
        snr = frames * len(self._template) * shares / np.maximum(1 - shares, 0.05) + 1e-9
        variances = (1 / (6 * snr) + 0.05**2) * self._setup.chip**2 + self._setup.delay_spread**2
        return list(
            map(Detection, (lags + fraction) / self._stride - self._skipped, variances, frequencies.reshape(3, -1)[1])
        )


def scout(setup: Setup, window: Complexes, begin: float, end: float) -> list[Detection]:
    """Search only the start of the window, and then only where a few later preambles should be."""
    step, length = setup.step, setup.frame.length
    opening = PreambleSearch(setup, window[: int((begin + _SCOUTED_SYMBOLS + length) * step)]).clear(begin, end)
    if not opening:
        return []
    last = int((end - opening[0].time) / (length * (1 + CLOCK_RANGE))) - 1
    expected = opening[0].time + length * np.unique(np.linspace(1, last, _SCOUTED_FRAMES).round())
    doubt = CLOCK_RANGE * last * length + _HALF_SPAN + 2 + setup.longest_echo
    size = int((2 * doubt + len(setup.frame.preamble)) * step)
    starts = np.clip(((expected - doubt) * step).astype(np.int64), 0, len(window) - size).tolist()
    snippets = np.concatenate([window[start : start + size] for start in starts])
    found = [opening[0]]
    for each in PreambleSearch(setup, snippets).clear(0, len(snippets) / step, len(setup.frame.preamble)):
        index = int(each.time * step // size)
        time = each.time + (starts[index] - index * size) / step
        if time > found[-1].time + length / 2:
            found.append(replace(each, time=time))
    return found


def _filter_coarsely(setup: Setup, window: Complexes) -> Complexes:
    """A short matched filter at two samples a chip, despread at every code phase."""
    per_chip = setup.step * setup.chip
    short = PulseFilter(setup.rolloff, per_chip, _HALF_SPAN)
    chips = short.read_evenly(window, 0.0, per_chip / 2, math.ceil(2 * len(window) / per_chip))
    if len(setup.code) == 1:
        return chips
    from scipy.signal import oaconvolve

    taps = np.kron(setup.code[::-1], [1, 0])[:-1].astype(f32)
    despread = oaconvolve(chips, taps, "same")
    return (despread / f32(np.sqrt(np.mean(np.abs(despread) ** 2)) + 1e-30)).astype(np.complex64)


@lru_cache(maxsize=8)
def _frequency_grid(symbols: int) -> tuple[Reals, Reals, Reals]:
    steps = math.ceil(2 * symbols * CAPTURE_RANGE) + 1
    frequencies = np.arange(-steps, steps + 1) / (2 * symbols)
    angles = 2 * np.pi * np.arange(symbols)[:, None] * frequencies
    return frequencies, np.cos(angles).astype(f32), np.sin(angles).astype(f32)
