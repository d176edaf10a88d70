"""The ideal receiver. The emulator hands it the true timing, carrier and gain, so it has no loss of its own."""

import cmath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Bits, Complexes, Integers, Reals
from ....models.modems.single_carrier.modem import SingleCarrier
from ....models.signal.pulse import raised_cosine
from ...channel.draw import ChannelDraw
from ...counting.reception import Reception, antennas_of
from ...dsp.decisions import combine, previous_symbols
from ...dsp.mixing import mixed
from ...dsp.sections import Arrays, in_sections
from ..transceiver import Truth
from .decoding import payload_bits
from .equaliser import equalise_with_true_taps, tap_lags
from .setup import Setup

SECTION = 1 << 14
"""So many symbols of every path's gain are held at once."""


@dataclass(frozen=True)
class Tuned:
    """One burst at zero frequency, with the truth of each of its symbols."""

    antennas: list[Complexes]
    times: Reals
    draws: Sequence[ChannelDraw]
    channels: Integers | None = None

    def __getitem__(self, symbols: slice) -> "Tuned":
        return Tuned(
            self.antennas, self.times[symbols], self.draws, None if self.channels is None else self.channels[symbols]
        )


class IdealDemodulator:
    def __init__(self, modem: SingleCarrier, truth: Truth) -> None:
        self._modem, self._truth, self._channel = modem, truth, truth.draws[0][0].channel
        fading = self._channel.fading
        self._setup = Setup.of(modem, modem.sample_rate_hz, fading)
        self._scatter_cycles = fading.mean_doppler_hz / modem.sample_rate_hz if fading.scattered_power else 0.0
        self._speed = 1 + self._channel.clock_offset
        # Each path's delay after the mean, in chips.
        self._lateness = np.array([tap.delay_s - fading.mean_delay_s for tap in fading.taps]) * modem.chip_rate_hz

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        frame, draw = self._modem.frame, self._truth.draws[capture][0]
        shape = self._truth.burst.frames, frame.length
        antennas = [mixed(each, -draw.cycles_per_sample - self._scatter_cycles) for each in antennas_of(window)]
        tuned = self._tuned(capture, antennas, np.arange(shape[0] * shape[1]))
        symbols, gains, metered = self._symbols(tuned)
        yield Reception(
            tuned.times[:: frame.length],
            np.ones(shape[0], bool),
            self._bits(tuned, symbols, gains),
            *(None if each is None else each.reshape(shape) for each in (symbols, gains, metered, tuned.channels)),
        )

    def _delay(self, capture: int) -> float:
        return self._truth.draws[capture][0].delay + self._channel.fading.mean_delay_s * self._modem.sample_rate_hz

    def _tuned(self, capture: int, antennas: list[Complexes], positions: Integers) -> Tuned:
        sent = self._modem.first_symbol_sample(self._truth.burst) + self._modem.samples_per_symbol * positions
        return Tuned(antennas, (sent + self._delay(capture)) / self._speed, self._truth.draws[capture])

    def _paths(self, tuned: Tuned) -> Complexes:
        """Gains by antenna, path and symbol."""
        return np.array([self._path_gains(draw, tuned.times) for draw in tuned.draws])

    def _symbols(self, tuned: Tuned) -> tuple[Complexes, Complexes, Complexes]:
        """What is decided on, its gains, and what the SNR is measured on."""
        setup, power = self._setup, tuned.draws[0].amplitude ** 2
        received = np.array([setup.matched.read(samples, tuned.times) for samples in tuned.antennas])
        if setup.frame.modulation.differential:
            return *combine(received, self._previous(tuned, received)), received[0]
        noise = self._channel.noise_power / self._modem.samples_per_symbol + 1e-6 * power
        if setup.should_equalise(1 / (noise / power + setup.echo_interference)):
            pulses = raised_cosine(tap_lags(setup)[:, None] - self._lateness, setup.rolloff)
            equalised = equalise_with_true_taps(setup, received, lambda part: self._through(pulses, tuned[part]), noise)
            return *equalised, received[0]
        return *combine(received, self._through(raised_cosine(self._lateness, setup.rolloff), tuned)), received[0]

    def _through(self, weights: Reals, tuned: Tuned) -> Complexes:
        """Sums of the paths' gains: by antenna, any rows of `weights`, and symbol."""

        def work(part: slice) -> Arrays:
            return [np.einsum("...p,apn->a...n", weights, self._paths(tuned[part])).astype(np.complex64)]

        return in_sections(len(tuned.times), SECTION, 0, work)[0]

    def _previous(self, tuned: Tuned, received: Complexes) -> Complexes:
        """What each symbol steps from."""
        return previous_symbols(received)

    def _bits(self, tuned: Tuned, symbols: Complexes, gains: Complexes) -> Bits:
        return payload_bits(self._modem.frame, symbols, gains)

    def _path_gains(self, draw: ChannelDraw, times: Reals) -> Complexes:
        """By path and symbol."""
        paths = np.array([gain.at(times) for gain in draw.gains]) if draw.gains else np.ones((1, len(times)), complex)
        if self._scatter_cycles:
            paths *= np.exp(-2j * np.pi * self._scatter_cycles * times)
        return paths * cmath.rect(draw.amplitude, draw.phase)
