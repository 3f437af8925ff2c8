"""Outbreaks that share a network, on one core and with the store.

The ratios to commit 3ab8dca take five to ten minutes, in turns with it. GPU_ADN_SECOND_RELEASE may
name a Python that has that release already.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import xarray as xr

import gpu_adn as adn
from scripts.benchmarks.common import Row, built_release, in_turns, timed

COMMIT = "3ab8dca"
SWEEP = np.linspace(0.01, 0.64, 64)
# Prints the processor's seconds for one outbreak, without those of Python's start.
PROGRAM = """
import sys, time
import numpy as np
import gpu_adn as adn
SIS = adn.SIS(transmission=0.32, recovery=0.001, initial=0.01, process_start=0)
SIR = adn.SIR(transmission=0.32, initial=5)
SWEEP = {{"transmission": np.linspace(0.01, 0.64, 64)}}
job = {{"threads": 1, "backend": "cpu", "seed": 1, "progress": False}}
adn.simulate(adn.CommunityModel(), process=SIS, **job, steps=30, realisations=1)
began = time.process_time()
results = adn.simulate({}, **job, out=sys.argv[1])
print((time.process_time() - began) / results.final_size.size)
"""
PERRA, PAPER = "adn.MemorylessModel(), process=SIS", "adn.CommunityModel(), process=SIR"
# Each entry has the arguments that both releases share, then the earlier release's own, then this
# one's. The numbers of realisations make both take about as long.
JOBS = {
    "Memoryless SIS, process only": (
        PERRA,
        "realisations=20",
        "realisations=240, process_only=True",
    ),
    "The same with a million nodes, for 30,000 steps": (
        "adn.MemorylessModel(nodes=10**6), process=SIS, steps=30_000",
        "realisations=1",
        "realisations=12, process_only=True",
    ),
    "The same with 10,000 nodes and 64 values": (
        f"{PERRA}, sweep=SWEEP",
        "realisations=1",
        "realisations=100, process_only=True",
    ),
    "SIR on the paper's model, 64 values": (
        f"{PAPER}, sweep=SWEEP",
        "realisations=3",
        "realisations=60",
    ),
    "The same with 64 outbreaks of one value": (
        PAPER,
        "realisations=192",
        "realisations=45, outbreaks=64",
    ),
    "The paper's job": ("adn.CommunityModel(), process=adn.SI()", *["realisations=200"] * 2),
}


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        yield from _over_baselines(Path(name))
        yield from _over_release(Path(name))


def _over_release(folder: Path) -> Iterator[Row]:
    earlier = os.environ.get("GPU_ADN_SECOND_RELEASE") or built_release(COMMIT, folder / "release")
    for number, (what, (job, *own)) in enumerate(JOBS.items()):
        stores = [folder / f"{number}-{age}" for age in ("old", "new")]
        lines = zip((earlier, sys.executable), own, stores, strict=True)
        old, new = in_turns(
            *([python, "-c", PROGRAM.format(f"{job}, {more}"), out] for python, more, out in lines),
            first_turn=1,
        )
        _check_same(*map(xr.open_zarr, stores))
        yield Row(f"{what}, over {COMMIT}", float(old.output) / float(new.output), "×")
        yield Row("Its time for one outbreak", 1000 * float(new.output), "ms")
        yield Row("Its peak memory", new.megabytes, "MB")


def _check_same(old: xr.Dataset, new: xr.Dataset) -> None:
    """Compares every variable but `attack_rate`, which the earlier release does not store."""
    old, new = xr.align(old, new.isel(outbreak=0, missing_dims="ignore"))
    for name in new.drop_vars("attack_rate").data_vars:
        np.testing.assert_array_equal(new[name], old[name], name)


def _over_baselines(folder: Path) -> Iterator[Row]:
    program, source = folder / "sis", Path(__file__).with_name("sis_baseline.cpp")
    compiler = os.environ.get("CXX", "c++"), "-O3", "-march=native", "-ffp-contract=off"
    subprocess.run([*compiler, "-std=c++17", source, "-o", program], check=True)
    process, numbers = adn.SIS(recovery=0.001, initial=0.01, process_start=0), count()
    for what, values, each in (("one value", [0.32], 10), ("64 values", SWEEP, 2)):
        found: dict[str, float] = {}

        def ours(values: list = values, each: int = each, found: dict = found) -> None:
            job = {
                "threads": 1,
                "backend": "cpu",
                "seed": 1,
                "progress": False,
                "process_only": True,
            }
            sweep, out = {"transmission": values}, folder / f"run-{next(numbers)}"
            results = adn.simulate(
                adn.MemorylessModel(),
                process=process,
                sweep=sweep,
                realisations=each,
                out=out,
                **job,
            )
            found["ours"] = float(results.state_fraction.sel(state="I")[:, 0, -1].mean())

        def theirs(way: str, values: list = values, each: int = each, found: dict = found) -> None:
            for _ in range(each):
                line = map(str, [program, way, 10_000, 150_000, 1, *values])
                found[way] = float(subprocess.check_output([*line]))

        ways = {"every": "draws every contact", "thinned": "draws only those that pass it on"}
        seconds = timed(5, ours=ours, **{way: partial(theirs, way) for way in ways})
        np.testing.assert_allclose([*found.values()], found["ours"], atol=0.03)
        for way, words in ways.items():
            yield Row(
                f"Memoryless SIS, {what}, over tuned C++ that {words}",
                seconds[way] / seconds["ours"],
                "×",
            )
