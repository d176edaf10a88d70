"""From preamble detections to runs of frames that share one clock and one carrier."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ....arrays import Complexes, Integers, Reals
from ....models.modems.modem import CLOCK_RANGE
from ....models.modems.single_carrier.frame import Frame
from ....models.signal.pulse import half_span
from ...counting.reception import Presence
from ...dsp.mixing import mixed
from ..dsss.code_tracking import delay_lock_correction, find_fingers, lone_frame_correction
from .detection import preamble_frequency, preamble_noise, presence
from .preamble_search import LONGEST_TEMPLATE, Detection, PreambleSearch, scout
from .setup import Setup
from .timing import SymbolClock, envelope_correction, fit_line, preamble_correction

_OVERLAP = 1.5
"""Symbols by which two runs may seem to overlap, as multipath moves the timing about."""
_WORTH_SCOUTING = 7
_LONG_FRAME = 1024
_SAME_CARRIER = 0.08
_WORTH_RETUNING = 0.002
_ENOUGH_FOR_SCATTER = 6
_STRONG_SNR = 8


@dataclass(frozen=True)
class Run:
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
    """Roughly, over noise and echoes together."""

    @property
    def strong(self) -> bool:
        return self.snr > _STRONG_SNR

    def span(self, frame: Frame) -> tuple[float, float]:
        """The window's samples at which the first frame starts and a further one would."""
        start, end = self.origin + self.clock.times([0, len(self.presence) * frame.length])
        return float(start), float(end)


def _carrier(frequencies: Reals, weights: Reals) -> float:
    """The mean of the detections' frequencies, or zero if their own scatter explains it, which spares a pass."""
    mean, count = float(np.average(frequencies, weights=weights)), len(frequencies)
    doubt = 2 * float(np.std(frequencies)) / math.sqrt(count - 1) if count >= _ENOUGH_FOR_SCATTER else 0.0
    return 0.0 if abs(mean) < min(doubt, 2 * _WORTH_RETUNING) else mean


