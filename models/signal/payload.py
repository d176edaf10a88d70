"""What frames carry: a pseudo-random sequence that runs on, numbered messages, or the same bits every time."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bits
from .messages import MessageFormat
from .prbs import Prbs

_OPENING_BITS = 0x4F1BBCDC
"""Recordings start from these low bits. All ones would give thousands of unbalanced bits at the start."""


def parse_bits(text: str) -> Bits:
    """The bits of a text of zeros and ones."""
    return np.frombuffer(text.encode("ascii"), np.uint8) - np.uint8(ord("0"))


@dataclass(frozen=True)
class Payload:
    """What each frame carries.

    A state says which payload comes next: it is the sequence's state, or the message's number.
    """

    size: int
    pattern: Prbs | MessageFormat | str

    @property
    def opening_state(self) -> int:
        """The state at the first frame of a recording."""
        return _OPENING_BITS & self.pattern.period if isinstance(self.pattern, Prbs) else 0

    def state_from(self, random_number: int) -> int:
        if isinstance(self.pattern, str):
            return 0
        return random_number % self.pattern.period + isinstance(self.pattern, Prbs)

    def advance(self, state: int, frames: int) -> int:
        if isinstance(self.pattern, Prbs):
            return self.pattern.advance(state, frames * self.size)
        return self.state_from(state + frames)

    def frames(self, state: int, count: int) -> Bits:
        """One row of bits for each of `count` frames."""
        if isinstance(self.pattern, Prbs):
            return self.pattern.bits(state, count * self.size).reshape(count, self.size)
        if isinstance(self.pattern, MessageFormat):
            return np.array([self.pattern.bits(self.advance(state, frame)) for frame in range(count)])
        return np.tile(parse_bits(self.pattern), (count, 1))
