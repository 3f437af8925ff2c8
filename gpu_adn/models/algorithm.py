"""The paper's algorithm in plain Python, from the top down. The reference back end runs it.

Each node has an activity. In a step N nodes are picked at random, and a picked node may be deleted
and may become active. An active node returns to a neighbour, or else makes a new link by cyclic or
by focal closure. Every decision compares whole numbers, so that the kernels give the same bits: a
probability p is p * ONE, and a weight or a memory strength w is w * UNIT.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpu_adn.core import exact, powers
from gpu_adn.core.fixed import UNIT, Alias
from gpu_adn.core.powers import LOG_BITS, LOG_OFFSET
from gpu_adn.core.records import CREATED, DELETED, NONE, REINFORCED, Record
from gpu_adn.core.stream import WORD, Purpose, Stream, below

Pair = tuple[int, int]
Stranger = Callable[[set[int]], int | None]  # draws among the nodes that are not in the set


class Network:
    """A weighted network. A link weighs 1 + delta (n - 1) after n contacts."""

    def __init__(self, nodes: int) -> None:
        # For each node, the contacts that it has had with each neighbour, oldest link first.
        self.links: list[dict[int, int]] = [{} for _ in range(nodes)]

    def delete(self, i: int) -> None:
        for j in self.links[i]:
            del self.links[j][i]
        self.links[i] = {}

    def contact(self, u: int, v: int) -> int:
        """Creates the link u-v or reinforces it. Returns CREATED or REINFORCED."""
        contacts = self.links[u].get(v, 0) + 1
        self.links[u][v] = self.links[v][u] = contacts
        return CREATED if contacts == 1 else REINFORCED


@dataclass(frozen=True)
class Dice:
    """The random bits of one event: 32 for each decision, and 64 to choose among all nodes."""

    explore: int
    neighbour: int
    second_neighbour: int
    triangle: int
    stranger: int
    stream: Stream
    event: int

    @classmethod
    def of(cls, stream: Stream, event: int, own: int, closure: Pair) -> "Dice":
        low, high = closure
        return cls(own & WORD, own >> 32, low & WORD, low >> 32, high, stream, event)


class Actor(NamedTuple):
    """A picked node, and what the pick does to it."""

    node: int
    deleted: bool = False
    active: bool = True


# Gives the actor of a pick, from the number of its first event and the low half of its PICK draw.
Pick = Callable[[int, int], Actor]


class Rules(NamedTuple):
    """The choices that `event` leaves to a model.

    In the paper's, a contact is `reinforcement` or else `closure`, a stranger is `uniform_but`, and
    every contact takes place.
    """

    contact: Callable[[Network, int, Dice, Stranger], Pair | None]
    stranger: Callable[[int, set[int], Dice], int | None]  # from an actor, and the excluded nodes
    lets_meet: Callable[[int, int, Pair, Dice], bool]  # from a step, an actor and the two ends


def draw_activities(
    stream: Stream, nodes: int, gamma: float, epsilon: float, eta: float
) -> np.ndarray:
    """The activities eta x, with x from F(x) ~ x^-gamma on [epsilon, 1], by inversion."""
    uniform = (stream.draws(np.arange(nodes), Purpose.ACTIVITY)[0] >> 11) * 2.0**-53
    log_epsilon, power = exact.log(epsilon), gamma - 1
    if abs(power) < 1e-8:
        log_ratio = -uniform * log_epsilon
    else:
        log_ratio = -exact.log(1 - uniform * (1 - exact.exp(power * log_epsilon))) / power
    return eta * np.clip(epsilon * exact.exp(log_ratio), epsilon, 1.0)


def busy_picks(
    stream: Stream, activities: np.ndarray, fewest: int, counts: Alias, picks: Alias
) -> Iterator[list[Pick]]:
    """Yields the picks of each step that delete or activate a node. The others are never drawn.

    `counts` gives their number, less `fewest`. `picks` gives an active node, or N for a deletion.
    """

    def pick(event: int, bits: int) -> Actor:
        if (node := picks.outcome(bits)) < len(activities):
            return Actor(node)
        who, whether = stream.draw(event, Purpose.DELETION)
        node = below(who, len(activities))
        return Actor(node, deleted=True, active=whether & WORD < int(activities[node]))

    for bits, _ in stream.sequence(Purpose.COUNT, first=1):
        yield [pick] * (fewest + counts.outcome(bits))


def run(
    network: Network, stream: Stream, steps: Iterable[list[Pick]], contacts: int, rules: Rules
) -> Iterator[list[Record]]:
    """Changes the network, and yields the records of each step. A pick is m events of one node."""
    draws = zip(itertools.count(), stream.sequence(Purpose.PICK), stream.sequence(Purpose.CLOSURE))
    for step, picks in enumerate(steps, 1):
        records = []
        for pick in picks:
            for place in range(contacts):
                number, (low, own), closure = next(draws)
                if place == 0:
                    actor = pick(number, low)
                records.append(
                    event(network, step, actor, Dice.of(stream, number, own, closure), rules)
                )
                actor = actor._replace(deleted=False)
        yield records


def event(network: Network, step: int, actor: Actor, dice: Dice, rules: Rules) -> Record:
    """One event: a deletion, a contact, or both."""
    i, kind, ends = actor.node, DELETED * actor.deleted, None

    def stranger(excluded: set[int]) -> int | None:
        return rules.stranger(i, excluded, dice)

    if actor.deleted:
        network.delete(i)
        if actor.active and (j := stranger({i})) is not None:
            ends = i, j
    elif actor.active:
        ends = rules.contact(network, i, dice, stranger)
    if ends and rules.lets_meet(step, i, ends, dice):
        return step, *ends, kind | network.contact(*ends)
    return step, i, NONE, kind


def reinforcement(
    network: Network, i: int, dice: Dice, memory: int, root: int, delta: int
) -> Pair | None:
    """The contact of node i with a neighbour, or None if it seeks a new link instead.

    At degree k it seeks one with probability (c / (k + c))^beta. `root` is 1 / beta.
    """
    k = len(network.links[i]) * UNIT
    if below(WORD - _root_of(WORD - dice.explore, root), k + memory, 32) < k:
        return i, by_weight(network.links[i], delta, dice.neighbour)
    return None


def closure(
    network: Network,
    i: int,
    dice: Dice,
    stranger: Stranger,
    delta: int,
    p_triangle: int,
    focal_from: str,
) -> Pair | None:
    """The new link that node i seeks: by cyclic closure, or else by focal closure."""
    known, caller, excluded = network.links[i], i, {i, *network.links[i]}
    if known:  # cyclic closure
        j = by_weight(known, delta, dice.neighbour)
        caller = j if focal_from == "neighbour" else i
        if others := {k: contacts for k, contacts in network.links[j].items() if k != i}:
            k = by_weight(others, delta, dice.second_neighbour)
            if k in known or dice.triangle < p_triangle:
                return i, k
            excluded.add(k)
    v = stranger(excluded)  # focal closure
    return None if v is None else (caller, v)


def by_weight(links: dict[int, int], delta: int, bits: int) -> int:
    """Draws a neighbour in proportion to its link's weight.

    The weights lie along a line: first the 1 of every link, and then what each has gained since.
    """
    shares = [(j, UNIT) for j in links] + [(j, delta * (n - 1)) for j, n in links.items()]
    point = below(bits, sum(weight for _, weight in shares), 32)
    for j, weight in shares:
        if point < weight:
            return j
        point -= weight
    raise AssertionError("the point lies below the total weight")


def uniform_but(excluded: set[int], nodes: int, bits: int) -> int | None:
    """A uniform node that is not excluded, or None if all are."""
    if len(excluded) == nodes:
        return None
    node = below(bits, nodes - len(excluded))
    for skipped in sorted(excluded):
        node += skipped <= node
    return node


def _root_of(uniform: int, root: int) -> int:
    """A uniform u to the power 1 / beta, which is under p just when u is under p^beta."""
    if root in (0, 2**LOG_BITS):
        return uniform if root else 0
    drop = ((32 << LOG_BITS) - powers.log(uniform | 1)) * root >> LOG_BITS
    return min(powers.power(max(0, (32 + LOG_OFFSET << LOG_BITS) - drop)), WORD)
