"""Whether a job is done sooner with GPUs. The figures are rough, and no result depends on them."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from gpu_adn.backends.cuda.cards import Card
from gpu_adn.backends.sizing import expected_size
from gpu_adn.description.job import Point
from gpu_adn.models.model import Model

# Events a second at the paper's point, with its samples. A block's are from the simulated card.
CORE_SPEED, BLOCK_SPEED = 18e6, 6e6
SHARING_GAIN = 1.4  # of a full multiprocessor over one block
SHARED_NODES, SERIAL_SHARE = 131_072, 0.12  # of a network whose events threads can share
OPENING_SECONDS = 1.0  # for a context and the self-check


@dataclass(frozen=True)
class Workload:
    realisations: Counter[Point]
    busy_host: bool  # whether measures or kept events take about as long as the simulation

    @property
    def count(self) -> int:
        return self.realisations.total()

    @property
    def models(self) -> list[Model]:
        return [point.model for point in self.realisations]

    def gain_of_spare(self, threads: int) -> float:
        """How much faster the threads that have no realisation of their own make the job."""
        if not self.count or min(model.nodes for model in self.models) < SHARED_NODES:
            return 1
        return 1 / (SERIAL_SHARE + (1 - SERIAL_SHARE) / max(1, threads // self.count))

    def seconds(self, each: Callable[[Point], float]) -> tuple[float, float]:
        """Of all realisations in turn, and of the longest."""
        times = {point: each(point) for point in self.realisations}
        total = sum(times[point] * count for point, count in self.realisations.items())
        return total, max(times.values(), default=0)


def gpu_portion(load: Workload, cards: Sequence[Card], threads: int, beside: int) -> float:
    """How much of a job the cards would do, with some cores working beside them. It is 0 if
    `threads` cores would be done sooner alone.
    """
    on_core, longest_on_core = load.seconds(_core_seconds)
    on_block, longest_on_block = load.seconds(_block_seconds)
    if not on_core:
        return 0
    alone = max(longest_on_core, on_core / load.count * math.ceil(load.count / threads))
    alone /= load.gain_of_spare(threads)
    speed = SHARING_GAIN * sum(card.multiprocessors for card in cards) / on_block
    together = speed + beside / on_core
    sooner = OPENING_SECONDS + max(longest_on_block, 1 / together) < alone
    return speed / together if sooner else 0


def _core_seconds(point: Point) -> float:
    """A large network falls out of a core's caches."""
    return expected_size(point).events / CORE_SPEED * max(1, point.model.nodes / 50_000) ** 0.3


def _block_seconds(point: Point) -> float:
    """A small network commits few events in a round."""
    return expected_size(point).events / BLOCK_SPEED * max(1, 10_000 / point.model.nodes) ** 0.4
