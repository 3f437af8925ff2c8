"""The fitting of a model to a contact log, with checks of how far the fit can be trusted."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from gpu_adn.core.arguments import takes_arguments
from gpu_adn.core.checks import chosen_seed, shown
from gpu_adn.core.files import PathLike
from gpu_adn.core.matching import by_id, checked_labels, has_several
from gpu_adn.core.records import link_keys
from gpu_adn.core.stream import Stream
from gpu_adn.errors import InputError
from gpu_adn.fitting import report
from gpu_adn.fitting.method import Best, Method, Target
from gpu_adn.fitting.plain import PlainFit
from gpu_adn.fitting.simulator import Simulator
from gpu_adn.fitting.space import USUALLY_SEARCHED, checked_choices
from gpu_adn.fitting.spreading import SpreadingTest, summed_up
from gpu_adn.fitting.statistics import is_mutual
from gpu_adn.fitting.twin import SEARCHED, TwinFit
from gpu_adn.measures.links import ends_of
from gpu_adn.models.shuffles import Contacts
from gpu_adn.reading.log import LogLike, read_log
from gpu_adn.reading.values import read_values
from gpu_adn.running.pool import thread_count
from gpu_adn.running.progress import progress_bar
from gpu_adn.store.outputs import Output
from gpu_adn.surrogates.config import HEADING

FEWEST_LINKS = 20
BYTES_PER_CONTACT = 100
CHECK_WORK = 6  # the cost of the outbreaks on one of the model's logs, counted in simulations


@takes_arguments
def fit(
    log: LogLike,
    *,
    twin: bool = False,
    node_modules: Any = None,
    mutual: bool = False,
    search: str | Iterable[str] | None = None,
    fixed: Mapping[str, Any] | None = None,
    rhythm: str | None = None,
    day: float | None = None,
    seed: int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Fits the community model to a log. The nodes and their activities come from the log.

    The model's events are measured just as the log is: every link ever used counts, and no node
    that stayed silent.

    Args:
        log: A path, a DataFrame, or what `read_log` returned.
        twin: Also take from the log when each node is there, its number of links, the rate in time
            and the shapes of conversations. Outbreaks then spread much more as on the log.
        node_modules: For a twin, a label for each node, such as its class: a mapping or a Series
            by the log's ids, or a file with a column of those.
        mutual: Compare only the links used both ways, in the log and in the model alike. It is
            implied for a log that was read with `mutual`, but the whole log gives a better fit.
        search: Which of `p_triangle`, `delta`, `p_delete`, `memory`, `memory_exponent`, `gap_shape`
            and `warm_up` to fit, or "all". By default the first three, and for a twin also
            `memory_exponent` and `warm_up`. `gap_shape` gives the model gamma gaps. `warm_up` is
            how long the network has grown before the log begins, as a multiple of the log's length.
        fixed: Values for any of those, which are then not searched, and for `focal_from`. What is
            neither searched nor fixed has the paper's value, but `p_delete` and `warm_up` are 0.
        rhythm: "day" or "week", to give the model the log's rate in each hour of that period.
        day: The length of a day in the log's unit of time. With it the model knows how long its
            steps are. It is known for dates and for Unix times.
        seed: From 0 to 2^64 - 1. By default a random one, which `attrs["seed"]` reports.
        out: Where to write the config file, for `surrogate`, `spread` and `gpu-adn run --config`.
        overwrite: Replace an earlier fit at `out`. Nothing else is ever replaced.
        threads: By default every usable core. Results do not depend on it.
        progress: Whether to show a bar. By default in a terminal or a notebook.

    Returns:
        Along `parameter`: the `estimate`, its interval from `low` to `high`, and `pinned_down`.
            Along `statistic`: `observed`, `modelled`, the model's `scatter`, and `matched`. Along
            `node`: `activity`. Along `network`, for the log and the model: SI's `si_time` from
            each `start`, and SIR's `sir_size` at each `strength`, with their errors.
            `spreading_time`, `spreading_error` and `spreading_reached` are SI's from the first
            start. The attributes hold the `verdict` in words, SI's median `spreading_miss`, what
            is `taken` from the log, the `shared_links`, and the `config`.

    Raises:
        InputError: A value cannot be used, the log is too small, or `out` is taken.
        StoreError: The config file cannot be written.
    """
    seed = chosen_seed(seed)
    searched, held = _choices(search, fixed, twin, rhythm, node_modules)
    output = None if out is None else Output(out, "a fit", overwrite, HEADING)
    log = read_log(log)
    target = Target.of(log, day)
    mutual = bool(mutual) or ("one_way" in log.attrs["left_out"] and not twin)
    _check_size(target, mutual)
    method: Method = (
        _twin_of(target, searched, held, mutual, node_modules)
        if twin
        else PlainFit(target, searched, held, mutual, rhythm, day)
    )
    observed = method.compare(target.contacts, target.clock.steps(method.length))
    checks = int(np.clip(2e7 / len(log), 5, 20))
    work = method.search_work + checks * CHECK_WORK * method.work
    threads = thread_count(threads, BYTES_PER_CONTACT * max(len(log), method.work))
    with progress_bar(work, "Fitting", progress) as advance:
        simulate = Simulator(seed, threads, advance)
        best = method.search(simulate, observed)
        checked = _checked(target, method, best, observed, checks, simulate)
    facts = {"seed": str(seed), "step": target.clock.told(method.length), "mutual": int(mutual)}
    result = report.result_of(method, best, checked, ends_of(log)[2], facts)
    if output:
        output.write(result.attrs["config"].encode())
    return result


