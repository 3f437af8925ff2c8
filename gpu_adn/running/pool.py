"""Threads: for runners, and for short independent calls that release the GIL."""

import itertools
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from gpu_adn.backends.runners import Queue, Runner, RunnerGaveUp, Stopped
from gpu_adn.core.machine import (
    WORKER,
    check_address_space,
    free_memory,
    name_worker,
    threads_that_fit,
    wanted_threads,
)
from gpu_adn.errors import Error
from gpu_adn.running.saving import tell_of_unsaved

Item = TypeVar("Item")
Result = TypeVar("Result")
POLL_SECONDS = 0.1
PATIENCE_SECONDS = 0.5  # how long a run that stops waits for its runners to end


def thread_count(threads: int | None, bytes_each: float) -> int:
    """How many threads to use: `threads` or else one for each core, but only as many as fit.

    Each thread needs `bytes_each` of memory.
    """
    check_address_space()
    return min(wanted_threads(threads), threads_that_fit(bytes_each, free_memory()))


def run_runners(
    queue: Queue,
    runners: Sequence[Runner],
    report: Callable[[], None],
    wind_up: Callable[[], Iterable[None]] = tuple,
) -> None:
    """Runs each runner on a thread, while the calling thread calls `report` and takes Ctrl-C.

    After Ctrl-C the runners go on for as long as `wind_up` yields, so that they can save their
    work.
    """
    runners = list(runners)
    # A runner that gives up may hand back tasks after the others have found the queue empty.
    while queue.left:
        _run_runners(queue, runners, report, wind_up)


def _run_runners(
    queue: Queue,
    runners: list[Runner],
    report: Callable[[], None],
    wind_up: Callable[[], Iterable[None]],
) -> None:
    """Runs the runners once, until all have ended.

    One that gives up is replaced in the list by its heirs. If that leaves none, its error is
    raised.
    """
    failures: list[BaseException] = []
    ended, lock = threading.Semaphore(0), threading.Lock()

    def serve(runner: Runner) -> None:
        try:
            runner.run(queue)
        except Stopped:
            pass
        except RunnerGaveUp as error:
            with lock:
                runners.remove(runner)
                runners.extend(error.heirs)
                if runners:
                    logging.getLogger("gpu_adn").warning("The run goes on without a GPU. %s", error)
                else:
                    failures.append(error)
        except BaseException as error:
            failures.append(error)
        finally:
            ended.release()

    threads = [
        threading.Thread(target=serve, args=(runner,), daemon=True, name=WORKER)
        for runner in runners[: queue.left]
    ]
    try:
        try:
            for thread in threads:
                thread.start()
            running = len(threads)
            while running and not failures:
                running -= ended.acquire(timeout=POLL_SECONDS)
                report()
        except KeyboardInterrupt as stop:
            try:
                for _ in itertools.takewhile(lambda _: not failures, wind_up()):
                    time.sleep(POLL_SECONDS / 10)
            except Error as error:
                failures.append(error)
            if failures:
                stop.add_note(tell_of_unsaved(failures[0]))
            raise
        if failures:
            raise failures[0]
    except BaseException:
        queue.stop()
        # A runner deep in one long call is left behind. It writes nothing more.
        deadline = time.monotonic() + PATIENCE_SECONDS
        for thread in filter(threading.Thread.is_alive, threads):
            thread.join(max(0, deadline - time.monotonic()))
        raise


def on_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int
) -> Iterator[Result]:
    """Calls a function for each item on threads, and yields the results in the items' order.

    Ctrl-C does not wait for the calls under way.
    """
    pool = ThreadPoolExecutor(threads, initializer=name_worker)
    waits = True
    try:
        yield from pool.map(function, items)
    except KeyboardInterrupt:
        waits = False
        raise
    finally:
        pool.shutdown(wait=waits, cancel_futures=True)
