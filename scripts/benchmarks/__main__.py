"""Prints the sections named on the command line, or the usual ones, as Markdown tables."""

import importlib
import platform
import sys
from pathlib import Path

from gpu_adn.backends.choice import cpu_backend
from gpu_adn.core.machine import usable_cores

USUAL = (
    "speed",
    "models",
    "processes",
    "interventions",
    "scale",
    "nodes",
    "gpu",
    "gpu_host",
    "logs",
    "fitting",
    "peers",
)
SECTIONS = (
    *USUAL,
    "simulated_gpu",
    "real_logs",
    "arm",
    "first_release",
    "outbreaks",
    "log_outbreaks",
    "estimates",
)


def processor() -> str:
    path = Path("/proc/cpuinfo")
    lines = path.read_text().splitlines() if path.exists() else []
    names = (line.split(":")[1].strip() for line in lines if line.startswith("model name"))
    return next(names, platform.processor())


if unknown := [name for name in sys.argv[1:] if name not in SECTIONS]:
    sys.exit(f"There is no section {unknown[0]!r}. Choose from: {', '.join(SECTIONS)}.")
print(f"{processor()}; {cpu_backend(usable_cores()).detail}; Python {platform.python_version()}")
for name in sys.argv[1:] or USUAL:
    section = importlib.import_module(f"scripts.benchmarks.{name}")
    print(f"\n| {section.__doc__.splitlines()[0].rstrip('.')} | Result |\n|---|---|")
    for row in section.rows():
        print(row, flush=True)
