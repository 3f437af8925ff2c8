"""Activities: each node's own, or drawn from a power law."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpu_adn.core.arguments import plain, warn
from gpu_adn.core.checks import Number, Whole
from gpu_adn.errors import InputError
from gpu_adn.models.model import Listed, Model, parameter


@dataclass(frozen=True)
class Activity(Number):
    """The check of an activity. It tells how to rescale a rate above 1, which papers often give."""

    why: str = ", as an activity is a probability"

    def __call__(self, name: str, value: Any) -> float:
        try:
            return super().__call__(name, value)
        except InputError as error:
            if not (isinstance(value := plain(value), int | float) and 1 < value < math.inf):
                raise
            raise InputError(
                f"{error} To run it, make a step shorter: divide `{name}` and every probability "
                f"per step, such as `p_delete` and `recovery`, by {math.ceil(value)} or more, and "
                "multiply `steps` by the same."
            ) from None

    def each(self, name: str, values: Any, thing: str = "node") -> np.ndarray:
        if not (array := super().each(name, values, thing)).any():
            warn(f"`{name}` are all 0, so no node will ever act.")
        return array


ACTIVITY = Activity(0, 1, finest=1e-9)
DRAWN = {"displaced_by": "activities"}


@dataclass(frozen=True, kw_only=True, eq=False)
class WithActivities(Model):
    topic: ClassVar = "Activities"

    gamma: float = parameter(
        2.8, "γ", "Exponent of the activity distribution.", Number(0, 100), **DRAWN
    )
    epsilon: float = parameter(
        1e-3, "ε", "Lower cut-off of the activity distribution.", Number(1e-9, 1), **DRAWN
    )
    eta: float = parameter(1.0, "η", "Factor on every activity.", Activity(1e-9, 1), **DRAWN)
    contacts: int = parameter(1, "m", "Contacts that an active node makes.", Whole(1, 1000))
    activities: Sequence[float] | np.ndarray | None = parameter(
        None,
        "a",
        "",
        None,
        listed=Listed(
            "activities",
            "Each node's activity: one to a line, or a table's column as FILE:COLUMN.",
            ACTIVITY.each,
        ),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.eta * self.epsilon < ACTIVITY.finest:
            raise InputError(
                f"`eta` times `epsilon` is {self.eta * self.epsilon:g}, an activity too small to "
                f"tell from 0. Raise either until it is at least {ACTIVITY.finest:g}."
            )

    def silenced(self) -> dict[str, str]:
        cause = "with `epsilon` 1 all nodes are equally active"
        return super().silenced() | ({"gamma": cause} if self.epsilon == 1 else {})


def typical_activities(model: WithActivities) -> tuple[np.ndarray, np.ndarray]:
    """Activities that span the model's law, and the share of the nodes that each stands for."""
    if model.activities is not None:
        return np.asarray(model.activities), np.full(model.nodes, 1 / model.nodes)
    logs = (np.arange(400) + 0.5) / 400 * -math.log(model.epsilon)
    weights = np.exp(logs * (1 - model.gamma))
    return model.eta * model.epsilon * np.exp(logs), weights / weights.sum()
