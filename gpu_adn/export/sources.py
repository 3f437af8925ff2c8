"""The events, and the network at a step, of a store or a log."""

import contextlib
import datetime
import os
from collections.abc import Iterator
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import shown
from gpu_adn.errors import InputError
from gpu_adn.export.replay import network_at
from gpu_adn.measures.links import aggregated, ends_of
from gpu_adn.reading.arrow import is_parquet_folder
from gpu_adn.reading.log import read_log
from gpu_adn.store.place import ROOT
from gpu_adn.store.realisation import StoredRealisation, events_frame, read_events

Data: TypeAlias = str | os.PathLike[str] | xr.Dataset | pd.DataFrame
Step = float | str | datetime.datetime | np.datetime64 | None
PIECE = 2**18  # rows of a log that are written together


@takes_arguments
def to_pandas(data: Data, /, *, realisation: int | None = None, **point: Any) -> pd.DataFrame:
    """The events in order, as `read_events` gives those of a store and `read_log` those of a log.

    Args:
        data: A log, or a store with `keep="events"`.
        realisation: The number of the realisation to read from a store.
        **point: In a sweep, the value of each swept parameter.
    """
    if is_store(data):
        return read_events(data, realisation, **point)
    return _log(data, realisation, point)


@takes_arguments
def to_network(
    data: Data, /, *, step: Step = None, realisation: int | None = None, **point: Any
) -> xr.Dataset:
    """The undirected network at the end of a step, in the form that `gpu_adn.measures` takes.

    Args:
        data: A log or a store. Any step but the last needs a store with `keep="events"`.
        step: By default the last. Links of nodes deleted by then are gone. In a log it is a
            number or an ISO 8601 date, and the contacts up to and at that time count.
        realisation: The number of the realisation to read from a store.
        **point: In a sweep, the value of each swept parameter.

    Returns:
        `source`, `target`, `weight` and `contacts` along `link`. The ends are places in `node`,
            which lists every node of the run or the log, with a link at that step or not.
    """
    if isinstance(data, xr.Dataset) and "link" in data.dims and step is None:
        return data  # a network already
    if is_store(data):
        return network_at(StoredRealisation.find(data, realisation, point), step)
    log = _log(data, realisation, point)
    source, target, ids = ends_of(log)
    count = len(log) if step is None else _count_until(log["time"].to_numpy(), step)
    network, _ = aggregated(source[:count], target[:count], len(ids))
    return network.assign_coords(node=ids.to_numpy())


def event_pieces(
    data: Data, realisation: int | None, point: dict[str, Any]
) -> Iterator[pd.DataFrame]:
    """Yields the events of `to_pandas` in one piece or more. A store is never loaded whole."""
    if is_store(data):
        pieces = StoredRealisation.find(data, realisation, point).pieces("events")
        yield events_frame(next(pieces, np.empty((0, 4), np.uint32)))
        yield from map(events_frame, pieces)
    else:
        log = _log(data, realisation, point)
        yield from (log.iloc[start : start + PIECE] for start in range(0, len(log), PIECE))


def is_store(data: Data) -> bool:
    """Whether `data` is meant as a store, and not as a log."""
    if isinstance(data, str | os.PathLike):
        path = Path(data).expanduser()
        with contextlib.suppress(OSError):
            return (
                "://" in str(data)
                or (path.is_dir() and ((path / ROOT).exists() or not is_parquet_folder(path)))
                or (path.suffix == ".zarr" and not path.exists())
            )
    return isinstance(data, xr.Dataset)


def _log(data: Any, realisation: int | None, point: dict[str, Any]) -> pd.DataFrame:
    names = [*point, "realisation"] if realisation else [*point]
    if names:
        raise InputError(
            f"`{names[0]}` chooses among the runs of a store, and this is a log. Leave it out."
        )
    return read_log(data)


def _count_until(times: np.ndarray, step: Any) -> int:
    """How many of a log's contacts lie at or before `step`, which is a number or a date."""
    if times.dtype.kind != "M":
        if isinstance(step, Real) and step == step:
            return int(np.count_nonzero(times <= step))
        raise InputError(f"`step` is {shown(step)}, but the log's times are numbers. Give one.")
    with contextlib.suppress(ValueError, TypeError):
        # pandas would guess whether 01/02/2024 is in January.
        date = datetime.datetime.fromisoformat(step) if isinstance(step, str) else step
        if not isinstance(date, Real) and (until := pd.Timestamp(date)) is not pd.NaT:
            until = until.tz_convert(None) if until.tz else until
            return int(np.count_nonzero(pd.DatetimeIndex(times) <= until))
    raise InputError(
        f"`step` is {shown(step)}, but the log's times are dates. "
        "Give one such as '2024-03-31 23:59:59'."
    )
