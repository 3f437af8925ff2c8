"""A fit as a config file: the keys of a run, and a table `fit` with what only surrogates need."""

import hashlib
import json
import os
import textwrap
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import tomli_w
import xarray as xr

from gpu_adn.core.checks import shown
from gpu_adn.core.files import PathLike
from gpu_adn.description.config import arguments_of, model_settings, read_settings
from gpu_adn.errors import InputError
from gpu_adn.models.driven import ActivityDriven
from gpu_adn.reading.config import with_tables_read
from gpu_adn.surrogates.conversations import Conversations
from gpu_adn.surrogates.fitted import Fitted, Original

FitLike: TypeAlias = str | os.PathLike[str] | xr.Dataset
HEADING = "# The community model, fitted to a contact log by gpu-adn."
COLUMNS = {"tiers": np.int64, "sizes": np.int64, "delays": np.float64, "replies": bool}


def config_text(fitted: Fitted, remarks: str) -> str:
    """The config file of a fit, with the `remarks` as comments at its top."""
    settings = {"model": fitted.model.name, **model_settings(fitted.model), "steps": fitted.steps}
    known = {name: value for name, value in vars(fitted.original).items() if value is not None}
    tables = [_table(settings), "[fit]\n" + _table(known)]
    if fitted.conversations:
        columns = {name: getattr(fitted.conversations, name) for name in COLUMNS}
        numbers = {n: (c if np.any(c % 1) else c.astype(int)).tolist() for n, c in columns.items()}
        tables.append("[fit.conversations]\n" + _table(numbers))
    comments = textwrap.fill(remarks, 100, initial_indent="# ", subsequent_indent="# ")
    return f"{HEADING}\n{comments}\n" + "\n".join(tables)


def read_fit(fit: FitLike) -> Fitted:
    """The fitted model in a config file, or in what `fit` returned."""
    if isinstance(fit, xr.Dataset) and "verdict" in fit.attrs:
        name, settings = "the fit", tomllib.loads(fit.attrs["config"])
    elif isinstance(fit, str | os.PathLike):
        name, settings = os.fspath(fit), read_settings(fit)
    else:
        what = "a Dataset that is no fit" if isinstance(fit, xr.Dataset) else shown(fit)
        raise InputError(f"`fit` is {what}. Give what fit returned, or the config that it wrote.")
    if not isinstance(table := settings.get("fit"), Mapping):
        raise _no_fit(name)
    arguments = arguments_of(with_tables_read(settings))
    if arguments["sweep"]:
        raise InputError(f"{name} has a sweep, and a fit is one model. Give each key one value.")
    try:
        return _fitted(arguments["model"], arguments["steps"], dict(table))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"The fit in {name} is incomplete or has been changed ({error}). Fit the log again."
        ) from None


def checksum_of(fitted: Fitted) -> str:
    """The SHA-256 of everything that a fit's surrogates depend on."""
    return hashlib.sha256(config_text(fitted, "").encode()).hexdigest()


def _fitted(model: object, steps: int, table: dict[str, Any]) -> Fitted:
    """A fit from a config's model and its table `fit`, which is checked for consistency."""
    columns = table.pop("conversations", None)
    original = Original(tuple(table.pop("ids")), **table)
    if not isinstance(model, ActivityDriven) or model.origin is None or not model.log_step:
        raise ValueError("its model has no origin or no log_step")
    if len({*original.ids}) < len(original.ids) or len(original.ids) > model.nodes:
        raise ValueError(f"its ids do not name {model.nodes:,} nodes or fewer, once each")
    if not (original.span > 0 and original.tick >= 0 and steps > model.warm_up_steps):
        raise ValueError("it lasts no time")
    if columns is None:
        return Fitted(model, steps, original)
    own = Conversations(**{name: np.array(columns[name], kind) for name, kind in COLUMNS.items()})
    is_whole = len(own.delays) == len(own.replies) == own.sizes.sum() and own.sizes.min() > 0
    if not is_whole or len(own.tiers) != len(own.sizes) or not (own.delays >= 0).all():
        raise ValueError("its conversations do not add up")
    if (np.diff(own.tiers) < 0).any():
        raise ValueError("its conversations are out of order")
    return Fitted(model, steps, original, own)


def _no_fit(path: PathLike) -> InputError:
    """The error for a config file that has no table `fit`."""
    with Path(path).expanduser().open("rb") as file:
        is_earlier = HEADING.encode() in file.read(200)
    if is_earlier:
        return InputError(
            f"{path} is a fit without its log's ids and dates, as earlier releases wrote them. Fit "
            "the log again with the seed at its top, which gives the same model."
        )
    return InputError(f"{path} is no fit. Give the config file that 'gpu-adn fit' wrote.")


def _table(values: Mapping[str, Any]) -> str:
    """TOML for some keys, with the single values first, and many numbers to a line."""
    lists = {name: value for name, value in values.items() if isinstance(value, list | tuple)}
    single = tomli_w.dumps({name: value for name, value in values.items() if name not in lists})
    return single + "".join(_listed(name, value) for name, value in lists.items())


def _listed(name: str, values: Any) -> str:
    if isinstance(values[0], str):
        return tomli_w.dumps({name: values})
    if isinstance(values[0], list):
        lines = [json.dumps(row, separators=(",", ":")).replace(".0,", ",") for row in values]
    else:
        lines = [json.dumps(values[k : k + 10])[1:-1] for k in range(0, len(values), 10)]
    return f"{name} = [\n" + "".join(f"    {line},\n" for line in lines) + "]\n"
