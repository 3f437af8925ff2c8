"""The memory model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from gpu_adn.core import powers
from gpu_adn.core.checks import Number
from gpu_adn.core.fixed import UNIT, BuildAlias, scaled
from gpu_adn.core.powers import LOG_BITS
from gpu_adn.models.algorithm import Dice, Network, Pair, Stranger, reinforcement
from gpu_adn.models.driven import ActivityDriven
from gpu_adn.models.model import Listed, for_each_node, parameter, registered
from gpu_adn.models.parts import ContactRule, Members, Start
from gpu_adn.models.weights import Weights, WithWeights

STRENGTH = Number(0, 1e6, finest=1e-4)
EXPONENT = Number(0, 100, finest=0.01)


class Memory(ContactRule):
    """The contact rule that returns to a neighbour by weight, or else explores."""

    model: "WithMemory"

    def contact(self, network: Network, i: int, dice: Dice, stranger: Stranger) -> Pair | None:
        memory, root = (int(of[i % len(of)]) for of in (self.strengths, self.roots))
        known = reinforcement(network, i, dice, memory, root, self.weights.delta)
        return known or self.explore(network, i, dice, stranger)

    def explore(self, network: Network, i: int, dice: Dice, stranger: Stranger) -> Pair | None:
        j = stranger({i, *network.links[i]})
        return None if j is None else (i, j)

    @cached_property
    def weights(self) -> Weights:
        return Weights(self.model.delta)

    @cached_property
    def strengths(self) -> np.ndarray:
        """The memory strength in fixed point: one value, or one for each node."""
        return scaled(self.model.memory, UNIT)

    @cached_property
    def roots(self) -> np.ndarray:
        """1 / beta in fixed point, with 0 for a beta of 0: one value, or one for each node."""
        beta = np.atleast_1d(self.model.memory_exponent)
        return scaled((beta > 0) / np.where(beta, beta, 1), 2**LOG_BITS).astype(np.uint32)

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        shared = len(self.strengths) == 1
        own: Members = {"strength": self.strengths[0]} if shared else {"strengths": self.strengths}
        if np.any(self.roots != 2**LOG_BITS):
            own |= {"roots": self.roots, "root_stride": len(self.roots) > 1, **powers.tables()}
        return self.weights.members() | own

    def degrees(self, contacts: np.ndarray, of_nodes: bool) -> np.ndarray:
        """Rough degrees from dk/dn = (c / (k + c))^beta, as if a node made all its links itself."""
        of = np.asarray if of_nodes else np.mean
        c, rise = of(self.model.memory) + 0.01, of(self.model.memory_exponent) + 1
        if np.all(rise == 2):  # beta is 1, and stores' axes depend on this formula's rounding
            return np.sqrt(c * (2 * contacts + c)) - c
        return c * (1 + rise * contacts / c) ** (1 / rise) - c


@dataclass(frozen=True, kw_only=True, eq=False)
class WithMemory(WithWeights, ActivityDriven):
    memory: float | Sequence[float] | np.ndarray = parameter(
        1.0,
        "c",
        "A node of degree k seeks a new link with probability c / (k + c).",
        STRENGTH,
        listed=Listed("node_memory", "One for each node, in place of c.", STRENGTH.each),
    )
    memory_exponent: float | Sequence[float] | np.ndarray = parameter(
        1.0,
        "β",
        "Power to which that probability is raised.",
        EXPONENT,
        listed=Listed("node_memory_exponent", "One for each node, in place of β.", EXPONENT.each),
        is_addition=True,
    )
    node_memory: Sequence[float] | np.ndarray | None = for_each_node()
    node_memory_exponent: Sequence[float] | np.ndarray | None = for_each_node()

    def silenced(self) -> dict[str, str]:
        cause = "with `memory_exponent` 0 a node always seeks a new link"
        return super().silenced() | ({} if np.any(self.memory_exponent) else {"memory": cause})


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
