"""The public calls `simulate`, which runs a job, and `estimate`, which says what it would take."""

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from gpu_adn.core.arguments import formerly, takes_arguments
from gpu_adn.core.durations import Duration
from gpu_adn.description.job import CHECKPOINT_SECONDS, REALISATIONS, STEPS
from gpu_adn.description.sweep import SweepLike
from gpu_adn.models.model import Model
from gpu_adn.processes.process import Process
from gpu_adn.running.cluster import connected
from gpu_adn.running.plan import Plan

if TYPE_CHECKING:
    from gpu_adn.reading.log import LogLike


@takes_arguments
@formerly(client="scheduler")
def simulate(
    model: Model,
    *,
    sweep: SweepLike = None,
    process: Process | None = None,
    steps: int | Duration = STEPS,
    realisations: int = REALISATIONS,
    outbreaks: int | None = None,
    process_only: bool = False,
    seed: int | None = None,
    keep: str | Iterable[str] = (),
    measures: str | Iterable[str] = (),
    times: Sequence[int | Duration] | None = None,
    process_times: Sequence[int | Duration] | None = None,
    out: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    checkpoint_every: float = CHECKPOINT_SECONDS,
    backend: str = "auto",
    threads: int | None = None,
    devices: Sequence[int] | None = None,
    scheduler: Any = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Runs an ensemble. Realisation r of a seed has the same bits however it is run.

    Args:
        model: A `CommunityModel`, `MemoryModel`, `MemorylessModel` or `KumpulaModel`.
        sweep: Values by parameter, each of which becomes a dimension; or a list of points, each a
            mapping, along the dimension `point`. Any parameter of the model or the process can be
            swept, and so can `steps`, `process_start`, `initial`, `update`, `immune` and
            `immune_by`. Points that differ only in their process share their networks.
        process: What spreads over the contacts, such as `SI(process_start=50_000)`.
        steps: T, the length of a realisation. A step is N picks of a node. If the model has a
            `step_length`, this and any other number of steps may be a duration such as `"8w"`.
        realisations: How many to run at each point.
        outbreaks: How many independent outbreaks to run on each realisation's network, along the
            dimension `outbreak`. By default one, with no such dimension, which is number 0.
        process_only: Store no variable of the network. The process has the same results, and the
            memoryless model, which then keeps no network, runs many times as fast.
        seed: From 0 to 2^64 - 1. By default that of the store at `out`, or else a random one.
        keep: What to store besides the measures, or a list of several. `"networks"` are the final
            networks and activities, and `"events"` every event. `"changes"` say who changed whose
            state, and come with the events too. `"states"` has each node's last state, and when it
            first became a carrier. `"checkpoints"` let a run with more `steps` go on. `"all"` is
            networks and events.
        measures: Costlier measures of each final network, by their names in `gpu_adn.measures`,
            or `"all"`.
        times: Steps at which to sample the network. The last step is always sampled.
        process_times: Steps, counted from its start, at which to sample the process.
        out: A path or URL for the store. If it holds the same job, or that job with fewer
            realisations, points or steps, only what is missing is run. By default
            results stay in memory.
        overwrite: Replace a gpu-adn store at `out`.
        checkpoint_every: Seconds after which unfinished work is saved into `out`. Ctrl-C and
            SIGTERM save it too.
        backend: `"auto"`, `"cuda"`, `"cpu"` or `"reference"`.
        threads: How many threads run on the CPU, or set up and store beside a GPU. By default one
            for every usable core.
        devices: GPUs by number. By default every visible one.
        scheduler: The address of a Dask scheduler, or a `Client` of it, to run on its cluster.
        progress: Whether to show a bar. By default in a terminal or a notebook.

    Returns:
        The results. With `out`, large ones are read from the store as they are used, which raises
            `StoreError` once it has been replaced or removed.

    Raises:
        InputError: A value cannot be used, or `out` holds something else. Nothing has been run.
        BackendError: The back end or the cluster cannot do the work.
        StoreError: The store cannot be written. Finished parcels and checkpoints are kept.
    """
    options = dict(locals())
    del options["progress"]
    with connected(options.pop("scheduler")) as reached:
        return Plan.of(**options, client=reached).run(progress)


@takes_arguments
@formerly(client="scheduler")
def estimate(
    model: "Model | LogLike", process: Process | None = None, **options: Any
) -> dict[str, Any]:
    """What `simulate` would take for the same arguments, or `spread` if it is given a log.

    It checks them, and writes nothing.

    Returns:
        The `realisations` left to run, their `events`, peak `memory` and `disk` in bytes, and
            `seconds`, scaled up from a short run on what `timed_on` names.
    """
    options.pop("progress", None)
    with connected(options.pop("scheduler", None)) as reached:
        if isinstance(model, str | os.PathLike) or hasattr(model, "columns"):
            from gpu_adn.running.spread import plan_on_log  # late, as it loads all the readers

            return plan_on_log(model, process, **options, client=reached).estimate()
        return Plan.of(model, process=process, **options, client=reached).estimate()
