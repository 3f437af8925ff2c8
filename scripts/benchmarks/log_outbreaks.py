"""SIR from one random node on a log, on one core.

The ratios to commit 3ab8dca are taken in turns with it. GPU_ADN_SECOND_RELEASE may name a Python
that has that release already. The conference's log is looked for under GPU_ADN_TEST_DATA.
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import gpu_adn as adn
from scripts.benchmarks.common import Row, built_release, in_turns, python, timed
from scripts.benchmarks.fitting import DATA, generated
from scripts.benchmarks.outbreaks import COMMIT

CONFERENCE = DATA / "contact-logs" / "SFHH_tij.dat.gz"
# Prints the processor's seconds for one outbreak, in one call on a log that has been read.
PROGRAM = """
import sys, time
import numpy as np
import gpu_adn as adn
path, step, transmission, recovery, count, sizes = sys.argv[1:]
log = adn.read_log(path, quiet=True)
process = adn.SIR(transmission=float(transmission), recovery=float(recovery))
job = {"step_length": int(step), "threads": 1, "seed": 1, "progress": False, %s}
adn.spread(adn.read_log(log.head(100), quiet=True), process, realisations=2, **job)
began = time.process_time()
results = adn.spread(log, process, realisations=int(count), **job)
print((time.process_time() - began) / int(count))
np.save(sizes, results.final_size.values * results.attrs["nodes"])
"""
# Each job is a transmission, a recovery, and the numbers of outbreaks that the earlier release and
# this one run.
ON_CONFERENCE = (0.01, 0.002, 10_000, 100_000), (0.1, 0.002, 10_000, 100_000)
ON_MODEL = (0.02, 0.0002, 300, 100_000), (0.7, 0.0001, 300, 2000)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        earlier = os.environ.get("GPU_ADN_SECOND_RELEASE") or built_release(COMMIT, folder / "env")
        generated(adn.CommunityModel(), 150_000, seed=1).to_csv(
            calls := folder / "calls.csv", index=False
        )
        for job in ON_CONFERENCE if CONFERENCE.exists() else ():
            yield from _over_release("A conference", earlier, folder, CONFERENCE, 20, *job)
        for job in ON_MODEL:
            yield from _over_release("The paper's model", earlier, folder, calls, 1, *job)
        lean = PROGRAM % "'process_times': []"
        million = python("-c", lean, calls, 1, 0.02, 0.0002, 10**6, folder / "sizes.npy")
        yield Row("A million small outbreaks on it, with last values only", million.megabytes, "MB")
    yield from _analysis()


def _over_release(what: str, earlier: str | Path, folder: Path, *job: object) -> Iterator[Row]:
    *values, old_count, new_count = job
    sides = (
        (earlier, old_count, folder / "old.npy"),
        (sys.executable, new_count, folder / "new.npy"),
    )
    old, new = in_turns(*([own, "-c", PROGRAM % "", *values, *more] for own, *more in sides))
    old_sizes, sizes = (np.load(path) for *_, path in sides)
    np.testing.assert_array_equal(sizes[: len(old_sizes)], old_sizes)
    what = f"{what}, transmission {values[2]}, over {COMMIT}"
    yield Row(what, float(old.output) / float(new.output), "×")
    yield Row("Its time for one outbreak", 1e6 * float(new.output), "µs")
    yield Row("Its mean number of cases", sizes.mean())


def _analysis() -> Iterator[Row]:
    results = adn.simulate(
        adn.MemorylessModel(activities=np.full(1000, 0.01)),
        process=adn.SIR(transmission=0.4, recovery=0.004, process_start=0),
        steps=6000,
        realisations=10,
        outbreaks=1000,
        process_only=True,
        keep="changes",
        seed=1,
        progress=False,
    )
    yield Row("Cases in 10,000 outbreaks", len(adn.transmissions(results)))
    calls = {
        "transmissions": partial(adn.transmissions, results),
        "epidemic_curves": partial(adn.epidemic_curves, results, every=100),
        "major and summarise": lambda: adn.summarise(adn.major(results), quantiles=[0.05, 0.95]),
    }
    for name, seconds in timed(1, **calls).items():
        yield Row(f"Their {name}", seconds, "s")
