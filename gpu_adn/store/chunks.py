"""Reads and writes a store's chunks, and never those of another store that has replaced it.

Chunks are encoded here as their arrays' metadata says, since Zarr takes ten times as long over it,
and reads a missing chunk as NaN.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numcodecs import Blosc, blosc
from numcodecs.checksum32 import CRC32C
from zarr.core.sync import sync

from gpu_adn.errors import StoreError
from gpu_adn.store.place import IDENTITY, ROOT, Place

COMPRESSION: dict[str, Any] = {"cname": "zstd", "clevel": 1}
STORED = Blosc(**COMPRESSION, shuffle=Blosc.SHUFFLE)
FASTER = Blosc("lz4", 5, Blosc.NOSHUFFLE)  # for a store that only gpu-adn reads
CHECKSUM_BYTES = 4
BLOSC_SIZE = slice(4, 8)  # where the header of a compressed chunk has its full size


class Damaged(StoreError):
    """The error for a file of a store that has proved to be lost or wrong."""

    def __init__(self, name: str, key: str, state: str = "damaged") -> None:
        super().__init__(
            f"{key} of {name} is {state}. Run 'gpu-adn verify' on the store, then its job again."
        )
        self.name, self.key, self.state = name, key, state

    def __reduce__(self) -> tuple:  # Dask sends errors from its workers
        return Damaged, (self.name, self.key, self.state)


def chunk_key(path: str, index: Sequence[int]) -> str:
    return f"{path}/c." + ".".join(map(str, index))


def is_intact(data: bytes) -> bool:
    """Whether a chunk's bytes agree with the checksum at their end."""
    body, checksum = data[:-CHECKSUM_BYTES], int.from_bytes(data[-CHECKSUM_BYTES:], "little")
    return bool(body) and CRC32C.checksum(body) == checksum


def replaced(place: Place) -> StoreError:
    return StoreError(
        f"The store {place.name} has been replaced or removed since it was opened. Open it again. "
        "To keep the values of a result, call its load() first."
    )


@dataclass(frozen=True)
class Chunks:
    """The chunks at a place, for as long as the store there has this identity."""

    place: Place
    identity: str

    def read(self, key: str, dtype: Any) -> np.ndarray:
        """Reads a chunk that should be there, as a flat array."""
        data = None if self.place.is_url else self.place.read(key)
        if data is None or not is_intact(data) or not self._is_writable():
            data = sync(self.get(key))  # tries again, and says what is wrong
        return np.frombuffer(Blosc().decode(data[:-CHECKSUM_BYTES]), _little(dtype))

    def read_into(self, keys: Sequence[str], rows: Iterable[np.ndarray]) -> None:
        """Reads chunks that should be there, one into each row."""
        files = self.place.read_all(keys)
        if not self._is_writable() and not sync(self._is_there()):
            raise replaced(self.place)
        decoded: dict[bytes | None, np.ndarray] = {}  # points that share networks have equal chunks
        for key, data, row in zip(keys, files, rows, strict=True):
            if data in decoded:
                row[...] = decoded[data]
                continue
            if data is None or not is_intact(data):
                data = sync(self.get(key))
            if int.from_bytes(data[BLOSC_SIZE], "little") != row.nbytes:
                raise Damaged(self.place.name, key, "of the wrong size")
            blosc.decompress(data[:-CHECKSUM_BYTES], row)
            decoded[data] = row

    async def get(self, key: str) -> bytes:
        """A chunk's bytes, checked. A bad one is read again, as a transfer can be cut short."""
        data = await self.place.get(key)
        if not (sound := data is not None and is_intact(data)):
            data = await self.place.get(key)
            sound = data is not None and is_intact(data)
        # The identity is checked after the read, since a store that is replaced loses it first.
        if not await self._is_there():
            raise replaced(self.place)
        if data is None or not sound:
            state = "damaged: it is missing" if data is None else "damaged or cut short"
            raise Damaged(self.place.name, key, state)
        return data

    def write(self, chunks: dict[str, np.ndarray]) -> None:
        """Writes whole chunks in any order, and removes them if the store was just replaced."""
        codec = FASTER if self.place.favours_speed else STORED
        files = {key: _encoded(values, codec) for key, values in chunks.items()}
        self.check_writable()
        try:
            self.place.write_all(files)
        finally:
            if not self._is_writable():
                for key, data in files.items():
                    if self.place.read(key) == data:
                        self.place.remove(key)
                raise replaced(self.place)

    def share(self, key: str, source: "Chunks", source_key: str) -> None:
        """Copies a chunk of another store, once it has proved sound."""
        sync(source.get(source_key))
        self.check_writable()
        self.place.copy(key, source.place, source_key)

    def check_writable(self) -> None:
        if not self._is_writable():
            raise replaced(self.place)

    def _is_writable(self) -> bool:
        return self.place.read(IDENTITY) == self.identity.encode()

    async def _is_there(self) -> bool:
        """Whether the place still holds this store.

        The identity is looked for in the root too, since a store may lack its `IDENTITY` file.
        """
        identity = self.identity.encode()
        return await self.place.get(IDENTITY) == identity or identity in (
            await self.place.get(ROOT) or b""
        )


def _little(dtype: Any) -> np.dtype:
    return np.dtype(dtype).newbyteorder("<")


def _encoded(values: np.ndarray, codec: Blosc) -> bytes:
    values = np.ascontiguousarray(values, _little(values.dtype))
    body = codec.encode(values)
    return body + CRC32C.checksum(body).to_bytes(CHECKSUM_BYTES, "little")
