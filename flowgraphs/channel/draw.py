"""One random draw of a channel. Every output sample is a pure function of the seed and the input."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Complexes
from ...models.physics import from_db
from ...models.propagation.fading import Fading
from ...models.propagation.interference import Interferer
from ..dsp.mixing import mixed
from .biasing import BiasingDensity
from .fading_gain import FadingGain
from .gaussian import add_noise
from .interference import InterfererDraw
from .paths import HALF_LENGTH, Delay, Spline, add_path


@dataclass(frozen=True)
class ChannelSettings:
    sample_rate_hz: float
    fading: Fading
    gain_db: float = 0.0
    noise_power: float = 0.0
    """The variance added to each sample."""
    frequency_offset_hz: float = 0.0
    clock_offset: float = 0.0
    """The fraction by which the transmitter's clock runs fast."""
    arrival_spread: float = 0.0
    """If positive, each draw has a random carrier phase, and a random delay of up to this many samples."""
    interferers: tuple[Interferer, ...] = ()
    signal_power: float = 1.0
    """The output power that interferers' ratios are taken against."""
    signal_band: float = 1.0
    """The share of the sample rate that the input occupies. Delays are quicker if it is known to be small."""
    biasing: BiasingDensity | None = None
    """If set, shadowing and fades are drawn where it says, and each draw has a `draw_weight`."""
    drawn: "dict[tuple[int, int], ChannelDraw] | None" = field(default=None, compare=False)
    """If set, each draw is kept here by its seed and antenna."""


class ChannelDraw:
    """One antenna's draw of the channel.

    Antennas share the delay and shadowing of a seed, and have fading and noise of their own.
    """

    def __init__(self, channel: ChannelSettings, seed: int, antenna: int = 0) -> None:
        common = np.random.default_rng(seed)
        random = np.random.default_rng([seed, antenna]) if antenna else common
        fading = channel.fading
        self.channel = channel
        self.deviations = common.standard_normal()
        self.delay = channel.arrival_spread * common.random()
        if choice := channel.biasing and channel.biasing.choose(seed, self.delay / (1 + channel.clock_offset)):
            self.deviations = choice.deviations
        self.amplitude = math.sqrt(from_db(channel.gain_db + fading.shadowing_db * self.deviations))
        self.phase = 2 * math.pi * random.random() * (channel.arrival_spread > 0)
        self._noise_key, *keys = random.bit_generator.random_raw(1 + len(fading.taps)).tolist()
        self.gains = [
            FadingGain(tap, fading.doppler_hz / channel.sample_rate_hz, key, 2 * math.pi * random.random())
            for tap, key in zip(fading.taps, keys, strict=True)
            if tap.scattered_power
        ]
        if channel.biasing and choice:
            self.gains = channel.biasing.faded(self.gains, choice, np.random.default_rng([seed, antenna, 0, 1]))
        if channel.drawn is not None:
            channel.drawn[seed, antenna] = self
        self._interferers = [
            InterfererDraw(
                each,
                channel.sample_rate_hz,
                channel.signal_power,
                fading,
                np.random.default_rng([seed, 0, 1 + index]),
                random,
            )
            for index, each in enumerate(channel.interferers)
        ]
        # A path with no scatter only turns the carrier.
        steady_hz = 0.0 if self.gains else fading.direct_doppler_hz
        self.cycles_per_sample = (channel.frequency_offset_hz + steady_hz) / channel.sample_rate_hz

    def earliest_input(self, output: int) -> int:
        """The first input sample that output from `output` onward depends on."""
        longest = self.delay + self.channel.fading.longest_delay_s * self.channel.sample_rate_hz
        return math.floor(output * (1 + self.channel.clock_offset) - longest) - HALF_LENGTH - 2

    def outputs_possible(self, inputs: int) -> int:
        return math.floor((inputs - HALF_LENGTH - 3 + self.delay) / (1 + self.channel.clock_offset))

    def render(self, samples: Complexes, origin: int, start: int, end: int) -> Complexes:
        """Compute output samples `start` to `end`. `samples` is the input from `origin` on; the rest is silence."""
        channel, scale = self.channel, cmath.rect(self.amplitude, self.phase)
        paths = [(gain.tap.delay_s, gain.spline(start, end, scale)) for gain in self.gains]
        out = np.zeros(end - start, np.complex64)
        for delay_s, gain in paths or [(0.0, Spline.constant(scale))]:
            delay = Delay(self.delay + delay_s * channel.sample_rate_hz, channel.clock_offset, channel.signal_band)
            add_path(out, start, samples, origin, delay, gain)
        if self.cycles_per_sample:
            out = mixed(out, self.cycles_per_sample, start)
        for interferer in self._interferers:
            out += interferer.render(start, end - start)
        if channel.noise_power:
            add_noise(out, self._noise_key, start, channel.noise_power)
        return out


def draw_weight(channel: ChannelSettings, seed: int) -> float:
    """The likelihood ratio of this seed's draw, once it has been made: its true density over its biasing density."""
    assert channel.biasing and channel.drawn is not None
    draws = [channel.drawn[seed, antenna] for antenna in range(channel.biasing.antennas)]
    delay = draws[0].delay / (1 + channel.clock_offset)
    return channel.biasing.weight(draws[0].deviations, delay, [draw.gains for draw in draws])
