"""Hopping GMSK. Its hops are laid out as those of BPSK with no pilots, and carry the same bits."""

from dataclasses import dataclass
from functools import cached_property

from ...signal.modulation import MODULATIONS
from ...signal.payload import Payload
from ..dsss.sequences import m_sequence
from ..fhss.hops import Hopping
from .frame import GmskFrame
from .waveform import Waveform


@dataclass(frozen=True, kw_only=True)
class GmskHopping(Hopping):
    waveform: Waveform

    @cached_property
    def layout(self) -> GmskFrame:
        sync = "".join("01"[chip < 0] for chip in m_sequence(4))
        return GmskFrame(MODULATIONS["bpsk"], Payload(self.capacity, ""), 0, sync, waveform=self.waveform)
