"""The transceiver of a modem that sends the bare pattern, with no frames to find.

To give a modem `frame.layout = "continuous"`:

1. List `LayoutKeys` among its family's keys. Where `settings[LayoutKeys].layout` is "continuous", build a `Modem` whose
   `continuous` is true, and whose `frame_symbols` is just the payload's.
2. Register a `StreamTransceiver` for that modem. Its `transmitter` is a `Framer` that adds no preamble; it is made anew
   for each burst, so `modulate` may keep a state from call to call. Its `decide` turns a window of samples into labels.
   With more than one bit to a symbol, it gives its own `relabellings`.

The BERT then lines the bits up, in either polarity, and counts slips: in trials, radios, recordings and blocks.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from ...arrays import Bits, Complexes, Reals
from ...errors import InputError
from ...models.modems.modem import Modem
from ...models.propagation.fading import Fading
from ..counting.alignment import PhaseAmbiguities
from ..counting.bert import WRONG, Stretch
from ..streams import BUFFER_ITEMS, Backlog
from .transceiver import AnyModem, FrameDemodulator, Heard, Transceiver, transceiver_for

ONLY_IN_RUNS = (
    "external: your own modem is used by `railber run`. Here, drop [external], or pipe your programs through "
    "`railber emulate` and `railber count`"
)
_WINDOW, _OVERLAP = 16384, 2048
"""In symbols: what is kept of a window, and how much more it holds on each side for its estimates to settle in."""
_COMPARED = 256
_MIN_SYMBOLS, _MAX_OPENING_BLOCKS = 128, 1 << 16
_SILENT_SHARE = 0.75
"""Of the power of signal and noise together. Noise alone has less, at any SNR at which the BERT can lock."""


@dataclass(frozen=True)
class Decisions:
    """One entry for each symbol's time in a window, whether it held signal or only noise."""

    labels: Bits
    """The symbol's bits as a number, the first highest."""
    times: Reals
    """Its sample in the window, to a quarter of a symbol."""
    symbols: Complexes | None = None
    """The matched filter's output, for `meter`."""
    equalised: Complexes | None = None
    """For a constellation plot."""

    def __getitem__(self, part: slice) -> "Decisions":
        return Decisions(*(None if each is None else each[part] for each in vars(self).values()))


class StreamTransceiver(Transceiver[AnyModem]):
    @abstractmethod
    def decide(self, window: Complexes, sample_rate_hz: float, design: Fading) -> Decisions:
        """The receiver. It finds timing and carrier blind, in a window that may be partly or wholly noise."""

    def meter(self, symbols: Complexes, labels: Bits) -> Reals:
        """Rows of received, sent and noise power for each symbol, given the right labels but for a relabelling."""
        return np.zeros((3, len(symbols)), np.float32)

    def receive_bits(self, samples: Complexes, design: Fading, folder: Path) -> Heard:
        return StreamReceiver(self, self.modem.sample_rate_hz, design).whole(samples)

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        raise NotImplementedError("a continuous signal has no frames")


