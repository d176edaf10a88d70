"""What railber asks of a radio. Samples are complex, and an amplitude of 1 is the converter's full scale."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from ...arrays import Complexes
from ...errors import FaultError

FaultKind = Literal["overflow", "underflow", "late", "timeout", "connection", "clipping", "gap", "stale", "silence"]


class BurstFault(FaultError):
    """The bench spoiled a burst, which may be sent again."""

    def __init__(self, kind: FaultKind, detail: str) -> None:
        super().__init__(f"{kind}: {detail}")
        self.kind, self.detail = kind, detail


@dataclass(frozen=True)
class Span:
    low: float
    high: float
    step: float = 0.0

    def __contains__(self, value: float) -> bool:
        return self.low <= value <= self.high

    def __and__(self, other: "Span") -> "Span":
        return Span(max(self.low, other.low), min(self.high, other.high))

    def floor(self, value: float) -> float:
        """The highest setting that is not above `value`, or else the lowest."""
        value = min(max(value, self.low), self.high)
        return self.low + math.floor((value - self.low) / self.step + 1e-6) * self.step if self.step else value


@dataclass(frozen=True)
class Identity:
    model: str
    serial: str

    def __str__(self) -> str:
        return f"{self.model}, serial {self.serial}"


@dataclass(frozen=True)
class Streaming:
    """How a radio passes samples to and from its host."""

    cyclic_samples: int
    """The most that `start` repeats."""
    max_samples: int
    """The most that `send` sends, or that a capture holds over all its channels."""
    once_up_to_hz: float
    """The highest sample rate at which the host keeps ahead of `send`."""
    latency_s: float
    """`send` begins no later than this after it is called."""
    lead_s: float
    """A radio with a clock begins a capture this long after it is asked to, and then sends by the same clock."""
    link_hz: float
    """Roughly how many samples a second reach the host, if that is not done as they come."""


@dataclass(frozen=True)
class RadioLimits:
    frequency_hz: Span
    sample_rate_hz: Span
    bandwidth_hz: float
    streaming: Streaming
    receive_channels: int = 1
    shared_rate_hz: float = math.inf
    """The highest sample rate with more than one receive channel in use."""


@dataclass(frozen=True)
class Side:
    """The transmitter's or the receiver's settings, as they were read back."""

    frequency_hz: float
    sample_rate_hz: float
    gains_db: Span


@dataclass(frozen=True)
class Capture:
    channels: Complexes
    """A row for each receive channel."""
    may_have_overflowed: bool = False
    """The radio lost samples, but cannot say whether among these or after them."""

    @property
    def samples(self) -> Complexes:
        return self.channels[0]


class Radio(ABC):
    """The interface of a software-defined radio, which opens muted.

    Any call may raise `BurstFault`, and none waits without a deadline.
    """

    identity: Identity
    limits: RadioLimits
    details: dict[str, str]
    """What else tells one unit from another, such as its firmware. It is for people to read."""

    @abstractmethod
    def __init__(self, address: str) -> None: ...

    @abstractmethod
    def tune(self, frequency_hz: float, min_rate_hz: float, receive_channels: int = 1) -> tuple[Side, Side]:
        """Mute, and set both oscillators and the sample rate. Gives the transmitter's side, then the receiver's."""

    @abstractmethod
    def start(self, samples: Complexes, gain_db: float) -> None:
        """Send an even number of samples over and over. Returns once they are on the air."""

    @abstractmethod
    def load(self, samples: Complexes, gain_db: float) -> None:
        """Make ready to send samples once. They must end in silence."""

    @abstractmethod
    def send(self) -> None:
        """Begin on what was loaded, and return at once."""

    @abstractmethod
    def stop(self) -> None:
        """End what `start` or `load` began, and raise if the transmitter broke it."""

    @abstractmethod
    def capture(self, count: int, gain_db: float, meanwhile: Callable[[], None] = lambda: None) -> Capture:
        """An even number of samples, none older than this call. `meanwhile` is called once they are asked for."""

    @abstractmethod
    def mute(self) -> None:
        """Make the transmitter as quiet as it can be."""

    def stay_down(self) -> str:
        """Keep the transmitter down.

        A fault has ended the run, so `release` must not power up the transmitter. Gives what to tell the user.
        """
        return ""

    @abstractmethod
    def release(self) -> None:
        """Let go of the device, whatever state it is in. Unless it has failed, leave it silent but as it was found."""


def confirm(setting: str, wanted: float, found: float, within: float) -> float:
    """Check a setting against what the radio reads back.

    Radios clip and ignore settings without a word, so each is read back.
    """
    if not abs(found - wanted) <= within:
        raise FaultError(f"the radio's {setting} was set to {wanted:.10g}, but reads back as {found:.10g}")
    return found


FREQUENCIES_HZ, RATES_HZ, GAINS_DB = Span(-1e9, 100e9), Span(1, 10e9), Span(-90, 100)
"""No radio goes beyond these, though a baseband one tunes to either side of zero."""


def sensible(setting: str, found: Span, possible: Span) -> Span:
    """Check a range that a radio reports.

    Levels and limits are worked out from the ranges that a radio reports, so none is taken on trust.
    """
    is_ordered = possible.low <= found.low <= found.high <= possible.high
    if not (is_ordered and 0 <= found.step <= (found.high - found.low or math.inf)):
        raise FaultError(
            f"the radio gives its {setting} as {found.low:g} to {found.high:g} in steps of {found.step:g}, which "
            "cannot be; update its firmware, and report this with the file from `railber doctor PLAN -o FILE`"
        )
    return found


def patience_s(samples: int, sample_rate_hz: float) -> float:
    """How long to wait for samples to pass through the converter and then a slow USB link."""
    return 3.0 + samples / sample_rate_hz + samples / 1e6
