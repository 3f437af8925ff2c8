"""A duration stands wherever steps do, once the length of a step is known."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.core.durations import seconds_in
from tests.support import assert_same_results, log_of

VALUES = {"nodes": 60, "epsilon": 0.05, "rhythm": [1, 3]}
TIMED = adn.MemoryModel(**VALUES, rhythm_period="1d", step_length="30min")
PLAIN = adn.MemoryModel(**VALUES, rhythm_period=48)
JOB = {"realisations": 3, "seed": 1}


def without_days(results):
    return results.drop_vars(["elapsed", "run_elapsed"], errors="ignore")


@pytest.mark.parametrize(
    ("given", "seconds"),
    [
        ("2d", 172_800),
        ("8w", 4_838_400),
        ("1h30min", 5400),
        (" 1.5 Days", 129_600),
        ("250ms", 0.25),
        (datetime.timedelta(hours=2), 7200),
        (pd.Timedelta("90s"), 90),
        (np.timedelta64(3, "D"), 259_200),
    ],
)
def test_a_duration_has_its_length(given, seconds):
    assert seconds_in("steps", given) == seconds


def test_a_job_in_durations_is_the_job_in_steps():
    def table(illness, incubation, rest, lockdown, start):
        return adn.Process(
            states=["S", "E", "I", "R"],
            transitions={
                "I + S -> I + E": "beta",
                "E -> I": {"wait": "table", "steps": incubation, "weights": [1, 2]},
                "I -> R": {"wait": "gamma", "mean": "illness", "shape": 3},
                "R -> S": {"wait": "fixed", "mean": rest},
            },
            parameters={"beta": 0.8, "illness": illness},
            schedule={"beta": {lockdown: 0.2}},
            initial={"I": 5},
            process_start=start,
        )

    process = table("1d", ["6h", 19], datetime.timedelta(days=2), "3d", "12h")
    times = {"times": np.array([1, 2], "m8[D]").astype("m8[ns]"), "process_times": ["6h", 100]}
    timed = adn.simulate(TIMED, process=process, steps="1w", **times, **JOB)
    times = {"times": [48, 96], "process_times": [12, 100]}
    plain = adn.simulate(PLAIN, process=table(48, [12, 19], 96, 144, 24), steps=336, **times, **JOB)
    assert_same_results(without_days(timed), plain)
    assert timed.run_elapsed.values.tolist() == [1, 2, 7]
    assert timed.elapsed.values.tolist() == [0.25, 100 / 48, 6.5]


@pytest.mark.parametrize("shapes", [{}, {"recovery_shape": 4, "incubation_shape": 2}])
def test_mean_times_give_what_their_rates_give(shapes):
    timed = adn.SEIR(infectious_time="16h", incubation_time=16, initial=5, **shapes)
    plain = adn.SEIR(recovery=1 / 32, incubation=1 / 16, initial=5, **shapes)
    found = adn.simulate(TIMED, process=timed, steps=300, **JOB)
    assert_same_results(without_days(found), adn.simulate(PLAIN, process=plain, steps=300, **JOB))


def test_a_sweep_of_durations_keeps_their_text_and_reruns_from_its_config(cli):
    flags = "--nodes 60 --epsilon 0.05 --step-length 1h --steps 2w --realisations 3 --seed 1"
    flags += " --process sir --initial 5 --process-start 1d,2d --keep changes"
    assert "336, each of 1h" in cli(f"run --out a {flags} --infectious-time 12h,4d").stdout
    found = adn.open_store("a")
    assert found.infectious_time.values.tolist() == ["12h", "4d"]
    assert found.process_start.values.tolist() == [24, 48]
    cli(f"run --out b {flags} --recovery {1 / 96}")
    np.testing.assert_array_equal(
        found.visited.sel(infectious_time="4d"), adn.open_store("b").visited
    )
    changes = adn.read_changes("a", infectious_time="96h", process_start="2d")
    assert changes.equals(adn.read_changes("b", process_start=48))
    Path("a.toml").write_text(cli("info a --print-config").stdout)
    assert "12 of them already stored" in cli("run --out a --config a.toml").stdout
    assert adn.verify("a")["faults"] == []


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (pd.Timestamp("2024-03-04") + pd.to_timedelta([0, 20, 86_400], "s"), {}),
        (1_700_000_000_000 + 1000 * np.array([0, 20, 86_400]), {}),
        ([0, 20, 86_400], {}),
        ([0, 1, 4320], {"day": 4320}),
    ],
)
def test_the_unit_of_a_log_is_known_from_dates_unix_times_its_spacing_or_a_day(times, options):
    log = log_of(zip(times, "abc", "bcd", strict=True))
    found = adn.spread(log, initial_nodes="a", step_length="20s", steps="2d", **options, **JOB)
    assert (found.peak_time.values.tolist(), found.elapsed[-1]) == ([4321] * 3, 2)


def test_figures_count_days_or_hours():
    process = adn.SI(process_start=0, initial=5)
    days = adn.simulate(
        TIMED, process=process, sweep={"transmission": [0.5, 1]}, steps="20d", **JOB
    )
    ax = adn.figures.curves(days, "visited")
    assert (ax.get_xlabel(), ax.lines[0].get_xdata()[-1]) == ("time since the start (days)", 20)
    hours = adn.simulate(TIMED, process=process, steps="1d", **JOB)
    assert adn.figures.curves(hours, "mean_degree").get_xlabel() == "time (hours)"
    assert adn.figures.curves(hours, "visited", ax=ax).lines[-1].get_xdata()[-1] == 1
    ax = adn.figures.against(days, "peak_time")
    assert ax.get_ylabel() == "time of the peak (days)"
    np.testing.assert_allclose(ax.lines[0].get_ydata(), days.peak_time.mean("realisation") / 48)
    assert not [ax for ax in adn.plot(days).axes if "steps" in ax.get_xlabel() + ax.get_ylabel()]


def test_rounding_to_steps_is_warned_of_where_it_matters():
    with pytest.warns(
        UserWarning, match="'40min', which is 1.33 steps of 30min, and is rounded to 1"
    ):
        adn.simulate(TIMED, process=adn.SI(process_start="40min"), steps=50, **JOB)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: adn.simulate(PLAIN, steps="2d"), "`steps` is '2d', a duration, but the length"),
        (
            lambda: adn.simulate(PLAIN, process=adn.SIR(infectious_time="2d")),
            "`infectious_time` is '2d', .* Give the model a `step_length`",
        ),
        (lambda: adn.MemoryModel(rhythm=[1, 2], rhythm_period="1d"), "`rhythm_period` is '1d'"),
        (lambda: adn.simulate(TIMED, steps="6m"), "'6m', which is not a fixed length of time"),
        (lambda: adn.simulate(TIMED, steps=np.timedelta64(1, "Y")), "not a fixed length"),
        (lambda: adn.SI(process_start="-1d"), "negative"),
        (lambda: adn.SIR(recovery="2d"), "`recovery` is '2d', which is not a number"),
        (lambda: adn.SIR(recovery=0.1, infectious_time=9), "set the same thing"),
        (lambda: adn.Rumour(infectious_time=9), "does not use `infectious_time`"),
        (lambda: adn.simulate(TIMED, process=adn.SIR(infectious_time="1min")), "a step at least"),
        (lambda: adn.SI(schedule="transmission: 2d=0, 36h=1"), "has 36h after 2d"),
        (lambda: adn.MemoryModel(step_length="0s"), "`step_length` is 0"),
        (lambda: adn.simulate(TIMED, sweep={"step_length": ["1h", "2h"]}), "cannot be swept"),
    ],
)
def test_unusable_durations_are_refused(call, message):
    with pytest.raises(adn.InputError, match=message):
        call()
