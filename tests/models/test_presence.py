"""Nodes that come and go."""

import hashlib

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner
from gpu_adn.backends.cuda.runner import CudaRunner
from gpu_adn.backends.reference import ReferenceRunner
from tests.backends.cuda.emulation import EmulatedDevice
from tests.support import assert_same_bits, assert_same_results, point_of, recorded

SHARES = np.resize([1, 0, 0.5, 1, 0.2], (40, 3))
PRESENCE = {"presence": SHARES, "presence_period": 30}


def contacts_of(model, steps):
    run = adn.simulate(model, steps=steps, realisations=1, seed=1, keep="events")
    return adn.read_events(run).query("kind in ('created', 'reinforced')")


@pytest.mark.parametrize("options", [{}, {"focal_from": "neighbour"}, {"gaps": "gamma"}])
def test_a_node_has_contacts_only_while_it_is_there(options):
    events = contacts_of(adn.CommunityModel(epsilon=0.3, p_delete=0.01, **PRESENCE | options), 900)
    seen = np.zeros(SHARES.shape, bool)
    for end in events.source, events.target:
        seen[end.to_numpy(int), (events.step.to_numpy(int) - 1) % 30 // 10] = True
    np.testing.assert_array_equal(seen, SHARES > 0)


def test_a_pair_meets_in_proportion_to_both_its_shares():
    shares = np.array([[1], [0.5], [0.2]])
    model = adn.MemorylessModel(activities=[1, 1, 1], presence=shares, presence_period=1)
    counts = contacts_of(model, 20_000).groupby(["source", "target"]).size()
    expected = [10_000 * shares[i, 0] * shares[j, 0] for i, j in counts.index]
    np.testing.assert_allclose(counts, expected, rtol=0.1)


def test_nodes_that_are_always_there_keep_the_bits_of_a_model_with_no_presence():
    job = {"steps": 300, "realisations": 2, "seed": 1, "process": adn.SI()}
    always = adn.CommunityModel(epsilon=0.1, presence=np.ones((40, 2)), presence_period=7)
    plain = adn.CommunityModel(epsilon=0.1, nodes=40)
    assert_same_results(adn.simulate(always, **job), adn.simulate(plain, **job))


def test_every_back_end_gives_the_released_stream():
    """If the checksum differs, released seeds no longer give their results: undo the change."""
    model = adn.CommunityModel(epsilon=0.3, p_delete=0.01, focal_from="neighbour", **PRESENCE)
    batch = [point_of(model, process=adn.SIS(recovery=0.02, initial=9), steps=300)]
    found = recorded(CpuRunner(), batch)
    for runner in ReferenceRunner(), CudaRunner(EmulatedDevice(), threads=64):
        assert_same_bits(recorded(runner, batch), found)
    assert hashlib.sha256(found[0]["records"].tobytes()).hexdigest()[:12] == "250dd7c9d11e"


def test_a_run_with_no_network_has_the_same_outbreaks():
    model = adn.MemorylessModel(epsilon=0.3, **PRESENCE)
    job = {"steps": 99, "realisations": 5, "seed": 1, "process": adn.SI(transmission=0.3)}
    alone, whole = (adn.simulate(model, **job, process_only=only) for only in (True, False))
    assert alone.visited.equals(whole.visited)


@pytest.mark.parametrize("how", [{}, {"index": False}, {"index": False, "header": False}])
def test_a_table_in_a_file_is_the_array(how, cli, tmp_path):
    pd.DataFrame(SHARES).to_csv("presence.csv", **how)
    (tmp_path / "presence.csv").write_text("Shifts\n" + (tmp_path / "presence.csv").read_text())
    cli("run --presence presence.csv --presence-period 30 --steps 99 --realisations 1 --out a.zarr")
    (tmp_path / "job.toml").write_text(cli("info a.zarr --print-config").output)
    assert adn.read_config("job.toml")["model"] == adn.CommunityModel(**PRESENCE)


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"presence": SHARES}, "needs `presence_period`"),
        ({"presence_period": 5}, "no effect without `presence`"),
        ({**PRESENCE, "nodes": 9}, "40 values for 9 nodes"),
        ({**PRESENCE, "presence": SHARES * 2}, "For node 0, `presence` has 2"),
        ({**PRESENCE, "presence": [1, 0]}, "has shape \\(2,\\)"),
        ({"warm_up_steps": 9}, "within the model's `warm_up_steps`"),
        ({"origin": "Monday"}, "`origin` is 'Monday'"),
    ],
)
def test_unusable_values_are_refused(values, words):
    with pytest.raises(adn.InputError, match=words):
        adn.simulate(adn.CommunityModel(**values), steps=9)
