"""A large set of samples of which no two are related. The largest is NP-hard to find, so the choice is greedy."""

import heapq
from collections import defaultdict

import numpy as np

Relatives = dict[int, set[int]]


def relatives_to_remove(pairs: np.ndarray, rank: np.ndarray) -> np.ndarray:
    """Samples whose removal breaks every pair. Where it makes no difference, the one of lower `rank` stays.

    Neither greedy rule is always the better, so each family gets the one that keeps more of it.
    """
    relatives: Relatives = defaultdict(set)
    for a, b in rank[pairs[pairs[:, 0] != pairs[:, 1]]].tolist():
        relatives[a].add(b)
        relatives[b].add(a)
    removed: list[int] = []
    for family in _families(relatives):
        kept = _keep_least_related(family)
        if len(family) > 4:
            kept = max(kept, _drop_most_related(family), key=len)
        removed += family.keys() - kept
    return np.flatnonzero(np.isin(rank, removed))


def _families(relatives: Relatives) -> list[Relatives]:
    """The connected components."""
    families = []
    while relatives:
        person, others = relatives.popitem()
        family, waiting = {person: others}, list(others)
        while waiting:
            if (person := waiting.pop()) in relatives:
                family[person] = relatives.pop(person)
                waiting += family[person]
        families.append(family)
    return families


def _keep_least_related(family: Relatives) -> set[int]:
    """Keep whoever has the fewest relatives left, drop those, and repeat. This is exact for a family without loops."""
    degree = {person: len(others) for person, others in family.items()}
    queue, kept = sorted((count, person) for person, count in degree.items()), set()
    while queue:
        count, person = heapq.heappop(queue)
        if degree.get(person) != count:
            continue
        kept.add(person)
        leaving = [one for one in (person, *family[person]) if degree.pop(one, None) is not None]
        touched = [other for one in leaving for other in family[one] if other in degree]
        for other in touched:
            degree[other] -= 1
        for other in set(touched):
            heapq.heappush(queue, (degree[other], other))
    return kept


def _drop_most_related(family: Relatives) -> set[int]:
    """Drop whoever has the most relatives left until no pair is, then take back those who have none among the kept."""
    degree = {person: len(others) for person, others in family.items()}
    queue = sorted((-count, -person) for person, count in degree.items())
    while queue[0][0]:
        count, person = (-value for value in heapq.heappop(queue))
        if degree[person] != count:
            heapq.heappush(queue, (-degree[person], -person))
            continue
        del degree[person]
        for other in family[person] & degree.keys():
            degree[other] -= 1
    kept = set(degree)
    for person in sorted(family.keys() - kept):
        if kept.isdisjoint(family[person]):
            kept.add(person)
    return kept
