"""The blocks of hopping GMSK. Hops and frames are found as BPSK's are, and the trellis is searched in each hop."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ....arrays import Bits, Complexes, Flags, Integers, Reals
from ....models.modems.gmsk.modem import HoppedGmsk
from ....models.modems.gmsk.waveform import TRELLIS_REACH, turns_at
from ....models.modems.modem import CLOCK_RANGE, Burst
from ....models.propagation.fading import Fading
from ...counting.reception import Reception, antennas_of
from ...counting.series import ByChannel
from ...counting.tally import Tally
from ...dsp.decisions import combine
from ...dsp.gain_smoother import GainFit, Observations, smooth
from ..fhss.hop_mixer import HopMixer
from ..fhss.hop_search import find_hops
from ..fhss.reception import HopReception
from ..fhss.tracking import HoppingDemodulator, _Carried
from ..fhss.transceiver import FhssTransceiver, _IdealDehopper
from ..single_carrier.detection import presence
from ..single_carrier.ideal import Tuned
from ..single_carrier.mapping import frame_symbols
from ..single_carrier.setup import Setup
from ..single_carrier.timing import SymbolClock, preamble_correction
from ..transceiver import FrameDemodulator, Truth
from .diagnostics import BLOCK, diagnose
from .filtering import read_at, retimed, setup_for
from .ideal import IdealGmsk
from .modulator import GmskModulator
from .plain import GmskTransceiver
from .reception import payload_bits
from .sequence import Estimate, likeliest_paths, with_known_gains
from .squaring import carrier_steps, holds_signal

_DOPPLER_MARGIN, _LEAST_CYCLES_A_HOP = 1.25, 0.02
"""The gain's bandwidth is a little over the Doppler, and never quite zero."""
_WIDENINGS, _WIDEST = np.array([1, 1.5, 2.5, 6, 16]), 0.06
_HOPS_APART = 4
"""Hops are smoothed in one go, set this many cycles of that bandwidth apart so that they do not mingle."""
_PASSES, _TIMING_PASSES = 2, 4
_JAMMED_SYNC = 10
"""A sync word of this many times the median strength is taken to be jammed."""


@dataclass(frozen=True, kw_only=True)
class GmskHopReception(HopReception):
    ratios: Reals


