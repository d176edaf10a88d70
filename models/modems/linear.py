"""What PSK, QAM and GMSK share: a receiver reads them as a linear modulation, so one frame search serves all."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TypeVar

from ...errors import InputError
from ..propagation.fading import Fading
from ..signal.frame import Frame
from ..signal.messages import ACSES_SLOTS, SLOTS_S
from ..signal.modulation import MODULATIONS, Modulation
from ..signal.sequences import Chips
from ..theory.interference import ReceiveFilter
from ..theory.link_theory import Theory
from .keys import PayloadKeys
from .modem import Conditions, Modem
from .registry import MAX_FRAME_SAMPLES, ModemKeys, Settings

CAPTURE_RANGE = 0.2
"""The carrier offset that the tracking receiver searches, each way, as a fraction of the symbol rate."""

AnyFrame = TypeVar("AnyFrame", bound=Frame)


@dataclass(frozen=True, kw_only=True)
class LinearModem(Modem):
    """Frames of symbols that a root-raised-cosine filter reads. It despreads in that filter, and has its own hops."""

    frame: Frame
    rolloff: float = 0.35
    antennas: int = 1
    tracks: bool = True
    """Whether theory is for the tracking receiver, or else the ideal one."""

    has_ideal_receiver = True
    hops_carry_bits = False
    """Whether its receiver gives the soft bits of a hop, and not its symbols."""

    @abstractmethod
    def one_hop(self, symbols: int) -> "LinearModem":
        """The same modem, with a frame that is one hop of at most so many symbols."""

    def spread(self, code: Chips) -> "LinearModem":
        return replace(self, code=code, samples_per_symbol=self.samples_per_symbol * len(code))

    def theory(self, conditions: Conditions) -> Theory | None:
        return self.wrapped_theory(self, conditions)

    def rakes(self, fading: Fading) -> bool:
        return False

    def equalises(self, fading: Fading) -> bool:
        return False

    @property
    def payload_s(self) -> float:
        return self.frame.payload_s(self.frame_duration_s)

    @property
    def receive_antennas(self) -> int:
        return self.antennas

    @property
    def data_bits_per_symbol(self) -> float:
        return self.frame.bits_per_symbol

    @property
    def frame_symbol_rate_hz(self) -> float:
        return self.symbol_rate_hz * self.frame.symbols_per_word

    @property
    def chip_rate_hz(self) -> float:
        return self.frame_symbol_rate_hz * len(self.code)

    @property
    def samples_per_chip(self) -> int:
        return self.samples_per_symbol // len(self.code)

    @property
    def bandwidth_hz(self) -> float:
        return self.chip_rate_hz * (1 + self.rolloff)

    @property
    def frame_symbols(self) -> float:
        return self.frame.length

    @property
    def wanted_trial_frames(self) -> int:
        return ACSES_SLOTS if self.frame.slot_symbols else super().wanted_trial_frames

    @property
    def receive_filter(self) -> ReceiveFilter:
        return ReceiveFilter(
            self.symbol_rate_hz, self.chip_rate_hz, self.rolloff, self.code, self.frame.symbols_per_word
        )

    @property
    def modulation_as_interferer(self) -> Modulation:
        # Random steps give random points of a circle.
        return MODULATIONS["qpsk"] if self.frame.modulation.differential else self.frame.modulation


def in_slot(frame: AnyFrame, settings: Settings) -> AnyFrame:
    """The frame, filled out to its time slot if the plan's message has one."""
    if (message := settings[PayloadKeys].message) not in SLOTS_S:
        return frame
    slot = round(SLOTS_S[message] * (settings[ModemKeys].bit_rate_bps / frame.bits_per_symbol))
    if not frame.length <= slot <= MAX_FRAME_SAMPLES:
        raise InputError(
            f"frame.message: {message} takes {frame.length} symbols, which does not suit a slot of {slot} "
            "at this bit rate"
        )
    return replace(frame, slot_symbols=slot)
