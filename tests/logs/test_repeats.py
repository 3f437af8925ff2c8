"""A log that repeats, and outbreaks that start at random in it."""

import hashlib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gpu_adn as adn
from tests.support import assert_same_results, log_of

ROWS = np.random.default_rng(2).integers(0, (90, 25, 25), (300, 3))
ROWS[0] = 0, 1, 2
LOG = log_of(ROWS)
SEIR = adn.SEIR(
    transmission=0.3, incubation=0.05, recovery=0.02, schedule={"transmission": {60: 0.1}}
)
JOB = {"realisations": 12, "seed": 3, "keep": "changes"}


@pytest.mark.parametrize("period", [90, 140])
def test_a_repeat_gives_what_copies_of_the_log_give(period):
    copies = log_of(
        pd.concat([LOG.assign(time=LOG.time + k * period) for k in range(5)]).to_numpy()
    )
    steps = 3 * period + 40
    repeated = adn.spread(LOG, SEIR, **JOB, repeat=period, steps=steps)
    assert_same_results(repeated, adn.spread(copies, SEIR, **JOB, steps=steps))
    assert (repeated.change_step > period).any()


def test_nobody_is_infected_in_the_silence_of_a_longer_period():
    found = adn.spread(LOG, adn.SIS(recovery=0.005, initial=9), **JOB, repeat=140, steps=700)
    cases = adn.transmissions(found).query("generation > 0")
    assert set((cases.step - 1) // 140) == {0, 1, 2, 3, 4}
    assert ((cases.step - 1) % 140).max() < 90


def test_an_outbreak_with_a_random_start_is_the_one_that_starts_then():
    found = adn.spread(
        LOG, SEIR.varied(process_start=5), **JOB, repeat=140, steps=205, random_start=True
    )
    for realisation, start in enumerate(found.start_step.values.astype(int)):
        alone = adn.spread(
            LOG, SEIR.varied(process_start=start), **JOB, repeat=140, steps=200 + start
        )
        own = found.drop_vars("start_step").drop_dims("change").sel(realisation=realisation)
        assert_same_results(own, alone.drop_dims("change").sel(realisation=realisation))
        assert adn.read_changes(found, realisation).equals(adn.read_changes(alone, realisation))


@pytest.mark.parametrize(("repeat", "moments"), [(None, 90), (140, 140)])
@pytest.mark.parametrize("runs", [{"realisations": 5000}, {"realisations": 1, "outbreaks": 5000}])
def test_random_starts_are_uniform_and_the_same_at_every_point(repeat, moments, runs):
    sweep, job = {"transmission": [0, 0.1]}, {"repeat": repeat, "steps": 5, "seed": 1}
    starts = adn.spread(LOG, sweep=sweep, **job, **runs, random_start=True).start_step.values
    counts = np.bincount(starts[0].astype(int).ravel())
    assert len(counts) == moments
    assert stats.chisquare(counts).pvalue > 0.001
    np.testing.assert_array_equal(*starts)


def test_random_starts_are_those_of_their_release():
    """If this fails, released seeds no longer give their results: undo the change."""
    found = adn.spread(LOG, SEIR, **JOB, repeat=140, steps=300, random_start=True)
    values = found.start_step.values.tobytes() + found.visited.values.tobytes()
    assert hashlib.sha256(values).hexdigest()[:24] == "89d139b518e81a4a5a148794"


def test_random_starts_that_outlast_the_log_are_warned_of():
    with pytest.warns(UserWarning, match="100% of the outbreaks run past the end of the log"):
        adn.spread(LOG, random_start=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"repeat": 89, "steps": 500},
            "`repeat` is 89, which is shorter than the log: .* 90 steps",
        ),
        ({"repeat": "1min", "steps": 500, "day": 86_400}, "shorter than the log: .*, or 90s"),
        ({"repeat": 90}, "`repeat` needs `steps`"),
        ({"repeat": "7d", "steps": 500}, "length of a step is not known. Give `day`"),
        ({"repeat": "100.5s", "steps": 500, "day": 86_400}, "no whole number of steps"),
        ({"repeat": 90, "steps": 2e9, "random_start": True}, "after the latest random start"),
        ({"random_start": "yes"}, "`random_start` is 'yes'"),
        ({"random_start": True, "keep": "checkpoints"}, "end at different steps"),
    ],
)
def test_unusable_values_are_refused_before_any_file_is_made(tmp_path, options, message):
    with pytest.raises(adn.InputError, match=message):
        adn.spread(LOG, **options, out=tmp_path / "out")
    assert not [*tmp_path.iterdir()]
