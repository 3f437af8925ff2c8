"""Fits and twins of public logs, tested by how outbreaks spread."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import gpu_adn as adn
from scripts.benchmarks.common import Row
from scripts.benchmarks.fitting import DATA

LOGS = "sms.csv calls.csv SFHH_tij.dat.gz out.radoslaw_email_email OCnodeslinks_chars.txt"
FITS = [
    ("plain fit", {"search": "p_triangle,delta,p_delete,memory", "seed": 1}),
    *((f"twin of seed {seed}", {"twin": True, "seed": seed}) for seed in (1, 2, 3)),
]


def rows() -> Iterator[Row]:
    """Yields a row for each log and fit.

    `GPU_ADN_BENCHMARK_LOGS` may name other logs, with spaces between them.
    """
    for name in os.environ.get("GPU_ADN_BENCHMARK_LOGS", LOGS).split():
        if not (path := DATA / "contact-logs" / name).exists():
            yield Row(f"Fits, as there is no {path}", 0)
            continue
        log = adn.read_log(path, quiet=True)
        for what, options in FITS:
            yield row_of(f"{Path(name).name}, {what}", log, **options)


def row_of(what: str, log: object, **options: object) -> Row:
    began = time.perf_counter()
    found = adn.fit(log, progress=False, **options)  # type: ignore[arg-type]
    si, sir = (
        ", ".join(f"{model / log:.2f}" for log, model in found[name].values)
        for name in ("si_time", "sir_size")
    )
    facts = [
        f"SI {si}",
        f"SIR {sir}",
        f"{int(found['matched'].sum())} of {found.sizes['statistic']} matched",
        f"{found.attrs['shared_links']:.0%} of links shared",
        f"{found.attrs.get('presence_periods', 0)} periods",
        f"{time.perf_counter() - began:.0f} s",
    ]
    return Row(
        f"{what}: SI's median miss", 100 * found.attrs["spreading_miss"], f"% ({'; '.join(facts)})"
    )
