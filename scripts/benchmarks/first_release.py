"""Speed over the first release, built and run in turn with this one.

It takes about 40 minutes. GPU_ADN_FIRST_RELEASE may name a Python that has that release already.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from gpu_adn.paper.design import POINTS
from scripts import launch
from scripts.benchmarks.common import Row, Usage, python

COMMIT = "4c43a57"
FIRST_POINTS = 31  # of its `paper`
ENSEMBLE = """
import sys, time
import gpu_adn as adn
job = {"process": adn.SI(), "threads": 1, "backend": "cpu", "seed": 1, "progress": False}
adn.simulate(adn.CommunityModel(), **job, steps=30, realisations=1, out=sys.argv[1] + "-first")
began = time.perf_counter()
adn.simulate(adn.CommunityModel(), **job, realisations=100, out=sys.argv[1])
print(time.perf_counter() - began)
"""
FULL_SIZE = "run --nodes 6243322 --realisations 1 --process si --seed 1 --backend cpu --threads 2"


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        first = os.environ.get("GPU_ADN_FIRST_RELEASE") or _built(folder / "first-release")
        pythons = {"old": first, "new": sys.executable}

        seconds = dict.fromkeys(pythons, 0.0)
        for turn in range(4):
            for age, each in pythons.items():
                out = folder / f"{age}-{turn}"
                seconds[age] += float(python("-c", ENSEMBLE, out, interpreter=each).output)
        _check_same(folder / "old-0", folder / "new-0")
        what = "The paper's point on one core, with SI, samples and the store"
        yield Row(what, seconds["old"] / seconds["new"], "×")

        outs = {age: folder / age for age in pythons}
        new, old = (
            python(
                "-m", "gpu_adn", *FULL_SIZE.split(), "--out", outs[age], interpreter=pythons[age]
            )
            for age in ("new", "old")
        )
        _check_same(outs["old"], outs["new"])
        yield from _compared("6,243,322 nodes on two threads", old, new)

        # The paper's folder has gained points since, so its time is taken for each point.
        outs = {age: folder / f"{age}-paper" for age in pythons}
        new, old = (
            python("-m", "gpu_adn", "paper", "--out", outs[age], interpreter=pythons[age])
            for age in ("new", "old")
        )
        yield from _compared("`paper`, for each point", old, new, len(POINTS) / FIRST_POINTS)


def _compared(what: str, old: Usage, new: Usage, more_work: float = 1) -> Iterator[Row]:
    yield Row(what, more_work * old.seconds / new.seconds, "×")
    yield Row("Its time", new.seconds, "s")
    yield Row("Its peak memory", new.megabytes, "MB")


def _built(environment: Path) -> Path:
    interpreter = launch.program(environment, "python")
    launch.check(launch.uv(), "venv", "--quiet", "--python", sys.executable, environment)
    source = f"git+{launch.ROOT.as_uri()}@{COMMIT}"
    launch.check(launch.uv(), "pip", "install", "--quiet", "--python", interpreter, source)
    return interpreter


def _check_same(old: Path, new: Path) -> None:
    theirs, ours = xr.open_zarr(old), xr.open_zarr(new)
    for name in {"clustering", "mean_degree", "reinforced", "visited"} & {*theirs}:
        np.testing.assert_array_equal(ours[name], theirs[name], f"{name} of {new.name}")
