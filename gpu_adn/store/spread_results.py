"""Reads results of `spread` that have no store behind them: copies, and earlier releases'."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.arguments import is_same
from gpu_adn.core.checks import shown
from gpu_adn.core.records import CAUSES
from gpu_adn.errors import InputError, unknown
from gpu_adn.store.layout import TABLES

# The variables along `change` are named with PREFIX. They are the FIELDS of a change, and labels
# that say to which outbreak it belongs.
PREFIX, FIELDS = "change_", TABLES["changes"][0]


def changes_in(result: xr.Dataset, realisation: int | None, point: dict[str, Any]) -> pd.DataFrame:
    """One outbreak's changes, as `read_changes` gives them, from a result's own columns."""
    if f"{PREFIX}step" not in result:
        raise InputError("These results hold no changes. Run spread again, with `keep` changes.")
    if result[f"{PREFIX}step"].dims != ("change",):
        raise InputError("This Dataset is joined from several. Give one result of spread.")
    columns = {
        str(name).removeprefix(PREFIX): column
        for name, column in result.variables.items()
        if column.dims == ("change",)
    }
    asked = point | ({} if realisation is None else {"realisation": realisation})
    chosen = np.ones(result.sizes["change"], bool)
    outbreak = {}
    if "outbreaks" in result.attrs:
        outbreak["outbreak"] = asked.pop("outbreak", result["outbreak"].values.flat[0])
    for name, value in (_labels_of_one(result, asked) | outbreak).items():
        if name in columns:
            chosen &= columns[name].values == value
    for name in columns.keys() - {*FIELDS}:
        if len(set(columns[name][chosen].values)) > 1:
            raise InputError(f"This Dataset has lost its `{name}`. Give the whole result.")
    frame = pd.DataFrame({name: columns[name][chosen].values for name in FIELDS})
    states = json.loads(result.attrs["states"])
    ids = "Int64" if result.attrs.get("ids") == "integers" else "string"
    return frame.assign(
        **{end: frame[end].astype("string").replace("", pd.NA).astype(ids) for end in FIELDS[1:3]},
        **{name: pd.Categorical(frame[name], states) for name in ("before", "after")},
        cause=pd.Categorical(frame["cause"], CAUSES),
    )


def _labels_of_one(result: xr.Dataset, asked: dict[str, Any]) -> dict[str, Any]:
    """The null model, swept values and realisation of the one outbreak that is asked for."""
    runs = result["completed"].expand_dims("any").to_dataframe().reset_index()
    runs = runs[runs.pop("completed").eq(True)].drop(columns="any")
    if "null" in result.attrs:
        runs = runs.assign(null=result.attrs["null"])
    if "realisation" in runs and len(runs):
        asked = {"realisation": runs["realisation"].iloc[0].item()} | asked
    for name, value in asked.items():
        if name not in runs:
            raise unknown("swept parameter", name, runs.columns)
        held = runs[name].tolist()
        if (runs := runs[[is_same(each, value) for each in held]]).empty:
            listed = shown([*dict.fromkeys(held)])
            raise InputError(
                f"`{name}` is {shown(value)}, and the results have {listed}. Choose one."
            )
    if len(runs) != 1:
        open_names = ", ".join(f"`{name}`" for name in runs if runs[name].nunique() > 1)
        raise InputError(
            f"{len(runs)} outbreaks match. Choose one value of {open_names or 'each parameter'}."
        )
    return runs.to_dict("records")[0]


def described(result: xr.Dataset) -> dict[str, Any]:
    """What `info` can tell of the results of an earlier release, which have no job."""
    completed, attrs = result["completed"], result.attrs
    swept = {
        str(name): values.values.tolist()
        for name, values in completed.coords.items()
        if name not in ("realisation", "point")
    }
    realisations = completed.sizes.get("realisation", 1)
    job = {name: attrs[name] for name in ("process", "null", "nodes", "steps") if name in attrs}
    job |= {"step_length": attrs["step"], "realisations": realisations, "seed": int(attrs["seed"])}
    names = ["changes" if "change" in array.dims else name for name, array in result.items()]
    return {
        "job": job | json.loads(attrs.get("settings", "{}")) | swept,
        "config": None,
        "provenance": [],
        "points": completed.size // realisations,
        "completed": int(completed.sum()),
        "total": completed.size,
        "lost": [],
        "variables": [*dict.fromkeys(names)],
        "format_version": attrs["format_version"],
        "stream_version": attrs["stream_version"],
    }
