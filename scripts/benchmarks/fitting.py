"""Processes on logs, and fitting."""

import importlib.util
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import gpu_adn as adn
from scripts.benchmarks.common import Row, python, timed

DATA = Path(os.environ.get("GPU_ADN_TEST_DATA", Path(__file__).parents[3] / "shared"))
# Nodes, steps and p_delete of the logs from which p_triangle is recovered.
SIZES = ((5000, 2000, 2e-4), (1000, 20_000, 0), (1000, 60_000, 5e-5), (1000, 30_000, 5e-4))
# The shape of the gaps, memory exponent, p_triangle and p_delete of each bursty log.
BURSTY = ((0.3, 0.6, 0.5, 1e-4), (0.1, 1.5, 0.8, 0), (0.7, 1.0, 0.2, 2e-4))


def rows() -> Iterator[Row]:
    large = generated(adn.CommunityModel(), 140_000, seed=1)
    yield from outbreak_rows(large)
    yield from fitting_rows()
    yield from recovery_rows()
    yield from timing_rows()


def generated(model: adn.CommunityModel, steps: int, seed: int) -> pd.DataFrame:
    run = adn.simulate(model, steps=steps, realisations=1, seed=seed, keep="events", progress=False)
    return adn.read_log(adn.read_events(run), quiet=True)


def outbreak_rows(log: pd.DataFrame) -> Iterator[Row]:
    def outbreaks(null: str = "none", realisations: int = 100) -> None:
        adn.spread(log, null=null, realisations=realisations, seed=1, threads=1, progress=False)

    ours = timed(outbreaks=outbreaks)["outbreaks"]
    yield Row(f"100 SI outbreaks on {len(log):,} events, one thread", ours, "s")
    for null in ("times", "timelines", "links"):
        seconds = timed(1, five=lambda null=null: outbreaks(null, 5))["five"]
        yield Row(f"One more, on a fresh sample of the null model {null}", seconds / 5, "s")
    if importlib.util.find_spec("reticula"):
        theirs = out_cluster_seconds(log)
        yield Row("Reticula's one out_cluster", theirs, "s")
        yield Row("100 outbreaks over that one", ours / theirs)


def out_cluster_seconds(log: pd.DataFrame) -> float:
    """The seconds that Reticula takes to find all that the first contact's source can reach.

    As in SI, there is no limit on the wait between contacts. Reading the log is not timed.
    """
    import reticula

    edge = reticula.undirected_temporal_edge[reticula.int64, reticula.int64]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "events.txt"
        log[["source", "target", "time"]].to_csv(path, sep=" ", header=False, index=False)
        network = reticula.read_edgelist[edge](str(path))
    adjacency = reticula.temporal_adjacency.simple[edge]()
    node = int(log["source"].iloc[0])
    return timed(1, one=lambda: reticula.out_cluster(network, adjacency, node, 0))["one"]


def fitting_rows() -> Iterator[Row]:
    if (messages := DATA / "contact-logs" / "sms.csv").exists():
        with tempfile.TemporaryDirectory() as folder:
            out = Path(folder) / "fit.toml"
            usage = python("-m", "gpu_adn", "fit", messages, "--seed", 1, "--out", out)
        yield Row("gpu-adn fit sms.csv", usage.seconds, "s")


def recovery_rows() -> Iterator[Row]:
    for nodes, steps, p_delete in SIZES:
        errors = []
        for seed, p_triangle in enumerate((0.1, 0.5, 0.9)):
            model = adn.CommunityModel(nodes=nodes, p_triangle=p_triangle, p_delete=p_delete)
            errors.append(error_of(generated(model, steps, seed), p_triangle))
        size = f"N = {nodes:,}, {steps:,} steps, p_delete = {p_delete:g}"
        yield Row(f"Largest error at p_triangle 0.1, 0.5, 0.9; {size}", max(errors))


def timing_rows() -> Iterator[Row]:
    errors = []
    for seed, values in enumerate(BURSTY):
        truth = dict(
            zip(("gap_shape", "memory_exponent", "p_triangle", "p_delete"), values, strict=True)
        )
        log = generated(adn.CommunityModel(nodes=2000, gaps="gamma", **truth), 12_000, seed)
        found = adn.fit(log, search=["delta", *truth], seed=1, progress=False)["estimate"]
        errors.append(abs(found.to_series() - pd.Series(truth)))
        errors[-1]["gap_shape"] /= truth["gap_shape"]
    most = pd.concat(errors, axis=1).max(axis=1)
    yield Row("With bursts, largest error of `gap_shape`", 100 * most["gap_shape"], "%")
    for name in ("memory_exponent", "p_triangle"):
        yield Row(f"With bursts, largest error of `{name}`", most[name])


def error_of(log: pd.DataFrame, p_triangle: float) -> float:
    found = adn.fit(log, seed=100, progress=False)
    return abs(float(found["estimate"].sel(parameter="p_triangle")) - p_triangle)
