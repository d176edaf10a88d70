"""The receiver as a GNU Radio block: it gathers windows of samples and has a demodulator work on each."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ...arrays import Complexes
from ...errors import FaultError
from ...models.modems.modem import CLOCK_RANGE
from ..counting.reception import Listener, Reception, antennas_of
from ..dsp.noise_level import mean_power
from ..streams import BUFFER_ITEMS, Backlog, Stage, sample_type
from .transceiver import FrameDemodulator, Transceiver

_GROUP_SAMPLES = 1 << 19
"""Short captures go through each step of the receiver together, while its code is in the processor's cache."""


@dataclass(frozen=True)
class Captures:
    """What a receiver is given: stretches of `length` samples, one after another."""

    sample_rate_hz: float
    length: int
    burst_frames: int
    """A window holds twice this many frames, so memory does not grow with the length of a capture."""
    max_delay_s: float
    """The longest delay to allow for."""
    count: int = 1


class WindowedReceiver(Stage):
    """Tells `listener` what each capture held."""

    def __init__(
        self, transceiver: Transceiver[Any], captures: Captures, demodulator: FrameDemodulator, listener: Listener
    ) -> None:
        modem, echo = transceiver.modem, captures.max_delay_s * captures.sample_rate_hz
        super().__init__("demodulator", sample_type(modem.receive_antennas), None)
        self._demodulator, self._listener, self._capture_length = demodulator, listener, captures.length
        self._step = captures.sample_rate_hz / modem.frame_symbol_rate_hz
        self._noise_filter, self._silence = transceiver.noise_filter(captures.sample_rate_hz), modem.silence_symbols
        self._frame_samples = modem.frame_symbols * self._step
        self._margin = math.ceil(modem.half_length * self._step + echo)
        # The next frame may start this much before its mean time.
        self._slack = self._frame_samples * CLOCK_RANGE + (2 + modem.frame_jitter) * self._step + echo
        self._slack = min(self._slack, self._frame_samples * 0.9)
        self._burst_samples = math.ceil(modem.air_symbols(captures.burst_frames) * self._step * (1 + 2 * CLOCK_RANGE))
        self._window = 2 * (self._burst_samples + self._margin + math.ceil(self._silence * self._step))
        self.captures_done, self._count = 0, captures.count
        self._group: list[Complexes] = []
        self._input = Backlog(min(captures.length, self._window + self._burst_samples + BUFFER_ITEMS))
        self._start_capture()

    def end_after(self, samples: int) -> None:
        """End a stream whose length was not known, after this many more samples."""
        self._capture_length = self._input.end + samples

    def _start_capture(self) -> None:
        self._input.restart()
        self._searched_to = 0.0
        self._heard_any = False

    def process(self, chunk: Complexes) -> Iterable[Complexes]:
        while len(chunk):
            wanted = self._capture_length - self._input.end
            self._input.add(chunk[:wanted])
            chunk = chunk[wanted:]
            # The last window takes in what is left, so that it is never too short to find faint frames in.
            while self._input.end - self._input.start >= self._window + self._burst_samples:
                window = self._input.samples[: self._window]
                self._receive(window, self._demodulate(self.captures_done, window, last=False), last=False)
            if self._input.end == self._capture_length:
                self._end_capture()
        return ()

    def _end_capture(self) -> None:
        self._group.append(self._input.samples)
        more = self.captures_done + len(self._group) < self._count
        if more and not self._input.start and (len(self._group) + 1) * self._capture_length <= _GROUP_SAMPLES:
            self._input = Backlog(self._capture_length)
            return
        found = [self._demodulate(self.captures_done + n, each, last=True) for n, each in enumerate(self._group)]
        for window, receptions in zip(self._group, [list(each) for each in found], strict=True):
            self._receive(window, receptions, last=True)
            self._listener.capture_ended()
            self.captures_done += 1
            self._start_capture()
        self._group = []

    def _demodulate(self, capture: int, window: Complexes, last: bool) -> Iterable[Reception]:
        origin, end = self._input.start, len(window) - (0 if last else self._margin)
        return self._demodulator.demodulate(capture, window, origin, self._searched_to - origin, end)

    def _receive(self, window: Complexes, receptions: Iterable[Reception], last: bool) -> None:
        origin, step = self._input.start, self._step
        end = len(window) - (0 if last else self._margin)
        frames_end, taken_to = None, 0.0
        for reception in receptions:
            if not self._heard_any:
                self._listen(window, reception.starts[0] - origin - self._margin, -step)
                self._heard_any = True
            self._listener.received(reception)
            # A frame that is doubtful, or follows none, may be false and hide a true one that the window cuts off.
            follows = len(reception.starts) > 1 or reception.starts[0] < (frames_end or origin) + 2 * self._slack
            frames_end = taken_to = reception.starts[-1] + self._frame_samples
            if not (reception.certain[-1] and follows):
                taken_to = min(reception.starts[-1] + 2 * self._slack, frames_end)
        if last and frames_end:
            self._listen(window, frames_end - origin + self._margin, step)
        self._searched_to = max(origin + end - self._frame_samples, taken_to) - self._slack
        self._input.drop_before(int(self._searched_to) - self._margin)

    def _listen(self, window: Complexes, start: float, stride: float) -> None:
        if self._noise_filter:
            edge = self._noise_filter.half_length + self._step
            low, high = sorted(((edge - start) / stride, (len(window) - edge - start) / stride))
            steps = range(max(math.ceil(low), 0), min(math.ceil(high), self._silence))
            if steps and len(window) > 2 * edge:
                first = start + stride * steps[-1 if stride < 0 else 0]
                skipped = max(int(first - edge), 0)
                near = antennas_of(window[skipped : math.ceil(first + self._step * len(steps) + edge)])[0]
                noise = self._noise_filter.read_evenly(near, first - skipped, self._step, len(steps))
                self._listener.heard_silence(mean_power(noise) * len(steps), len(steps))

    def check_finished(self, captures: int) -> None:
        """Guard against a flowgraph that ended early, whose counts would look whole."""
        if self.captures_done != captures:
            raise FaultError(f"GNU Radio stopped after {self.captures_done} of {captures} captures")
