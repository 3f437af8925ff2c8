"""Reading and measuring a log of 3 million contacts."""

import functools
import importlib.util
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import gpu_adn as adn
from gpu_adn.reading import limits
from scripts.benchmarks.common import Row, python, timed

STEPS = 135_000  # which give 3 million contacts at the paper's point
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

    dates = pd.to_datetime(1_700_000_000 + 61 * log["time"], unit="s")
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
        3, pandas=lambda: pd.read_csv(path, **bare), ours=lambda: adn.read_log(path, quiet=True)
    )
    yield Row(f"Reading: {name}", seconds["ours"], "s")
    yield Row("... over pandas.read_csv", seconds["ours"] / seconds["pandas"], "×", at_most=2)


def against_reticula(path: Path) -> Iterator[Row]:
    calls = {"ours": lambda: adn.measure_log(adn.read_log(path, quiet=True))}
    if importlib.util.find_spec("reticula"):
        import reticula as ret

        read = ret.read_edgelist[ret.directed_temporal_edge[ret.int64, ret.int64]]
        calls["reticula"] = functools.partial(read, str(path))
    seconds = timed(**calls)
    if "reticula" not in seconds:
        yield Row("Reading and measuring (Reticula is not installed)", seconds["ours"], "s")
        return
    yield Row("Reading and measuring", seconds["ours"], "s")
    yield Row("... over Reticula's reading", seconds["ours"] / seconds["reticula"], "×", at_most=1)


def scaling(small: Path, large: Path) -> Iterator[Row]:
    runs = [python("-c", WHOLE_JOB, path) for path in (small, large, small)]
    few, many = (float(runs[0].output) + float(runs[2].output)) / 2, float(runs[1].output)
    yield Row("Reading and measuring ten times the contacts and nodes", many, "s")
    yield Row("... over the time for 3 million", many / few, "×", at_most=13)
    yield Row("... peak memory", runs[1].megabytes, "MB", at_most=3000)


def refusal(path: Path) -> Row:
    with path.open("wb") as file:
        file.write(b"1,2,3\n" * 10**6)
        file.truncate(7 * limits.MOST_ROWS)
    began = time.perf_counter()
    try:
        adn.read_log(path)
    except adn.InputError:
        return Row("Refusing a log past the limit", time.perf_counter() - began, "s", at_most=1)
    raise AssertionError("It was read.")


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        edges = simulated_log(folder / "small.edges", 1)
        yield from reading("edge list with no header", edges, sep=" ", header=None)
        for form, path in other_forms(adn.read_log(edges, quiet=True), folder):
            yield from reading(form, path)
        yield from against_reticula(edges)
        yield from scaling(edges, simulated_log(folder / "large.edges", 10))
        yield refusal(folder / "huge.csv")
