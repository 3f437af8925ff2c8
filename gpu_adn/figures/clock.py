"""Steps as a figure shows them: in days, hours or the like, where the length of a step is known."""

from dataclasses import dataclass

import xarray as xr

from gpu_adn.core.durations import DAY, seconds_in

UNITS = {"days": DAY, "hours": 3600, "minutes": 60, "seconds": 1}
FEWEST = 3  # a unit suits a run that lasts at least this many of it


@dataclass(frozen=True)
class TimeUnit:
    name: str = "steps"
    per_step: float = 1

    @classmethod
    def of(cls, dataset: xr.Dataset, label: str = "") -> "TimeUnit":
        """The longest unit that suits some results, unless an axis's `label` already names one."""
        if "step_length" not in dataset.attrs or label.endswith("(steps)"):
            return cls()
        seconds = float(seconds_in("step_length", dataset.attrs["step_length"]))
        axes = [dataset[name] for name in ("time", "process_time") if name in dataset.coords]
        span = seconds * max(
            [int(dataset.attrs.get("steps", 0)), *(int(axis.max()) for axis in axes)]
        )
        in_use = [name for name in UNITS if label.endswith(f"({name})")]
        suitable = [name for name, size in UNITS.items() if span >= FEWEST * size]
        name = (in_use or suitable or ["seconds"])[0]
        return cls(name, seconds / UNITS[name])

    def title(self, in_steps: str) -> str:
        return in_steps.replace("(steps)", f"({self.name})")

    def converted(self, array: xr.DataArray) -> xr.DataArray:
        """A variable in this unit, if it counts steps."""
        if self.name == "steps" or array.attrs.get("units") != "steps":
            return array
        return (array * self.per_step).assign_attrs(array.attrs, units=self.name)
