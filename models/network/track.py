"""A railway line, and points along it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Flags, Integers, Reals
from .geodesy import Places, joined

TOUCHING_M = 50.0
"""Pieces whose ends are this close are one."""
_ROUNDING_M = 1e-3


@dataclass(frozen=True, eq=False)
class TrackPoints:
    places: Places
    position_m: Reals
    heading_deg: Reals
    vertex: Integers
    """The last vertex at or before each point."""
    piece: Integers

    @property
    def stretch_m(self) -> Reals:
        """The length of track that each point stands for: half way to each neighbour."""
        halves = np.diff(self.position_m) / 2
        return np.append(halves, 0) + np.append(0, halves)


@dataclass(frozen=True, eq=False)
class Track:
    """A railway line, in one piece or several.

    Position runs on through the pieces in order; the breaks between them have no length.
    """

    vertices: Places
    piece: Integers
    """The piece that each vertex belongs to, rising from zero."""

    @cached_property
    def _legs(self) -> tuple[Reals, Reals]:
        """The heading at each vertex, and its position. One with no leg ahead keeps the heading that it arrived on."""
        bearings, lengths_m = self.vertices[:-1].geodesics(self.vertices[1:])
        lengths_m = np.where(np.diff(self.piece) == 0, lengths_m, 0.0)
        real = np.flatnonzero(lengths_m > 0)
        if not len(real):
            return np.full(len(self.piece), np.nan), np.zeros(len(self.piece))
        ahead = np.searchsorted(real, np.arange(len(self.piece))).clip(max=len(real) - 1)
        ahead = np.where(self.piece[real[ahead]] == self.piece, ahead, np.maximum(ahead - 1, 0))
        return bearings[real[ahead]], np.append(0, np.cumsum(lengths_m))

    @property
    def position_m(self) -> Reals:
        return self._legs[1]

    @property
    def length_m(self) -> float:
        return float(self.position_m[-1])

    def at_vertices(self) -> TrackPoints:
        return TrackPoints(self.vertices, self.position_m, self._legs[0], np.arange(len(self.piece)), self.piece)

    def at(self, position_m: Reals, vertex: Integers | None = None) -> TrackPoints:
        if vertex is None:
            vertex = np.searchsorted(self.position_m, position_m, "right") - 1
        places, heading_deg = self.vertices[vertex].moved(self._legs[0][vertex], position_m - self.position_m[vertex])
        return TrackPoints(places, position_m, heading_deg, vertex, self.piece[vertex])

    def every(self, step_m: float, changes: Integers) -> TrackPoints:
        """A point at each step and at both ends of each piece.

        Conditions change at the vertices `changes`. A stretch between two of them that no step lands on gets a point.
        """
        firsts = np.flatnonzero(np.diff(self.piece, prepend=-1))
        ends = np.union1d(firsts, np.append(firsts[1:], len(self.piece)) - 1)
        steps_m = step_m * np.arange(int(self.length_m / step_m) + 1)
        ends_m = self.position_m[ends]
        after = np.searchsorted(ends_m, steps_m - _ROUNDING_M).clip(max=len(ends) - 1)
        steps_m = steps_m[np.abs(ends_m[after] - steps_m) > _ROUNDING_M]
        stepped = np.searchsorted(self.position_m, steps_m, "right") - 1
        met = np.searchsorted(changes, np.append(stepped, ends), "right") - 1
        added = np.append(ends, changes[np.setdiff1d(np.arange(len(changes)), met)])
        position_m, vertex = np.append(steps_m, self.position_m[added]), np.append(stepped, added)
        order = np.lexsort((position_m, vertex))
        return self.at(position_m[order], vertex[order])


def stretches(flags: Flags) -> list[list[int]]:
    """The first index of each run of true flags, and the one after its last."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2).tolist()


def track_of(pieces: list[Places]) -> Track:
    """One track, of these pieces in order."""
    return Track(joined(pieces), np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces]))


def lengths_m(lines: list[Places]) -> Reals:
    """The length of each line."""
    return np.diff(track_of(lines).position_m[np.cumsum([len(line) for line in lines]) - 1], prepend=0)
