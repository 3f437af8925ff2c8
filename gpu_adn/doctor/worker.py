"""A process that makes calls for this one, so that a crash or a hang ends only that call."""

import multiprocessing
import signal
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any, TypeVar, cast

from gpu_adn.errors import Error

Result = TypeVar("Result")


class Failure(Exception):
    """A call has raised, crashed or run out of time."""


class Worker:
    """A child process that makes calls. It first calls `prepare`, if that is given.

    A new process starts after each failure, since a GPU that has failed stays unusable in the old
    one.
    """

    def __init__(self, prepare: Callable[[], None] | None = None) -> None:
        self._prepare = prepare
        self._running: tuple[BaseProcess, Connection] | None = None

    def call(self, deadline: float, function: Callable[..., Result], *arguments: Any) -> Result:
        """Returns the function's result, or raises `Failure`, at the latest at `deadline`.

        The deadline is on the clock of `time.monotonic()`.
        """
        if (seconds := deadline - time.monotonic()) <= 0:
            raise Failure("Not run, as the time was up.")
        process, pipe = self._running = self._running or self._started()
        try:
            pipe.send((function, arguments))
            late = f"No answer after {seconds:.0f} s.", None
            fault, result = pipe.recv() if pipe.poll(seconds) else late
        except (EOFError, OSError):
            process.join(1)
            fault = f"The process ended with code {process.exitcode}."
        if fault:
            self.close()
            raise Failure(fault)
        return cast(Result, result)

    def close(self) -> None:
        if self._running:
            (process, pipe), self._running = self._running, None
            process.kill()
            process.join(5)  # a process that is stuck in the driver may never end
            pipe.close()

    def _started(self) -> tuple[BaseProcess, Any]:
        context = multiprocessing.get_context("spawn")  # CUDA does not survive a fork
        ours, theirs = context.Pipe()
        process = context.Process(target=_serve, args=(theirs, self._prepare), daemon=True)
        process.start()
        theirs.close()
        return process, ours


def _serve(pipe: Connection, prepare: Callable[[], None] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent takes Ctrl-C, and ends this
    if prepare:
        prepare()
    while True:
        try:
            function, arguments = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send(("", function(*arguments)))
        except Exception as error:
            kind = "" if isinstance(error, Error) else f"{type(error).__name__}: "
            pipe.send((f"{kind}{error}", None))
