"""Writes events and networks to files, whole or not at all."""

import contextlib
import csv
import gzip
import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.parquet

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import OneOf
from gpu_adn.core.files import PathLike
from gpu_adn.core.records import REMOVALS
from gpu_adn.errors import InputError
from gpu_adn.export.graphs import to_networkx
from gpu_adn.export.sources import Data, Step, event_pieces
from gpu_adn.reading.ids import guarded
from gpu_adn.store.outputs import Output, local_path

FORMATS = {
    ".csv": "csv",
    ".parquet": "parquet",
    ".edges": "edgelist",
    ".edgelist": "edgelist",
    ".txt": "edgelist",
    ".graphml": "graphml",
}
ENDS = ("source", "target")
NOT_PLAIN = re.compile(r'\s|"|^[#%]')


@takes_arguments
def write(
    data: Data,
    out: PathLike,
    /,
    *,
    format: str | None = None,
    step: Step = None,
    realisation: int | None = None,
    overwrite: bool = False,
    **point: Any,
) -> None:
    """Writes the events, or the network at a step, to a file.

    Args:
        data: A log or a store.
        out: The file. A name that ends in .gz is compressed.
        format: "csv", "parquet" or "edgelist" for the events, or "graphml" for the network. By
            default the extension tells. GraphML needs the extra `export`.
        step: For GraphML, as in `to_network`.
        realisation: The number of the realisation to read from a store.
        overwrite: Whether to replace a file that exists.
        **point: In a sweep, the value of each swept parameter.
    """
    path = local_path(out)
    format = _format_of(path, format)
    if step is not None and format != "graphml":
        raise InputError(f"`step` picks a network, and {format} holds events. Write GraphML.")
    with _new_file(path, overwrite) as file:
        if format == "graphml":
            _write_graphml(to_networkx(data, step=step, realisation=realisation, **point), file)
        else:
            WRITERS[format](event_pieces(data, realisation, point), file)


def check_output(out: PathLike, overwrite: bool) -> None:
    """Refuses a path that `write` would refuse, before the work of making the contents."""
    _format_of(path := local_path(out), None)
    Output(path, "a file", overwrite)


def _format_of(path: Path, given: str | None) -> str:
    name = path.name.lower()
    format = given or FORMATS.get(Path(name.removesuffix(".gz")).suffix)
    if format is None:
        raise InputError(
            f"The name {path} does not tell the format. End it in one of {', '.join(FORMATS)}, "
            "or give `format`."
        )
    if format == "parquet" and name.endswith(".gz"):
        raise InputError(f"{path} ends in .gz, but Parquet is compressed already. Leave that off.")
    return OneOf((*WRITERS, "graphml"))("format", format)


@contextlib.contextmanager
def _new_file(path: Path, overwrite: bool) -> Iterator[Any]:
    """Opens a file to export to, through gzip if its name ends in .gz.

    These formats cannot show that gpu-adn wrote them, so `overwrite` replaces any plain file.
    """
    with Output(path, "a file", overwrite).opened() as file:
        packed = path.suffix.lower() == ".gz"
        with (
            gzip.GzipFile("", "wb", 6, file, mtime=0)
            if packed
            else contextlib.nullcontext(file) as stream
        ):
            yield stream


def _with_ids(
    pieces: Iterator[pd.DataFrame], spell: Callable[[str], str] | None = None
) -> Iterator[pd.DataFrame]:
    """Turns a log's categorical `source` and `target` into plain columns of ids.

    `spell` rewrites each id that is text, once. A store's pieces pass unchanged.
    """
    ids = None
    for piece in pieces:
        if isinstance(piece["source"].dtype, pd.CategoricalDtype):
            if ids is None:
                ids = piece["source"].array.categories.to_numpy()
                if spell and ids.dtype == object:
                    ids = np.array(list(map(spell, ids)), object)
            ends = {end: ids[piece[end].array.codes] for end in ENDS}
            piece = pd.DataFrame({"time": piece["time"].to_numpy(), **ends})
        yield piece


def _write_csv(pieces: Iterator[pd.DataFrame], file: IO[bytes]) -> None:
    for number, piece in enumerate(_with_ids(pieces, guarded)):
        named = piece["source"].dtype.kind != "i"
        quoting = csv.QUOTE_NONNUMERIC if named else csv.QUOTE_MINIMAL
        text = piece.to_csv(header=not number, index=False, quoting=quoting, lineterminator="\n")
        file.write(text.encode())


def _write_edgelist(pieces: Iterator[pd.DataFrame], file: IO[bytes]) -> None:
    """Writes contacts as lines of "source target time". Reticula takes no header or date."""
    for piece in _with_ids(pieces, _checked_edgelist_id):
        if "kind" in piece:
            piece = piece[~piece["kind"].isin(REMOVALS)].rename(columns={"step": "time"})
        time = piece["time"].to_numpy()
        if time.dtype.kind == "M":
            time = _seconds(time)
        rows = zip(*(piece[end].tolist() for end in ENDS), time.tolist(), strict=True)
        file.write("".join(itertools.starmap("{} {} {}\n".format, rows)).encode())


def _checked_edgelist_id(name: str) -> str:
    if NOT_PLAIN.search(name):
        raise InputError(
            f"An edge list cannot hold the id {name!r}, as it has a space or a quote, or starts "
            "like a comment. Write CSV or Parquet."
        )
    return name


def _seconds(dates: np.ndarray) -> np.ndarray:
    """Dates as seconds since 1970, which are integers unless any has a fraction."""
    whole, nanoseconds = np.divmod(dates.view(np.int64), 10**9)
    return whole + nanoseconds / 1e9 if nanoseconds.any() else whole


def _write_parquet(pieces: Iterator[pd.DataFrame], file: IO[bytes]) -> None:
    tables = (pyarrow.Table.from_pandas(p, preserve_index=False) for p in _with_ids(pieces))
    first = next(tables)
    with pyarrow.parquet.ParquetWriter(file, first.schema) as writer:
        for table in itertools.chain([first], tables):
            writer.write_table(table)


def _write_graphml(graph: Any, file: IO[bytes]) -> None:
    import networkx

    networkx.write_graphml(graph, file, named_key_ids=True)


WRITERS = {"csv": _write_csv, "parquet": _write_parquet, "edgelist": _write_edgelist}
