"""Finding preambles at an unknown time, frequency and level.

Products of neighbouring symbols do not care about the carrier, so correlating them picks likely times
cheaply. Only those are then correlated coherently at every frequency, which is several dB more sensitive.
"""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ...arrays import Complexes, Integers, Reals
from ...models.modems.linear import CAPTURE_RANGE
from ...models.modems.modem import CLOCK_RANGE
from ...models.signal.frame import Frame
from ..dsp.correlators import correlate_products, correlate_real, limit
from ..dsp.noise_level import mean_power
from ..dsp.pulse_filter import PulseFilter
from .detection import detection_statistic, min_share
from .preamble_correlation import BINS_AT_ONCE, clear_lags, correlate_coherently, refine
from .setup import Setup

f32 = np.float32

_HALF_SPAN = 3
_SCOUTED_SYMBOLS, _SCOUTED_FRAMES = 200, 8
"""A burst's first preamble mostly starts within so many symbols, and so many more set its clock."""
LONGEST_TEMPLATE = 128
_CLEAR_SHARE = 0.5
"""A clear preamble explains this share of the energy: more than payload ever does by chance."""
_FAINT_THRESHOLD = 19.0
_FAINT_CANDIDATES = 48
_MAX_FOLDED = 8


class Detection(NamedTuple):
    """A frame's first symbol. Times are in symbols from the start of the window."""

    time: float
    time_variance: float
    frequency: float
    """Cycles per symbol."""


class _Template(NamedTuple):
    """The part of a preamble that is searched for."""

    symbols: int
    steps: Complexes
    """From each symbol to the next, at unit energy."""
    rotors: Reals
    bins: int
    clear_share: float


