"""Presence: nodes come and go, and a contact happens only if the nodes that it takes are there."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from gpu_adn.core import declared
from gpu_adn.core.checks import MOST_STEPS, Whole, shown
from gpu_adn.core.fixed import BuildAlias
from gpu_adn.core.matching import by_node
from gpu_adn.core.stream import WORD, Purpose
from gpu_adn.errors import InputError
from gpu_adn.models.algorithm import Dice, Pair
from gpu_adn.models.model import Listed, Model, parameter
from gpu_adn.models.parts import Attendance, Members, Start

ALWAYS = 2 ** declared.constant("PRESENCE_BITS")
MOST_SHARES = 20_000_000


def _checked_shares(name: str, given: Any) -> np.ndarray:
    try:
        shares = np.array(given, np.float64)
    except (TypeError, ValueError):
        shares = np.empty(0)
    if shares.ndim != 2 or not shares.size:
        found = f"has shape {shares.shape}" if shares.size else f"is {shown(given)}"
        raise InputError(
            f"`{name}` {found}. Give a row for each node, with a share for each interval."
        )
    if shares.size > MOST_SHARES:
        raise InputError(f"`{name}` has {shares.size:,} shares. Use at most {MOST_SHARES:,}.")
    if hasattr(given, "columns") and hasattr(given, "index"):  # whose rows go by their index
        shares = shares[by_node(name, dict(zip(given.index, range(len(shares)), strict=True)))]
    if len(wrong := np.argwhere(~((shares >= 0) & (shares <= 1)))):
        node, interval = wrong[0]
        raise InputError(
            f"For node {node}, `{name}` has {shares[node, interval]:g}. Give shares of the "
            "time, from 0 to 1."
        )
    shares.flags.writeable = False
    return shares


@dataclass(frozen=True, kw_only=True, eq=False)
class WithPresence(Model):
    topic: ClassVar = "Presence"

    presence: Any = parameter(
        None,
        "",
        "",
        None,
        listed=Listed(
            "presence",
            "A row for each node: its share of the time there, in each interval of a period.",
            _checked_shares,
            is_matrix=True,
        ),
    )
    presence_period: int | None = parameter(
        None, "", "Steps in that period.", Whole(1, MOST_STEPS), is_addition=True, counts_steps=True
    )

    def check_whole(self) -> None:
        super().check_whole()
        if self.presence is not None and self.presence_period is None:
            raise InputError("`presence` needs `presence_period`. Say how many steps a row spans.")

    def idle(self) -> dict[str, str]:
        return super().idle() | ({"presence_period": "`presence`"} if self.presence is None else {})


class Presence(Attendance):
    model: WithPresence

    def lets_meet(self, step: int, actor: int, ends: Pair, dice: Dice) -> bool:
        period = self.model.presence_period or 1
        shares = self.shares[(step - 1) % period * len(self.shares) // period]
        low, high = dice.stream.draw(dice.event, Purpose.PRESENCE)
        words = {ends[0]: high & WORD, ends[1]: low >> 32, actor: low & WORD}
        return all(word >> 1 < shares[node] for node, word in words.items())

    @cached_property
    def shares(self) -> np.ndarray:
        """The model's shares in fixed point, as [interval][node]."""
        return np.ascontiguousarray(np.rint(self.model.presence.T * ALWAYS), np.uint32)

    def members(self, start: Start, build_alias: BuildAlias) -> Members:
        intervals, nodes = self.shares.shape
        period = self.model.presence_period or 1
        return {"shares": self.shares, "nodes": nodes, "intervals": intervals, "period": period}
