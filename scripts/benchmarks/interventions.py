"""An outbreak with an intervention, over a plain one, on one core.

Every node is confined for too short a time, or dosed too late, to stop the outbreak. Otherwise an
intervention would seem cheap by leaving less to simulate.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import gpu_adn as adn
from scripts.benchmarks.common import Row, timed
from scripts.benchmarks.log_outbreaks import CONFERENCE

JOB = {"threads": 1, "backend": "cpu", "seed": 1, "progress": False}
SIR = adn.SIR(transmission=0.8, recovery=0.002, initial=0.01, process_start=0)
MIXED = adn.MemorylessModel(activities=np.full(10_000, 0.005))


def policies(nodes: int, delay: int = 50) -> dict[str, dict[str, Any]]:
    """The options that add each intervention to a process. A group has 50 nodes."""
    groups = np.arange(nodes) // 50
    return {
        "isolation": {"interventions": adn.Isolate("I", 0.6, delay, 100)},
        "closure": {"interventions": adn.Close("I", 10, delay, 100), "groups": groups},
        "vaccination": {"interventions": adn.Vaccinate(nodes / 20_000, efficacy=0.8)},
        "tracing": {"interventions": adn.Trace("I", 0.7, 500, delay=delay, duration=100)},
    }


def rows() -> Iterator[Row]:
    alone = partial(adn.simulate, MIXED, steps=10_000, process_only=True, **JOB)
    paper = partial(adn.simulate, adn.CommunityModel(), realisations=5, **JOB)
    yield from _over_plain("The paper's model", paper, adn.SIR(initial=0.01), 10_000)
    yield from _over_plain("Process only", partial(alone, realisations=40), SIR, 10_000)
    yield from _over_plain(
        "The same with no delay", partial(alone, realisations=40), SIR, 10_000, 0
    )
    many = partial(alone, realisations=2, outbreaks=64)
    yield from _over_plain("64 outbreaks on each network", many, SIR, 10_000)
    if CONFERENCE.exists():
        log = adn.read_log(CONFERENCE, quiet=True)
        on_log = partial(adn.spread, log, step_length=20, realisations=5000, **JOB)
        process = adn.SIR(transmission=0.1, recovery=0.002)
        yield from _over_plain(
            "A conference's log", on_log, process, len(log.source.cat.categories)
        )


def _over_plain(
    what: str, run: Callable, plain: adn.Process, nodes: int, delay: int = 50
) -> Iterator[Row]:
    processes = {name: plain.varied(**own) for name, own in policies(nodes, delay).items()}
    sizes: dict[str, float] = {}

    def one(name: str, process: adn.Process) -> None:
        sizes[name] = float(run(process=process).attack_rate.mean())

    one("plain", plain)
    seconds = timed(5, **{n: partial(one, n, p) for n, p in {"plain": plain, **processes}.items()})
    for name in processes:
        size = f"×, with {sizes[name] / sizes['plain']:.0%} of the cases"
        yield Row(f"{what}, {name}", seconds[name] / seconds["plain"], size)
