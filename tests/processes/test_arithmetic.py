"""Arithmetic in a table, waits that end in several states, and cases that arise by themselves."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpu_adn as adn
from gpu_adn.processes.expressions import checked_expression, value_of
from tests.support import assert_same_results, every_node, no_activity, open_update

pytestmark = [every_node, no_activity, open_update]

VALUES = {"a": 0.3, "β_2": 7.0}
texts = st.recursive(
    st.sampled_from([*VALUES, "2.0", "1e-3", ".5", "4.E+1"]),
    lambda inner: (
        st.builds("{}{}{}".format, inner, st.sampled_from(["+", " - ", "-", "*", " / "]), inner)
        | st.builds("( {})".format, inner)
    ),
)


@given(texts)
def test_arithmetic_has_pythons_value(text):
    text = f"({text})"
    try:
        expected = eval(text, dict(VALUES))
    except ZeroDivisionError:
        with pytest.raises(adn.InputError, match="divides by zero"):
            value_of(checked_expression("rule", text), VALUES)
    else:
        assert value_of(checked_expression("rule", text), VALUES) == expected


@pytest.mark.parametrize(
    "text",
    ["a +", "(a", "a)", "a) * (a", "()", "a b", "2a * a", "-a", "a ** 2", "f(a)", "a.real", ""],
)
def test_text_that_is_not_plain_arithmetic_is_refused(text):
    with pytest.raises(adn.InputError, match="is not understood"):
        checked_expression("rule", text)


def silent(process, steps=400, **job):
    model = adn.MemorylessModel(activities=np.zeros(20_000), step_length="1h")
    return adn.simulate(model, process=process, steps=steps, realisations=1, seed=1, **job)


@pytest.mark.parametrize(
    "wait",
    [
        {"wait": "gamma", "mean": "2d", "shape": 5},
        {"wait": "geometric", "mean": "1d + 24"},
        {"wait": "table", "steps": ["1d", 72]},
    ],
)
def test_a_wait_ends_in_each_state_by_its_share_and_after_the_same_time(wait):
    process = adn.Process(
        states=["S", "E", "Is", "Ia"],
        transitions={"E -> Is | Ia": wait | {"split": ["p", "1 - p"]}},
        parameters={"p": 0.5},
        initial=1.0,
        process_start=0,
    )
    found = silent(process, 800, sweep={"p": [0, 2 / 3, 1]}, keep="changes")
    last = found.state_fraction.sel(state="Is").isel(process_time=-1, realisation=0)
    np.testing.assert_allclose(last, [0, 2 / 3, 1], atol=0.01)
    times = adn.read_changes(found, p=2 / 3).groupby("after", observed=True).step.mean()
    np.testing.assert_allclose(times, 48, rtol=0.04)


def test_a_state_may_still_have_a_bar_in_its_name():
    process = adn.Process(states=["S", "I|R"], transitions={"S -> I|R": 1})
    assert silent(process, 3).final_size == 1


def test_a_rate_may_be_written_with_a_duration():
    def recovering(rate, **parameters):
        table = {"states": ["S", "I"], "initial": 1.0, "parameters": parameters}
        return silent(adn.Process(transitions={"I -> S": rate}, **table))

    assert_same_results(recovering("1 / 4d"), expected := recovering(1 / 96))
    assert_same_results(recovering("1 / illness", illness="4 days"), expected)


def test_cases_arise_by_themselves_from_no_initial_nodes(cli, tmp_path):
    (tmp_path / "own.toml").write_text('states = ["S", "I"]\n[transitions]\n"S -> I" = 0.001')
    process = adn.read_process("own.toml").varied(initial=0, process_start=0)
    found = silent(process, keep="changes").squeeze()
    assert found.visited[0] == 0
    assert found.final_size == pytest.approx(1 - 0.999**400, abs=0.01)
    assert (adn.transmissions(found).generation == 0).all()
    line = "run --out run.zarr --nodes 50 --steps 30 --process own.toml --initial 0,2"
    assert cli(line).exit_code == 0
    assert (adn.open_store("run.zarr").visited.sel(process_time=0).T == [0, 2]).all()
