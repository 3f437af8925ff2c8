"""How the rate of contacts varies through a day and a week."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from gpu_adn.core.checks import Number
from gpu_adn.errors import InputError
from gpu_adn.variables import labelled

DAY = 86_400  # seconds
UNIX = 8e8, 2.2e9  # seconds from 1970 to 1995 and to 2039
THURSDAY = 3  # days from a Monday to 1 January 1970


@dataclass(frozen=True)
class Calendar:
    time: np.ndarray  # from the start of a week
    day: float

    @classmethod
    def of(cls, time: np.ndarray, day: float | None) -> "Calendar | None":
        """None for numbers of no known unit. Dates count in seconds."""
        if time.dtype.kind == "M":
            if day not in (None, DAY):
                raise InputError(f"`day` is {day}, but the log has dates. Leave it out.")
            return cls(time.view(np.int64) / 1e9 + THURSDAY * DAY, DAY)
        day = None if day is None else Number(1e-12, 1e18)("day", day)
        for unit in (1, 1e3, 1e6, 1e9):
            if UNIX[0] * unit < time[0] and time[-1] < UNIX[1] * unit and day in (None, DAY * unit):
                return cls(time + THURSDAY * DAY * unit, DAY * unit)
        return None if day is None else cls(time, day)

    @property
    def has_whole_days(self) -> bool:
        return not (self.time % self.day).any()

    def rhythms(self) -> xr.Dataset:
        values = {"daily_rhythm": self.rates(days=1), "weekly_rhythm": self.rates(days=7)}
        if self.has_whole_days:
            values["daily_rhythm"] = np.full(24, np.nan)
        return labelled(values, {"hour": np.arange(24), "hour_of_week": np.arange(7 * 24)})

    def rates(self, days: int) -> np.ndarray:
        """In each hour of so many days, over the mean rate. NaN where the log has no such hour."""
        period, first, last = days * self.day, float(self.time[0]), float(self.time[-1])
        edges = np.arange(24 * days + 1) * self.day / 24
        if whole_days := self.has_whole_days:
            edges, last = edges[::24], last + self.day
        elif self.time.dtype.kind != "f" and period % 1 == 0:  # a number stands for a whole unit
            edges, last = np.ceil(edges), last + 1
        widths = np.diff(edges)
        before, after = (
            t // period * widths + (t % period - edges[:-1]).clip(0, widths) for t in (first, last)
        )
        rates = np.histogram(self.time % period, edges)[0] / np.where(
            after > before, after - before, np.nan
        )
        return rates.repeat(24 if whole_days else 1) * (last - first) / len(self.time)