class _Dehopper(HoppingDemodulator):
    def __init__(self, modem: HoppedGmsk, setup: Setup) -> None:
        super().__init__(modem, replace(setup, frame=modem.as_bpsk.frame))
        self._layout, self._levels = modem.hopping.layout, modem.waveform.levels
        self._places = np.arange(self._layout.length)

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        hopping, setup, antennas = self._hopping, self._setup, antennas_of(window)
        schedule = find_hops(hopping, window, setup.step, self._symbol_rate_hz * setup.step)
        schedule, frequency = self._acquire(max(antennas, key=lambda each: np.vdot(each, each).real), schedule)
        branches = [self._dehopped(each, schedule, frequency) for each in antennas]
        clock, hops, heard = self._timed(branches, SymbolClock(schedule.first_symbol, schedule.step))
        if not heard.any():
            return
        # A first or last hop may have been jammed.
        kept = slice(max(np.argmax(heard) - 1, 0), len(heard) - np.argmax(heard[::-1]) + 1)
        schedule = replace(schedule, first_symbol=clock.first, step=clock.step)
        branches = [self._dehopped(each, schedule, frequency) for each in antennas]
        times, heard, channels = self._times(clock, hops[kept]), heard[kept], schedule.channels(hops[kept])
        scales = self._hop_scales(self._read(branches, times), heard)[:, None]
        times, found = retimed(
            setup, branches, times, self._places, lambda each: self._estimate(each * scales, heard, channels)
        )
        ratios, times, *measures = (
            np.broadcast_to(values, times.shape)[:, self._layout.payload_span].ravel()
            for values in (
                found.ratios,
                times,
                *combine(found.received / scales, found.gains / scales),
                found.received[0] / scales,
                channels[:, None],
                heard[:, None],
            )
        )
        # A log-likelihood ratio serves as a BPSK symbol.
        ones = np.ones(len(ratios), np.complex64)
        stream = _Carried(ratios * ones, ones, measures[2], times, ones.real, measures[3], measures[4])
        for each in self._frames(stream, origin, begin, end):
            rows = np.add.outer(np.searchsorted(times, each.starts - origin - 0.5), np.arange(setup.frame.length))
            own = {"symbols": measures[0][rows], "gains": measures[1][rows], "ratios": ratios[rows]}
            yield GmskHopReception(**vars(each) | own)

    def _times(self, clock: SymbolClock, hops: Integers) -> Reals:
        return clock.times(np.add.outer(self._hopping.dwell * hops, self._places))

    def _timed(self, branches: list[Complexes], clock: SymbolClock) -> tuple[SymbolClock, Integers, Flags]:
        """The clock that the sync words give, every whole hop, and which were heard: by sync word, or by payload."""
        dwell, sync = self._hopping.dwell, len(self._layout.sync)
        room = (np.array([0, len(branches[0])]) - clock.first) / clock.step + [-1, 2 - self._layout.length]
        hops = np.arange(math.ceil(room[0] / dwell), math.floor(room[1] / dwell) + 1)
        if not len(hops):
            return clock, hops, np.zeros(0, bool)
        for _ in range(_TIMING_PASSES):
            known = self._read(branches, self._times(clock, hops)[:, :sync])
            heard = np.max([presence(self._layout, each) for each in known], axis=0) > 0
            if not heard.any():
                return clock, hops, heard
            # Sync words that are strong for some other reason, as under a jammer, must not sway the timing.
            strengths = np.mean(np.abs(known[:, heard]) ** 2, axis=(0, 2))
            starts = dwell * hops[heard][strengths <= _JAMMED_SYNC * np.median(strengths)].astype(float)
            clock = clock.corrected(preamble_correction(self._hop_setup, branches, clock, starts))
        return clock, hops, heard | holds_signal(read_at(self._setup, branches, self._times(clock, hops), self._places))

    def _estimate(self, received: Complexes, heard: Flags, channels: Integers) -> Estimate:
        """`received` is by antenna, hop and symbol, with a noise power near 1."""
        layout, doppler, received = self._layout, self._setup.doppler, self._centred(received, heard, channels)
        paths, noise = likeliest_paths(list(received.swapaxes(0, 1)), layout.known_bits, self._levels, doppler)
        decided = self._levels[np.concatenate(paths)]
        snr = max(float(np.mean(np.abs(received[:, heard]) ** 2)) / noise - 1, 0.1)
        width = max(_DOPPLER_MARGIN * doppler, _LEAST_CYCLES_A_HOP / layout.length)
        places = np.add.outer((layout.length + math.ceil(_HOPS_APART / width)) * np.arange(len(heard)), self._places)

        def fitted(width: float) -> list[GainFit]:
            seen = (
                Observations(places.ravel(), row.ravel() * decided.conj(), np.abs(decided) ** 2) for row in received
            )
            return [smooth(each, width, snr) for each in seen]

        # The carrier is known less well than the Doppler, so the evidence may ask for more.
        widths = [each for each in width * _WIDENINGS if each == width or each < _WIDEST]
        width = max(widths, key=lambda each: sum(fit.log_evidence for fit in fitted(each)))
        for _ in range(_PASSES):
            gains = np.array([fit.at(places.ravel()) for fit in fitted(width)]).reshape(received.shape)
            found = with_known_gains(received, gains, layout.known_bits, self._levels)
            decided = found.decided.ravel()
        # A whole hop shows its noise far better than its sync word did, and a decoder needs to know.
        noises = np.mean(np.abs(received - gains * found.decided) ** 2, axis=(0, 2)) + 1e-30
        return replace(found, ratios=found.ratios / np.maximum(noises / np.median(noises[heard]), 1)[:, None])

    def _centred(self, received: Complexes, heard: Flags, channels: Integers) -> Complexes:
        """Less what the sync words, and then whole hops, show of the carrier offset."""
        turns = turns_at(self._places)
        received = self._retuned(received * turns, heard, channels) * turns.conj()
        frequencies, weights = carrier_steps(received)
        # A clock offset makes it differ from channel to channel.
        terms = np.array([np.ones(len(heard)), self._hopping.offsets_hz[channels] / self._symbol_rate_hz])
        weighted = terms * heard * weights / (1 + weights * self._setup.doppler**2)
        line = np.linalg.solve(weighted @ terms.T + np.diag([1, CLOCK_RANGE**-2]), weighted @ frequencies)
        return received * np.exp(-2j * np.pi * np.outer(line @ terms, self._places)).astype(np.complex64)


