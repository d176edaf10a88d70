"""What modems share that send the bare pattern, with no preamble and no pilots."""

from dataclasses import dataclass

from ..keys.fields import refuse_any
from ..physics import to_db
from ..propagation.fading import Fading
from ..signal.modulation import Modulation
from ..signal.prbs import Prbs
from ..theory.interference import ReceiveFilter
from ..theory.link_theory import Theory
from .linear import LinearModem
from .modem import Burst, Conditions, Metering, Modem

_JITTER_CEILING_DB = 36.0
"""Blind timing jitters with the data. The SNR that this leaves is at least this times the roll-off squared."""


@dataclass(frozen=True)
class Continuous(Modem):
    framed: LinearModem
    """The same waveform in frames, whose theory this shares."""

    continuous = True
    suits_long_trials = False  # What a slip costs depends on the burst's length.

    def __post_init__(self) -> None:
        refuse_any({"modem.antennas": self.framed.antennas > 1}, 'needs frame.layout = "framed"')
        refuse_any(
            {"frame.layout": not isinstance(self.payload.pattern, Prbs)}, "sends a PRBS, not a payload of its own"
        )

    @property
    def modulation(self) -> Modulation:
        return self.framed.frame.modulation

    @property
    def data_bits_per_symbol(self) -> float:
        return self.modulation.bits_per_symbol

    @property
    def bandwidth_hz(self) -> float:
        return self.framed.bandwidth_hz

    @property
    def frame_symbols(self) -> float:
        return self.payload.size / self.modulation.bits_per_symbol

    @property
    def half_length(self) -> int:
        return self.framed.half_length

    @property
    def receive_filter(self) -> ReceiveFilter:
        return self.framed.receive_filter

    @property
    def modulation_as_interferer(self) -> Modulation:
        return self.framed.modulation_as_interferer

    def first_symbol_sample(self, burst: Burst) -> float:
        """The sample at the middle of the first symbol that a trial scores."""
        settling = self.half_length + self.modulation.differential + self.settle_bits // self.modulation.bits_per_symbol
        return self.framed.first_symbol_sample(burst) + settling * self.samples_per_symbol

    def theory(self, conditions: Conditions) -> Theory | None:
        return self.framed.theory(conditions)

    def metering(self, fading: Fading) -> Metering:
        return Metering(self.frame_symbols, ceiling_db=_JITTER_CEILING_DB + to_db(self.framed.rolloff**2))
