"""The whole paper from one call."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.files import PathLike
from gpu_adn.figures import files
from gpu_adn.logs.measuring import measure_network
from gpu_adn.models.contact.community import CommunityModel
from gpu_adn.paper import design, drawing, report
from gpu_adn.paper.claims import judge
from gpu_adn.processes.presets import SI
from gpu_adn.reading.log import LogLike, read_log
from gpu_adn.running.plan import Plan
from gpu_adn.store.metadata import root_attributes
from gpu_adn.store.outputs import Output, local_path
from gpu_adn.store.place import Place

SEED = 1
FIGURES = ("time-courses", "networks", "general-measures", "correlations", "spreading")
FORMATS = ("png", "pdf")


@takes_arguments
def reproduce_paper(
    out: PathLike,
    *,
    quick: bool = False,
    data: LogLike | None = None,
    realisations: int | None = None,
    seed: int | None = None,
    overwrite: bool = False,
    backend: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> dict[str, Any]:
    """Runs the paper's sweeps, draws its five figures as PNG and PDF, and judges its claims.

    The same call again simulates only what is missing, and redraws.

    Args:
        out: A folder for the stores, the figures and the claims. No file in it is replaced unless
            gpu-adn wrote it.
        quick: Make a draft with 1,000 nodes in place of 10,000. Its files have their own names.
        data: A contact log to draw over the model: a path, a DataFrame, or what `read_log` gives.
        realisations: How many to run at each point. By default 100, or 4 if `quick`.
        seed: From 0 to 2^64 - 1. By default that of the earlier run in the folder, or else 1.
        overwrite: Simulate afresh, in place of an earlier run.
        backend: As for `simulate`.
        threads: As for `simulate`.
        progress: As for `simulate`.

    Returns:
        `claims` (a DataFrame with each `claim`, its `verdict` and `criterion`, and the `mean`,
            `error` and `count` of the decisive `quantity`), `files` (the paths written), `results`
            (the Dataset of all points) and `simulated` (the realisations that this call ran).
    """
    folder, size = local_path(out), design.QUICK if quick else design.FULL
    figure_paths, claims_path = _paths(folder, size)
    options = {"overwrite": overwrite, "backend": backend, "threads": threads}
    plans = _plans(folder, size, realisations, seed, options)
    measured = None if data is None else measure_network(read_log(data))
    *sweeps, networks = (plan.run(progress) for plan in plans)
    results = _joined(sweeps)
    sheets = drawing.Sheets(results, size.nodes, measured)
    pictures = partial(drawing.pictures, networks)
    drawers: tuple[Callable[[], Figure], ...] = (
        sheets.time_courses,
        pictures,
        sheets.general_measures,
        sheets.correlations,
        sheets.spreading,
    )
    for draw, paths in zip(drawers, figure_paths, strict=True):
        figure = draw()
        for path in paths:
            files.save(figure, path, draft=quick)
    claims = judge(results)
    claims_path.write(report.page(claims, results, size.nodes).encode())
    return {
        "claims": claims,
        "files": [file.path for group in (*figure_paths, [claims_path]) for file in group],
        "results": results,
        "simulated": sum(plan.missing for plan in plans),
    }


def _paths(folder: Path, size: design.EnsembleSize) -> tuple[list[list[Output]], Output]:
    """The files of each figure, and that of the claims. Raises unless all can be written."""
    ending = "" if size is design.FULL else f"-{size.name}"
    figures = [
        [files.figure_file(folder / f"figure{number}-{name}{ending}.{kind}") for kind in FORMATS]
        for number, name in enumerate(FIGURES, 1)
    ]
    return figures, Output(folder / f"claims{ending}.md", "a table of claims", True, files.MARK)


def _plans(
    folder: Path,
    size: design.EnsembleSize,
    realisations: int | None,
    seed: int | None,
    options: dict[str, Any],
) -> list[Plan]:
    """The plans of the sweeps and then of the pictured networks, all checked before any runs."""
    stores = {name: folder / f"{size.name}-{name}.zarr" for name in (*design.STORES, "networks")}
    if seed is None:
        earlier = (root_attributes(Place(store)) for store in stores.values())
        seed = next((int(found["seed"]) for found in earlier if found), SEED)
    sweeps = [
        Plan.of(
            CommunityModel(nodes=size.nodes),
            sweep=[setting._asdict() for setting in points],
            process=SI(process_start=design.SI_START),
            measures=measures,
            realisations=size.realisations if realisations is None else realisations,
            seed=seed,
            out=stores[name],
            **options,
        )
        for name, (points, measures) in design.STORES.items()
    ]
    pictures = Plan.of(
        CommunityModel(nodes=design.PICTURE_NODES),
        sweep=[setting._asdict() for setting in design.PICTURES],
        steps=design.PICTURE_STEPS,
        keep="networks",
        realisations=1,
        seed=seed,
        out=stores["networks"],
        **options,
    )
    return [*sweeps, pictures]


def _joined(sweeps: list[xr.Dataset]) -> xr.Dataset:
    """The points of all sweeps, in memory. A measure that was not taken at a point is NaN there."""
    loaded = [sweep.compute().drop_vars("point") for sweep in sweeps]
    joined = xr.concat(loaded, "point", "all", "minimal", "override", join="exact")
    return joined.drop_attrs(deep=False).assign_attrs(seed=sweeps[0].attrs["seed"])