class _Ideal(IdealGmsk, _IdealDehopper):
    _modem: HoppedGmsk

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        modem, frames, layout = self._modem, self._truth.burst.frames, self._modem.hopping.layout
        carried = np.arange(modem.hopping.hops_for(frames * modem.frame.length) * modem.hopping.capacity)
        tuned = self._tuned(capture, self._centred(capture, window), carried)
        assert tuned.channels is not None
        firsts, places = slice(None, None, modem.hopping.capacity), np.arange(layout.length)
        step, channels = modem.samples_per_symbol / self._speed, tuned.channels[firsts]
        times = np.add.outer(tuned.times[firsts], step * (places - len(layout.sync)))
        channels = np.broadcast_to(channels[:, None], times.shape)
        whole = Tuned(tuned.antennas, times.ravel(), tuned.draws, channels.ravel())
        positions = np.add.outer(modem.hopping.dwell * np.arange(len(times)), places).ravel()
        received, gains = (each.reshape(-1, *times.shape) for each in self._read(whole, positions))
        found = with_known_gains(received, gains, layout.known_bits, modem.waveform.levels)
        ratios = found.ratios * self._hop_scales[channels] ** 2
        ratios, times, *measures = (
            values[:, layout.payload_span].ravel()[: frames * modem.frame.length].reshape(frames, -1)
            for values in (ratios, times, *combine(received, gains), received[0], channels)
        )
        yield GmskHopReception(
            times[:, 0],
            np.ones(frames, bool),
            payload_bits(modem.frame, ratios),
            *measures,
            places=modem.frame.length * np.arange(frames) % modem.hopping.capacity,
            ratios=ratios,
        )


class HoppedGmskTransceiver(GmskTransceiver[HoppedGmsk]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        modem = self.modem
        modulator = GmskModulator(modem.waveform.bt, modem.samples_per_symbol, one=-1)
        return [FhssTransceiver(modem.as_bpsk).framer(burst), modulator, HopMixer(modem, burst, seeds)]

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        return _Dehopper(self.modem, setup_for(self.modem, sample_rate_hz, design))

    def ideal_demodulator(self, truth: Truth) -> FrameDemodulator:
        return _Ideal(self.modem, truth)

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        """From blocks that lie within a hop. With the bits and errors on each channel, before any decoding."""
        assert isinstance(reception, GmskHopReception) and reception.channels is not None
        modem, capacity, span = self.modem, self.modem.hopping.capacity, self.modem.frame.payload_span
        bits = -frame_symbols(modem.as_bpsk.frame, sent).real.astype(np.int8)
        edges = np.arange(-reception.places[rows[0]], bits.size + capacity, capacity).clip(0, bits.size)
        size = min(BLOCK, int(np.diff(edges).max()) - 2 * TRELLIS_REACH)
        starts = [
            np.arange(low + TRELLIS_REACH, high - TRELLIS_REACH - size + 1, size) for low, high in pairwise(edges)
        ]
        blocks = np.add.outer(np.concatenate(starts), np.arange(size))
        measures: list[Any] = [reception.symbols, reception.gains, reception.metered]
        seen = [each[rows].ravel()[blocks] for each in measures]
        tally = diagnose(modem.waveform, seen, modem.waveform.expected(bits.ravel())[blocks], len(rows))
        channels, wrong = reception.channels[rows, span], (reception.ratios[rows, span] < 0) != (bits[:, span] > 0)
        counts = (ByChannel(np.bincount(each).tolist()) for each in (channels.ravel(), channels[wrong]))
        return replace(tally, channel_bits=next(counts), channel_errors=next(counts))
