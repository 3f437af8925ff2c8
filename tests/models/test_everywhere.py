"""Every addition to the models, through back ends, stores, exports and the command line."""

import dataclasses
import hashlib

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.reference import ReferenceRunner
from tests.backends.cuda.emulation import EmulatedDevice
from tests.support import (
    assert_same_bits,
    assert_same_results,
    fresh_clocks,
    open_update,
    point_of,
    recorded,
)

pytestmark = [open_update, fresh_clocks]

BASE = {"nodes": 60, "epsilon": 0.05, "p_delete": 0.004}
RHYTHM = {"rhythm": [2, 0, 1, 0.3], "rhythm_period": 30}
EACH = {"memory_exponent": [0.5, 2, 1] * 20, "attractiveness": [0.0, 1, 7] * 20}
# Each case has a model, a parameter to sweep, and the checksum of its stream.
CASES = {
    "memory exponent": (
        adn.MemoryModel(**BASE, memory_exponent=0.6),
        "memory_exponent",
        "f4e290a0abd9",
    ),
    "attractiveness": (
        adn.MemorylessModel(**BASE, attractiveness=1.5),
        "attractiveness",
        "5929740828e5",
    ),
    "modules": (
        adn.CommunityModel(**BASE, module_size=7, p_inside=0.8),
        "p_inside",
        "9e2526a501cd",
    ),
    "gamma": (adn.CommunityModel(**BASE, gaps="gamma", gap_shape=0.3), "gap_shape", "23b2f32ab0ba"),
    "pareto": (
        adn.MemoryModel(**BASE, gaps="pareto", gap_shape=1.2, contacts=2),
        "gap_shape",
        "08b8671b835f",
    ),
    "stationary": (
        adn.CommunityModel(**BASE, gaps="gamma", gap_shape=0.3, gap_start="stationary"),
        "gap_shape",
        "69ed616f8341",
    ),
    "rhythm": (adn.CommunityModel(**BASE, **RHYTHM), "delta", "aa6e347dc7b8"),
    "all five": (
        adn.CommunityModel(**BASE, **RHYTHM, **EACH, modules=["x", "=y"] * 30, gaps="gamma"),
        "p_inside",
        "896334305713",
    ),
    "kumpula": (adn.KumpulaModel(nodes=40, p_delete=0.01), "p_random", "e62650833d84"),
    "link deletion": (
        adn.KumpulaModel(nodes=40, p_link_delete=0.02),
        "p_link_delete",
        "2ec0a6a73e00",
    ),
}
PROCESS = adn.SIS(transmission=0.5, recovery=0.02, initial=5)
JOB = {"process": PROCESS, "steps": 120, "seed": 3}
every_case = pytest.mark.parametrize("case", CASES)


def job_of(case):
    model, swept, _ = CASES[case]
    return JOB | {"model": model, "sweep": {swept: [0.25, 0.75]}, "realisations": 2, "keep": "all"}


@every_case
def test_every_back_end_gives_the_released_stream(case):
    """If the checksum differs, released seeds no longer give their results: undo the change."""
    model, _, checksum = CASES[case]
    batch = [point_of(model, process=PROCESS, steps=300)]
    found = recorded(CpuRunner(), batch, seed=2**63 + 1, realisations=[7])
    for runner in ReferenceRunner(), CudaRunner(EmulatedDevice(), threads=64):
        assert_same_bits(recorded(runner, batch, seed=2**63 + 1, realisations=[7]), found)
    outputs = (found[0][name].tobytes() for name in ("records", "links", "tallies", "samples"))
    assert hashlib.sha256(b"".join(outputs)).hexdigest()[:12] == checksum


@every_case
def test_a_store_reruns_from_its_config_and_resumes_and_plots(case, cli, tmp_path):
    job = job_of(case)
    expected = adn.simulate(**job)
    adn.simulate(**job | {"realisations": 1}, out="run.zarr")
    (tmp_path / "job.toml").write_text(cli("info run.zarr --print-config").output)
    assert adn.read_config("job.toml")["model"] == dataclasses.replace(
        job["model"], **dict.fromkeys(job["sweep"], 0.25)
    )
    line = "run --config job.toml --realisations 2 --out run.zarr"
    for command in f"{line} --dry-run", line, "verify run.zarr --sample 2", "plot run.zarr":
        assert (result := cli(command)).exit_code == 0, result.output
    assert_same_results(adn.open_store("run.zarr"), expected)
    assert not np.array_equal(*expected.reinforced.values)


@every_case
def test_exported_events_replay_to_the_kept_network(case, tmp_path):
    results = adn.simulate(CASES[case][0], **JOB, realisations=1, keep="all")
    longer = adn.simulate(CASES[case][0], **JOB | {"steps": 150}, realisations=1, keep="events")
    for name in "events.parquet", "events.csv", "contacts.edgelist":
        adn.export.write(results, tmp_path / name)
    events, graph = pd.read_parquet(tmp_path / "events.parquet"), nx.Graph()
    for _, source, target, kind in events.itertuples(index=False):
        assert graph.has_edge(source, target) == (kind in ("reinforced", "unlinked"))
        if kind == "deleted":
            graph.remove_nodes_from([source])
        else:
            (graph.remove_edge if kind == "unlinked" else graph.add_edge)(source, target)
    for kept in adn.export.to_networkx(results), adn.export.to_networkx(longer, step=120):
        assert nx.utils.edges_equal(kept.edges, graph.edges)
    contacts = int(results.created[0, -1] + results.reinforced[0, -1])
    assert len(adn.read_log(tmp_path / "events.csv")) == contacts
    assert len((tmp_path / "contacts.edgelist").read_text().splitlines()) == contacts


