"""The frame search for a spread signal, which also finds the phase of its code and the fingers of a rake."""

from dataclasses import replace

import numpy as np

from ...arrays import Complexes, Reals
from .code_tracking import delay_lock_correction, find_fingers, lone_frame_correction, neighbours_correction
from .frame_search import FrameFinder, FrameRun
from .preamble_search import Detection
from .rake import mixed_fingers
from .timing import SymbolClock, settled

_ENOUGH_FOR_DRIFT = 4
"""So many detections hold the code's phase across the frames between and beside them."""
_SETTLED_CHIPS = 0.02
"""No decisions refine a code's timing later, so its gate goes further than a preamble's."""


class SpreadFrameFinder(FrameFinder):
    def _first_clock(self, samples: Complexes, clock: SymbolClock, chain: list[Detection]) -> SymbolClock:
        if len(chain) == 1:
            clock = clock.corrected(lone_frame_correction(self._setup, samples, clock))
        if len(chain) < _ENOUGH_FOR_DRIFT:
            clock = clock.corrected(neighbours_correction(self._setup, samples, clock))
        return clock

    def _fingers(self, branches: list[Complexes], clock: SymbolClock, starts: Reals) -> tuple[SymbolClock, Reals]:
        if not self._setup.rake:
            return super()._fingers(branches, clock, starts)
        correction, fingers = find_fingers(self._setup, branches, clock, starts)
        return clock.corrected(correction), fingers

    def _refined(self, run: FrameRun, preambles: Complexes) -> FrameRun:
        run = super()._refined(run, preambles)
        if not self._setup.rake:
            return run
        starts = np.flatnonzero(run.presence) * float(self._frame.length)
        fingers, rake = mixed_fingers(self._setup, run.branches, run.clock, starts, run.fingers)
        return replace(run, fingers=fingers, rake=rake)

    def _timed(self, samples: Complexes, clock: SymbolClock, starts: Reals, noise: float) -> SymbolClock:
        setup = self._setup
        if setup.rake:
            return clock
        within = _SETTLED_CHIPS * setup.chip
        return settled(clock, lambda each: delay_lock_correction(setup, samples, each, starts, noise), starts, within)
