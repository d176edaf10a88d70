"""Interferers' waveforms. Like the rest of the channel, each sample is a pure function of its number.

Only the part of an interferer that lies within the sample rate is made, at its true power density.
"""

import math
from functools import lru_cache

import numpy as np

from ...arrays import Complexes, Reals
from ...models.physics import from_db
from ...models.propagation.fading import Fading, Tap
from ...models.propagation.interference import MAINS_HZ, PACKET_S, Interferer, oven_click, power_density
from ...models.signal.pulse import half_span
from ..dsp.kernels import fast_kernel
from ..dsp.mixing import mixed
from ..dsp.pulse_filter import PulseFilter
from .fading_gain import FadingGain
from .gaussian import add_noise
from .paths import Delay, add_path

_CLICK_SAMPLES = 1024


def _gaussians(key: int, start: int, count: int) -> Complexes:
    values = np.zeros(count, np.complex64)
    add_noise(values, key, start, 1.0)
    return values


def _uniforms(key: int, start: int, count: int) -> Reals:
    return (np.angle(_gaussians(key, start, count)).astype(float) / (2 * np.pi)) % 1


@lru_cache(maxsize=16)
def _edge_filter(interferer: Interferer, rate_hz: float) -> Complexes:
    """Taps, last first, that shape white noise into a band that lies only partly within the sample rate."""
    size = 16 * int(min(max(rate_hz / (interferer.rolloff * interferer.bandwidth_hz), 4), 64))
    density = power_density(interferer, np.fft.fftfreq(8 * size, 1 / rate_hz) - interferer.offset_hz)
    taps = np.roll(np.fft.ifft(np.sqrt(density * rate_hz)), size // 2)[:size] * np.hanning(size + 1)[:-1]
    return taps[::-1].astype(np.complex64)


class InterfererDraw:
    """One antenna's draw of an interferer.

    `common` decides what all antennas share: when it is on, and its shadowing. `own` decides the rest.
    """

    def __init__(
        self,
        interferer: Interferer,
        sample_rate_hz: float,
        signal_power: float,
        fading: Fading,
        common: np.random.Generator,
        own: np.random.Generator,
    ) -> None:
        self._interferer, self._rate_hz = interferer, sample_rate_hz
        self._gate_key, self._time_offset_s = int(common.integers(2**63)), common.random() + 1
        self._symbol_key, self._turn = int(own.integers(2**63)), np.exp(2j * np.pi * own.random())
        level_db, self._gain = -interferer.ratio_db, None
        if interferer.kind == "modem":
            level_db += fading.shadowing_db * common.standard_normal()
            if fading.scattered_power:
                tap = Tap(0.0, fading.direct_power, fading.scattered_power)
                self._gain = FadingGain(tap, fading.doppler_hz / sample_rate_hz, int(own.integers(2**63)), 0.0)
        self._amplitude = math.sqrt(signal_power * from_db(level_db))

    def render(self, start: int, count: int) -> Complexes:
        interferer = self._interferer
        times_s = self._time_offset_s + np.arange(start, start + count) / self._rate_hz
        if interferer.kind == "microwave":
            return self._sweep(times_s)
        if interferer.kind == "tone":
            audible = abs(interferer.offset_hz) < self._rate_hz / 2
            out = self._at(interferer.offset_hz, np.full(count, audible, np.complex64), start)
        elif interferer.kind == "modem":
            out = self._at(interferer.offset_hz, self._shaped(times_s * interferer.bandwidth_hz), start)
        else:
            out = self._noise(times_s, start)
        if self._gain:
            steady, out = out, np.zeros(count, np.complex64)
            add_path(out, start, steady, start, Delay(), self._gain.spline(start, start + count))
        if interferer.duty < 1:
            packets = (times_s / PACKET_S).astype(np.int64)
            on = _uniforms(self._gate_key, packets[0], packets[-1] - packets[0] + 1) < interferer.duty
            out *= on[packets - packets[0]]
        return out

    def _at(self, offset_hz: float, baseband: Complexes, start: int, share: float = 1.0) -> Complexes:
        return mixed(baseband, offset_hz / self._rate_hz, start, self._turn * self._amplitude * math.sqrt(share))

    def _noise(self, times_s: Reals, start: int) -> Complexes:
        interferer, edge_hz = self._interferer, self._rate_hz / 2
        offset_hz, half_hz = abs(interferer.offset_hz), interferer.bandwidth_hz / 2
        if offset_hz + half_hz * (1 + interferer.rolloff) <= edge_hz:
            return self._at(interferer.offset_hz, self._shaped(times_s * interferer.bandwidth_hz), start)
        if offset_hz + edge_hz <= half_hz * (1 - interferer.rolloff):
            white = _gaussians(self._symbol_key, start, len(times_s))
            return self._at(0.0, white, start, self._rate_hz / interferer.bandwidth_hz)
        taps = _edge_filter(interferer, self._rate_hz)
        return self._at(0.0, filtered(_gaussians(self._symbol_key, start, len(times_s) + len(taps) - 1), taps), start)

    def _shaped(self, times: Reals) -> Complexes:
        """Random symbols through a root-raised-cosine filter, read at these times in symbols."""
        interferer = self._interferer
        span = half_span(interferer.rolloff)
        first = math.floor(times[0]) - span - 1
        count = math.ceil(times[-1]) + span + 2 - first
        if interferer.modulation:
            points = interferer.modulation.table
            symbols = points[
                (_uniforms(self._symbol_key, first % 2**63, count) * len(points)).astype(np.int64) % len(points)
            ]
        else:
            symbols = _gaussians(self._symbol_key, first % 2**63, count)
        return PulseFilter(interferer.rolloff, 1, span).read(symbols, times - first)

    def _sweep(self, times_s: Reals) -> Complexes:
        interferer, slope = self._interferer, self._interferer.sweep_hz_s
        low_hz = interferer.offset_hz - interferer.bandwidth_hz / 2
        out = np.zeros(len(times_s), np.complex64)
        if self._rate_hz**2 / slope > _CLICK_SAMPLES / 4:
            into_s = times_s % (1 / MAINS_HZ)
            heard = np.flatnonzero(
                (into_s < interferer.duty / MAINS_HZ) & (np.abs(low_hz + slope * into_s) < self._rate_hz / 2)
            )
            out[heard] = np.exp(2j * np.pi * (into_s[heard] * (low_hz + slope * into_s[heard] / 2) % 1))
            return out * np.complex64(self._amplitude * self._turn)
        start = round((times_s[0] - self._time_offset_s) * self._rate_hz)
        passing_s, reach_s = -low_hz / slope, _CLICK_SAMPLES / self._rate_hz
        first, last = (
            math.floor((time_s - passing_s) * MAINS_HZ) for time_s in (times_s[0] - reach_s, times_s[-1] + reach_s)
        )
        for cycle in range(first, last + 1):
            sample = (cycle / MAINS_HZ + passing_s - self._time_offset_s) * self._rate_hz
            begin = math.floor(sample) - _CLICK_SAMPLES // 2 - start
            click = oven_click(interferer, interferer.offset_hz, self._rate_hz, _CLICK_SAMPLES, sample % 1)
            part = click[max(-begin, 0) : max(len(out) - begin, 0)] * self._amplitude * self._turn
            # The mains does not hold the magnetron's phase from one cycle to the next.
            out[max(begin, 0) :][: len(part)] += part * np.exp(
                2j * np.pi * _uniforms(self._symbol_key, cycle % 2**63, 1)
            )
        return out


@fast_kernel
def filtered(samples: Complexes, reversed_taps: Complexes) -> Complexes:
    """Filter the samples, giving only the outputs for which every tap meets a sample.

    Unlike a fast convolution, it gives the same output wherever a chunk begins.
    """
    out = np.empty(len(samples) - len(reversed_taps) + 1, np.complex64)
    i, q = samples.real.copy(), samples.imag.copy()
    tap_i, tap_q = reversed_taps.real.copy(), reversed_taps.imag.copy()
    for n in range(len(out)):
        real = imag = np.float32(0)
        x, y = i[n:], q[n:]
        for k in range(len(tap_i)):
            real += x[k] * tap_i[k] - y[k] * tap_q[k]
            imag += x[k] * tap_q[k] + y[k] * tap_i[k]
        out[n] = complex(real, imag)
    return out
