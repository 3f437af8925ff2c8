"""What a fit found: its tables, its verdict in words, and its config file."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.fitting.method import Best, Method
from gpu_adn.fitting.search import Found
from gpu_adn.fitting.space import Space
from gpu_adn.fitting.spreading import PASSINGS, STARTS, median_miss
from gpu_adn.fitting.statistics import allowed_miss
from gpu_adn.surrogates.config import config_text
from gpu_adn.variables import VARIABLES

WIDEST_PINNED = 0.25  # the widest interval that is pinned down, as a share of the searched range
BY_START, BY_STRENGTH = ("start", "network"), ("strength", "network")
# The dimensions and the meaning of each variable.
DECLARED = {
    "estimate": ("parameter", "The value that fits best."),
    "low": ("parameter", "Two standard errors below the estimate."),
    "high": ("parameter", "Two standard errors above the estimate."),
    "pinned_down": (
        "parameter",
        "Whether the interval is narrow, and the best value within the search.",
    ),
    "observed": ("statistic", "In the log."),
    "modelled": ("statistic", "Mean over logs that the fitted model generates."),
    "scatter": ("statistic", "Standard deviation among those logs."),
    "matched": (
        "statistic",
        "Whether the model comes within three such deviations, 5% or 0.005 of the log.",
    ),
    "spreading_time": (
        "network",
        "Median steps until an SI outbreak has `spreading_share` of the nodes.",
    ),
    "spreading_error": ("network", "Its standard error."),
    "spreading_reached": ("network", "Share of the outbreaks that get so far."),
    "si_share": ("start", "Share of the nodes up to which SI is timed."),
    "si_time": (BY_START, "Median steps from the start until an outbreak has that share."),
    "si_error": (BY_START, "Its standard error."),
    "si_reached": (BY_START, "Share of the outbreaks that get so far."),
    "sir_transmission": ("strength", "Probability that a contact passes SIR on."),
    "sir_size": (BY_STRENGTH, "Mean final size of SIR, as a share of the nodes."),
    "sir_error": (BY_STRENGTH, "Its standard error."),
}


@dataclass(frozen=True)
class Checked:
    """How the logs of the fitted model compare with the real one."""

    observed: np.ndarray
    modelled: np.ndarray  # a row of statistics for each log of the model
    spreading: dict[str, np.ndarray]
    shared_links: float  # the mean share of such a log's links that the real log has too


def result_of(
    method: Method, best: Best, checked: Checked, ids: pd.Index, facts: dict[str, Any]
) -> xr.Dataset:
    space, model, spreading = method.space, best.fitted.model, checked.spreading
    mean, scatter = checked.modelled.mean(axis=0), checked.modelled.std(axis=0, ddof=1)
    values = _parameters(space, best.found, best.estimates) | spreading
    values |= {"observed": checked.observed, "modelled": mean, "scatter": scatter}
    values["matched"] = np.abs(mean - checked.observed) <= allowed_miss(checked.observed, scatter)
    values |= {f"spreading_{n}": spreading[f"si_{n}"][0] for n in ("time", "error", "reached")}
    variables = {
        n: (dims, values[n], {"description": text}) for n, (dims, text) in DECLARED.items()
    }
    variables["activity"] = "node", best.activities[: len(ids)], VARIABLES["activity"].attrs
    axes = {
        "parameter": [*space.searched],
        "statistic": method.compare.names,
        "node": ids.to_numpy(),
    }
    axes |= {"network": ["log", "model"], "start": [*STARTS], "strength": [*PASSINGS]}
    attributes = {
        "nodes": model.nodes,
        "silent_nodes": model.nodes - len(ids),
        "steps": space.steps,
        "warm_up_steps": model.warm_up_steps,
        "twin": int(best.fitted.kind == "twin"),
        "spreading_share": float(spreading["si_share"][0]),
        "spreading_miss": median_miss(spreading["si_time"]),
        "shared_links": checked.shared_links,
        "taken": best.taken,
    }
    result = xr.Dataset(variables, axes, attributes | facts | best.facts)
    verdict = "\n".join([_on_statistics(result), _on_parameters(result), *best.remarks])
    remarks = f"{verdict} A step is {facts['step']}. The fit's seed is {facts['seed']}."
    return result.assign_attrs(verdict=verdict, config=config_text(best.fitted, remarks))


def _parameters(space: Space, found: Found, rounded: dict[str, float]) -> dict[str, Any]:
    """The estimates and their intervals, which widen if the model misses by more than its noise."""
    reach = 2 * found.error * max(1, found.misfit)
    low, high = np.clip([found.place - reach, found.place + reach], 0, 1)
    # p_triangle ends at 1 by its nature, and the others only because the search does.
    cut_off = (high == 1) & (np.array(space.searched) != "p_triangle")
    places = {"estimate": found.place, "low": low, "high": high}
    values = {
        name: [
            space.values(np.where(own, place, found.place))[n]
            for n, own in zip(space.searched, np.eye(len(place)), strict=True)
        ]
        for name, place in places.items()
    }
    for place, name in enumerate(space.searched):
        estimate = values["estimate"][place] = rounded.get(name, values["estimate"][place])
        values["low"][place] = min(values["low"][place], estimate)
        values["high"][place] = max(values["high"][place], estimate)
    return values | {"pinned_down": (high - low <= WIDEST_PINNED) & ~cut_off}


def _on_statistics(result: xr.Dataset) -> str:
    missed = result["statistic"].values[~result["matched"].values]
    if not len(missed):
        return f"The model matches the log in all {result.sizes['statistic']} statistics."
    has_memory = "memory" in result["parameter"] or result.attrs["twin"]
    remedy = "" if has_memory else " Searching memory too may bring it nearer."
    return (
        f"The model cannot match this log: the best fit misses {', '.join(missed)}. "
        f"Its parameters are a compromise, not a measurement.{remedy}"
    )


def _on_parameters(result: xr.Dataset) -> str:
    loose = result["parameter"].values[~result["pinned_down"].values]
    if not len(loose):
        return "The log pins down every parameter that was searched."
    return f"The log does not pin down {', '.join(loose)}: other values fit about as well."