def _block_powers(symbols: Complexes) -> list[float]:
    blocks = np.array_split(np.abs(symbols) ** 2, max(len(symbols) // _COMPARED, 1))
    return [float(block.mean()) for block in blocks if len(block)]


class StreamReceiver:
    """Has a transceiver decide overlapping windows, and joins them with no symbol lost and no turn of the phase."""

    def __init__(self, transceiver: StreamTransceiver[AnyModem], sample_rate_hz: float, design: Fading) -> None:
        self._transceiver, self._rate_hz, self.design = transceiver, sample_rate_hz, design
        self._step = sample_rate_hz / transceiver.modem.frame_symbol_rate_hz
        self._relabellings = transceiver.relabellings
        self.ambiguities = PhaseAmbiguities(self._relabellings)
        self._input, self.symbols = Backlog(), Backlog()
        self._ahead: Decisions | None = None
        """What the last window made of the symbols after its own, with times in the stream."""
        self.constellation = np.zeros(0, np.complex64)
        self._opening_powers: list[float] = []
        """Of the stream's first blocks of symbols."""

    def add(self, chunk: Complexes) -> Iterator[Bits]:
        """Rows of bits, one for each relabelling that is more than an inversion of another."""
        self._input.add(chunk)
        kept, overlap = math.ceil(_WINDOW * self._step), math.ceil(_OVERLAP * self._step)
        # The last window takes in what is left, so that it is never too short.
        while len(self._input.samples) >= kept + 6 * overlap:
            yield self._decide(self._input.samples[: kept + 2 * overlap], kept + overlap)
            self._input.drop_before(self._input.start + kept)

    def finish(self) -> Iterator[Bits]:
        if len(self._input.samples) > _MIN_SYMBOLS * self._step:
            yield self._decide(self._input.samples, math.inf)

    def whole(self, samples: Complexes) -> Heard:
        pieces = (samples[start : start + BUFFER_ITEMS] for start in range(0, len(samples), BUFFER_ITEMS))
        bits = [*(rows for piece in pieces for rows in self.add(piece)), *self.finish()]
        return Heard(np.concatenate(bits, axis=1), self.meter, self.constellation)

    def meter(self, stretch: Stretch) -> Reals:
        powers, width = np.zeros((3, len(stretch.marks)), np.float32), self.ambiguities.width
        first, end = -(-stretch.start // width), (stretch.start + len(stretch.marks)) // width
        if stretch.received is not None and self.symbols.start <= first < end <= self.symbols.end:
            part = slice(first * width - stretch.start, end * width - stretch.start)
            labels = self.ambiguities.labels((stretch.received ^ stretch.marks & WRONG)[part])
            symbols = self.symbols.samples[first - self.symbols.start : end - self.symbols.start]
            powers[:, part] = np.repeat(self._transceiver.meter(symbols, labels), width, axis=1)
        return powers

    def forget_before(self, bit: int) -> None:
        self.symbols.drop_before(bit // self.ambiguities.width)

    def fell_silent(self, last_bits: int, usual_power: float) -> bool:
        """Whether the signal has gone from the end of the stream, or this receiver cannot say."""
        last = self.symbols.samples[-max(last_bits // self.ambiguities.width, 1) :]
        if not len(last) or not usual_power:
            return True
        return sum(power > _SILENT_SHARE * usual_power for power in _block_powers(last)) <= 1

    def silent_lead(self, usual_power: float) -> int:
        """How many of the stream's first bits came before any signal did."""
        blocks = sum(1 for _ in takewhile(lambda power: power < _SILENT_SHARE * usual_power, self._opening_powers))
        return blocks * _COMPARED * self.ambiguities.width

    def _decide(self, window: Complexes, until: float) -> Bits:
        new, origin = self._transceiver.decide(window, self._rate_hz, self.design), self._input.start
        if self._ahead and len(self._ahead.times):
            new = self._joined(new[int(np.searchsorted(new.times, self._ahead.times[0] - origin - self._step / 2)) :])
        count = int(np.searchsorted(new.times, until))
        ahead, new = new[count : count + _COMPARED], new[:count]
        self._ahead = Decisions(ahead.labels, ahead.times + origin, ahead.symbols)
        if new.symbols is not None:
            self.symbols.add(new.symbols)
            if len(self._opening_powers) < _MAX_OPENING_BLOCKS:
                self._opening_powers += _block_powers(new.symbols)
        if new.equalised is not None and not len(self.constellation):
            self.constellation = new.equalised[count // 4 : count * 3 // 4]
        return self.ambiguities.of_labels(new.labels)

    def _joined(self, new: Decisions) -> Decisions:
        assert self._ahead
        old = self._ahead[: len(new.labels)]
        count, symbols = len(old.labels), new.symbols
        alike = np.count_nonzero(self._relabellings[:, new.labels[:count]] == old.labels, axis=1)
        if symbols is not None and old.symbols is not None:
            symbols = symbols * np.complex64(np.exp(1j * np.angle(np.vdot(symbols[:count], old.symbols))))
        return Decisions(self._relabellings[np.argmax(alike)][new.labels], new.times, symbols, new.equalised)


def stream_receiver(modem: Modem, sample_rate_hz: float, design: Fading) -> StreamReceiver:
    transceiver = transceiver_for(modem)
    if not isinstance(transceiver, StreamTransceiver):
        raise InputError(ONLY_IN_RUNS)
    return StreamReceiver(transceiver, sample_rate_hz, design)
