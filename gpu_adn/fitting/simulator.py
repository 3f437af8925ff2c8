"""The simulations of one fit, on several threads and with a progress bar."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from gpu_adn.core.stream import Stream
from gpu_adn.running.pool import on_threads


@dataclass
class Simulator:
    """Runs simulations.

    Each takes the next realisation of the seed, so that no result depends on the threads.
    """

    seed: int
    threads: int
    advance: Callable[[float], None]
    done: float = 0
    realisations: Iterator[int] = field(default_factory=itertools.count)

    def __call__(
        self, run: Callable[..., Any], items: Iterable, work: float, each: int = 1
    ) -> list:
        """The result of run(item, *streams) for every item, which gets `each` streams."""
        calls = [
            (item, *(Stream(self.seed, next(self.realisations)) for _ in range(each)))
            for item in items
        ]
        results = []
        for result in on_threads(lambda call: run(*call), calls, self.threads):
            results.append(result)
            self.done += work * each
            self.advance(self.done)
        return results
