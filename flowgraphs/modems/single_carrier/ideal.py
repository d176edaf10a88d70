"""The ideal receiver of PSK and QAM, with an equaliser or a rake. It has no loss of its own."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from ....arrays import Bits, Complexes, Integers, Reals
from ....models.signal.pulse import raised_cosine
from ....models.theory.diversity import worth_combining
from ...counting.reception import Reception
from ...dsp.decisions import combine, previous_symbols
from ...dsp.mapping import payload_bits
from ...dsp.sections import in_sections
from ...sync.ideal import SECTION, IdealReceiver, Tuned
from ...sync.setup import Setup
from .equaliser import equalise_with_true_taps, tap_lags


class IdealDemodulator(IdealReceiver):
    @cached_property
    def _setup(self) -> Setup:
        return Setup.of(self._modem, self._modem.sample_rate_hz, self._channel.fading)

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        frames, length = self._truth.burst.frames, self._modem.frame.length
        tuned = self._tuned(capture, window, np.arange(frames * length))
        symbols, gains, metered = (each.reshape(frames, length) for each in self._symbols(tuned))
        yield Reception(
            tuned.times[::length], np.ones(frames, bool), self._bits(symbols, gains), symbols, gains, metered
        )

    def _detect_hops(self, tuned: Tuned, positions: Integers) -> tuple[Sequence[Complexes], None]:
        return [each.reshape(positions.shape) for each in self._symbols(tuned)], None

    def _symbols(self, tuned: Tuned) -> tuple[Complexes, Complexes, Complexes]:
        """What is decided on, its gains, and what the SNR is measured on."""
        setup, power = self._setup, tuned.draws[0].amplitude ** 2
        if setup.rake:
            symbols, gains, metered = in_sections(
                len(tuned.times), SECTION, 1, lambda part: self._combined(tuned[part])
            )
            return symbols, gains, metered
        received = np.array([setup.matched.read(samples, tuned.times) for samples in tuned.antennas])
        if setup.frame.modulation.differential:
            return *combine(received, previous_symbols(received)), received[0]
        noise = self._channel.noise_power / self._modem.samples_per_symbol + 1e-6 * power
        if setup.should_equalise(1 / (noise / power + setup.isi)):
            pulses = raised_cosine(tap_lags(setup)[:, None] - self._lateness, setup.rolloff)
            equalised = equalise_with_true_taps(setup, received, lambda part: self._through(pulses, tuned[part]), noise)
            return *equalised, received[0]
        return *combine(received, self._through(raised_cosine(self._lateness, setup.rolloff), tuned)), received[0]

    def _bits(self, symbols: Complexes, gains: Complexes) -> Bits:
        return payload_bits(self._modem.frame, symbols, gains)

    def _combined(self, tuned: Tuned) -> tuple[Complexes, Complexes, Complexes]:
        antennas, paths = tuned.antennas, self._paths(tuned)
        if self._setup.frame.modulation.differential:
            modes = np.concatenate([self._modes @ self._fingers(samples, tuned.times) for samples in antennas])
            return *combine(modes, previous_symbols(modes)), self._rake(antennas[:1], paths[:1], tuned.times)[0]
        symbols, gains = self._rake(antennas, paths, tuned.times)
        return symbols, gains, self._rake(antennas[:1], paths[:1], tuned.times)[0] if len(antennas) > 1 else symbols

    def _fingers(self, samples: Complexes, times: Reals) -> Complexes:
        return self._setup.matched.read(samples, times + self._modem.samples_per_chip * self._lateness[:, None])

    @cached_property
    def _modes(self) -> Reals:
        """Rows that mix a finger on every path into branches of independent fading and noise, as many as help."""
        channel, spread = self._channel, np.sqrt([tap.power for tap in self._channel.fading.taps])
        overlap = raised_cosine(self._lateness[:, None] - self._lateness, self._setup.rolloff)
        powers, modes = (each[..., ::-1] for each in np.linalg.eigh(spread[:, None] * overlap * spread))
        noise = channel.noise_power / self._modem.samples_per_symbol / channel.signal_power
        count = int(worth_combining(powers[None] / (noise + 1e-12))[0])
        return (modes[:, :count].T * spread / np.sqrt(powers[:count, None])).astype(np.float32)

    def _rake(self, antennas: list[Complexes], paths: Complexes, times: Reals) -> tuple[Complexes, Complexes]:
        """A finger on every path, which makes the filter matched to the whole channel (Price and Green, 1958)."""
        fingers = np.array([self._fingers(samples, times) for samples in antennas])
        overlap = raised_cosine(self._lateness[:, None] - self._lateness, self._setup.rolloff)
        gains = np.sqrt(np.einsum("apn,pq,aqn->n", paths.conj(), overlap, paths).real)
        return (np.sum(paths.conj() * fingers, axis=(0, 1)) / gains).astype(np.complex64), gains.astype(np.complex64)
