"""The tracking receiver for a hopping signal. No hop's phase or gain is assumed to follow from another's."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from ....arrays import Complexes, Flags, Integers, Reals
from ....models.modems.fhss.modem import Fhss
from ....models.modems.modem import CLOCK_RANGE
from ...counting.reception import Reception, antennas_of
from ...dsp.decisions import combine, feedback, previous_symbols
from ...dsp.gain_smoother import Observations, smooth
from ...dsp.phase_tracker import followed_decisions
from ...streams import BUFFER_ITEMS
from ..single_carrier.channel_tracking import PILOTLESS_SPACING
from ..single_carrier.decoding import payload_bits
from ..single_carrier.detection import Presence, preamble_noise, presence
from ..single_carrier.differential import carrier_turn
from ..single_carrier.preamble_search import PreambleSearch
from ..single_carrier.setup import Setup
from ..single_carrier.timing import SymbolClock, preamble_correction
from .hop_mixer import HopSchedule
from .hop_search import find_hops
from .reception import HopReception

_TIMING_DOUBT = 12
"""Symbols by which energy alone may misplace the hops."""
_FREQUENCY_DOUBT = 0.012
"""In cycles per symbol: how far sync words as short as a hop's may leave the carrier."""
_HOPS_APART = 4
"""Hops are smoothed in one go, set this many cycles of the gain's bandwidth apart so that they do not mingle."""
_PREAMBLE_MATCH, _CHANCE_MATCH = 4.5, 2.0
"""In standard deviations of a payload's match. Payload passes the first three times in a million."""
_JAMMED_SYNC, _JAMMED_NOISE = 10, 3
"""A hop with this many times the median strength, or noise, is taken to be jammed. Fading alone seldom gives that."""
_MEDIAN_TO_MEAN = 1.1
"""The median of noise estimates from so few symbols lies about this far under their mean."""
_DOPPLER_MARGIN, _LEAST_CYCLES_A_HOP, _PILOT_BANDWIDTH = 1.25, 0.02, 0.45
"""The gain's bandwidth is a little over the Doppler, never quite zero, and within what the pilots can sample."""
_PASSES = 3
"""Of gain. Each step is nearly a Newton step."""
_MOST_TIMING_PASSES, _SETTLED = 12, 0.02
"""Timing is corrected until no hop moves by this many symbols."""


class _Carried(NamedTuple):
    """The symbols that the hops carried, joined up again."""

    received: Complexes
    gains: Complexes
    metered: Complexes
    times: Reals
    scales: Reals
    channels: Integers
    heard: Flags


