"""The routes through a map's ways, which may repeat, run side by side and branch.

Each way is sampled along its length. Samples are linked along their way, across to a way that runs beside it, and from
a way's end to what it meets. The route through a connected part is the shortest path between its two farthest samples,
found by two sweeps of Dijkstra's algorithm. What that route does not pass is then searched in the same way.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ...arrays import Flags, Integers, Reals
from .geodesy import Places, joined
from .track import TOUCHING_M, Track, track_of

STEP_M = TOUCHING_M / 2
HOLE_M = 250.0
"""A hole this short between ways in line is a bridge or a crossing that the export left out."""
_SAME_NODE_M = 1.0
_PARALLEL = 0.9
"""The cosine of the widest angle between tracks that run together. A line that crosses over itself does not."""
_NEIGHBOURS = 10
_CROSSING_COST, _CROSSING_M = 3.0, 20.0
"""Changing tracks costs so many times the distance across, and this much more, so that a route keeps to one."""
_HOLE_COST_M = 150.0
"""Crossing a hole costs more than going over to a track beside it and back."""
_MAX_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Samples:
    """Points along each of some lines, both ends included."""

    lines: Track
    line: Integers
    position_m: Reals
    places: Places
    xyz_m: Reals
    tangent: Reals
    is_end: Flags


def sample(lines: list[Places], step_m: float = STEP_M) -> Samples:
    """Take points along each line, about a step apart. Each line must have some length."""
    track = track_of(lines)
    sizes = np.array([len(line) for line in lines])
    last = np.cumsum(sizes) - 1
    first = last - sizes + 1
    from_m, to_m = track.position_m[first], track.position_m[last]
    steps = np.maximum(np.ceil((to_m - from_m) / step_m), 1).astype(int)
    line = np.repeat(np.arange(len(lines)), steps + 1)
    share = (np.arange(len(line)) - np.searchsorted(line, line)) / steps[line]
    position_m = from_m[line] * (1 - share) + to_m[line] * share
    vertex = (np.searchsorted(track.position_m, position_m, "right") - 1).clip(first[line], last[line])
    places = track.at(position_m, vertex).places
    xyz_m = np.ascontiguousarray(places.cartesian_m.T)
    index = np.arange(len(line))
    tangent = unit_vectors(xyz_m[index + (share < 1)] - xyz_m[index - (share > 0)])
    return Samples(track, line, position_m, places, xyz_m, tangent, (share == 0) | (share == 1))


def unit_vectors(vectors: Reals) -> Reals:
    """Each row, scaled to a length of 1."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-9)


def dots(these: Reals, those: Reals) -> Reals:
    """The dot product of each pair of rows."""
    return np.einsum("ij,ij->i", these, those)


def near_pairs(xyz_m: Reals, within_m: float) -> tuple[Integers, Integers, Reals]:
    """Each point with its few nearest others, and how far apart they are."""
    gaps_m, others = cKDTree(xyz_m).query(xyz_m, _NEIGHBOURS, distance_upper_bound=within_m)
    here, rank = np.nonzero(np.isfinite(gaps_m) & (others != np.arange(len(xyz_m))[:, None]))
    return here, others[here, rank], gaps_m[here, rank]


def _holes(samples: Samples, loose: Integers) -> tuple[Integers, Integers, Reals]:
    """Loose ends that point at each other across a hole, and its length."""
    here, there, gaps_m = near_pairs(samples.xyz_m[loose], HOLE_M)
    is_first = np.diff(samples.line, prepend=-1)[loose] > 0
    outward = samples.tangent[loose] * np.where(is_first, -1, 1)[:, None]
    across = unit_vectors(samples.xyz_m[loose[there]] - samples.xyz_m[loose[here]])
    hole = (gaps_m > TOUCHING_M) & (np.minimum(dots(outward[here], across), -dots(outward[there], across)) > _PARALLEL)
    return loose[here[hole]], loose[there[hole]], gaps_m[hole]


