"""The threads that do a lane's work on the host, while its own thread keeps the device busy."""

import threading
from collections import deque
from collections.abc import Callable, Hashable

from gpu_adn.core.machine import WORKER

Call = Callable[[], None]
PAUSE_SECONDS = 0.01


class HostThreads:
    """Calls with one key are made in order. After one fails, no more are made."""

    def __init__(self, count: int) -> None:
        self._changed = threading.Condition()
        self._calls: dict[Hashable, deque[tuple[Call, int]]] = {}
        self._turns: deque[Hashable] = deque()  # the keys with a call that can be made now
        self._failure: BaseException | None = None
        self._closed = False
        self._idle = threading.Event()
        self._idle.set()
        self._most_threads = count
        self._threads: list[threading.Thread] = []
        self.held_bytes = 0  # by the calls that are not finished

    def submit(self, key: Hashable, call: Call, held_bytes: int = 0) -> None:
        with self._changed:
            if key not in self._calls:
                self._calls[key] = deque()
                self._turns.append(key)
            self._calls[key].append((call, held_bytes))
            self.held_bytes += held_bytes
            self._idle.clear()
            self._changed.notify()
        if len(self._threads) < min(self._most_threads, len(self._calls)):
            self._threads.append(threading.Thread(target=self._serve, daemon=True, name=WORKER))
            self._threads[-1].start()

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def pause(self) -> bool:
        """For a moment, or until no call is left. Returns whether none is."""
        idle = self._idle.wait(PAUSE_SECONDS)
        self.check()
        return idle

    def close(self) -> None:
        """Drops the calls that have not begun, and waits for those that have."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()
        self._calls.clear()

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._turns or self._closed)
                if self._closed:
                    return
                key = self._turns.popleft()
            self._make(key)

    def _make(self, key: Hashable) -> None:
        calls = self._calls[key]
        call, held_bytes = calls.popleft()
        try:
            call()
        except BaseException as error:
            self._failure, self._closed = self._failure or error, True
        with self._changed:
            if calls:
                self._turns.append(key)
            else:
                del self._calls[key]
            self.held_bytes -= held_bytes
            if not self._calls:
                self._idle.set()
