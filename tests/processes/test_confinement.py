"""Isolation, tracing, closure and vaccination: by hand on tiny logs, and against known figures."""

import numpy as np
import pytest
from scipy import integrate, optimize

import gpu_adn as adn
from tests.support import log_of, open_update, quick_and_long

pytestmark = open_update
STEPS = 20


@pytest.fixture(params=["cpu", "reference"])
def run(request):
    """A function that runs an outbreak on rows of (step, source, target), sampled at every step.

    Node a starts in P, and a node turns from P to I after three steps.
    """

    def run(rows, *interventions, realisations=1, **options):
        process = adn.Process(
            states=["S", "P", "I"],
            transitions={"P + S -> P + P": 0, "I + S -> I + P": 1, "P -> I": FIXED},
            interventions=interventions,
            **options,
        )
        found = adn.spread(
            log_of([(1, "y", "z"), *rows, (STEPS, "y", "z")]),
            process,
            initial_nodes=["a"],
            step_length=1,
            process_times=range(STEPS + 1),
            realisations=realisations,
            keep="changes",
            seed=1,
            backend=request.param,
        )
        return found.squeeze("realisation") if realisations == 1 else found

    return run


FIXED = {"wait": "fixed", "mean": 3}


def confined(found):
    """The number of confined nodes, in the steps that have any."""
    counts = (found.confined_fraction * found.attrs["nodes"]).round().astype(int).to_series()
    assert counts.sum() == pytest.approx(float(found.confined_steps) * found.attrs["nodes"])
    return counts[counts > 0].to_dict()


def infected(found):
    return [*adn.transmissions(found).node[1:]]


def test_a_confinement_begins_after_its_delay_and_lasts_for_its_duration(run):
    rows = [(5, "a", "b"), (6, "a", "c"), (9, "d", "a"), (10, "a", "e")]
    found = run(rows, adn.Isolate("I", delay=2, duration=4))
    assert infected(found) == ["b", "e"]
    assert [*confined(found)] == [6, 7, 8, 9, 11, 12, 13, 14, 16, 17, 18, 19]


def test_confinements_that_overlap_unite_and_the_end_of_the_run_cuts_them_short(run):
    both = adn.Isolate("P", duration=6), adn.Isolate("I", 1, 1, 4), adn.Isolate("I", delay=15)
    assert confined(run([(2, "a", "b")], *both)) == dict.fromkeys([*range(1, 9), 19, 20], 1)


def test_a_missed_contact_leaks_with_its_probability(run):
    found = run([(5, "a", "b")], adn.Isolate("I"), leak=0.3, realisations=400)
    assert (found.attack_rate * 4 - 1).mean() == pytest.approx(0.3, abs=0.07)


def test_tracing_reaches_back_through_its_window_and_includes_the_present_step(run):
    rows = [(1, "a", "b"), (2, "c", "a"), (3, "a", "d"), (3, "a", "d"), (4, "a", "e")]
    tracing = adn.Trace("I", window=2, delay=1, duration=2)
    found = run([*rows, (5, "e", "c")], tracing, immune=["e"])
    assert confined(found) == {5: 2, 6: 2}


def test_a_missed_contact_is_never_traced(run):
    rows = [(2, "a", "b"), (3, "a", "c")]
    found = run(rows, adn.Isolate("P", duration=2), adn.Trace("I", window=9, duration=1))
    assert confined(found) == {1: 1, 2: 1, 4: 1}


def test_each_distinct_node_has_one_chance_of_being_traced_and_both_ends_need_the_app(run):
    rows, tracing = [(2, "a", "b")] * 9, adn.Trace("I", 0.6, 5, app=0.8, duration=1)
    found = run(rows, tracing, realisations=600)
    assert (found.confined_steps * 4).mean() == pytest.approx(0.6 * 0.8**2, abs=0.06)


def test_a_group_closes_at_its_count_and_counts_nothing_until_it_has_reopened(run):
    rows = [(4, "a", "b"), (5, "a", "c"), (11, "a", "d"), (13, "a", "e")]
    groups = dict.fromkeys("abcde", "one") | dict.fromkeys("yz", "other")
    found = run(rows, adn.Close("I", cases=2, delay=1, duration=2), groups=groups)
    # Nodes a to e turn I in steps 3, 7, 8, 14 and 16, and the third of those does not count.
    assert confined(found) == dict.fromkeys([9, 10, 18, 19], 5)
    assert found.group_attack_rate.to_series().to_dict() == {"one": 1, "other": 0}


