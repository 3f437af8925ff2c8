"""Speed over the first release, built and run in turn with this one.

This section takes from 15 to 45 minutes. GPU_ADN_FIRST_RELEASE may name a Python that has that
release installed already.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from gpu_adn.paper.design import STORES
from scripts.benchmarks.common import Row, built_release, in_turns

COMMIT = "4c43a57"
ENSEMBLE = """
import sys, time
import gpu_adn as adn
job = {"process": adn.SI(), "threads": 1, "backend": "cpu", "seed": 1, "progress": False}
adn.simulate(adn.CommunityModel(), **job, steps=30, realisations=1, out=sys.argv[1] + "-first")
began = time.process_time()
adn.simulate(adn.CommunityModel(), **job, realisations=300, out=sys.argv[1])
print(time.process_time() - began)
"""
# Runs `gpu-adn paper` with this release's points, since the first release has fewer.
PAPER = """
import ast, runpy, sys
from gpu_adn.paper import design
for name, points in ast.literal_eval(sys.argv.pop(1)).items():
    design.STORES[name] = [design.Setting(*point) for point in points], design.STORES[name][1]
runpy.run_module("gpu_adn", run_name="__main__")
"""
FULL_SIZE = "run --nodes 6243322 --realisations 1 --process si --seed 1 --backend cpu --threads 2"


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        first = os.environ.get("GPU_ADN_FIRST_RELEASE") or built_release(COMMIT, folder / "release")
        pythons = {"old": first, "new": sys.executable}

        old, new = in_turns(
            *([each, "-c", ENSEMBLE, folder / age] for age, each in pythons.items())
        )
        _check_same(folder / "old", folder / "new")
        what = "The paper's point on one core, with SI, samples and the store"
        yield Row(what, float(old.output) / float(new.output), "×")

        points = repr({name: [*map(tuple, own)] for name, (own, _) in STORES.items()})
        yield from _compared("`paper`", pythons, folder / "paper", "-c", PAPER, points, "paper")
        for name in (*STORES, "networks"):
            _check_same(*(folder / f"paper-{age}" / f"full-{name}.zarr" for age in pythons))

        large = folder / "large"
        yield from _compared(
            "6,243,322 nodes", pythons, large, "-m", "gpu_adn", *FULL_SIZE.split(), first_turn=3
        )
        _check_same(*(folder / f"large-{age}" for age in pythons))


def _compared(
    what: str, pythons: dict, out: Path, *arguments: str, **turns: float
) -> Iterator[Row]:
    old, new = in_turns(
        *([each, *arguments, "--out", f"{out}-{age}"] for age, each in pythons.items()),
        **turns,
    )
    yield Row(what, old.seconds / new.seconds, "×")
    yield Row("Its time", new.seconds, "s")
    yield Row("Its peak memory", new.megabytes, "MB")


def _check_same(old: Path, new: Path) -> None:
    theirs, ours = xr.open_zarr(old), xr.open_zarr(new)
    for name in theirs.data_vars:
        np.testing.assert_array_equal(ours[name], theirs[name], f"{name} of {new.name}")
