"""The epidemic threshold: where the fluctuations of a sweep peak."""

import json
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import xarray as xr

from gpu_adn.core.arguments import takes_arguments, warn
from gpu_adn.core.checks import OneOf
from gpu_adn.errors import InputError
from gpu_adn.processes.cases import recurs
from gpu_adn.processes.presets import PRESETS
from gpu_adn.processes.process import Process
from gpu_adn.store.reader import StoreLike, is_of_spread, job_of, open_store
from gpu_adn.store.results import is_reduced, repeat_dims, tidy

USUAL_PARAMETERS = ("transmission", "recovery")
ESTIMATORS = OneOf(("susceptibility", "variability"))
FEWEST_REALISATIONS = 10
RESAMPLES = 400


class NoThreshold(InputError):
    """The results are sound, and do not tell it."""


@takes_arguments
def threshold(
    store: StoreLike, parameter: str | None = None, *, estimator: str | None = None
) -> xr.Dataset:
    """The value of a swept parameter at which a process starts to spread.

    It is the peak of an estimator, between the three nearest points of the sweep. With n for the
    number of carriers, that is the susceptibility Var(n) / <n> in the later half of the runs that
    are still alive (Ferreira et al. 2012), or the variability of the final size, its standard
    deviation over its mean (Shu et al. 2015).

    With `outbreaks`, each counts as a run. Networks are then resampled with their outbreaks, which
    are resampled in turn.

    Args:
        store: A path, a URL or a Dataset, of a run or of `spread`.
        parameter: By default `transmission` or `recovery`, whichever is swept.
        estimator: By default `"susceptibility"` if a carrier can return to the first state, as in
            SIS, and otherwise `"variability"`, as for SIR.

    Returns:
        `threshold`, and an interval from `low` to `high`, along any other swept dimensions; and the
            estimator along `parameter`. The interval holds 95% of the estimates from resampled
            realisations, and is at least as wide as the sweep's spacing. A finite network's peak
            lies a little off the threshold of an infinite one, which it does not cover.

    Raises:
        InputError: The sweep does not bracket the threshold. If that is so only at some values of
            the other parameters, those get NaN and a warning.
    """
    found, doubts = estimated(tidy(open_store(store)), parameter, estimator)
    for doubt in doubts:
        warn(doubt)
    return found


def estimated(
    dataset: xr.Dataset, parameter: str | None = None, estimator: str | None = None
) -> tuple[xr.Dataset, list[str]]:
    """The threshold of tidy results, with the reasons to doubt it."""
    if not {"state_fraction", "visited"} <= {*dataset.data_vars} or is_reduced(dataset):
        raise NoThreshold("These results lack a process or its realisations. Give whole results.")
    parameter = _checked_parameter(dataset, parameter)
    dataset = dataset.swap_dims({dataset[parameter].dims[0]: parameter}).sortby(parameter)
    carriers, process, nodes = _facts(dataset)
    estimator = (
        _usual_estimator(process) if estimator is None else ESTIMATORS("estimator", estimator)
    )
    done = dataset["completed"].transpose(..., parameter, "realisation")
    results, curves = np.full((3, *done.shape[:-2]), np.nan), np.full(done.shape[:-1], np.nan)
    doubts, failures = [], []
    for index in np.ndindex(done.shape[:-2]):
        line = dataset.isel(dict(zip(done.dims, index, strict=False)))
        where = "".join(f"At {dim} {line[dim].item()}: " for dim in done.dims[:-2])
        try:
            sweep = _Sweep.of(line, parameter, estimator, carriers, nodes)
            curves[index] = sweep.curve()
            results[:, *index] = sweep.peak()
            doubts += [where + doubt for doubt in sweep.doubts]
        except NoThreshold as error:
            failures.append(where + str(error))
    if np.isnan(results).all():
        raise NoThreshold(failures[0])
    names = zip(("threshold", "low", "high"), results, strict=True)
    variables = {name: (done.dims[:-2], values) for name, values in names}
    coords = {name: c for name, c in done.coords.items() if "realisation" not in c.dims}
    attrs = {"parameter": parameter, "estimator": estimator}
    found = xr.Dataset(variables | {estimator: (done.dims[:-1], curves)}, coords, attrs)
    return found, failures + doubts


