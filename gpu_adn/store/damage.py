"""Finds lost and damaged chunks, and marks their parcels so that a rerun writes them again.

Only `Damaged` counts as a fault of the store. Any other error comes from the disk or the network,
and proves nothing.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from gpu_adn.store.chunks import Damaged
from gpu_adn.store.layout import Parcel
from gpu_adn.store.parcels import ParcelArrays
from gpu_adn.store.tables import StoredRow


def damage_in(parcels: ParcelArrays, done: np.ndarray) -> Iterator[tuple[Parcel, str]]:
    """Each parcel that cannot be read in full, with its first fault."""
    listed = set(parcels.chunks.place.names("completed"))
    for parcel in parcels.layout.all_parcels():
        try:
            if parcels.key("completed", parcel).removeprefix("completed/") in listed:
                parcels.read("completed", parcel)
            if count := int(done[parcel.region].sum()):
                finished = Parcel(parcel.point, parcel.realisations[:count])
                read_whole(parcels, finished, parcels.layout.tables)
        except Damaged as damage:
            yield parcel, f"{damage.key} is {damage.state}"


def read_whole(parcels: ParcelArrays, parcel: Parcel, tables: Iterable[str]) -> None:
    """Reads a parcel's arrays and these tables, only to raise `Damaged` if any is damaged.

    The parcel must be finished, and begin at the start of its chunk.
    """
    layout = parcels.layout
    blocks = {path: parcels.read(path, parcel) for path in layout.arrays}
    for table in tables:
        spans = blocks[f"{table}/span"].reshape(len(parcel.realisations), -1, 2).tolist()
        if layout.tables[table].together > 1:
            spans = spans[-1:]
        for realisation, own in zip(parcel.realisations, spans, strict=False):
            for key, (_, stop) in zip(layout.rows(table), own, strict=True):
                StoredRow(parcels.chunks, layout, key, parcel.point, realisation).check(stop)


def unfinish(parcels: ParcelArrays, faulty: Iterable[Parcel], done: np.ndarray) -> int:
    """Clears `completed` in the chunks that these parcels lie in. Returns how many were set."""
    size, cleared = parcels.layout.parcel_size, np.zeros_like(done)
    for parcel in faulty:
        parcels.chunks.check_writable()
        parcels.chunks.place.remove(parcels.key("completed", parcel))
        cleared[parcel.point.index][parcel.realisations.start // size * size :][:size] = True
    return int(np.sum(done & cleared))
