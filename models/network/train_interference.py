"""Interference among trains over time, and the channels and power cuts that remove it (DOT/FRA/ORD-16/28, part 5)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...arrays import Integers, Reals
from ..physics import from_db
from .colouring import colour

_SLACK = 1 + 1e-9
_MAX_ROUNDS = 200


@dataclass(frozen=True, eq=False)
class Couplings:
    """How strongly each train interferes with each other.

    One entry for each interval and each ordered pair of trains that run in it. All of them transmit all the time.
    """

    shape: tuple[int, int]
    """Intervals and trains."""
    interval: Integers
    victim: Integers
    source: Integers
    ratio: Reals
    """The source's power at the victim, over the victim's wanted signal, were they on one channel."""

    def shares(self, channels: Integers, cuts_db: Reals | None = None) -> Reals:
        """Each entry's ratio with these channels, and with each train's power cut in each interval."""
        shares = self.ratio * (channels[self.victim] == channels[self.source])
        return shares if cuts_db is None else shares * 10 ** (-cuts_db[self.interval, self.source] / 10)

    def totals(self, shares: Reals) -> Reals:
        """Interference over carrier, for each interval and train."""
        cells = self.interval * self.shape[1] + self.victim
        return np.bincount(cells, shares, self.shape[0] * self.shape[1]).reshape(self.shape)


def violated(totals: Reals, needed_db: float) -> Reals:
    """Where the total of interference over carrier breaks the needed C/I."""
    return totals > from_db(-needed_db) * _SLACK


def separate(couplings: Couplings, needed_db: float) -> Integers:
    """A channel for each train, using few, so that the sum of interference never breaks the needed C/I."""
    count = couplings.shape[1]
    conflicts = np.zeros((count, count), bool)
    alone = violated(couplings.ratio, needed_db)
    conflicts[couplings.victim[alone], couplings.source[alone]] = True
    while True:
        channels = np.array(colour(count, np.argwhere(conflicts).tolist()).colours)
        shares = couplings.shares(channels)
        troubled = violated(couplings.totals(shares), needed_db)[couplings.interval, couplings.victim]
        if not troubled.any():
            return channels
        # Sources that are harmless alone have added up: part each victim from its loudest.
        for victim in np.unique(couplings.victim[troubled]):
            conflicts[victim, couplings.source[np.argmax(shares * (troubled & (couplings.victim == victim)))]] = True


def squeeze(couplings: Couplings, channels: Integers, available: int) -> Integers:
    """Move each train on a channel that does not exist to the one where its worst interference is least."""
    peaks = np.zeros((len(channels), len(channels)))
    np.maximum.at(peaks, (couplings.victim, couplings.source), couplings.ratio)
    channels, peaks = channels.copy(), np.maximum(peaks, peaks.T)
    for train in np.flatnonzero(channels >= available):
        channels[train] = np.argmin([peaks[train, channels == each].sum() for each in range(available)])
    return channels


def fewest_changes(
    couplings: Couplings, channels: Integers, before: Integers, available: int, needed_db: float
) -> Integers:
    """Renumber the channels so that most trains keep theirs, then move back each train that safely can be."""
    kept = np.zeros((available, max(available, before.max() + 1)))
    np.add.at(kept, (channels, before), 1)
    channels = linear_sum_assignment(kept[:, :available], maximize=True)[1][channels]
    troubled = violated(couplings.totals(couplings.shares(channels)), needed_db)
    for train in np.flatnonzero((channels != before) & (before < available)) if not troubled.any() else []:
        trial = np.where(np.arange(len(channels)) == train, before, channels)
        if not violated(couplings.totals(couplings.shares(trial)), needed_db).any():
            channels = trial
    return channels


def power_cuts_db(couplings: Couplings, channels: Integers, needed_db: float, headroom_db: Reals) -> Reals:
    """Cuts for each interval and train, within its headroom: each victim's sources are cut alike until it is clear."""
    cuts_db = np.zeros(couplings.shape)
    for _ in range(_MAX_ROUNDS):
        shares = couplings.shares(channels, cuts_db)
        totals, at_victim = couplings.totals(shares), (couplings.interval, couplings.victim)
        can_cut = (cuts_db < headroom_db)[couplings.interval, couplings.source]
        # A source far below the limit is left alone.
        chosen = violated(totals, needed_db)[at_victim] & can_cut & (shares > from_db(-needed_db) / couplings.shape[1])
        if not chosen.any():
            break
        movable = couplings.totals(shares * chosen)[at_victim][chosen]
        room = from_db(-needed_db) - (totals[at_victim][chosen] - movable)
        more_db = np.zeros(couplings.shape)
        steps_db = 10 * np.log10(movable / np.maximum(room, movable * 1e-20))
        np.maximum.at(more_db, (couplings.interval[chosen], couplings.source[chosen]), steps_db)
        cuts_db = np.minimum(cuts_db + more_db, headroom_db)
    return cuts_db
