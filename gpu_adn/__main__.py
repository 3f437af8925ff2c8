"""The program gpu-adn: the command line, in a process of its own."""

import os
import sys
import threading

from gpu_adn.cli import main
from gpu_adn.core.machine import WORKER


def program() -> None:
    """The entry point of the program.

    Only this function may end the process at once, since `main` can be called inside another
    program.
    """
    try:
        main()
    except SystemExit as ending:
        is_busy = any(thread.name == WORKER for thread in threading.enumerate())
        if is_busy and isinstance(ending.code, int) and ending.code:
            # Python cannot shut down cleanly around a thread that is inside a kernel.
            sys.stdout.flush()
            os._exit(ending.code)
        raise


if __name__ == "__main__":
    program()
