"""What a receiver hands on."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Protocol

import numpy as np

from ...arrays import Bits, Complexes, Flags, Integers, Reals


class Presence(IntEnum):
    """How strongly a frame's preamble and pilots stand out from noise."""

    ABSENT = 0
    LIKELY = 1
    CERTAIN = 2


@dataclass(frozen=True)
class Reception:
    """Frames that arrived back to back. Each array has one row for each frame."""

    starts: Reals
    """The sample of the capture at which each frame's first symbol peaks."""
    certain: Flags
    symbols: Complexes
    """The matched filter's output."""
    gains: Complexes
    """What each symbol's constellation point was taken to be multiplied by."""
    bits: Bits
    metered: Complexes | None = None
    """What the SNR is measured on, if not `symbols`: one antenna's signal, before any equaliser."""
    channels: Integers | None = None
    """Each symbol's hop channel."""


def antennas_of(window: Complexes) -> list[Complexes]:
    return [window] if window.ndim == 1 else [np.ascontiguousarray(column) for column in window.T]


class Listener(Protocol):
    def received(self, reception: Reception) -> None:
        """Called in order of arrival."""

    def heard_silence(self, energy: float, symbols: int) -> None:
        """The matched filter's output energy over a stretch, beside the frames, that holds none."""

    def capture_ended(self) -> None: ...
