"""Activity-driven models: a contact rule, with any activation and any way to draw strangers."""

from dataclasses import dataclass
from typing import ClassVar

from gpu_adn.models.activation.clocks import Clocks
from gpu_adn.models.activation.gaps import WithGaps
from gpu_adn.models.activation.picks import Picks
from gpu_adn.models.activation.rhythm import WithRhythm
from gpu_adn.models.activation.rhythmic import RhythmicPicks
from gpu_adn.models.parts import ContactRule, ModelParts
from gpu_adn.models.past import WithPast
from gpu_adn.models.presence import Presence, WithPresence
from gpu_adn.models.strangers import Uniform, Weighted, WithPreferences


@dataclass(frozen=True, kw_only=True, eq=False)
class ActivityDriven(WithPast, WithPresence, WithRhythm, WithGaps, WithPreferences):
    rule: ClassVar[type[ContactRule]]

    p_delete: float = 0.0

    @classmethod
    def has_rules(cls) -> bool:
        return hasattr(cls, "rule")

    def parts(self) -> ModelParts:
        steady = Picks if self.rhythm is None else RhythmicPicks
        activation = steady if self.gaps == "poisson" else Clocks
        strangers = Weighted if self.has_modules or self.has_attractiveness else Uniform
        presence = None if self.presence is None else Presence(self)
        return ModelParts(activation(self), self.rule(self), strangers(self), presence)
