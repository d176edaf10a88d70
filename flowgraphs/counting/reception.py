"""What a receiver hands on."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ...arrays import Bits, Complexes, Flags, Integers, Reals
from .tally import Tally


@dataclass(frozen=True)
class Reception:
    """Frames that arrived back to back. Each array has one row for each frame. A frame that is in none is lost."""

    starts: Reals
    """The sample of the capture at which each frame's first symbol peaks."""
    certain: Flags
    """Whether it is surely a frame, and not noise that looked like one."""
    bits: Bits
    llrs: Reals | None = field(default=None, kw_only=True)
    """Soft bits for a decoder, if the receiver has any: log-likelihood ratios, positive for a zero."""
    # The rest is optional, and only the modem's own `Transceiver` reads it.
    symbols: Complexes | None = None
    """The matched filter's output."""
    gains: Complexes | None = None
    """What each symbol's constellation point was taken to be multiplied by."""
    metered: Complexes | None = None
    """What the SNR is measured on, if not `symbols`: one antenna's signal, before any equaliser."""
    channels: Integers | None = None
    """Each symbol's hop channel."""


def antennas_of(window: Complexes) -> list[Complexes]:
    return [window] if window.ndim == 1 else [np.ascontiguousarray(column) for column in window.T]


Scorer = Callable[[Reception, Integers, Bits], Tally]
"""Compares consecutive rows of a reception with the payloads that were sent in them."""


class Listener(Protocol):
    def received(self, reception: Reception) -> None:
        """Take the next reception, in order of arrival."""

    def heard_silence(self, energy: float, symbols: int) -> None:
        """The matched filter's output energy over a stretch, beside the frames, that holds none."""

    def capture_ended(self) -> None: ...
