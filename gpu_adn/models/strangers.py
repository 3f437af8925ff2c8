"""Ways to draw a stranger."""

from gpu_adn.core.fixed import BuildAlias
from gpu_adn.core.stream import below
from gpu_adn.models.parts import Dice, Members, Start, Strangers


class Uniform(Strangers):
    def draw(self, start: Start, i: int, excluded: set[int], dice: Dice) -> int | None:
        if len(excluded) == self.model.nodes:
            return None
        node = below(dice.stranger, self.model.nodes - len(excluded))
        for skipped in sorted(excluded):
            node += skipped <= node
        return node

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        return {"nodes": self.model.nodes}
