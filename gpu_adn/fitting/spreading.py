"""A test that the search never sees: how fast SI spreads on the log and on the model's logs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gpu_adn.models.shuffles import Contacts
from gpu_adn.reading.log import read_log
from gpu_adn.running.spread import spread

SHARES = 0.5, 0.3, 0.2, 0.1, 0.05, 0.03, 0.02, 0.01, 0.005, 0.002, 0.001, 0.0001
MOST = 2 / 3  # of the outbreaks on the log reach the share that is chosen
SAMPLES, RESAMPLES = 1000, 400


def outbreak_times(contacts: Contacts, steps: np.ndarray, count: int, seed: int) -> np.ndarray:
    """As [outbreak][share], the step by which it has that many nodes; infinity if it never has.

    On one thread, as the fit already runs several logs at once.
    """
    table = pd.DataFrame({"time": steps, "source": contacts.source, "target": contacts.target})
    log, span = read_log(table, date_format="number", quiet=True), int(steps[-1] - steps[0]) + 1
    samples = np.unique(
        [np.geomspace(1, span, SAMPLES).round(), np.linspace(1, span, SAMPLES).round()]
    )
    found = spread(
        log,
        realisations=count,
        seed=seed,
        process_times=samples.tolist(),
        step_length=1,
        threads=1,
        progress=False,
    )
    wanted = np.maximum(np.multiply(SHARES, found.attrs["nodes"]), 2)
    reached = found["visited"].values[:, :, None] >= wanted
    when = found["process_time"].values + int(steps[0]) - 1
    return np.where(reached.any(axis=1), when[reached.argmax(axis=1)], np.inf)


@dataclass(frozen=True)
class SpreadingTimes:
    """Each array has the log's value, and then the model's."""

    share: float
    time: np.ndarray  # the median, which is infinite if most outbreaks stay smaller
    error: np.ndarray
    reached: np.ndarray

    @classmethod
    def of(cls, observed: np.ndarray, modelled: np.ndarray, seed: int) -> "SpreadingTimes":
        """From `outbreak_times` of the log, and of each of the model's logs."""
        place = int(np.argmax(np.isfinite(observed).mean(axis=0) >= MOST))
        # The outbreaks on one of the model's logs are resampled together.
        groups = observed[:, None, place], modelled[:, :, place]
        random = np.random.default_rng(seed)
        columns = [
            (_median(times), _error(times, random), np.isfinite(times).mean()) for times in groups
        ]
        return cls(SHARES[place], *np.transpose(columns))


def _median(times: np.ndarray) -> float:
    return float(np.quantile(times, 0.5, method="lower"))


def _error(groups: np.ndarray, random: np.random.Generator) -> float:
    medians = [_median(random.choice(groups, len(groups))) for _ in range(RESAMPLES)]
    low, high = np.quantile(medians, [0.16, 0.84], method="nearest")
    return (high - low) / 2 if np.isfinite(low) else np.nan