def _checked(
    target: Target, method: Method, best: Best, observed: np.ndarray, logs: int, simulate: Simulator
) -> report.Checked:
    """Measures so many logs of the fitted model, and runs outbreaks on them and on the real one."""
    compare, seed, real = method.compare, simulate.seed, target.contacts
    outbreaks = int(np.clip(2e8 / len(target.log), 50, method.outbreaks)) // logs
    test, nodes = SpreadingTest.of(real, method.space.steps), best.fitted.model.nodes
    real_links = np.unique(link_keys(real.source, real.target, nodes))

    def check(_: int, stream: Stream) -> tuple:
        contacts, steps = best.sample(stream)
        links = np.unique(link_keys(contacts.source, contacts.target, nodes))
        own_seed = (seed + stream.realisation) % 2**64
        spread = test(*compare.compared(contacts, steps), outbreaks, own_seed)
        return (
            compare(contacts, steps),
            spread,
            np.isin(links, real_links).sum() / max(1, len(links)),
        )

    rows = simulate(check, range(logs), CHECK_WORK * method.work)
    modelled, on_model, shared = zip(*rows, strict=True)
    on_log = test(
        *compare.compared(real, target.clock.steps(method.length)), outbreaks * logs, seed
    )
    spreading = summed_up(on_log, on_model, seed) | {
        "sir_transmission": np.array(test.transmissions)
    }
    return report.Checked(observed, np.array(modelled), spreading, float(np.mean(shared)))


def _choices(
    search: Any, fixed: Any, twin: Any, rhythm: str | None, node_modules: Any
) -> tuple[tuple[str, ...], dict[str, Any]]:
    """The parameters to search and the values of the others, once they suit the kind of fit."""
    if not isinstance(twin, bool):
        raise InputError(f"`twin` is {shown(twin)}. Give true or false.")
    if not twin:
        if node_modules is not None:
            raise InputError(
                "`node_modules` has no effect without `twin`. Add that, or leave it out."
            )
        return checked_choices(USUALLY_SEARCHED if search is None else search, fixed)
    searched, held = checked_choices(SEARCHED if search in (None, "all") else search, fixed)
    given = {*searched, *held}
    if rhythm is not None:
        given.add("rhythm")
    if own := sorted(given & {"memory", "gap_shape", "rhythm"}):
        raise InputError(
            "A twin takes each node's memory and its timing from the log, so it has no use for "
            f"`{own[0]}`. Leave that out."
        )
    return searched, held


def _twin_of(
    target: Target, searched: tuple[str, ...], held: dict, mutual: bool, labels: Any
) -> TwinFit:
    """Sets up the fit of a twin, with the modules that `labels` gives.

    In a two-mode log the modules are the two modes, and no triangle can close.
    """
    modes, ids = Contacts.of(target.log).is_second, [*target.original.ids]
    if modes is not None:
        if labels is not None:
            raise InputError(
                "The modules of a `two_mode` log are its modes. Leave out `node_modules`."
            )
        searched = tuple(name for name in searched if name != "p_triangle") or ("delta",)
        return TwinFit(target, searched, held | {"p_triangle": 0.0}, mutual, modes.astype(int))
    if isinstance(labels, str | os.PathLike):
        labels = read_values(os.fspath(labels), "node_modules", True, len(ids), ids)
    if labels is not None:
        labels = checked_labels(
            "node_modules", by_id("node_modules", labels, ids) if has_several(labels) else labels
        )
        if len(labels) != len(ids):
            raise InputError(
                f"`node_modules` has {len(labels):,} labels for {len(ids):,} nodes. Give a mapping "
                "from the log's ids."
            )
    return TwinFit(target, searched, held, mutual, labels)


def _check_size(target: Target, mutual: bool) -> None:
    contacts = target.contacts
    links = len(np.unique(contacts.links[0][is_mutual(contacts) if mutual else slice(None)]))
    if links < FEWEST_LINKS:
        raise InputError(
            f"The log has {links} links{' used both ways' * mutual}, too few to fit. Give one with "
            f"at least {FEWEST_LINKS}{', or leave out `mutual`' * mutual}."
        )
    if not target.clock.span:
        raise InputError("All contacts of the log share one time. Check its column `time`.")
