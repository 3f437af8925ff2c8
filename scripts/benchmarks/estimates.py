"""Estimates over the real figures.

Each job is estimated, and then run in a process of its own. A ratio of 1 is exact.
"""

import json
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import gpu_adn as adn
from scripts.benchmarks.common import Row, python

Community, Memoryless = adn.CommunityModel, adn.MemorylessModel
ENDEMIC = adn.SIS(recovery=0.002, initial=0.5)
JOBS = {
    "The paper's job": {"model": Community(), "realisations": 40},
    "Many tiny realisations": {
        "model": Community(nodes=500),
        **{"steps": 5000, "realisations": 3000, "process": adn.SIR()},
    },
    "5,000 sample times": {
        "model": Community(),
        **{"steps": 50_000, "realisations": 1, "times": range(10, 50_001, 10)},
    },
    "Kept changes of SIS": {
        "model": Community(nodes=5000),
        **{"steps": 1_500_000, "realisations": 2, "process": ENDEMIC, "keep": "changes"},
    },
    "Kept events and networks": {"model": Community(), "realisations": 10, "keep": "all"},
    "All measures": {"model": Community(), "realisations": 12, "measures": "all"},
    "A million nodes": {"model": Community(nodes=1_000_000), "steps": 15_000, "realisations": 1},
    "A dense network": {"model": Memoryless(), "steps": 200_000, "realisations": 4},
    "Kumpula's model": {"model": adn.KumpulaModel(nodes=2000), "steps": 5000, "realisations": 4},
    "900 points of SIS": {
        "model": Memoryless(nodes=2000),
        **{"steps": 20_000, "realisations": 4, "process": ENDEMIC, "process_only": True},
        "sweep": {
            "transmission": np.linspace(0.1, 1, 30),
            "recovery": np.geomspace(1e-3, 0.02, 30),
        },
    },
    "5,000 outbreaks, with states": {
        "model": Community(nodes=1000),
        **{"steps": 20_000, "realisations": 2, "outbreaks": 5000, "keep": "states"},
        "process": adn.SIR(recovery=0.001),
    },
    "A schedule of 10,000 changes": {
        "model": Community(nodes=100),
        **{"steps": 20_000, "realisations": 20, "sweep": {"delta": range(10)}},
        "process": adn.SIS(schedule={"transmission": {k: k % 7 / 7 for k in range(10_000)}}),
    },
    "Sizes from 300 to 30,000, in memory": {
        "model": adn.MemoryModel(gaps="gamma"),
        **{"steps": 30_000, "realisations": 20, "sweep": {"nodes": [300, 3000, 30_000]}},
        **{"keep": "networks", "out": None},
    },
}


def arguments(name: str, folder: str) -> dict:
    return {"seed": 1, "backend": "cpu", "out": Path(folder, "run.zarr")} | JOBS[name]


def rows() -> Iterator[Row]:
    # The checkout goes first on the path, as one of the peers installs a package named `scripts`.
    root = str(Path(__file__).parents[2])
    code = f"import sys; sys.path.insert(0, {root!r}); import {__name__} as e; e.run()"
    for name in JOBS:
        with tempfile.TemporaryDirectory() as folder:
            told = adn.estimate(**arguments(name, folder))
            usage = python("-c", code, name, folder)
        seconds, disk = json.loads(usage.output)
        yield Row(f"{name}: time, of {seconds:.1f} s", told["seconds"] / seconds)
        yield Row(
            f"{name}: memory, of {usage.megabytes:.0f} MB", told["memory"] / usage.megabytes / 1e6
        )
        yield Row(f"{name}: disk, of {disk / 1e6:.2g} MB", told["disk"] / disk)


def run() -> None:
    """Runs the job that the command line names, and prints its seconds and its bytes."""
    simulate, began = adn.simulate, time.perf_counter()
    results = simulate(**arguments(*sys.argv[1:]))
    print(json.dumps([time.perf_counter() - began, adn.info(results)["bytes"]]))
