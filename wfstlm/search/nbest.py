"""The best distinct word sequences in a search's word graph."""

import heapq
from typing import NamedTuple

import numpy as np

from wfstlm.arrays import Floats, Ints
from wfstlm.automaton.table import ArcTable


class Path(NamedTuple):
    words: tuple[int, ...]
    cost: float
    lm_cost: float


def best_paths(links: tuple[Ints, Ints, Ints, Floats, Floats], count: int) -> list[Path]:
    """A*, guided by the exact cost from each node to the end, so paths come out in order."""
    sources, targets, words, costs, lm_costs = links
    end = int(targets.max(initial=0)) + 1
    targets, finals = np.where(targets < 0, end, targets), np.append(np.full(end, np.inf), 0)
    graph = ArcTable(sources, words, words, costs, targets, finals, 0)
    ahead = graph.suffix_costs(sum_paths=False)
    assert ahead is not None
    leaving: dict[int, list[tuple[int, int, float, float, float]]] = {}
    live = np.flatnonzero(ahead[targets] < np.inf)
    columns = (sources, targets, words, costs, lm_costs, ahead[targets])
    for source, *link in zip(*(column[live].tolist() for column in columns), strict=True):
        leaving.setdefault(source, []).append(tuple(link))

    found: list[Path] = []
    queue, seen = [(0.0, 0, Path((), 0.0, 0.0))], set()
    while queue and len(found) < count:
        _, node, path = heapq.heappop(queue)
        if (node, path.words) in seen:
            continue
        seen.add((node, path.words))
        if node == end:
            found.append(path)
        for target, word, cost, lm_cost, rest in leaving.get(node, ()):
            longer = Path(
                (*path.words, word) if word else path.words,
                path.cost + cost,
                path.lm_cost + lm_cost,
            )
            heapq.heappush(queue, (longer.cost + rest, target, longer))
    return found
