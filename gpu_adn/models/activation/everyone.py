"""Everyone acts once a step, in the phases of the contact rule.

In each phase, all nodes choose on the network as it was when the phase began.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpu_adn.core import declared
from gpu_adn.core.fixed import BuildAlias
from gpu_adn.core.records import CREATED, DELETED, NONE, UNLINKED, Record
from gpu_adn.core.stream import WORD, Purpose, Stream
from gpu_adn.models.algorithm import Network
from gpu_adn.models.parts import Activation, ContactRule, DrawActivities, Members, ModelParts, Start
from gpu_adn.models.recording import Recording

Move = tuple[int, int, int]  # source, target and kind


@dataclass(frozen=True)
class PhaseDice:
    """The random bits of one node in one phase."""

    words: list[int]
    stream: Stream
    index: int

    def more(self, purpose: int) -> int:
        return self.stream.draw(self.index, purpose)[0]


class PhasedRule(ContactRule):
    """A contact rule under which all nodes choose their moves at once, phase by phase."""

    words: ClassVar[tuple[int, ...]]  # the random words that a node gets in each phase: 1 or 4

    def choose(self, phase: int, network: Network, i: int, dice: PhaseDice) -> Iterator[Move]:
        raise NotImplementedError


class Everyone(Activation):
    changes: ClassVar = ("list", "moves", "claims")
    CONTACTS = 3  # that a node makes in a step, roughly

    def run(self, parts: ModelParts, start: Start, network: Network) -> Iterator[list[Record]]:
        rule, nodes = parts.contact, self.model.nodes
        assert isinstance(rule, PhasedRule)
        for step in itertools.count(1):
            records = []
            for phase, each in enumerate(rule.words):
                indices = (step << 32) + np.arange(-(-nodes * each // 4))
                low, high = start.stream.draws(indices, Purpose.PHASE + phase)
                words = np.column_stack([low, low >> 32, high, high >> 32]).ravel() & WORD
                lots = words[: nodes * each].reshape(nodes, each).tolist()
                moves = [
                    move
                    for i, own in enumerate(lots)
                    for move in rule.choose(
                        phase, network, i, PhaseDice(own, start.stream, step << 32 | i)
                    )
                ]
                records += [(step, *_commit(network, *move)) for move in moves]
            yield records

    def activities(
        self, stream: Stream, draw: DrawActivities, recorded: Recording | None
    ) -> np.ndarray:
        return np.ones(self.model.nodes)

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        nodes = self.model.nodes
        of_nodes = {"counts": np.zeros(nodes, np.uint32), "claims": np.full(nodes, NONE, np.uint32)}
        return _with_room(np.zeros((4 * nodes, 4), np.uint32)) | of_nodes

    def enlarged(self, arrays: Mapping[str, np.ndarray]) -> Members:
        return _with_room(np.concatenate([arrays["list"]] * 2))

    def typical(self) -> tuple[np.ndarray, np.ndarray]:
        return np.ones(1), np.ones(1)

    def contacts_made(self, activities: np.ndarray, steps: int) -> np.ndarray:
        return self.CONTACTS * activities

    def events(self, steps: int) -> float:
        return self.CONTACTS * steps * self.model.nodes

    def most_events(self, steps: int) -> int:
        return 16 * steps * self.model.nodes


def _with_room(records: np.ndarray) -> Members:
    moves = np.zeros((len(records), declared.constant("MOVE_BYTES")), np.uint8)
    return {"list": records, "moves": moves, "room": len(records)}


def _commit(network: Network, source: int, target: int, kind: int) -> Move:
    if kind == DELETED:
        network.delete(source)
    elif kind == UNLINKED:
        del network.links[source][target], network.links[target][source]
    elif kind == CREATED and target in network.links[source]:
        return source, NONE, 0  # its other end has just made it
    else:
        network.contact(source, target)
    return source, target, kind
