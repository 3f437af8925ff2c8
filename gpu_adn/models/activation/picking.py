"""The base of the activations that pick one actor after another, by their activities."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from gpu_adn.core.records import Record
from gpu_adn.core.stream import Stream
from gpu_adn.models.activation.rhythm import Rhythm
from gpu_adn.models.activities import typical_activities
from gpu_adn.models.algorithm import Network, Pick, Rules, run
from gpu_adn.models.parts import Activation, DrawActivities, ModelParts, Start
from gpu_adn.models.recording import Recording

if TYPE_CHECKING:
    from gpu_adn.models.driven import ActivityDriven


class Picking(Activation):
    """An activation by picks. A pick is m events of one node; only the first may delete it."""

    model: "ActivityDriven"

    @cached_property
    def rhythm(self) -> Rhythm:
        return Rhythm(self.model)

    def picks(self, start: Start) -> Iterator[list[Pick]]:
        """Yields the picks of step 1, step 2 and so on."""
        raise NotImplementedError

    def run(self, parts: ModelParts, start: Start, network: Network) -> Iterator[list[Record]]:
        assert parts.contact
        assert parts.strangers
        lets_meet = parts.presence.lets_meet if parts.presence else lambda *_: True
        rules = Rules(parts.contact.contact, partial(parts.strangers.draw, start), lets_meet)
        return run(network, start.stream, self.picks(start), self.model.contacts, rules)

    def activities(
        self, stream: Stream, draw: DrawActivities, recorded: Recording | None
    ) -> np.ndarray:
        model = self.model
        if model.activities is not None:
            return np.asarray(model.activities)
        return draw(stream, model.nodes, model.gamma, model.epsilon, model.eta)

    def typical(self) -> tuple[np.ndarray, np.ndarray]:
        return typical_activities(self.model)

    def contacts_made(self, activities: np.ndarray, steps: int) -> np.ndarray:
        return self.model.contacts * activities

    def events(self, steps: int) -> float:
        model, (activities, shares) = self.model, self.typical()
        made = float(self.contacts_made(activities, steps) @ shares)
        return steps * model.nodes * (made + model.contacts * model.p_delete)

    def most_events(self, steps: int) -> int:
        """A bound on the events that holds for any law of gaps, under any rhythm."""
        model = self.model
        return model.contacts * model.nodes * 200 * (steps + (model.rhythm_period or 0) + 1000)
