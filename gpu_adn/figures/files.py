"""Writing figures. Each carries a mark, and only a file with the mark is replaced."""

import itertools
import os
import re
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from gpu_adn.core.files import PathLike
from gpu_adn.errors import InputError
from gpu_adn.store.outputs import Output, is_marked, local_path
from gpu_adn.store.place import Place

MARK = "Written by gpu-adn"
# The metadata has no dates, so that the same figure gives the same bytes.
METADATA: dict[str, dict[str, str | None]] = {
    ".png": {"Software": MARK},
    ".pdf": {"Creator": MARK, "CreationDate": None},
    ".svg": {"Creator": MARK, "Date": None},
}
# Dots an inch, and the type of font in a PDF.
FOR_PRINT, DRAFT = (200, 42), (110, 3)


def figure_file(out: PathLike, overwrite: bool = True) -> Output:
    """The file to which a figure is to go. Raises if it cannot go there."""
    if local_path(out).suffix.lower() not in METADATA:
        raise InputError(f"`out` is {out}. Give a file that ends in {', '.join(METADATA)}.")
    return Output(out, "a figure", overwrite, MARK)


def usual_path(store: str, ending: str = "") -> Path:
    """The default path of a store's figure: a PNG beside the store, or else in the working folder.

    If a file that gpu-adn did not write has that name, a number is added to it.
    """
    place = Place(store)
    name = place.folder.resolve().name if place.folder else re.split("/+", store.rstrip("/"))[-1]
    parent = Path(os.path.normpath(Path(place.name).expanduser() / ".."))
    folder = parent if place.folder and os.access(parent, os.W_OK) else Path()
    numbers = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (folder / f"{name.removesuffix('.zarr')}{ending}{number}.png" for number in numbers)
    return next(path for path in paths if not os.path.lexists(path) or is_marked(path, MARK))


def save(figure: Figure, output: Output, *, draft: bool = False) -> None:
    """Writes a figure. A draft is quicker, with fewer dots and fonts that journals refuse."""
    suffix, (dots, font_type) = output.path.suffix.lower(), DRAFT if draft else FOR_PRINT
    settings = matplotlib.rc_context({"pdf.fonttype": font_type, "svg.hashsalt": MARK})
    with settings, output.opened() as file:
        figure.savefig(file, format=suffix[1:], dpi=dots, metadata=METADATA[suffix])
