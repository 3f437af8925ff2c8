"""The three models. A field declared here becomes a flag, a config key and a sweep dimension."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np

from gpu_adn.description.arguments import take_fields
from gpu_adn.description.checks import MOST_NODES, PROBABILITY, Number, OneOf, Whole, is_list
from gpu_adn.errors import InputError, unknown


@dataclass(frozen=True)
class Parameter:
    default: Any
    symbol: str
    meaning: str
    check: Callable[[str, Any], Any]


MEMORY = Number(0, 1e6, finest=1e-4)
ACTIVITY = Number(0, 1, finest=1e-9, why=", as an activity is a probability")

PARAMETERS = {
    "nodes": Parameter(10_000, "N", "Number of nodes.", Whole(2, MOST_NODES)),
    "p_triangle": Parameter(
        0.5, "p_Δ", "Probability that cyclic closure makes its link.", PROBABILITY
    ),
    "delta": Parameter(
        1.0, "δ", "Weight that a repeated contact adds to a link.", Number(0, 1000, finest=1e-4)
    ),
    "p_delete": Parameter(5e-5, "p_d", "Probability that a picked node is deleted.", PROBABILITY),
    "memory": Parameter(
        1.0, "c", "A node of degree k seeks a new link with probability c / (k + c).", MEMORY
    ),
    "gamma": Parameter(2.8, "γ", "Exponent of the activity distribution.", Number(0, 100)),
    "epsilon": Parameter(1e-3, "ε", "Lower cut-off of the activity distribution.", Number(1e-9, 1)),
    "eta": Parameter(1.0, "η", "Factor on every activity.", Number(1e-9, 1, why=ACTIVITY.why)),
    "contacts": Parameter(1, "m", "Contacts that an active node makes.", Whole(1, 1000)),
    "focal_from": Parameter(
        "active",
        "i or j",
        "Who makes the focal link when cyclic closure fails: active or neighbour.",
        OneOf(("active", "neighbour")),
    ),
}
DEFAULTS = {name: parameter.default for name, parameter in PARAMETERS.items()}
DRAWING = ("gamma", "epsilon", "eta")


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """What the three models share: nodes, their activities, and deletion."""

    name: ClassVar[str]

    nodes: int = None  # type: ignore[assignment]  # then from the values given for each node
    gamma: float = DEFAULTS["gamma"]
    epsilon: float = DEFAULTS["epsilon"]
    eta: float = DEFAULTS["eta"]
    contacts: int = DEFAULTS["contacts"]
    p_delete: float = 0.0
    activities: Sequence[float] | np.ndarray | None = None

    def __new__(cls, *positional: Any, **values: Any) -> Any:
        if positional:
            raise InputError(f"Name each parameter, as in {cls.__name__}(nodes=1000).")
        cls.refuse_unused(values, own_activities=False)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        take_fields(self)
        each = {}
        if self.activities is not None:
            each["activities"] = ACTIVITY.each("activities", self.activities)
            changed = [name for name in DRAWING if getattr(self, name) != DEFAULTS[name]]
            self.refuse_unused(changed, own_activities=True)
        if is_list(memory := getattr(self, "memory", None)):
            each["memory"] = MEMORY.each("memory", memory)
        if self.nodes is None:
            sizes = [len(values) for values in each.values()]
            object.__setattr__(self, "nodes", sizes[0] if sizes else DEFAULTS["nodes"])
        for name in self.parameter_names():
            if name not in each:
                object.__setattr__(self, name, PARAMETERS[name].check(name, getattr(self, name)))
        for name, values in each.items():
            if len(values) != self.nodes:
                raise InputError(
                    f"`{name}` has {len(values):,} values for {self.nodes:,} nodes. Give one for "
                    "each node; to try several values of a parameter, sweep it."
                )
            object.__setattr__(self, name, values)
        if self.eta * self.epsilon < ACTIVITY.finest:
            raise InputError(
                f"`eta` times `epsilon` is {self.eta * self.epsilon:g}, an activity too small to "
                f"tell from 0. Raise either until it is at least {ACTIVITY.finest:g}."
            )

    @classmethod
    def parameter_names(cls) -> list[str]:
        fields = {field.name for field in dataclasses.fields(cls)}
        return [name for name in PARAMETERS if name in fields]

    @classmethod
    def refuse_unused(cls, names: Iterable[str], own_activities: bool) -> None:
        used = [*cls.parameter_names(), "activities"]
        for name in names:
            if name in PARAMETERS and name not in used:
                raise InputError(
                    f"The {cls.name} model does not use `{name}`. Leave it out, or choose the "
                    "community model."
                )
            if name in DRAWING and own_activities:
                raise InputError(
                    f"`{name}` shapes drawn activities, but `activities` are given. Leave one out."
                )
            if name not in used:
                raise unknown("model parameter", name, used)

    def values(self) -> dict[str, Any]:
        """Every value that has an effect."""
        if self.activities is None:
            return {name: getattr(self, name) for name in self.parameter_names()}
        names = [name for name in self.parameter_names() if name not in DRAWING]
        return {name: getattr(self, name) for name in [*names, "activities"]}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or other.name != self.name:
            return False
        ours, theirs = self.values(), other.values()
        return ours.keys() == theirs.keys() and all(
            np.array_equal(value, theirs[name]) for name, value in ours.items()
        )

    def __hash__(self) -> int:
        return hash((self.name, self.nodes, self.p_delete))

    @property
    def weight_step(self) -> float:
        """What a repeated contact adds to a link's weight."""
        return getattr(self, "delta", 1.0)


