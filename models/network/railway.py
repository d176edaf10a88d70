"""One railway line, in order from end to end, out of a map's ways."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Flags, Reals
from .geodesy import Places, joined
from .track import TOUCHING_M, Track, lengths_m, track_of
from .ways import HOLE_M, Samples, dots, near_pairs, routes, sample, unit_vectors

BESIDE_M = 250.0
"""Track that stays this near a longer one is a loop, a yard or the other bore of a tunnel."""
SPUR_M = 2000.0
"""A shorter branch, if it is also under a quarter of the line, is a spur."""
_MOSTLY = 0.9


@dataclass(frozen=True, eq=False)
class Railway:
    track: Track
    breaks_m: Reals
    """Before each piece, the length of line that the map lacks. Zero for a piece that does not continue the last."""
    beside_m: float = 0.0
    """The length of repeated and parallel track, and of spurs, that is left out."""
    holes: int = 0
    borrowed: tuple[int, ...] = ()
    """The spare ways that fill holes."""
    direction_assumed: bool = False


def assemble(ways: list[Places], spare: list[Places]) -> Railway:
    """Join a map's ways into one railway.

    `spare` ways are taken only to fill holes between the others. Each way must have some length.
    """
    if len(ways) == 1:
        return Railway(track_of(ways), np.zeros(1))
    distinct = {min(each.lat.tobytes() + each.lon.tobytes() for each in (way, way[::-1])): way for way in ways[::-1]}
    samples = sample(list(distinct.values())[::-1])
    mains, branches = routes(samples)
    pieces = mains + branches or ways[:1]
    long_m = lengths_m(pieces)
    is_branch = np.arange(len(pieces)) >= len(mains)
    spur_m = min(SPUR_M, long_m[~is_branch].sum() / 4)
    kept = np.flatnonzero(~_beside_longer(pieces, long_m) & ~(is_branch & (long_m < spur_m)))
    chains = _without_stubs(_chains([pieces[index] for index in kept], is_branch[kept]), spur_m)

    parts: list[list[Places]] = []
    filler, breaks_m, holes, assumed = _Filler(spare), [], 0, False
    for chain, (forward, unsure) in zip(chains, _directions(chains, samples), strict=True):
        chain = chain if forward else [piece[::-1] for piece in chain[::-1]]
        assumed |= unsure and not parts
        parts.append([chain[0]])
        breaks_m.append(0.0)
        for last, piece in pairwise(chain):
            gap_m = float(piece[:1].distances_m(last[-1:])[0])
            filling = filler.between(last[-1:], piece[:1], gap_m) if gap_m > TOUCHING_M else []
            if filling or gap_m <= HOLE_M:
                parts[-1] += [*filling, piece]
                holes += gap_m > TOUCHING_M and not filling
            else:
                parts.append([piece])
                breaks_m.append(gap_m)
    beside_m = max(float(lengths_m(ways).sum() - lengths_m([piece for chain in chains for piece in chain]).sum()), 0.0)
    track = track_of([joined(part) for part in parts])
    return Railway(track, np.array(breaks_m), beside_m, holes, tuple(filler.used), assumed)


def retraced_m(line: Places) -> float:
    """The length over which a line runs back beside itself, as a log of a return trip does."""
    samples = sample([line], TOUCHING_M)
    here, there, _ = near_pairs(samples.xyz_m, TOUCHING_M)
    back = (here > there) & (dots(samples.tangent[here], samples.tangent[there]) < -_MOSTLY)
    return len(np.unique(here[back])) * float(samples.position_m[1])


def _beside_longer(pieces: list[Places], long_m: Reals) -> Flags:
    """Which pieces run beside a longer one, and not beyond its end."""
    if len(pieces) == 1:
        return np.zeros(1, bool)
    samples = sample(pieces, BESIDE_M / 2)
    here, there, gaps_m = near_pairs(samples.xyz_m, BESIDE_M)
    rank = np.argsort(np.argsort(-long_m, kind="stable"))[samples.line]
    along_m = np.abs(dots(samples.xyz_m[here] - samples.xyz_m[there], samples.tangent[there]))
    abreast = (along_m <= BESIDE_M / 4 + 1) & (~samples.is_end[there] | (along_m < gaps_m / 2))
    beside = np.zeros(len(rank))
    beside[here[(rank[there] < rank[here]) & abreast]] = 1
    return np.bincount(samples.line, beside) >= _MOSTLY * np.bincount(samples.line)


def _chains(pieces: list[Places], is_branch: Flags) -> list[list[Places]]:
    """Pieces in order along each line, the longest line first.

    Ends that face each other are paired, the nearest first, so long as that closes no ring. A branch continues a line
    only where it touches its end.
    """
    samples = sample(pieces, 2 * TOUCHING_M)
    xyz_m = samples.xyz_m[samples.is_end]
    outward = samples.tangent[samples.is_end] * np.tile([-1, 1], len(pieces))[:, None]
    mate: dict[int, int] = {}
    far_end = [end ^ 1 for end in range(len(xyz_m))]
    paired = -1
    while paired < len(mate):
        paired, free = len(mate), np.setdiff1d(np.arange(len(xyz_m)), list(mate))
        here, there, gaps_m = near_pairs(xyz_m[free], np.inf)
        here, there = free[here], free[there]
        across = unit_vectors(xyz_m[there] - xyz_m[here])
        facing = (dots(outward[here], across) > 0) & (dots(outward[there], across) < 0)
        fits = (gaps_m <= TOUCHING_M) | (facing & ~is_branch[here // 2] & ~is_branch[there // 2])
        for a, b in np.column_stack([here, there])[fits][np.argsort(gaps_m[fits], kind="stable")].tolist():
            if a not in mate and b not in mate and far_end[a] != b:
                mate[a], mate[b] = b, a
                first, last = far_end[a], far_end[b]
                far_end[first], far_end[last] = last, first
    chains = []
    for start in (end for end in range(len(xyz_m)) if end not in mate and end < far_end[end]):
        entries = [start]
        while entries[-1] ^ 1 in mate:
            entries.append(mate[entries[-1] ^ 1])
        chains.append([pieces[end // 2][::-1] if end % 2 else pieces[end // 2] for end in entries])
    return sorted(chains, key=lambda chain: -lengths_m(chain).sum())


def _without_stubs(chains: list[list[Places]], spur_m: float) -> list[list[Places]]:
    """A short chain that ends near the longest is a spur whose switch the map lacks."""
    if len(chains) == 1:
        return chains
    line = cKDTree(sample(chains[0], TOUCHING_M).xyz_m)

    def is_stub(chain: list[Places]) -> bool:
        ends = joined([chain[0][:1], chain[-1][-1:]])
        return bool(lengths_m(chain).sum() < spur_m and line.query(ends.cartesian_m.T)[0].min() < BESIDE_M)

    return [chains[0], *(chain for chain in chains[1:] if not is_stub(chain))]


def _directions(chains: list[list[Places]], ways: Samples) -> list[tuple[bool, bool]]:
    """Whether each chain runs the right way, and whether the ways left that in doubt.

    It runs as its ways are drawn. If they disagree, it runs east, or north if that is more its direction, so that the
    order of the ways in the file does not matter.
    """
    samples = sample([piece for chain in chains for piece in chain], TOUCHING_M)
    owner = np.repeat(np.arange(len(chains)), [len(chain) for chain in chains])[samples.line]
    gaps_m, nearest = cKDTree(samples.xyz_m).query(ways.xyz_m, distance_upper_bound=TOUCHING_M)
    near = np.isfinite(gaps_m)
    votes = dots(ways.tangent[near], samples.tangent[nearest[near]])
    ayes, noes = (np.bincount(owner[nearest[near]], np.maximum(side * votes, 0), len(chains)) for side in (1, -1))
    found = []
    for chain, aye, no in zip(chains, ayes.tolist(), noes.tolist(), strict=True):
        bearing_deg = float(chain[0][:1].geodesics(chain[-1][-1:])[0][0])
        agreed = max(aye, no) >= _MOSTLY * (aye + no)
        found.append((aye >= no if agreed else -45 < bearing_deg <= 135, not agreed))
    return found


class _Filler:
    """Finds the spare ways that lead across a hole."""

    def __init__(self, spare: list[Places]) -> None:
        self.spare, self.used = spare, list[int]()
        if not spare:
            return
        import networkx

        # Node 2n is the start of way n, and 2n + 1 its end.
        self.ends = cKDTree(joined([way[[0, -1]] for way in spare]).cartesian_m.T)
        self.graph = networkx.Graph()
        here, there, gaps_m = near_pairs(self.ends.data, TOUCHING_M)
        self.graph.add_weighted_edges_from(zip(here.tolist(), there.tolist(), (2 * gaps_m).tolist(), strict=True))
        self.graph.add_weighted_edges_from((2 * way, 2 * way + 1, m) for way, m in enumerate(lengths_m(spare).tolist()))

    def between(self, start: Places, end: Places, gap_m: float) -> list[Places]:
        """The ways across a hole, or nothing, if the way round is so long that it must be another line."""
        if not self.spare:
            return []
        import networkx

        for name, place in (("start", start), ("end", end)):
            self.graph.remove_nodes_from([name])
            self.graph.add_node(name)
            gaps_m, nodes = self.ends.query(place.cartesian_m[:, 0], 8, distance_upper_bound=TOUCHING_M)
            self.graph.add_weighted_edges_from(
                (name, node, 2 * m) for node, m in zip(nodes.tolist(), gaps_m.tolist(), strict=True) if m < np.inf
            )
        try:
            nodes = networkx.single_source_dijkstra(self.graph, "start", "end", 3 * gap_m + SPUR_M)[1][1:-1]
        except networkx.NetworkXNoPath:
            return []
        entries = [a for a, b in pairwise(nodes) if a ^ 1 == b]
        self.used += [entry // 2 for entry in entries]
        return [self.spare[entry // 2][::-1] if entry % 2 else self.spare[entry // 2] for entry in entries]
