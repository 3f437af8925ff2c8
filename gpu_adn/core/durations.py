"""Durations, such as "2d", and their lengths in steps."""

import datetime
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from gpu_adn.core.arguments import warn
from gpu_adn.core.checks import MOST_STEPS, Number, Whole, shown
from gpu_adn.errors import InputError

Duration = str | datetime.timedelta | np.timedelta64
DAY = 86_400
# The seconds in each unit, longest first, and its other spellings.
UNITS = {
    "w": (Fraction(7 * DAY), "week weeks"),
    "d": (Fraction(DAY), "day days"),
    "h": (Fraction(3600), "hr hrs hour hours"),
    "min": (Fraction(60), "mins minute minutes"),
    "s": (Fraction(1), "sec secs second seconds"),
    "ms": (Fraction(1, 1000), ""),
}
SECONDS = {name: size for unit, (size, more) in UNITS.items() for name in (unit, *more.split())}
TERM = re.compile(r"\s*(-?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,2})?)\s*([a-z]+)\s*", re.IGNORECASE)
LONGEST_TEXT = 60
NOTICEABLE = 0.05  # a warning comes if rounding to steps changes a duration by more than this share


def is_duration(value: Any) -> bool:
    """Whether a value is meant as a duration. Text may yet have a unit that is refused later."""
    if isinstance(value, str):
        return 0 < len(value) <= LONGEST_TEXT and not TERM.sub("", value)
    return isinstance(value, datetime.timedelta | np.timedelta64)


def seconds_in(name: str, duration: Duration) -> Fraction:
    """The exact seconds in a duration. `name` is the parameter's, for an error message."""
    if isinstance(duration, datetime.timedelta):
        seconds = Fraction(duration // datetime.timedelta(microseconds=1), 10**6)
    elif isinstance(duration, np.timedelta64):
        if np.isnat(duration) or np.datetime_data(duration.dtype)[0] in ("Y", "M", "generic"):
            raise _no_fixed_length(name, duration)
        seconds = Fraction(str(duration / np.timedelta64(1, "s")))
    else:
        terms = [(amount, unit.lower()) for amount, unit in TERM.findall(duration)]
        if not is_duration(duration) or not all(unit in SECONDS for _, unit in terms):
            raise _no_fixed_length(name, duration)
        seconds = sum((Fraction(amount) * SECONDS[unit] for amount, unit in terms), Fraction())
    if seconds < 0:
        raise InputError(f"`{name}` is {shown(duration)}, which is negative. Give 0 or more.")
    return seconds


def checked_duration(name: str, duration: Duration) -> str:
    """A duration as text. The user's own spelling is kept."""
    seconds = seconds_in(name, duration)
    return duration.strip() if isinstance(duration, str) else duration_text(seconds)


def checked_step(name: str, value: Any) -> int | str:
    """Checks a moment, which is a step from 0 on or a duration. A duration is returned as text."""
    if is_duration(value):
        return checked_duration(name, value)
    return Whole(0, MOST_STEPS)(name, value)


def day_in_unit(length: float, seconds: float | Fraction) -> float:
    """The length of a day in a log's unit of time, given that `length` units make `seconds`."""
    return float(f"{DAY * length / seconds:.12g}")


def duration_text(seconds: Fraction | float) -> str:
    """Spells a time in the longest unit, up to days, in which it is whole, or else in seconds."""
    units = [unit for unit in UNITS if unit != "w" and (seconds / SECONDS[unit]) % 1 == 0]
    unit = units[0] if units else "s"
    return f"{float(seconds / SECONDS[unit]):.15g}{unit}"


def checked_step_length(name: str, value: Any) -> str:
    """The length of a model's step, in one spelling. A number counts seconds."""
    is_timed = isinstance(value, str) or is_duration(value)
    seconds = float(seconds_in(name, value)) if is_timed else value
    return duration_text(Number(1e-9, 1e12, why=" seconds")(name, seconds))


@dataclass(frozen=True)
class StepLength:
    """Turns durations into steps. Any other value passes as it is, for its own check."""

    text: str | None  # None if the length is not known
    remedy: str = "Give the model a `step_length`, such as '20s'"

    @property
    def seconds(self) -> float | None:
        return None if self.text is None else float(seconds_in("step_length", self.text))

    def steps(self, name: str, value: Any) -> Any:
        """A duration in steps, which may have a fraction."""
        if not is_duration(value):
            return value
        seconds = seconds_in(name, value)
        if self.text is None:
            raise InputError(
                f"`{name}` is {shown(value)}, a duration, but the length of a step is not known. "
                f"{self.remedy}, or count in steps."
            )
        return float(seconds / seconds_in("step_length", self.text))

    def whole_steps(self, name: str, value: Any) -> Any:
        """A duration to the nearest step."""
        if not is_duration(value):
            return value
        exact = self.steps(name, value)
        if abs((whole := int(exact + 0.5)) - exact) > NOTICEABLE * exact:
            warn(
                f"`{name}` is {shown(value)}, which is {exact:.3g} steps of {self.text}, and is "
                f"rounded to {whole:,}. Give a whole number of steps, or a shorter `step_length`."
            )
        return whole


def _no_fixed_length(name: str, duration: Duration) -> InputError:
    return InputError(
        f"`{name}` is {shown(duration)}, which is not a fixed length of time. Give one such as "
        f"'2d' or '1h30min', in the units {', '.join(UNITS)}."
    )
