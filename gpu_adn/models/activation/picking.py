"""What the activations share that name one actor after another, by their activities."""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from gpu_adn.core.records import DELETED, NONE, Record
from gpu_adn.core.stream import Purpose, Stream
from gpu_adn.models.activation.rhythm import Rhythm
from gpu_adn.models.activities import typical_activities
from gpu_adn.models.network import Network
from gpu_adn.models.parts import Activation, Dice, DrawActivities, ModelParts, Scene, Start
from gpu_adn.models.recording import Recording


class Actor(NamedTuple):
    node: int
    deleted: bool = False
    active: bool = True


# Gives the actor of a pick, from the number of its first event and the low half of its PICK draw.
Pick = Callable[[int, int], Actor]


class Picking(Activation):
    """A pick is m events of one node, and deletes it in the first if at all."""

    @cached_property
    def rhythm(self) -> Rhythm:
        return Rhythm(self.model)

    def picks(self, start: Start) -> Iterator[list[Pick]]:
        """Yields the picks of step 1, step 2 and so on."""
        raise NotImplementedError

    def run(self, parts: ModelParts, start: Start, network: Network) -> Iterator[list[Record]]:
        stream = start.stream
        draws = zip(
            itertools.count(), stream.sequence(Purpose.PICK), stream.sequence(Purpose.CLOSURE)
        )
        for step, picks in enumerate(self.picks(start), 1):
            records = []
            for pick in picks:
                for place in range(self.model.contacts):
                    event, (low, own), closure = next(draws)
                    if place == 0:
                        actor = pick(event, low)
                    dice = Dice.of(stream, event, own, closure)
                    records.append((step, *_apply(parts, start, network, step, actor, dice)))
                    actor = actor._replace(deleted=False)
            yield records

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

    @classmethod
    def trial(cls, scene: Scene, nodes: int) -> dict[str, Any]:
        hubs = [1, 0.1] + [0] * (nodes - 2)
        values: dict[Scene, dict[str, Any]] = {
            "crowded": {"steps": 50, "epsilon": 0.2, "p_delete": 0.02},
            "sparse": {"steps": 80, "epsilon": 0.01, "p_delete": 0.002},
            "unusual": {"steps": 60, "epsilon": 0.1},
            "long": {"steps": 300, "epsilon": 0.01, "contacts": 2, "p_delete": 0.003},
            "repeated": {"steps": 20, "epsilon": 1, "contacts": 50, "p_delete": 0},
            "hub": {"steps": 18, "activities": hubs, "contacts": 100, "p_delete": 0},
        }
        return values[scene]


def _apply(
    parts: ModelParts, start: Start, network: Network, step: int, actor: Actor, dice: Dice
) -> tuple[int, int, int]:
    assert parts.contact
    assert parts.strangers
    i, kind, ends = actor.node, DELETED * actor.deleted, None
    stranger = partial(parts.strangers.draw, start, i, dice=dice)
    if actor.deleted:
        network.delete(i)
        if actor.active and (j := stranger({i})) is not None:
            ends = i, j
    elif actor.active:
        ends = parts.contact.contact(network, i, dice, stranger)
    if ends and parts.presence and not parts.presence.lets_meet(step, i, ends, dice):
        ends = None
    return (*ends, kind | network.contact(*ends)) if ends else (i, NONE, kind)
