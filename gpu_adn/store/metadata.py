"""A store's metadata and coordinates: all that is written before the first parcel."""

import contextlib
import dataclasses
import json
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import zarr
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import MemoryStore

from gpu_adn.core.durations import DAY
from gpu_adn.core.records import NONE
from gpu_adn.core.stream import STREAM_VERSION
from gpu_adn.description.job import Job
from gpu_adn.description.stored import config_text, stored_job, stored_job_on_log
from gpu_adn.errors import InputError, StoreError
from gpu_adn.models.model import PARAMETERS
from gpu_adn.models.own import ModelRecord
from gpu_adn.models.past import PAST
from gpu_adn.processes.expressions import is_product
from gpu_adn.processes.rules import expressions_in
from gpu_adn.processes.waits import is_geometric
from gpu_adn.store.chunks import COMPRESSION, Chunks, Damaged
from gpu_adn.store.layout import TABLES, StoreLayout, TableShape, variables_of
from gpu_adn.store.log_attributes import log_attributes, log_from
from gpu_adn.store.parcels import ParcelArrays
from gpu_adn.store.place import GROWN, HEADER, LONGER, ROOT, WHOLE, Place
from gpu_adn.variables import AXES, ELAPSED, VARIABLES

FORMAT = "gpu-adn"
SPREAD_FORMAT = "gpu-adn spread"  # results of `spread` from the first two releases, with no job
COPY = "copy"  # results that xarray has saved again: our attributes on another layout
FORMAT_VERSION = 2  # the latest version. A store that needs none of its additions has version 1.
SPREAD_VERSION = 1
CHUNK_KEYS: Any = {"name": "default", "configuration": {"separator": "."}}
# The variables that a store of the first release can hold. Such a store does not list its own.
FIRST_VARIABLES = """mean_degree clustering created reinforced created_fraction mean_weight
zero_overlap state_fraction visited t50 peak peak_time final_size activity degree_distribution
weight_distribution overlap_by_weight clustering_under_removal modularity community_sizes"""
LATER_FIELDS = {"mixing", "presence", *PAST}  # a model's fields that version 1 does not know
SPAN = "Where a realisation's entries lie in its row, or -1."
COORDINATE_CHUNK = 1 << 16  # fixed, so that extending a store changes no chunk's shape


class NotOriginal(StoreError):
    """The error for a copy that xarray saved, which lacks the tables and cannot be written to."""


@dataclass(frozen=True)
class Header:
    """A store's description, which its root's attributes hold."""

    layout: StoreLayout
    identity: str  # tells a store from an earlier one at the same place
    runs: tuple[dict[str, str], ...] = ()
    stream_version: int = STREAM_VERSION
    was_continued: bool = False  # whether it gained steps, which leaves unusual sample times
    own_model: ModelRecord | None = None

    def parcels(self, place: Place) -> ParcelArrays:
        return ParcelArrays(Chunks(place, self.identity), self.layout)

    @property
    def format_version(self) -> int:
        """The earliest version of the format that can describe this store."""
        job = self.layout.job
        has_gap_start = getattr(job.model, "gap_start", None) or "gap_start" in job.sweep.values
        is_later = job.outbreaks or job.process_only or job.model.step_length or self.own_model
        is_later = is_later or has_gap_start or bool(LATER_FIELDS & {*job.model.values()})
        return 2 if is_later or (job.process and _is_of_later_release(job)) else 1

    def attributes(self) -> dict[str, Any]:
        layout = self.layout
        tables = {name: dataclasses.asdict(table) for name, table in layout.tables.items()}
        return {
            "format": FORMAT,
            "format_version": self.format_version,
            "stream_version": self.stream_version,
            "model": layout.job.model.recorded_name(),
            **({"own_model": json.dumps(self.own_model)} if self.own_model else {}),
            **({"process": layout.job.process.name} if layout.job.process else {}),
            **({"outbreaks": layout.job.outbreaks} if layout.job.outbreaks else {}),
            **({"step_length": step} if (step := layout.job.model.step_length) else {}),
            **{name: value for name, value in layout.job.model.values().items() if name in PAST},
            **(log_attributes(layout.job) if layout.job.log else {}),
            "seed": str(layout.job.seed),  # a JSON number would lose its last digits
            "config": config_text(layout.job),
            "layout": json.dumps(
                {"part_size": layout.parcel_size, "tables": tables, "variables": layout.variables}
                | ({"outbreaks_per_row": layout.outbreaks_per_row} if layout.job.outbreaks else {})
                | ({"continued": True} if self.was_continued else {})
            ),
            "provenance": json.dumps(self.runs),
            "identity": self.identity,
        }


def _is_of_later_release(job: Job) -> bool:
    """Whether a job's process has anything that a reader of version 1 does not know."""
    process = job.process
    assert process
    if process.has_interventions or process.groups or isinstance(process.immune, tuple):
        return True
    waits = any(map(is_geometric, process.transitions.values()))
    texts = [*(v for _, v in expressions_in(process.transitions))]
    texts += [value for changes in process.schedule.values() for value in changes.values()]
    initial = [*process.selections.values(), *job.sweep.values.get("initial", ())]
    splits = any(rule.others for rule in process.rules.values())
    return waits or splits or 0 in initial or not all(map(is_product, texts))


