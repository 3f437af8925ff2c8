"""How much of this machine the process may use."""

import contextlib
import math
import os
from pathlib import Path

import psutil

from gpu_adn.description.checks import Whole

LIMIT_FILES = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def usable_cores() -> int:
    """Respects the affinity mask and a container's quota."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    with contextlib.suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def wanted_threads(threads: int | None) -> int:
    return usable_cores() if threads is None else Whole(1, 4096)("threads", threads)


def free_memory() -> float:
    """Respects a container's limit and `ulimit -v`."""
    process = psutil.Process()
    used, free = process.memory_info(), psutil.virtual_memory().available
    for path in LIMIT_FILES:
        with contextlib.suppress(OSError, ValueError):
            free = min(free, int(Path(path).read_text()) - used.rss)
    if hasattr(psutil, "RLIMIT_AS") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        free = min(free, limit - used.vms)
    return max(free, 0)
