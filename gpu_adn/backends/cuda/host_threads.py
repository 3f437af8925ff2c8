"""The threads that do a runner's work on the host, while its own thread keeps the device busy."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from gpu_adn.backends.cuda.device import Device
from gpu_adn.core.machine import name_worker

PAUSE_SECONDS = 0.01


class HostThreads:
    """A pool of threads that make calls with a device selected. After a failure they make none."""

    def __init__(self, count: int, device: Device) -> None:
        self._pool, self._device = ThreadPoolExecutor(count, initializer=name_worker), device
        self._changed = threading.Condition()
        self._unfinished = 0
        self._failure: BaseException | None = None
        self._closed = False

    def submit(self, call: Callable[..., None], *arguments: object) -> None:
        with self._changed:
            if not self._closed:
                self._unfinished += 1
                self._pool.submit(self._make, call, arguments)

    def check(self) -> None:
        """Raises the first error of any call."""
        if self._failure:
            raise self._failure

    def pause(self) -> bool:
        """Waits briefly for the submitted calls. Returns whether all of them have finished."""
        with self._changed:
            idle = self._changed.wait_for(lambda: not self._unfinished, PAUSE_SECONDS)
        self.check()
        return idle

    def close(self) -> None:
        """Drops the calls that have not begun, and waits for those that have."""
        with self._changed:
            self._closed = True
        self._pool.shutdown(cancel_futures=True)

    def _make(self, call: Callable[..., None], arguments: tuple) -> None:
        try:
            if not self._failure:
                with self._device.selected():
                    call(*arguments)
        except BaseException as error:
            self._failure = self._failure or error
        with self._changed:
            self._unfinished -= 1
            if not self._unfinished:
                self._changed.notify()
