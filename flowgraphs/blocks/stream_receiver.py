"""The tracking receiver with outputs, for a stream of any length."""

from collections.abc import Callable, Iterator

import numpy as np
from gnuradio import blocks, gr

from ...arrays import Complexes
from ...models.modems.modem import Waveform
from ...models.propagation.fading import Fading
from ..counting.reception import Reception
from ..modems.receiver import Receiver
from ..modems.transceiver import tracking_demodulator
from ..streams import Items, Stage
from .reports import Progress, Report, ReportReader, Silence, packed
from .stages import ENDLESS, FinishingStage, supervise


class _Reporter(FinishingStage):
    """Drives the windows of a `Receiver`, standing as both its demodulator and its listener."""

    def __init__(self, waveform: Waveform, fading: Fading) -> None:
        super().__init__("receiver", np.complex64, np.uint8)
        self._waveform, rate_hz = waveform, waveform.sample_rate_hz
        self.set_fading(fading)
        receiver = Receiver(waveform, rate_hz, ENDLESS, fading.longest_delay_s, self, self, waveform.trial_frames)
        self._windows = receiver.stages[0]
        self._frame_samples = waveform.frame_duration_s * rate_hz
        self._reports: list[Report] = []
        self._samples = 0

    def set_fading(self, fading: Fading) -> None:
        self._demodulator = tracking_demodulator(self._waveform, self._waveform.sample_rate_hz, fading)

    def process(self, chunk: Complexes) -> Iterator[Items]:
        self._samples += len(chunk)
        self._windows.process(chunk)
        reports, self._reports = self._reports, []
        return map(packed, reports)

    def finish(self) -> Iterator[Items]:
        if self._samples < 0.99 * self._frame_samples:
            return iter(())
        # One more sample completes the capture, and the receiver then searches its last window.
        self._windows.end_after(1)
        return self.process(np.zeros(1, np.complex64))

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        yield from self._demodulator.demodulate(capture, window, origin, begin, end)
        # A frame that ends near the window's end is left to the next window.
        self._reports.append(Progress(origin + end - self._frame_samples, self._frame_samples, stream_ended=False))

    def received(self, reception: Reception) -> None:
        self._reports.append(reception)

    def heard_silence(self, energy: float, symbols: int) -> None:
        self._reports.append(Silence(energy, symbols))

    def capture_ended(self) -> None:
        self._reports[:] = [report for report in self._reports if not isinstance(report, Progress)]
        self._reports.append(Progress(self._samples, self._frame_samples, stream_ended=True))


class _Extract(Stage):
    """Gives one part of each reception."""

    def __init__(self, gives: type, part: Callable[[Reception], Items]) -> None:
        super().__init__("receiver's output", np.uint8, gives)
        self._reader, self._part = ReportReader(), part

    def process(self, chunk: Items) -> Iterator[Items]:
        return (self._part(report).ravel() for report in self._reader.read(chunk) if isinstance(report, Reception))


class StreamReceiver(gr.hier_block2):
    """Outputs: reports for a counter, equalised payload symbols, and payload bits. Any may be left unconnected."""

    def __init__(self, waveform: Waveform, fading: Fading) -> None:
        sizes = [gr.sizeof_char, gr.sizeof_gr_complex, gr.sizeof_char]
        super().__init__(
            "railber stream receiver", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature.makev(3, 3, sizes)
        )
        data = waveform.frame.data_positions

        def equalised(reception: Reception) -> Complexes:
            symbols, gains = reception.symbols[:, data], reception.gains[:, data]
            return np.divide(symbols, gains, out=np.zeros_like(symbols), where=gains != 0)

        self._reporter = _Reporter(waveform, fading)
        extracts = [_Extract(np.complex64, equalised), _Extract(np.uint8, lambda reception: reception.bits)]
        self.stages = [self._reporter.inlet, self._reporter, *extracts]
        supervise(self.stages)
        self.connect(self, self._reporter.inlet, self._reporter, self)
        for port, extract in enumerate(extracts, 1):
            self.connect(self._reporter, extract, (self, port))
            self.connect(extract, blocks.null_sink(sizes[port]))

    def set_fading(self, fading: Fading) -> None:
        """The worst channel to allow for, from the next window on. Its delays must stay as they were."""
        self._reporter.set_fading(fading)
