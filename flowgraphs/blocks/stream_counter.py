"""Counting errors in a stream, where frames that fall due and are not found are lost."""

import math
from collections import deque
from collections.abc import Iterator
from copy import copy

import numpy as np

from ...errors import InputError
from ...models.modems.modem import Waveform
from ...models.propagation.fading import Fading
from ..counting.reception import Reception
from ..counting.recording_counter import RecordingCounter
from ..recorded import recording_burst, recording_counter
from ..streams import Items, Stage
from .reports import Progress, ReportReader

_OTHER_PLAN = "the receiver's frames are not the ones in the counter's plan; give both the same plan and overrides"


class StreamCounter(Stage):
    """Takes a receiver's reports. Gives, once for each frame, the BER of the last `window_frames` or a few more.

    A window of 0 holds every frame. `frames_sent` is 0 if there is no set number. Frames fall due from the start
    of the stream, or with no set number and `from_first_frame`, from the first that is found.
    """

    def __init__(
        self, waveform: Waveform, fading: Fading, frames_sent: int, window_frames: int, from_first_frame: bool
    ) -> None:
        super().__init__("BER counter", np.uint8, np.float32)
        self._waveform, self._frames_sent, self._window_frames = waveform, frames_sent, window_frames
        self._frame_samples = waveform.frame_duration_s * waveform.sample_rate_hz
        self._counter = recording_counter(waveform, fading, waveform.sample_rate_hz)
        self._reader = ReportReader()
        self._anchor: tuple[int, float] | None = None
        """The number and the first sample of the last clear frame. Timing from there allows for the clock's drift."""
        if frames_sent or not from_first_frame:
            self._anchor = 0, waveform.first_symbol_sample(recording_burst(waveform, 1))
        self._frames_passed = 0
        self._totals = deque([(0, 0)])
        """Frames and errors so far, at each step within the window."""
        self.counts = self._with_overdue(0)
        """Every frame that has fallen due. It is replaced and never changed, so another thread may read it."""

    def process(self, chunk: Items) -> Iterator[Items]:
        for report in self._reader.read(chunk):
            if isinstance(report, Reception):
                self._received(report)
            elif isinstance(report, Progress):
                if not math.isclose(report.frame_samples, self._frame_samples):
                    raise InputError(_OTHER_PLAN)
                self.counts = self._with_overdue(self._frames_due(report))
                yield self._running_ber()
            else:
                self._counter.heard_silence(report.energy, report.symbols)

    def _received(self, reception: Reception) -> None:
        counter, frame = self._counter, self._waveform.frame
        if (reception.symbols.shape[1], reception.bits.shape[1]) != (frame.length, frame.payload.size):
            raise InputError(_OTHER_PLAN)
        counter.received(reception)
        if 0 < self._frames_sent < counter.frames - counter.unrecognised:
            raise InputError(f"frames: more than {self._frames_sent:,} arrived; give the number that is sent, or 0")
        if clear := np.flatnonzero(reception.certain).tolist():
            first, last = reception.starts[[clear[0], clear[-1]]].tolist()
            number, earlier = self._anchor or (0, first)
            self._anchor = number + round((first - earlier) / self._frame_samples) + clear[-1] - clear[0], last
            self._frames_passed = self._anchor[0] + 1

    def _frames_due(self, progress: Progress) -> int:
        if self._anchor is None:
            return 0
        waveform, (number, start) = self._waveform, self._anchor
        elapsed = (progress.searched_to - start) / self._frame_samples
        if progress.stream_ended and not self._frames_sent:
            # A transmitter that ends fills its last hop and then falls silent, and no frame is lost in either.
            burst = recording_burst(waveform, max(number + int(elapsed), 1))
            closing = burst.tail + (waveform.hopping.dwell if waveform.hopping else 0)
            elapsed += min(0.5 - closing / waveform.frame_symbols, 0)
        due = max(number + math.floor(elapsed), self._frames_passed)
        return min(due, self._frames_sent or due)

    def _with_overdue(self, frames_due: int) -> RecordingCounter:
        """A copy, since the counter itself adds the frames of a gap once it sees the gap's end."""
        counts = copy(self._counter)
        counts.tallies = list(counts.tallies)
        counts.add_lost(frames_due - counts.frames)
        return counts

    def _running_ber(self) -> Items:
        totals, frames = self._totals, self.counts.frames
        if (new := frames - totals[-1][0]) <= 0:
            return np.zeros(0, np.float32)
        errors = sum(tally.errors for tally in self.counts.tallies)
        totals.append((frames, errors))
        while self._window_frames and frames - totals[1][0] >= self._window_frames:
            totals.popleft()
        if not self._window_frames and len(totals) > 2:
            del totals[1]
        frames_before, errors_before = totals[0]
        bits = (frames - frames_before) * self._waveform.frame.payload.size
        return np.full(new, (errors - errors_before) / bits, np.float32)
