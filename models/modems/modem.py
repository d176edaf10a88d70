"""The Modem seam: all that the rest of railber knows of a modem. Its blocks are registered in `flowgraphs/modems`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields, replace
from operator import attrgetter
from typing import Any, Self

from ..codes.code import Code
from ..physics import to_db
from ..propagation.fading import Fading
from ..propagation.interference import PACKET_S, Interferer
from ..signal.hopping import Hopping
from ..signal.modulation import MODULATIONS, Modulation
from ..signal.payload import Payload
from ..signal.sequences import Chips
from ..theory.interference import Disturbance, ReceiveFilter, disturbances
from ..theory.link_theory import Theory

CLOCK_RANGE = 200e-6
"""The clock offset that a tracking receiver allows for."""

_TRIAL_FRAMES, _MIN_TRIAL_SYMBOLS = 8, 4096
"""Eight frames let timing outlast a fade."""
_MAX_TRIAL_SYMBOLS, _MAX_TRIAL_SAMPLES = 2**17, 2**22
_SLOWEST_CLOCK = 1e-3
"""The greatest clock offset that a plan may have."""


@dataclass(frozen=True)
class Burst:
    """Frames back to back, with silence on both sides. Lengths are in the frame's symbols."""

    frames: int
    lead: int
    tail: int


@dataclass(frozen=True)
class Conditions:
    """What a modem is asked to work in."""

    fading: Fading
    design: Fading
    """The channel that the receiver is built for: its greatest Doppler and its delay profile."""
    interferers: tuple[Interferer, ...] = ()
    frequency_offset_hz: float = 0.0
    clock_offset_ppm: float = 0.0

    def carrier_limit(self, range_hz: float) -> dict[str, bool]:
        """A warning, and whether it applies, for a receiver that searches so far for the carrier."""
        offset_hz = self.frequency_offset_hz + self.fading.mean_doppler_hz
        warning = f"a carrier offset of {offset_hz:.0f} Hz is outside the receiver's range of {range_hz:g} Hz"
        return {warning: abs(offset_hz) > range_hz}


@dataclass(frozen=True)
class Metering:
    """What it takes to turn the powers that a receiver reports into Es/N0."""

    symbols_per_frame: float
    preamble_symbols: int = 0
    symbols_per_word: int = 1
    sampled_share: float = 1.0
    """Of the received power, what shows at the symbol times."""
    distorts: bool = False
    """Whether the residual holds more than noise even in flat fading."""
    misses_paths: bool = False
    """Whether some paths' power may go unseen."""
    ceiling_db: float = 40.0
    """The least SNR that the receiver's own distortion may show, with no noise at all."""


