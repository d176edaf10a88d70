"""Cutting a stream of frames into trials."""

from ...models.modems.modem import Modem
from ...models.propagation.fading import Fading
from .tally import Tally, lost_frames

_MAX_TRIALS = 64
_COHERENCE_CYCLES = 2
"""A trial cut from a fading recording lasts at least this many cycles of the greatest Doppler."""
_ENDLESS = 2**62


class TrialGroups:
    """Groups the frames of a stream into trials.

    Errors in neighbouring frames may share a fade. So trials merge in pairs as a stream goes on, which makes them ever
    more nearly independent and keeps memory fixed.
    """

    def __init__(self, modem: Modem, fading: Fading) -> None:
        self.tallies = [Tally()]
        self.frames = 0
        self.unrecognised = 0
        """Frames with a clear preamble whose payload was no part of the pattern. They count as lost."""
        self._before_last = Tally(), 0
        self._frame_bits = modem.payload.size
        # A recording holds one draw of shadowing, and of fading that stands still: that makes one trial.
        self._trial_frames = _ENDLESS if fading.varies else 1
        if fading.doppler_hz and fading.scattered_power and not fading.shadowing_db:
            self._trial_frames = int(
                min(1 + _COHERENCE_CYCLES / (fading.doppler_hz * modem.frame_duration_s), _ENDLESS)
            )

    def add_lost(self, frames: int) -> None:
        while frames > 0:
            count = min(frames, self.room())
            self.add(lost_frames(self._frame_bits, count))
            frames -= count

    def room(self) -> int:
        """How many more frames the last trial takes, after opening a new one if it is full."""
        if self.tallies[-1].frames >= self._trial_frames:
            if len(self.tallies) == _MAX_TRIALS:
                pairs = zip(self.tallies[::2], self.tallies[1::2], strict=True)
                self.tallies = [first + second for first, second in pairs]
                self._trial_frames *= 2
            self.tallies.append(Tally())
        return self._trial_frames - self.tallies[-1].frames

    def add(self, tally: Tally) -> None:
        self.room()
        self._before_last = self.tallies[-1], tally.frames
        self.tallies[-1] += tally
        self.frames += tally.frames

    def take_back(self) -> None:
        """Undo the last `add`."""
        self.tallies[-1], frames = self._before_last
        self.frames -= frames
