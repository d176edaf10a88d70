"""From preamble detections to runs of frames that share one clock and one carrier."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from ...arrays import Complexes, Integers, Reals
from ...models.modems.modem import CLOCK_RANGE
from ...models.signal.frame import Frame
from ...models.signal.pulse import half_span
from ..dsp.mixing import mixed, retune
from ..dsp.noise_level import mean_power
from .coarse_timing import coarse_clock
from .detection import Presence, preamble_frequency, preamble_noise, presence
from .preamble_search import Detection, PreambleSearch, scout
from .setup import Setup
from .timing import SymbolClock, envelope_correction, preamble_correction, settled

_OVERLAP = 1.5
"""Symbols by which two runs may seem to overlap, as multipath moves the timing about."""
_WORTH_SCOUTING = 7
"""In frames. In a shorter window the full search costs no more than scouting does."""
_MIN_SCOUTED, _SCOUTED_CERTAIN = 4, 0.9
"""A scouted run is trusted if this many preambles set its clock, and this share of its frames is beyond doubt."""
_LONG_FRAME = 1024
"""In symbols. Over a longer frame, the greatest clock offset moves the timing by over a fifth of a symbol."""
_SAME_CARRIER = 0.08
"""In cycles per symbol: more than fading moves one preamble's estimate from the next's."""
_WORTH_RETUNING = 0.002
"""In cycles per symbol. The gain's smoother follows a smaller offset at no cost."""
_ENOUGH_FOR_SCATTER = 6
"""Fewer detections give no useful standard deviation."""
_STRONG_SNR = 8
"""Above this ratio, a frame that is only likely is more probably false than faint."""
_MAX_PREAMBLES = 32
"""So many say all that is needed of carrier, noise and timing."""
_SETTLED = 0.06
"""In symbols. The gate is straight this near, so one more step would add nothing."""


@dataclass(frozen=True)
class Rake:
    mixing: Complexes
    """For each branch, a row of weights on one antenna's fingers."""
    noise: Complexes
    """The covariance of the branches' noise, over that of one finger."""

    def metered(self, branches: Complexes, gains: Complexes) -> Complexes:
        """One antenna's branches combined, and scaled to have one finger's noise."""
        noise = np.sum(gains.conj() * (self.noise @ gains), axis=0).real
        return (np.sum(branches * gains.conj(), axis=0) / np.sqrt(noise + 1e-60)).astype(np.complex64)


@dataclass(frozen=True)
class FrameRun:
    """Frames back to back. Timing holds across all of them, so a fade on one preamble loses nothing."""

    branches: list[Complexes]
    """Part of the window at each antenna, shifted to zero frequency."""
    origin: int
    """Where those parts begin in the window."""
    clock: SymbolClock
    """Times within them."""
    fingers: Reals
    """The delays, in symbols, at which to read."""
    presence: Integers
    snr: float
    """Roughly, over noise and multipath together."""
    rake: Rake | None = None

    @property
    def strong(self) -> bool:
        return self.snr > _STRONG_SNR

    def span(self, frame: Frame) -> tuple[float, float]:
        """The window's samples at which the first frame starts and a further one would."""
        start = self.origin + self.clock.first
        return start, start + self.clock.step * len(self.presence) * frame.length


def _carrier(chain: list[Detection]) -> float:
    """The mean of the detections' frequencies, or zero if their own scatter explains it, which spares a pass."""
    count, plain_mean = len(chain), sum(each.frequency for each in chain) / len(chain)
    mean = sum(each.frequency / each.time_variance for each in chain) / sum(1 / each.time_variance for each in chain)
    scatter = sum((each.frequency - plain_mean) ** 2 for each in chain) / count
    uncertainty = 2 * math.sqrt(scatter / (count - 1)) if count >= _ENOUGH_FOR_SCATTER else 0.0
    return 0.0 if abs(mean) < min(uncertainty, 2 * _WORTH_RETUNING) else mean