@dataclass(frozen=True)
class Modem(ABC):
    """A waveform, with its timing, theory and limits.

    A subclass gives the three abstract properties. The rest have defaults that suit a plain modem with no theory.
    """

    payload: Payload
    symbol_rate_hz: float
    """SNR is Es/N0 at this rate."""
    samples_per_symbol: int
    """For each of the frame's symbols."""
    unused_keys: tuple[str, ...] = field(default=(), kw_only=True)
    """Keys that the plan sets, and that mean nothing to this modem."""
    # Wrappers set these three.
    fec: Code | None = field(default=None, kw_only=True)
    code: Chips = field(default=(1,), kw_only=True)
    """The spreading code: one period of it spreads each symbol."""
    hopping: Hopping | None = field(default=None, kw_only=True)

    has_ideal_receiver = False
    checks_header = False
    is_standard = False
    """Whether a standard fixes its waveform, so that nothing may wrap it."""
    suits_long_trials = True
    """Whether a trial of many times the usual length is still received as well."""
    continuous = False
    """Whether its receiver gives unframed bits, for the BERT to line up, and not frames."""

    @property
    @abstractmethod
    def data_bits_per_symbol(self) -> float:
        """Es over Eb."""

    @property
    @abstractmethod
    def bandwidth_hz(self) -> float:
        """All that the signal occupies."""

    @property
    @abstractmethod
    def frame_symbols(self) -> float:
        """The mean time from one frame to the next."""

    def theory(self, conditions: Conditions) -> Theory | None:
        return None

    def wrapped_theory(self, outer: "Modem", conditions: Conditions) -> Theory | None:
        """The theory of `outer`, which is this modem coded, spread or hopped.

        Spreading and hopping change nothing in AWGN or flat fading. Only the modem itself can say more.
        """
        is_changed = outer.fec or conditions.interferers or len(conditions.fading.taps) > 1
        return None if is_changed else self.theory(conditions)

    def limits(self, conditions: Conditions, sinr_db: float) -> list[str]:
        """Reasons to expect the tracking receiver to fall short of theory."""
        return []

    def slips_in(self, fading: Fading) -> bool:
        """Whether a fade may turn its receiver's carrier phase for the rest of a burst."""
        return False

    def metering(self, fading: Fading) -> Metering:
        return Metering(self.frame_symbols)

    @property
    def receive_antennas(self) -> int:
        return 1

    @property
    def frame_symbol_rate_hz(self) -> float:
        """The rate of the symbols that frames and bursts are counted in."""
        return self.symbol_rate_hz

    @property
    def receive_filter(self) -> ReceiveFilter:
        rolloff = min(max(self.bandwidth_hz / self.symbol_rate_hz - 1, 0.05), 1)
        return ReceiveFilter(self.symbol_rate_hz, self.bandwidth_hz / (1 + rolloff), rolloff)

    @property
    def modulation_as_interferer(self) -> Modulation:
        """What another such modem's random symbols look like."""
        return MODULATIONS["qpsk"]

    def with_channels_scaled(self, factor: float) -> "Modem":
        """The same modem, with any hop channels so many times as far from the carrier."""
        return self

    @property
    def payload_s(self) -> float:
        """The time over which a frame's payload is spread."""
        return self.frame_duration_s

    @property
    def half_length(self) -> int:
        """How many symbols beyond its frames a burst is felt, through both filters."""
        return 16

    @property
    def wanted_trial_frames(self) -> int:
        return max(_TRIAL_FRAMES, int(_MIN_TRIAL_SYMBOLS // self.frame_symbols))

    @property
    def settle_bits(self) -> int:
        """How many unframed bits are sent before and after a trial's own, and not scored."""
        return 256

    @property
    def ends(self) -> dict[str, tuple[str, ...]]:
        """The user's own transmitter and receiver, by their plan keys."""
        return {}

    @property
    def bit_rate_is_net(self) -> bool:
        """Whether its bit rate counts payload alone, over a time that takes in any overhead and pauses."""
        return False

    def at_bit_rate(self, bit_rate_bps: float) -> "Modem":
        """The same modem, known to send at this rate. It is needed only if `bit_rate_is_net`."""
        raise NotImplementedError

    def bits_sent(self, frames: int) -> int:
        """All the unframed bits of a trial that scores so many frames."""
        return (frames + math.ceil(2 * self.settle_bits / self.payload.size)) * self.payload.size

    def max_samples(self, bits: int) -> int:
        """The longest that its transmitter takes over so many bits."""
        return self.burst_samples(self.burst(math.ceil(bits / self.payload.size), 0))

    def air_symbols(self, frames: int) -> int:
        return math.ceil(frames * self.frame_symbols)

    def first_symbol_sample(self, burst: Burst) -> float:
        """The sample at the middle of the burst's first symbol, the transmit filter's delay included."""
        return burst.lead * self.samples_per_symbol

    # What follows from the above.

    @property
    def sample_rate_hz(self) -> float:
        return self.frame_symbol_rate_hz * self.samples_per_symbol

    @property
    def code_rate(self) -> float:
        return self.payload.size / self.fec.coded_size(self.payload.size) if self.fec else 1.0

    @property
    def hop_offsets_hz(self) -> list[float]:
        return self.hopping.offsets_hz.tolist() if self.hopping else []

    @property
    def hit_s(self) -> float:
        """How long interference that comes and goes lasts at a time."""
        return self.hopping.dwell / self.symbol_rate_hz if self.hopping else PACKET_S

    @property
    def frame_jitter(self) -> int:
        """By how many symbols a frame may start before its mean time."""
        return max(self.hopping.dwell - self.hopping.capacity, 0) if self.hopping else 0

    @property
    def data_rate_bps(self) -> float:
        """The rate that Eb is taken at."""
        return self.symbol_rate_hz * self.data_bits_per_symbol

    @property
    def snr_less_ebn0_db(self) -> float:
        return to_db(self.data_bits_per_symbol)

    @property
    def frame_duration_s(self) -> float:
        return self.frame_symbols / self.frame_symbol_rate_hz

    @property
    def trial_frames(self) -> int:
        """Frames in one trial: fewer than are wanted if they are huge."""
        max_symbols = min(_MAX_TRIAL_SYMBOLS, _MAX_TRIAL_SAMPLES / self.samples_per_symbol)
        return max(1, min(self.wanted_trial_frames, int(max_symbols / self.frame_symbols)))

    @property
    def silence_symbols(self) -> int:
        """How much silence is measured, at most, on each side of the frames."""
        return min(1024, max(2**18 // self.samples_per_symbol, 128))

    def disturbances(self, conditions: Conditions) -> tuple[Disturbance, ...]:
        return disturbances(conditions.interferers, self.receive_filter, conditions.fading)

    def recording_burst(self, frames: int) -> Burst:
        """One burst, with enough silence to measure noise in and to keep its end when a slow clock stretches it."""
        return self.burst(frames, self.silence_symbols, _SLOWEST_CLOCK * self.air_symbols(frames))

    def burst(self, frames: int, quiet: int, slack: float = 0.0) -> Burst:
        """A burst with `quiet` symbols of true silence at each end, even if it arrives `slack` symbols late."""
        lead = quiet + self.half_length
        tail = lead + math.ceil(slack)
        # The length is a multiple of 16 symbols, which keeps bursts aligned in memory and in radios' buffers.
        return Burst(frames, lead, tail + -(lead + self.air_symbols(frames) + tail) % 16)

    def burst_samples(self, burst: Burst) -> int:
        return (burst.lead + self.air_symbols(burst.frames) + burst.tail) * self.samples_per_symbol


def as_for(part: str, name: str) -> Any:
    """A member that is the same as that of `part`, a modem within this one."""
    return property(attrgetter(f"{part}.{name}"))


@dataclass(frozen=True)
class Wrapped(Modem):
    """A modem that is made of another, and is like it in all that a subclass does not override."""

    inner: Modem

    has_ideal_receiver = as_for("inner", "has_ideal_receiver")
    suits_long_trials = as_for("inner", "suits_long_trials")
    data_bits_per_symbol = as_for("inner", "data_bits_per_symbol")
    bandwidth_hz = as_for("inner", "bandwidth_hz")
    frame_symbols = as_for("inner", "frame_symbols")
    frame_symbol_rate_hz = as_for("inner", "frame_symbol_rate_hz")
    payload_s = as_for("inner", "payload_s")
    receive_antennas = as_for("inner", "receive_antennas")
    receive_filter = as_for("inner", "receive_filter")
    modulation_as_interferer = as_for("inner", "modulation_as_interferer")
    half_length = as_for("inner", "half_length")
    wanted_trial_frames = as_for("inner", "wanted_trial_frames")
    air_symbols = as_for("inner", "air_symbols")
    first_symbol_sample = as_for("inner", "first_symbol_sample")
    wrapped_theory = as_for("inner", "wrapped_theory")
    limits = as_for("inner", "limits")
    metering = as_for("inner", "metering")

    @classmethod
    def around(cls, inner: Modem, **changes: Any) -> Self:
        return cls(inner=inner, **{each.name: getattr(inner, each.name) for each in fields(Modem)} | changes)

    def theory(self, conditions: Conditions) -> Theory | None:
        return self.wrapped_theory(self, conditions)

    def with_channels_scaled(self, factor: float) -> Modem:
        hopping = self.hopping and replace(self.hopping, spacing_hz=factor * self.hopping.spacing_hz)
        return replace(self, inner=self.inner.with_channels_scaled(factor), hopping=hopping)
