"""The fluctuations of outbreaks along one swept parameter, and where they peak."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gpu_adn.errors import InputError
from gpu_adn.store.results import repeat_dims

FEWEST_REALISATIONS = 10
RESAMPLES = 400
FEWEST_NETWORKS = 6  # the range of six thresholds holds the true median 95 times in 100


class NoThreshold(InputError):
    """The results are valid, but no threshold can be estimated from them."""


@dataclass(frozen=True)
class Fluctuations:
    """The sizes of the outbreaks at each value of a parameter."""

    parameter: str
    values: np.ndarray
    counts: np.ndarray  # nodes, as [point][run][time]; NaN for a sample that is left out
    outbreaks: int  # the number of consecutive runs that share a network
    by_variability: bool  # whether the estimator is the variability, or else the susceptibility
    large: float  # the size from which an outbreak has clearly spread
    doubts: list[str]  # warnings for the user, to which the estimates add

    @classmethod
    def of(
        cls, line: xr.Dataset, parameter: str, estimator: str, carriers: list[str], nodes: int
    ) -> "Fluctuations":
        """Reads the sizes from a `line`: results in which only `parameter` varies."""
        nodes = int(line.coords.get("nodes", nodes))
        done = line["completed"]
        runs = repeat_dims(line, line["state_fraction"])
        outbreaks = math.prod(line.sizes[dim] for dim in runs[1:])
        if (fewest := int(done.sum("realisation").min()) * outbreaks) < FEWEST_REALISATIONS:
            raise NoThreshold(
                f"A point has {fewest} finished {runs[-1]}s, too few to show fluctuations. Run "
                f"{FEWEST_REALISATIONS} at least."
            )

        def by_run(array: xr.DataArray) -> np.ndarray:
            values = array.transpose(parameter, *runs, "process_time").values
            return values.reshape(len(values), -1, values.shape[-1])

        shares = line["state_fraction"].sel(state=carriers).sum("state", skipna=False)
        known = (nodes * shares.where(done)).dropna("process_time", how="all")
        alive, times, doubts = by_run(known), known["process_time"].values, []
        if estimator == "susceptibility":
            counts = np.where(alive > 0, alive, np.nan)[..., 2 * times >= times[-1]]
            large = 2 * math.sqrt(nodes)
        else:
            visited = by_run(line["visited"].where(done).sel(process_time=times))
            counts, seeds = visited[..., -1:], np.nanmax(visited[..., 0])
            large = seeds + 2 * nodes ** (2 / 3)
            if (alive[..., -1] > 0).mean(axis=1).max() > 0.1:
                doubts.append("Many outbreaks are not over, which shifts the peak. Raise `steps`.")
            if times[0] == 0 and seeds > nodes ** (1 / 3):
                doubts.append(
                    f"Outbreaks start from {seeds:,.0f} nodes, which shifts the peak. Lower "
                    f"`initial` to {int(nodes ** (1 / 3))} or less."
                )
        values = line[parameter].values.astype(float)
        return cls(parameter, values, counts, outbreaks, estimator == "variability", large, doubts)

    @property
    def spreads(self) -> np.ndarray:
        """Whether each point is clearly above the threshold."""
        last = np.nan_to_num(self.counts[..., -1])
        if self.by_variability:
            return (last > self.large).mean(axis=1) > 0.02
        return last.mean(axis=1) > self.large

    def networks(self) -> Iterator["Fluctuations"]:
        """Yields the fluctuations of each network's outbreaks alone."""
        for first in range(0, self.counts.shape[1], self.outbreaks):
            yield dataclasses.replace(self, counts=self.counts[:, first : first + self.outbreaks])

    def curve(self, weights: np.ndarray | None = None) -> np.ndarray:
        """The estimator at each point. `weights` says how often each run counts.

        The variance is taken among the runs at one time, and then pooled over the times, so that a
        drift in time does not add to it.
        """
        weights = np.ones(self.counts.shape[1]) if weights is None else weights
        known, counts = ~np.isnan(self.counts), np.nan_to_num(self.counts)
        runs, total, squares = (weights @ each for each in (known, counts, counts**2))
        mean = total / np.maximum(runs, 1)
        freedom = np.maximum(runs - 1, 0)
        variance = (squares - total * mean).sum(axis=1).clip(0) / freedom.sum(axis=1).clip(1)
        level = ((freedom * mean).sum(axis=1) / freedom.sum(axis=1).clip(1)).clip(1)
        return (np.sqrt(variance) if self.by_variability else variance) / level

    def peak(self) -> dict[str, float]:
        """The `threshold` of all runs together, and its interval from `low` to `high`."""
        others = np.array([self._summit(self.curve(weights)) for weights in self._resampled()])
        best, ends, spreads = self._summit(self.curve()), self.values[[0, -1]], self.spreads
        if spreads[0] == spreads[-1] or best in ends or np.isin(others, ends).mean() > 0.2:
            raise self._not_bracketed()
        return self._widened(best, *np.quantile(others, [0.025, 0.975]))

    def own_peak(self, is_rising: bool) -> float:
        """The threshold of one network. It is infinite, with a sign, if it lies beyond the sweep.

        `is_rising` says whether outbreaks grow with the parameter.
        """
        spreads, best = self.spreads, self._summit(self.curve())
        if not spreads.any() or spreads.all():
            return math.inf if is_rising != spreads.any() else -math.inf
        return {self.values[0]: -math.inf, self.values[-1]: math.inf}.get(best, best)

    def is_rising(self) -> bool:
        """Whether outbreaks grow with the parameter."""
        first, last = np.nan_to_num(self.counts[[0, -1], :, -1]).sum(axis=1)
        return bool(last >= first)

    def median_peak(self, peaks: np.ndarray) -> dict[str, float]:
        """The median of the networks' thresholds, its interval, and their quartiles."""
        ranked, count = np.sort(peaks), len(peaks)
        if not np.isfinite(middle := ranked[[(count - 1) // 2, count // 2]]).all():
            raise self._not_bracketed()
        if count < FEWEST_NETWORKS:
            self.doubts.append(
                f"The thresholds of {count} networks are too few for an interval around their "
                f"median. Raise `realisations` to {FEWEST_NETWORKS} at least."
            )
        # The number of networks below the true median is binomial.
        outside = max(0, int(count / 2 - 0.98 * math.sqrt(count) - 0.5))
        quartiles = np.quantile(ranked, [0.25, 0.75], method="inverted_cdf")
        found = self._widened(middle.mean(), ranked[outside], ranked[-1 - outside])
        return found | dict(zip(("lower_quartile", "upper_quartile"), quartiles, strict=True))

    def _widened(self, best: float, low: float, high: float) -> dict[str, float]:
        """An estimate, with an interval that is at least as wide as the sweep's spacing."""
        place = np.searchsorted(self.values, best)
        half = (self.values[place] - self.values[place - 1]) / 2
        return {"threshold": best, "low": min(low, best - half), "high": max(high, best + half)}

    def _not_bracketed(self) -> NoThreshold:
        return NoThreshold(
            f"The sweep of `{self.parameter}` from {self.values[0]:g} to {self.values[-1]:g} does "
            f"not bracket the threshold: {self._symptom()}"
        )

    def _resampled(self) -> Iterator[np.ndarray]:
        """Yields how often each run is drawn, for each resample of a bootstrap.

        Networks are drawn first, and then their outbreaks. The points share their random numbers,
        so they are resampled together.
        """
        random, each = np.random.default_rng(0), self.outbreaks
        size = self.counts.shape[1] // each
        for networks in random.multinomial(size, np.full(size, 1 / size), RESAMPLES):
            yield random.multinomial(networks * each, np.full(each, 1 / each)).ravel()

    def _symptom(self) -> str:
        if not self.spreads.any():
            return "it spreads widely at no value. Add some that spread more."
        if self.spreads.all():
            return "it spreads widely at every value. Add some that spread less, or raise `steps`."
        return "the fluctuations have no clear peak inside it. Add values, or realisations."

    def _summit(self, curve: np.ndarray) -> float:
        """The parameter's value at the top of a parabola through the peak and its neighbours."""
        top = int(curve.argmax())
        if top in (0, len(curve) - 1):
            return float(self.values[top])
        near = slice(top - 1, top + 2)
        slopes = np.diff(curve[near]) / np.diff(self.values[near])
        middles = (self.values[near][1:] + self.values[near][:-1]) / 2
        return float(np.interp(0, slopes[::-1], middles[::-1]))
