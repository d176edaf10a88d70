"""The ideal receiver. The emulator hands it the true timing, carrier and gain, so it has no loss of its own."""

import cmath
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ....arrays import Complexes, Reals
from ....models.modems.modem import Burst, Waveform
from ....models.modems.wifi.frames import CckFrame
from ....models.physics import from_db
from ....models.propagation.interference import disturbances_on, signal_to_interference_db
from ....models.signal.pulse import raised_cosine
from ...channel.draw import ChannelDraw
from ...counting.reception import Reception, antennas_of
from ...dsp.decisions import combine, previous_symbols
from ...dsp.mixing import mixed
from ..fhss.hop_mixer import sent_schedule
from ..wifi.cck import cck_bits
from .decoding import payload_bits
from .equaliser import equalise_with_true_taps, tap_lags
from .setup import Setup


class IdealDemodulator:
    """Each capture holds one burst, which met the draws, one for each antenna, of the same number."""

    def __init__(
        self, waveform: Waveform, burst: Burst, draws: Sequence[Sequence[ChannelDraw]], pattern_starts: Sequence[int]
    ) -> None:
        self._waveform, self._burst, self._draws, self._pattern_starts = waveform, burst, draws, pattern_starts
        self._channel = draws[0][0].channel
        self._setup = Setup.of(waveform, waveform.sample_rate_hz, self._channel.fading)
        fading = self._channel.fading
        self._scatter_cycles = fading.mean_doppler_hz / waveform.sample_rate_hz if fading.scattered_power else 0.0
        # Each path's delay after the mean, in chips.
        self._lateness = np.array([tap.delay_s - fading.mean_delay_s for tap in fading.taps]) * waveform.chip_rate_hz

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        waveform, frame, setup, draws = self._waveform, self._waveform.frame, self._setup, self._draws[capture]
        rate_hz, speed = waveform.sample_rate_hz, 1 + self._channel.clock_offset
        delay = draws[0].delay + self._channel.fading.mean_delay_s * rate_hz
        shape = self._burst.frames, frame.length
        positions = np.arange(shape[0] * shape[1])
        antennas = [mixed(each, -draws[0].cycles_per_sample - self._scatter_cycles) for each in antennas_of(window)]
        channels = None
        if hopping := waveform.hopping:
            positions, sent = (
                hopping.air_positions(positions),
                sent_schedule(waveform, self._burst, self._pattern_starts[capture]),
            )
            arrived = replace(sent, first_symbol=(sent.first_symbol + delay) / speed, step=sent.step / speed)
            antennas, channels = (
                [arrived.shifted(antennas[0], 0, -speed / rate_hz)],
                sent.channels(positions // hopping.dwell),
            )
        times = (waveform.first_symbol_sample(self._burst) + waveform.samples_per_symbol * positions + delay) / speed

        received = np.array([setup.matched.read(samples, times) for samples in antennas])
        symbols = metered = received[0]
        if frame.modulation.differential:
            gains = previous_symbols(symbols)
        else:
            paths = np.array([self._path_gains(draw, times) for draw in draws])
            if hopping:
                delays_s = np.array([tap.delay_s for tap in self._channel.fading.taps]) + draws[0].delay / rate_hz
                paths *= np.exp(-2j * np.pi * delays_s[:, None] * hopping.offsets_hz[channels])
            noise = self._channel.noise_power / waveform.samples_per_symbol + 1e-6 * draws[0].amplitude ** 2
            if setup.rake:
                symbols, gains = self._rake(antennas, paths, times)
                metered = self._rake(antennas[:1], paths[:1], times)[0] if len(antennas) > 1 else symbols
            elif setup.should_equalise(1 / (noise / draws[0].amplitude ** 2 + setup.echo_interference)):
                taps = np.einsum(
                    "jp,apn->ajn", raised_cosine(tap_lags(setup)[:, None] - self._lateness, setup.rolloff), paths
                )
                symbols, gains = equalise_with_true_taps(setup, received, taps.astype(np.complex64), noise)
            else:
                flat = np.einsum("p,apn->an", raised_cosine(self._lateness, setup.rolloff), paths)
                symbols, gains = combine(received, flat.astype(np.complex64))
        scales = self._hop_scales[channels] if hopping and frame.coded else np.float32(1)
        bits = (
            cck_bits(frame, symbols, gains)
            if isinstance(frame, CckFrame)
            else payload_bits(frame, symbols * scales, gains * scales)
        )
        yield Reception(
            times[:: frame.length],
            np.ones(shape[0], bool),
            symbols.reshape(shape),
            gains.reshape(shape),
            bits,
            metered.reshape(shape),
            None if channels is None else channels.reshape(shape),
        )

    @cached_property
    def _hop_scales(self) -> Reals:
        """For each hop channel, what tells a decoder how far to trust it."""
        waveform, channel = self._waveform, self._channel
        assert waveform.hopping is not None
        states = (
            disturbances_on(hz, channel.interferers, waveform, channel.fading) for hz in waveform.hopping.offsets_hz
        )
        powers = np.array([from_db(-signal_to_interference_db(tuple(each))) for each in states])
        powers += channel.noise_power / waveform.samples_per_symbol / channel.signal_power + 1e-9
        return np.sqrt(powers.min() / powers).astype(np.float32)

    def _path_gains(self, draw: ChannelDraw, times: Reals) -> Complexes:
        """By path and symbol."""
        paths = np.array([gain.at(times) for gain in draw.gains]) if draw.gains else np.ones((1, len(times)), complex)
        if self._scatter_cycles:
            paths *= np.exp(-2j * np.pi * self._scatter_cycles * times)
        return paths * cmath.rect(draw.amplitude, draw.phase)

    def _rake(self, antennas: list[Complexes], paths: Complexes, times: Reals) -> tuple[Complexes, Complexes]:
        """A finger on every path, which makes the filter matched to the whole channel."""
        finger_times = times + self._waveform.samples_per_chip * self._lateness[:, None]
        fingers = np.array([self._setup.matched.read(samples, finger_times) for samples in antennas])
        overlap = raised_cosine(self._lateness[:, None] - self._lateness, self._setup.rolloff)
        gains = np.sqrt(np.einsum("apn,pq,aqn->n", paths.conj(), overlap, paths).real)
        return (np.sum(paths.conj() * fingers, axis=(0, 1)) / gains).astype(np.complex64), gains.astype(np.complex64)
