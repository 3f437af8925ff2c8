"""What every model is. Each parameter becomes a flag, a config key and a sweep dimension."""

import dataclasses
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from gpu_adn.core.arguments import take_fields
from gpu_adn.core.checks import MOST_NODES, PROBABILITY, Whole, shown
from gpu_adn.core.durations import Duration, StepLength, checked_step_length
from gpu_adn.core.matching import by_interval, by_node, has_several
from gpu_adn.errors import InputError, both_given, unknown_parameter
from gpu_adn.models.parts import ModelParts

Check = Callable[[str, Any], Any]
DEFAULT_NODES = 10_000


@dataclass(frozen=True)
class Listed:
    """How a parameter takes a list of values. `key` is its config key, which may name a file."""

    key: str
    meaning: str
    check: Check
    per_node: bool = True  # or else for each interval of a period
    of_labels: bool = False  # or else of numbers
    is_matrix: bool = False  # with a row for each node, or else with a row and a column a module

    def checked(self, key: str, values: Any) -> np.ndarray:
        if self.is_matrix:
            return self.check(key, values)
        return self.check(key, (by_node if self.per_node else by_interval)(key, values))


@dataclass(frozen=True)
class Parameter:
    """What the help, the config reader and the sweeps know of one field of a model."""

    default: Any
    symbol: str
    meaning: str
    check: Check | None  # checks a single value; None if the parameter only takes a list
    listed: Listed | None = None
    displaced_by: str = ""  # the name of a list that, if given, leaves this one no effect
    # An addition changes nothing at its default, and is then left out of a config.
    is_addition: bool = False
    unsaid: Any = None  # what a default of None stands for
    counts_steps: bool = False  # so that it may be given as a duration

    def checked(self, name: str, value: Any) -> Any:
        """Checks one value of the parameter."""
        return self.check(name, value) if self.check else value


def parameter(default: Any, symbol: str, meaning: str, check: Check | None, **more: Any) -> Any:
    """Declares a field of a model. Another model may have a plain field of that name."""
    declared = Parameter(default, symbol, meaning, check, **more)
    return dataclasses.field(default=default, metadata={"parameter": declared})


def for_each_node() -> Any:
    """Declares a field such as `node_memory`, whose value moves to its parameter, `memory`."""
    return dataclasses.field(default=None, repr=False)


MODELS: dict[str, type["Model"]] = {}
FIELDS: dict[str, Parameter] = {}  # of all models
PARAMETERS: dict[str, Parameter] = {}  # those that take one value, and so can be swept
TOPICS: dict[str, str] = {}  # of each field
Preset = TypeVar("Preset", bound=type["Model"])


def is_per_node(name: str) -> bool:
    listed = FIELDS[name].listed
    return listed is not None and listed.per_node


