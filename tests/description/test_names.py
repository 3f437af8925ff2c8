"""Each thing has one name. Its earlier spelling does the same, silently, and is shown nowhere."""

import dataclasses
import inspect
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import gpu_adn as adn
from gpu_adn.cli import main
from gpu_adn.processes.presets import PRESETS
from tests.support import ROOT, assert_same_results

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::DeprecationWarning:gpu_adn")

LOG = pd.DataFrame({"time": range(0, 60, 10), "source": [*"aaabca"], "target": [*"bbbcad"]})
TABLE = {"states": ["S", "I"], "transitions": {"I + S -> I + I": 1}}
EARLIER = re.compile(
    r"(?<![\w-])(start=|kind=|client=|communities=|--communities|modules=|memory=np\.)"
    r"|info .*--config|spread\b.*(--step |\bstep=)"
)


@pytest.mark.parametrize("make", [*PRESETS.values(), adn.SI().varied])
def test_start_is_an_earlier_name_of_process_start(make):
    assert make(start=7) == make(process_start=7) != make()
    assert make(process_start=7).start == make(start=7).process_start == 7
    with pytest.raises(adn.InputError, match="`start` and `process_start` set the same thing"):
        make(start=7, process_start=8)


@pytest.mark.parametrize("name", ["start", "process_start"])
def test_a_table_takes_either_name_also_from_a_file_or_a_replacement(name, tmp_path):
    (file := tmp_path / "own.toml").write_text(
        f'states = ["S", "I"]\n{name} = 7\n[transitions]\n"I + S -> I + I" = 1'
    )
    replaced = dataclasses.replace(adn.Process(**TABLE, process_start=3), **{name: 7})
    options = {"bases": (adn.Process,), "frozen": True, "kw_only": True}
    derived = dataclasses.make_dataclass("Derived", [], **options)(**TABLE, **{name: 7})
    for process in (adn.Process(**TABLE, **{name: 7}), adn.read_process(file), replaced, derived):
        assert process.process_start == 7


@pytest.mark.parametrize("name", ["memory", "memory_exponent", "attractiveness", "modules"])
def test_values_for_each_node_have_the_name_of_their_flag(name):
    key, values = f"node_{name}", [1, 2, 2]
    model = adn.CommunityModel(**{key: values})
    assert model == adn.CommunityModel(**{name: values}) == dataclasses.replace(model)
    assert model != adn.CommunityModel(nodes=3)
    with pytest.raises(adn.InputError, match="set the same thing"):
        adn.CommunityModel(**{key: values, name: values})
    with pytest.raises(adn.InputError, match=f"`{key}` is 2"):
        adn.CommunityModel(**{key: 2})


def test_earlier_arguments_for_logs_do_the_same():
    assert_same_results(adn.spread(LOG, step=20, seed=1), adn.spread(LOG, step_length=20, seed=1))
    assert adn.spread(LOG, step=20).attrs["steps"] == 3
    old, new = (adn.null_model(LOG, **{name: "times"}, seed=1) for name in ("kind", "null"))
    assert old.equals(new)
    with_them = adn.measure_log(LOG, measures="communities")
    assert "modularity" in with_them
    assert_same_results(adn.measure_log(LOG, communities=np.True_), with_them)
    assert "modularity" not in adn.measure_log(LOG, communities=False)


@pytest.mark.parametrize("call", [adn.simulate, adn.estimate])
@pytest.mark.parametrize("name", ["client", "scheduler"])
def test_client_is_an_earlier_name_of_scheduler(call, name):
    with pytest.raises(adn.BackendError, match="`scheduler` is 5"):
        call(adn.CommunityModel(), **{name: 5})


@pytest.mark.parametrize(
    ("line", "old", "new"),
    [
        ("spread log.csv --seed 1", "--step 20", "--step-length 20"),
        ("spread log.csv --seed 1", "--step=20", "--step-length=20"),
        ("measure log.csv", "--communities", "--measures communities"),
        ("info run.zarr", "--config", "--print-config"),
    ],
)
def test_an_earlier_flag_does_the_same_and_is_not_in_the_help(cli, line, old, new):
    LOG.to_csv("log.csv", index=False)
    cli("run --out run.zarr --nodes 9 --steps 9 --realisations 1")
    before, after = cli(f"{line} {old}"), cli(f"{line} {new}")
    assert (before.exit_code, before.output) == (0, after.output)
    assert after.output != cli(line).output
    flags = re.findall(r"--[\w-]+", cli(line.split()[0], "--help").output)
    assert re.split("[ =]", old)[0] not in flags
    assert re.split("[ =]", new)[0] in flags


def test_every_flag_of_run_is_an_argument_of_its_name_or_the_manual_says_what_it_is():
    homes = [adn.simulate, adn.CommunityModel.__init__, adn.KumpulaModel.__init__, adn.Process]
    names = {n for home in [*homes, *PRESETS.values()] for n in inspect.signature(home).parameters}
    page = (ROOT / "docs/commands.md").read_text("utf-8")
    flags = [option.opts[0] for option in main.commands["run"].params]
    others = [flag for flag in flags if flag[2:].replace("-", "_") not in names]
    assert len(flags) > 40 > 9 > len(others)
    assert [flag for flag in others if f"`{flag}" not in page] == []


def test_the_manual_shows_no_earlier_spelling():
    pages = {path.name: path.read_text("utf-8") for path in Path(ROOT / "docs").glob("*.md")}
    assert len(pages) > 10
    assert {name: found[0] for name, text in pages.items() if (found := EARLIER.search(text))} == {}
