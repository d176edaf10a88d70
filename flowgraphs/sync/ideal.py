"""The synchronisation of an ideal receiver, which the emulator hands the true timing, carrier and gain."""

import cmath
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Complexes, Integers, Reals
from ...models.modems.linear import LinearModem
from ...models.modems.modem import Burst
from ...models.physics import from_db
from ...models.theory.interference import disturbances_on, signal_to_interference_db
from ..channel.draw import ChannelDraw
from ..counting.reception import Reception, antennas_of
from ..dsp.mixing import mixed
from ..dsp.sections import Arrays, in_sections
from .hop_detector import DetectedHops
from .hop_search import sent_schedule

SECTION = 1 << 14
"""So many symbols of every path's gain are held at once."""


@dataclass(frozen=True)
class Truth:
    """What only an ideal receiver is told. Each capture holds one burst, with one seed and a draw for each antenna."""

    burst: Burst
    seeds: Sequence[int]
    draws: Sequence[Sequence[ChannelDraw]]


@dataclass(frozen=True)
class Tuned:
    """One burst at zero frequency, with the truth of each of its symbols."""

    antennas: list[Complexes]
    times: Reals
    draws: Sequence[ChannelDraw]
    offsets_hz: Reals | None = None
    """Of each symbol's hop channel."""

    def __getitem__(self, symbols: slice) -> "Tuned":
        offsets_hz = None if self.offsets_hz is None else self.offsets_hz[symbols]
        return Tuned(self.antennas, self.times[symbols], self.draws, offsets_hz)


class IdealReceiver(ABC):
    def __init__(self, modem: LinearModem, truth: Truth) -> None:
        self._modem, self._truth, self._channel = modem, truth, truth.draws[0][0].channel
        fading = self._channel.fading
        self._scatter_cycles = fading.mean_doppler_hz / modem.sample_rate_hz if fading.scattered_power else 0.0
        self._speed = 1 + self._channel.clock_offset
        # Each path's delay after the mean, in chips.
        self._lateness = np.array([tap.delay_s - fading.mean_delay_s for tap in fading.taps]) * modem.chip_rate_hz

    @abstractmethod
    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        """The frames of a burst that does not hop."""

    @abstractmethod
    def _detect_hops(self, tuned: Tuned, positions: Integers) -> tuple[Sequence[Complexes], Reals | None]:
        """The `measures` and `llrs` of `DetectedHops`, from a row of positions for each hop."""

    def detect_hops(self, capture: int, window: Complexes) -> DetectedHops:
        """Every hop of a burst, for a modem whose frame is one hop."""
        modem, hopping, speed = self._modem, self._modem.hopping, self._speed
        assert hopping
        hops = np.arange(hopping.hops_for(self._truth.burst.frames))
        positions = np.add.outer(hopping.dwell * hops, np.arange(hopping.length))
        tuned = self._tuned(capture, window, positions.ravel())
        sent = sent_schedule(modem, self._truth.burst, self._truth.seeds[capture])
        arrived, channels = replace(sent, first_symbol=tuned.times[0], step=sent.step / speed), sent.channels(hops)
        antennas = [arrived.shifted(samples, 0, -speed / modem.sample_rate_hz) for samples in tuned.antennas]
        tuned = replace(tuned, antennas=antennas, offsets_hz=np.repeat(hopping.offsets_hz[channels], hopping.length))
        times, heard, weights = (
            tuned.times.reshape(positions.shape),
            np.ones(len(hops), bool),
            self._hop_weights[channels],
        )
        return DetectedHops(times, channels, heard, weights, *self._detect_hops(tuned, positions))

    @cached_property
    def _hop_weights(self) -> Reals:
        """The reliability weight of each hop channel, from its true noise and interference."""
        modem, channel = self._modem, self._channel
        states = (
            disturbances_on(hz, channel.interferers, modem.receive_filter, channel.fading)
            for hz in modem.hop_offsets_hz
        )
        powers = np.array([from_db(-signal_to_interference_db(tuple(each))) for each in states])
        powers += channel.noise_power / modem.samples_per_symbol / channel.signal_power + 1e-9
        return np.sqrt(powers.min() / powers).astype(np.float32)

    def _tuned(self, capture: int, window: Complexes, positions: Integers) -> Tuned:
        modem, draws = self._modem, self._truth.draws[capture]
        antennas = [mixed(each, -draws[0].cycles_per_sample - self._scatter_cycles) for each in antennas_of(window)]
        sent = modem.first_symbol_sample(self._truth.burst) + modem.samples_per_symbol * positions
        delay = draws[0].delay + self._channel.fading.mean_delay_s * modem.sample_rate_hz
        return Tuned(antennas, (sent + delay) / self._speed, draws)

    def _paths(self, tuned: Tuned) -> Complexes:
        """Gains by antenna, path and symbol. A delay turns each hop channel by a phase of its own."""
        paths = np.array([self._path_gains(draw, tuned.times) for draw in tuned.draws])
        if tuned.offsets_hz is None:
            return paths
        delays_s = np.array([tap.delay_s for tap in self._channel.fading.taps])
        delays_s += tuned.draws[0].delay / self._modem.sample_rate_hz
        return paths * np.exp(-2j * np.pi * delays_s[:, None] * tuned.offsets_hz)

    def _through(self, weights: Reals, tuned: Tuned) -> Complexes:
        """Sums of the paths' gains: by antenna, any rows of `weights`, and symbol."""

        def work(part: slice) -> Arrays:
            return [np.einsum("...p,apn->a...n", weights, self._paths(tuned[part])).astype(np.complex64)]

        return in_sections(len(tuned.times), SECTION, 0, work)[0]

    def _path_gains(self, draw: ChannelDraw, times: Reals) -> Complexes:
        """The true gains, by path and symbol."""
        paths = np.array([gain.at(times) for gain in draw.gains]) if draw.gains else np.ones((1, len(times)), complex)
        if self._scatter_cycles:
            paths *= np.exp(-2j * np.pi * self._scatter_cycles * times)
        return paths * cmath.rect(draw.amplitude, draw.phase)
