"""A test that the search never sees: outbreaks on the log, and on the fitted model's logs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gpu_adn.models.shuffles import Contacts
from gpu_adn.processes.presets import SIR
from gpu_adn.reading.log import read_log
from gpu_adn.running.spread import spread

STARTS = 0, 1 / 6, 1 / 3  # when SI starts, as shares of the log's length
# SI is timed up to the largest of these shares of the nodes that enough outbreaks on the log reach.
SHARES = 0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0001
ENOUGH_REACHING = 2 / 3
SAMPLES, RESAMPLES = 1000, 400
INFECTIOUS = 0.25  # SIR's mean infectious time, as a share of the log's length
# SIR's strengths: how many of an average node's contacts in that time would pass the infection on.
PASSINGS = {"weak": 3, "strong": 12}
# The options of every run. It has one thread, as a fit tests several logs at once.
ONE_THREAD: dict[str, Any] = {"step_length": 1, "threads": 1, "progress": False}


class Outbreaks(NamedTuple):
    """The results of the test on one log."""

    times: np.ndarray  # [start][outbreak][share]: until SI has so many nodes; or infinity
    sizes: np.ndarray  # [strength][outbreak]: SIR's final size


@dataclass(frozen=True)
class SpreadingTest:
    steps: int  # of the log
    transmissions: tuple[float, ...]  # of SIR

    @classmethod
    def of(cls, contacts: Contacts, steps: int) -> "SpreadingTest":
        met = INFECTIOUS * 2 * len(contacts.source) / contacts.nodes
        scale = min(1 / met, 1 / max(PASSINGS.values()))
        return cls(steps, tuple(float(f"{count * scale:.2g}") for count in PASSINGS.values()))

    def __call__(self, contacts: Contacts, steps: np.ndarray, count: int, seed: int) -> Outbreaks:
        """Runs `count` outbreaks of SI from each start, and of SIR at each strength.

        An SI outbreak with a later start runs only among the nodes that have contacts after it.
        """
        table = pd.DataFrame({"time": steps, "source": contacts.source, "target": contacts.target})
        times, whole = np.full((len(STARTS), count, len(SHARES)), np.inf), _as_log(table)
        for place, start in enumerate(STARTS):
            if len(later := table[steps > (before := int(start * self.steps))]):
                times[place] = _si_times(_as_log(later) if start else whole, count, seed) - before
        process = SIR(recovery=min(1, 1 / (INFECTIOUS * self.steps)), update="sequential")
        job = {"sweep": {"transmission": self.transmissions}, "process_times": [], **ONE_THREAD}
        found = spread(whole, process, realisations=count, seed=seed, **job)
        return Outbreaks(times, found["final_size"].values)


def _as_log(table: pd.DataFrame) -> pd.DataFrame:
    return read_log(table, date_format="number", quiet=True)


def _si_times(log: pd.DataFrame, count: int, seed: int) -> np.ndarray:
    """The step by which SI has each of the SHARES, as [outbreak][share], or infinity if never."""
    first, last = (int(log["time"].iloc[row]) for row in (0, -1))
    span = last - first + 1
    samples = np.unique(
        [np.geomspace(1, span, SAMPLES).round(), np.linspace(1, span, SAMPLES).round()]
    )
    job = {"process_times": samples.tolist(), **ONE_THREAD}
    found = spread(log, realisations=count, seed=seed, **job)
    wanted = np.maximum(np.multiply(SHARES, found.attrs["nodes"]), 2)
    reached = found["visited"].values[:, :, None] >= wanted
    when = found["process_time"].values + first - 1
    return np.where(reached.any(axis=1), when[reached.argmax(axis=1)], np.inf)


def summed_up(on_log: Outbreaks, on_model: Sequence[Outbreaks], seed: int) -> dict[str, np.ndarray]:
    """The test's variables. The last axis of most has the log's value, and then the model's.

    For the errors, the outbreaks on one of the model's logs are resampled together.
    """
    random = np.random.default_rng(seed)
    times, sizes = (np.stack(column, axis=1) for column in zip(*on_model, strict=True))
    places = (np.isfinite(on_log.times).mean(axis=1) >= ENOUGH_REACHING).argmax(axis=1)
    si = [
        (observed[:, None, place], modelled[:, :, place])
        for observed, modelled, place in zip(on_log.times, times, places, strict=True)
    ]
    sir = [*zip(on_log.sizes[:, :, None], sizes, strict=True)]

    def each(pairs: list, statistic: Callable[[np.ndarray], float]) -> np.ndarray:
        return np.array([[statistic(groups) for groups in pair] for pair in pairs])

    return {
        "si_share": np.take(SHARES, places),
        "si_time": each(si, _median),
        "si_error": each(si, lambda groups: _error(_median, groups, random)),
        "si_reached": each(si, lambda groups: np.isfinite(groups).mean()),
        "sir_size": each(sir, np.mean),
        "sir_error": each(sir, lambda groups: _error(np.mean, groups, random)),
    }


def median_miss(times: np.ndarray) -> float:
    """The share by which the model's time misses the log's, in the median over the starts."""
    told = [(log, model) for log, model in times.tolist() if np.isfinite(log)]
    return float(np.median([abs(model / log - 1) for log, model in told])) if told else np.nan


def _median(times: np.ndarray) -> float:
    return float(np.quantile(times, 0.5, method="lower"))


def _error(statistic: Callable, groups: np.ndarray, random: np.random.Generator) -> float:
    """The bootstrap standard error of a statistic, from resampling whole rows of `groups`."""
    values = [statistic(random.choice(groups, len(groups))) for _ in range(RESAMPLES)]
    low, high = np.quantile(values, [0.16, 0.84], method="nearest")
    return (high - low) / 2 if np.isfinite(low) else np.nan
