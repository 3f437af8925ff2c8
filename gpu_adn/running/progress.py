"""The progress bar."""

import contextlib
import shutil
import sys
from collections.abc import Callable, Iterator

from tqdm import tqdm

FORMAT = "{desc} {percentage:3.0f}%|{bar}| {elapsed} so far, {remaining} left"


@contextlib.contextmanager
def progress_bar(total: float, label: str, shown: bool | None) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the work done so far.

    If `shown` is None, the bar shows only in a terminal or a notebook.
    """
    in_notebook = type(sys.stdout).__module__.startswith("ipykernel")
    if shown is None:
        shown = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    if not shown:  # even a disabled bar makes a semaphore, which leaks if the process is killed
        yield lambda done: None
        return
    file = sys.stdout if in_notebook else sys.stderr
    # Left to itself, tqdm shows nothing on a terminal that reports no size.
    size: dict = {"ncols": min(100, shutil.get_terminal_size().columns - 1), "nrows": 20}
    with tqdm(
        total=total,
        desc=label,
        bar_format=FORMAT,
        file=file,
        smoothing=0.05,
        **size,
    ) as bar:

        def report(done: float) -> None:
            bar.update(min(done, total) - bar.n)

        yield report
        report(total)
