"""The Modem seam's other half: the blocks that send and receive what a `Modem` describes."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from ...arrays import Bits, Complexes, Integers, Reals
from ...errors import FaultError
from ...models.modems.linear import LinearModem
from ...models.modems.modem import Burst, Modem, Wrapped
from ...models.propagation.fading import Fading
from ...models.registries import load_members
from ...models.signal.frame import Frame
from ..counting.alignment import EITHER_POLARITY
from ..counting.bit_counter import Meter
from ..counting.reception import Reception
from ..counting.tally import Tally, bit_errors
from ..dsp.pulse_filter import PulseFilter
from ..streams import Sink, Source, run_chain
from ..sync.hop_detector import HopDetector
from ..sync.ideal import IdealReceiver, Truth
from ..sync.setup import Setup

AnyModem = TypeVar("AnyModem", bound=Modem)
AnyLinear = TypeVar("AnyLinear", bound=LinearModem)
AnyWrapped = TypeVar("AnyWrapped", bound=Wrapped)


class FrameDemodulator(Protocol):
    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        """The frames between samples `begin` and `end` of `window`, which starts at `origin` of the capture."""


@dataclass(frozen=True)
class Heard:
    """The unframed bits of one burst: a row for each way of reading the receiver's symbols."""

    ambiguities: Bits
    meter: Meter | None = None
    constellation: Complexes = field(default_factory=lambda: np.zeros(0, np.complex64))


@dataclass(frozen=True)
class Transceiver(ABC, Generic[AnyModem]):
    """The blocks that send and receive one modem.

    A subclass gives a transmitter and a demodulator. The rest is optional.
    """

    modem: AnyModem

    @abstractmethod
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        """Blocks in a line, the first a `Framer`: one bit a byte in, and a burst of mean power 1 out for each seed."""

    @abstractmethod
    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        """The tracking receiver. It sees samples and the channel that it is designed for, and nothing else."""

    @property
    def lowest_sample_rate_hz(self) -> float:
        return self.modem.bandwidth_hz

    def ideal_demodulator(self, truth: Truth) -> FrameDemodulator:
        """The receiver that is told the truth. It is needed only if the modem `has_ideal_receiver`."""
        raise NotImplementedError

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        """The sums from which SNR, MER and the like are worked out. It counts no bits and no frames."""
        return Tally()

    def equalised(self, reception: Reception) -> Complexes:
        """Payload symbols for a constellation plot."""
        return np.zeros(0, np.complex64)

    def llrs(self, reception: Reception) -> Reals:
        """Soft bits for a decoder. A receiver that gives none is decoded from its hard decisions."""
        return 1 - 2 * reception.bits.astype(np.float32) if reception.llrs is None else reception.llrs

    def noise_filter(self, sample_rate_hz: float) -> PulseFilter | None:
        """What noise is measured through, in the silence beside a burst."""
        return None

    @property
    def relabellings(self) -> Bits:
        """A row for each way in which a receiver of unframed bits may have mixed the labels up. The first is no way."""
        return EITHER_POLARITY

    def send_bits(self, bits: Bits, folder: Path) -> Complexes:
        """One burst of whole frames, at a mean power of 1, with no more silence than its filters need."""
        chunks: list[Complexes] = []
        line = self.transmitter(self.modem.burst(len(bits) // self.modem.payload.size, 0), [0])
        run_chain(Source([bits], np.uint8), *line, Sink(lambda chunk: chunks.append(chunk.copy())))
        return np.concatenate(chunks)

    def rate_and_duty(self, bits: Bits, folder: Path) -> tuple[float, float]:
        """The bit rate in a burst of these bits, and the share of it that is on. It is needed if `bit_rate_is_net`."""
        raise NotImplementedError

    def receive_bits(self, samples: Complexes, design: Fading, folder: Path) -> Heard:
        """Receive one burst of unframed bits.

        It is needed only if the modem is `continuous`. `folder` is where any command of the user's runs.
        """
        raise NotImplementedError

    def score(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        return bit_errors(reception.bits[rows], sent) + self.diagnose(reception, rows, sent)


class LinearTransceiver(Transceiver[AnyLinear]):
    """The blocks of a `LinearModem`.

    If its modem has `hopping`, the modem's frame is one hop, and receptions are of the frames that hops carry.
    """

    @abstractmethod
    def ideal_demodulator(self, truth: Truth) -> IdealReceiver: ...

    @abstractmethod
    def hop_detector(self, sample_rate_hz: float, design: Fading) -> HopDetector: ...

    @property
    def received_frame(self) -> Frame:
        return self.modem.hopping.stream if self.modem.hopping else self.modem.frame

    def equalised(self, reception: Reception) -> Complexes:
        return equalised(reception, self.received_frame)

    def noise_filter(self, sample_rate_hz: float) -> PulseFilter:
        return Setup.of(self.modem, sample_rate_hz, Fading()).matched


def equalised(reception: Reception, frame: Frame) -> Complexes:
    """The payload symbols over their gains."""
    assert reception.symbols is not None and reception.gains is not None
    symbols, gains = (each[:, frame.data_positions] for each in (reception.symbols, reception.gains))
    return np.divide(symbols, gains, out=np.zeros_like(symbols), where=gains != 0).ravel()


class WrappedTransceiver(Transceiver[AnyWrapped]):
    """Leaves what is measured on the signal to the inner modem's transceiver."""

    @cached_property
    def inner(self) -> Transceiver[Any]:
        return transceiver_for(self.modem.inner)

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        return self.inner.diagnose(reception, rows, sent)

    def equalised(self, reception: Reception) -> Complexes:
        return self.inner.equalised(reception)

    def llrs(self, reception: Reception) -> Reals:
        return self.inner.llrs(reception)

    def noise_filter(self, sample_rate_hz: float) -> PulseFilter | None:
        return self.inner.noise_filter(sample_rate_hz)


_TRANSCEIVERS: dict[type[Modem], type[Transceiver[Any]]] = {}


def register_transceiver(modem: type[Modem], transceiver: type[Transceiver[Any]]) -> None:
    """Name the blocks that send and receive a kind of modem.

    It serves that modem's subclasses too, unless they have their own.
    """
    _TRANSCEIVERS[modem] = transceiver


def transceiver_for(modem: Modem) -> Transceiver[Any]:
    load_members(__package__, "transceiver")
    for kind in type(modem).__mro__:
        if kind in _TRANSCEIVERS:
            return _TRANSCEIVERS[kind](modem)
    raise FaultError(f"no transceiver is registered for {type(modem).__name__}")
