"""The model's rules, under the paper's words for them."""

from dataclasses import dataclass

from gpu_adn.backends.fixed import UNIT, FixedModel
from gpu_adn.backends.stream import WORD, below

Pair = tuple[int, int]


@dataclass(frozen=True)
class Dice:
    """The random bits of one event: 32 for each decision, and 64 to choose among all nodes."""

    explore: int
    neighbour: int
    second_neighbour: int
    triangle: int
    stranger: int

    @classmethod
    def of(cls, pick: int, closure: tuple[int, int]) -> "Dice":
        return cls(pick & WORD, pick >> 32, closure[0] & WORD, closure[0] >> 32, closure[1])


class Network:
    def __init__(self, model: FixedModel) -> None:
        self.model = model
        # For each node, the contacts that it has had with each neighbour, oldest link first.
        self.links: list[dict[int, int]] = [{} for _ in range(model.nodes)]

    def delete(self, i: int) -> None:
        for j in self.links[i]:
            del self.links[j][i]
        self.links[i] = {}

    def contact(self, u: int, v: int) -> bool:
        """Creates the link or reinforces it. Returns whether it is new."""
        contacts = self.links[u].get(v, 0) + 1
        self.links[u][v] = self.links[v][u] = contacts
        return contacts == 1

    def activate(self, i: int, dice: Dice) -> Pair | None:
        """The two ends of the contact that the active node i brings about, if any."""
        model = self.model
        if not model.remembers:
            return self.stranger(i, {i}, dice)
        k = len(self.links[i]) * UNIT
        c = int(model.memory[i % len(model.memory)])
        if below(dice.explore, k + c, 32) < k:
            return i, self.by_weight(self.links[i], dice.neighbour)
        if k == 0 or not model.closes_triangles:
            return self.focal_closure(i, i, dice)
        return self.cyclic_closure(i, self.by_weight(self.links[i], dice.neighbour), dice)

    def cyclic_closure(self, i: int, j: int, dice: Dice) -> Pair | None:
        caller = j if self.model.focal_from_neighbour else i
        others = {k: contacts for k, contacts in self.links[j].items() if k != i}
        if not others:
            return self.focal_closure(i, caller, dice)
        k = self.by_weight(others, dice.second_neighbour)
        if k in self.links[i] or dice.triangle < self.model.p_triangle:
            return i, k
        return self.focal_closure(i, caller, dice, k)

    def focal_closure(self, i: int, caller: int, dice: Dice, *excluded: int) -> Pair | None:
        return self.stranger(caller, {i, *self.links[i], *excluded}, dice)

    def stranger(self, caller: int, excluded: set[int], dice: Dice) -> Pair | None:
        """A contact with a node that is uniform over those not excluded."""
        if len(excluded) == self.model.nodes:
            return None
        node = below(dice.stranger, self.model.nodes - len(excluded))
        for skipped in sorted(excluded):
            node += skipped <= node
        return caller, node

    def by_weight(self, links: dict[int, int], bits: int) -> int:
        """A link weighs 1 + delta (n - 1). The 1s are laid out first, then the rest."""
        shares = [(j, UNIT) for j in links]
        shares += [(j, self.model.delta * (n - 1)) for j, n in links.items()]
        point = below(bits, sum(weight for _, weight in shares), 32)
        for j, weight in shares:
            if point < weight:
                return j
            point -= weight
        raise AssertionError("the point lies below the total weight")
