"""The tracking receiver with outputs, for a stream of any length."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...arrays import Complexes
from ...models.modems.modem import Modem
from ...models.propagation.fading import Fading
from ..counting.reception import Reception
from ..modems.receiver import Captures, WindowedReceiver
from ..modems.transceiver import Transceiver
from ..streams import Items, Stage
from .reports import Progress, Report, ReportReader, Silence, packed
from .stages import ENDLESS

FRAME_TAG = pmt.intern("frame")


class Reporter(Stage):
    """The receiver as a block that takes samples and gives reports.

    It drives a `WindowedReceiver`, standing as both its demodulator and its listener.
    """

    def __init__(self, transceiver: Transceiver[Any], design: Fading) -> None:
        super().__init__("receiver", np.complex64, np.uint8)
        self._transceiver, modem = transceiver, transceiver.modem
        self.set_design(design)
        captures = Captures(modem.sample_rate_hz, ENDLESS, modem.trial_frames, design.longest_delay_s)
        self._windows = WindowedReceiver(transceiver, captures, self, self)
        self._frame_samples = modem.frame_duration_s * modem.sample_rate_hz
        self._reports: list[Report] = []
        self._samples = 0

    def set_design(self, design: Fading) -> None:
        """Change the channel that the receiver is built for, from the next window on.

        Its delays must stay as they were.
        """
        self._demodulator = self._transceiver.demodulator(self._transceiver.modem.sample_rate_hz, design)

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


class SymbolOutput(Stage):
    def __init__(self, transceiver: Transceiver[Any]) -> None:
        super().__init__("receiver's output", np.uint8, np.complex64)
        self._reader, self._equalised = ReportReader(), transceiver.equalised

    def process(self, chunk: Items) -> Iterator[Items]:
        return (self._equalised(report) for report in self._reader.read(chunk) if isinstance(report, Reception))


class BitOutput(Stage):
    """The block that turns reports into bits.

    Each frame's first bit has a `frame` tag. It numbers frames by their time, so a lost one leaves a gap.
    """

    def __init__(self, modem: Modem) -> None:
        super().__init__("receiver's output", np.uint8, np.uint8)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._reader, self._frame_samples = ReportReader(), modem.frame_symbols * modem.samples_per_symbol
        self._number, self._start = -1, modem.first_symbol_sample(modem.recording_burst(1)) - self._frame_samples
        self._bits = 0

    def process(self, chunk: Items) -> Iterator[Items]:
        for report in self._reader.read(chunk):
            if isinstance(report, Reception):
                for start in report.starts.tolist():
                    self._number += max(round((start - self._start) / self._frame_samples), 1)
                    self.add_item_tag(0, self._bits, FRAME_TAG, pmt.from_long(self._number))
                    self._start, self._bits = start, self._bits + report.bits.shape[1]
                yield report.bits.ravel()
