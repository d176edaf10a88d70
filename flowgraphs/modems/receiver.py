"""The receiver as a GNU Radio block: it gathers windows of samples and has a demodulator work on each."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Complexes
from ...errors import FaultError
from ...models.modems.modem import CLOCK_RANGE
from ..counting.reception import Listener, antennas_of
from ..streams import Backlog, Stage, sample_type
from .transceiver import FrameDemodulator, Transceiver


@dataclass(frozen=True)
class Captures:
    """What a receiver is given: stretches of `length` samples, one after another."""

    sample_rate_hz: float
    length: int
    burst_frames: int
    """A window holds twice this many frames, so memory does not grow with the length of a capture."""
    echo_s: float
    """The longest delay to allow for."""


class WindowedReceiver(Stage):
    """Tells `listener` what each capture held."""

    def __init__(
        self, transceiver: Transceiver[Any], captures: Captures, demodulator: FrameDemodulator, listener: Listener
    ) -> None:
        modem, echo = transceiver.modem, captures.echo_s * captures.sample_rate_hz
        super().__init__("demodulator", sample_type(modem.receive_antennas), None)
        self._demodulator, self._listener, self._capture_length = demodulator, listener, captures.length
        self._step = captures.sample_rate_hz / modem.frame_symbol_rate_hz
        self._noise_filter, self._silence = transceiver.noise_filter(captures.sample_rate_hz), modem.silence_symbols
        self._frame_samples = modem.frame_symbols * self._step
        self._margin = math.ceil(modem.reach * self._step + echo)
        # The next frame may start this much before its mean time.
        self._slack = self._frame_samples * CLOCK_RANGE + (2 + modem.frame_jitter) * self._step + echo
        self._slack = min(self._slack, self._frame_samples * 0.9)
        self._burst_samples = math.ceil(modem.air_symbols(captures.burst_frames) * self._step * (1 + 2 * CLOCK_RANGE))
        self._window = 2 * (self._burst_samples + self._margin + math.ceil(self._silence * self._step))
        self.captures_done = 0
        self._input = Backlog()
        self._start_capture()

    def end_after(self, samples: int) -> None:
        """For a stream whose length was not known: the capture ends with this many more samples."""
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
                self._receive(self._input.samples[: self._window], last=False)
            if self._input.end == self._capture_length:
                self._receive(self._input.samples, last=True)
                self._listener.capture_ended()
                self.captures_done += 1
                self._start_capture()
        return ()

    def _receive(self, window: Complexes, last: bool) -> None:
        origin, step = self._input.start, self._step
        end = len(window) - (0 if last else self._margin)
        frames_end, taken_to = None, 0.0
        for reception in self._demodulator.demodulate(
            self.captures_done, window, origin, self._searched_to - origin, end
        ):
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
            times, edge = start + stride * np.arange(self._silence), self._noise_filter.half_length + self._step
            times = times[(times >= edge) & (times < len(window) - edge)]
            noise = self._noise_filter.read(antennas_of(window)[0], times).astype(complex)
            self._listener.heard_silence(float(np.sum(np.abs(noise) ** 2)), len(times))

    def check_finished(self, captures: int) -> None:
        """Guard against a flowgraph that ended early, whose counts would look whole."""
        if self.captures_done != captures:
            raise FaultError(f"GNU Radio stopped after {self.captures_done} of {captures} captures")
