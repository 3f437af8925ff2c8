"""Presents a store to xarray as it was on opening. If it has been replaced, a read raises."""

import itertools
import json
import math
from typing import Any, NoReturn

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing
from zarr.abc.store import Store
from zarr.core.buffer import BufferPrototype

from gpu_adn.store.chunks import Chunks, chunk_key
from gpu_adn.store.layout import StoreLayout
from gpu_adn.store.metadata import Header, coordinates
from gpu_adn.store.place import ROOT
from gpu_adn.store.publishing import is_own_array
from gpu_adn.variables import VARIABLES

BATCH_CHUNKS, BATCH_BYTES = 256, 2**25  # the most chunks, and bytes, that are read at once


def lazy_dataset(chunks: Chunks, layout: StoreLayout, root: bytes) -> xr.Dataset:
    """A store's lazy Dataset. Zarr reads metadata and coordinates, and `_ParcelsArray` the rest."""
    finished = frozenset(chunks.place.names("completed"))

    class Engine(BackendEntrypoint):
        def open_dataset(self, filename_or_obj: Any, *, drop_variables: Any = None) -> xr.Dataset:
            dataset = xr.open_zarr(filename_or_obj, chunks=None, zarr_format=3)
            for name in (*layout.variables, "completed"):
                stored = dataset.variables[name]
                array = _ParcelsArray(chunks, name, stored, layout.parcel_size, finished)
                dataset[name] = stored.dims, indexing.LazilyIndexedArray(array), stored.attrs
            return dataset

    view: Any = _View(chunks, root)
    return xr.open_dataset(view, engine=Engine)


def dataset_in_memory(chunks: Chunks, header: Header) -> xr.Dataset:
    """The lazy Dataset of a store in memory, which has only its header for metadata."""
    layout, job, variables = header.layout, header.layout.job, {}
    finished = frozenset(chunks.place.names("completed"))
    for name in sorted([*layout.variables, "completed"]):
        declared = layout.arrays[name]
        dims = (*job.sweep.dims, "realisation", *declared.tail)
        shape = (*job.sweep.shape, job.realisations, *declared.shape)
        like = xr.Variable(dims, np.broadcast_to(np.array(declared.fill, declared.dtype), shape))
        array = _ParcelsArray(chunks, name, like, layout.parcel_size, finished)
        lazy: Any = indexing.LazilyIndexedArray(array)
        cached = indexing.MemoryCachedArray(indexing.CopyOnWriteArray(lazy))  # as xarray opens one
        variables[name] = dims, cached, VARIABLES[name].attrs
    axes = {name: axis for name, axis in sorted(coordinates(layout).items()) if "/" not in name}
    return xr.Dataset(variables, axes, header.attributes())


class _ParcelsArray(BackendArray):
    """A lazy variable that reads its own chunks, as Zarr takes twenty times as long on small ones.

    A parcel that was finished on opening must be whole. Any other reads as not computed.
    """

    def __init__(
        self,
        chunks: Chunks,
        name: str,
        like: xr.Variable,
        parcel_size: int,
        finished: frozenset[str],
    ) -> None:
        self._chunks, self._name, self._size, self._finished = chunks, name, parcel_size, finished
        self.shape, self.dtype = like.shape, like.dtype
        self._axis = like.dims.index("realisation")

    def __deepcopy__(self, memo: Any) -> "_ParcelsArray":
        return self

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._chosen)

    def _chosen(self, key: tuple) -> np.ndarray:
        """The values at a number, a slice or a list of numbers along each axis."""
        wanted = [np.arange(size)[k] for size, k in zip(self.shape, key, strict=True)]
        *points, realisations = map(np.atleast_1d, wanted[: self._axis + 1])
        numbers, places = np.unique(realisations // self._size, return_inverse=True)
        parcels = [*itertools.product(*(each.tolist() for each in (*points, numbers)))]
        within = [np.atleast_1d(each) for each in wanted[self._axis + 1 :]]
        values = self._parcels(parcels, within)
        values = values.reshape(
            math.prod(map(len, points)), len(numbers) * self._size, *map(len, within)
        )
        rows = places * self._size + realisations % self._size
        is_first = np.array_equal(rows, np.arange(len(rows)))
        values = values[:, : len(rows)] if is_first else values[:, rows]
        return values.reshape([len(each) for each in wanted if np.ndim(each)])

    def _parcels(self, parcels: list[tuple[int, ...]], within: list[np.ndarray]) -> np.ndarray:
        """Reads parcels, and keeps only the places `within` the axes that follow `realisation`."""
        tail, dtype = self.shape[self._axis + 1 :], self.dtype.newbyteorder("<")
        unknown = np.nan if dtype.kind == "f" else False
        values = np.empty((len(parcels), self._size, *map(len, within)), dtype)
        names = [chunk_key("", parcel)[1:] for parcel in parcels]
        is_there = np.array([name in self._finished for name in names], bool)
        values[~is_there] = unknown
        cuts = [
            (axis, places)
            for axis, (places, size) in enumerate(zip(within, tail, strict=True), 2)
            if not np.array_equal(places, np.arange(size))
        ]
        there, chunk_bytes = np.flatnonzero(is_there), dtype.itemsize * self._size * math.prod(tail)
        count = max(1, min(BATCH_CHUNKS, BATCH_BYTES // chunk_bytes))
        for batch in (there[first : first + count] for first in range(0, len(there), count)):
            keys = [f"{self._name}/{names[k]}" + ".0" * len(tail) for k in batch]
            if not cuts:
                self._chunks.read_into(keys, [values[k] for k in batch])
                continue
            rows = np.empty((len(batch), self._size, *tail), dtype)
            self._chunks.read_into(keys, rows)
            for axis, places in cuts:
                rows = rows.take(places, axis)
            values[batch] = rows
        return values


class _View(Store):
    """A read-only Zarr store, through which xarray opens one of ours.

    It serves the root as it was on opening, our coordinates with their checksums verified, and a
    user's own arrays as they are.
    """

    supports_writes = supports_deletes = supports_listing = supports_partial_writes = False

    def __init__(self, chunks: Chunks, root: bytes) -> None:
        super().__init__(read_only=True)
        self._chunks, self._root = chunks, root
        listed = json.loads(root)["consolidated_metadata"]["metadata"]
        self._own = {path for path, entry in listed.items() if is_own_array(entry)}

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    async def get(self, key: str, prototype: BufferPrototype, byte_range: Any = None) -> Any:
        if key == ROOT:
            return prototype.buffer.from_bytes(self._root)
        if key.rpartition("/")[0] in self._own:
            return prototype.buffer.from_bytes(await self._chunks.get(key))
        return await self._chunks.place.reader.get(key, prototype, byte_range)

    async def exists(self, key: str) -> bool:
        return await self._chunks.place.reader.exists(key)

    def _unused(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NotImplementedError("The root's metadata lists all that there is to read.")

    get_partial_values = set = delete = list = list_prefix = list_dir = _unused
