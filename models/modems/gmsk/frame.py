"""A GMSK frame: a sync word, then the payload, with no pilots."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....arrays import Bits, Complexes, Integers
from ...signal.frame import Frame
from ...signal.payload import parse_bits
from ...signal.prbs import Prbs
from ...signal.sequences import m_sequence
from .waveform import Waveform, turns_at

_FILLER = Prbs(7, 6)


def sync_word(degree: int) -> str:
    """The bits whose signs are a maximal-length sequence."""
    signs = np.array(m_sequence(degree))
    return "".join("01"[int(same)] for same in signs == np.roll(signs, 1))


def as_signs(bits: Bits) -> Integers:
    """Bits as signs: plus one for a one, and minus one for a zero."""
    return 2 * bits.astype(np.int8) - 1


@dataclass(frozen=True, kw_only=True)
class GmskFrame(Frame):
    """The layout of a GMSK frame.

    To the search for preambles it is a frame of a linear modulation, whose symbols are what the filter reads.
    """

    waveform: Waveform

    @cached_property
    def sync(self) -> Integers:
        return as_signs(parse_bits(self.preamble_bits or ""))

    @cached_property
    def preamble(self) -> Complexes:
        return self.waveform.expected(self.sync) * turns_at(np.arange(len(self.sync)))

    @cached_property
    def known_positions(self) -> Integers:
        """What fills a slot is left out, as its phase depends on the payload."""
        return np.arange(len(self.sync))

    @cached_property
    def known_symbols(self) -> Complexes:
        return self.preamble

    @cached_property
    def known_bits(self) -> Integers:
        """The frame as plus and minus one, with zeros for its payload."""
        filler = _FILLER.bits(_FILLER.period, self.length - len(self.sync) - self.air_size)
        return np.concatenate([self.sync, np.zeros(self.air_size, np.int8), as_signs(filler)])

    def sent_bits(self, payload_bits: Bits) -> Integers:
        """Whole frames as plus and minus one, from rows of payload."""
        frames = np.tile(self.known_bits, (len(payload_bits), 1))
        frames[:, self.payload_span] = as_signs(payload_bits)
        return frames

    @property
    def payload_span(self) -> slice:
        return slice(len(self.sync), len(self.sync) + self.air_size)
