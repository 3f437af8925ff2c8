"""A store as xarray is given it: as it was when it was opened, or else an error."""

from typing import Any, NoReturn

from zarr.abc.store import Store
from zarr.core.buffer import BufferPrototype

from gpu_adn.store.chunks import Chunks
from gpu_adn.store.layout import StoreLayout
from gpu_adn.store.place import ROOT


class View(Store):
    """A part that was finished must be whole. Any other reads as not computed."""

    supports_writes = supports_deletes = supports_listing = supports_partial_writes = False

    def __init__(self, chunks: Chunks, layout: StoreLayout, root: bytes) -> None:
        super().__init__(read_only=True)
        self._chunks, self._root = chunks, root
        self._by_part = {"completed", *layout.variables}
        self._part_dims = len(layout.job.sweep.dims) + 1
        self._finished = set(chunks.place.names("completed"))

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    async def get(self, key: str, prototype: BufferPrototype, byte_range: Any = None) -> Any:
        path, _, name = key.rpartition("/")
        if not name.startswith("c."):
            return prototype.buffer.from_bytes(self._root) if key == ROOT else None
        part = ".".join(name.split(".")[: 1 + self._part_dims])
        if path in self._by_part and part not in self._finished:
            return None
        return prototype.buffer.from_bytes(await self._chunks.get(key))

    async def exists(self, key: str) -> bool:
        return await self._chunks.place.reader.exists(key)

    def _unused(self, *arguments: Any, **options: Any) -> NoReturn:
        raise NotImplementedError("The root's metadata lists all that there is to read.")

    get_partial_values = set = delete = list = list_prefix = list_dir = _unused
