"""One table of who infected whom."""

import numpy as np
import pandas as pd

from gpu_adn.analysis.trees import Cases, cases_of, with_changes
from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.durations import DAY
from gpu_adn.store.reader import StoreLike
from gpu_adn.store.realisation import named
from gpu_adn.store.results import as_swept
from gpu_adn.store.selection import Selection


@takes_arguments
def transmissions(store: StoreLike) -> pd.DataFrame:
    """All the cases of some outbreaks, from results with `keep="changes"`.

    A case is an initial node, or a node that a contact takes out of the first state. A node that
    is infected again is a new case. One that falls ill by itself counts as an initial one does.

    Args:
        store: A path, a URL or a Dataset, of a run or of `spread`. Only the outbreaks that `sel`,
            `where` or `major` have left count.

    Returns:
        A row for each case, in order within its outbreak. It has each swept parameter, the
            `realisation`, and the `outbreak` if there are several. Then come the `node`, its
            `infector` (missing for an initial case), the `step` of the run, the `generation` from
            0, the `generation_time` in steps, and its `offspring`. `still_infectious` marks a case
            that could have had more offspring in a longer run. If the length of a step is known,
            `elapsed` has the days since the outbreak began.
    """
    selection = with_changes(store)
    job, none = selection.job, np.empty(0, np.int64)
    groups = [*cases_of(selection)] or [Cases(none, none, none, none, none, none.astype(bool))]
    pieces = [_columns(cases) for cases in groups]
    columns = {name: np.concatenate([piece.pop(name) for piece in pieces]) for name in [*pieces[0]]}
    order = np.argsort(columns["outbreak"], kind="stable")
    columns = {name: columns.pop(name)[order] for name in [*columns]}
    outbreaks = columns.pop("outbreak")
    if seconds := job.model.step.seconds:
        columns["elapsed"] = (columns["step"] - selection.starts[outbreaks]) * seconds / DAY
    columns |= {end: named(columns[end], job.log) for end in ("node", "infector")}
    labels = _labels(selection).items()
    own = {as_swept(name) if name in columns else name: v[outbreaks] for name, v in labels}
    return pd.DataFrame(own | columns, copy=False)


def _columns(cases: Cases) -> dict[str, np.ndarray]:
    return {
        "outbreak": cases.outbreak,
        "node": cases.node,
        "infector": cases.infector,
        "step": cases.step,
        "generation": cases.generation,
        "generation_time": np.where(
            cases.parent >= 0, cases.step - cases.step[cases.parent], np.nan
        ),
        "offspring": cases.offspring,
        "still_infectious": cases.still_infectious,
    }


def _labels(selection: Selection) -> dict[str, np.ndarray]:
    """The columns that identify each outbreak of a selection, such as its swept values."""
    job = selection.job
    labels = {} if job.sweep.is_grid else {"point": selection.points % job.sweep.shape[-1]}
    for name in job.sweep.values:
        values = pd.Series([point.swept[name] for point in job.points])
        column = (
            values.to_numpy()
            if values.dtype.kind in "if"
            else pd.Categorical(values, values.unique())
        )
        labels[name] = column[selection.points]
    labels["realisation"] = selection.realisations
    return labels | ({"outbreak": selection.outbreaks} if job.outbreaks else {})
