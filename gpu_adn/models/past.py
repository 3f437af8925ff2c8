"""How a fitted model's steps lie in the time of its log. None of this changes a contact."""

import contextlib
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpu_adn.core.checks import MOST_STEPS, Number, Whole, shown
from gpu_adn.errors import InputError
from gpu_adn.models.model import Model, parameter

PAST = ("warm_up_steps", "origin", "log_step", "conversation_gap")
LENGTH = Number(1e-12, 1e18)


def _checked_origin(name: str, value: Any) -> int | float | str:
    """Checks a log's first time. A number stays as it is, and a date gets one spelling."""
    if isinstance(value, int | float) and not isinstance(value, bool) and np.isfinite(value):
        return value
    with contextlib.suppress(ValueError):
        if not np.isnat(date := np.datetime64(str(value), "ns")):
            return str(np.datetime_as_string(date, "auto"))
    raise InputError(f"`{name}` is {shown(value)}. Give a number, or a date as 2024-03-25T08:00.")


@dataclass(frozen=True, kw_only=True, eq=False)
class WithPast(Model):
    topic: ClassVar = "A fitted model and its log"

    warm_up_steps: int = parameter(
        0,
        "",
        "Steps before the log begins. A process starts after them, and compare leaves them out.",
        Whole(0, MOST_STEPS),
        is_addition=True,
        counts_steps=True,
    )
    origin: float | str | None = parameter(
        None, "", "The log's first time, as a date or a number.", _checked_origin, is_addition=True
    )
    log_step: float | None = parameter(
        None, "", "Length of a step in the log's unit of time.", LENGTH, is_addition=True
    )
    conversation_gap: float | None = parameter(
        None,
        "",
        "In a twin, the gap that ends a conversation, in the log's unit of time.",
        LENGTH,
        is_addition=True,
    )


def warm_up_of(model: Model) -> int:
    return model.warm_up_steps if isinstance(model, WithPast) else 0


def has_log(model: Model) -> bool:
    """Whether a model stands for a log, so that it is measured as a log would show it."""
    return isinstance(model, WithPast) and (model.origin is not None or model.warm_up_steps > 0)