def test_doses_go_by_priority_and_act_at_the_end_of_their_step_on_the_first_state(run):
    order = dict(zip("abcdyz", [9, 8, 7, 6, 0, -1], strict=True))
    rows = [(6, "a", "b"), (9, "a", "c"), (9, "a", "d")]
    found = run(rows, adn.Vaccinate(0.5, start=2, by=order))
    doses = adn.read_changes(found).query("cause == 'vaccination'")
    assert dict(zip(doses.node, doses.step, strict=True)) == {"c": 8, "y": 12, "z": 14}
    assert infected(found) == ["b", "d"]


def epidemic(*interventions, nodes=5000, realisations, modules=None, **options):
    """Summarises outbreaks in the setting that an independent transcription of the rules ran."""
    process = adn.Process(
        states=["S", "P", "I", "R"],
        transitions={"P + S -> P + P": 0.4, "I + S -> I + P": 0.4, "P -> I": 4e-3, "I -> R": 4e-3},
        initial={"P": nodes // 100},
        process_start=0,
        interventions=interventions,
        **options,
    )
    model = adn.MemorylessModel(activities=np.full(nodes, 0.005), **modules or {})
    job = {"steps": 20_000, "realisations": realisations, "process_only": True, "seed": 1}
    return adn.summarise(adn.simulate(model, process=process, **job)).set_index("variable")


WHEN = {"delay": 50, "duration": 1000}
CLASSES = {"modules": {"module_size": 50, "p_inside": 0.8}}
# Each case has an intervention and options, then the transcription's attack rate and confined
# steps, each with the standard error of its 200 runs.
KNOWN = {
    "nothing": (adn.Isolate("I", 0), {}, (0.8006, 0.0008), (0, 0)),
    "isolation": (adn.Isolate("I", 0.6, **WHEN), {}, (0.6060, 0.0015), (364.0, 0.9)),
    "leak": (adn.Isolate("I", 0.6, **WHEN), {"leak": 0.3}, (0.6817, 0.0012), (409.0, 0.8)),
    "tracing": (adn.Trace("I", 0.7, 500, **WHEN), {}, (0.2608, 0.0028), (758, 9)),
    "app": (adn.Trace("I", 1, 500, 0.7, **WHEN), {}, (0.4788, 0.0018), (834, 3)),
    "modules": (adn.Close("I", duration=0), CLASSES, (0.7828, 0.0009), (0, 0)),
    "closure": (adn.Close("I", 3, **WHEN), CLASSES, (0.0773, 0.0010), (637, 8)),
    "vaccination": (adn.Vaccinate(0.5, efficacy=0.8), {}, (0.6194, 0.0014), (0, 0)),
}


@quick_and_long
@pytest.mark.parametrize("case", KNOWN)
def test_an_intervention_has_the_known_effect_and_cost(case, long):
    intervention, options, *figures = KNOWN[case]
    found = epidemic(intervention, realisations=2000 if long else 16, **options)
    for name, (expected, error) in zip(["attack_rate", "confined_steps"], figures, strict=True):
        ours = found.loc[name]
        assert abs(ours["mean"] - expected) <= 3.5 * np.hypot(error, ours.error), name


@quick_and_long
def test_isolation_for_good_has_the_final_size_of_its_reproduction_number(long):
    number = 2 * 0.4 * 0.005 * (250 + 250 * (1 - 0.6 * 0.996**50))
    expected = optimize.brentq(lambda z: 1 - z - 0.99 * np.exp(-number * z), 0.1, 1)
    found = epidemic(adn.Isolate("I", 0.6, 50), nodes=40_000, realisations=200 if long else 3)
    assert found["mean"].attack_rate == pytest.approx(expected, abs=0.002 if long else 0.015)


@quick_and_long
def test_vaccination_follows_its_mean_field_equations(long):
    def change(step, shares):
        susceptible, early, ill, _ = shares
        infections = 0.004 * susceptible * (early + ill)
        protected = 0.8e-4 * susceptible / (1 - 0.8e-4 * step) * (step < 10_000)
        return (
            -infections - protected,
            infections - 0.004 * early,
            0.004 * (early - ill),
            infections,
        )

    solved = integrate.solve_ivp(change, (0, 12_000), [0.99, 0.01, 0, 0.01], rtol=1e-8, max_step=50)
    found = epidemic(adn.Vaccinate(4, efficacy=0.8), nodes=40_000, realisations=200 if long else 3)
    assert found["mean"].attack_rate == pytest.approx(solved.y[3, -1], abs=0.002 if long else 0.015)
