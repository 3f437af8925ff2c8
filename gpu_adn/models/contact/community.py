"""The community model's parameters. Its rules are in models/algorithm.py."""

from dataclasses import dataclass
from typing import ClassVar, Literal

from gpu_adn.core.checks import PROBABILITY, OneOf
from gpu_adn.core.fixed import ONE, BuildAlias
from gpu_adn.models.algorithm import Dice, Network, Pair, Stranger, closure
from gpu_adn.models.contact.memory import Memory, WithMemory
from gpu_adn.models.model import parameter, registered
from gpu_adn.models.parts import Members, Start


class Community(Memory):
    """The contact rule with memory, whose new links come by cyclic or by focal closure."""

    model: "CommunityModel"

    def explore(self, network: Network, i: int, dice: Dice, stranger: Stranger) -> Pair | None:
        delta, p_triangle = self.weights.delta, round(self.model.p_triangle * ONE)
        return closure(network, i, dice, stranger, delta, p_triangle, self.model.focal_from)

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        return super().members(start, build_alias) | {
            "p_triangle": round(self.model.p_triangle * ONE),
            "focal_from_neighbour": self.model.focal_from == "neighbour",
        }


@registered
@dataclass(frozen=True, kw_only=True, eq=False)
class CommunityModel(WithMemory):
    """Laurent, Saramäki and Karsai (2015): memory, closure and deletion. Defaults are the paper's.

    Attributes:
        nodes: N. By default 10,000, or as many as the values given for each node.
        p_triangle: p_Δ, the probability that cyclic closure makes its link.
        delta: δ, the weight that a repeated contact adds to a link.
        p_delete: p_d, the probability that a picked node is deleted.
        memory: c. A node of degree k seeks a new link with probability c / (k + c).
        node_memory: A value of c for each node. The model then holds them as `memory`, and likewise
            for the other arguments that start with `node_`.
        gamma: γ, the exponent of the activity distribution.
        epsilon: ε, its lower cut-off.
        eta: η, a factor on every drawn activity.
        contacts: m, the contacts that an active node makes.
        focal_from: Who makes the focal link when cyclic closure fails.
        activities: Your own activity for each node, in place of drawn ones.
        memory_exponent: β, the power to which the probability of a new link is raised.
        node_memory_exponent: A value of β for each node.
        attractiveness: Strangers are drawn in proportion to their activity to this power.
        node_attractiveness: A number for each node, in proportion to which it is drawn instead.
        module_size: S. Node i is in module i // S.
        node_modules: The label of each node's module, in place of `module_size`.
        p_inside: q, the probability that a stranger is drawn from the node's own module. By
            default 0.9.
        mixing: A matrix in place of `p_inside`. Row g has the chances that a node of module g draws
            a stranger from each module.
        gaps: The law of the gaps between a node's activations.
        gap_shape: K, the shape of gamma or Pareto gaps. By default 0.5.
        gap_start: By default `"fresh"`: every node begins a gap at step 0, so bursty gaps open with
            a rush of contacts. With `"stationary"` they have their mean rate from the start.
        rhythm: A factor on every activity for each equal interval of a period. They are scaled to a
            mean of 1.
        rhythm_period: The steps in the period of `rhythm`.
        presence: A row for each node, with the share of each equal interval of a period for which
            it is there. A contact happens only if its nodes are.
        presence_period: The steps in the period of `presence`.
        warm_up_steps: The steps that a fitted model takes before its log begins. A process starts
            after them. A fit sets this and the next three.
        origin: The first time of that log.
        log_step: The length of a step in that log's unit of time.
        conversation_gap: In a twin, the gap that ends a conversation, in that unit.
        step_length: The length of a step, such as `"20s"`. A duration such as `"2d"` may then stand
            wherever steps do, and results have the time in days.
    """

    name: ClassVar[str] = "community"
    rule: ClassVar = Community

    p_delete: float = 5e-5
    p_triangle: float = parameter(
        0.5, "p_Δ", "Probability that cyclic closure makes its link.", PROBABILITY
    )
    focal_from: Literal["active", "neighbour"] = parameter(
        "active",
        "",
        "Who makes the focal link when cyclic closure fails: active or neighbour.",
        OneOf(("active", "neighbour")),
    )

    def silenced(self) -> dict[str, str]:
        cause = "with `p_triangle` 1 cyclic closure never fails"
        return super().silenced() | ({"focal_from": cause} if self.p_triangle == 1 else {})
