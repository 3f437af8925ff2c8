"""A store's place: a folder, a URL or memory, reached through Zarr's own stores.

Files in a folder or in memory are read and written directly, since Zarr's hops between threads take
longer.
"""

import asyncio
import contextlib
import errno
import io
import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import filelock
from zarr.abc.store import Store
from zarr.core.buffer import default_buffer_prototype
from zarr.core.sync import collect_aiterator, sync
from zarr.storage import FsspecStore, LocalStore, MemoryStore

from gpu_adn.core.checks import shown
from gpu_adn.core.files import replacing
from gpu_adn.errors import Error, InputError, StoreError, installing

ROOT = "zarr.json"
# Our own files, beside Zarr's.
OWN = ".gpu-adn"
LOCK = f"{OWN}.lock"
HEADER = f"{OWN}-header"  # a copy of the root's attributes
IDENTITY = f"{OWN}-identity"  # holds the store's identity; only a run that has the same may write
CHECKPOINTS = f"{OWN}-checkpoints"
GROWN = f"{OWN}-grown"  # a larger store that is to take this one's place
LONGER = f"{OWN}-longer"  # a store with more steps, which takes this one's place once it is whole
WHOLE = f"{OWN}-whole"  # an empty file in LONGER, which says that all its parcels are finished
ABSENT = FileNotFoundError, NotADirectoryError, IsADirectoryError
SMALL_FILE = 1 << 16  # bytes
NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
# What Zarr and its codecs raise on a damaged chunk.
DAMAGE = (ValueError, RuntimeError, TypeError, IndexError)
REMEDIES = {
    errno.ENOSPC: "Free some space and run the job again: finished parcels are kept.",
    errno.EDQUOT: "Free some quota and run the job again: finished parcels are kept.",
    errno.EFBIG: "Raise the file size limit and run the job again: finished parcels are kept.",
}