def registered(model: Preset) -> Preset:
    """Makes a model and its parameters known to the command line, to configs and to stores."""
    MODELS[model.name] = model
    for base in reversed(model.__mro__):
        for name, field in getattr(base, "__dataclass_fields__", {}).items():
            if declared := field.metadata.get("parameter"):
                FIELDS.setdefault(name, declared)
                TOPICS.setdefault(name, vars(base).get("topic", Model.topic))
                PARAMETERS.update({name: FIELDS[name]} if declared.check else {})
    return model


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """The base of every model: its checked parameters, and the parts that run it."""

    name: ClassVar[str]
    topic: ClassVar[str] = "Model"  # the heading, in the help, of the fields that a class declares
    ranks_nodes: ClassVar[bool] = True  # whether some are more active than others
    unregistered: ClassVar[tuple[str, ...]] = ()  # its parameters that are not among PARAMETERS

    # The number of nodes. If it is not given, a list with a value for each node sets it.
    nodes: int = dataclasses.field(  # type: ignore[assignment]
        default=None,
        metadata={
            "parameter": Parameter(DEFAULT_NODES, "N", "Number of nodes.", Whole(2, MOST_NODES))
        },
    )
    p_delete: float = parameter(
        5e-5, "p_d", "Probability that a node is deleted in a step.", PROBABILITY
    )
    step_length: Duration | float | None = parameter(
        None,
        "",
        "Length of a step, such as 20s. Steps may then be given as durations, such as 2d.",
        checked_step_length,
        is_addition=True,
    )

    def __new__(cls, *positional: Any, **values: Any) -> Any:
        if not hasattr(cls, "name") or not cls.has_rules():
            raise InputError(
                f"{cls.__name__} has no rules of its own. Use or subclass one of "
                f"{', '.join(model.__name__ for model in MODELS.values())}."
            )
        if positional:
            raise InputError(f"Name each parameter, as in {cls.__name__}(nodes=1000).")
        cls.refuse_unused(values)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        take_fields(self)
        fields = {name: FIELDS[name] for name in self.field_names()}
        lists, sizes = {}, dict[str, int]()
        for name, field in fields.items():
            key = self._key_given_for(name)
            value = getattr(self, key)
            if field.listed and value is not None and (has_several(value) or not field.check):
                lists[name] = field.listed.checked(key, value)
                object.__setattr__(self, key, None)
                sizes |= {name: len(lists[name])} if field.listed.per_node else {}
        if self.nodes is None:
            object.__setattr__(self, "nodes", next(iter(sizes.values()), DEFAULT_NODES))
        for name, field in fields.items():
            value = getattr(self, name)
            value = self.step.whole_steps(name, value) if field.counts_steps else value
            if name in lists:
                object.__setattr__(self, name, lists[name])
            elif value is not None or field.default is not None:
                object.__setattr__(self, name, field.checked(name, value))
        changed = [n for n in fields if n not in lists and getattr(self, n) != FIELDS[n].default]
        self.refuse_unused(changed, lists)
        for name, size in sizes.items():
            if size != self.nodes:
                raise InputError(
                    f"`{name}` has {size:,} values for {self.nodes:,} nodes. Give one for "
                    "each node; to try several values of a parameter, sweep it."
                )

    def _key_given_for(self, name: str) -> str:
        """The field that holds a parameter's value: its own, or the one `for_each_node`."""
        listed = FIELDS[name].listed
        if not listed or listed.key == name or (values := getattr(self, listed.key)) is None:
            return name
        if has_several(own := getattr(self, name)) or own != getattr(type(self), name):
            raise both_given(name, listed.key)
        if not has_several(values):
            raise InputError(f"`{listed.key}` is {shown(values)}. Give a value for each node.")
        return listed.key

    def parts(self) -> ModelParts:
        raise NotImplementedError

    def check_whole(self) -> None:
        """Refuses parameters that do not fit together. It runs once a sweep has set its values."""

    def idle(self) -> dict[str, str]:
        """The parameters that need another to have any effect, each with the one that it lacks."""
        return {}

    def silenced(self) -> dict[str, str]:
        """Parameters whose effect an extreme value of another takes away, and that cause."""
        return {}

    @classmethod
    def has_rules(cls) -> bool:
        return cls.parts is not Model.parts

    @classmethod
    def recorded_name(cls) -> str:
        """The model's name in a store. A subclass with just other defaults keeps its parent's."""
        parent = MODELS.get(cls.name, cls)
        harmless = {"name", "topic", *(field.name for field in dataclasses.fields(parent))}
        replaced = {
            name
            for own in {*cls.__mro__} - {*parent.__mro__}
            for name in vars(own)
            if hasattr(parent, name) and not name.startswith("__")
        }
        return cls.name if replaced <= harmless else cls.__name__

    @property
    def step(self) -> StepLength:
        return StepLength(None if self.step_length is None else str(self.step_length))

    @property
    def weight_step(self) -> float:
        """What a repeated contact adds to a link's weight."""
        return getattr(self, "delta", 1.0)

    @classmethod
    def field_names(cls) -> list[str]:
        own = {field.name for field in dataclasses.fields(cls)}
        return [name for name in FIELDS if name in own]

    @classmethod
    def parameter_names(cls) -> list[str]:
        return [name for name in cls.field_names() if name in PARAMETERS]

    @classmethod
    def refuse_unused(cls, names: Iterable[str], lists: Collection[str] = ()) -> None:
        """Refuses the names that this model lacks, or that one of the given `lists` displaces."""
        own = [field.name for field in dataclasses.fields(cls)]
        for name in names:
            if name in FIELDS and name not in own:
                users = [key for key, model in MODELS.items() if name in model.field_names()]
                raise InputError(
                    f"The {cls.name} model does not use `{name}`. Leave it out, or choose the "
                    f"{' or '.join(users)} model."
                )
            if name not in own:
                raise unknown_parameter("model parameter", name, own)
            if name in FIELDS and (other := FIELDS[name].displaced_by) in lists:
                raise InputError(f"`{name}` has no effect, as `{other}` are given. Leave one out.")

    def lists(self) -> dict[str, np.ndarray]:
        values = {name: getattr(self, name) for name in self.field_names()}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def values(self) -> dict[str, Any]:
        """The value of each parameter that has an effect. These identify the model."""
        lists = self.lists()

        def counts(name: str, field: Parameter) -> bool:
            is_off = field.is_addition and getattr(self, name) == field.default
            return bool(field.check) and not is_off and field.displaced_by not in lists

        names = [n for n in self.field_names() if n in lists or counts(n, FIELDS[n])]
        return {name: getattr(self, name) for name in names}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model) or other.recorded_name() != self.recorded_name():
            return False
        ours, theirs = self.values(), other.values()
        return ours.keys() == theirs.keys() and all(
            np.array_equal(value, theirs[name]) for name, value in ours.items()
        )

    def __hash__(self) -> int:
        return hash((self.name, self.nodes, self.p_delete))
