"""Reading 10 million rows, and measuring."""

import importlib.util
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import gpu_adn as adn
from gpu_adn.measures.links import ends_of
from gpu_adn.measures.reach import reach
from gpu_adn.reading import limits
from scripts.benchmarks.common import Row, python, timed

STEPS = 45_000  # which give a million contacts at the paper's point
WHOLE_JOB = """
import sys, time
from gpu_adn import measure_log, read_log
began = time.process_time()
measure_log(read_log(sys.argv[1], quiet=True))
print(time.process_time() - began)
"""


def simulated_log(path: Path, scale: int) -> Path:
    """The contacts of the paper's model with `scale` times its nodes, as an edge list."""
    model = adn.CommunityModel(nodes=10_000 * scale)
    out = path.with_suffix(".zarr")
    run = adn.simulate(model, steps=STEPS, realisations=1, seed=1, keep="events", out=out)
    adn.export.write(run, path)
    return path


def other_forms(log: pd.DataFrame, folder: Path) -> Iterator[tuple[str, Path]]:
    nodes = range(len(log["source"].cat.categories))

    def named(form: str) -> pd.DataFrame:
        ids = np.array([form.format(7919 * node) for node in nodes], object)
        return log.assign(**{end: ids[log[end].cat.codes] for end in ("source", "target")})

    dates = pd.to_datetime(1_700_000_000 + 3 * log.index, unit="s")
    forms = {
        "CSV": lambda: log,
        "unsorted CSV": lambda: log.sample(frac=1, random_state=1),
        "CSV of phone numbers": lambda: named("07{:09}"),
        "CSV of dates and addresses": lambda: named("user{}@example.org").assign(time=dates),
    }
    for name, table in forms.items():
        table().to_csv(folder / "log.csv", index=False)
        yield name, folder / "log.csv"


def reading(name: str, path: Path, **bare: object) -> Iterator[Row]:
    seconds = timed(
        2, pandas=lambda: pd.read_csv(path, **bare), ours=lambda: adn.read_log(path, quiet=True)
    )
    yield Row(f"Reading: {name}", seconds["ours"], "s")
    yield Row("... over pandas.read_csv", seconds["ours"] / seconds["pandas"], "×")


def against_reticula(path: Path) -> Iterator[Row]:
    log = adn.read_log(path, quiet=True)
    source, target, ids = ends_of(log)
    calls = {
        "measuring": lambda: adn.measure_log(adn.read_log(path, quiet=True)),
        "reach": lambda: reach(source, target, len(ids)),
    }
    seconds = timed(**calls)
    yield Row(f"Reading and measuring {len(log):,} contacts", seconds["measuring"], "s")
    yield Row(f"Of that, the exact reach of all {len(ids):,} nodes", seconds["reach"], "s")
    # The Reticula of Python 3.11 is an older one, which takes many minutes over this.
    if sys.version_info >= (3, 12) and importlib.util.find_spec("reticula"):
        import reticula as ret

        edge = ret.undirected_temporal_edge[ret.int64, ret.int64]
        network, adjacency = (
            ret.read_edgelist[edge](str(path)),
            ret.temporal_adjacency.simple[edge](),
        )
        theirs = timed(
            1, sizes=lambda: ret.out_cluster_size_estimates(network, adjacency, STEPS, 0)
        )
        yield Row("... speed over Reticula's estimates", theirs["sizes"] / seconds["reach"], "×")


def scaling(small: Path, large: Path) -> Iterator[Row]:
    runs = [python("-c", WHOLE_JOB, path) for path in (small, large, small)]
    few, many = (float(runs[0].output) + float(runs[2].output)) / 2, float(runs[1].output)
    yield Row("Reading and measuring 10 million contacts among 100,000 nodes", many, "s")
    yield Row("... over the time for a million", many / few, "×")
    yield Row("... peak memory", runs[1].megabytes, "MB")


def refusal(path: Path) -> Row:
    with path.open("wb") as file:
        file.write(b"1,2,3\n" * 10**6)
        file.truncate(7 * limits.MOST_ROWS)
    began = time.perf_counter()
    try:
        adn.read_log(path)
    except adn.InputError:
        return Row("Refusing a log past the limit", time.perf_counter() - began, "s")
    raise AssertionError("It was read.")


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small, large = (simulated_log(folder / f"{scale}.edges", scale) for scale in (1, 10))
        yield from reading("edge list with no header", large, sep=" ", header=None)
        for form, path in other_forms(adn.read_log(large, quiet=True), folder):
            yield from reading(form, path, parse_dates=["time"] if "dates" in form else False)
        yield from against_reticula(small)
        yield from scaling(small, large)
        yield refusal(folder / "huge.csv")