@dataclass(frozen=True, kw_only=True, eq=False)
class MemorylessModel(Model):
    """Perra et al. (2012): an active node contacts any other node, uniformly.

    It takes `nodes`, `gamma`, `epsilon`, `eta`, `contacts`, `activities` and `p_delete` (default
    0) as [CommunityModel][gpu_adn.CommunityModel] does. A link's weight is its number of contacts.
    """

    name: ClassVar[str] = "memoryless"


@dataclass(frozen=True, kw_only=True, eq=False)
class MemoryModel(Model):
    """Karsai et al. (2014): nodes return to their neighbours, and every new link is focal.

    It takes all that [CommunityModel][gpu_adn.CommunityModel] does but `p_triangle` and
    `focal_from`. `delta` and `p_delete` default to 0.
    """

    name: ClassVar[str] = "memory"

    memory: float | Sequence[float] | np.ndarray = DEFAULTS["memory"]
    delta: float = 0.0


@dataclass(frozen=True, kw_only=True, eq=False)
class CommunityModel(Model):
    """Laurent, Saramäki and Karsai (2015): memory, closure and deletion. Defaults are the paper's.

    Attributes:
        nodes: N. 10,000, or as many as the values given for each node.
        p_triangle: p_Δ, the probability that cyclic closure makes its link.
        delta: δ, the weight that a repeated contact adds to a link.
        p_delete: p_d, the probability that a picked node is deleted.
        memory: c, for all nodes or one for each. A node of degree k seeks a new link with
            probability c / (k + c).
        gamma: γ, the exponent of the activity distribution.
        epsilon: ε, its lower cut-off.
        eta: η, a factor on every drawn activity.
        contacts: m, the contacts that an active node makes.
        focal_from: Who makes the focal link when cyclic closure fails.
        activities: Your own activity for each node, in place of drawn ones.
    """

    name: ClassVar[str] = "community"

    p_triangle: float = DEFAULTS["p_triangle"]
    delta: float = DEFAULTS["delta"]
    p_delete: float = DEFAULTS["p_delete"]
    memory: float | Sequence[float] | np.ndarray = DEFAULTS["memory"]
    focal_from: Literal["active", "neighbour"] = DEFAULTS["focal_from"]


MODELS: dict[str, type[Model]] = {
    model.name: model for model in (CommunityModel, MemoryModel, MemorylessModel)
}
