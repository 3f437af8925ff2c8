import json
import statistics
from collections import Counter, defaultdict

import numpy as np
import pytest

import gpu_adn as adn
from gpu_adn.logs import measuring
from gpu_adn.reading import limits
from tests.support import log_of, outside_file

# For each log: its nodes, events, links and clustering, and then the nodes, links and clustering of
# its mutual links.
REAL = {
    "calls.csv": ((536, 3600, 621, 0.155419), (365, 303, 0.112055)),
    "sms.csv": ((568, 24333, 697, 0.139056), (541, 606, 0.126826)),
    "SFHH_tij.dat.gz": ((403, 70261, 9565, 0.281761), None),
    "out.radoslaw_email_email": ((167, 82876, 3250, 0.591863), (125, 2533, 0.631849)),
    "OCnodeslinks_chars.txt": ((1899, 59835, 13838, 0.109399), (1280, 6458, 0.067602)),
}


@pytest.fixture(scope="module")
def random_rows():
    random = np.random.default_rng(0)
    times = np.sort(random.integers(5000, size=1500))
    rows = zip(times, random.zipf(1.4, 1500) % 70, random.integers(90, size=1500), strict=True)
    return [tuple(map(int, row)) for row in rows if row[1] != row[2]]


@pytest.mark.parametrize("name", REAL)
def test_real_logs_give_their_known_figures_with_no_options(cli, name):
    path, (whole, mutual) = outside_file(f"contact-logs/{name}"), REAL[name]
    found = json.loads(cli("measure --json", path).stdout)
    figures = [found[key] for key in ("nodes", "events", "links", "clustering")]
    assert figures == pytest.approx(whole, abs=5e-7)
    if mutual:
        found = json.loads(cli("measure --json --mutual", path).stdout)
        figures = [found[key] for key in ("nodes", "links", "clustering")]
        assert figures == pytest.approx(mutual, abs=5e-7)


def test_a_simulations_events_measure_as_the_simulation_did():
    model = adn.CommunityModel(nodes=150, epsilon=0.05, p_delete=0)
    run = adn.simulate(model, steps=300, realisations=1, seed=1, keep="events", measures="all")
    found = adn.measure_log(adn.read_events(run), measures="communities")
    stored = run.isel(realisation=0, time=-1)
    shared = set(found.data_vars) & set(stored.data_vars) - {"activity"}
    assert len(shared) == 10
    for name in shared:
        theirs = stored[name].sel({dim: found[dim] for dim in found[name].dims})
        np.testing.assert_allclose(found[name], theirs, atol=1e-12, err_msg=name)


def test_p_new_counts_contacts_by_the_degree_of_who_starts_them(random_rows):
    neighbours, tried, new = defaultdict(set), Counter(), Counter()
    for _, source, target in random_rows:
        tried[len(neighbours[source])] += 1
        new[len(neighbours[source])] += target not in neighbours[source]
        neighbours[source].add(target)
        neighbours[target].add(source)
    found = adn.measure_log(log_of(random_rows))
    assert found["p_new"].to_series().dropna().to_dict() == {n: new[n] / tried[n] for n in tried}
    assert found["p_new_events"].values.tolist() == [tried[n] for n in found["neighbours"].values]


def test_p_new_of_the_memory_model_follows_its_law():
    model = adn.MemoryModel(nodes=2000, epsilon=0.05, memory=2)
    run = adn.simulate(model, steps=200, realisations=1, seed=1, keep="events")
    n = np.arange(9)
    found = adn.measure_log(adn.read_events(run))["p_new"].sel(neighbours=n)
    np.testing.assert_allclose(found, 2 / (2 + n), atol=0.04)


def test_activities_and_inter_event_times_are_of_the_contacts_that_a_node_starts(random_rows):
    def burstiness(gaps):
        spread, mean = statistics.pstdev(gaps), statistics.mean(gaps)
        return (spread - mean) / (spread + mean)

    found = adn.measure_log(log_of(random_rows))
    pooled = []
    for node in found["node"].values:
        times = [time for time, source, _ in random_rows if source == node]
        pooled += (gaps := np.diff(times).tolist())
        of_node = found.sel(node=node)
        assert of_node["activity"] == len(times) / len(random_rows)
        expected = burstiness(gaps) if len(gaps) > 1 else np.nan
        assert of_node["node_burstiness"].item() == pytest.approx(expected, nan_ok=True)
    assert found["burstiness"].item() == pytest.approx(burstiness(pooled))
    assert found["mean_inter_event_time"].item() == pytest.approx(statistics.mean(pooled))
    shares = Counter(gap and 2 ** (gap.bit_length() - 1) for gap in pooled)
    expected = [shares[edge] / len(pooled) for edge in found["inter_event_time"].values]
    assert found["inter_event_distribution"].values.tolist() == expected
    assert sum(expected) == pytest.approx(1)


def test_regular_dated_contacts_have_burstiness_minus_one_and_gaps_in_seconds():
    found = adn.measure_log(log_of([(f"2024-01-0{day}", "a", "b") for day in (1, 2, 3)]))
    assert found["burstiness"] == -1
    assert found["mean_inter_event_time"] == 86_400
    assert found["mean_inter_event_time"].attrs["units"] == "s"


def test_a_network_with_too_many_triangles_for_memory_is_refused(monkeypatch):
    log = log_of([(0, u, v) for u in range(30) for v in range(u)])
    monkeypatch.setattr(measuring, "FEW_TRIANGLES", 0)
    monkeypatch.setattr(limits, "free_memory", lambda: 1e5)
    with pytest.raises(adn.InputError, match="4,060 triangles"):
        adn.measure_log(log)


def test_the_command_prints_strict_json_and_keeps_its_notes_apart(cli, tmp_path):
    (tmp_path / "one.csv").write_text("t,from,to\n1,NA,b\n2,c,c\n")
    result = cli("measure one.csv --json --measures communities")
    found = json.loads(result.stdout, parse_constant=pytest.fail)
    assert (found["nodes"], found["burstiness"], found["node"]) == (2, None, ["NA", "b"])
    assert "1 self-contact" in result.stderr
    assert "--missing" in result.stderr
    assert "undefined" in cli("measure one.csv").stdout


def test_the_command_names_the_flag_that_settles_an_ambiguity(cli, tmp_path):
    (tmp_path / "log.csv").write_text("date,from,to\n01/02/2024,a,b\n03/02/2024,a,b\n")
    refused = cli("measure log.csv")
    assert refused.exit_code == 2
    assert "--date-format as dmy" in refused.stderr
    assert "172,800 s" in cli("measure log.csv --date-format dmy").stdout
