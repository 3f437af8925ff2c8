"""A log's times as steps."""

import contextlib
import datetime
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gpu_adn.core.checks import MOST_STEPS, Number, shown
from gpu_adn.errors import InputError
from gpu_adn.measures.rhythm import unix_unit

StepLike = float | str | datetime.timedelta | np.timedelta64
LENGTH = Number(1e-12, 1e18)
OWN_UNIT = "in the log's unit of time"
FEWEST_STEPS = 1000  # by default, of a log whose times have fractions


@dataclass(frozen=True)
class Clock:
    """Lengths are in the log's own unit of time, or in seconds if it has dates."""

    elapsed: np.ndarray  # since the first contact
    dated: bool
    second: int | None  # its length, for dates and Unix times
    error: float  # by which a difference of two times may be off, as they are kept in binary

    @classmethod
    def of(cls, log: pd.DataFrame) -> "Clock":
        elapsed = log["time"] - log["time"].iloc[0]
        dated = elapsed.dtype.kind == "m"
        largest = log["time"].abs().max() if elapsed.dtype.kind == "f" else 0
        lengths = (elapsed.dt.total_seconds() if dated else elapsed).to_numpy(float)
        second = 1 if dated else unix_unit(log["time"].iloc[0], log["time"].iloc[-1])
        return cls(lengths, dated, second, error=2 * math.ulp(largest))

    @property
    def span(self) -> float:
        return float(self.elapsed[-1])

    def usual_step(self, most_steps: int = MOST_STEPS) -> float:
        """1, unless that makes too many steps or blurs fractions: then the nearest power of ten."""
        if self.span >= most_steps:
            return 10.0 ** (math.floor(math.log10(self.span / most_steps)) + 1)
        if self.span < FEWEST_STEPS and np.any(self.elapsed % 1):
            return 10.0 ** math.floor(math.log10(self.span / FEWEST_STEPS))
        return 1.0

    def checked_step(self, step: StepLike) -> float:
        if isinstance(step, str | datetime.timedelta | np.timedelta64):
            step = self._length(step)
        length = LENGTH("step_length", step)
        if self.span / length >= MOST_STEPS:
            raise InputError(
                f"`step_length` is {length:g}, which cuts the log into more than {MOST_STEPS:,} "
                f"steps. Use {self.usual_step():g} or more."
            )
        return length

    def steps(self, length: float) -> np.ndarray:
        """The step of each contact. The first contact opens step 1."""
        # In binary, 2.3 - 0.3 falls short of 2, and 0.3 / 0.1 of 3.
        error = min(self.error / length, 0.25)
        return np.floor(self.elapsed / length * (1 + 2**-50) + error).astype(np.uint32) + 1

    def told(self, length: float) -> str:
        return f"{length:.15g} " + ("s" if self.dated else OWN_UNIT)

    def _length(self, step: str | datetime.timedelta | np.timedelta64) -> float:
        if isinstance(step, str):
            with contextlib.suppress(ValueError):
                return float(step.removesuffix(OWN_UNIT))  # pandas would take it for nanoseconds
        if not self.second:
            raise InputError(
                f"`step_length` is {shown(step)}, but the log's times are numbers of no known "
                "unit. Give a number in that unit, such as 3600 for an hour of seconds."
            )
        try:
            return pd.Timedelta(step).value * self.second / 10**9
        except (ValueError, OverflowError):
            raise InputError(
                f"`step_length` is {shown(step)}, which is not a length of time. "
                "Give a number, or a length such as '20s', '5min', '1h' or '7D'."
            ) from None
