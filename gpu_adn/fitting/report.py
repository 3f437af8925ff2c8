"""What a fit found: its tables, its verdict in words, and its config file."""

import textwrap
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
import xarray as xr

from gpu_adn.core.files import PathLike
from gpu_adn.fitting.search import Found
from gpu_adn.fitting.space import Space
from gpu_adn.fitting.spreading import SpreadingTimes
from gpu_adn.store.outputs import Output
from gpu_adn.variables import VARIABLES

HEADING = "# The community model, fitted to a contact log by gpu-adn."
WIDEST_PINNED = 0.25  # an interval, as a share of the range that is searched
NEAR_DEVIATIONS, NEAR_SHARE, NEAR_ANYWAY = 3, 0.05, 0.005
MEANINGS = {
    "estimate": "The value that fits best.",
    "low": "Two standard errors below the estimate.",
    "high": "Two standard errors above the estimate.",
    "pinned_down": "Whether the interval is narrow, and the best value within the search.",
    "observed": "In the log.",
    "modelled": "Mean over logs that the fitted model generates.",
    "scatter": "Standard deviation among those logs.",
    "matched": "Whether the model comes within three such deviations, 5% or 0.005 of the log.",
    "spreading_time": "Median steps until an SI outbreak has `spreading_share` of the nodes.",
    "spreading_error": "Its standard error.",
    "spreading_reached": "Share of the outbreaks that get so far.",
}


@dataclass(frozen=True)
class Compared:
    statistics: list[str]
    observed: np.ndarray
    modelled: np.ndarray  # a row for each realisation of the fitted model
    spreading: SpreadingTimes


def result_of(
    space: Space,
    found: Found,
    both: Compared,
    ids: pd.Index,
    facts: dict[str, Any],
) -> xr.Dataset:
    observed, modelled, spreading = both.observed, both.modelled, both.spreading
    mean, scatter = modelled.mean(axis=0), modelled.std(axis=0, ddof=1)
    near = np.maximum(NEAR_DEVIATIONS * scatter, NEAR_SHARE * observed).clip(NEAR_ANYWAY)
    compared = {"observed": observed, "modelled": mean, "scatter": scatter}
    tables = {
        "parameter": _parameters(space, found),
        "statistic": compared | {"matched": np.abs(mean - observed) <= near},
        "network": {
            f"spreading_{name}": getattr(spreading, name) for name in ("time", "error", "reached")
        },
    }
    variables = {
        name: (dim, values, {"description": MEANINGS[name]})
        for dim, table in tables.items()
        for name, values in table.items()
    }
    variables["activity"] = (
        "node",
        np.array(space.model(found.place)[0].activities)[: len(ids)],
        VARIABLES["activity"].attrs,
    )
    axes = {"parameter": [*space.searched], "statistic": both.statistics, "node": ids.to_numpy()}
    axes["network"], facts = ["log", "model"], facts | {"spreading_share": spreading.share}
    sizes = {"nodes": len(space.counts), "silent_nodes": len(space.counts) - len(ids)}
    result = xr.Dataset(variables, axes, sizes | {"steps": space.steps, **facts})
    result.attrs["verdict"] = "\n".join([_on_statistics(result), _on_parameters(result)])
    return result.assign_attrs(config=_config(space, found, result.attrs))


def _parameters(space: Space, found: Found) -> dict[str, Any]:
    """A model that misses the log by more than its noise leaves its parameters less sure."""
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
    return values | {"pinned_down": (high - low <= WIDEST_PINNED) & ~cut_off}


def _on_statistics(result: xr.Dataset) -> str:
    missed = result["statistic"].values[~result["matched"].values]
    if not len(missed):
        return f"The model matches the log in all {result.sizes['statistic']} statistics."
    remedy = "" if "memory" in result["parameter"] else " Searching memory too may bring it nearer."
    return (
        f"The model cannot match this log: the best fit misses {', '.join(missed)}. "
        f"Its parameters are a compromise, not a measurement.{remedy}"
    )


def _on_parameters(result: xr.Dataset) -> str:
    loose = result["parameter"].values[~result["pinned_down"].values]
    if not len(loose):
        return "The log pins down every parameter that was searched."
    return f"The log does not pin down {', '.join(loose)}: other values fit about as well."


def _config(space: Space, found: Found, facts: dict[str, Any]) -> str:
    model, unseen = space.model(found.place)
    values = model.values()
    activities = [float(f"{activity:.6g}") for activity in values.pop("activities")]
    settings = {"model": "community", **values, **space.rhythm, "steps": unseen + space.steps}
    settings["activities"] = activities
    notes = f"{facts['verdict']} A step is {facts['step']}. The fit's seed is {facts['seed']}."
    notes += f" The log corresponds to the steps after {unseen}." * bool(unseen)
    comments = textwrap.fill(notes, 100, initial_indent="# ", subsequent_indent="# ")
    return f"{HEADING}\n{comments}\n{tomli_w.dumps(settings)}"


def config_file(out: PathLike, overwrite: bool) -> Output:
    return Output(out, "a fit", overwrite, HEADING)
