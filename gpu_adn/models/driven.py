"""Activity-driven models: a contact rule, with any activation and any way to draw strangers."""

from dataclasses import dataclass
from typing import ClassVar

from gpu_adn.models.activation.picks import Picks
from gpu_adn.models.activities import WithActivities
from gpu_adn.models.parts import ContactRule, Parts
from gpu_adn.models.strangers import Uniform


@dataclass(frozen=True, kw_only=True, eq=False)
class ActivityDriven(WithActivities):
    rule: ClassVar[type[ContactRule]]

    p_delete: float = 0.0

    @classmethod
    def has_rules(cls) -> bool:
        return hasattr(cls, "rule")

    def parts(self) -> Parts:
        return Parts(Picks(self), self.rule(self), Uniform(self))
