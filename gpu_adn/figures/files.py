"""Writing figures and tables. Each carries a mark, and only a file with the mark is replaced."""

import io
import itertools
import os
import re
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from gpu_adn.description.checks import shown
from gpu_adn.description.files import PathLike
from gpu_adn.errors import InputError, StoreError
from gpu_adn.store.place import Place

MARK = "Written by gpu-adn"
MARKED_WITHIN = 2**16  # bytes from the start of a file, or from its end
# Without dates, the same figure is the same file.
METADATA: dict[str, dict[str, str | None]] = {
    ".png": {"Software": MARK},
    ".pdf": {"Creator": MARK, "CreationDate": None},
    ".svg": {"Creator": MARK, "Date": None},
}
# Dots an inch, and the type of font in a PDF.
FOR_PRINT, DRAFT = (200, 42), (110, 3)


def is_foreign(path: Path) -> bool:
    """Whether something is there that is not our own earlier output."""
    try:
        if not path.is_file():
            return os.path.lexists(path)
        with path.open("rb") as file:
            start = file.read(MARKED_WITHIN)
            file.seek(max(0, path.stat().st_size - MARKED_WITHIN))
            return MARK.encode() not in start + file.read()
    except OSError:
        return os.path.lexists(path)


def local_path(out: PathLike) -> Path:
    if not isinstance(out, str | os.PathLike) or not os.fspath(out) or "://" in os.fspath(out):
        raise InputError(f"`out` is {shown(out)}. Give a path on this machine.")
    return Path(out).expanduser()


def check_writable(path: Path) -> None:
    if is_foreign(path):
        raise InputError(
            f"{path} is there already, and gpu-adn did not write it. Move it, or choose another "
            "`out`."
        )
    folder = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(
            f"Cannot write {path}, as {folder} is not a folder that you may write to. "
            "Choose another `out`."
        )


def figure_path(out: PathLike) -> Path:
    """Where a user asks for a figure, once it is known that it can go there."""
    path = local_path(out)
    if path.suffix.lower() not in METADATA:
        raise InputError(f"`out` is {path}. Give a file that ends in {', '.join(METADATA)}.")
    check_writable(path)
    return path


def usual_path(store: str, ending: str = "") -> Path:
    """A PNG beside the store if it can go there, else here. A number avoids a user's own file."""
    place = Place(store)
    name = place.folder.resolve().name if place.folder else re.split("/+", store.rstrip("/"))[-1]
    parent = Path(os.path.normpath(Path(place.name).expanduser() / ".."))
    folder = parent if place.folder and os.access(parent, os.W_OK) else Path()
    numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (folder / f"{name.removesuffix('.zarr')}{ending}{number}.png" for number in numbers)
    return next(path for path in paths if not is_foreign(path))


def save(figure: Figure, path: Path, *, draft: bool = False) -> None:
    """A draft is written sooner, with fewer dots and with fonts that a journal would refuse."""
    suffix, content = path.suffix.lower(), io.BytesIO()
    dots, font_type = DRAFT if draft else FOR_PRINT
    with matplotlib.rc_context({"pdf.fonttype": font_type, "svg.hashsalt": MARK}):
        figure.savefig(content, format=suffix[1:], dpi=dots, metadata=METADATA[suffix])
    write(path, content.getvalue())


def write(path: Path, content: bytes) -> None:
    """In one piece, as half a file might lack its mark and so block the next run."""
    partial = path.with_name(f".gpu-adn-{os.getpid()}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise StoreError(
            f"Cannot write {path}: {error.strerror}. Check the free space and the permissions, or "
            "choose another `out`."
        ) from None
