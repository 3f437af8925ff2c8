"""A recorded list of contacts, as from a log. Each realisation brings its own."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpu_adn.core.fixed import BuildAlias
from gpu_adn.core.records import MET, Record
from gpu_adn.core.stream import Purpose, Stream
from gpu_adn.models.model import Model
from gpu_adn.models.network import Network
from gpu_adn.models.parts import Activation, DrawActivities, Members, ModelParts, Scene, Start


@dataclass(frozen=True, kw_only=True, eq=False)
class RecordedModel(Model):
    name: ClassVar[str] = "recorded"

    p_delete: float = 0.0
    length: int = 0  # contacts in a list
    undirected: bool = False  # whether a contact counts for the activity of both its ends

    def parts(self) -> ModelParts:
        return ModelParts(Recorded(self))


def records_of(steps: np.ndarray, source: np.ndarray, target: np.ndarray) -> np.ndarray:
    records = np.full((len(steps), 4), MET, np.uint32)
    records[:, 0], records[:, 1], records[:, 2] = steps, source, target
    return records


class Recorded(Activation):
    def run(self, parts: ModelParts, start: Start, network: Network) -> Iterator[list[Record]]:
        assert start.recorded is not None
        records = map(tuple, start.recorded.tolist())
        waiting = next(records, None)
        for step in range(1, start.steps + 1):
            due: list[Any] = []
            while waiting and waiting[0] == step:
                due.append(waiting)
                waiting = next(records, None)
            yield due

    def activities(
        self, stream: Stream, draw: DrawActivities, recorded: np.ndarray | None
    ) -> np.ndarray:
        """The contacts that each node makes, which say who is most active."""
        assert recorded is not None
        return np.bincount(
            recorded[:, 1 : 2 + self.model.undirected].ravel(), minlength=self.model.nodes
        )

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        assert start.recorded is not None
        return {"list": start.recorded, "length": len(start.recorded)}

    def typical(self) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(1), np.ones(1)

    def contacts_made(self, activities: np.ndarray, steps: int) -> np.ndarray:
        return np.zeros(len(activities))

    def events(self, steps: int) -> float:
        return self.model.length

    def most_events(self, steps: int) -> int:
        return self.model.length

    @classmethod
    def trial(cls, scene: Scene, nodes: int) -> dict[str, Any]:
        """Bursts of contacts, with silences longer than a stretch between them."""
        when, who = Stream(nodes, 0).draws(np.arange(1500), Purpose.SHUFFLE)
        steps = np.sort(when % 7 * 700 + (when >> 32) % 30) + 1
        source = who % nodes
        target = (source + 1 + (who >> 32) % (nodes - 1)) % nodes
        return {"steps": 5000, "length": len(steps), "recorded": records_of(steps, source, target)}
