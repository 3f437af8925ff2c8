"""The outbreaks that took off."""

import xarray as xr

from gpu_adn.core.arguments import takes_arguments, warn
from gpu_adn.store.reader import StoreLike, open_store
from gpu_adn.store.results import MAJOR, is_major


@takes_arguments
def major(store: StoreLike, above: float = MAJOR) -> xr.Dataset:
    """Keeps the outbreaks whose attack rate is above a share of the nodes.

    Args:
        store: A path, a URL or a Dataset, of a run or of `spread`.
        above: The share to exceed. Results with no `attack_rate` go by their `final_size`.

    Returns:
        The same Dataset, in which the smaller outbreaks have NaN and are not `completed`. So means,
            `summarise` and the figures are of the major ones alone.
    """
    dataset = open_store(store)
    kept = is_major(dataset, "above", above).fillna(0).astype(bool)
    if not kept.any():
        warn(f"No outbreak reached more than {above:g} of the nodes. Lower `above`.")
    kept = kept.reset_coords(drop=True)
    of_outbreaks = [
        name for name, v in dataset.items() if {*kept.dims} <= {*v.dims} and v.dtype.kind == "f"
    ]
    chosen = dataset.assign({name: dataset[name].where(kept) for name in of_outbreaks})
    chosen["completed"] = kept.variable.copy()
    chosen["completed"].attrs = dataset["completed"].attrs if "completed" in dataset else {}
    chosen.encoding = dataset.encoding
    return chosen
