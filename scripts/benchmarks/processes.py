"""Time with a process, over the time with none."""

import tempfile
from collections.abc import Iterator
from functools import partial

from gpu_adn.description.presets import PRESETS
from scripts.benchmarks.common import Row, fastest
from scripts.benchmarks.speed import ensemble


def rows() -> Iterator[Row]:
    # Five initial nodes, so that no outbreak is cheap by dying early.
    processes = {name: preset(start=50_000, initial=5) for name, preset in PRESETS.items()}
    with tempfile.TemporaryDirectory() as folder:
        calls = {
            name: partial(ensemble, folder, 10, process=process)
            for name, process in ({"none": None} | processes).items()
        }
        best = fastest(5, **calls)
    for name in processes:
        yield Row(
            f"`{name}`", best[name] / best["none"], "×", at_most=1.15 if name == "si" else 1.5
        )
