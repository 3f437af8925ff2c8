"""Writes a store's metadata, and keeps listed what a user has added to the store with xarray."""

import json
from typing import Any

from gpu_adn.errors import InputError
from gpu_adn.store.chunks import is_intact
from gpu_adn.store.metadata import CHUNK_KEYS, Header, json_object, skeleton
from gpu_adn.store.place import HEADER, IDENTITY, OWN, ROOT, Place

MARKER = f"{OWN}-creating"  # shows that the remains of a store are ours


def publish(place: Place, header: Header, beside: Place | None = None) -> None:
    """Writes the metadata that is missing or differs, the root last.

    The new root keeps the attributes, groups and arrays that a user has added. They are taken from
    the root at `beside` if that is given, and else from the one that is replaced.
    """
    files = _metadata(place, header)
    if ROOT in files:
        files[ROOT] = _with_users_own(files[ROOT], json_object((beside or place).read(ROOT)))
    _update(place, HEADER, header_file(header))
    _update(place, IDENTITY, header.identity.encode())
    for key, data in files.items():
        _update(place, key, data)
    if place.holds(MARKER):
        place.remove(MARKER)


def damaged_metadata(place: Place, header: Header) -> list[str]:
    """The keys of the metadata files and coordinates that are missing or cannot be read."""

    def is_sound(key: str, data: bytes) -> bool:
        return bool(json_object(data)) if key.endswith(ROOT) else is_intact(data)

    return [key for key in _metadata(place, header) if not is_sound(key, place.read(key) or b"")]


def names_in(header: Header) -> set[str]:
    """The names of a store's own arrays and groups."""
    return {key.split("/")[0] for key in skeleton(header)}


def header_file(header: Header) -> bytes:
    return json.dumps(header.attributes()).encode()


def is_own_array(metadata: dict[str, Any]) -> bool:
    """Whether gpu-adn wrote an array, as its keys and its checksum show."""
    has_checksum = {"name": "crc32c"} in metadata.get("codecs", ())
    return metadata.get("chunk_key_encoding") == CHUNK_KEYS and has_checksum


def refuse_clash(place: Place, found: Header, grown: Header) -> None:
    """Refuses to grow over something of the user's that has a name which the store would need."""
    for name in sorted((names_in(grown) - names_in(found)) & {*place.names()}):
        if not is_own_array(json_object(place.read(f"{name}/{ROOT}"))):
            raise InputError(
                f"{place.name} has your own {name!r}, and the larger job needs that name. Rename "
                "yours, or choose another `out`."
            )


def _metadata(place: Place, header: Header) -> dict[str, bytes]:
    """Zarr's metadata and coordinate files, by their keys.

    A store in memory gets none: it needs none, and making them takes longer than a small job.
    """
    return {} if place.address is None else skeleton(header)


def _with_users_own(root: bytes, earlier: dict[str, Any]) -> bytes:
    """Adds to a new root the attributes, groups and arrays that a user added to the earlier one.

    An array is left unlisted if it lies along a dimension that may have changed under it.
    """
    ours = json.loads(root)
    listed = ours["consolidated_metadata"]["metadata"]
    sizes = {name: entry["shape"][0] for name, entry in listed.items() if entry.get("shape")}
    attributes = earlier.get("attributes", {})
    is_same_store = attributes.get("identity") == ours["attributes"]["identity"]
    theirs = (earlier.get("consolidated_metadata") or {}).get("metadata", {})

    def is_kept(path: str, entry: dict[str, Any]) -> bool:
        if path.split("/")[0] in listed or ("/" not in path and is_own_array(entry)):
            return False
        dims = () if "/" in path else entry.get("dimension_names") or ()
        shared = [
            (dim, size)
            for dim, size in zip(dims, entry.get("shape", ()), strict=False)
            if dim in sizes
        ]
        return all(is_same_store and sizes[dim] == size for dim, size in shared)

    kept = {path: entry for path, entry in theirs.items() if is_kept(path, entry)}
    taken = {*ours["attributes"]}
    if "log" in taken:
        taken.add("null")  # this attribute is ours too, but goes once `null` is swept
    added = {name: v for name, v in attributes.items() if name not in taken}
    if not kept and not added:
        return root
    listed |= kept
    ours["attributes"] |= added
    return json.dumps(ours, indent=2).encode()


def _update(place: Place, key: str, data: bytes) -> None:
    if place.read(key) != data:
        (place.write if "/" in key else place.write_durably)(key, data)
