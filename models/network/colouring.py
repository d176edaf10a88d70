"""Sharing channels among radios, some pairs of which must differ."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import networkx as nx

_MAX_CLIQUES = 20_000
_MAX_FOR_SLOW_STRATEGIES = 400
_MAX_SEARCH_WORK = 2_000_000


@dataclass(frozen=True)
class Colouring:
    colours: list[int]
    """From zero, the most used first."""
    clique: list[int]
    """Radios that all conflict with each other."""
    proven: bool
    """Whether it is certain that no fewer colours would do."""

    @property
    def count(self) -> int:
        return max(self.colours) + 1


def colour(count: int, conflicts: Sequence[tuple[int, int]]) -> Colouring:
    """Give each radio a channel, so that no conflicting pair shares one.

    The best of NetworkX's greedy colourings, then a bounded search for a better one unless a clique rules it out.
    """
    graph = nx.empty_graph(count)
    graph.add_edges_from(conflicts)
    clique = max(islice(nx.find_cliques(graph), _MAX_CLIQUES), key=len)
    strategies = ["largest_first", "smallest_last", *["DSATUR"] * (count <= _MAX_FOR_SLOW_STRATEGIES)]
    best = min((nx.greedy_color(graph, strategy) for strategy in strategies), key=lambda found: max(found.values()))
    while not (proven := max(best.values()) < len(clique)):
        better, proven = _search(graph, max(best.values()), clique)
        if better is None:
            break
        best = better
    colours = [best[node] for node in range(count)]
    order = sorted(set(colours), key=lambda each: (-colours.count(each), colours.index(each)))
    return Colouring([order.index(each) for each in colours], sorted(clique), proven)


def _search(graph: nx.Graph, limit: int, clique: list[int]) -> tuple[dict[int, int] | None, bool]:
    """A colouring in `limit` colours by backtracking, and whether the search ran to its end."""
    given = {node: index for index, node in enumerate(clique)}
    trail: list[tuple[int, list[int]]] = []
    for _ in range(_MAX_SEARCH_WORK // (len(graph) + 2 * graph.number_of_edges())):
        if len(given) == len(graph):
            return given, True
        allowed = set(range(min(limit, max(given.values()) + 2)))
        choices = {node: allowed - {given.get(other) for other in graph[node]} for node in graph if node not in given}
        node = min(choices, key=lambda each: (len(choices[each]), -len(graph[each])))
        trail.append((node, sorted(choices[node], reverse=True)))
        while trail and not trail[-1][1]:
            given.pop(trail.pop()[0], None)
        if not trail:
            return None, True
        given[trail[-1][0]] = trail[-1][1].pop()
    return None, False