class Place:
    """The files in a folder, at a URL, or in memory if the address is None."""

    def __init__(self, address: str | os.PathLike[str] | None) -> None:
        if not isinstance(address, str | os.PathLike | None) or address == "":
            raise InputError(f"{shown(address)} is not a store's address. Give a path or a URL.")
        self.name = "memory" if address is None else os.fspath(address).removeprefix("file://")
        self.is_url = "://" in self.name
        self.folder: Path | None = None
        if address is not None and not self.is_url:
            self.folder = Path(self.name).expanduser().absolute()
        self._held: dict[str, Any] | None = {} if address is None else None  # the files in memory
        self.favours_speed = address is None  # whether chunks are compressed fast, and not small
        self.store = self._connect()
        self.reader = self.store.with_read_only(True)  # never creates the folder

    def _connect(self) -> Store:
        if not self.is_url:
            return LocalStore(self.folder) if self.folder else MemoryStore(self._held)
        try:
            # Others write there too, so a remembered listing would be wrong.
            return FsspecStore.from_url(self.name, {"use_listings_cache": False})
        except ImportError as error:
            remedy = installing("s3") if self.name.startswith("s3") else "Install what it names."
            raise StoreError(f"Cannot reach {self.name}: {error}. {remedy}") from None
        except ValueError as error:
            raise InputError(f"Cannot use {self.name}: {error}. Check the URL.") from None

    @property
    def address(self) -> str | None:
        """The store's address, which is the same from any working directory."""
        if self.folder:
            return str(self.folder)
        return self.name if self.is_url else None

    def within(self, name: str) -> "Place":
        return Place(f"{str(self.address).rstrip('/')}/{name}")

    def __deepcopy__(self, memo: Any) -> "Place":
        return self  # xarray copies a Dataset's encoding deeply

    @contextlib.contextmanager
    def errors(self, action: str) -> Iterator[None]:
        """Turns a fault of the disk or of a remote service into a `StoreError`.

        At a URL any exception counts, as each service has exceptions of its own.
        """
        try:
            yield
        except Error:
            raise
        except Exception as error:
            if not self.is_url and not isinstance(error, OSError):
                raise
            check = "the URL, the bucket and your credentials" if self.is_url else "its permissions"
            remedy = REMEDIES.get(
                getattr(error, "errno", 0), f"Check {check}, or use another place."
            )
            cause = getattr(error, "strerror", None) or error
            raise StoreError(f"Cannot {action} {self.name}: {cause}. {remedy}") from error

    def read(self, key: str) -> bytes | None:
        if self._held is not None:
            return self._held[key].to_bytes() if key in self._held else None
        if self.folder is None:
            return sync(self.get(key))
        with self.errors("read"), contextlib.suppress(*ABSENT):
            return (self.folder / key).read_bytes()
        return None

    def read_all(self, keys: Sequence[str]) -> list[bytes | None]:
        """Reads many small files, with less effort for each than `read` takes."""

        async def read() -> list[bytes | None]:
            return await asyncio.gather(*map(self.get, keys))

        if self.folder is None:
            return sync(read()) if self.is_url else [*map(self.read, keys)]
        with self.errors("read"):
            return [_contents(f"{self.folder}/{key}") for key in keys]

    async def get(self, key: str) -> bytes | None:
        if self.folder and key == IDENTITY:
            return self.read(key)
        with self.errors("read"), contextlib.suppress(*ABSENT):
            found = await self.reader.get(key, default_buffer_prototype())
            return None if found is None else found.to_bytes()
        return None

    def holds(self, key: str) -> bool:
        if self._held is not None:
            return key in self._held
        with self.errors("read"):
            return (self.folder / key).is_file() if self.folder else sync(self.reader.exists(key))

    def is_file(self) -> bool:
        with self.errors("read"):
            if isinstance(self.store, FsspecStore):
                return sync(self.store.fs._isfile(self.store.path))
            return bool(self.folder and self.folder.exists() and not self.folder.is_dir())

    def names(self, prefix: str = "") -> list[str]:
        """The names of the files and folders directly within a folder."""
        with self.errors("read"):
            if self.folder and (self.folder / prefix).is_dir():
                return [entry.name for entry in (self.folder / prefix).iterdir()]
            return [name for name in collect_aiterator(self.reader.list_dir(prefix)) if name]

    def keys(self, prefix: str) -> list[str]:
        """All the files under a folder."""
        with self.errors("read"):
            return list(collect_aiterator(self.reader.list_prefix(prefix)))

    def write(self, key: str, data: bytes) -> None:
        with self.errors("write to"):
            if self.folder:
                with replacing(self.folder / key, durably=False) as file:
                    file.write(data)
            elif self._held is not None:
                self._held[key] = default_buffer_prototype().buffer.from_bytes(data)
            else:
                sync(self.store.set(key, default_buffer_prototype().buffer.from_bytes(data)))

    def write_durably(self, key: str, data: bytes | Callable[[IO[bytes]], object]) -> None:
        """Writes a file so that a power cut leaves either the old one or the new one.

        `data` is the bytes, or a function that writes them to an open file.
        """
        fill = data if callable(data) else lambda file: file.write(data)
        if self.folder is None:
            fill(held := io.BytesIO())
            return self.write(key, held.getvalue())
        with self.errors("write to"), replacing(self.folder / key) as file:
            fill(file)
        return None

    def copy(self, key: str, source: "Place", source_key: str) -> None:
        """Copies a file, as a hard link if it can, since no file is ever changed in place."""
        if self.folder and source.folder:
            with contextlib.suppress(OSError):
                (self.folder / key).parent.mkdir(parents=True, exist_ok=True)
                return os.link(source.folder / source_key, self.folder / key)
        if (data := source.read(source_key)) is not None:
            self.write(key, data)
        return None

    def claim(self, key: str, data: bytes) -> bool:
        """Writes a file unless there is one. Of several that try at once, one succeeds."""
        with self.errors("write to"), contextlib.suppress(FileExistsError):
            if self.holds(key):
                return False
            if isinstance(self.store, FsspecStore):
                sync(self.store.fs._pipe_file(f"{self.store.path}/{key}", data, mode="create"))
            elif self.folder:
                _link_new(self.folder / key, data)
            else:
                self.write(key, data)
        return self.read(key) == data

    def write_all(self, files: dict[str, bytes]) -> None:
        """Writes files in any order. None is still under way when it returns or fails."""
        if not self.is_url:
            for key, data in files.items():
                self.write(key, data)
            return

        async def write() -> list:
            buffer = default_buffer_prototype().buffer
            writes = (self.store.set(key, buffer.from_bytes(data)) for key, data in files.items())
            return await asyncio.gather(*writes, return_exceptions=True)

        with self.errors("write to"):
            if failure := next(filter(None, sync(write())), None):
                raise failure

    def remove(self, key: str) -> None:
        with self.errors("delete from"):
            sync(self.store.delete(key))
        self._confirm(gone=not self.holds(key), key=key)

    def discard(self, key: str) -> None:
        """Deletes a file if it may, as a run needs no permission to delete."""
        with contextlib.suppress(StoreError):
            self.remove(key)

    def remove_if_empty(self, prefix: str) -> None:
        if self.folder:
            with contextlib.suppress(OSError):
                (self.folder / prefix).rmdir()

    def remove_tree(self, prefix: str) -> None:
        with self.errors("delete from"):
            sync(self.store.delete_dir(prefix))
        self._confirm(gone=not self.names(prefix), key=prefix)

    def _confirm(self, gone: bool, key: str) -> None:
        """Raises unless a deletion took effect. Some services refuse one without an error."""
        if not gone:
            raise StoreError(
                f"Cannot delete {key} from {self.name}. Get the permission to delete there, or "
                "use another place."
            )

    def size(self) -> tuple[int, int]:
        """The number of the store's files, and their total bytes."""
        with self.errors("read"):
            if self.folder:
                sizes = [path.stat().st_size for path in self.folder.rglob("*") if path.is_file()]
            elif isinstance(self.store, FsspecStore):
                found = sync(self.store.fs._find(self.store.path, detail=True))
                sizes = [entry["size"] for entry in found.values()]
            else:
                keys = collect_aiterator(self.reader.list())
                sizes = [sync(self.reader.getsize(key)) for key in keys]
        return len(sizes), sum(sizes)

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """Keeps other runs out of a folder. The system drops the lock when its owner dies.

        A URL has no lock, nor have some file systems. Two runs of one job are safe there, as they
        write the same bytes, and a run whose store is replaced can write no more.
        """
        if self.folder is None:
            yield
            return
        # A soft lock would outlive a run that was killed on another host.
        lock = filelock.FileLock(self.folder / LOCK, fallback_to_soft=False)
        with self.errors("write to"):
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(blocking=False)
            except filelock.Timeout:
                raise StoreError(
                    f"Another run is writing to {self.name}. Wait for it to end, or stop it."
                ) from None
            except OSError as error:
                if error.errno not in NO_LOCKS:
                    raise
        try:
            yield
        finally:
            lock.release()


def _contents(path: str) -> bytes | None:
    """A file's bytes. A small one takes half the calls to the system that `open` makes."""
    try:
        file = os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0))
        try:
            data = os.read(file, SMALL_FILE)
        finally:
            os.close(file)
        return data if len(data) < SMALL_FILE else Path(path).read_bytes()
    except ABSENT:
        return None


def _link_new(path: Path, data: bytes) -> None:
    """Creates a file whole, or raises `FileExistsError`. Without hard links, it replaces any."""
    whole = path.with_name(f"{OWN}-{os.urandom(6).hex()}.partial")
    with replacing(whole) as file:
        file.write(data)
    try:
        os.link(whole, path)
    except FileExistsError:
        raise
    except OSError:  # a file system without links
        whole.replace(path)
    finally:
        whole.unlink(missing_ok=True)
