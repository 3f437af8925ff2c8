"""Reads a contact log."""

import os
from typing import Any

import numpy as np
import pandas as pd

LogLike = str | os.PathLike[str] | pd.DataFrame


def read_log(
    log: LogLike, *, time: Any = None, source: Any = None, target: Any = None, mutual: bool = False
) -> pd.DataFrame:
    """Reads a table whose first columns are time, source and target."""
    table = log if isinstance(log, pd.DataFrame) else pd.read_csv(log)
    if "kind" in table:
        table = table[table["kind"] != "deleted"]
    names = [name or table.columns[k] for k, name in enumerate((time, source, target))]
    table = table[table[names[1]] != table[names[2]]].sort_values(names[0], kind="stable")
    when, u, v = (np.asarray(table[name]) for name in names)
    if mutual:
        both = pd.MultiIndex.from_arrays([u, v]).isin(pd.MultiIndex.from_arrays([v, u]))
        when, u, v = when[both], u[both], v[both]
    ids = np.union1d(u, v)
    ends = {"source": pd.Categorical(u, ids), "target": pd.Categorical(v, ids)}
    return pd.DataFrame({"time": when, **ends})