class FrameFinder:
    """Finds the runs in one window of samples."""

    def __init__(self, setup: Setup, antennas: list[Complexes]) -> None:
        self._setup, self._frame, self._step, self._antennas = setup, setup.frame, setup.step, antennas
        self._overlap = _OVERLAP + setup.longest_echo
        # Timing and carrier come from the antenna that hears most.
        self._best = int(np.argmax([np.sum(np.abs(each) ** 2) for each in antennas])) if len(antennas) > 1 else 0

    @cached_property
    def _search(self) -> PreambleSearch:
        return PreambleSearch(self._setup, self._antennas[self._best])

    def runs(self, begin: float, end: float) -> list[Run]:
        """Every run, in order, whose symbols all peak between these two samples."""
        begin, end = begin / self._step, end / self._step
        length = self._frame.length
        if end - begin > _WORTH_SCOUTING * length and (only := self._only_run(begin, end)):
            return [only]
        chains = self._chains(self._search.clear(begin, end - (length - 1) * (1 - CLOCK_RANGE)))
        runs: list[Run] = []
        free = begin
        for chain, following in zip(chains, [*chains[1:], None], strict=False):
            if run := self._extend(chain, free, following[0].time - 1 + self._overlap if following else end):
                runs += [*self._faint_runs(free, self._before(run)), run]
                free = self._after(run)
        return runs + self._faint_runs(free, end)

    def _only_run(self, begin: float, end: float) -> Run | None:
        """The usual case, found without a full search: one strong run that leaves no room for another frame."""
        if self._setup.rake:
            return None
        chains = self._chains(scout(self._setup, self._antennas[self._best], begin, end))
        run = self._extend(chains[0], begin, end) if len(chains) == 1 and len(chains[0]) > 3 else None
        if run is None or not run.presence.all() or np.mean(run.presence == Presence.CERTAIN) < 0.9:
            return None
        return run if max(self._before(run) - begin, end - self._after(run)) < self._frame.length - 1 else None

    def _before(self, run: Run) -> float:
        return run.span(self._frame)[0] / self._step - 1 + self._overlap

    def _after(self, run: Run) -> float:
        return run.span(self._frame)[1] / self._step - self._overlap

    def _faint_runs(self, begin: float, end: float) -> list[Run]:
        detection = self._search.faint(begin, end - (self._frame.length - 1))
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

    def _extend(self, chain: list[Detection], begin: float, end: float) -> Run | None:
        """Carry a chain's grid across the free stretch, and keep it from the first frame heard to the last."""
        setup, frame, step, length = self._setup, self._frame, self._step, self._frame.length
        times = np.array([detection.time for detection in chain])
        weights = np.array([1 / detection.time_variance for detection in chain])
        numbers = np.cumsum(np.round(np.diff(times, prepend=times[0]) / length)).astype(np.int64)
        frequency = _carrier(np.array([detection.frequency for detection in chain]), weights)

        margin = half_span(setup.rolloff) + 2 + 2 * setup.longest_echo
        origin = max(int((begin - margin) * step), 0)
        branches = [each[origin : int((end + margin) * step)] for each in self._antennas]
        if frequency:
            branches = [mixed(samples, -frequency / step) for samples in branches]
        lateness = times - times[0] - numbers * length
        # A detection times the middle of the part of the preamble that was searched for.
        middles = numbers * float(length) + len(frame.preamble) - min(len(frame.preamble), LONGEST_TEMPLATE) / 2
        clock = SymbolClock(times[0] * step - origin, step).corrected(fit_line(middles, weights * lateness, weights))
        if len(chain) == 1 and len(setup.code) > 1:
            clock = clock.corrected(lone_frame_correction(setup, branches[self._best], clock))

        symbols_to_begin, symbols_to_end = (np.array([begin, end]) * step - origin - clock.first) / clock.step
        grid = np.arange(math.ceil((symbols_to_begin - 0.5) / length), math.floor((symbols_to_end + 1.5) / length))
        detected = np.isin(grid, numbers)
        if not len(grid):
            return None
        fingers = np.zeros(1)
        if setup.rake:
            correction, fingers = find_fingers(setup, branches, clock, numbers * float(length))
            clock = clock.corrected(correction)
        times = clock.times(fingers[:, None, None] + grid[:, None] * length + frame.known_positions)
        known = np.concatenate([setup.matched.read(samples, times) for samples in branches])
        heard = presence(frame, known.reshape(-1, known.shape[2])).reshape(len(known), -1).max(axis=0)
        heard[detected & (heard == Presence.LIKELY)] = Presence.CERTAIN if len(chain) > 1 else Presence.LIKELY
        heard[detected] = np.maximum(heard[detected], Presence.LIKELY)
        found = np.flatnonzero(heard)
        if not len(found):
            return None

        # A few dozen preambles say all that is needed of carrier, noise and timing.
        some = found[:: 1 + len(found) // 32]
        preambles = known[:, some, : len(frame.preamble)].reshape(-1, len(frame.preamble))
        # In fast fading each detection's own frequency may be anywhere in the Doppler spread.
        if abs(residual := preamble_frequency(frame, preambles)) > _WORTH_RETUNING:
            branches = [mixed(samples, -residual / step) for samples in branches]
        noise = preamble_noise(frame, preambles)
        clock = clock.from_symbol(grid[found[0]] * length)
        if not setup.rake:
            clock = self._refined(branches[self._best], clock, (some - found[0]) * float(length), noise)
        snr = float(np.mean(np.abs(preambles) ** 2)) * len(fingers) / noise
        return Run(branches, origin, clock, fingers, heard[found[0] : found[-1] + 1], snr)

    def _refined(self, samples: Complexes, clock: SymbolClock, starts: Reals, noise: float) -> SymbolClock:
        setup, spread = self._setup, len(self._setup.code) > 1
        if len(starts) == 1 and self._frame.length > _LONG_FRAME and not spread:
            clock = clock.corrected(envelope_correction(setup, samples, clock, self._frame.length))
        for _ in range(3):
            if spread:
                correction = delay_lock_correction(setup, samples, clock, starts, noise)
            else:
                correction = preamble_correction(setup, samples, clock, starts)
            clock = clock.corrected(correction)
            if np.max(np.abs(correction.offset + correction.drift * starts)) < (0.02 if spread else 0.06) * setup.chip:
                break
        return clock
