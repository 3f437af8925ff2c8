"""What tasks cost on a core and on a GPU. The figures are rough, and no result depends on them."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpu_adn.backends.cuda.cards import Card
from gpu_adn.backends.cuda.variants import Variant
from gpu_adn.backends.set_tables import MOST_IN_SET
from gpu_adn.backends.sizing import expected_size
from gpu_adn.backends.task import keeps_network
from gpu_adn.core import declared
from gpu_adn.description.point import Point
from gpu_adn.models.model import Model


class Costs(NamedTuple):
    """The nanoseconds that one event costs at 10,000 nodes, in a source and in its followers."""

    network: float  # a source with the paper's network, and its samples
    dense_network: float  # a source whose rule ignores the network, and so links ever more pairs
    no_network: float  # a source that keeps no network
    one_outbreak: float  # a lone outbreak
    each_set: float  # a set of several outbreaks
    each_stream: float  # each random stream within a set


# The costs on a CPU's core and on a GPU's block. The block's come from a simulated card.
ON_CORE, ON_BLOCK = Costs(48, 270, 10, 12, 110, 5), Costs(100, 2800, 12, 40, 190, 10)
SHARING_GAIN = 1.4  # the speed of a full multiprocessor over that of one block
SHARED_NODES = declared.constant("SHARED_NODES")  # the fewest nodes that threads share
SERIAL_SHARE = 0.12  # the share of such a network's work that stays on one thread
# A job stays on the CPU if its estimate there is under this. The estimate may be twice too high.
BRIEF_SECONDS = 4


class Load(NamedTuple):
    """What decides the cost of a task."""

    point: Point  # one of the points that share the task's source
    points: int = 1
    outbreaks: int = 1  # of each point
    reports_network: bool = True

    @property
    def keeps_network(self) -> bool:
        return keeps_network(self.point, [self.point.process], self.reports_network)

    @property
    def outbreak_count(self) -> int:
        return self.points * self.outbreaks * bool(self.point.process)

    def core_seconds(self) -> float:
        """The task's time on a core, where a large network is slowed by missing the caches."""
        return self._seconds(ON_CORE) * max(1, self.point.model.nodes / 50_000) ** 0.3

    def block_seconds(self) -> float:
        """The task's time on a GPU's block, where a small network commits few events a round."""
        return self._seconds(ON_BLOCK) * max(1, 10_000 / self.point.model.nodes) ** 0.4

    def _seconds(self, costs: Costs) -> float:
        point, source = self.point, costs.no_network
        if self.keeps_network:
            rule = point.model.parts().contact
            source = costs.network if rule and rule.reads_network else costs.dense_network
        count = self.outbreak_count
        sets = math.ceil(count / MOST_IN_SET)
        followers = sets * costs.each_set + max(sets, self.outbreaks) * costs.each_stream
        followers = min(followers, count * costs.one_outbreak) * (1 - point.start / point.steps)
        return expected_size(point).events * (source + followers) / 1e9


@dataclass(frozen=True)
class Workload:
    """The tasks that a run has to do, counted by their loads."""

    tasks: Counter[Load]
    busy_host: bool  # whether measures or kept results give spare cores more to do beside a GPU

    @property
    def count(self) -> int:
        return self.tasks.total()

    @property
    def kernels(self) -> dict[Variant, Model]:
        """The kernels that a GPU would start these tasks with, and a model that uses each."""
        return {
            Variant.of(t.point.model, t.outbreak_count, t.point.process): t.point.model
            for t in self.tasks
        }

    def gain_of_spare(self, threads: int) -> float:
        """How much faster the threads that have no task of their own make the job."""
        can_share = (t.keeps_network and t.point.model.nodes >= SHARED_NODES for t in self.tasks)
        if not self.count or not all(can_share):
            return 1
        return 1 / (SERIAL_SHARE + (1 - SERIAL_SHARE) / max(1, threads // self.count))

    def seconds(self, each: Callable[[Load], float] = Load.core_seconds) -> tuple[float, float]:
        """The time of all tasks one after another, and that of the longest."""
        times = {load: each(load) for load in self.tasks}
        total = sum(times[load] * count for load, count in self.tasks.items())
        return total, max(times.values(), default=0)


def gpu_portion(
    load: Workload, cards: Sequence[Card], threads: int, beside: int, opening: float
) -> float:
    """The share of a job that the cards would do, with `beside` cores working beside them.

    It is 0 if `threads` cores would be done sooner alone, given that the cards take `opening`
    seconds to start.
    """
    on_core, longest_on_core = load.seconds(Load.core_seconds)
    on_block, longest_on_block = load.seconds(Load.block_seconds)
    if not on_core:
        return 0
    alone = max(longest_on_core, on_core / load.count * math.ceil(load.count / threads))
    alone /= load.gain_of_spare(threads)
    speed = SHARING_GAIN * sum(card.multiprocessors for card in cards) / on_block
    together = speed + beside / on_core
    sooner = max(BRIEF_SECONDS, opening + max(longest_on_block, 1 / together)) < alone
    return speed / together if sooner else 0
