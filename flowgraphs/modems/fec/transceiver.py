"""The blocks of a coded modem: the inner one's, between an encoder and a soft-decision decoder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ....arrays import Bits, Complexes, Integers
from ....models.modems.fec.modem import WithFec
from ....models.modems.modem import Burst
from ....models.propagation.fading import Fading
from ...codes.decoders import decoder_for
from ...counting.reception import Reception
from ...counting.tally import Tally
from ...sync.ideal import Truth
from ..framer import Framer
from ..transceiver import FrameDemodulator, WrappedTransceiver, register_transceiver


@dataclass(frozen=True)
class _Decoder:
    transceiver: "FecTransceiver"
    inner: FrameDemodulator

    def demodulate(self, capture: int, window: Complexes, origin: int, begin: float, end: float) -> Iterator[Reception]:
        decode, llrs = decoder_for(self.transceiver.modem.fec), self.transceiver.llrs
        receptions = self.inner.demodulate(capture, window, origin, begin, end)
        return (replace(each, bits=decode(llrs(each))) for each in receptions)


class FecTransceiver(WrappedTransceiver[WithFec]):
    def transmitter(self, burst: Burst, seeds: Sequence[int]) -> list[Any]:
        (inner, *rest), encode = self.inner.transmitter(burst, seeds), self.modem.fec.encode
        framer = Framer(
            self.modem, burst, lambda rows: inner.modulate(encode(rows)), inner.items_per_symbol, inner.flush
        )
        return [framer, *rest]

    def demodulator(self, sample_rate_hz: float, design: Fading) -> FrameDemodulator:
        return _Decoder(self, self.inner.demodulator(sample_rate_hz, design))

    def ideal_demodulator(self, truth: Truth) -> FrameDemodulator:
        return _Decoder(self, self.inner.ideal_demodulator(truth))

    def diagnose(self, reception: Reception, rows: Integers, sent: Bits) -> Tally:
        return super().diagnose(reception, rows, self.modem.fec.encode(sent))


register_transceiver(WithFec, FecTransceiver)
