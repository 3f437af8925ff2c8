"""The kernel on a simulated V100.

`GPGPU_SIM` names a folder with a built GPGPU-Sim. A run keeps the fastest size of block, so each
case is launched with every size that lets its realisations share a multiprocessor.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from gpu_adn.backends.cuda.block_sizes import BLOCK_SIZES
from gpu_adn.core.machine import usable_cores
from scripts.benchmarks.common import Row
from scripts.benchmarks.fitting import DATA
from scripts.benchmarks.simulated_case import CASES
from scripts.benchmarks.simulator import library_in

ROOT = Path(__file__).parents[2]


def rows() -> Iterator[Row]:
    if not (named := os.environ.get("GPGPU_SIM")):
        yield Row("Cases run, as `GPGPU_SIM` does not name a built GPGPU-Sim", 0)
        return
    if not library_in(folder := Path(named).resolve()):
        yield Row(f"Cases run, as there is no lib/**/libcudart.so in {folder}", 0)
        return
    with ThreadPoolExecutor(usable_cores()) as pool:
        launches = {
            name: {
                threads: pool.submit(_simulated, folder, name, threads)
                for threads in BLOCK_SIZES
                if threads * case.together <= max(BLOCK_SIZES)
            }
            for name, case in CASES.items()
            if not getattr(case, "log", "") or (DATA / "contact-logs" / case.log).exists()
        }
        for name, by_size in launches.items():
            threads = min(by_size, key=lambda size: by_size[size].result()["cycles"])
            figures = by_size[threads].result()
            what = f"{'A ' if CASES[name].steps == 0 else 'An event, '}{name}, {threads} threads"
            counts = "{warp_instructions:,.3g} warp instructions, {l2_misses:,.3g} L2 misses"
            yield Row(what, figures["cycles"], f"cycles, {counts.format(**figures)}")


def _simulated(folder: Path, name: str, threads: int) -> dict[str, float]:
    environment = os.environ | {"GPGPU_SIM": str(folder)}
    environment["PYTHONPATH"] = os.pathsep.join([str(ROOT), *sys.path])
    with tempfile.TemporaryDirectory() as scratch:
        result = Path(scratch, "result.json")
        line = [sys.executable, "-m", "scripts.benchmarks.simulated_case", name, str(threads)]
        subprocess.run([*line, result], cwd=scratch, env=environment, check=False)
        if not result.exists():
            sys.exit(f"The case {name!r} failed with {threads} threads.")
        return json.loads(result.read_text())
