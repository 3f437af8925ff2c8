"""One realisation of 6,243,322 nodes for 150,000 steps, with SI."""

import tempfile
from collections.abc import Iterator

import gpu_adn as adn
from scripts.benchmarks.common import Row, python


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        flags = "--nodes 6243322 --realisations 1 --process si --seed 1 --backend cpu"
        usage = python("-m", "gpu_adn", "run", "--out", folder, *flags.split())
        last = adn.open_store(folder).isel(realisation=0, time=-1).load()
    yield Row("Time", usage.seconds / 60, "minutes")
    yield Row("Peak memory", usage.megabytes / 1000, "GB")
    yield Row("Contacts", float(last.created + last.reinforced))
    yield Row("Mean degree", float(last.mean_degree))
    yield Row("Clustering", float(last.clustering))
