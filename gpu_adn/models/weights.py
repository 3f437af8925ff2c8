"""Drawing a neighbour by weight, as in kernels/rules/weights.hpp."""

from dataclasses import dataclass

from gpu_adn.core.checks import Number
from gpu_adn.core.fixed import UNIT
from gpu_adn.core.stream import below
from gpu_adn.models.model import Model, parameter
from gpu_adn.models.parts import Members

# The values of delta for which shifts replace a division. With others, a total could pass 32 bits.
BINARY = {
    step * UNIT >> shift: (step, shift)
    for step, shift in ((0, 0), (1, 3), (1, 2), (1, 1), (1, 0), (2, 0))
}


@dataclass(frozen=True, kw_only=True, eq=False)
class WithWeights(Model):
    delta: float = parameter(
        1.0, "δ", "Weight that a repeated contact adds to a link.", Number(0, 1000, finest=1e-4)
    )


class Weights:
    def __init__(self, delta: float) -> None:
        self.delta = round(delta * UNIT)

    def members(self) -> Members:
        inverse = (2**64 - 1) // self.delta if self.delta else 0
        step, shift = BINARY.get(self.delta, (0, 0))
        members = {"delta": self.delta, "delta_inverse": inverse, "step": step, "shift": shift}
        members["is_binary"] = self.delta in BINARY
        return {f"weights.{name}": value for name, value in members.items()}

    def choose(self, links: dict[int, int], bits: int) -> int:
        """A link weighs 1 + delta (n - 1). The 1s are laid out first, then the rest."""
        shares = [(j, UNIT) for j in links]
        shares += [(j, self.delta * (n - 1)) for j, n in links.items()]
        point = below(bits, sum(weight for _, weight in shares), 32)
        for j, weight in shares:
            if point < weight:
                return j
            point -= weight
        raise AssertionError("the point lies below the total weight")
