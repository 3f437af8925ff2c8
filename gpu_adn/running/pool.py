"""Threads for short independent calls that release the GIL."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from gpu_adn.backends.machine import (
    check_address_space,
    free_memory,
    threads_that_fit,
    wanted_threads,
)

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count(threads: int | None, bytes_each: float) -> int:
    """As many as are asked for, or as there are cores, and no more than fit in memory."""
    check_address_space()
    return min(wanted_threads(threads), threads_that_fit(bytes_each, free_memory()))


def on_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """The results, in the order of the items. Ctrl-C does not wait for the calls under way."""
    pool = ThreadPoolExecutor(threads, initializer=_name_thread)
    waits = True
    try:
        yield from pool.map(function, items)
    except KeyboardInterrupt:
        waits = False
        raise
    finally:
        pool.shutdown(wait=waits, cancel_futures=True)


def _name_thread() -> None:
    threading.current_thread().name = "gpu-adn"  # by which the command knows not to wait for it