def test_dask_gives_the_same_results(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        LocalCluster(n_workers=1, processes=False, **options) as cluster,
        Client(cluster) as client,
    ):
        for number, job in enumerate(map(job_of, CASES)):
            found = adn.simulate(**job, scheduler=client, out=tmp_path / f"{number}.zarr")
            assert_same_results(found, adn.simulate(**job))


def test_flags_and_files_give_the_model_of_the_arguments(cli, tmp_path):
    model = CASES["all five"][0]
    files = {f"node-{name.replace('_', '-')}": values for name, values in EACH.items()}
    files |= {"node-modules": ["x", "=y"] * 30, "rhythm": RHYTHM["rhythm"]}
    for name, values in files.items():
        (tmp_path / name).write_text("".join(f"{value}\n" for value in values))
    line = "run --out run.zarr --epsilon 0.05 --p-delete 0.004 --gaps gamma --rhythm-period 30 "
    line += "--steps 99 --seed 1 --realisations 2 " + " ".join(f"--{f} {f}" for f in files)
    assert (result := cli(line)).exit_code == 0, result.output
    expected = adn.simulate(model, steps=99, seed=1, realisations=2)
    assert_same_results(adn.open_store("run.zarr"), expected)


def test_the_defaults_of_the_additions_leave_the_stream_alone():
    job = {"steps": 200, "seed": 1, "realisations": 2}
    neutral = adn.CommunityModel(**BASE, memory_exponent=[1] * 60, attractiveness=0, gaps="poisson")
    expected = adn.simulate(adn.CommunityModel(**BASE), **job)
    assert_same_results(adn.simulate(neutral, **job), expected)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"memory_exponent": [1, 2], "nodes": 3}, "`memory_exponent` has 2 values for 3 nodes"),
        ({"modules": ["a", "b"], "activities": [1, 1, 1]}, "`modules` has 2 values for 3 nodes"),
        ({"memory_exponent": [1, -2]}, "memory_exponent.* -2"),
        ({"attractiveness": [1, -2]}, "attractiveness.* -2"),
        ({"attractiveness": [0, 0]}, "0 for every node"),
        ({"activities": [0, 1], "attractiveness": -1}, "no negative power"),
        ({"rhythm": [0, 0], "rhythm_period": 5}, "no factor above 0"),
        ({"rhythm": [1, -1], "rhythm_period": 5}, "rhythm.* -1"),
        ({"rhythm": [1, 2]}, "needs `rhythm_period`"),
        ({"rhythm_period": 5}, "`rhythm_period` has no effect without `rhythm`"),
        ({"p_inside": 0.5}, "`p_inside` has no effect without `module_size`"),
        ({"gap_shape": 0.5}, "`gap_shape` has no effect without `gaps`"),
        ({"module_size": 2, "modules": [1, 2]}, "`module_size` has no effect, as `modules`"),
        ({"gaps": "weibull"}, "weibull.*gamma"),
        ({"eta": 10}, "divide `eta` .* by 10 or more, and multiply `steps`"),
        ({"beta": 2}, "memory_exponent.*transmission"),
        ({"p_link_delete": 0.1}, "community model does not use `p_link_delete`.*kumpula"),
    ],
    ids=str,
)
def test_a_bad_model_is_refused_before_any_file_is_made(model, words, tmp_path):
    with pytest.raises(adn.InputError, match=words):
        adn.simulate(adn.CommunityModel(**model), steps=5, out=tmp_path / "run.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--model kumpula --gaps gamma", "kumpula model does not use --gaps"),
        ("--model kumpula --module-size 5", "kumpula model does not use --module-size"),
        ("--model memoryless --memory-exponent 2", "memoryless model does not use --memory-exp"),
        ("--model kumpula --process si --initial-most-active 2", "equally active"),
        ("--beta 2", "--memory-exponent"),
    ],
)
def test_a_combination_with_no_meaning_is_refused_by_name(cli, flags, words):
    result = cli(f"run --out run.zarr {flags}")
    assert result.exit_code == 2
    assert words in " ".join(result.output.split())


def test_a_model_with_no_rules_is_refused_and_a_preset_can_be_subclassed():
    bare = dataclasses.make_dataclass("Bare", [], bases=(adn.MemoryModel.__mro__[-2],), frozen=True)
    with pytest.raises(adn.InputError, match="Bare has no rules of its own"):
        bare()
    own = type("Own", (adn.MemoryModel,), {})(nodes=30)
    job = {"steps": 500, "seed": 1, "realisations": 1}
    assert_same_results(adn.simulate(own, **job), adn.simulate(adn.MemoryModel(nodes=30), **job))
