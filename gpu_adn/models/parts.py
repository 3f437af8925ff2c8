"""The kinds of part that a model consists of. Back ends run them, and know none by name.

A part's class has the name of its struct in kernels/rules. It turns the model's values into that
struct's members, estimates sizes, and gives its rule in plain Python. The paper's own rules are
together in algorithm.py.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from gpu_adn.core.fixed import BuildAlias
from gpu_adn.core.records import Record
from gpu_adn.core.stream import Stream
from gpu_adn.models.algorithm import Dice, Network, Pair, Stranger
from gpu_adn.models.recording import Recording

if TYPE_CHECKING:
    from gpu_adn.models.model import Model

Members = dict[str, int | np.ndarray]
# Draws activities from a stream, the number of nodes, gamma, epsilon and eta.
DrawActivities = Callable[[Stream, int, float, float, float], np.ndarray]


@dataclass(frozen=True)
class Start:
    """What one realisation starts from."""

    stream: Stream
    steps: int
    activities: np.ndarray
    recorded: Recording | None = None


@dataclass(eq=False)
class ModelPart:
    """The base of every part. It reads its parameters from its model."""

    model: "Model"
    changes: ClassVar[tuple[str, ...]] = ()  # the arrays among its members that a run changes
    lasting: ClassVar[tuple[str, ...]] = ()  # those that outlast a stretch, for a checkpoint

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        """The values of the members of the part's struct, by their dotted C++ names."""
        return {}


class Strangers(ModelPart):
    """A way to draw a node that the actor need not know."""

    def draw(self, start: Start, i: int, excluded: set[int], dice: Dice) -> int | None:
        """Any node that is not excluded, for the actor i. None if there is no candidate."""
        raise NotImplementedError

    def received(self, activities: np.ndarray, shares: np.ndarray | None) -> np.ndarray | float:
        """How often each node is drawn, over the mean, for estimates of size.

        With `shares`, the activities are those of `Activation.typical`, and not of real nodes.
        """
        return 1.0


class ContactRule(ModelPart):
    """A rule for whom an active node contacts."""

    reads_network: ClassVar[bool] = True  # as its struct's READS_NETWORK

    def contact(self, network: Network, i: int, dice: Dice, stranger: Stranger) -> Pair | None:
        """The two ends of the contact that the active node i brings about, if any."""
        raise NotImplementedError

    def degrees(self, contacts: np.ndarray, of_nodes: bool) -> np.ndarray:
        """Rough degrees after so many contacts, for estimates of size.

        `of_nodes` says that `contacts` has an entry for each real node, and not for typical ones.
        """
        return contacts


class Attendance(ModelPart):
    """A rule for which nodes are there for a contact. Every kernel has its code."""

    def lets_meet(self, step: int, actor: int, ends: Pair, dice: Dice) -> bool:
        raise NotImplementedError


class Activation(ModelPart):
    """A rule for who acts in each step, and in what order."""

    def activities(
        self, stream: Stream, draw: DrawActivities, recorded: Recording | None
    ) -> np.ndarray:
        raise NotImplementedError

    def run(self, parts: "ModelParts", start: Start, network: Network) -> Iterator[list[Record]]:
        """Changes the network, and yields the records of step 1, step 2 and so on."""
        raise NotImplementedError

    def enlarged(self, arrays: Mapping[str, np.ndarray]) -> Members:
        """Members with more room, for a run that has stopped as PART_FULL."""
        raise NotImplementedError

    def typical(self) -> tuple[np.ndarray, np.ndarray]:
        """Typical activities, and the share of the nodes that each stands for."""
        raise NotImplementedError

    def contacts_made(self, activities: np.ndarray, steps: int) -> np.ndarray:
        """A rough count of the contacts that each node makes in a step."""
        raise NotImplementedError

    def events(self, steps: int) -> float:
        """The expected number of events in so many steps."""
        raise NotImplementedError

    def most_events(self, steps: int) -> int:
        """A bound on the events of any run. The axes of a store follow from it: never change it."""
        raise NotImplementedError


class Kinds(NamedTuple):
    """The names of a model's parts, which choose its kernel. A part that it lacks is ""."""

    activation: str
    contact: str
    strangers: str


class ModelParts(NamedTuple):
    activation: Activation
    contact: ContactRule | None = None
    strangers: Strangers | None = None
    presence: Attendance | None = None

    @property
    def kinds(self) -> Kinds:
        return Kinds(*(type(part).__name__ if part else "" for part in self[:3]))

    def by_role(self) -> dict[str, ModelPart]:
        return {role: part for role, part in self._asdict().items() if part}
