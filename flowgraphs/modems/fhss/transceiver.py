"""The blocks of a hopping modem."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ....arrays import Bits, Complexes, Integers, Reals
from ....models.modems.fhss.modem import Fhss
from ....models.modems.modem import Burst
from ....models.physics import from_db
from ....models.propagation.fading import Fading
from ....models.theory.interference import disturbances_on, signal_to_interference_db
from ...counting.reception import Reception
from ...counting.series import ByChannel
from ...counting.tally import Tally
from ...dsp.decisions import nearest_labels
from ..framer import Framer
from ..single_carrier.ideal import IdealDemodulator, Tuned
from ..single_carrier.mapping import air_bits, frame_symbols
from ..single_carrier.setup import Setup
from ..single_carrier.transceiver import SingleCarrierTransceiver
from ..transceiver import FrameDemodulator, Truth, register_transceiver
from .hop_mixer import HopMixer, sent_schedule
from .reception import HopReception
from .tracking import HoppingDemodulator


class _HopFramer(Framer):
    def __init__(self, modem: Fhss, burst: Burst) -> None:
        super().__init__(modem, burst, lambda bits: self._in_hops(frame_symbols(modem.frame, bits).ravel()))
        self._hopping, self._points = modem.hopping, modem.frame.modulation.table
        self._short_of_a_hop = np.zeros(0, np.complex64)

    def _in_hops(self, symbols: Complexes) -> Complexes:
        stream = np.concatenate([self._short_of_a_hop, symbols])
        whole = len(stream) // self._hopping.capacity * self._hopping.capacity
        self._short_of_a_hop = stream[whole:]
        return self._hopping.on_air(stream[:whole])

    def _close(self, burst: Burst) -> Iterator[Complexes]:
        # The constellation, over and over, fills the last hop, so that it looks like the others.
        yield self._in_hops(np.resize(self._points, -len(self._short_of_a_hop) % self._hopping.capacity))
        yield from super()._close(burst)


class _IdealDehopper(IdealDemodulator):
    _modem: Fhss

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        places = self._modem.frame.length * np.arange(self._truth.burst.frames) % self._modem.hopping.capacity
        for reception in super().demodulate(capture, window, origin, begin, end):
            yield HopReception(**vars(reception), places=places)

    def _tuned(self, capture: int, antennas: list[Complexes], positions: Integers) -> Tuned:
        modem, speed = self._modem, self._speed
        positions = modem.hopping.air_positions(positions)
        sent = sent_schedule(modem, self._truth.burst, self._truth.seeds[capture])
        arrived = replace(sent, first_symbol=(sent.first_symbol + self._delay(capture)) / speed, step=sent.step / speed)
        antennas = [arrived.shifted(samples, 0, -speed / modem.sample_rate_hz) for samples in antennas]
        channels = sent.channels(positions // modem.hopping.dwell)
        return replace(super()._tuned(capture, antennas, positions), channels=channels)

    def _paths(self, tuned: Tuned) -> Complexes:
        """A delay turns each channel by a phase of its own."""
        delays_s = np.array([tap.delay_s for tap in self._channel.fading.taps])
        delays_s += tuned.draws[0].delay / self._modem.sample_rate_hz
        turns = np.exp(-2j * np.pi * delays_s[:, None] * self._modem.hopping.offsets_hz[tuned.channels])
        return super()._paths(tuned) * turns

    def _previous(self, tuned: Tuned, received: Complexes) -> Complexes:
        times = tuned.times - self._modem.samples_per_symbol / self._speed
        return np.array([self._setup.matched.read(samples, times) for samples in tuned.antennas])

    def _bits(self, tuned: Tuned, symbols: Complexes, gains: Complexes) -> Bits:
        scales = self._hop_scales[tuned.channels] if self._modem.frame.fec else np.float32(1)
        return super()._bits(tuned, symbols * scales, gains * scales)

    @cached_property
    def _hop_scales(self) -> Reals:
        """For each hop channel, what tells a decoder how far to trust it."""
        modem, channel = self._modem, self._channel
        states = (
            disturbances_on(hz, channel.interferers, modem.receive_filter, channel.fading)
            for hz in modem.hopping.offsets_hz
        )
        powers = np.array([from_db(-signal_to_interference_db(tuple(each))) for each in states])
        powers += channel.noise_power / modem.samples_per_symbol / channel.signal_power + 1e-9
        return np.sqrt(powers.min() / powers).astype(np.float32)


class FhssTransceiver(SingleCarrierTransceiver[Fhss]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        return [*super().transmitter(burst, seeds), HopMixer(self.modem, burst, seeds)]

    def framer(self, burst: Burst) -> Framer:
        return _HopFramer(self.modem, burst)

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        return HoppingDemodulator(self.modem, Setup.of(self.modem, sample_rate_hz, design))

    def ideal_demodulator(self, truth: Truth) -> FrameDemodulator:
        return _IdealDehopper(self.modem, truth)

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        """With the bits and errors on each channel, before any decoding."""
        frame, symbols, gains, channels = self.modem.frame, reception.symbols, reception.gains, reception.channels
        assert symbols is not None and gains is not None and channels is not None
        labels = nearest_labels(symbols[rows].ravel(), gains[rows].ravel(), frame.modulation.table)
        wrong = air_bits(frame, labels) != frame.encode(sent)
        of_bits = np.repeat(frame.payload_part(channels[rows]), frame.bits_per_symbol, axis=1)[:, : frame.air_size]
        bits, errors = (ByChannel(np.bincount(each).tolist()) for each in (of_bits.ravel(), of_bits[wrong]))
        if isinstance(reception, HopReception) and frame.modulation.differential:
            reception = reception.unchained(self.modem.hopping, rows, frame_symbols(frame, sent))
        return replace(super().diagnose(reception, rows, sent), channel_bits=bits, channel_errors=errors)


register_transceiver(Fhss, FhssTransceiver)