class FrameFinder:
    """Finds the runs in one window of samples."""

    def __init__(self, setup: Setup, antennas: list[Complexes]) -> None:
        self._setup, self._frame, self._step, self._antennas = setup, setup.frame, setup.step, antennas
        self._overlap = _OVERLAP + setup.max_delay
        # Timing and carrier come from the antenna that hears most.
        self._best = int(np.argmax([mean_power(each) for each in antennas])) if len(antennas) > 1 else 0

    @cached_property
    def _search(self) -> PreambleSearch:
        return PreambleSearch(self._setup, self._antennas[self._best])

    @cached_property
    def _joint_search(self) -> tuple[PreambleSearch, int]:
        """A search of every antenna, end to end, and the whole number of symbols that each takes up."""
        symbols = int(len(self._antennas[0]) / self._step)
        joined = np.concatenate([each[: round(symbols * self._step)] for each in self._antennas])
        return PreambleSearch(self._setup, joined), symbols

    def runs(self, begin: float, end: float) -> list[FrameRun]:
        """Every run, in order, whose symbols all peak between these two samples."""
        begin, end = begin / self._step, end / self._step
        length = self._frame.length
        if end - begin > _WORTH_SCOUTING * length and (only := self._only_run(begin, end)):
            return [only]
        chains = self._chains(self._search.clear(begin, end - (length - 1) * (1 - CLOCK_RANGE)))
        runs: list[FrameRun] = []
        free = begin
        for chain, following in zip(chains, [*chains[1:], None], strict=False):
            if run := self._extend(chain, free, following[0].time - 1 + self._overlap if following else end):
                runs += [*self._faint_runs(free, self._before(run)), run]
                free = min(self._after(run), following[0].time if following else end)
        return runs + self._faint_runs(free, end)

    def _only_run(self, begin: float, end: float) -> FrameRun | None:
        """The usual case, found without a full search: one strong run that leaves no room for another frame."""
        chains = self._chains(scout(self._setup, self._antennas[self._best], begin, end))
        run = self._extend(chains[0], begin, end) if len(chains) == 1 and len(chains[0]) >= _MIN_SCOUTED else None
        heard = run.presence.tolist() if run else []
        if run is None or not all(heard) or heard.count(Presence.CERTAIN) < _SCOUTED_CERTAIN * len(heard):
            return None
        return run if max(self._before(run) - begin, end - self._after(run)) < self._frame.length - 1 else None

    def _before(self, run: FrameRun) -> float:
        return run.span(self._frame)[0] / self._step - 1 + self._overlap

    def _after(self, run: FrameRun) -> float:
        return run.span(self._frame)[1] / self._step - self._overlap

    def _faint_runs(self, begin: float, end: float) -> list[FrameRun]:
        latest = end - (self._frame.length - 1)
        detection = self._search.faint(begin, latest)
        if detection is None and len(self._antennas) > 1 and latest > begin:
            search, symbols = self._joint_search
            detection = search.faint_in_copies(begin, latest, len(self._antennas), symbols)
        run = self._extend([detection], begin, end) if detection else None
        if run is None:
            return []
        return [*self._faint_runs(begin, self._before(run)), run, *self._faint_runs(self._after(run), end)]

    def _chains(self, detections: list[Detection]) -> list[list[Detection]]:
        """Group detections that lie whole frames apart."""
        chains = [[detection] for detection in detections[:1]]
        for earlier, later in pairwise(detections):
            apart = later.time - earlier.time
            allowed = CLOCK_RANGE * apart + 4 * math.sqrt(earlier.time_variance + later.time_variance)
            on_grid = abs(math.remainder(apart, self._frame.length)) <= allowed
            if on_grid and abs(later.frequency - earlier.frequency) < _SAME_CARRIER:
                chains[-1].append(later)
            else:
                chains.append([later])
        return chains

    def _extend(self, chain: list[Detection], begin: float, end: float) -> FrameRun | None:
        """Carry a chain's grid across the free stretch, and keep it from the first frame heard to the last."""
        setup, frame, step, length = self._setup, self._frame, self._step, self._frame.length
        gaps = (round((later.time - earlier.time) / length) for earlier, later in pairwise(chain))
        numbers = list(accumulate(gaps, initial=0))
        starts, first = np.array(numbers) * float(length), chain[0].time

        margin = half_span(setup.rolloff) + 2 + 2 * setup.max_delay
        origin = max(int((begin - margin) * step), 0)
        branches = [each[origin : int((end + margin) * step)] for each in self._antennas]
        if frequency := _carrier(chain):
            branches = [mixed(samples, -frequency / step) for samples in branches]
        clock = coarse_clock(setup, branches[self._best], SymbolClock(first * step - origin, step), starts, chain)
        clock = self._first_clock(branches[self._best], clock, chain)

        symbols_to_begin, symbols_to_end = ((each * step - origin - clock.first) / clock.step for each in (begin, end))
        grid = range(math.ceil((symbols_to_begin - 0.5) / length), math.floor((symbols_to_end + 1.5) / length))
        if not grid:
            return None
        clock, fingers = self._fingers(branches, clock, starts)
        symbols = np.arange(grid.start * length, grid.stop * length, length)[:, None] + frame.known_positions
        known, heard = self._listen(branches, clock.times(fingers[:, None, None] + symbols))
        # A frame that was detected is at least likely. If others were too, a likely one is certain.
        vouched = np.array([Presence.LIKELY, Presence.CERTAIN if len(chain) > 1 else Presence.LIKELY, Presence.CERTAIN])
        detected = np.array([number - grid.start for number in numbers if number in grid], np.int64)
        heard[detected] = vouched[heard[detected]]
        if not heard.any():
            return None
        if setup.has_resolved_paths and not heard.all():
            self._listen_on_other_paths(branches, clock, symbols, heard)
        found = heard.nonzero()[0].tolist()
        kept = slice(found[0], found[-1] + 1)
        rough = FrameRun(branches, origin, clock.from_symbol(grid[found[0]] * length), fingers, heard[kept], 0.0)
        return self._refined(rough, known[:, kept, : len(frame.preamble)])

    def _listen(self, branches: list[Complexes], times: Reals) -> tuple[Complexes, Integers]:
        """The known symbols by branch and frame, and each frame's presence on the branch that hears it best."""
        known = np.concatenate([self._setup.matched.read(samples, times) for samples in branches])
        return known, presence(self._frame, known.reshape(-1, known.shape[2])).reshape(len(known), -1).max(axis=0)

    def _listen_on_other_paths(
        self, branches: list[Complexes], clock: SymbolClock, known: Integers, heard: Integers
    ) -> None:
        """Add to `heard`. The path that the clock is on may fade for a frame while another carries it."""
        missing, (first, last) = np.flatnonzero(heard == Presence.ABSENT), heard.nonzero()[0][[0, -1]]
        half_length = math.ceil(self._setup.max_delay / self._setup.chip)
        delays = self._setup.chip * np.arange(-half_length, half_length + 1)
        again = self._listen(branches, clock.times(delays[:, None, None] + known[missing]))[1]
        # With so many tries, noise is often likely. That is evidence only between frames that were heard.
        heard[missing] = again * ((again == Presence.CERTAIN) | ((first < missing) & (missing < last)))

    def _refined(self, run: FrameRun, preambles: Complexes) -> FrameRun:
        """The run, with the carrier, timing and SNR that its own preambles give. Those are by branch and frame."""
        frame, branches, found = self._frame, run.branches, run.presence.nonzero()[0]
        some = found[:: 1 + len(found) // _MAX_PREAMBLES]
        preambles = preambles[:, some].reshape(-1, len(frame.preamble))
        # In fast fading each detection's own frequency may be anywhere in the Doppler spread.
        if abs(residual := preamble_frequency(frame, preambles)) > _WORTH_RETUNING:
            # Samples that were shifted already are a copy, and the rest a view of the window.
            branches = [(retune if each.flags.owndata else mixed)(each, -residual / self._step) for each in branches]
        noise = preamble_noise(frame, preambles)
        clock = self._timed(branches[self._best], run.clock, some * float(frame.length), noise)
        snr = mean_power(preambles) * len(run.fingers) / noise
        return FrameRun(branches, run.origin, clock, run.fingers, run.presence, snr)

    # A spread signal does these three in its own way.

    def _first_clock(self, samples: Complexes, clock: SymbolClock, chain: list[Detection]) -> SymbolClock:
        return clock

    def _fingers(self, branches: list[Complexes], clock: SymbolClock, starts: Reals) -> tuple[SymbolClock, Reals]:
        return clock, np.zeros(1)

    def _timed(self, samples: Complexes, clock: SymbolClock, starts: Reals, noise: float) -> SymbolClock:
        setup = self._setup
        if len(starts) == 1 and self._frame.length > _LONG_FRAME:
            clock = clock.corrected(envelope_correction(setup, samples, clock, self._frame.length))
        return settled(clock, lambda each: preamble_correction(setup, samples, each, starts), starts, _SETTLED)
