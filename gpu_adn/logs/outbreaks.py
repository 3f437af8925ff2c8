"""The results of a process on a log: gathered under a store's names, and saved."""

import json
import math
import secrets
import threading
import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from zarr.storage import MemoryStore

from gpu_adn.core.files import PathLike
from gpu_adn.core.machine import free_memory
from gpu_adn.core.stream import STREAM_VERSION
from gpu_adn.description.config import INITIAL, process_settings
from gpu_adn.description.job import Job
from gpu_adn.description.point import Point
from gpu_adn.errors import InputError
from gpu_adn.measures.tallies import Values
from gpu_adn.store.layout import StoreLayout
from gpu_adn.store.lifecycle import clear
from gpu_adn.store.metadata import SPREAD_FORMAT, SPREAD_VERSION, coordinates, root_attributes
from gpu_adn.store.outputs import check_folder, refuse_taken
from gpu_adn.store.place import IDENTITY, ROOT, Place
from gpu_adn.store.publishing import MARKER
from gpu_adn.store.realisation import changes_frame
from gpu_adn.store.spread_results import PREFIX
from gpu_adn.units import readable
from gpu_adn.variables import OF_NETWORK, VARIABLES

BYTES_PER_CHANGE = 300  # while the table is built


class Outbreaks:
    """Every variable has the dimensions null, the swept ones, realisation, and then its own."""

    def __init__(self, job: Job, nulls: tuple[str, ...], ids: pd.Index) -> None:
        self.nulls = nulls
        self._job, self._ids, self._layout = job, ids, StoreLayout.of(job)
        self._shape = (len(nulls), *job.sweep.shape, job.realisations)
        names = [name for name in self._layout.variables if name not in OF_NETWORK]
        shapes = {name: self._shape + self._layout.tail(name) for name in names}
        needed = 8 * sum(map(math.prod, shapes.values())) + 2000 * math.prod(self._shape)
        self._spare = free_memory() - needed
        if self._spare < 0:
            raise InputError(
                f"The results of `realisations` {job.realisations:,} need about {readable(needed)} "
                "of memory, more than is free. Ask for fewer."
            )
        self._values = {name: np.empty(shape) for name, shape in shapes.items()}
        self._changes: dict[tuple, tuple[dict[str, Any], np.ndarray]] = {}  # by their order
        self.count, self._lock = 0, threading.Lock()

    def add(
        self, null: str, point: Point, realisation: int, values: Values, changes: np.ndarray | None
    ) -> None:
        """From any thread, in any order."""
        place = (self.nulls.index(null), *point.index, realisation)
        with self._lock:
            self.count += 1
            for name, array in self._values.items():
                array[place] = self._layout.placed(point, name, [values[name]])[0]
            if changes is not None:
                labels = {"null": null, **point.swept, "realisation": realisation}
                self._keep((place[0], realisation, *point.index), labels, changes)

    def dataset(self, **attrs: str) -> xr.Dataset:
        job = self._job
        assert job.process is not None
        dims = ("null", *job.sweep.dims, "realisation")
        values = self._values | {"completed": np.ones(self._shape, bool)}
        variables = {
            name: (dims + VARIABLES[name].dims, array, VARIABLES[name].attrs)
            for name, array in values.items()
        }
        axes = {name: axis for name, axis in coordinates(self._layout).items() if name != "time"}
        if "node" in axes:
            axes["node"] = ("node",), self._ids.to_numpy(), axes["node"][2]
        about = {"description": "The null model, or none for the log itself."}
        axes["null"] = ("null",), np.array(self.nulls, object), about
        facts = {"format": SPREAD_FORMAT, "format_version": SPREAD_VERSION}
        facts |= {"stream_version": STREAM_VERSION, "seed": str(job.seed)}
        facts |= {"process": job.process.name, "carriers": json.dumps(job.process.carriers)}
        facts |= {"states": json.dumps(job.process.all_states)}
        facts |= {"ids": "integers" if self._ids.dtype.kind in "iu" else "text"}
        facts |= {"settings": json.dumps(self._settings())}
        facts |= {"nodes": job.model.nodes, "steps": job.steps, **attrs}
        return xr.Dataset(variables | self._change_variables(job.process.all_states), axes, facts)

    def _settings(self) -> dict[str, Any]:
        """Of the process, by their flags. Those that are swept are coordinates instead."""
        assert self._job.process is not None
        settings: dict[str, Any] = process_settings(self._job.process) | {
            "process_start": self._job.points[0].start
        }
        if "initial_nodes" in settings:
            settings["initial_nodes"] = self._ids[list(settings["initial_nodes"])].tolist()
        swept = {*self._job.sweep.values}
        left_out = {"process", *swept, *(INITIAL if "initial" in swept else ())}
        return {name: value for name, value in settings.items() if name not in left_out}

    def _keep(self, order: tuple, labels: dict[str, Any], changes: np.ndarray) -> None:
        self._changes[order] = labels, changes
        self._spare -= BYTES_PER_CHANGE * len(changes)
        if self._spare < 0:
            raise InputError(
                f"The changes of {len(self._changes):,} outbreaks fill the memory. "
                "Lower `realisations`, or leave out `keep`."
            )

    def _change_variables(self, states: Any) -> dict[str, tuple]:
        if not self._changes:
            return {}
        labels, changes = zip(*(self._changes[key] for key in sorted(self._changes)), strict=True)
        runs = pd.DataFrame(labels)
        frame = changes_frame(np.concatenate(changes), states)
        names = np.array([*map(str, self._ids), ""], object)  # no other node is numbered -1
        columns = {name: runs[name].to_numpy().repeat([*map(len, changes)]) for name in runs}
        columns |= {name: frame[name].to_numpy() for name in frame}
        columns |= {end: names[columns[end]] for end in ("node", "other")}
        return {PREFIX + n: ("change", v, {"table": "changes"}) for n, v in columns.items()}


def free_place(out: PathLike, overwrite: bool) -> Place:
    place = Place(out)
    _check_free(place, overwrite)
    if place.folder:
        check_folder(place.folder)
    return place


def save(dataset: xr.Dataset, place: Place, overwrite: bool) -> None:
    """With every chunk, so that a missing one is known to be lost."""
    _check_free(place, overwrite)
    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        dataset.to_zarr(MemoryStore(files), zarr_format=3, write_empty_chunks=True)
    if place.names():
        clear(place, {key.split("/")[0] for key in files})
    place.write(MARKER, b"")
    place.write(IDENTITY, secrets.token_hex(8).encode())
    place.write_all({key: data.to_bytes() for key, data in files.items() if key != ROOT})
    place.write_durably(ROOT, files[ROOT].to_bytes())
    place.remove(MARKER)


def _check_free(place: Place, overwrite: bool) -> None:
    if place.is_file() or (names := place.names()):
        ours = not place.is_file() and (
            root_attributes(place, SPREAD_FORMAT) is not None
            or (MARKER in names and root_attributes(place) is None)
        )
        refuse_taken(place.name, "a result of spread", ours=ours, overwrite=overwrite)