class HoppingDemodulator:
    def __init__(self, modem: Fhss, setup: Setup) -> None:
        self._hopping, self._setup = modem.hopping, setup
        self._hop_setup = replace(setup, frame=modem.hopping.layout)
        self._symbol_rate_hz = modem.symbol_rate_hz

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        hopping, layout = self._hopping, self._hopping.layout
        antennas = antennas_of(window)
        schedule = find_hops(hopping, window, self._setup.step, self._symbol_rate_hz * self._setup.step)
        # Timing and carrier are first found on the antenna that hears most.
        best = int(np.argmax([np.vdot(each, each).real for each in antennas]))
        schedule, frequency = self._acquire(antennas[best], schedule)
        branches = [self._dehopped(each, schedule, frequency) for each in antennas]
        clock = SymbolClock(schedule.first_symbol, schedule.step)
        first = math.ceil((-clock.first / clock.step - 1) / hopping.dwell)
        last = math.floor(((len(window) - clock.first) / clock.step - layout.length + 2) / hopping.dwell)
        hops = np.arange(first, last + 1)
        if not len(hops):
            return
        clock, heard = self._synchronised(branches, clock, hops)
        if not len(heard):
            return

        # A first or last hop may have been jammed.
        kept = slice(max(heard[0] - 1, 0), heard[-1] + 2)
        hops, is_heard = hops[kept], np.isin(np.arange(len(hops)), heard)[kept]
        schedule = replace(schedule, first_symbol=clock.first, step=clock.step)
        branches = [self._dehopped(each, schedule, frequency) for each in antennas]
        times = clock.times(hopping.dwell * hops[:, None] + np.arange(layout.length))
        channels = schedule.channels(hops)
        received = self._retuned(self._read(branches, times), is_heard, channels)
        scales = self._hop_scales(received, is_heard)
        if not (hopping.steps or hopping.pilot_spacing):
            # Sync words alone are too short to give the carrier as closely as a whole hop needs it.
            received = self._retuned(received, is_heard, channels, self._followed(received * scales[:, None])[0])
        gains = (self._references if hopping.steps else self._hop_gains)(received, scales, is_heard)

        per_hop = (np.repeat(values, hopping.capacity) for values in (scales, channels, is_heard))
        per_symbol = (
            values[:, layout.data_positions].ravel() for values in (*combine(received, gains), received[0], times)
        )
        yield from self._frames(_Carried(*per_symbol, *per_hop), origin, begin, end)

    def _synchronised(
        self, branches: list[Complexes], clock: SymbolClock, hops: Integers
    ) -> tuple[SymbolClock, Integers]:
        """The clock that the sync words give, and which of `hops` were heard.

        A clock offset leaves distant hops mistimed at first, so each better clock may hear more of them.
        """
        layout, starts = self._hopping.layout, self._hopping.dwell * hops.astype(float)
        for _ in range(_MOST_TIMING_PASSES):
            known = self._read(branches, clock.times(starts[:, None] + layout.known_positions))
            heard = np.flatnonzero(np.max([presence(layout, each) for each in known], axis=0))
            if not len(heard):
                break
            # Sync words that are strong for some other reason, as under a jammer, must not sway the timing.
            strengths = np.mean(np.abs(known[:, heard]) ** 2, axis=(0, 2))
            sound = starts[heard[strengths <= _JAMMED_SYNC * np.median(strengths)]]
            correction = preamble_correction(self._hop_setup, branches, clock, sound)
            clock = clock.corrected(correction)
            if np.max(np.abs(correction.offset + correction.drift * starts)) < _SETTLED:
                break
        return clock, heard

    def _read(self, branches: list[Complexes], times: Reals) -> Complexes:
        """By antenna, hop and symbol."""
        return np.array([self._setup.matched.read(samples, times) for samples in branches])

    def _dehopped(self, window: Complexes, schedule: HopSchedule, frequency: float) -> Complexes:
        step = self._setup.step
        return schedule.shifted(window, 0, -1 / (self._symbol_rate_hz * step), -frequency / step)

    def _acquire(self, window: Complexes, schedule: HopSchedule) -> tuple[HopSchedule, float]:
        """The hops' timing to a fraction of a symbol, and the carrier offset, from all the sync words together."""
        step, dwell = self._setup.step, self._hopping.dwell
        search = PreambleSearch(self._hop_setup, self._dehopped(window, schedule, 0.0))
        hops = 2 + int(len(window) / step) // dwell
        detection = search.best_near(schedule.first_symbol / step - dwell, _TIMING_DOUBT, hops, dwell)
        return replace(schedule, first_symbol=(detection.time + dwell) * step), detection.frequency

    def _retuned(
        self, received: Complexes, heard: Flags, channels: Integers, sent: Complexes | None = None
    ) -> Complexes:
        """Remove what is left of the carrier offset. A clock offset makes it differ from channel to channel.

        `sent` has every symbol of each hop, if more are known than its sync word and pilots.
        """
        layout = self._hopping.layout
        matched = received[:, heard] * (layout.template * ~layout.is_payload if sent is None else sent[heard]).conj()
        matched /= np.sqrt(np.sum(np.abs(matched) ** 2, axis=(0, 2), keepdims=True)) + 1e-30
        size = 16 * 2 ** math.ceil(math.log2(layout.length))

        offsets = self._hopping.offsets_hz[channels] / self._symbol_rate_hz
        steps = math.ceil(CLOCK_RANGE * size * np.abs(self._hopping.offsets_hz).max() / self._symbol_rate_hz / 2)
        drifts = np.linspace(-CLOCK_RANGE, CLOCK_RANGE, 2 * steps + 1)
        spread = round(self._setup.doppler * size)
        bins = np.arange(-round(_FREQUENCY_DOUBT * size) - 2 * spread, round(_FREQUENCY_DOUBT * size) + 2 * spread + 1)
        reach = bins[-1] + 2 * steps + 1
        near = np.arange(-reach, reach + 1)
        parts = np.array_split(matched, min(1 + matched.shape[1] * size // BUFFER_ITEMS, matched.shape[1]), axis=1)
        spectra = np.concatenate(
            [(np.abs(fft.fft(part, size).take(near, -1, mode="wrap")) ** 2).sum(0) for part in parts]
        )
        rows, kernel = np.arange(len(spectra))[:, None], np.hanning(4 * spread + 3)
        scores = np.empty((len(drifts), len(bins)))
        for index, tried in enumerate(drifts):
            shifts = np.round(tried * size * offsets[heard, None]).astype(np.int64)
            scores[index] = np.convolve(spectra[rows, bins + shifts + reach].sum(axis=0, dtype=float), kernel, "same")
            # Where the hops cannot tell drifts apart, the smallest wins.
            scores[index] *= 1 - 1e-6 * abs(tried / CLOCK_RANGE)
        drift, peak = np.unravel_index(np.argmax(scores), scores.shape)
        frequencies = bins[peak] / size + drifts[drift] * offsets
        return received * np.exp(-2j * np.pi * frequencies[:, None] * np.arange(layout.length)).astype(np.complex64)

    def _hop_scales(self, received: Complexes, heard: Flags) -> Reals:
        """For each hop, the scale that brings its noise to a power of 1."""
        layout = self._hopping.layout
        noises = np.array(
            [preamble_noise(layout, rows) for rows in received[..., : len(layout.preamble)].swapaxes(0, 1)]
        )
        usual = _MEDIAN_TO_MEAN * float(np.median(noises[heard]))
        return (np.where(noises > _JAMMED_NOISE * usual, noises, usual) ** -0.5).astype(np.float32)

    def _references(self, received: Complexes, scales: Reals, heard: Flags) -> Complexes:
        """What each symbol of a differential modulation steps from."""
        trusted, points = (received * scales[:, None])[:, heard], self._setup.frame.modulation.table
        return previous_symbols(received, carrier_turn(self._hopping.layout, trusted, points))

    def _followed(self, by_hop: Complexes) -> tuple[Complexes, Reals]:
        """Decisions made without pilots, and how far to trust each."""
        setup = self._setup
        return followed_decisions(by_hop, self._hopping.layout.preamble, setup.frame.modulation.table, setup.doppler)[
            :2
        ]

    def _hop_gains(self, received: Complexes, scales: Reals, heard: Flags) -> Complexes:
        """Every symbol's gain."""
        layout, points, hops = self._hopping.layout, self._setup.frame.modulation.table, np.arange(len(scales))[:, None]
        by_hop = received * scales[:, None]
        scaled, snr = by_hop.reshape(len(received), -1), max(float(np.mean(np.abs(by_hop[:, heard]) ** 2)) - 1, 0.1)

        width = max(_DOPPLER_MARGIN * self._setup.doppler, _LEAST_CYCLES_A_HOP / layout.length)
        width = min(width, _PILOT_BANDWIDTH / (layout.pilot_spacing or PILOTLESS_SPACING))
        apart = layout.length + math.ceil(_HOPS_APART / width)
        places = (apart * hops + np.arange(layout.length)).ravel()
        known, symbols = (
            (layout.length * hops + layout.known_positions).ravel(),
            np.tile(layout.known_symbols, len(hops)),
        )
        # A gain that all but holds still through a hop is known from its sync word, which cannot slip as a loop can.
        if layout.pilot_spacing or self._setup.doppler * layout.length < _LEAST_CYCLES_A_HOP:
            where, matched, weights = places[known], scaled[:, known] * symbols.conj(), np.abs(symbols) ** 2
        else:
            decided, trust = map(np.ravel, self._followed(by_hop))
            where, matched, weights = places, trust * scaled * decided.conj(), trust * np.abs(decided) ** 2
        for _ in range(_PASSES):
            gains = np.array([smooth(Observations(where, row, weights), width, snr).at(places) for row in matched])
            where, (matched, weights) = places, feedback(scaled, gains, points, 1.0, known, symbols)
        return gains.reshape(received.shape) / scales[:, None]

    def _frames(self, stream: _Carried, origin: int, begin: float, end: float) -> Iterator[Reception]:
        """Find the frames in the stream. One whose preamble was jammed keeps its place among the others."""
        frame, (received, gains, metered, times, scales, channels, heard) = self._setup.frame, stream
        if len(received) < frame.length:
            return
        turned = received * gains.conj()
        unit = heard * turned / (np.abs(turned) + 1e-30)
        # In standard deviations of what a payload of plus and minus one would give.
        template = frame.preamble / np.abs(frame.preamble) / math.sqrt(len(frame.preamble))
        match = np.correlate(unit, template, "valid").real
        whole = np.arange(len(received) - frame.length + 1)
        first = int(np.argmax(np.bincount(whole % frame.length, np.maximum(match[whole] - _CHANCE_MATCH, 0) ** 2)))
        rows = whole[first :: frame.length, None] + np.arange(frame.length)
        matched = np.flatnonzero(match[rows[:, 0]] > min(_PREAMBLE_MATCH, 0.8 * math.sqrt(len(frame.preamble))))
        if not len(matched):
            return
        share, numbers = heard[rows].mean(axis=1), np.arange(len(rows))
        inside = (numbers >= matched[0]) & (numbers <= matched[-1])
        status = np.where(inside, Presence.CERTAIN * (share > 0), Presence.LIKELY * (share >= 0.5))
        status[(times[rows[:, 0]] < begin) | (times[rows[:, -1]] > end)] = Presence.ABSENT
        found = np.flatnonzero(status)
        for group in np.split(found, np.flatnonzero(np.diff(found) > 1) + 1) if len(found) else []:
            chosen = rows[group]
            bits = payload_bits(frame, (received * scales)[chosen], (gains * scales)[chosen])
            certain = status[group] == Presence.CERTAIN
            measures = (values[chosen] for values in (received, gains, metered, channels))
            places = chosen[:, 0] % self._hopping.capacity
            yield HopReception(origin + times[chosen[:, 0]], certain, bits, *measures, places=places)
