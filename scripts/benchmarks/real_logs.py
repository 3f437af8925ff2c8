"""Fits to five public logs, tested by how fast SI spreads."""

import time
from collections.abc import Iterator

import gpu_adn as adn
from scripts.benchmarks.common import Row
from scripts.benchmarks.fitting import DATA

# The first three count seconds from their own start.
LOGS = {
    "sms.csv": {"rhythm": "week", "day": 86_400},
    "calls.csv": {"rhythm": "week", "day": 86_400},
    "SFHH_tij.dat.gz": {"rhythm": "week", "day": 86_400},
    "out.radoslaw_email_email": {"rhythm": "week"},
    "OCnodeslinks_chars.txt": {"rhythm": "week"},
}
UNTIMED = "p_triangle,delta,p_delete,memory"


def rows() -> Iterator[Row]:
    for name, rhythm in LOGS.items():
        if not (path := DATA / "contact-logs" / name).exists():
            yield Row(f"Fits, as there is no {path}", 0)
            continue
        log = adn.read_log(path, quiet=True)
        for how, options in ("without", {"search": UNTIMED}), ("with", {"search": "all", **rhythm}):
            began = time.perf_counter()
            found = adn.fit(log, seed=1, progress=False, **options)
            times, errors = found["spreading_time"].values, found["spreading_error"].values
            both = " against ".join(
                f"{t:,.0f} ± {e:,.0f}" for t, e in zip(times, errors, strict=True)
            )
            share = 100 * found.attrs["spreading_share"]
            what = f"{name}, {how} timing: the model's time to {share:g}%"
            facts = f"{both} steps of {found.attrs['step']}; {time.perf_counter() - began:.0f} s"
            matched = f"{int(found['matched'].sum())} of {found.sizes['statistic']} matched"
            yield Row(f"{what}, over the log's", times[1] / times[0], f"× ({facts}; {matched})")