@dataclass(frozen=True)
class _Sweep:
    parameter: str
    values: np.ndarray
    counts: np.ndarray  # [point][run][time]; NaN where it does not count
    outbreaks: int  # consecutive runs that share a network
    by_variability: bool
    spreads: np.ndarray  # whether each point is clearly above the threshold
    doubts: list[str]

    @classmethod
    def of(
        cls, line: xr.Dataset, parameter: str, estimator: str, carriers: list[str], nodes: int
    ) -> "_Sweep":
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
            spreads = np.nan_to_num(counts[..., -1]).mean(axis=1) > 2 * np.sqrt(nodes)
        else:
            visited = by_run(line["visited"].where(done).sel(process_time=times))
            counts, seeds = visited[..., -1:], np.nanmax(visited[..., 0])
            spreads = (counts[..., 0] > seeds + 2 * nodes ** (2 / 3)).mean(axis=1) > 0.02
            if (alive[..., -1] > 0).mean(axis=1).max() > 0.1:
                doubts.append("Many outbreaks are not over, which shifts the peak. Raise `steps`.")
            if times[0] == 0 and seeds > nodes ** (1 / 3):
                doubts.append(
                    f"Outbreaks start from {seeds:,.0f} nodes, which shifts the peak. Lower "
                    f"`initial` to {int(nodes ** (1 / 3))} or less."
                )
        values = line[parameter].values.astype(float)
        return cls(
            parameter, values, counts, outbreaks, estimator == "variability", spreads, doubts
        )

    def curve(self, weights: np.ndarray | None = None) -> np.ndarray:
        """The variance is among realisations at one time, so that no drift adds to it."""
        weights = np.ones(self.counts.shape[1]) if weights is None else weights
        known, counts = ~np.isnan(self.counts), np.nan_to_num(self.counts)
        runs, total, squares = (weights @ each for each in (known, counts, counts**2))
        mean = total / np.maximum(runs, 1)
        freedom = np.maximum(runs - 1, 0)
        variance = (squares - total * mean).sum(axis=1).clip(0) / freedom.sum(axis=1).clip(1)
        level = ((freedom * mean).sum(axis=1) / freedom.sum(axis=1).clip(1)).clip(1)
        return (np.sqrt(variance) if self.by_variability else variance) / level

    def peak(self) -> tuple[float, float, float]:
        others = np.array([self._summit(self.curve(weights)) for weights in self._resampled()])
        best, ends = self._summit(self.curve()), self.values[[0, -1]]
        if (
            self.spreads[0] == self.spreads[-1]
            or best in ends
            or np.isin(others, ends).mean() > 0.2
        ):
            raise NoThreshold(
                f"The sweep of `{self.parameter}` from {ends[0]:g} to {ends[1]:g} does not bracket "
                f"the threshold: {self._symptom()}"
            )
        place = np.searchsorted(self.values, best)
        half = (self.values[place] - self.values[place - 1]) / 2
        low, high = np.quantile(others, [0.025, 0.975])
        return best, min(low, best - half), max(high, best + half)

    def _resampled(self) -> Iterator[np.ndarray]:
        """How often each run is drawn in each resample: first networks, and then their outbreaks.

        The points share their random numbers, so they are resampled together.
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
        """The top of the parabola through the highest point and its neighbours."""
        top = int(curve.argmax())
        if top in (0, len(curve) - 1):
            return float(self.values[top])
        near = slice(top - 1, top + 2)
        slopes = np.diff(curve[near]) / np.diff(self.values[near])
        middles = (self.values[near][1:] + self.values[near][:-1]) / 2
        return float(np.interp(0, slopes[::-1], middles[::-1]))


def _checked_parameter(dataset: xr.Dataset, parameter: str | None) -> str:
    dims = [(dim,) for dim in dataset["completed"].dims[:-1]]
    swept = [str(n) for n, c in dataset.coords.items() if c.dims in dims and c.dtype.kind in "if"]
    swept = [name for name in swept if len(np.unique(dataset[name])) == dataset[name].size > 2]
    wanted = USUAL_PARAMETERS if parameter is None else (parameter,)
    if found := [name for name in wanted if name in swept]:
        return found[0]
    others = f", or give `parameter` as one of {', '.join(swept)}" if swept else ""
    raise NoThreshold(
        f"These results have no sweep of {' or '.join(wanted)} with three values or more. Run "
        f"one{others}."
    )


def _facts(dataset: xr.Dataset) -> tuple[list[str], Process | None, int]:
    """The carriers, the process if it is known, and the number of nodes."""
    if is_of_spread(dataset):
        preset = PRESETS.get(dataset.attrs["process"])
        facts = json.loads(dataset.attrs["carriers"]), preset and preset(), dataset.attrs["nodes"]
    else:
        job = job_of(dataset)
        facts = job.process and list(job.process.carriers), job.process, job.model.nodes
    if not {*facts[0]} <= {*np.atleast_1d(dataset["state"].values)} or "state" not in dataset.dims:
        raise NoThreshold("These results are narrowed along `state`. Give them with every state.")
    return facts


def _usual_estimator(process: Process | None) -> str:
    if process is None:
        raise NoThreshold(f"Give `estimator`, one of {', '.join(ESTIMATORS.options)}.")
    return "susceptibility" if recurs(process) else "variability"
