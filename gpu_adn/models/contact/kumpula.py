"""Kumpula's weighted social network model."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from gpu_adn.core.checks import PROBABILITY
from gpu_adn.core.fixed import ONE, BuildAlias
from gpu_adn.core.records import CREATED, DELETED, NONE, REINFORCED, UNLINKED
from gpu_adn.core.stream import WORD, Purpose
from gpu_adn.models.activation.everyone import Everyone, Move, PhaseDice, PhasedRule
from gpu_adn.models.algorithm import Network, by_weight, uniform_but
from gpu_adn.models.model import parameter, registered
from gpu_adn.models.parts import Members, ModelParts, Start
from gpu_adn.models.weights import Weights, WithWeights


class Kumpula(PhasedRule):
    """Kumpula's rule, in four phases: global and local attachment, and two kinds of deletion."""

    model: "KumpulaModel"
    words: ClassVar = (1, 4, 1, 1)

    def choose(self, phase: int, network: Network, i: int, dice: PhaseDice) -> Iterator[Move]:
        phases = self.attach_globally, self.attach_locally, self.delete_node, self.delete_links
        return phases[phase](network.links, i, dice)

    def attach_globally(self, links: list[dict], i: int, dice: PhaseDice) -> Iterator[Move]:
        if not links[i] or dice.words[0] < self.chances["p_random"]:
            j = uniform_but({i, *links[i]}, len(links), dice.more(Purpose.NEWCOMER))
            if j is not None:
                yield i, j, CREATED

    def attach_locally(self, links: list[dict], i: int, dice: PhaseDice) -> Iterator[Move]:
        if not links[i]:
            return
        j = by_weight(links[i], self.weights.delta, dice.words[0])
        yield i, j, REINFORCED
        if others := {k: contacts for k, contacts in links[j].items() if k != i}:
            k = by_weight(others, self.weights.delta, dice.words[1])
            yield j, k, REINFORCED
            if k in links[i]:
                yield i, k, REINFORCED
            elif dice.words[2] < self.chances["p_triangle"]:
                yield i, k, CREATED

    def delete_node(self, links: list[dict], i: int, dice: PhaseDice) -> Iterator[Move]:
        if dice.words[0] < self.chances["p_delete"]:
            yield i, NONE, DELETED

    def delete_links(self, links: list[dict], i: int, dice: PhaseDice) -> Iterator[Move]:
        """Deletes the links that fail at their lower end. One draw finds the first that fails."""
        bits, failed, chance = dice.words[0], 0, self.chances["p_link_delete"]
        for slot, j in enumerate(links[i]):
            failed += chance - (failed * chance >> 32)
            if bits < failed:
                if i < j:
                    yield i, j, UNLINKED
                bits, failed = dice.more(Purpose.LINK_LOSS + 256 * slot) & WORD, 0

    @cached_property
    def weights(self) -> Weights:
        return Weights(self.model.delta)

    @cached_property
    def chances(self) -> dict[str, int]:
        names = "p_random", "p_triangle", "p_delete", "p_link_delete"
        return {name: round(getattr(self.model, name) * ONE) for name in names}

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        return {**self.weights.members(), "strangers.nodes": self.model.nodes, **self.chances}

    def degrees(self, contacts: np.ndarray, of_nodes: bool) -> np.ndarray:
        """Rough degrees. The heavier a node's triangles, the fewer of its walks find a stranger."""
        model, steps = self.model, contacts / (2 * Everyone.CONTACTS)
        life = 1 / (1 / steps + model.p_delete + model.p_link_delete)
        closing = model.p_triangle * life / (1 + math.sqrt(model.delta * life.mean() / 40))
        return 1.5 + 2 * (model.p_random * life + 0.8 * closing)


@registered
@dataclass(frozen=True, kw_only=True, eq=False)
class KumpulaModel(WithWeights):
    """Kumpula et al. (2007): in each step, every node walks two links and reinforces them.

    Attributes:
        nodes: N. By default 10,000.
        p_random: The probability that a node links to a stranger. One with no link always does.
        p_triangle: The probability that a walk makes the link that would close its triangle.
        delta: δ, the weight that a link gains when it is walked.
        p_delete: The probability that a node loses its links.
        p_link_delete: The probability that a link goes (Murase et al. 2015).
    """

    name: ClassVar[str] = "kumpula"
    topic: ClassVar = "Kumpula's model"
    ranks_nodes: ClassVar[bool] = False

    p_triangle: float = 0.05
    p_delete: float = 0.001
    p_random: float = parameter(
        0.0005, "p_r", "In Kumpula's model, the probability of a link to a stranger.", PROBABILITY
    )
    p_link_delete: float = parameter(
        0.0, "p_ld", "In Kumpula's model, the probability that a link is deleted.", PROBABILITY
    )

    def parts(self) -> ModelParts:
        return ModelParts(Everyone(self), Kumpula(self))
