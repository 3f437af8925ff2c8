"""Ways to draw a stranger: uniformly, or by attractiveness and by module."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpu_adn.core import declared, exact
from gpu_adn.core.checks import MOST_NODES, PROBABILITY, Number, Whole
from gpu_adn.core.fixed import ONE, BuildAlias
from gpu_adn.core.matching import checked_labels
from gpu_adn.core.stream import WORD, Purpose, below
from gpu_adn.errors import InputError
from gpu_adn.models.activities import WithActivities
from gpu_adn.models.algorithm import Dice, uniform_but
from gpu_adn.models.mixing import checked_mixing, in_order_of_labels, row_bounds
from gpu_adn.models.model import Listed, for_each_node, parameter
from gpu_adn.models.parts import Members, Start, Strangers

P_INSIDE = 0.9
TRIES = declared.constant("STRANGER_TRIES")


def _checked_attractiveness(name: str, values: Any) -> np.ndarray:
    if not (array := Number(0, 1e300).each(name, values)).any():
        raise InputError(f"`{name}` is 0 for every node, so none can be drawn. Raise some.")
    return array


@dataclass(frozen=True, kw_only=True, eq=False)
class WithPreferences(WithActivities):
    topic: ClassVar = "Attractiveness and modules"

    attractiveness: float | Sequence[float] | np.ndarray = parameter(
        0.0,
        "b",
        "A stranger is drawn in proportion to its activity to this power.",
        Number(-10, 10),
        listed=Listed(
            "node_attractiveness",
            "Each node's attractiveness, in place of a power of its activity.",
            _checked_attractiveness,
        ),
        is_addition=True,
    )
    module_size: int | None = parameter(
        None,
        "S",
        "Nodes in a module: node i is in module i // S.",
        Whole(1, MOST_NODES),
        displaced_by="modules",
        is_addition=True,
    )
    modules: Sequence[int | str] | np.ndarray | None = parameter(
        None,
        "",
        "",
        None,
        listed=Listed(
            "node_modules", "Each node's module, as a label.", checked_labels, of_labels=True
        ),
    )
    p_inside: float | None = parameter(
        None,
        "q",
        "Probability that a stranger is drawn from the node's own module.",
        PROBABILITY,
        displaced_by="mixing",
        is_addition=True,
        unsaid=P_INSIDE,
    )
    mixing: Any = parameter(
        None,
        "",
        "",
        None,
        listed=Listed(
            "mixing",
            "A matrix whose row g has the chances that module g draws a stranger from each module.",
            checked_mixing,
            per_node=False,
            is_matrix=True,
        ),
    )
    node_attractiveness: Sequence[float] | np.ndarray | None = for_each_node()
    node_modules: Sequence[int | str] | np.ndarray | None = for_each_node()

    def __post_init__(self) -> None:
        given = self.mixing
        super().__post_init__()
        if hasattr(given, "columns") and self.has_modules:
            labels = np.unique(self.module_labels).tolist()
            object.__setattr__(self, "mixing", in_order_of_labels(given, labels))

    @property
    def module_labels(self) -> np.ndarray:
        if self.modules is None:
            return np.arange(self.nodes) // (self.module_size or self.nodes)
        return np.asarray(self.modules)

    @property
    def has_modules(self) -> bool:
        return self.modules is not None or self.module_size is not None

    @property
    def has_attractiveness(self) -> bool:
        return bool(np.any(self.attractiveness))

    def check_whole(self) -> None:
        super().check_whole()
        is_mixed = self.mixing is not None and self.has_modules
        if is_mixed and len(self.mixing) != (count := len(np.unique(self.module_labels))):
            raise InputError(
                f"`mixing` has {len(self.mixing):,} rows, and the model has {count:,} modules. "
                "Give a row and a column for each, in the order of their labels."
            )
        idle = self.activities is not None and not np.all(self.activities)
        if idle and np.min(self.attractiveness) < 0:
            raise InputError(
                f"`attractiveness` is {self.attractiveness}, and an activity of 0 has no negative "
                "power. Give a number for each node, or no activity of 0."
            )

    def idle(self) -> dict[str, str]:
        lacking = () if self.has_modules else ("p_inside", "mixing")
        return super().idle() | dict.fromkeys(lacking, "`module_size` or `node_modules`")

    def silenced(self) -> dict[str, str]:
        is_one = (self.module_size or 0) >= self.nodes
        cause = "one module holds all the `nodes`"
        return super().silenced() | ({"module_size": cause} if is_one else {})


class Uniform(Strangers):
    def draw(self, start: Start, i: int, excluded: set[int], dice: Dice) -> int | None:
        return uniform_but(excluded, self.model.nodes, dice.stranger)

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        return {"nodes": self.model.nodes}


class Weighted(Strangers):
    """Strangers drawn by attractiveness and by module.

    The nodes lie along a line, module by module, each as wide as it is attractive. A draw first
    chooses a *side*: the actor's module or all the others, or with a matrix any one module.
    """

    model: WithPreferences
    _latest: tuple[Start, np.ndarray] | None = None

    def draw(self, start: Start, i: int, excluded: set[int], dice: Dice) -> int | None:
        """Tries a few nodes of the side. If all are excluded, draws among those that are not."""
        if self._latest is None or self._latest[0] is not start:
            self._latest = start, self.widths(start.activities)
        side, _ = dice.stream.draw(dice.event, Purpose.SIDE)
        on_side = np.ones(self.model.nodes, bool)
        if self.model.mixing is not None:
            on_side = self.modules == np.searchsorted(
                self.mixing[self.modules[i]], side & WORD, "right"
            )
        elif self.model.has_modules:
            on_side = (self.modules == self.modules[i]) == (side & WORD < self.p_inside)
        widths, bits = self._latest[1] * on_side, dice.stranger
        for tries in range(1, TRIES + 1):
            if (tried := self._owner(widths, bits)) not in excluded:
                return tried
            bits, _ = dice.stream.draw(dice.event, Purpose.SIDE + 256 * tries)
        widths[list(excluded)] = 0
        return self._owner(widths, bits)

    def _owner(self, widths: np.ndarray, bits: int) -> int | None:
        ends = np.cumsum(widths[self.order])
        point = below(bits, int(ends[-1]))
        return int(self.order[np.searchsorted(ends, point, "right")]) if ends[-1] else None

    @property
    def p_inside(self) -> int:
        given = P_INSIDE if self.model.p_inside is None else self.model.p_inside
        return round(given * ONE) if self.model.has_modules else 0

    @functools.cached_property
    def modules(self) -> np.ndarray:
        """Each node's module, numbered as they first appear, so that labels change no result."""
        if self.model.modules is None:
            return self.model.module_labels
        _, first, numbers = np.unique(self.model.modules, return_index=True, return_inverse=True)
        return np.argsort(np.argsort(first))[numbers]

    @functools.cached_property
    def mixing(self) -> np.ndarray:
        """The running sums along the rows of the model's matrix, numbered as `modules` are."""
        order = np.argsort(np.unique(self.model.module_labels, return_index=True)[1])
        return row_bounds(np.ascontiguousarray(self.model.mixing[np.ix_(order, order)]))

    @functools.cached_property
    def order(self) -> np.ndarray:
        return np.argsort(self.modules, kind="stable")

    def widths(self, activities: np.ndarray) -> np.ndarray:
        if not self.model.has_attractiveness:
            return np.ones(len(activities), np.int64)
        return np.ceil(self._shares(activities) * (2**61 // len(activities))).astype(np.int64)

    def _shares(self, activities: np.ndarray) -> np.ndarray:
        """Each node's attractiveness, over the greatest."""
        given = np.asarray(self.model.attractiveness)
        if not given.ndim:
            logs = exact.log(np.where(activities, activities, 1))
            given = exact.exp(given * logs) * (activities > 0)
        return given / (given.max() or 1)

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        model = self.model
        if model.modules is None and model.mixing is None and not model.has_attractiveness:
            return {
                "length": model.nodes,
                "module_size": model.module_size or 0,
                "p_inside": self.p_inside,
            }
        widths, order = self.widths(start.activities), self.order
        ends = np.cumsum(widths[order])
        spans = np.empty((model.nodes, 2), np.int64)
        spans[order, 0], spans[order, 1] = ends - widths[order], ends
        length = int(ends[-1])
        shift = (length // model.nodes // 2).bit_length()
        guide = np.searchsorted(ends, np.arange((length >> shift) + 2) << shift, "right")
        members: Members = {
            **{"length": length, "spans": spans, "owners": np.column_stack([ends, order])},
            "guide": np.minimum(guide, model.nodes - 1).astype(np.uint32),
            **{"guide_shift": shift, "p_inside": self.p_inside},
        }
        if model.has_modules:
            bounds = np.append(0, ends[np.cumsum(np.bincount(self.modules)) - 1])
            of_modules = np.column_stack([bounds[:-1], bounds[1:]])
            if model.mixing is None:
                return members | {"modules": of_modules[self.modules]}
            members |= {"mixing": self.mixing, "module_count": len(of_modules)}
            members |= {
                "module_spans": of_modules,
                "module_numbers": self.modules.astype(np.uint32),
            }
        return members

    def received(self, activities: np.ndarray, shares: np.ndarray | None) -> np.ndarray | float:
        given = np.asarray(self.model.attractiveness)
        if not self.model.has_attractiveness or (given.ndim and len(given) != len(activities)):
            return 1.0
        drawn = self._shares(activities)
        return drawn / (np.average(drawn, weights=shares) or 1)
