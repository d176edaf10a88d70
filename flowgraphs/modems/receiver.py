"""The receiver as a GNU Radio block: it gathers windows of samples and has a demodulator work on each."""

import math
from collections.abc import Iterable, Iterator
from typing import Protocol

import numpy as np
from gnuradio import gr

from ...arrays import Complexes
from ...errors import FaultError
from ...models.modems.modem import CLOCK_RANGE, Waveform
from ...models.signal.pulse import half_span
from ..counting.reception import Listener, Reception, antennas_of
from ..streams import Backlog, Stage, sample_type
from .single_carrier.setup import Setup


def silence_symbols(waveform: Waveform) -> int:
    """How much silence is measured, at most, on each side of the frames."""
    return min(1024, max(2**18 // waveform.samples_per_symbol, 128))


class Demodulator(Protocol):
    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        """The frames between samples `begin` and `end` of `window`, which starts at `origin` of the capture."""


class _Windows(Stage):
    def __init__(
        self,
        waveform: Waveform,
        sample_rate_hz: float,
        capture_length: int,
        echo_s: float,
        demodulator: Demodulator,
        listener: Listener,
        burst_frames: int,
    ) -> None:
        super().__init__("demodulator", sample_type(waveform.antennas), None)
        self._demodulator, self._listener, self._capture_length = demodulator, listener, capture_length
        self._step = sample_rate_hz / waveform.frame_symbol_rate_hz
        self._matched = Setup(waveform.frame, waveform.rolloff, self._step, waveform.code).matched
        self._edge = (half_span(waveform.rolloff) / len(waveform.code) + 1) * self._step
        self._silence = silence_symbols(waveform)
        self._frame_samples = waveform.frame_symbols * self._step
        self._margin = math.ceil(waveform.reach * self._step + echo_s * sample_rate_hz)
        # The next frame may start this much before its mean time.
        hop_overhead = waveform.hopping.dwell - waveform.hopping.capacity if waveform.hopping else 0
        self._slack = self._frame_samples * CLOCK_RANGE + (2 + hop_overhead) * self._step + echo_s * sample_rate_hz
        self._slack = min(self._slack, self._frame_samples * 0.9)
        self._burst_samples = math.ceil(waveform.air_symbols(burst_frames) * self._step * (1 + 2 * CLOCK_RANGE))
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
        frames_end = None
        for reception in self._demodulator.demodulate(
            self.captures_done, window, origin, self._searched_to - origin, end
        ):
            if not self._heard_any:
                self._listen(window, reception.starts[0] - origin - self._margin, -step)
                self._heard_any = True
            self._listener.received(reception)
            frames_end = reception.starts[-1] + self._frame_samples
        if last and frames_end:
            self._listen(window, frames_end - origin + self._margin, step)
        self._searched_to = max(origin + end - self._frame_samples, frames_end or 0) - self._slack
        self._input.drop_before(int(self._searched_to) - self._margin)

    def _listen(self, window: Complexes, start: float, stride: float) -> None:
        times = start + stride * np.arange(self._silence)
        times = times[(times >= self._edge) & (times < len(window) - self._edge)]
        noise = self._matched.read(antennas_of(window)[0], times).astype(complex)
        self._listener.heard_silence(float(np.sum(np.abs(noise) ** 2)), len(times))


class Receiver(gr.hier_block2):
    """Takes captures of `capture_length` samples, one after another, and tells `listener` what each held.

    `echo_s` is the longest delay of the channel. A window holds twice `burst_frames`, so memory does not grow
    with the length of a capture.
    """

    def __init__(
        self,
        waveform: Waveform,
        sample_rate_hz: float,
        capture_length: int,
        echo_s: float,
        demodulator: Demodulator,
        listener: Listener,
        burst_frames: int,
    ) -> None:
        super().__init__(
            "railber receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex * waveform.antennas),
            gr.io_signature(0, 0, 0),
        )
        self.stages = [_Windows(waveform, sample_rate_hz, capture_length, echo_s, demodulator, listener, burst_frames)]
        self.connect(self, *self.stages)

    def check_finished(self, captures: int) -> None:
        """Guard against a flowgraph that ended early, whose counts would look whole."""
        if self.stages[0].captures_done != captures:
            raise FaultError(f"GNU Radio stopped after {self.stages[0].captures_done} of {captures} captures")
