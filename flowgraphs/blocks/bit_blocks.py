"""Blocks for unframed bits: a receiver of a signal with no frames, and the BERT's view of a running stream."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from ...arrays import Bits, Complexes
from ...models.modems.modem import Modem
from ...models.propagation.fading import Fading
from ..counting.bit_counter import BitCounter
from ..counting.trial_groups import TrialGroups
from ..modems.bit_stream import StreamReceiver
from ..modems.transceiver import transceiver_for
from ..streams import Stage

_LIVE_BLOCK = 4096
"""In bits: short, so that the running BER does not lag far."""


class BlindReceiver(Stage):
    """The block that receives an unframed signal.

    Its bits may be turned or mirrored. Only a counter can settle that.
    """

    def __init__(self, receiver: StreamReceiver) -> None:
        super().__init__("receiver", np.complex64, np.uint8)
        self._receiver = receiver

    def set_design(self, design: Fading) -> None:
        self._receiver.design = design

    def process(self, chunk: Complexes) -> Iterator[Bits]:
        self._receiver.forget_before(self._receiver.symbols.end * self._receiver.ambiguities.width)
        return (ambiguities[0] for ambiguities in self._receiver.add(chunk))

    def finish(self) -> Iterator[Bits]:
        return (ambiguities[0] for ambiguities in self._receiver.finish())


class LiveCounter(BitCounter):
    def __init__(self, modem: Modem, fading: Fading, frames_sent: int) -> None:
        relabellings = transceiver_for(modem).relabellings
        super().__init__(modem, fading, frames_sent * modem.payload.size, relabellings=relabellings, block=_LIVE_BLOCK)
        self._modem = modem

    def so_far(self, from_first_lock: bool) -> TrialGroups:
        """A copy, in which bits that are out of sync just now are lost: so a dead link reads 0.5."""
        counts, bert, size = copy(self.groups), self.bert, self._modem.payload.size
        counts.tallies = list(counts.tallies)
        overdue = bert.judged * (not from_first_lock) if bert.before_lock is None else bert.out_of_sync
        counts.add_lost(min(overdue, self._sent - self._due if self._sent else overdue) // size)
        return counts

    def end(self) -> None:
        """A transmitter that ends falls silent, and a receiver makes bits of that."""
        modem = self._modem
        self.flush()
        burst = modem.recording_burst(max(self.groups.frames, 1))
        closing_bits = (burst.tail + modem.half_length) * modem.payload.size / modem.frame_symbols
        self.finish(may_end_in_silence=modem.continuous and self.bert.out_of_sync <= closing_bits)
