"""What modems share that send the bare pattern, with no preamble and no pilots."""

from dataclasses import dataclass

from ..keys.fields import refuse_any
from ..physics import to_db
from ..propagation.fading import Fading
from ..signal.modulation import Modulation
from ..signal.prbs import Prbs
from .linear import LinearModem
from .modem import Burst, Metering, Modem, as_for

_JITTER_CEILING_DB = 36.0
"""Blind timing jitters with the data. The SNR that this leaves is at least this times the roll-off squared."""


@dataclass(frozen=True)
class Continuous(Modem):
    framed: LinearModem
    """The same waveform in frames, whose theory this shares."""

    continuous = True
    suits_long_trials = False  # What a slip costs depends on the burst's length.
    bandwidth_hz = as_for("framed", "bandwidth_hz")
    half_length = as_for("framed", "half_length")
    receive_filter = as_for("framed", "receive_filter")
    modulation_as_interferer = as_for("framed", "modulation_as_interferer")
    theory = as_for("framed", "theory")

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
    def frame_symbols(self) -> float:
        return self.payload.size / self.modulation.bits_per_symbol

    def first_symbol_sample(self, burst: Burst) -> float:
        """The sample at the middle of the first symbol that a trial scores."""
        settling = self.half_length + self.modulation.differential + self.settle_bits // self.modulation.bits_per_symbol
        return self.framed.first_symbol_sample(burst) + settling * self.samples_per_symbol

    def metering(self, fading: Fading) -> Metering:
        return Metering(self.frame_symbols, ceiling_db=_JITTER_CEILING_DB + to_db(self.framed.rolloff**2))
