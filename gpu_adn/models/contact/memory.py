"""The memory model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from gpu_adn.core.checks import Number
from gpu_adn.core.fixed import UNIT, BuildAlias, scaled
from gpu_adn.core.stream import below
from gpu_adn.models.driven import ActivityDriven
from gpu_adn.models.model import Listed, parameter, registered
from gpu_adn.models.network import Network
from gpu_adn.models.parts import ContactRule, Dice, Members, Pair, Scene, Start, Stranger
from gpu_adn.models.weights import Weights, WithWeights

STRENGTH = Number(0, 1e6, finest=1e-4)


class Memory(ContactRule):
    def contact(self, network: Network, i: int, dice: Dice, stranger: Stranger) -> Pair | None:
        if self.returns(i, len(network.links[i]), dice.explore):
            return i, self.weights.choose(network.links[i], dice.neighbour)
        return self.explore(network, i, dice, stranger)

    def returns(self, i: int, degree: int, bits: int) -> bool:
        """With probability k / (k + c)."""
        k, c = degree * UNIT, int(self.strengths[i % len(self.strengths)])
        return below(bits, k + c, 32) < k

    def explore(self, network: Network, i: int, dice: Dice, stranger: Stranger) -> Pair | None:
        j = stranger({i, *network.links[i]})
        return None if j is None else (i, j)

    @cached_property
    def weights(self) -> Weights:
        return Weights(self.model.delta)

    @cached_property
    def strengths(self) -> np.ndarray:
        """One, or one for each node."""
        return scaled(self.model.memory, UNIT)

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        shared = len(self.strengths) == 1
        own: Members = {"strength": self.strengths[0]} if shared else {"strengths": self.strengths}
        return self.weights.members() | own

    def degrees(self, contacts: np.ndarray, of_nodes: bool) -> np.ndarray:
        """From dk/dn = c / (k + c), with links that others make counted as a node's own."""
        c = (np.asarray if of_nodes else np.mean)(self.model.memory) + 0.01
        return np.sqrt(c * (2 * contacts + c)) - c

    @classmethod
    def trial(cls, scene: Scene, nodes: int) -> dict[str, Any]:
        values: dict[Scene, dict[str, Any]] = {
            "unusual": {"delta": 0.3, "memory": np.resize([0.5, 4], nodes)},
            "long": {"delta": 0},
            "hub": {"memory": 1e6},
        }
        return values.get(scene, {"delta": 1})


@dataclass(frozen=True, kw_only=True, eq=False)
class WithMemory(WithWeights, ActivityDriven):
    memory: float | Sequence[float] | np.ndarray = parameter(
        1.0,
        "c",
        "A node of degree k seeks a new link with probability c / (k + c).",
        STRENGTH,
        listed=Listed("node_memory", "One for each node, in place of c.", STRENGTH.each),
    )


@registered
@dataclass(frozen=True, kw_only=True, eq=False)
class MemoryModel(WithMemory):
    """Karsai et al. (2014): nodes return to their neighbours, and every new link is focal.

    It takes all that [CommunityModel][gpu_adn.CommunityModel] does but `p_triangle` and
    `focal_from`. `delta` and `p_delete` default to 0.
    """

    name: ClassVar[str] = "memory"
    rule: ClassVar = Memory

    delta: float = 0.0
    p_delete: float = 0.0
