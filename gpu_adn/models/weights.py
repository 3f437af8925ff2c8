"""The weights of links, as members of the struct in kernels/rules/weights.hpp."""

from dataclasses import dataclass

from gpu_adn.core.checks import Number
from gpu_adn.core.fixed import UNIT
from gpu_adn.models.model import Model, parameter
from gpu_adn.models.parts import Members

# The values of delta for which the kernels shift in place of dividing, each as step / 2^shift. With
# other powers of two, a row's total weight could pass 32 bits.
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
