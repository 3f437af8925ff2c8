"""The laws of the gaps between a node's activations, and how its clock starts."""

import functools
import math
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from gpu_adn.core import declared, exact, powers
from gpu_adn.core.checks import Number, OneOf
from gpu_adn.core.quantiles import log_quantiles
from gpu_adn.core.stream import WORD
from gpu_adn.errors import InputError
from gpu_adn.models.model import Model, parameter

SHAPE = 0.5
SETTLED = 8  # a fresh gamma clock has settled after so many mean gaps, or so many over its shape


@dataclass(frozen=True, kw_only=True, eq=False)
class WithGaps(Model):
    topic: ClassVar = "Bursts and rhythms"

    gaps: Literal["poisson", "gamma", "pareto"] = parameter(
        "poisson",
        "",
        "Law of the gaps between a node's activations: poisson, or gamma or pareto for bursts.",
        OneOf(("poisson", "gamma", "pareto")),
        is_addition=True,
    )
    gap_shape: float | None = parameter(
        None,
        "K",
        "Shape of that law. The lower, the burstier.",
        Number(0.01, 100),
        is_addition=True,
        unsaid=SHAPE,
    )
    gap_start: Literal["fresh", "stationary"] | None = parameter(
        None,
        "",
        "Every node begins a gap at step 0 (fresh), or is in the middle of one (stationary).",
        OneOf(("fresh", "stationary")),
        is_addition=True,
        unsaid="fresh",
    )

    @property
    def gap_law(self) -> "GapLaw":
        return GapLaw(self.gaps, self.gap_shape or SHAPE)

    def check_whole(self) -> None:
        super().check_whole()
        if self.gap_start == "stationary" and not self.gap_law.has_mean:
            raise InputError(
                f"`gap_start` is stationary, but Pareto gaps of `gap_shape` {self.gap_law.shape:g} "
                "have no mean, and so never settle. Raise the shape above 1, or start fresh."
            )

    def idle(self) -> dict[str, str]:
        names = ("gap_shape", "gap_start") if self.gaps == "poisson" else ()
        return super().idle() | dict.fromkeys(names, "`gaps` gamma or pareto")


@dataclass(frozen=True)
class GapLaw:
    """The law of a gap, in units of 1 / a."""

    name: str
    shape: float = 1.0

    @property
    def has_mean(self) -> bool:
        return self.name != "pareto" or self.shape > 1

    def table(self, of_remainder: bool = False) -> np.ndarray:
        """The logarithms of the law's quantiles, with 128 for each halving of either tail.

        The remainder is what is left of a gap at a random moment. Its density is the chance that a
        gap is longer, over the mean gap, and a clock that starts with it is stationary.
        """
        return _table(self, of_remainder)

    def activations(self, times: np.ndarray, is_stationary: bool) -> np.ndarray:
        """A rough count of the ticks that clocks have made by these times."""
        shape = self.shape
        if is_stationary:
            return times * (shape - 1 if self.name == "pareto" else 1)
        if self.name == "pareto":
            return np.maximum((shape - 1) * times, (1 + times) ** min(shape, 0.9) - 1)
        early = np.minimum(np.minimum(shape * times, 1) ** shape, 0.99)
        return times + np.minimum(max(0, 1 / shape - 1) / 2, early / (1 - early))

    def fresh_pace(self, times: np.ndarray) -> np.ndarray:
        """How fast fresh clocks tick at these times, over their pace in the long run.

        For gamma gaps that is the sum of the densities of the first, second, ... tick. For Pareto
        gaps it is exact at time 0, and has the right power of the time after that.
        """
        shape = self.shape
        if self.name == "pareto":
            return 1 + (1 + times) ** (1 - shape) / (shape - 1)
        last = SETTLED * max(1, shape)
        x = np.clip(shape * times, 1e-9, last)[:, None]
        shapes = shape * np.arange(1, 2 + (last + 10 * math.sqrt(last)) / shape)
        log_gammas = np.array([*map(math.lgamma, shapes)])
        pace = shape * np.exp((shapes - 1) * np.log(x) - x - log_gammas).sum(axis=1)
        return np.where(shape * times < last, pace, 1)


def log_quantile(table: np.ndarray, bits: int) -> int:
    """Draws the logarithm of a gap from a `GapLaw.table`, with 32 random bits."""
    tail = bits << 1 & WORD | 1
    halvings = tail.bit_length() - 1
    place = halvings << 26 | (tail << 32 - halvings & WORD) >> 6
    return powers.interpolated(table, WORD - place if bits >> 31 else place)


@functools.lru_cache(maxsize=256)
def _table(law: GapLaw, of_remainder: bool) -> np.ndarray:
    entries = np.arange(2 ** (declared.constant("QUANTILE_INDEX") - 1) + 1)
    tails = np.ldexp(1 + entries % 128 / 128, entries // 128 - 33)
    under, over = (np.append(a, b[-2::-1]) for a, b in ((tails, 1 - tails), (1 - tails, tails)))
    if law.name == "gamma" and of_remainder:
        logs = exact.gamma_remainder_quantile_logs(law.shape, under)
    elif law.name == "poisson":
        logs = log_quantiles("weibull", 1, under, over)
    else:  # the remainder of a Pareto gap is Pareto too
        logs = log_quantiles(law.name, law.shape - of_remainder, under, over)
    logs = logs - exact.log(law.shape) if law.name == "gamma" else logs  # for a mean of 1
    return np.maximum.accumulate(powers.fixed_logs(logs, powers.LOG_OFFSET))
