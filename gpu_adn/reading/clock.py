"""A log's times as steps."""

import contextlib
import dataclasses
import datetime
import logging
import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pandas as pd

from gpu_adn.core.checks import MOST_STEPS, Number, shown
from gpu_adn.core.durations import DAY, duration_text, is_duration, seconds_in
from gpu_adn.errors import InputError
from gpu_adn.measures.rhythm import unix_unit

StepLike = float | str | datetime.timedelta | np.timedelta64
LENGTH = Number(1e-12, 1e18)
OWN_UNIT = "in the log's unit of time"
FEWEST_STEPS = 1000  # the default step cuts a log with fractional times into at least so many


@dataclass(frozen=True)
class Clock:
    """A log's times since its first contact, and what is known of their unit.

    Lengths of time are in the log's own unit, or in seconds if it has dates.
    """

    elapsed: np.ndarray  # since the first contact
    dated: bool
    second: Fraction | None  # the length of a second, if the unit is known
    error: float  # how far a difference of two times may be off, as they are kept in binary

    @classmethod
    def of(cls, log: pd.DataFrame, day: float | None = None) -> "Clock":
        """The clock of a log from `read_log`.

        `day` is the length of a day in the log's unit. Dates and Unix times do not need it.
        """
        elapsed = log["time"] - log["time"].iloc[0]
        dated = elapsed.dtype.kind == "m"
        largest = log["time"].abs().max() if elapsed.dtype.kind == "f" else 0
        lengths = (elapsed.dt.total_seconds() if dated else elapsed).to_numpy(float)
        unit = 1 if dated else unix_unit(log["time"].iloc[0], log["time"].iloc[-1])
        second = None if unit is None else Fraction(unit)
        if day is not None:
            second = Fraction(str(LENGTH("day", day))) / DAY
            if dated and day != DAY:
                raise InputError(f"`day` is {day}, but the log has dates. Leave it out.")
        return cls(lengths, dated, second, error=2 * math.ulp(largest))

    @property
    def span(self) -> float:
        return float(self.elapsed[-1])

    def in_seconds_if(self, step: StepLike | None) -> "Clock":
        """Takes times of no known unit for seconds, if their spacing is a `step` like "20s"."""
        if self.second or not is_duration(step) or np.any(self.elapsed % 1):
            return self
        spacing = int(np.gcd.reduce(self.elapsed.astype(np.int64)))
        if spacing == 1 or spacing != seconds_in("step_length", step):  # type: ignore[arg-type]
            return self
        logging.getLogger("gpu_adn").warning(
            "Took the log's times for seconds, as they come in steps of %d. To choose, give a "
            "day's length with --day (in Python, day=).",
            spacing,
        )
        return dataclasses.replace(self, second=Fraction(1))

    def usual_step(self, most_steps: int = MOST_STEPS) -> float:
        """The default length of a step.

        It is 1, unless that makes too many steps or blurs fractions. Then it is the nearest power
        of ten that does not.
        """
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

    def duration(self, length: float) -> str | None:
        """A length in the log's unit as a duration, if that unit is known."""
        return duration_text(Fraction(str(length)) / self.second) if self.second else None

    def told(self, length: float) -> str:
        """A length of time in words, with its unit."""
        return f"{length:.15g} " + ("s" if self.dated else OWN_UNIT)

    def _length(self, step: str | datetime.timedelta | np.timedelta64) -> float:
        if isinstance(step, str):
            with contextlib.suppress(ValueError):
                return float(step.removesuffix(OWN_UNIT))  # pandas would take it for nanoseconds
        if not self.second:
            raise InputError(
                f"`step_length` is {shown(step)}, but the log's times are numbers of no known "
                "unit. Give `day`, the length of a day in that unit, such as 86400 for seconds."
            )
        with contextlib.suppress(InputError):  # pandas knows more spellings, such as "00:20:00"
            return float(seconds_in("step_length", step) * self.second)
        try:
            return float(pd.Timedelta(step).value * self.second / 10**9)
        except (ValueError, OverflowError):
            raise InputError(
                f"`step_length` is {shown(step)}, which is not a length of time. "
                "Give a number, or a length such as '20s', '5min', '1h' or '7D'."
            ) from None