def root_attributes(place: Place, kind: str = FORMAT) -> dict[str, Any] | None:
    """The attributes of a store's root, or None if the place holds no store of that kind.

    If the root is lost or damaged, they are salvaged where that is possible.
    """
    data = place.read(ROOT) or b""
    if not (root := json_object(data)):
        return _salvaged(place, data) if kind == FORMAT else None
    try:
        found = root["attributes"]["format"]
    except (KeyError, TypeError):
        return None
    if found == FORMAT and root["attributes"].get("format_version") in range(1, FORMAT_VERSION + 1):
        arrays = (root.get("consolidated_metadata") or {}).get("metadata", {})
        keys = arrays.get("completed", {}).get("chunk_key_encoding")
        found = FORMAT if keys == CHUNK_KEYS else COPY
    return root["attributes"] if found == kind else None


def json_object(data: bytes | None) -> dict[str, Any]:
    """The JSON object in some bytes, or an empty one if it is not whole."""
    try:
        found = json.loads(data or b"")
    except ValueError:
        return {}
    return found if isinstance(found, dict) else {}


def _salvaged(place: Place, root: bytes) -> dict[str, Any] | None:
    """Recovers a damaged root's attributes from the `HEADER` file, or from what is left of it."""
    found = json_object(place.read(HEADER))
    if not found and is_headless(place):
        rest = root.decode(errors="replace").partition('"attributes":')[2]
        with contextlib.suppress(ValueError):
            found = json.JSONDecoder().raw_decode(rest.lstrip())[0]
    return found if isinstance(found, dict) and found.get("format") == FORMAT else None


def refuse_newer(attributes: dict[str, Any], name: str) -> None:
    version = attributes.get("format_version")
    latest = SPREAD_VERSION if attributes.get("format") == SPREAD_FORMAT else FORMAT_VERSION
    if isinstance(version, int) and version > latest:
        raise StoreError(
            f"{name} has format version {version}, and this gpu-adn reads up to {latest}. "
            "Upgrade gpu-adn."
        )


def header_from(attributes: dict[str, Any], name: str) -> Header:
    refuse_newer(attributes, name)
    try:
        recorded = json.loads(attributes["layout"])
        own_model = json.loads(attributes.get("own_model", "null"))
        if "log" in attributes:
            job = stored_job_on_log(attributes["config"], log_from(attributes))
        else:
            job = stored_job(attributes["config"], own_model, "variables" not in recorded)
        tables = {name: TableShape(**table) for name, table in recorded["tables"].items()}
        first = [name for name in variables_of(job) if name in FIRST_VARIABLES.split()]
        variables = tuple(recorded.get("variables", first))
        if strange := sorted({*variables} - {*variables_of(job)}):
            raise StoreError(f"{name} holds {strange[0]}, of a later release. Upgrade gpu-adn.")
        return Header(
            layout=StoreLayout(
                job, recorded["part_size"], tables, variables, recorded.get("outbreaks_per_row", 1)
            ),
            identity=attributes["identity"],
            runs=tuple(json.loads(attributes["provenance"])),
            stream_version=attributes["stream_version"],
            was_continued=recorded.get("continued", False),
            own_model=own_model,
        )
    except (InputError, ValueError, KeyError, TypeError) as error:
        raise StoreError(
            f"The attributes of {name} are damaged ({error}). Restore its {ROOT} from a copy."
        ) from error


def is_headless(place: Place) -> bool:
    """Whether a place holds the arrays of a run, but no root that can be read."""
    completed = json_object(place.read(f"completed/{ROOT}"))
    return completed.get("chunk_key_encoding") == CHUNK_KEYS and not json_object(place.read(ROOT))


def lost_job(place: Place) -> StoreError:
    return StoreError(
        f"The {ROOT} of {place.name} is damaged, and its job is not known without it. "
        "Restore it from a copy, or run the job again with `overwrite`."
    )


def read_root(place: Place) -> bytes:
    if not json_object(data := place.read(ROOT) or b""):
        _refuse_growing(place)
        raise Damaged(place.name, ROOT)
    return data


def successor(place: Place) -> Place | None:
    """The store within a store that is ready to take its place, if there is one."""
    if json_object(place.read(f"{GROWN}/{ROOT}")):
        return place.within(GROWN)
    return place.within(LONGER) if place.holds(f"{LONGER}/{WHOLE}") else None


def _refuse_growing(place: Place) -> None:
    if successor(place):
        raise StoreError(
            f"{place.name} is being enlarged. If that run has stopped, run its job again."
        )


