"""The sums that one trial contributes to a measurement."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from ...arrays import Bits
from ...models.physics import to_db
from .snapshot import Snapshot


@dataclass(frozen=True)
class Outages:
    """Runs of failed frames in a series. Adding joins two series end to end."""

    frames: int = 0
    leading: int = 0
    trailing: int = 0
    longest: int = 0

    @classmethod
    def of(cls, failed: Iterable[int]) -> "Outages":
        runs = [len(run) for run in bytes(failed).split(b"\0")]
        return cls(sum(runs) + len(runs) - 1, runs[0], runs[-1], max(runs))

    def __add__(self, later: "Outages") -> "Outages":
        if not (self.frames and later.frames):
            return self if self.frames else later
        return Outages(
            self.frames + later.frames,
            self.leading + later.leading * (self.leading == self.frames),
            later.trailing + self.trailing * (later.trailing == later.frames),
            max(self.longest, later.longest, self.trailing + later.leading),
        )


class ByChannel(tuple[int, ...]):
    """A count for each hop channel. Adding adds them channel by channel."""

    def __add__(self, other: tuple[int, ...]) -> "ByChannel":  # type: ignore[override]
        return ByChannel(map(sum, zip_longest(self, other, fillvalue=0))) if other else self


@dataclass
class Tally:
    bits: int = 0
    errors: int = 0
    frames: int = 0
    frames_lost: int = 0
    frame_errors: int = 0
    # Each of these four is summed over the frames that were found: a mean power for each frame.
    signal: float = 0.0
    """Received power over sent power, so it includes noise."""
    noise_gain: float = 0.0
    """One over sent power: how much of the noise `signal` includes."""
    residual: float = 0.0
    """What varies from symbol to symbol once the sent symbols are divided out: noise and distortion."""
    preamble_residual: float = 0.0
    # Payload energy as the receiver's own gains predict it, and the energy of what they leave unexplained.
    wanted_energy: float = 0.0
    error_energy: float = 0.0
    error_along_wanted: float = 0.0
    silence_energy: float = 0.0
    silence_symbols: int = 0
    header_errors: int = 0
    # The nature of what the gains leave unexplained, in a sample of the frames. `_nature` in the
    # single-carrier modem's `diagnostics.py` defines these.
    frames_examined: int = 0
    symbols_examined: int = 0
    error_power: float = 0.0
    error_power_squared: float = 0.0
    error_tone: float = 0.0
    error_image: float = 0.0
    # Only the BERT of unframed bits counts these.
    bits_in_sync: int = 0
    bits_inverted: int = 0
    slips: int = 0
    outages: Outages = field(default=Outages())
    # Before any decoding.
    channel_bits: ByChannel = field(default=ByChannel())
    channel_errors: ByChannel = field(default=ByChannel())

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(*map(operator.add, vars(self).values(), vars(other).values()))

    @property
    def frames_found(self) -> int:
        return self.frames - self.frames_lost

    @property
    def mer_db(self) -> float:
        """Modulation error ratio against the symbols sent, after the best overall scaling."""
        excess = self.error_along_wanted / self.wanted_energy if self.wanted_energy else -1.0
        error = self.error_energy - excess * self.error_along_wanted
        return to_db(self.wanted_energy * (1 + excess) ** 2) - to_db(error)


class Batch(NamedTuple):
    """What some trials gave."""

    tallies: list[Tally]
    snapshot: Snapshot | None = None
    ending: str | None = None
    """The stop reason, if nothing more can come."""
    frames_unrecognised: int = 0
    weights: Sequence[float] = ()
    """For importance sampling: each channel draw's true density over its biasing density. 0 if it brought no error."""
    is_biased: bool = False
    """Whether the draws came from the biasing density."""


def lost_frames(frame_bits: int, count: int) -> Tally:
    """The tally of so many lost frames. A lost frame's payload is a guess, so half of its bits are errors."""
    bits = count * frame_bits
    return Tally(
        bits=bits,
        errors=(bits + 1) // 2,
        frames=count,
        frames_lost=count,
        frame_errors=count,
        outages=Outages(count, count, count, count),
    )


def bit_errors(received: Bits, sent: Bits) -> Tally:
    """Count the errors in rows of payload, for frames in a row."""
    wrong, failed = (received != sent).ravel().nonzero()[0], np.zeros(len(sent), bool)
    failed[wrong // sent.shape[1]] = True
    outcomes = failed.tobytes()
    return Tally(sent.size, len(wrong), len(sent), frame_errors=outcomes.count(1), outages=Outages.of(outcomes))