def _graphs(samples: Samples) -> tuple[csr_matrix, csr_matrix]:
    """The links between samples: by their length, and by what a route pays to take them."""
    count, ends = len(samples.line), np.flatnonzero(samples.is_end)
    a, b, node_m = near_pairs(samples.xyz_m[ends], _SAME_NODE_M)
    a, b = ends[a], ends[b]
    loose = samples.is_end.copy()
    loose[a] = False
    here, there, across_m = near_pairs(samples.xyz_m, TOUCHING_M)
    together = np.abs(dots(samples.tangent[here], samples.tangent[there])) > _PARALLEL
    at_node = samples.is_end[here] & samples.is_end[there] & (across_m < _SAME_NODE_M)
    across = (together | loose[here] | loose[there]) & ~at_node
    before, after, holes_m = _holes(samples, np.flatnonzero(loose))
    here, there = np.concatenate([a, here[across], before]), np.concatenate([b, there[across], after])
    lengths_m = np.concatenate([node_m, across_m[across], holes_m])
    costs_m = np.concatenate([node_m, _CROSSING_COST * across_m[across] + _CROSSING_M, holes_m + _HOLE_COST_M])
    other = samples.line[here] != samples.line[there]
    along = np.flatnonzero(np.diff(samples.line) == 0)
    links = (np.append(along, here[other]), np.append(along + 1, there[other]))
    along_m = np.diff(samples.position_m)[along]
    # A sparse matrix takes a weight of zero for no link.
    by_length, by_cost = (
        csr_matrix((np.append(along_m, each[other]) + 1e-6, links), (count, count)) for each in (lengths_m, costs_m)
    )
    return by_length, by_cost


def _greatest(values: Reals, part: Integers) -> Integers:
    """The index of each part's greatest value; the first, of equals."""
    order = np.lexsort((-values, part))
    return order[np.flatnonzero(np.diff(part[order], prepend=-1))]


def _longest_paths(samples: Samples, left: Integers, graphs: tuple[csr_matrix, csr_matrix]) -> list[Integers]:
    """One path through each connected part of the samples that are `left`, cut where it crosses a hole."""
    by_length, by_cost = (graph[left][:, left] for graph in graphs)
    part = connected_components(by_length, directed=False)[1]
    xyz_m, tangent = samples.xyz_m[left], samples.tangent[left]
    tips, abreast = np.unique(part, return_index=True)[1], []
    for _ in range(2):
        tips = _greatest(dijkstra(by_length, False, tips, min_only=True), part)
        # Tracks that end side by side are equally good ends, and the route need not cross over to one of them.
        offset_m = xyz_m - xyz_m[tips[part]]
        level = np.abs(dots(offset_m, tangent[tips[part]])) < _SAME_NODE_M
        abreast.append(level & (np.linalg.norm(offset_m, axis=1) < TOUCHING_M))
    cost_m, before, _ = dijkstra(by_cost, False, np.flatnonzero(abreast[0]), True, min_only=True)
    paths, previous = [], before.tolist()
    for end in _greatest(np.where(abreast[1], -cost_m, -np.inf), part).tolist():
        path = [end]
        while previous[path[-1]] >= 0:
            path.append(previous[path[-1]])
        steps_m = np.linalg.norm(np.diff(xyz_m[path], axis=0), axis=1)
        paths += np.split(left[path], np.flatnonzero(steps_m > TOUCHING_M) + 1)
    return paths


def _to_junctions(samples: Samples, path: Integers, stops: Flags) -> Integers:
    """A branch is first seen where it is clear of the line. This takes each end on along its way to one of `stops`."""
    for _ in range(2):
        path = path[::-1]
        if samples.line[path[-1]] == samples.line[path[-2]] and not samples.is_end[path[-1]]:
            ahead = (path[-1] + (path[-1] - path[-2]) * np.arange(1, 6)).clip(0, len(samples.line) - 1)
            for last in np.flatnonzero(stops[ahead])[:1]:
                path = np.append(path, ahead[: last + 1])
    return path


def _drawn(samples: Samples, path: Integers) -> Places:
    """A path through its ways' own vertices."""
    parts, vertices_m = [], samples.lines.position_m
    for run in np.split(path, np.flatnonzero(np.diff(samples.line[path])) + 1):
        from_m, to_m = samples.position_m[run[[0, -1]]]
        first = np.searchsorted(vertices_m, min(from_m, to_m) + 1e-6)
        inner = samples.lines.vertices[first : np.searchsorted(vertices_m, max(from_m, to_m) - 1e-6)]
        parts += [samples.places[run[:1]], inner if to_m > from_m else inner[::-1], samples.places[run[-1:]]]
    return joined(parts)


def routes(samples: Samples) -> tuple[list[Places], list[Places]]:
    """The longest route through each connected part of the ways, and the branches off those."""
    graphs, left = _graphs(samples), np.arange(len(samples.line))
    found: list[list[Places]] = []
    stops = samples.is_end.copy()
    while len(left) and len(found) < _MAX_ROUNDS:
        paths = _longest_paths(samples, left, graphs)
        passed = cKDTree(samples.xyz_m[np.concatenate(paths)])
        left = left[np.isinf(passed.query(samples.xyz_m[left], distance_upper_bound=TOUCHING_M)[0])]
        real = [path for path in paths if np.any(np.diff(samples.line[path]) == 0)]
        found.append([_drawn(samples, _to_junctions(samples, path, stops) if found else path) for path in real])
        stops[np.concatenate(paths)] = True
    return found[0], [branch for later in found[1:] for branch in later]
