"""A log that a fitted model makes."""

import itertools

import numpy as np
import pandas as pd

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import Whole, chosen_seed
from gpu_adn.core.files import PathLike
from gpu_adn.core.stream import Stream
from gpu_adn.export.files import check_output, write
from gpu_adn.reading.rows import ContactRows
from gpu_adn.surrogates.config import FitLike, read_fit
from gpu_adn.surrogates.fitted import times_after


@takes_arguments
def surrogate(
    fit: FitLike,
    *,
    seed: int | None = None,
    realisation: int = 0,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Makes a log from a fitted model, with the original's ids, unit of time and dates.

    The model's warm-up is left out. The model also has nodes that were silent in the original. One
    that has contacts here takes the id of a node that has none, or a new id if none is left.

    Args:
        fit: What `fit` returned, or the path of the config file that it wrote.
        seed: From 0 to 2^64 - 1. By default a random one, which `attrs["seed"]` reports.
        realisation: Which sample of that seed. It is the one that `spread` uses in that
            realisation.
        out: A file to write the log to, in a format of `export.write`.
        overwrite: Whether to replace a file that exists.

    Returns:
        `time`, `source` and `target`, as `read_log` gives them. `attrs["new_ids"]` lists the ids
            that the original does not have.
    """
    stream = Stream(chosen_seed(seed), Whole(0, 2**32 - 1)("realisation", realisation))
    if out is not None:
        check_output(out, overwrite)
    fitted = read_fit(fit)
    contacts, elapsed = fitted.sample_of_known_nodes(stream)
    known, ends = fitted.original.ids, np.stack([contacts.source, contacts.target])
    further, places = np.unique(ends[ends >= len(known)], return_inverse=True)
    ends[ends >= len(known)] = len(known) + places
    new = _new_ids(known, len(further))
    numbers, ids = pd.factorize(pd.Index([*known, *new]), sort=True)
    original = fitted.original
    rows = ContactRows(
        "the surrogate",
        times_after(fitted.model.origin, elapsed),  # type: ignore[arg-type]
        numbers[ends[0]],
        numbers[ends[1]],
        ids,
        columns={"time": [1], "source": 2, "target": 3},
        notes=[],
        traits={"undirected": original.undirected, "zone": original.zone},
    )
    rows.traits["two_mode"] = original.two_mode and fitted.kind == "twin"
    log = rows.contacts()
    log.attrs |= {"seed": stream.seed, "realisation": stream.realisation, "new_ids": new}
    if out is not None:
        write(log, out, overwrite=overwrite)
    return log


def _new_ids(known: tuple, count: int) -> list:
    """Ids of the same type as the known ones: the next free numbers, or else names."""
    taken = {*known}
    if isinstance(known[0], str):
        names = (f"silent-{number}" for number in itertools.count(1))
        return [*itertools.islice((name for name in names if name not in taken), count)]
    first = max(known) + 1 if max(known) < 2**62 else 0
    return [*itertools.islice((k for k in itertools.count(first) if k not in taken), count)]
