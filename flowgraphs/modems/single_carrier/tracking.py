"""The tracking receiver. It sees samples and a `Setup`, and nothing else."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ....arrays import Complexes
from ...counting.reception import Reception, antennas_of
from ...dsp.decisions import combine, nearest_labels
from ...dsp.mapping import decided_symbols, payload_bits
from ...dsp.sections import Arrays, in_sections
from ...sync.detection import Presence
from ...sync.frame_search import FrameFinder, FrameRun
from ...sync.setup import Setup
from ...sync.spread_search import SpreadFrameFinder
from ...sync.timing import SymbolClock, decision_correction
from .channel_tracking import TrackedGains, pilot_gains, stacked, track_gains
from .equaliser import equalise

_MAX_RETIMINGS, _RAKE_SECTION = 3, 1 << 14
_SNR_PER_PREAMBLE = 3
"""Up to this SNR for each preamble, their timing error is lost in the noise."""
_HARMLESS_SPREAD = 0.05
"""In symbols. Under a greater delay spread each preamble's timing is that of its own fade, whatever the SNR."""


class TrackingDemodulator:
    def __init__(self, setup: Setup) -> None:
        self._setup, self._finder = setup, SpreadFrameFinder if len(setup.code) > 1 else FrameFinder

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        """Receive the frames in a window. Frames are found at once, and received as they are asked for."""
        return self._receptions(self._finder(self._setup, antennas_of(window)).runs(begin, end), origin)

    def _receptions(self, runs: list[FrameRun], origin: int) -> Iterator[Reception]:
        for run in runs:
            # Beside strong frames, doubtful ones are tracked apart, so that a false one cannot bend their gain.
            first = 0
            for heard, group in groupby(run.presence.tolist(), None if run.strong else bool):
                frames = len(list(group))
                if heard:
                    yield self._receive(run, origin, first, frames)
                first += frames

    def _receive(self, run: FrameRun, origin: int, first: int, frames: int) -> Reception:
        setup, frame = self._setup, self._setup.frame
        certain, shape = run.presence[first : first + frames] == Presence.CERTAIN, (frames, frame.length)
        clock = run.clock.from_symbol(first * frame.length)
        received = self._read(run, clock, frames)
        if setup.should_equalise(run.snr):
            symbols, gains = equalise(setup, received)
            metered = received[0]
        else:
            tracked = track_gains(frame, received, setup.doppler)
            # A spreading code has its own timing loop, and many preambles time well enough for a modest SNR.
            enough = frames >= 8 and run.snr < _SNR_PER_PREAMBLE * frames and setup.delay_spread < _HARMLESS_SPREAD
            settled = len(setup.code) > 1 or enough
            for _ in range(_MAX_RETIMINGS if certain.all() and not settled else 0):
                correction = decision_correction(*self._model(tracked), setup.rolloff, tracked.noise)
                if not correction.is_worthwhile(len(tracked.symbols)):
                    break
                clock = clock.corrected(correction)
                models = tracked.models
                del tracked, received
                tracked = track_gains(frame, received := self._read(run, clock, frames), setup.doppler, models)
            symbols, gains, metered = tracked.symbols, tracked.gains, self._metered(run, tracked)
            del tracked
        starts = origin + run.origin + clock.times(frame.length * np.arange(frames))
        bits = payload_bits(frame, symbols, gains)
        return Reception(starts, certain, bits, symbols.reshape(shape), gains.reshape(shape), metered.reshape(shape))

    def _read(self, run: FrameRun, clock: SymbolClock, frames: int) -> Complexes:
        """A row of symbols for each rake branch of each antenna."""
        read, count = self._setup.matched.read_evenly, frames * self._setup.frame.length
        if run.rake is None:
            firsts = clock.times(run.fingers).tolist()
            return stacked([read(samples, first, clock.step, count) for samples in run.branches for first in firsts])
        # Symbol by symbol, so that all fingers meet the same samples while those are in the cache.
        mixing, matched = run.rake.mixing, self._setup.matched

        def work(part: slice) -> Arrays:
            times = clock.times(np.arange(part.start, part.stop)[:, None] + run.fingers)
            return [np.concatenate([mixing @ matched.read(samples, times).T for samples in run.branches])]

        return in_sections(count, _RAKE_SECTION, 0, work)[0]

    def _metered(self, run: FrameRun, tracked: TrackedGains) -> Complexes:
        """The first antenna's signal. A differential rake has no gains to combine by, so the pilots give some."""
        if run.rake is None:
            return tracked.branches[0]
        frame, own = self._setup.frame, slice(len(run.rake.mixing))
        branches, gains = tracked.branches[own], tracked.branch_gains[own]
        if frame.modulation.differential:
            gains = pilot_gains(frame, branches, tracked.noise)
        return run.rake.metered(branches, gains)

    def _model(self, tracked: TrackedGains) -> tuple[Complexes, Complexes, Complexes]:
        """Received symbols, the channel's gain in them, and the symbols that the decisions say were sent."""
        frame, symbols, gains = self._setup.frame, tracked.symbols, tracked.gains
        decided = decided_symbols(frame, nearest_labels(symbols, gains, frame.modulation.table))
        if frame.modulation.differential:
            own = tracked.branches * decided.conj() / np.float32(4)
            around = np.roll(own, 2, axis=1)
            for shift in (1, -1, -2):
                around += np.roll(own, shift, axis=1)
            symbols, gains = combine(tracked.branches, around)
        return symbols, gains, decided
