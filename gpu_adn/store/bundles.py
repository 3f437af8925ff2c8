"""Arrays in one file with one checksum, written and decoded a piece at a time.

The file is Blosc frames, a JSON manifest that points into them, the manifest's length in 8 bytes,
and the CRC-32 of all that in 4. Numbers are little-endian.
"""

import json
import zlib
from typing import IO, Any

import numpy as np
from numcodecs import Blosc

from gpu_adn.store.chunks import COMPRESSION

FRAME_ITEMS = 1 << 22

Entry = dict[str, Any]  # what a manifest says of one array


class BundleWriter:
    """Writes a bundle. `add` each array, then `close` with a manifest that holds their entries."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._written, self._checksum = file, 0, 0

    def add(self, values: np.ndarray | float) -> Entry:
        array = np.asarray(values)
        flat, frames = array.astype(array.dtype.newbyteorder("<"), copy=False).ravel(), []
        for first in range(0, len(flat), FRAME_ITEMS):
            frame = Blosc(**COMPRESSION).encode(flat[first : first + FRAME_ITEMS])
            frames.append((self._written, self._written + len(frame)))
            self._write(frame)
        return {"dtype": flat.dtype.str, "shape": array.shape, "frames": frames}

    def close(self, manifest: dict[str, Any]) -> None:
        self._write(text := json.dumps(manifest).encode())
        self._write(len(text).to_bytes(8, "little"))
        self._write(self._checksum.to_bytes(4, "little"))

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._written += len(data)
        self._checksum = zlib.crc32(data, self._checksum)


class Bundle:
    """A bundle that has been read, whose arrays are decoded on demand."""

    def __init__(self, data: bytes) -> None:
        """Reads the manifest from a file's bytes. Raises `ValueError` if they are damaged."""
        self._data = memoryview(data)
        if len(data) < 12 or zlib.crc32(self._data[:-4]) != int.from_bytes(data[-4:], "little"):
            raise ValueError("wrong checksum")
        self.manifest = json.loads(data[-12 - int.from_bytes(data[-12:-4], "little") : -12])

    def array(self, entry: Entry) -> np.ndarray:
        array = np.empty(entry["shape"], entry["dtype"])
        for number, (start, stop) in enumerate(entry["frames"]):
            piece = array.reshape(-1)[number * FRAME_ITEMS :][:FRAME_ITEMS]
            Blosc().decode(self._data[start:stop], piece)
        return array
