"""Counting errors in a stream, where frames that fall due and are not found are lost."""

import math
from collections import deque
from collections.abc import Iterator
from copy import copy

import numpy as np
import pmt

from ...arrays import Bits, Integers
from ...errors import InputError
from ...models.modems.modem import Modem
from ...models.propagation.fading import Fading
from ...models.signal.prbs import Prbs
from ..counting.reception import Reception
from ..counting.recording_counter import RecordingCounter
from ..counting.tally import Tally, bit_errors
from ..counting.trial_groups import TrialGroups
from ..modems.transceiver import transceiver_for
from ..streams import Backlog, Items, Stage
from .bit_blocks import LiveCounter
from .reports import Progress, Report, ReportReader
from .stream_receiver import FRAME_TAG

_OTHER_PLAN = "the receiver's frames are not the ones in the counter's plan; give both the same plan and overrides"


def _bits_alone(reception: Reception, rows: Integers, sent: Bits) -> Tally:
    return bit_errors(reception.bits[rows], sent)


class StreamCounter(Stage):
    """The block that counts errors in a stream.

    Takes a receiver's reports or bits. Gives, for each frame, the BER of the last `window_frames` or a few more.

    A window of 0 holds every frame. `frames_sent` is 0 if there is no set number. Frames fall due from the start of the
    stream, or with no set number and `from_first_frame`, from the first that is found.
    """

    def __init__(
        self, modem: Modem, fading: Fading, frames_sent: int, window_frames: int, from_first_frame: bool
    ) -> None:
        super().__init__("BER counter", np.uint8, np.float32)
        self._modem, self._frames_sent, self._window_frames = modem, frames_sent, window_frames
        self._frame_samples = modem.frame_duration_s * modem.sample_rate_hz
        self._counter = RecordingCounter(modem, transceiver_for(modem).score, fading, modem.sample_rate_hz)
        self._reader, self._fading, self._bits = ReportReader(), fading, Backlog()
        self._takes_bits: bool | None = None
        self._numbers, self._number = dict[int, int](), -1
        self._anchor: tuple[int, float] | None = None
        """The number and the first sample of the last clear frame. Timing from there allows for the clock's drift."""
        if frames_sent or not from_first_frame:
            self._anchor = 0, modem.first_symbol_sample(modem.recording_burst(1))
        self._frames_passed = 0
        self._totals = deque([(0, 0)])
        """Frames and errors so far, at each step within the window."""
        self._from_first_frame = from_first_frame
        self.bert: LiveCounter | None = None
        """For bits that no `frame` tag lines up."""
        self.ended = False
        self.on_stop.append(self._end)
        self.counts: TrialGroups = self._with_overdue(0)
        """Every frame that has fallen due. It is replaced and never changed, so another thread may read it."""

    def process(self, chunk: Items) -> Iterator[Items]:
        if self._takes_bits is None:
            self._takes_bits = bool(chunk[0] <= 1)
            if self._takes_bits:
                self._counter = RecordingCounter(self._modem, _bits_alone, self._fading, self._modem.sample_rate_hz)
                if isinstance(self._modem.payload.pattern, Prbs) and not self.get_tags_in_window(0, 0, 1, FRAME_TAG):
                    self.bert = LiveCounter(self._modem, self._fading, self._frames_sent)
        if self._takes_bits and chunk.max() > 1:
            raise InputError("its input must be bits, one a byte")
        if self.bert:
            self.bert.add(chunk)
            self.counts = self.bert.so_far(self._from_first_frame and not self._frames_sent)
            yield self._running_ber()
            return
        for report in self._framed(chunk) if self._takes_bits else self._reader.read(chunk):
            if isinstance(report, Reception):
                self._received(report)
            elif isinstance(report, Progress):
                if not math.isclose(report.frame_samples, self._frame_samples):
                    raise InputError(_OTHER_PLAN)
                if report.stream_ended:
                    self._counter.capture_ended()
                self.counts = self._with_overdue(self._frames_due(report))
                yield self._running_ber()
            else:
                self._counter.heard_silence(report.energy, report.symbols)

    def _end(self) -> None:
        """Close the count. Bits show no time, so those that were sent and have not come by now are lost."""
        if self.bert and not self.ended:
            self.bert.end()
            self.counts = self.bert.groups
        elif self._takes_bits and not self.bert:
            self._counter.capture_ended()
            self.counts = self._with_overdue(max(self._frames_sent, self.counts.frames))
        self.ended = True

    def _framed(self, chunk: Items) -> Iterator[Report]:
        """Gather bits into frames. A `frame` tag gives a frame's number, so that a gap shows."""
        size, bits = self._modem.payload.size, self._bits
        tags = self.get_tags_in_window(0, 0, len(chunk), FRAME_TAG)
        self._numbers |= {tag.offset: pmt.to_long(tag.value) for tag in tags}
        bits.add(chunk)
        while bits.end - bits.start >= size:
            self._number = self._numbers.pop(bits.start, self._number + 1)
            start = self._modem.first_symbol_sample(self._modem.recording_burst(1)) + self._number * self._frame_samples
            yield Reception(np.array([start]), np.ones(1, bool), bits.samples[None, :size])
            yield Progress(start, self._frame_samples, stream_ended=False)
            bits.drop_before(bits.start + size)

    def _received(self, reception: Reception) -> None:
        counter = self._counter
        if reception.bits.shape[1] != self._modem.payload.size:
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
        modem, (number, start) = self._modem, self._anchor
        elapsed = (progress.searched_to - start) / self._frame_samples
        if progress.stream_ended and not self._frames_sent:
            # A transmitter that ends may send filler, and then falls silent. No frame is lost in either.
            burst = modem.recording_burst(max(number + int(elapsed), 1))
            closing = burst.tail + (modem.hopping.dwell if modem.hopping else 0)
            elapsed += min(0.5 - closing / modem.frame_symbols, 0)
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
        bits = (frames - frames_before) * self._modem.payload.size
        return np.full(new, (errors - errors_before) / bits, np.float32)
