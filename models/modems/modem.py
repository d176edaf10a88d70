"""A modem's whole description, and the shape of a burst."""

import math
from dataclasses import dataclass

from ..physics import to_db
from ..signal.messages import ACSES_SLOTS
from ..signal.pulse import half_span
from .dsss.sequences import UNSPREAD, Code
from .fhss.hops import Hopping
from .single_carrier.frame import Frame

CAPTURE_RANGE = 0.2
"""The carrier offset that the tracking receiver searches, each way, as a fraction of the symbol rate."""

CLOCK_RANGE = 200e-6
"""The clock offset that the tracking receiver allows for."""

LONGEST_EQUALISED_ECHO = 8
"""The equaliser works where the longest delay is at most this many symbols."""

_TRIAL_SYMBOLS, _TRIAL_SAMPLES = 2**17, 2**22
_FEWEST_HOPS = 4


@dataclass(frozen=True)
class Burst:
    """Frames back to back, with silence on both sides. Lengths are in the frame's symbols."""

    frames: int
    lead: int
    tail: int


@dataclass(frozen=True)
class Waveform:
    frame: Frame
    symbol_rate_hz: float
    rolloff: float = 0.35
    samples_per_chip: int = 4
    code: Code = UNSPREAD
    hopping: Hopping | None = None
    antennas: int = 1
    equaliser: bool = False

    @property
    def frame_symbol_rate_hz(self) -> float:
        """The rate of the frame's own symbols. It is the symbol rate, except that a CCK frame counts in chips."""
        return self.symbol_rate_hz * self.frame.symbols_per_word

    @property
    def snr_less_ebn0_db(self) -> float:
        return to_db(self.frame.bits_per_symbol * self.frame.code_rate)

    @property
    def chip_rate_hz(self) -> float:
        return self.frame_symbol_rate_hz * len(self.code)

    @property
    def sample_rate_hz(self) -> float:
        return self.chip_rate_hz * self.samples_per_chip

    @property
    def samples_per_symbol(self) -> int:
        return self.samples_per_chip * len(self.code)

    @property
    def bandwidth_hz(self) -> float:
        """All that the signal occupies, spreading and hops included."""
        hop_span_hz = (self.hopping.channels - 1) * self.hopping.spacing_hz if self.hopping else 0.0
        return hop_span_hz + self.chip_rate_hz * (1 + self.rolloff)

    @property
    def frame_symbols(self) -> float:
        """The mean time from one frame to the next."""
        return self.frame.length * (self.hopping.dwell / self.hopping.capacity if self.hopping else 1)

    @property
    def frame_duration_s(self) -> float:
        return self.frame_symbols / self.frame_symbol_rate_hz

    @property
    def reach(self) -> int:
        """How many symbols beyond its frames a burst is felt, through both filters and any hop."""
        pulses = math.ceil(2 * half_span(self.rolloff) / len(self.code)) + (len(self.code) > 1)
        return pulses + (self.hopping.dwell if self.hopping else 0)

    @property
    def trial_frames(self) -> int:
        """Frames in one trial: eight, so that timing outlasts a fade; more if tiny, fewer if huge."""
        wanted = ACSES_SLOTS if self.frame.slot_symbols else max(8, 4096 // self.frame.length)
        if self.hopping:
            wanted = max(wanted, _FEWEST_HOPS * self.hopping.capacity // self.frame.length)
        return max(
            1, min(wanted, int(min(_TRIAL_SYMBOLS, _TRIAL_SAMPLES / self.samples_per_symbol) / self.frame_symbols))
        )

    def air_symbols(self, frames: int) -> int:
        stream = frames * self.frame.length
        return self.hopping.hops_for(stream) * self.hopping.dwell if self.hopping else stream

    def burst(self, frames: int, quiet: int, slack: float = 0.0) -> Burst:
        """A burst with `quiet` symbols of true silence at each end, even if it arrives `slack` symbols late."""
        lead = quiet + self.reach
        tail = lead + math.ceil(slack)
        # The length is a multiple of 16 symbols, which keeps bursts aligned in memory and in radios' buffers.
        return Burst(frames, lead, tail + -(lead + self.air_symbols(frames) + tail) % 16)

    def burst_samples(self, burst: Burst) -> int:
        return (burst.lead + self.air_symbols(burst.frames) + burst.tail) * self.samples_per_symbol

    def first_symbol_sample(self, burst: Burst) -> float:
        """The sample at the middle of the burst's first symbol, the transmit filter's delay included."""
        chips = burst.lead * len(self.code) + (len(self.code) - 1) / 2 + half_span(self.rolloff)
        return chips * self.samples_per_chip
