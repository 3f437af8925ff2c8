"""A Series, a DataArray, a mapping or a one-column DataFrame goes by its index, everywhere."""

import pandas as pd
import pytest

import gpu_adn as adn

every_kind = pytest.mark.parametrize(
    "kind",
    [lambda values: values, pd.Series.to_xarray, pd.Series.to_dict, pd.Series.to_frame],
    ids=["Series", "DataArray", "mapping", "DataFrame"],
)
RING = pd.DataFrame({"time": range(12), "source": range(1, 13), "target": [12, *range(1, 12)]})


def wait(**table):
    rules = {"I + S -> I + I": 1, "I -> S": {"wait": "table", **table}}
    found = adn.Process(states=[*"SI"], transitions=rules).transitions["I -> S"]
    return dict(zip(found.get("steps", [1, 2, 3]), found["weights"], strict=True))


@every_kind
def test_a_models_values_go_by_their_index(kind):
    values = pd.Series([0.3, 0.1, 0.2], [2, 0, 1])
    model = adn.MemoryModel(
        activities=kind(values),
        node_memory=kind(values),
        modules=kind(values.astype(str)),
        rhythm=kind(values.set_axis([30, 0, 15])),
    )
    for found in model.activities, model.memory, model.modules.astype(float), model.rhythm:
        assert found.tolist() == [0.1, 0.2, 0.3]


@every_kind
def test_the_weights_of_a_wait_go_by_their_index(kind):
    counts = pd.Series([9, 9, 9, 4, 4, 7]).value_counts()
    expected = {9: 3, 4: 2, 7: 1}
    assert wait(weights=kind(counts)) == wait(steps=[4, 7, 9], weights=kind(counts)) == expected
    assert wait(weights=kind(pd.Series([5, 1, 2], [2, 0, 1]))) == {1: 1, 2: 2, 3: 5}


@every_kind
@pytest.mark.parametrize("as_text", [True, False])
def test_the_labels_of_prevalence_go_by_their_index(kind, as_text):
    found = adn.spread(
        RING, adn.SI(transmission=0, initial=[1, 2, 3]), realisations=1, keep="states"
    )
    labels = pd.Series(["ill"] * 3 + ["well"] * 9, range(1, 13))
    labels = labels.set_axis(labels.index.astype(str)).sort_index() if as_text else labels[::-1]
    groups = adn.prevalence(found, kind(labels)).final_size[0]
    assert groups.to_series().to_dict() == {"ill": 1, "well": 0}


@pytest.mark.parametrize(
    ("use", "words"),
    [
        (lambda: adn.MemoryModel(activities={0: 0.1, 5: 0.2}), "index 5, .* no value for node 1"),
        (lambda: adn.MemoryModel(activities=pd.Series(0.1, [0, 1, 1])), "the index 1 twice"),
        (lambda: adn.MemoryModel(activities=RING), "has the columns"),
        (lambda: adn.MemoryModel(rhythm={0: 1, 1: 1, 3: 2}), "no value for interval 2"),
        (lambda: wait(steps=[1, 2], weights={1: 1, 3: 1}), "no value for step 2"),
    ],
)
def test_a_missing_repeated_or_unknown_id_is_named(use, words):
    with pytest.raises(adn.InputError, match=words):
        use()


@pytest.mark.parametrize(
    ("ids", "words"),
    [([*range(1, 13), 1], "the index 1 twice"), ([*range(2, 14)], "index 13, .* for node 1")],
)
def test_a_roster_that_does_not_fit_is_refused(ids, words):
    found = adn.spread(RING, realisations=1, keep="states")
    with pytest.raises(adn.InputError, match=words):
        adn.prevalence(found, pd.Series("a", ids))


def test_a_series_of_all_nodes_serves_a_selection_of_them():
    job = {"process": adn.SI(), "steps": 9, "realisations": 1, "keep": "states"}
    found = adn.simulate(adn.MemoryModel(nodes=6), **job).sel(node=[1, 4, 5])
    assert adn.prevalence(found, pd.Series([*"aabbbc"])).members[0].values.tolist() == [1, 1, 1]
