"""A sample of a null model of a log, as a log."""

import pandas as pd

from gpu_adn.core.arguments import formerly, takes_arguments
from gpu_adn.core.checks import OneOf, Whole, chosen_seed
from gpu_adn.core.stream import Stream
from gpu_adn.models.shuffles import NULLS, Contacts
from gpu_adn.reading.log import LogLike, read_log


@takes_arguments
@formerly(kind="null")
def null_model(
    log: LogLike, null: str, *, seed: int | None = None, realisation: int = 0
) -> pd.DataFrame:
    """A random log that keeps some features of a real one and destroys the others.

    Args:
        log: A log from `read_log`, or a path or a DataFrame that it reads with no options.
        null: `"times"` shuffles the time stamps among the contacts. `"timelines"` shuffles whole
            timelines among the links. `"links"` rewires the links, keeping every degree, and deals
            the timelines out to the new links. A two-mode log keeps its modes under each.
        seed: From 0 to 2^64 - 1. By default a random one, which `attrs["seed"]` reports.
        realisation: Which sample of that seed. It is the one that `spread` uses in that
            realisation.

    Returns:
        `time`, `source` and `target`, as `read_log` gives them.
    """
    shuffle = NULLS[OneOf(tuple(NULLS))("null", null)]
    stream = Stream(chosen_seed(seed), Whole(0, 2**32 - 1)("realisation", realisation))
    log = read_log(log)
    source, target = (
        pd.Categorical.from_codes(end, dtype=log["source"].dtype)
        for end in shuffle(Contacts.of(log), stream)
    )
    sample = log.assign(source=source, target=target)
    sample.attrs |= {"null": null, "seed": stream.seed, "realisation": stream.realisation}
    return sample