def read_header(place: Place) -> Header:
    if (attributes := root_attributes(place)) is None:
        if root_attributes(place, COPY):
            raise NotOriginal(f"{place.name} is a copy that xarray saved. This takes the original.")
        if root_attributes(place, SPREAD_FORMAT):
            raise StoreError(
                f"{place.name} holds results of spread from an earlier release, which have no job. "
                "Run spread again, into a new store."
            )
        _refuse_growing(place)
        if is_headless(place):
            raise lost_job(place)
        raise StoreError(f"{place.name} is not a store written by gpu-adn. Check the path.")
    return header_from(attributes, place.name)


def coordinates(layout: StoreLayout) -> dict[str, tuple[tuple[str, ...], np.ndarray, dict]]:
    """The dimensions, values and attributes of each coordinate, by its path in the store."""
    job, sweep = layout.job, layout.job.sweep
    shared = {}
    for name, values in sweep.values.items():
        array = np.array(values, object if isinstance(values[0], str) else None)
        about = {"description": PARAMETERS[name].meaning} if name in PARAMETERS else {}
        if job.log and name == "null":
            about = {"description": "The null model, or none for the log itself."}
        shared[name] = (name,) if name in sweep.dims else ("point",), array, about
    counted = {"realisation": np.arange(job.realisations)}
    counted |= {} if sweep.is_grid else {"point": np.arange(sweep.shape[-1])}
    shared |= {name: ((name,), values, AXES[name].attrs) for name, values in counted.items()}
    found = shared | {
        name: (AXES[name].dims, v, AXES[name].attrs) for name, v in layout.axes.items()
    }
    for name, declared in ELAPSED.items():
        if (seconds := job.model.step.seconds) and declared.dims[0] in found and name not in found:
            found[name] = declared.dims, found[declared.dims[0]][1] * seconds / DAY, declared.attrs
    for table in layout.tables:
        found |= {f"{table}/{name}": entry for name, entry in shared.items()}
        found[f"{table}/field"] = ("field",), np.array(layout.fields(table), object), {}
        found[f"{table}/bound"] = ("bound",), np.array(["start", "stop"], object), {}
    return found


def skeleton(header: Header) -> dict[str, bytes]:
    """The files of an empty store, with the root's last."""
    layout, job = header.layout, header.layout.job
    files: dict[str, Any] = {}
    store = MemoryStore(files)
    root = zarr.create_group(store, zarr_format=3, attributes=header.attributes())
    for name, table in layout.tables.items():
        about = {"description": TABLES[name][1], "realisations_per_row": table.together}
        about |= {"outbreaks_per_row": layout.outbreaks_per_row} if layout.has_blocks(name) else {}
        root.create_group(name, attributes=about)
    axes = coordinates(layout)
    for path, (dims, values, attrs) in axes.items():
        is_text = values.dtype == object
        dtype = str if is_text else values.dtype
        length = len(values) if is_text else COORDINATE_CHUNK
        _array(root, path, dims, values.shape, dtype, attrs, chunks=(length,))[:] = values

    for path, array in layout.arrays.items():
        dims = (*job.sweep.dims, "realisation", *array.tail)
        attrs = VARIABLES[path].attrs if path in VARIABLES else {"description": SPAN}
        others = [p for p, axis in axes.items() if axis[0][0] in dims and p not in dims]
        if labels := " ".join(p for p in others if "/" not in p):
            attrs = attrs | {"coordinates": labels}
        shape = (*job.sweep.shape, job.realisations, *array.shape)
        chunk = (*(1 for _ in job.sweep.shape), layout.parcel_size, *array.shape)
        _array(root, path, dims, shape, array.dtype, attrs, chunks=chunk, fill_value=array.fill)
    for name, table in layout.tables.items():
        rows = -(-job.realisations // table.together) * layout.blocks(name)
        fields = len(layout.fields(name))
        dims = (*job.sweep.dims, "row", "field", "entry")
        shape = (*job.sweep.shape, rows, fields, table.capacity)
        chunk = (*(1 for _ in job.sweep.shape), 1, fields, table.chunk)
        _array(root, f"{name}/table", dims, shape, "uint32", {}, chunks=chunk, fill_value=NONE)
    with warnings.catch_warnings():
        # xarray warns on opening a store that lacks this, and Zarr only on writing it.
        warnings.filterwarnings("ignore", "Consolidated metadata")
        zarr.consolidate_metadata(store)
    return {key: files[key].to_bytes() for key in sorted(files, key=lambda key: key == ROOT)}


def _array(
    root: zarr.Group, path: str, dims: tuple, shape: tuple, dtype: Any, attrs: dict, **options: Any
) -> zarr.Array:
    return root.create_array(
        path,
        shape=shape,
        dtype=dtype,
        dimension_names=dims,
        attributes=attrs,
        # The checksum catches a damaged chunk, and "." saves a folder for each parcel.
        compressors=[BloscCodec(**COMPRESSION, shuffle="shuffle"), Crc32cCodec()],
        chunk_key_encoding=CHUNK_KEYS,
        config={"write_empty_chunks": True},
        **options,
    )
