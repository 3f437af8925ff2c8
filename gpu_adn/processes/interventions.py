"""Interventions, as users describe them. docs/interventions.md states their rules."""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from gpu_adn.core import declared
from gpu_adn.core.arguments import take_fields
from gpu_adn.core.checks import Number, OneOf, is_list, shown
from gpu_adn.core.durations import Duration
from gpu_adn.errors import InputError, unknown
from gpu_adn.processes.expressions import checked_expression, checked_time, checked_value
from gpu_adn.processes.node_values import checked_node_values

MOST_INTERVENTIONS = declared.constant("MOST_POLICIES")
ORDERS = ("random", "activity")
SHARE, STEPS = Number(0, 1, finest=1e-9), Number(0, math.inf, why=" steps")
TIMES = ("delay", "duration", "window", "start")  # the numbers that may be durations
OPEN_ENDED = ("duration",)  # the times that may be left out, to last for good
# The range of each number that an intervention can have, by the name of its field.
NUMBERS = dict.fromkeys(TIMES, STEPS) | dict.fromkeys(("probability", "app", "efficacy"), SHARE)
NUMBERS |= {"cases": Number(1, math.inf), "doses": Number(0, 1e15, finest=1e-15)}
Time = float | Duration


@dataclass(frozen=True)
class Intervention:
    """The base of all interventions. It checks a subclass's fields by their names."""

    kind: ClassVar[str]  # its name in a config file

    def __post_init__(self) -> None:
        take_fields(self)
        try:
            self._check()
        except InputError as error:
            raise InputError(f"In {type(self).__name__}: {error}") from None

    def _check(self) -> None:
        own = vars(self)
        for name in own.keys() & NUMBERS.keys():
            if name in OPEN_ENDED and own[name] in (None, math.inf):
                own[name] = None
            elif own[name] is None:
                raise InputError(f"`{name}` is missing. Give it.")
            else:
                checked = checked_time if name in TIMES else checked_expression
                own[name] = checked(name, own[name], NUMBERS[name])
        if "on" in own:
            own["on"] = tuple(own["on"]) if is_list(own["on"]) else (own["on"],)
            if not own["on"]:
                raise InputError("`on` is empty. Name the state that sets it off.")

    @property
    def expressions(self) -> dict[str, Any]:
        """The intervention's numbers, as they were given."""
        return {n: v for n, v in vars(self).items() if n in NUMBERS and v is not None}

    def numbers(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """The intervention's numbers, with these values of the parameters."""
        try:
            own = self.expressions.items()
            return {name: checked_value(name, v, parameters, NUMBERS[name]) for name, v in own}
        except InputError as error:
            raise InputError(f"In {type(self).__name__}: {error}") from None

    def _policy_numbers(self, parameters: Mapping[str, float]) -> dict[str, float]:
        """The numbers of an intervention that confines, under the names of a `Policy`'s fields.

        A kind whose own fields have other names overrides this.
        """
        return self.numbers(parameters)


@dataclass(frozen=True)
class Isolate(Intervention):
    """Confines a node when it enters a state.

    Any number may be a parameter of the process, or arithmetic on those. A time counts steps, or is
    a duration such as `"2d"`.

    Attributes:
        on: The state, or a list of states.
        probability: The chance that it is confined.
        delay: Steps that pass before the confinement.
        duration: Its steps. By default it lasts for good.
    """

    kind: ClassVar[str] = "isolate"
    on: str | Sequence[str]
    probability: float | str = 1.0
    delay: Time = 0
    duration: Time | None = None


@dataclass(frozen=True)
class Trace(Intervention):
    """Confines the recent contacts of a node when it enters a state. See `Isolate` for the rest.

    Attributes:
        probability: The chance that each distinct node that it has met is confined.
        window: The steps that it looks back, the present one included. It must be given.
        app: The share of the nodes that have the app, which both ends need.
    """

    kind: ClassVar[str] = "trace"
    on: str | Sequence[str]
    probability: float | str = 1.0
    window: Time | None = None
    app: float | str = 1.0
    delay: Time = 0
    duration: Time | None = None


@dataclass(frozen=True)
class Close(Intervention):
    """Confines a whole group when enough of its nodes have entered a state. See `Isolate`.

    The groups are the process's `groups`, or else the model's modules.

    Attributes:
        cases: How many close it. Its count is then 0 until the confinement has ended.
    """

    kind: ClassVar[str] = "close"
    on: str | Sequence[str]
    cases: float | str = 1
    delay: Time = 0
    duration: Time | None = None


@dataclass(frozen=True)
class Vaccinate(Intervention):
    """Gives each node one dose, in turn. If it is in the first state then, it may become immune.

    Attributes:
        doses: How many there are in a step, which may be a fraction. `"50 / 1d"` is 50 a day.
        start: Steps of the process that pass before the first.
        efficacy: The chance that a dose works.
        by: The order: `"random"`, `"activity"`, or a priority for each node, the highest first.
    """

    kind: ClassVar[str] = "vaccinate"
    doses: float | str
    start: Time = 0
    efficacy: float | str = 1.0
    by: Any = "random"

    def _check(self) -> None:
        super()._check()
        if isinstance(self.by, str) and "." not in self.by:
            OneOf((*ORDERS, "FILE.csv"))("by", self.by)
        vars(self)["by"] = checked_node_values("by", "random" if self.by is None else self.by)


CONFINING: tuple[type[Intervention], ...] = Isolate, Trace, Close
KINDS = {each.kind: each for each in CONFINING} | {Vaccinate.kind: Vaccinate}


def names_of(kinds: Iterable[type[Intervention]]) -> str:
    """The names of some kinds, as in "Isolate, Trace or Close"."""
    *others, last = (kind.__name__ for kind in kinds)
    return f"{', '.join(others)} or {last}"


def checked_interventions(given: Any) -> tuple[Intervention, ...]:
    """The interventions, from one or from a list.

    Each may be a table with its `kind` and its arguments, as in TOML.
    """
    listed = given if is_list(given) else [] if given is None else [given]
    checked = tuple(_from_table(each) if isinstance(each, Mapping) else each for each in listed)
    if strange := [each for each in checked if type(each) not in KINDS.values()]:
        raise InputError(
            f"`interventions` has {shown(strange[0])}. Give {names_of(KINDS.values())}, as in "
            "[Isolate('I', duration=100)]."
        )
    if len(checked) > MOST_INTERVENTIONS:
        raise InputError(
            f"There are {len(checked)} `interventions`. Use {MOST_INTERVENTIONS} at most."
        )
    if sum(isinstance(each, Vaccinate) for each in checked) > 1:
        raise InputError("`interventions` has Vaccinate twice, but a node gets one dose. Keep one.")
    return checked


def table_of(intervention: Intervention) -> dict[str, Any]:
    """An intervention as a config holds it."""
    own = {name: value for name, value in vars(intervention).items() if value is not None}
    listed = {name: [*value] for name, value in own.items() if name == "on"}
    listed |= {name: v.values.tolist() for name, v in own.items() if hasattr(v, "values")}
    return {"kind": intervention.kind, **own, **listed}


def _from_table(table: Mapping[str, Any]) -> Intervention:
    kind = KINDS[OneOf(tuple(KINDS))("kind", table.get("kind"))]
    names = [field.name for field in dataclasses.fields(kind)]
    if strange := [key for key in table if key not in ("kind", *names)]:
        raise unknown(f"key of {kind.kind}", strange[0], names)
    if names[0] not in table:
        raise InputError(f"The intervention {kind.kind!r} has no `{names[0]}`. Give it.")
    return kind(**{key: value for key, value in table.items() if key != "kind"})
