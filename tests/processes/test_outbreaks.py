"""Summaries, figures and analyses of outbreaks that share a network."""

import functools

import matplotlib.pyplot as plt
import numpy as np
import pytest

import gpu_adn as adn

MODEL = adn.CommunityModel(nodes=100, epsilon=0.05)
SIR = adn.SIR(transmission=0.5, recovery=0.02, initial=2)
JOB = {"process": SIR, "steps": 600, "seed": 3, "backend": "cpu"}


@functools.cache
def results(**options):
    return adn.simulate(MODEL, **JOB, realisations=4, outbreaks=25, keep="states", **options)


def row_of(dataset, variable="final_size"):
    return adn.summarise(dataset).set_index("variable").loc[variable]


def test_the_standard_error_is_that_of_the_networks_means():
    means, row = results().final_size.mean("outbreak").values, row_of(results())
    assert (row["count"], row["mean"]) == (100, pytest.approx(means.mean()))
    assert row["error"] == pytest.approx(means.std(ddof=1) / 2)
    assert row_of(results(), "clustering")["count"] == 4


def test_copies_of_one_outbreak_do_not_shrink_the_error():
    copies = results().isel(outbreak=[3] * 10)
    assert row_of(copies)["error"] == pytest.approx(row_of(results().sel(outbreak=3))["error"])


def test_one_network_gives_a_mean_and_no_error():
    row = row_of(results().isel(realisation=[0]))
    assert (row["count"], np.isnan(row["error"])) == (25, True)


def test_outbreaks_can_be_filtered_by_their_own_values():
    major = results().final_size > 0.3
    row = row_of(results().where(major))
    assert 0 < row["count"] == major.sum() < 100
    assert row["mean"] == pytest.approx(results().final_size.values[major].mean())


def test_outbreaks_that_are_filtered_out_do_not_count_as_undefined():
    major = results().final_size > 0.3
    never_half = int((major & results().t50.isnull()).sum())
    assert row_of(results().where(major))["undefined"] == 0
    assert row_of(results().where(major), "t50")["undefined"] == never_half > 0


@pytest.mark.parametrize(("band", "middle"), [("deviation", "mean"), (None, "median")])
def test_a_curve_is_the_middle_of_all_outbreaks(band, middle):
    (line,) = adn.figures.curves(results(), "visited", band=band).lines
    expected = getattr(results().visited, middle)(["realisation", "outbreak"])
    np.testing.assert_allclose(line.get_ydata(), expected.sel(process_time=line.get_xdata()))
    plt.close("all")


@pytest.mark.parametrize("process_only", [False, True])
@pytest.mark.parametrize(
    "sweep", [None, {"transmission": [0.2, 1]}, {"transmission": [0.2, 1], "delta": [0, 1]}]
)
def test_the_overview_draws_outbreaks_that_share_a_network(sweep, process_only, tmp_path):
    job = {"sweep": sweep, "process_only": process_only, "realisations": 2, "outbreaks": 3}
    figure = adn.plot(adn.simulate(MODEL, **JOB, **job), tmp_path / "figure.png")
    labels = {text for ax in figure.axes for text in (ax.get_xlabel(), ax.get_ylabel())}
    assert "with 3 outbreaks on each" in figure.get_suptitle()
    assert ("final size" in labels, "mean degree" in " ".join(labels)) == (True, not process_only)


def test_what_needs_the_network_says_that_it_was_not_stored():
    alone = results(process_only=True)
    log = adn.read_events(adn.simulate(MODEL, steps=50, realisations=1, keep="events"))
    for call in (lambda: adn.figures.curves(alone, "clustering"), lambda: adn.compare(log, alone)):
        with pytest.raises(adn.InputError, match="`process_only`"):
            call()
    plt.close("all")


def test_prevalence_keeps_each_outbreak():
    found = adn.prevalence(results(), np.arange(100) % 2)
    assert found.final_size.dims == ("realisation", "outbreak", "group")
    np.testing.assert_allclose(found.final_size.mean("group"), results().final_size)


@pytest.mark.parametrize("dim", ["outbreak", "realisation"])
def test_prevalence_refuses_states_that_have_been_averaged(dim):
    with pytest.raises(adn.InputError, match="`last_state` is averaged"):
        adn.prevalence(results().mean(dim, keep_attrs=True), np.arange(100) % 2)


@pytest.mark.parametrize("realisations", [1, 4])
def test_the_threshold_is_found_from_few_networks(realisations):
    """With equal activities a, SIS spreads above a transmission of recovery / 2a, which is 0.25."""
    model = adn.MemorylessModel(activities=np.full(2000, 0.02))
    process = adn.SIS(recovery=0.01, initial=0.1, process_start=0)
    sweep = {"transmission": np.linspace(0.17, 0.35, 10)}
    job = {"realisations": realisations, "outbreaks": 24 // realisations, "process_only": True}
    found = adn.threshold(
        adn.simulate(model, process=process, sweep=sweep, steps=4000, seed=1, **job)
    )
    assert found.low < found.threshold < found.high
    assert found.threshold == pytest.approx(0.25, rel=0.1)