@lru_cache(maxsize=8)
def _template(frame: Frame) -> _Template:
    sent = frame.preamble[-LONGEST_TEMPLATE:]
    steps, half_length = sent[1:] * sent[:-1].conj(), math.ceil(2 * len(sent) * CAPTURE_RANGE) + 1
    bins = np.arange(-(-(2 * half_length + 1) // BINS_AT_ONCE) * BINS_AT_ONCE) - half_length
    tuned = (sent / np.linalg.norm(sent))[:, None] * np.exp(
        1j * np.pi * np.arange(len(sent))[:, None] * bins / len(sent)
    )
    clear = max(_CLEAR_SHARE, min_share(_FAINT_THRESHOLD - 4, 1, len(sent)))
    rotors = np.stack([tuned.real, -tuned.imag], axis=1).astype(f32)
    return _Template(len(sent), steps / f32(np.linalg.norm(steps)), rotors, 2 * half_length + 1, clear)


class PreambleSearch:
    """Searches one window at two lags a chip, which for a spread signal is also the search for its code phase."""

    def __init__(self, setup: Setup, window: Complexes) -> None:
        self._setup, self._frame, self._stride = setup, setup.frame, 2 * len(setup.code)
        self._template = _template(setup.frame)
        self._skipped = len(setup.frame.preamble) - self._template.symbols
        filtered = _filter_coarsely(setup, window)
        self._limited = limit(filtered, 16 * self._stride)
        self._filtered = filtered if len(setup.code) > 1 else self._limited
        self._tuning = self._stride, self._template.rotors, self._template.bins

    @cached_property
    def _products(self) -> Complexes:
        return correlate_products(self._limited, self._template.steps, self._stride)

    def clear(self, earliest: float, latest: float, spacing: float | None = None) -> list[Detection]:
        """Every unmistakable preamble that starts between the two times, in order, a frame or `spacing` apart."""
        apart = max(spacing or self._frame.length * (1 - CLOCK_RANGE) - 1.6 - self._setup.max_delay, 1.0)
        samples, share = (self._products, self._limited, self._filtered), self._template.clear_share
        lags = clear_lags(*samples, *self._tuning, share, float(self._stride * apart)).tolist()
        first, last = self._lag_range(earliest, latest)
        return self._detections([lag for lag in lags if first <= lag < last], 1, 1)

    def faint(self, earliest: float, latest: float) -> Detection | None:
        """The best preamble between the two times that noise cannot explain, pooling frames in a row."""
        first, last = self._lag_range(earliest, latest)
        period = self._stride * self._frame.length
        most = min(_MAX_FOLDED, 1 + (last - first - 1) // period, 1 + 16384 // period)
        for frames in sorted({most, 1}, reverse=True) if last > first else []:
            if detection := self._pooled(first, last - first - (frames - 1) * period, frames, period):
                return detection
        return None

    def faint_in_copies(self, earliest: float, latest: float, copies: int, symbols: int) -> Detection | None:
        """Find one faint preamble in a window that holds each antenna's samples in turn, in so many symbols each."""
        (first, last), period = self._lag_range(earliest, latest), self._stride * symbols
        count = min(last, len(self._products) - (copies - 1) * period) - first
        return self._pooled(first, count, copies, period) if count > 0 else None

    def _pooled(self, first: int, count: int, repeats: int, period: int) -> Detection | None:
        """The best of `count` lags, if noise cannot explain it, for a preamble that repeats every `period` lags."""
        folded = sum(self._products[first + n * period :][:count] for n in range(repeats))
        wanted = min(count, _FAINT_CANDIDATES * (1 + count // (2 * self._frame.length)))
        lags = first + np.sort(np.argpartition(-np.abs(folded), wanted - 1)[:wanted])
        shares = self._shares(lags, repeats, period)
        best, threshold = int(np.argmax(shares)), _FAINT_THRESHOLD + math.log(self._stride / 2)
        if detection_statistic(shares[best], repeats, repeats * self._template.symbols) < threshold:
            return None
        return self._detections([int(lags[best])], repeats, period)[0]

    def best_near(self, time: float, uncertainty: int, repeats: int, period: int) -> Detection:
        """The best start within `uncertainty` symbols of `time`, for a preamble that repeats every `period` symbols."""
        lags = round(self._stride * time) + np.arange(-self._stride * uncertainty, self._stride * uncertainty + 1)
        best = int(np.argmax(self._shares(lags, repeats, self._stride * period)))
        return self._detections([int(lags[best])], repeats, self._stride * period)[0]

    def _lag_range(self, earliest: float, latest: float) -> tuple[int, int]:
        first = max(math.ceil(self._stride * (earliest + self._skipped)), 0)
        return first, max(min(math.floor(self._stride * (latest + self._skipped)) + 1, len(self._products)), first)

    def _shares(self, lags: Integers, frames: int, period: int) -> Reals:
        """The share of the energy at each lag that the preamble explains."""
        return correlate_coherently(self._limited, lags, frames, period, *self._tuning)[0]

    def _detections(self, lags: list[int], frames: int, period: int) -> list[Detection]:
        chip, echoes = self._setup.chip, self._setup.delay_spread**2
        refined = refine(self._limited, self._filtered, np.array(lags, np.int64), frames, period, *self._tuning)
        return [
            Detection(lag / self._stride - self._skipped, variance * chip**2 + echoes, frequency)
            for lag, variance, frequency in refined.tolist()
        ]


def scout(setup: Setup, window: Complexes, begin: float, end: float) -> list[Detection]:
    """Search only the start of the window, and then only where a few later preambles should be."""
    step, length, preamble = setup.step, setup.frame.length, len(setup.frame.preamble)
    for half_length in (_SCOUTED_SYMBOLS + preamble, 2 * _SCOUTED_SYMBOLS + length):
        if found := PreambleSearch(setup, window[: int((begin + half_length) * step)]).clear(begin, end)[:1]:
            break
    else:
        return []
    last = int((end - found[0].time) / (length * (1 + CLOCK_RANGE))) - 1
    numbers = sorted({round(1 + (last - 1) * n / (_SCOUTED_FRAMES - 1)) for n in range(_SCOUTED_FRAMES)})
    uncertainty = CLOCK_RANGE * last * length + _HALF_SPAN + 2 + setup.max_delay
    size = int((2 * uncertainty + preamble) * step)
    starts = [min(max(int((found[0].time + length * n - uncertainty) * step), 0), len(window) - size) for n in numbers]
    snippets = np.concatenate([window[start : start + size] for start in starts])
    for each in PreambleSearch(setup, snippets).clear(0, len(snippets) / step, preamble):
        index = int(each.time * step // size)
        time = each.time + (starts[index] - index * size) / step
        if time > found[-1].time + length / 2:
            found.append(Detection(time, each.time_variance, each.frequency))
    return found


def _filter_coarsely(setup: Setup, window: Complexes) -> Complexes:
    """A short matched filter at two samples a chip, despread at every code phase."""
    per_chip = setup.step * setup.chip
    short = PulseFilter(setup.rolloff, per_chip, _HALF_SPAN)
    chips = short.read_evenly(window, 0.0, per_chip / 2, math.ceil(2 * len(window) / per_chip))
    if len(setup.code) == 1:
        return chips
    despread = np.empty_like(chips)
    correlate_real(chips, np.array(setup.code, f32), 2, 1 - len(setup.code), despread)
    despread /= f32(math.sqrt(mean_power(despread)) + 1e-30)
    return despread
