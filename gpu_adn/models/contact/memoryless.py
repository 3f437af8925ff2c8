"""The memoryless model."""

from dataclasses import dataclass
from typing import ClassVar

from gpu_adn.models.algorithm import Dice, Network, Pair, Stranger
from gpu_adn.models.driven import ActivityDriven
from gpu_adn.models.model import registered
from gpu_adn.models.parts import ContactRule


class Memoryless(ContactRule):
    reads_network: ClassVar = False

    def contact(self, network: Network, i: int, dice: Dice, stranger: Stranger) -> Pair | None:
        j = stranger({i})
        return None if j is None else (i, j)


@registered
@dataclass(frozen=True, kw_only=True, eq=False)
class MemorylessModel(ActivityDriven):
    """Perra et al. (2012): an active node contacts any other node, uniformly.

    It takes all that [MemoryModel][gpu_adn.MemoryModel] does but `memory`, `memory_exponent` and
    `delta`. A link's weight is its number of contacts.
    """

    name: ClassVar[str] = "memoryless"
    rule: ClassVar = Memoryless
