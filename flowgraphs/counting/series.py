"""Parts of a tally that are not plain sums."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import zip_longest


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
