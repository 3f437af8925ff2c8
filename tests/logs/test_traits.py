"""What a log is like: with no direction, with two modes, in Unix time, or in some zone."""

import json

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.models.shuffles import NULLS
from tests.support import notes_of

RANDOM = np.random.default_rng(0)
ENDS = RANDOM.choice(40, (3000, 2), p=np.r_[np.ones(36), np.full(4, 6)] / 60)
ENDS = ENDS[ENDS[:, 0] != ENDS[:, 1]]
CONTACTS = np.bincount(ENDS.ravel())


def table(ends=ENDS, time=None):
    return pd.DataFrame(ends, columns=["source", "target"]).assign(time=time or range(len(ends)))


@pytest.fixture(params=["smaller first", "said so"])
def undirected(request):
    if request.param == "said so":
        return adn.read_log(table(), undirected=True)
    log = adn.read_log(table(np.sort(ENDS)))
    assert "no direction" in notes_of(log)
    return log


def test_with_no_direction_the_most_active_have_the_most_contacts(undirected):
    job = {"realisations": 1, "keep": "states"}
    for log in undirected, undirected[5:]:
        process = adn.SI(transmission=0, initial="4 most active")
        found = adn.spread(log, process, **job).last_state[0]
        assert [*found.node.values[found == 1]] == [36, 37, 38, 39]
    found = adn.spread(undirected, adn.SI(immune=0.1, immune_by="activity"), **job)
    assert [*found.node.values[found.last_state[0] == 2]] == [36, 37, 38, 39]
    for activity in found.activity[0], adn.measure_log(undirected).activity:
        np.testing.assert_allclose(activity, CONTACTS / CONTACTS.sum())


def test_with_no_direction_no_measure_depends_on_which_end_comes_first(undirected):
    turned = adn.measure_log(adn.read_log(table(ENDS[:, ::-1]), undirected=True))
    found = adn.measure_log(undirected)
    for name in found.data_vars:
        np.testing.assert_allclose(found[name], turned[name], err_msg=name)
    gaps = np.concatenate(
        [np.diff(np.flatnonzero((node == ENDS).any(axis=1))) for node in range(40)]
    )
    assert found.mean_inter_event_time == pytest.approx(gaps.mean())
    assert (found.p_new[0], found.p_new_events[0]) == (1, 40)


def test_a_direction_can_be_insisted_on_and_a_small_log_keeps_its_own():
    for log in adn.read_log(table(np.sort(ENDS)), undirected=False), table(np.sort(ENDS[:5])):
        assert adn.measure_log(log).activity[-1] == 0


def test_links_that_only_ever_go_one_way_suggest_undirected():
    names = RANDOM.permutation(40)
    assert "give `undirected`" in notes_of(adn.read_log(table(names[np.sort(ENDS)])))
    assert "undirected" not in notes_of(adn.read_log(table()))


@pytest.mark.parametrize("null", NULLS)
@pytest.mark.parametrize("apart", [True, False], ids=["no id in common", "said so"])
def test_a_two_mode_log_keeps_its_modes_under_every_null_model(null, apart):
    ends = ENDS[:300] * 2 + [1, 0] if apart else ENDS[:300]
    log = adn.read_log(table(ends), two_mode=None if apart else True)
    sample = adn.null_model(log, null, seed=1)
    assert not sample[["source", "target"]].equals(log[["source", "target"]])
    for end in "source", "target":
        degrees = (each.drop_duplicates(["source", "target"])[end] for each in (log, sample))
        assert len({tuple(each.value_counts(sort=False)) for each in degrees}) == 1


@pytest.mark.parametrize("unit", [1, 10**3, 10**6, 10**9])
def test_unix_times_are_known_in_any_unit(unit):
    seconds = 1_711_359_000 + 3600 * np.arange(30)
    frame = table(ENDS[:30], [*(seconds * unit)])
    assert adn.spread(frame, step_length="1h", realisations=1).attrs["steps"] == 30
    assert list(adn.read_log(frame, date_format="unix")["time"]) == [
        *pd.to_datetime(seconds, unit="s")
    ]
    unnamed = frame.assign(other=RANDOM.integers(999, size=30)).set_axis([*"wxyz"], axis=1)
    assert adn.read_log(unnamed, source=1, target=2).attrs["columns"]["time"] == [3]


# Mornings on both sides of the change to summer time, which is on 31 March.
MORNINGS = pd.date_range("2024-03-25 09:30", periods=14, freq="D", tz="Europe/Paris")


@pytest.mark.parametrize("form", ["frame", "csv", "parquet", "json", "pattern"])
def test_a_zone_that_is_turned_to_utc_is_noted_and_rhythms_can_be_local(tmp_path, form):
    frame, path, options = table(ENDS[:14], [*MORNINGS]), tmp_path / "log", {}
    if form == "parquet":
        frame.to_parquet(path)
    elif form == "json":
        frame.to_json(path, orient="records", lines=True, date_format="iso")
    else:
        frame.to_csv(path, index=False)
        options = {"date_format": "%Y-%m-%d %H:%M:%S%z"} if form == "pattern" else {}
    log = adn.read_log(frame if form == "frame" else path, **options)
    assert "into UTC" in notes_of(log)
    assert [*np.flatnonzero(adn.measure_log(log).daily_rhythm)] == [7, 8]
    assert [*np.flatnonzero(adn.measure_log(log, zone="Europe/Paris").daily_rhythm)] == [9]


def test_the_command_gives_local_rhythms_of_unix_times(cli, tmp_path):
    table(ENDS[:14], [*MORNINGS.as_unit("ms").asi8]).to_csv(tmp_path / "log.csv")
    result = cli("measure log.csv --zone Europe/Paris --json")
    assert [*np.flatnonzero(json.loads(result.stdout)["daily_rhythm"])] == [9]


@pytest.mark.parametrize(("zone", "words"), [("Mars/Base", "unknown"), ("+09:00", "neither dates")])
def test_a_zone_that_cannot_be_used_is_refused(zone, words):
    with pytest.raises(adn.InputError, match=words):
        adn.read_log(table(), zone=zone)
