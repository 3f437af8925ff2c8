"""A rhythm: activation clocks run at a speed of their own in each equal interval of a period."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gpu_adn.core import declared
from gpu_adn.core.checks import MOST_STEPS, Number, Whole
from gpu_adn.errors import InputError
from gpu_adn.models.model import Listed, Model, parameter
from gpu_adn.models.parts import Members

TICKS = 2 ** declared.constant("TICK_BITS")  # that a clock makes in a step, at the mean speed
MOST_FACTORS = 20_000  # a week has 10,080 minutes
MOST_PACE = 2e9  # nodes times the largest factor


def _checked_factors(name: str, values: Any) -> np.ndarray:
    factors = Number(0, 1e300).each(name, values, "interval")
    if not factors.any():
        raise InputError(
            f"`{name}` has no factor above 0, so no node would act. Give one at least."
        )
    if len(factors) > MOST_FACTORS:
        raise InputError(f"`{name}` has {len(factors):,} factors. Use at most {MOST_FACTORS:,}.")
    return factors


@dataclass(frozen=True, kw_only=True, eq=False)
class WithRhythm(Model):
    topic: ClassVar = "Bursts and rhythms"

    rhythm: Sequence[float] | np.ndarray | None = parameter(
        None,
        "",
        "",
        None,
        listed=Listed(
            "rhythm",
            "A factor on every activity for each equal interval of a period, one to a line.",
            _checked_factors,
            per_node=False,
        ),
    )
    rhythm_period: int | None = parameter(
        None, "", "Steps in that period.", Whole(1, MOST_STEPS), is_addition=True, counts_steps=True
    )

    def check_whole(self) -> None:
        super().check_whole()
        if self.rhythm is None:
            return
        if self.rhythm_period is None:
            raise InputError("`rhythm` needs `rhythm_period`. Say how many steps its factors span.")
        if self.nodes * (peak := peak_of(self)) > MOST_PACE:
            raise InputError(
                f"`rhythm` peaks at {peak:,.0f} times its mean, too much for a step of "
                f"{self.nodes:,} nodes. Keep their product under {MOST_PACE:,.0f}."
            )

    def idle(self) -> dict[str, str]:
        return super().idle() | ({"rhythm_period": "`rhythm`"} if self.rhythm is None else {})


def peak_of(model: WithRhythm) -> float:
    """The rhythm's largest factor, over their mean."""
    return 1.0 if model.rhythm is None else float(1 / np.mean(model.rhythm / np.max(model.rhythm)))


class Rhythm:
    """A model's rhythm in whole numbers, as the struct of that name has it."""

    def __init__(self, model: WithRhythm) -> None:
        self.period = model.rhythm_period or 0
        factors = np.ones(1) if model.rhythm is None else np.asarray(model.rhythm)
        whole = (int(share * 2**60) for share in (factors / factors.max()).tolist())
        sums = [0, *itertools.accumulate(whole)]
        self.starts = [running * self.period * TICKS // sums[-1] for running in sums]
        self.inverse = (2**64 - 1) // max(self.period, 1)

    def ticks_after(self, steps: int) -> int:
        """What the clocks show when so many steps are over."""
        if not self.period:
            return steps * TICKS
        rest = steps % self.period
        interval, into = divmod(rest * (len(self.starts) - 1), self.period)
        within = into * self.inverse * (self.starts[interval + 1] - self.starts[interval]) >> 64
        return (steps - rest) * TICKS + self.starts[interval] + within

    def members(self) -> Members:
        return {
            "rhythm.period": self.period,
            "rhythm.period_inverse": self.inverse,
            "rhythm.intervals": len(self.starts) - 1,
            "rhythm.starts": np.array(self.starts, np.uint64),
        }
