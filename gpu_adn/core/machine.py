"""How much of this machine the process may use."""

import contextlib
import math
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

import psutil

from gpu_adn.core.checks import Whole
from gpu_adn.errors import BackendError
from gpu_adn.units import readable

MOST_THREADS = 4096
CGROUPS, OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# The bytes of address space that threads and libraries reserve. `ulimit -v` counts them, though
# few are ever used.
THREAD_ADDRESSES = 75e6  # a thread's stack, and its arena in malloc
BLAS_ADDRESSES = 45e6  # each thread of OpenBLAS, in each library that loads it
LIBRARY_ADDRESSES = {"xarray": 330e6, "scipy.special": 200e6, "matplotlib": 100e6}
WORKER = "gpu-adn"  # the name of our threads, for which the command does not wait after Ctrl-C
ZARR_THREADS = min(32, (os.cpu_count() or 1) + 4) + 1


def name_worker() -> None:
    """Marks the calling thread as one of ours."""
    threading.current_thread().name = WORKER


def usable_cores() -> int:
    """The number of cores that the affinity mask and a container's or scheduler's quota allow."""
    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    for group in _groups("cpu"):
        quota, period = _words(group / "cpu.max") or (
            _words(group / "cpu.cfs_quota_us") + _words(group / "cpu.cfs_period_us") or ["", ""]
        )
        if quota.isdecimal():
            cores = min(cores, math.ceil(int(quota) / int(period)))
    return cores


def wanted_threads(threads: int | None) -> int:
    return usable_cores() if threads is None else Whole(1, MOST_THREADS)("threads", threads)


def free_memory() -> float:
    """The bytes of memory left, within `ulimit -v` and a container's or scheduler's limit."""
    free: float = min(psutil.virtual_memory().available, free_addresses())
    own = psutil.Process().memory_info().rss
    for group in _groups("memory"):
        limit = _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        if limit and limit[0].isdecimal():
            words = _words(group / "memory.stat")
            counts = dict(zip(words[::2], words[1::2], strict=False))
            used = int(counts.get("anon") or counts.get("total_rss") or own)
            free = min(free, int(limit[0]) - used)
    return max(free, 0)


def threads_that_fit(bytes_each: float, free: float, reserved_each: float = 0) -> int:
    """How many threads fit in memory, and at least one.

    `reserved_each` is address space that a thread takes, and may never use.
    """
    addresses = bytes_each + reserved_each + THREAD_ADDRESSES
    return max(1, int(min(free / bytes_each, free_addresses() / addresses)))


def check_address_space() -> None:
    """Refuses to run if `ulimit -v` leaves no room for the libraries that load later.

    Without that room, OpenBLAS would try for ever.
    """
    if (free := free_addresses()) < 0:
        limit = psutil.Process().rlimit(psutil.RLIMIT_AS)[0]
        wanted = math.ceil((limit - free + 3e8) / 1024e5) * 100_000  # in kB, as ulimit counts
        raise BackendError(
            f"ulimit -v allows {readable(limit)} of address space, too little for the libraries "
            f"and threads. Raise it to at least {wanted}."
        )


@contextlib.contextmanager
def memory_errors() -> Iterator[None]:
    """Turns a lack of memory or of threads into a `BackendError` with a remedy."""
    try:
        yield
    except (MemoryError, RuntimeError) as error:
        if not isinstance(error, MemoryError) and "start new thread" not in str(error):
            raise
        raise BackendError(
            f"{'Memory' if isinstance(error, MemoryError) else 'Memory or threads'} ran out. "
            "Finished parcels are kept: free some, raise ulimit or lower `threads`, and run again."
        ) from error


def free_addresses() -> float:
    """The address space that `ulimit -v` leaves, beyond what is still to be loaded and started."""
    process = psutil.Process()
    if not hasattr(psutil, "RLIMIT_AS") or (limit := process.rlimit(psutil.RLIMIT_AS)[0]) <= 0:
        return math.inf
    later = sum(size for name, size in LIBRARY_ADDRESSES.items() if name not in sys.modules)
    if "scipy.special" not in sys.modules:
        named = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
        later += BLAS_ADDRESSES * (int(named) if named.isdecimal() else min(64, usable_cores()))
    started = sum(thread.name.startswith(("asyncio", "zarr")) for thread in threading.enumerate())
    threads = max(0, ZARR_THREADS - started) + 1
    return limit - process.memory_info().vms - later - threads * THREAD_ADDRESSES


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the process's cgroup and all above it, in v1 or v2. Any may set a limit."""
    yield from (CGROUPS, CGROUPS / controller)
    with contextlib.suppress(OSError):
        for line in OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(path.lstrip("/"))
                top = CGROUPS / controller if controllers else CGROUPS
                yield from (top / group for group in (own, *own.parents))


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []
