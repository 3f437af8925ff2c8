"""Many realisations, long runs and large sweeps."""

import tempfile
from collections.abc import Iterator
from functools import partial
from unittest import mock

from distributed import Client, LocalCluster

import gpu_adn as adn
from gpu_adn.description.job import describe
from gpu_adn.store.layout import StoreLayout
from scripts.benchmarks.common import Row, Usage, python, timed
from scripts.benchmarks.speed import ensemble


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _memory(folder)
        yield _files(folder)
        yield _cluster(folder)


def _run(folder: str, flags: str) -> Usage:
    out = tempfile.mkdtemp(dir=folder)
    return python("-m", "gpu_adn", "run", "--out", out, "--backend", "cpu", *flags.split())


def _memory(folder: str) -> Iterator[Row]:
    small = "--nodes 200 --steps 3000 --process si --realisations"
    few, many = (_run(folder, f"{small} {count}").megabytes for count in (100, 10_000))
    yield Row("Memory, 10,000 small realisations over 100", many / few, "×")
    kept = "--realisations 1 --keep events --process sis --initial 5 --steps"
    short, long = (_run(folder, f"{kept} {steps}").megabytes for steps in (150_000, 1_500_000))
    yield Row("Memory with events kept, ten times the steps", long / short, "×")


def _files(folder: str) -> Row:
    """Counts the files of a sweep of small points, in parcels as large as the paper's point has."""
    sweep = {"p_triangle": [k / 9 for k in range(10)], "delta": range(10)}
    paper = StoreLayout.of(describe(adn.CommunityModel(), sweep=sweep, process=adn.SI()))
    with mock.patch("gpu_adn.store.layout._parcel_size", return_value=paper.parcel_size):
        job = {"process": adn.SI(), "steps": 30, "out": f"{folder}/sweep", "progress": False}
        adn.simulate(adn.CommunityModel(nodes=20), sweep=sweep, backend="cpu", **job)
    files = adn.info(f"{folder}/sweep")["files"]
    return Row("Files of 100 points by 100 realisations", files)


def _cluster(folder: str) -> Row:
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        ensemble(folder, 20, scheduler=client, threads=None, steps=50_001)  # loads the libraries
        means = timed(
            2,
            workers=partial(ensemble, folder, 40, scheduler=client, threads=None),
            threads=partial(ensemble, folder, 40, threads=2),
        )
    return Row("Two Dask workers over two threads", means["threads"] / means["workers"], "×")
