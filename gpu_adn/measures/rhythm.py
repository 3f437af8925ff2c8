"""How the rate of contacts varies through a day and a week."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.checks import Number
from gpu_adn.core.durations import DAY
from gpu_adn.errors import InputError
from gpu_adn.variables import labelled

UNIX = 8e8, 2.2e9  # seconds from 1970 to 1995 and to 2039
UNIX_UNITS = 1, 10**3, 10**6, 10**9  # ticks in a second
THURSDAY = 3  # days from a Monday to 1 January 1970


def unix_unit(first: float, last: float) -> int | None:
    """The ticks in a second if `first` and `last` look like Unix times, or else None."""
    return next((n for n in UNIX_UNITS if UNIX[0] * n < first and last < UNIX[1] * n), None)


@dataclass(frozen=True)
class Calendar:
    """A log's times, placed in days and weeks."""

    time: np.ndarray  # of each contact, counted from the start of a week
    day: float  # the length of a day, in the same unit

    @classmethod
    def of(cls, log: pd.DataFrame, day: float | None) -> "Calendar | None":
        """A log's calendar, or None if its times are numbers of no known unit.

        Dates count in seconds, in the log's `zone` if any.
        """
        time, zone = log["time"].to_numpy(), log.attrs.get("zone")
        if time.dtype.kind == "M":
            if day not in (None, DAY):
                raise InputError(f"`day` is {day}, but the log has dates. Leave it out.")
            seconds = time.view(np.int64) / 1e9
            return cls(seconds + THURSDAY * DAY + _offsets(seconds, zone), DAY)
        day = None if day is None else Number(1e-12, 1e18)("day", day)
        if (unit := unix_unit(time[0], time[-1])) and day in (None, DAY * unit):
            return cls(time + (THURSDAY * DAY + _offsets(time / unit, zone)) * unit, DAY * unit)
        return None if day is None else cls(time, day)

    @property
    def has_whole_days(self) -> bool:
        """Whether every time is a midnight, so that the log has no times of day."""
        return not (self.time % self.day).any()

    def rhythms(self) -> xr.Dataset:
        values = {"daily_rhythm": self.rates(days=1), "weekly_rhythm": self.rates(days=7)}
        if self.has_whole_days:
            values["daily_rhythm"] = np.full(24, np.nan)
        return labelled(values, {"hour": np.arange(24), "hour_of_week": np.arange(7 * 24)})

    def rates(self, days: int) -> np.ndarray:
        """The rate in each hour of a period of so many days, over the mean rate.

        It is NaN for an hour that the log does not cover.
        """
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


def checked_zone(zone: object) -> str:
    """A zone's name, such as Europe/Paris, or its offset, such as +09:00."""
    try:
        if not str(zone).strip():
            raise ValueError
        _offsets(np.zeros(1), str(zone))
    except (KeyError, ValueError, OSError, TypeError):
        raise InputError(
            f"`zone` is {zone!r}, which is unknown. Give one such as Europe/Paris or +09:00."
        ) from None
    return str(zone)


def _offsets(seconds: np.ndarray, zone: str | None) -> np.ndarray | int:
    """The seconds by which a zone is ahead of UTC at these Unix times."""
    if zone is None:
        return 0
    dates = pd.DatetimeIndex(np.floor(seconds).astype(np.int64).view("M8[s]"))
    local = dates.tz_localize("UTC").tz_convert(zone).tz_localize(None)
    return (local - dates).to_numpy("m8[s]").view(np.int64)
