"""The tracking receiver for frames. It finds them as a linear modem's does, by their sync words."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import groupby

import numpy as np

from ....arrays import Complexes, Flags, Integers, Reals
from ....models.modems.gmsk.frame import GmskFrame
from ....models.modems.gmsk.modem import GUARD_CHIPS
from ....models.modems.gmsk.waveform import TRELLIS_HALF_LENGTH
from ...counting.reception import Reception, antennas_of
from ...dsp.decisions import combine
from ...sync.detection import Presence
from ...sync.frame_search import FrameFinder
from ...sync.preamble_search import PreambleSearch
from ...sync.setup import Setup
from ...sync.spread_search import SpreadFrameFinder
from ...sync.timing import SymbolClock, preamble_correction, settled
from .filtering import channel_filtered, despread, read_at, retimed
from .sequence import Estimate, estimate
from .squaring import blind_correction, holds_signal

_SETTLED = 0.06
"""In symbols. The decisions refine the timing from here."""


class _Finder(FrameFinder):
    def _listen(self, branches: list[Complexes], times: Reals) -> tuple[Complexes, Integers]:
        """Listen for frames by their sync words, and then by their payloads.

        There are no pilots, so a frame whose sync word has faded is heard by its payload.
        """
        known, heard = super()._listen(branches, times)
        if len(faded := np.flatnonzero(heard == Presence.ABSENT)):
            positions, starts = np.arange(self._frame.length), times[0, faded, :1]
            bodies = read_at(self._setup, branches, starts + (times[0, 0, 1] - times[0, 0, 0]) * positions, positions)
            heard[faded[holds_signal(bodies)]] = Presence.LIKELY
        return known, heard


class _PlainFinder(_Finder):
    @cached_property
    def _search(self) -> PreambleSearch:
        """The preamble search, behind a channel filter.

        The search's own filter is short, and would let a strong neighbour in where the receiver's does not.
        """
        return PreambleSearch(self._setup, channel_filtered(self._antennas[self._best], self._step))

    def _timed(self, samples: Complexes, clock: SymbolClock, starts: Reals, noise: float) -> SymbolClock:
        """Fast fading pulls a sync word's timing about, and a lone one says nothing of drift. The payload has both."""
        clock = settled(clock, lambda each: preamble_correction(self._setup, samples, each, starts), starts, _SETTLED)
        count = int(starts[-1]) + self._frame.length
        return clock.corrected(blind_correction(self._setup, samples, clock, count, float(np.mean(starts))))


class _SpreadFinder(_Finder, SpreadFrameFinder):
    pass


class FramedDemodulator:
    def __init__(self, frame: GmskFrame, setup: Setup) -> None:
        self._frame, self._setup = frame, setup

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        frame, setup = self._frame, self._setup
        antennas = [despread(frame.waveform, samples, setup.step) for samples in antennas_of(window)]
        finder = _SpreadFinder if len(setup.code) > 1 else _PlainFinder
        for run in finder(setup, antennas).runs(begin, end):
            first = 0
            for heard, group in groupby(run.presence != Presence.ABSENT):
                frames = len(list(group))
                if heard:
                    clock = run.clock.from_symbol(first * frame.length)
                    certain = run.presence[first : first + frames] == Presence.CERTAIN
                    yield self._receive(run.branches, origin + run.origin, clock, certain)
                first += frames

    def _receive(self, branches: list[Complexes], origin: int, clock: SymbolClock, certain: Flags) -> Reception:
        frame, setup = self._frame, self._setup
        known = np.tile(frame.known_bits.astype(np.int8), (len(certain), 1))
        # A doubtful frame may be only the silence after a burst. Its sync word must not overrule the bits before it.
        known[~certain, :GUARD_CHIPS] = 0
        # The last sign's pulse reaches beyond its frame.
        known = np.pad(known.ravel(), (0, TRELLIS_HALF_LENGTH * (len(setup.code) == 1)))
        estimator = partial(estimate, known=known, levels=frame.waveform.levels, doppler=setup.doppler)
        positions = np.arange(len(known), dtype=np.int32)
        times, found = retimed(setup, branches, clock.times(positions), positions, estimator)
        return frames_in(frame, found, origin + times[frame.length * np.arange(len(certain))], certain)


def frames_in(frame: GmskFrame, found: Estimate, starts: Reals, certain: Flags) -> Reception:
    """`found` opens with the first of the frames."""
    ratios, *measures = (
        values[: len(starts) * frame.length].reshape(len(starts), -1)
        for values in (found.ratios, *combine(found.received, found.gains), found.received[0])
    )
    llrs = ratios[:, frame.payload_span]
    return Reception(starts, certain, (llrs < 0).astype(np.uint8), *measures, llrs=llrs)
