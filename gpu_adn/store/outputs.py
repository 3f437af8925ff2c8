"""The one policy for all that is written to a path of the user's.

Missing folders are made. What is there already is replaced only with `overwrite`, and never if it
can be told that gpu-adn did not write it. A file appears whole or not at all.
"""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from gpu_adn.core.checks import shown
from gpu_adn.core.files import PathLike, replacing
from gpu_adn.errors import InputError, StoreError

MARKED_WITHIN = 2**16  # a mark is looked for in this many bytes at each end of a file


def local_path(out: PathLike) -> Path:
    if not isinstance(out, str | os.PathLike) or not os.fspath(out) or "://" in os.fspath(out):
        raise InputError(f"`out` is {shown(out)}. Give a path on this machine.")
    return Path(out).expanduser()


def refuse_taken(name: object, what: str, *, ours: bool, overwrite: bool) -> None:
    """Refuses a place where something is there already, unless it may be replaced.

    `what` is the kind of output that is wanted.
    """
    if not ours:
        raise InputError(
            f"{name} is there already, and is not {what} that gpu-adn wrote. Choose a new path "
            "for `out`."
        )
    if not overwrite:
        raise InputError(f"{name} exists. Choose another `out`, or replace it with `overwrite`.")


def check_folder(path: Path) -> None:
    """Checks that the folders above a path can be written to, or made."""
    folder = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(
            f"Cannot write {path}, as {folder} is not a folder that you may write to. "
            "Choose another `out`."
        )


class Output:
    """A path that has been checked for writing a file to.

    `what` names the kind of file in an error message. `mark` is text by which a file of that kind
    shows that gpu-adn wrote it. With no mark, any plain file counts as ours.
    """

    def __init__(self, out: PathLike, what: str, overwrite: bool, mark: str = "") -> None:
        self.path = local_path(out)
        self._what, self._overwrite, self._mark = what, overwrite, mark
        self._check()

    @contextlib.contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        try:
            with replacing(self.path, self._check) as file:
                yield file
        except OSError as error:
            raise StoreError(
                f"Cannot write {self.path}: {error.strerror or error}. Check the free space and "
                "the permissions, or choose another `out`."
            ) from None

    def write(self, content: bytes) -> None:
        with self.opened() as file:
            file.write(content)

    def _check(self) -> None:
        if os.path.lexists(self.path):
            ours = is_marked(self.path, self._mark)
            refuse_taken(self.path, self._what, ours=ours, overwrite=self._overwrite)
        check_folder(self.path)


def is_marked(path: Path, mark: str) -> bool:
    """Whether a path is a plain file that has the text `mark` near its start or its end."""
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            start = file.read(MARKED_WITHIN)
            file.seek(max(0, path.stat().st_size - MARKED_WITHIN))
            return mark.encode() in start + file.read()
    except OSError:
        return False
