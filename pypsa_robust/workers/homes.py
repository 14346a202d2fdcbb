"""Which worker each year belongs to."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from pypsa_robust.solvers.barrier.hosts import Shares


class Homes:
    """Gives each worker its share of the years, by its number of threads.

    Attributes
    ----------
    of : dict
        The worker's address, for each year that has one.
    """

    def __init__(self) -> None:
        self.of: dict[str, str] = {}
        self._threads: dict[str, int] = {}

    def follow(self, threads: Mapping[str, int]) -> list[str]:
        """Take the workers that there are now. Return the years that should move."""
        if threads == self._threads:
            return []
        self._threads = dict(threads)
        return self.surplus(self.of)

    def surplus(self, labels: Collection[str]) -> list[str]:
        """Return those of some years whose worker is gone, or has more than its share of them."""
        return self._surplus(labels, self._threads)

    def is_uneven(self, labels: Collection[str], threads: Mapping[str, int]) -> bool:
        """Return whether some of these years would move, if there were these workers."""
        return bool(self._surplus(labels, threads))

    def _surplus(self, labels: Collection[str], threads: Mapping[str, int]) -> list[str]:
        share, held, found = len(labels) / sum(threads.values()), Counter[str](), []
        for label in (label for label in labels if label in self.of):
            held[worker := self.of[label]] += 1
            if held[worker] > math.ceil(share * threads.get(worker, 0) - 1e-9):
                found.append(label)
        return found

    def place(self, label: str, peers: Iterable[str]) -> str:
        """Return a year's worker. A new one is the least busy with the years solved beside it."""
        if label not in self.of:
            now, all_ = Counter(self.of.get(k) for k in peers), Counter(self.of.values())
            threads = self._threads
            self.of[label] = min(threads, key=lambda w: (now[w] / threads[w], all_[w] / threads[w]))
        return self.of[label]

    def hosts(self, labels: Collection[str]) -> dict[str, str]:
        """Return a less busy worker for each of some years that would wait at home."""
        guests, threads, found = self.surplus(labels), self._threads, {}
        busy = Counter(self.of[label] for label in labels if label not in guests)
        for label in guests:
            found[label] = host = min(threads, key=lambda worker: busy[worker] / threads[worker])
            busy[host] += 1
        return found

    def shares(self, labels: Sequence[str]) -> Shares:
        """See `Workers.shares`."""
        groups = self.grouped(labels).items()
        return [([*map(labels.index, own)], self._threads[worker]) for worker, own in groups]

    def grouped(self, labels: Iterable[str]) -> dict[str, list[str]]:
        """Return some years by their worker."""
        found: dict[str, list[str]] = {}
        for label in labels:
            found.setdefault(self.of[label], []).append(label)
        return found
