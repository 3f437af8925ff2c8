"""Each model against its closed form, or against figures from other programs."""

import numpy as np
import pytest
from scipy import stats

import gpu_adn as adn
from gpu_adn.backends.cpu import CpuRunner
from tests import theory
from tests.support import fresh_clocks, point_of, quick_and_long, recorded


def events_of(model, steps, seed=1):
    job = {"steps": steps, "realisations": 1, "seed": seed, "times": [], "keep": "events"}
    return adn.read_events(adn.simulate(model, **job))


def assert_within_errors(values, expected, error=0.0):
    """Asserts a mean within three standard errors of `expected`, whose own error is `error`."""
    assert abs(np.mean(values) - expected) < 3 * np.hypot(stats.sem(values), error)


def prevalences(model, transmissions, steps, realisations):
    process = adn.SIS(recovery=theory.RECOVERY, initial=0.1, process_start=0)
    job = {"steps": steps, "realisations": realisations, "seed": 1, "times": []}
    found = adn.simulate(model, process=process, sweep={"transmission": transmissions}, **job)
    late = found.state_fraction.sel(state="I", process_time=slice(steps // 2, None))
    return late.mean(["realisation", "process_time"]).values


def assert_sis_threshold(model, expected, long):
    """Asserts that the transmission `expected` is the model's SIS threshold.

    The quick test brackets it within a fifth. The long one extrapolates the prevalence down to 0.
    """
    if long:
        transmissions = expected * np.array([1.1, 1.2, 1.3, 1.45, 1.6])
        line = np.polyfit(prevalences(model, transmissions, 30_000, 12), transmissions, 2)
        assert line[-1] == pytest.approx(expected, rel=0.015)
    else:
        below, above = prevalences(model, expected * np.array([0.8, 1.2]), 16_000, 2)
        assert below < 0.01 < 0.03 < above


@quick_and_long
@pytest.mark.parametrize(("exponent", "published"), [(0.5, 70.64), (1, 27.77), (2, 10.12)])
def test_the_memory_exponent_gives_the_master_equations_degree(exponent, published, long):
    assert theory.degree_with_memory(exponent, [200])[0] == pytest.approx(published, abs=0.005)
    activities = np.full(20_000 if long else 3000, 0.1)
    model = adn.MemoryModel(activities=activities, memory_exponent=exponent)
    found = adn.simulate(model, steps=2000, realisations=20 if long else 2, seed=1, times=[])
    assert float(found.mean_degree.mean()) == pytest.approx(published, abs=0.05 if long else 0.25)


def test_each_node_goes_by_its_own_memory_exponent():
    """Two nodes call, and are all but never called. The n-th new link takes n^beta calls."""
    model = adn.MemoryModel(activities=[1, 1] + [0] * 4998, memory_exponent=[0, 1] + [5] * 4998)
    events = events_of(model, 800)
    calls = events.groupby("source").size()
    made = events[events.kind == "created"].groupby("source").size()
    assert made[0] == calls[0]
    assert made[1] == pytest.approx(np.sqrt(2 * calls[1]), rel=0.25)


@pytest.mark.parametrize("given", ["power", "each"])
def test_strangers_are_drawn_in_proportion_to_attractiveness(given):
    a = np.linspace(0.1, 1, 12)
    b = a**-1.5 if given == "power" else np.arange(12) % 4
    model = adn.MemorylessModel(activities=a, attractiveness=-1.5 if given == "power" else b)
    events = events_of(model, 8000)
    assert (b[events.target] > 0).all()
    for caller in (0, 11):
        chances = np.delete(b, caller) / np.delete(b, caller).sum()
        counts = np.delete(
            np.bincount(events.target[events.source == caller], minlength=12), caller
        )
        assert stats.chisquare(counts[chances > 0], counts.sum() * chances[chances > 0])[1] > 1e-3


def test_a_new_link_is_drawn_by_attractiveness_among_the_strangers_alone():
    """Counts the one caller's second links, where its first went to the most attractive node."""
    model = adn.MemoryModel(activities=[1, 0, 0, 0], attractiveness=[5, 30, 1, 3], memory=1e6)
    runs = recorded(CpuRunner(), [point_of(model, steps=30)], realisations=range(500))
    links = [run["records"][:2, 2].tolist() for run in runs]
    seconds = [second for first, second in links if first == 1]
    assert stats.binomtest(seconds.count(3), len(seconds), 3 / 4).pvalue > 1e-3


@quick_and_long
def test_attractiveness_lowers_the_sis_threshold_as_published(long):
    a = theory.two_classes(30_000 if long else 4000)
    expected = theory.sis_threshold(a, b=a)
    assert expected == pytest.approx(0.0872, abs=5e-5)
    assert_sis_threshold(adn.MemorylessModel(activities=a, attractiveness=1), expected, long)


@quick_and_long
@pytest.mark.parametrize(
    "modules", [{"module_size": 20}, {"modules": [f"m{i % 100}" for i in range(2000)]}], ids=min
)
def test_modules_give_the_closed_forms_degree(modules, long):
    expected = theory.degree_with_modules(2000, 20, 0.9, 20)
    assert expected == pytest.approx(20.14, 3e-4)
    model = adn.MemorylessModel(activities=np.full(2000, 0.1), p_inside=0.9, **modules)
    found = adn.simulate(model, steps=200, realisations=200 if long else 12, seed=1, times=[])
    assert_within_errors(found.mean_degree.values[:, -1], expected)


def test_nothing_happens_with_no_candidate_on_the_drawn_side():
    model = adn.MemorylessModel(activities=[1, 0, 0], modules=["alone", "b", "b"], p_inside=0.75)
    assert len(events_of(model, 8000)) == pytest.approx(2000, abs=150)


def test_modules_hinder_sir():
    model = adn.MemorylessModel(activities=np.full(2000, 0.02), module_size=10)
    process = adn.SIR(transmission=0.5, recovery=0.01, initial=0.01, process_start=0)
    job = {"steps": 2500, "realisations": 4, "seed": 1, "times": []}
    found = adn.simulate(model, process=process, sweep={"p_inside": [0, 0.9]}, **job)
    mixed, modular = found.final_size.mean("realisation").values
    assert modular < 0.5 < 0.75 < mixed


@quick_and_long
@pytest.mark.parametrize(
    ("gaps", "shape"), [("gamma", 0.2), ("gamma", 4), ("pareto", 0.7), ("pareto", 2.5)]
)
def test_gaps_have_scipys_law(gaps, shape, long):
    """The step of a node's first contact is its first gap, rounded up."""
    nodes, a, steps = (300_000 if long else 10_000), 0.004, 1000
    law = stats.gamma(shape, 0, 1 / a / shape) if gaps == "gamma" else stats.lomax(shape, 0, 1 / a)
    model = adn.MemoryModel(activities=np.full(nodes, a), gaps=gaps, gap_shape=shape)
    first = events_of(model, steps).groupby("source").step.min()
    edges = np.append(0, np.unique(np.ceil(law.ppf(np.linspace(0.05, 0.95, 19))).clip(1, steps)))
    counts = np.diff(np.searchsorted(np.sort(first), edges, "right"), append=nodes)
    assert stats.chisquare(counts, nodes * np.diff(law.cdf(edges), append=1)).pvalue > 1e-3


def test_neither_a_call_nor_a_deletion_resets_a_clock():
    model = adn.CommunityModel(
        activities=np.full(200, 0.01), gaps="gamma", gap_shape=100, p_delete=0.02
    )
    events = events_of(model, 5000)
    gaps = events[events.kind != "deleted"].groupby("source").step.diff().dropna()
    assert (gaps.mean(), gaps.std()) == pytest.approx((100, 10), abs=0.4)
    assert (events.kind == "deleted").sum() == pytest.approx(200 * 5000 * 0.02, rel=0.03)


@quick_and_long
@fresh_clocks
def test_gamma_gaps_lower_the_sis_threshold_as_published(long):
    expected = theory.sis_threshold_with_gamma_gaps(0.004, 0.2)
    assert expected == pytest.approx(0.215, 1e-3)
    activities = np.full(30_000 if long else 4000, 0.004)
    model = adn.MemorylessModel(activities=activities, gaps="gamma", gap_shape=0.2)
    assert_sis_threshold(model, expected, long)


@quick_and_long
def test_pareto_gaps_of_shape_one_half_leave_half_silent_from_t_to_2t(long):
    nodes = 100_000 if long else 4000
    model = adn.MemoryModel(activities=np.ones(nodes), gaps="pareto", gap_shape=0.5)
    events = events_of(model, 20_000)
    silent = 1 - events.source[events.step > 10_000].nunique() / nodes
    assert silent == pytest.approx(0.5, abs=0.008 if long else 0.025)


@quick_and_long
def test_with_memory_and_pareto_gaps_degree_grows_as_the_fourth_root_of_time(long):
    """The power law holds for k + c, so 1 is added to the mean degree."""
    steps = 10**7 if long else 10**6
    model = adn.MemoryModel(
        activities=np.ones(5000 if long else 1000), gaps="pareto", gap_shape=0.5
    )
    job = {"steps": steps, "realisations": 8 if long else 2, "seed": 1, "times": [steps // 100]}
    early, late = adn.simulate(model, **job).mean_degree.mean("realisation").values + 1
    assert np.log(late / early) / np.log(100) == pytest.approx(0.25, abs=0.006 if long else 0.012)


@quick_and_long
@pytest.mark.parametrize("gaps", [{}, {"gaps": "gamma", "gap_shape": 1}], ids=["poisson", "clocks"])
def test_contacts_follow_the_rhythm_and_deletions_do_not(gaps, long):
    factors, periods = np.array([3, 0, 0.5, 8, 1]), (2000 if long else 60)
    model = adn.CommunityModel(
        activities=np.full(1000, 0.02), p_delete=0.004, rhythm=factors, rhythm_period=50, **gaps
    )
    events = events_of(model, 50 * periods)
    interval, deletes = (events.step - 1) % 50 // 10, events.kind == "deleted"
    picks_in_interval = 1000 * 10 * periods
    for which, rates in (~deletes, 0.02 * factors / factors.mean()), (deletes, 0.004):
        counts, expected = np.bincount(interval[which], minlength=5), picks_in_interval * rates
        assert np.all(abs(counts - expected) <= 3.5 * np.sqrt(expected))


def test_a_rhythms_intervals_need_not_be_whole_steps():
    model = adn.MemoryModel(activities=np.full(3000, 0.1), rhythm=[1, 0, 3], rhythm_period=2)
    counts = np.bincount(events_of(model, 400).step % 2)
    assert counts == pytest.approx(120_000 * np.array([3 / 4, 1 / 4]), rel=0.02)


@quick_and_long
@pytest.mark.parametrize("case", theory.KUMPULA)
def test_kumpulas_model_gives_the_figures_of_another_program(case, long):
    values, figures = theory.KUMPULA[case]
    job = {"steps": 10_000, "realisations": 60 if long else 10, "seed": 1, "times": []}
    found = adn.simulate(adn.KumpulaModel(nodes=1000, **values), **job).isel(time=-1)
    for name, (expected, error) in zip(theory.KUMPULA_VARIABLES, figures, strict=True):
        assert_within_errors(found[name].values, expected, error)
